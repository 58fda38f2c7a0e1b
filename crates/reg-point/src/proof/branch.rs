//! Branch and bound over the poses of one region.
//!
//! A cell is ruled out if none of its poses has enough inliers, or if all are within the radius.

use std::collections::VecDeque;

use nalgebra::{Matrix3, Vector3};

use super::bound::{Counts, Scratch};
use super::candidates::{Candidate, Candidates, Float};
use super::cells::{Cell, Turns};
use super::claim::Claim;
use crate::Transform;

/// The number of inliers of a pose, and the pose.
pub(super) type Rival = (usize, Transform<3>);

/// The halves of a cell with this many times the inliers needed are split with no test.
const SURELY_OPEN: f64 = 1.25;
/// A list of matches is shared until it shrinks to this share.
const WORTH_COPYING: f64 = 0.85;
/// This keeps memory bounded where ties at the edge of a bound leave any number of cells open.
const MOST_OPEN: usize = 4096;
const CELLS_BETWEEN_CHECKS: usize = 4096;

/// The poses that take `from` to near `to`, and the matches that could be their inliers.
pub(super) struct Region<T> {
    from: Vector3<f64>,
    to: Vector3<f64>,
    /// The length that is 1 in the cells and candidates: about one noise bound.
    unit: f64,
    /// How near, in that unit.
    reach: f64,
    /// The root mean square distance of the estimate's inliers from `from`, in that unit.
    lever: f64,
    candidates: Candidates<T>,
}

impl<T: Float> Region<T> {
    pub fn new(
        claim: &Claim,
        [from, to]: [Vector3<f64>; 2],
        unit: f64,
        reach: f64,
        matches: impl ExactSizeIterator<Item = usize>,
    ) -> Self {
        let candidates = Candidates::new(matches.map(|index| {
            let source = claim.source.point(index);
            let target = claim.target.point(index);
            Candidate {
                source: (source - from) / unit,
                target: (target - to) / unit,
                bound: claim.reaches[index] / unit,
                group: claim.groups[index],
            }
        }));
        Self { from, to, unit, reach: reach / unit, lever: claim.lever(&from) / unit, candidates }
    }

    pub fn cells(&self, claim: &Claim) -> Vec<Cell> {
        let side = self.reach * (1.0 + 1e-14);
        let height = if claim.dimensions == 3 { side } else { 0.0 };
        Cell::all(claim.motion.is_level(claim.dimensions), [side, side, height])
    }
}

/// What a search needs besides its cells.
#[derive(Clone, Copy)]
pub(super) struct Goal<'a> {
    /// How many inliers a pose needs.
    pub needed: usize,
    /// Cells are not split below this size, in units of the region.
    pub finest: f64,
    pub must_stop: &'a (dyn Fn() -> bool + Sync),
}

#[derive(Default)]
pub(super) struct Found {
    pub best: Option<Rival>,
    /// The cells that are still open at the finest size.
    pub open: Vec<Cell>,
    /// Whether some cells were neither decided nor kept as open.
    pub has_gaps: bool,
}

pub(super) struct Branching<'a, T> {
    claim: &'a Claim,
    region: &'a Region<T>,
    goal: Goal<'a>,
    found: Found,
    is_stopped: bool,
    visits: usize,
    spare: Vec<Candidates<T>>,
    scratch: Scratch<T>,
}

impl<'a, T: Float> Branching<'a, T> {
    pub fn new(claim: &'a Claim, region: &'a Region<T>, goal: Goal<'a>) -> Self {
        let (found, is_stopped, visits, spare, scratch) = Default::default();
        Self { claim, region, goal, found, is_stopped, visits, spare, scratch }
    }

    pub fn search(mut self, cells: &[Cell]) -> Found {
        cells.iter().for_each(|cell| self.visit(cell, &self.region.candidates));
        self.found
    }

    /// Splits the region, breadth first, until this many cells are open, to share among threads.
    pub fn open_cells(mut self, count: usize) -> Vec<Cell> {
        let region = self.region;
        let mut finest = Vec::new();
        let mut open = VecDeque::from(region.cells(self.claim));
        for _ in 0..8 * count {
            let Some(cell) = (open.len() < count).then(|| open.pop_front()).flatten() else {
                break;
            };
            if self.test(&cell, &cell.turns(), &region.candidates).is_some() {
                match self.halves(&cell, &region.candidates) {
                    Some(halves) => open.extend(halves),
                    None => finest.push(cell),
                }
            }
        }
        open.into_iter().chain(finest).collect()
    }

