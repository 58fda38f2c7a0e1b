//! From one table, or two lists of points, to matches.

use std::path::Path;

use gnc_io::{PointMatches, Points};

use crate::error::{Result, usage};
use crate::input::{Input, Provenance};
use crate::jobs::clock::{Clock, NOT_PAIRED_BY_TIME, Signal};
use crate::jobs::lists::Lists;

#[derive(Clone, Debug)]
pub(super) enum Given {
    Matches(Input<PointMatches>),
    /// The source and the target.
    Lists(Box<[Input<Points>; 2]>),
}

/// How two tracks are to be paired.
#[derive(Clone, Copy)]
pub(super) struct Timing {
    pub max_gap: Option<f64>,
    pub offset: Option<f64>,
    pub is_scale_free: bool,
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
    pub lists: Option<Lists>,
    pub clock: Clock,
    /// What the pairing took.
    pub seconds: f64,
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
        timing: Timing,
        is_written: bool,
    ) -> Result<(PointMatches, Pairing, Provenance)> {
        match self {
            Self::Matches(_) if timing.offset.is_some() => usage(NOT_PAIRED_BY_TIME),
            Self::Matches(table) => {
                let (matches, provenance) = table.read_table(gnc_io::read_point_matches)?;
                Ok((matches, Pairing::default(), provenance))
            }
            Self::Lists(lists) => {
                pair(Lists::read(*lists, ["source", "target"], is_written)?, timing)
            }
        }
    }
}

fn pair(lists: Lists, timing: Timing) -> Result<(PointMatches, Pairing, Provenance)> {
    let started = std::time::Instant::now();
    let signal = Signal::Positions { is_scale_free: timing.is_scale_free };
    let clock = Clock::find(&lists, signal, timing.offset, timing.max_gap)?;
    let pairs = gnc_io::pair_points_at_offset(
        &lists.source,
        &lists.target,
        timing.max_gap,
        clock.seconds(),
    )?;
    let provenance = Provenance { names: pairs.names, bounds: pairs.bounds, ..lists.provenance() };
    let uses_every_row = pairs.rows.iter().copied().eq(0..lists.source.positions.len());
    let is_new = |warning: &String| !provenance.guesses.contains(warning);
    let pairing = Pairing {
        unmatched: provenance.names.is_some().then_some(pairs.unmatched),
        times: pairs.times,
        rows: (!uses_every_row).then_some(pairs.rows),
        warnings: pairs.warnings.into_iter().filter(is_new).collect(),
        lists: Some(lists),
        clock,
        seconds: started.elapsed().as_secs_f64(),
    };
    Ok((pairs.matches, pairing, provenance))
}

impl Pairing {
    /// What to call each match: by its name, its time, its row in the source, or its line.
    pub fn namer(&self) -> impl Fn(&Provenance, usize) -> String + Send + Sync + use<> {
        let times = self.times.clone();
        let rows = self.rows.clone();
        let has_lists = self.lists.is_some();
        move |provenance, index| match &times {
            _ if provenance.names.is_some() || !has_lists => provenance.name(index),
            Some(times) => format!("time {:.3}", times[index]),
            None => format!("point {}", rows.as_ref().map_or(index, |rows| rows[index])),
        }
    }

    /// Bounds for each of `count` matches, from a list that may instead have one for each row of the source.
    pub fn bounds_of_matches(&self, bounds: Vec<f64>, count: usize) -> Vec<f64> {
        match (&self.rows, &self.lists) {
            (Some(rows), Some(Lists { source, .. }))
                if bounds.len() != count && bounds.len() == source.positions.len() =>
            {
                rows.iter().map(|&row| bounds[row]).collect()
            }
            _ => bounds,
        }
    }
}
