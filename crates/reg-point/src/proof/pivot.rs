//! Branch and bound over the poses under which one match, the pivot, is an inlier.
//!
//! Such a pose is a rotation and the pivot's residual. A cell of them is ruled out if too few
//! matches can be inliers anywhere in it, or if all of it is within the radius.

use nalgebra::{Matrix3, Vector3};

use super::cells::{Shifts, Turns};
use super::claim::Claim;
use super::directions::Directions;
use crate::Transform;

/// The number of inliers of a pose, and the pose.
pub(super) type Rival = (usize, Transform<3>);

/// A cell this small, in noise bounds, that is still open cannot be decided in double precision.
const FINEST: f64 = 1e-6;
/// The residual is split once it moves the matches this many times further than the rotation does.
const SHIFT_OVER_TURN: f64 = 1.0;
const CELLS_BETWEEN_CHECKS: usize = 256;

pub(super) struct Pivot<'a> {
    claim: &'a Claim,
    /// `None` for the origin, which a pure rotation keeps in place.
    index: Option<usize>,
    source: Vector3<f64>,
    target: Vector3<f64>,
    reach: f64,
    /// How many inliers a pose needs, the pivot included.
    needed: usize,
    must_stop: &'a dyn Fn() -> bool,
    best: Option<Rival>,
    is_complete: bool,
    is_stopped: bool,
    cells: usize,
    spare: Vec<Directions>,
    marks: Vec<u8>,
}

impl<'a> Pivot<'a> {
    pub fn at_origin(claim: &'a Claim, must_stop: &'a dyn Fn() -> bool) -> Self {
        let (source, target, spare, marks) = Default::default();
        Self {
            claim,
            index: None,
            source,
            target,
            reach: 0.0,
            needed: claim.inliers,
            must_stop,
            best: None,
            is_complete: true,
            is_stopped: false,
            cells: 0,
            spare,
            marks,
        }
    }

    pub fn at_match(
        claim: &'a Claim,
        index: usize,
        needed: usize,
        must_stop: &'a dyn Fn() -> bool,
    ) -> Self {
        let (source, target) = (claim.source.point(index), claim.target.point(index));
        Self {
            index: Some(index),
            source,
            target,
            reach: claim.reaches[index],
            needed,
            ..Self::at_origin(claim, must_stop)
        }
    }

    /// The best rival, and whether every cell was decided.
    pub fn search(mut self) -> (Option<Rival>, bool) {
        let others = self.index.map_or_else(
            || (0..self.claim.bounds.len()).collect(),
            |index| self.claim.neighbours(index),
        );
        if self.is_enough(others.len()) {
            let shifts = Shifts::all(self.reach);
            let directions = self.directions(others.into_iter(), &shifts);
            let faces = Turns::all(self.claim.motion.is_level(self.claim.dimensions));
            for face in faces {
                // The chords of the first halves are too long to rule anything out.
                face.halves().for_each(|half| self.split_turns(half, shifts, &directions));
            }
        }
        (self.best, self.is_complete)
    }

    fn is_enough(&self, others: usize) -> bool {
        others + usize::from(self.index.is_some()) >= self.needed && !self.is_stopped
    }

    fn directions(&mut self, indices: impl Iterator<Item = usize>, shifts: &Shifts) -> Directions {
        let (claim, mut directions) = (self.claim, self.spare.pop().unwrap_or_default());
        directions.clear();
        // The pivot's reach exceeds its bound by the rounding error of its coordinates.
        let rounding = self.index.map_or(0.0, |index| self.reach - claim.bounds[index]);
        for index in indices {
            let (u, v) = (
                claim.source.point(index) - self.source,
                claim.target.point(index) - self.target - shifts.centre,
            );
            directions.offer(index, u, v, claim.reaches[index] + shifts.radius + rounding);
        }
        directions
    }