    fn halves(&self, cell: &Cell, candidates: &Candidates<T>) -> Option<[Cell; 2]> {
        cell.halves(self.lever(candidates), self.goal.finest)
    }

    fn lever(&self, candidates: &Candidates<T>) -> f64 {
        // The rotation must also be fine enough to tell whether the inliers stay within the radius.
        candidates.lever().max(0.1 * self.region.lever)
    }

    /// The cell without each half in which the linear bound is too low, if there is such a half.
    fn contracted(&self, cell: &Cell, candidates: &Candidates<T>, counts: &Counts) -> Option<Cell> {
        let mut part: Option<Cell> = None;
        for side in 0..6 {
            if let Some(half) = counts.only_half(side, self.goal.needed) {
                let whole = part.as_ref().unwrap_or(cell);
                let halves = whole.halves_of(side, self.lever(candidates), self.goal.finest);
                part = halves.map(|halves| halves[half]).or(part);
            }
        }
        part
    }

    /// `None` if the cell is ruled out.
    fn test(&mut self, cell: &Cell, turns: &Turns, candidates: &Candidates<T>) -> Option<Counts> {
        let region = self.region;
        let sides = cell.shift_sides();
        let nearest = (cell.shift.abs() - sides).map(|gap| gap.max(0.0)).norm();
        if nearest > region.reach * (1.0 + 1e-12) {
            return None;
        }
        let spread = sides.norm().min(region.reach + cell.shift.norm()) * (1.0 + 1e-12);
        let slack = (turns.chord * region.lever + spread) * region.unit;
        let is_near =
            |moved: f64| (moved + slack) * (1.0 + 1e-9) + self.claim.rounding <= self.claim.radius;
        if is_near(0.0) && is_near(self.displacement(cell, &turns.centre)) {
            return None;
        }
        let counts = candidates.bound(cell, turns, spread, &mut self.scratch);
        (counts.most() >= self.goal.needed).then_some(counts)
    }

    fn landing(&self, cell: &Cell) -> Vector3<f64> {
        self.region.to + cell.shift * self.region.unit
    }

    fn displacement(&self, cell: &Cell, rotation: &Matrix3<f64>) -> f64 {
        self.claim.displacement(rotation, &self.region.from, &self.landing(cell))
    }

    fn visit(&mut self, cell: &Cell, candidates: &Candidates<T>) {
        self.visits += 1;
        if self.visits.is_multiple_of(CELLS_BETWEEN_CHECKS) && (self.goal.must_stop)() {
            self.is_stopped = true;
            self.found.has_gaps = true;
        }
        if self.is_stopped {
            return;
        }
        let turns = cell.turns();
        if let Some(counts) = self.test(cell, &turns, candidates) {
            if counts.central >= self.goal.needed {
                self.try_centre(cell, &turns.centre);
            }
            if counts.possible as f64 > WORTH_COPYING * candidates.count() as f64
                || candidates.blocks() == 1
            {
                self.split(cell, candidates, counts);
            } else {
                let mut fewer = self.spare.pop().unwrap_or_default();
                candidates.copy_possible(&self.scratch.excess, &mut fewer);
                self.split(cell, &fewer, counts);
                self.spare.push(fewer);
            }
        }
    }

    fn split(&mut self, cell: &Cell, candidates: &Candidates<T>, counts: Counts) {
        if let Some(part) = self.contracted(cell, candidates, &counts) {
            return self.visit(&part, candidates);
        }
        let Some(halves) = self.halves(cell, candidates) else {
            self.found.open.push(*cell);
            self.found.has_gaps |= self.found.open.len() > MOST_OPEN;
            self.found.open.truncate(MOST_OPEN);
            return;
        };
        let is_surely_open = counts.most() as f64 > SURELY_OPEN * self.goal.needed as f64
            && counts.central < self.goal.needed;
        for half in &halves {
            if is_surely_open {
                self.split(half, candidates, Counts::default())
            } else {
                self.visit(half, candidates)
            }
        }
    }

    /// Counts the inliers of a cell's central pose, in case it is a rival.
    fn try_centre(&mut self, cell: &Cell, rotation: &Matrix3<f64>) {
        if self.displacement(cell, rotation) > self.claim.radius {
            let translation = self.landing(cell) - rotation * self.region.from;
            let pose = Transform { rotation: *rotation, translation, scale: 1.0 };
            let inliers = self.claim.support_of(&pose);
            if inliers >= self.goal.needed {
                self.found.best = Some((inliers, pose));
                self.goal.needed = inliers + 1;
            }
        }
    }
}
