//! From one table, or two lists of points, to matches.

use std::path::Path;

use gnc_io::{PointMatches, Points};

use crate::error::Result;
use crate::input::{Input, Provenance, Side};

#[derive(Clone, Debug)]
pub(super) enum Given {
    Matches(Input<PointMatches>),
    /// The source and the target.
    Lists(Box<[Input<Points>; 2]>),
}

/// How two lists were paired.
#[derive(Default)]
pub(super) struct Pairing {
    pub unmatched: Option<Vec<String>>,
    pub times: Option<Vec<f64>>,
    /// The row of each match in the source, unless every row was used in order.
    pub rows: Option<Vec<usize>>,
    /// What was left out.
    pub warnings: Vec<String>,
    /// The whole source and target.
    pub lists: Option<[Points; 2]>,
}

impl Given {
    pub fn paths(&self) -> Vec<Option<&Path>> {
        match self {
            Self::Matches(table) => vec![table.path()],
            Self::Lists(lists) => lists.iter().map(Input::path).collect(),
        }
    }

    pub fn read(
        self,
        max_gap: Option<f64>,
        is_written: bool,
    ) -> Result<(PointMatches, Pairing, Provenance)> {
        match self {
            Self::Matches(table) => {
                let (matches, provenance) = table.read_table(gnc_io::read_point_matches)?;
                Ok((matches, Pairing::default(), provenance))
            }
            Self::Lists(lists) => {
                let has_file = lists.iter().any(|list| list.path().is_some());
                let [source, target] = *lists;
                let borrowed = source.columns();
                let lists = [
                    read_list(source, "source", Side::Source { is_written })?,
                    read_list(target, "target", Side::Target { borrowed })?,
                ];
                pair(lists, max_gap, has_file)
            }
        }
    }
}

fn read_list(input: Input<Points>, title: &str, side: Side) -> Result<Points> {
    let mut points =
        input.read_or(|file| gnc_io::read_points(&side.prepared(file)), |points| points)?;
    if points.file.is_empty() {
        points.file = title.into();
    }
    Ok(points)
}

fn pair(
    lists: [Points; 2],
    max_gap: Option<f64>,
    has_file: bool,
) -> Result<(PointMatches, Pairing, Provenance)> {
    let [source, target] = &lists;
    let pairs = gnc_io::pair_points(source, target, max_gap)?;
    let columns = |points: &Points| Some(format!("{}: {}", points.file, points.columns.as_ref()?));
    let provenance = Provenance {
        file: has_file.then(|| format!("{} and {}", source.file, target.file)),
        lines: Vec::new(),
        names: pairs.names,
        bounds: pairs.bounds,
        columns: lists.iter().filter_map(columns).collect(),
        guesses: [&source.warnings[..], &target.warnings].concat(),
    };
    let uses_every_row = pairs.rows.iter().copied().eq(0..source.positions.len());
    let is_new = |warning: &String| !provenance.guesses.contains(warning);
    let pairing = Pairing {
        unmatched: provenance.names.is_some().then_some(pairs.unmatched),
        times: pairs.times,
        rows: (!uses_every_row).then_some(pairs.rows),
        warnings: pairs.warnings.into_iter().filter(is_new).collect(),
        lists: Some(lists),
    };
    Ok((pairs.matches, pairing, provenance))
}

impl Pairing {
    /// What to call each match: by its name, its time, its row in the source, or its line.
    pub fn namer(&self) -> impl Fn(&Provenance, usize) -> String + Send + Sync + use<> {
        let (times, rows, has_lists) =
            (self.times.clone(), self.rows.clone(), self.lists.is_some());
        move |provenance, index| match &times {
            _ if provenance.names.is_some() || !has_lists => provenance.name(index),
            Some(times) => format!("time {:.3}", times[index]),
            None => format!("point {}", rows.as_ref().map_or(index, |rows| rows[index])),
        }
    }

    /// Bounds for each of `count` matches, from a list that may instead have one for each row of the source.
    pub fn bounds_of_matches(&self, bounds: Vec<f64>, count: usize) -> Vec<f64> {
        match (&self.rows, &self.lists) {
            (Some(rows), Some([source, _]))
                if bounds.len() != count && bounds.len() == source.positions.len() =>
            {
                rows.iter().map(|&row| bounds[row]).collect()
            }
            _ => bounds,
        }
    }
}
