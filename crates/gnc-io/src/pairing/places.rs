//! Which rows of two lists belong together: by name, by time, or row by row.

use std::collections::HashMap;

use timeline::{Place, Timeline};

use crate::error::quoted;
use crate::{Error, Points, Result};

/// Where each pair is in the source and in the target.
pub(super) struct Places<'a> {
    pub lists: [&'a Points; 2],
    pub all: Vec<[Place; 2]>,
    /// The names that only one list has.
    pub unmatched: Vec<String>,
    /// What was left out.
    pub warnings: Vec<String>,
}

/// Whether two lists are paired by their times. Names come first.
#[doc(hidden)]
pub fn are_paired_by_time(source: &Points, target: &Points) -> bool {
    let have_names = source.names.is_some() && target.names.is_some();
    !have_names && source.times.is_some() && target.times.is_some()
}

pub(super) fn failed([source, target]: [&Points; 2], cause: impl Into<String>) -> Error {
    Error::new(format!("{} and {}", source.file, target.file), None, cause.into())
}

pub(super) fn position(points: &Points, Place { before, after, share }: Place) -> [f64; 3] {
    let [from, to] = [before, after].map(|row| points.positions[row]);
    if before == after {
        from
    } else {
        [0, 1, 2].map(|axis| from[axis] + share * (to[axis] - from[axis]))
    }
}

fn check_lengths(points: &Points) -> Result<()> {
    let lengths = [
        points.names.as_ref().map(Vec::len),
        points.times.as_ref().map(Vec::len),
        points.bounds.as_ref().map(Vec::len),
    ];
    match lengths.into_iter().flatten().all(|length| length == points.positions.len()) {
        true => Ok(()),
        false => {
            Err(Error::new(&points.file, None, "it needs one name, time or bound for each point"))
        }
    }
}