    fn split_turns(&mut self, turns: Turns, shifts: Shifts, directions: &Directions) {
        if !self.is_enough(directions.count()) {
            return;
        }
        let (start, mut open, mut opened) = (self.marks.len(), [(0, 0, turns); 8], 0);
        for half in turns.halves() {
            let first = self.marks.len();
            let count = directions.mark(&half.rotation(), half.chord(), &mut self.marks);
            open[opened] = (count, first, half);
            opened += usize::from(self.is_enough(count));
        }
        open[..opened].sort_unstable_by_key(|&(count, first, _)| (std::cmp::Reverse(count), first));
        for &(count, first, half) in &open[..opened] {
            if !self.is_enough(count) || self.is_within_radius(&half, &shifts) {
                continue;
            }
            // Copying costs as much as several tests, so a list that has hardly shrunk is shared.
            if 4 * count > 3 * directions.count() {
                self.visit(half, shifts, directions);
            } else {
                let mut fewer = self.spare.pop().unwrap_or_default();
                directions.copy_marked(&self.marks[first..][..directions.words()], &mut fewer);
                self.visit(half, shifts, &fewer);
                self.spare.push(fewer);
            }
        }
        self.marks.truncate(start);
    }

    fn is_within_radius(&self, turns: &Turns, shifts: &Shifts) -> bool {
        let (moved, lever) = self.claim.displacement(
            &turns.rotation(),
            &self.source,
            &(self.target + shifts.centre),
        );
        (moved + turns.chord() * lever + shifts.radius) * (1.0 + 1e-9) + self.claim.rounding
            <= self.claim.radius
    }

    /// Splits a cell that could not be ruled out.
    fn visit(&mut self, turns: Turns, shifts: Shifts, directions: &Directions) {
        self.cells += 1;
        if self.cells.is_multiple_of(CELLS_BETWEEN_CHECKS) && (self.must_stop)() {
            (self.is_stopped, self.is_complete) = (true, false);
        }
        let claim = self.claim;
        let sample = directions.indices().step_by(directions.count() / 4 + 1);
        let (levers, bounds) = sample.fold((0.0, 0.0), |(levers, bounds), index| {
            (
                levers + (claim.source.point(index) - self.source).norm(),
                bounds + claim.bounds[index],
            )
        });
        let sampled = directions.count().div_ceil(directions.count() / 4 + 1).max(1) as f64;
        let bound = if bounds > 0.0 { bounds / sampled } else { self.reach };
        // The rotation must also be fine enough to tell whether the inliers stay within the radius.
        let swing = turns.chord()
            * (levers / sampled)
                .max(0.1 * claim.displacement(&Matrix3::identity(), &self.source, &self.target).1);
        if swing + shifts.radius < 2.0 * bound {
            self.try_centre(&turns.rotation(), &shifts, directions);
        }
        if swing + shifts.radius < FINEST * bound || turns.chord() < 1e-13 {
            self.is_complete &= !self.is_enough(directions.count());
        } else if shifts.radius <= SHIFT_OVER_TURN * swing {
            self.split_turns(turns, shifts, directions);
        } else {
            for half in shifts.halves(claim.dimensions, self.reach) {
                if self.is_enough(directions.count()) && !self.is_within_radius(&turns, &half) {
                    let narrower = self.directions(directions.indices(), &half);
                    self.test_shifted(turns, half, &narrower);
                    self.spare.push(narrower);
                }
            }
        }
    }

    fn test_shifted(&mut self, turns: Turns, shifts: Shifts, directions: &Directions) {
        let start = self.marks.len();
        let count = directions.mark(&turns.rotation(), turns.chord(), &mut self.marks);
        if self.is_enough(count) {
            let mut fewer = self.spare.pop().unwrap_or_default();
            directions.copy_marked(&self.marks[start..], &mut fewer);
            self.visit(turns, shifts, &fewer);
            self.spare.push(fewer);
        }
        self.marks.truncate(start);
    }

    /// Counts the inliers of a cell's central pose, in case it is a rival.
    fn try_centre(&mut self, rotation: &Matrix3<f64>, shifts: &Shifts, directions: &Directions) {
        let (claim, landing) = (self.claim, self.target + shifts.centre);
        if claim.displacement(rotation, &self.source, &landing).0 <= claim.radius {
            return;
        }
        let translation = landing - rotation * self.source;
        let is_inlier = |&index: &usize| {
            (rotation * claim.source.point(index) + translation - claim.target.point(index))
                .norm_squared()
                <= claim.bounds[index].powi(2)
        };
        if directions.indices().chain(self.index).filter(is_inlier).count() >= self.needed {
            let inliers = (0..claim.bounds.len()).filter(is_inlier).count();
            (self.best, self.needed) = (
                Some((inliers, Transform { rotation: *rotation, translation, scale: 1.0 })),
                inliers + 1,
            );
        }
    }
}