impl<'a> Places<'a> {
    /// `offset` is the seconds by which the target's clock is ahead. Holes are left out.
    pub fn new(lists: [&'a Points; 2], longest_gap: Option<f64>, offset: f64) -> Result<Self> {
        lists.into_iter().try_for_each(check_lengths)?;
        if longest_gap.is_some_and(|gap| gap.is_nan() || gap < 0.0) {
            return Err(failed(lists, "the longest gap must not be negative"));
        }
        let [source, target] = lists;
        let mut places =
            Self { lists, all: Vec::new(), unmatched: Vec::new(), warnings: Vec::new() };
        let names = source.names.as_ref().zip(target.names.as_ref());
        match (names, source.times.as_ref().zip(target.times.as_ref())) {
            (Some((a, b)), _) if a == b => places.pair_rows(),
            (Some((a, b)), _) => places.pair_names([a, b])?,
            (_, Some((a, b))) if a == b && offset == 0.0 => places.pair_rows(),
            (_, Some((a, b))) => places.pair_times([a, b], longest_gap, offset)?,
            _ => places.pair_unlabelled_rows()?,
        }
        places.drop_holes();
        Ok(places)
    }

    /// The name of each pair, if they were paired by name.
    pub fn names(&self) -> Option<Vec<String>> {
        let (own, _) = self.lists[0].names.as_ref().zip(self.lists[1].names.as_ref())?;
        Some(self.all.iter().map(|pair| own[pair[0].before].clone()).collect())
    }

    /// The time of each pair on the source's clock, if they were paired by time.
    pub fn times(&self) -> Option<Vec<f64>> {
        let [source, target] = self.lists;
        let own = source.times.as_ref().filter(|_| are_paired_by_time(source, target))?;
        let time = |[Place { before, after, share }, _]: &[Place; 2]| {
            own[*before] + share * (own[*after] - own[*before])
        };
        Some(self.all.iter().map(time).collect())
    }

    fn pair_rows(&mut self) {
        self.all = (0..self.lists[0].positions.len()).map(|row| [Place::at(row); 2]).collect();
    }

    fn pair_unlabelled_rows(&mut self) -> Result<()> {
        let [count, other_count] = self.lists.map(|points| points.positions.len());
        if count != other_count {
            let are_poses = self.lists.iter().all(|points| points.rotations.is_some());
            let or_else = if are_poses {
                ""
            } else {
                ", or use `align`, which takes two scans with no matches"
            };
            return Err(failed(
                self.lists,
                format!(
                    "the source has {count} points and the target {other_count}, so they are not matched row by row; give both \
                 names or times{or_else}"
                ),
            ));
        }
        if self.lists.iter().any(|points| points.names.is_some() || points.times.is_some()) {
            self.warnings.push(
                "the files do not both have names or times, so they were paired row by row".into(),
            );
        }
        self.pair_rows();
        Ok(())
    }

    fn pair_names(&mut self, names: [&Vec<String>; 2]) -> Result<()> {
        let mut rows = [HashMap::new(), HashMap::new()];
        for ((points, names), rows) in self.lists.iter().zip(names).zip(&mut rows) {
            let mut numbered = names.iter().enumerate();
            if let Some((_, name)) =
                numbered.find(|&(row, name)| rows.insert(name.as_str(), row).is_some())
            {
                let cause = format!("two points are named {}; rename or remove one", quoted(name));
                return Err(Error::new(&points.file, None, cause));
            }
        }
        for (names, other) in names.iter().zip(rows.iter().rev()) {
            self.unmatched
                .extend(names.iter().filter(|name| !other.contains_key(name.as_str())).cloned());
        }
        let shared = |(row, name): (usize, &String)| {
            Some([row, *rows[1].get(name.as_str())?].map(Place::at))
        };
        self.all = names[0].iter().enumerate().filter_map(shared).collect();
        match self.all.is_empty() {
            true => {
                Err(failed(self.lists, "they have no name in common; names must match exactly"))
            }
            false => Ok(()),
        }
    }

    /// The denser track is interpolated at the times of the other.
    fn pair_times(
        &mut self,
        times: [&Vec<f64>; 2],
        longest_gap: Option<f64>,
        offset: f64,
    ) -> Result<()> {
        let [Some(source), Some(target)] = times.map(|own| Timeline::new(own, longest_gap)) else {
            return Err(failed(self.lists, "each needs times, and all of them finite"));
        };
        let is_target_dense = target.step < source.step;
        let (dense, sparse) =
            if is_target_dense { (&target, times[0]) } else { (&source, times[1]) };
        let pair = |(row, &time): (usize, &f64)| match is_target_dense {
            true => Some([Place::at(row), dense.place(time + offset)?]),
            false => Some([dense.place(time - offset)?, Place::at(row)]),
        };
        self.all = sparse.iter().enumerate().filter_map(pair).collect();
        let longest = dense.longest_gap;
        if self.all.is_empty() {
            let [a, b] = [&source, &target].map(|Timeline { times, .. }| {
                format!("{} to {}", times[0], times[times.len() - 1])
            });
            return Err(failed(
                self.lists,
                format!(
                    "no times can be paired: the source runs from {a} and the target from {b}, and no gap over {longest:.3} s is bridged"
                ),
            ));
        }
        let (own, other) =
            if is_target_dense { ("source", "target") } else { ("target", "source") };
        let left_out = sparse.len() - self.all.len();
        if left_out > 0 {
            self.warnings.push(format!(
                "{left_out} rows of the {own} were left out, since they lie outside the {other}'s times or in a gap of over {longest:.3} s"
            ));
        }
        Ok(())
    }

    fn drop_holes(&mut self) {
        let lists = self.lists;
        let is_hole =
            |side: usize, place: Place| position(lists[side], place).iter().any(|x| x.is_nan());
        let has_hole = |pair: &mut [Place; 2]| is_hole(0, pair[0]) || is_hole(1, pair[1]);
        let holes: Vec<_> = self.all.extract_if(.., has_hole).collect();
        let Some(&[own, other]) = holes.first() else { return };
        let (first, side) =
            if is_hole(0, own) { (own.before, "source") } else { (other.before, "target") };
        self.warnings.push(format!(
            "{} of the pairs had a hole (NaN), the first at point {first} of the {side}; they were \
             left out, so indices count the others",
            holes.len()
        ));
    }
}
