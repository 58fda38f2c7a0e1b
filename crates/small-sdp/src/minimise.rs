//! Global minimisation: descend, certify, and relax only if that fails.

use gnc::{Error, Result};
use nalgebra::{DMatrix, DVector};

use crate::{Dual, Program};

/// The gap, relative to the cost, that ends the search.
const TIGHT: f64 = 1e-5;

/// A problem in its own coordinates, with a local solver.
pub trait Landscape {
    /// A feasible point.
    type Point: Clone;

    /// The constraints.
    fn program(&self) -> &Program;
    /// `Q`, with entries of order 1.
    fn cost_matrix(&self) -> DMatrix<f64>;
    /// A bound on `‖x‖²` at a global minimiser.
    fn squared_norm(&self) -> f64;
    /// The `x` of a point.
    fn lift(&self, point: &Self::Point) -> DVector<f64>;
    /// The local minimum below a point, and its cost.
    fn descend(&self, start: &Self::Point) -> (Self::Point, f64);
    /// Points to descend from, the most promising first.
    fn starts(&self) -> impl Iterator<Item = Self::Point>;
    /// Points near the solution of the relaxation; several if it mixes several minima.
    fn round(&self, moments: &DMatrix<f64>) -> Vec<Self::Point>;
}

/// The weighted solver of a problem, with what it keeps between solves.
#[derive(Clone, Debug, Default)]
pub struct Minimiser {
    /// Whether the point of a global solve comes from the relaxation alone.
    pub always_relax: bool,
    /// How many times Clarabel was called.
    pub relaxations: usize,
    /// The last cost that was minimised globally, and the multipliers that were found for it.
    last: Option<(DMatrix<f64>, Vec<Dual>)>,
}

impl Minimiser {
    /// Minimises globally, beginning at `warm`.
    pub fn solve<L: Landscape>(
        &mut self,
        landscape: &L,
        warm: Option<L::Point>,
    ) -> Result<L::Point> {
        self.solve_globally(landscape, warm)
            .ok_or_else(|| Error::Solver("the cost is not finite".into()))
    }

    /// Multipliers that bound the cost, the latest last. `near` is where to look for the minimum.
    pub fn duals<L: Landscape>(&mut self, landscape: &L, near: L::Point) -> &[Dual] {
        if self.last.as_ref().is_none_or(|(cost, _)| *cost != landscape.cost_matrix()) {
            self.solve_globally(landscape, Some(near));
        }
        self.last.as_ref().map_or(&[], |(_, duals)| duals)
    }

    fn solve_globally<L: Landscape>(
        &mut self,
        landscape: &L,
        warm: Option<L::Point>,
    ) -> Option<L::Point> {
        let mut state =
            State { landscape, cost: landscape.cost_matrix(), best: None, duals: Vec::new() };
        let is_proved = !self.always_relax
            && (state.try_from(warm.into_iter())
                || state.try_from(landscape.starts().take(2))
                || state.try_from(landscape.starts().skip(2)));
        // With no bound on the minimiser, the relaxation could prove nothing either.
        if self.always_relax || (!is_proved && landscape.squared_norm().is_finite()) {
            self.relaxations += 1;
            match landscape.program().relax(&state.cost, landscape.squared_norm()) {
                Some(relaxed) => {
                    state.duals.push(relaxed.dual);
                    state.try_from(landscape.round(&relaxed.moments).into_iter())
                }
                None => state.try_from(landscape.starts()),
            };
        }
        self.last = Some((state.cost, state.duals));
        state.best.map(|(point, _)| point)
    }
}

struct State<'a, L: Landscape> {
    landscape: &'a L,
    cost: DMatrix<f64>,
    best: Option<(L::Point, f64)>,
    duals: Vec<Dual>,
}

impl<L: Landscape> State<'_, L> {
    /// Descends from each start, and certifies the best if it is new. True once the gap is closed.
    fn try_from(&mut self, starts: impl Iterator<Item = L::Point>) -> bool {
        let minima =
            starts.map(|start| self.landscape.descend(&start)).filter(|(_, cost)| cost.is_finite());
        let is_new = |found: &(L::Point, f64)| {
            self.best.as_ref().is_none_or(|best| found.1 < best.1 - 1e-14)
        };
        let Some((point, cost)) = minima.min_by(|a, b| a.1.total_cmp(&b.1)).filter(is_new) else {
            return false;
        };
        let program = self.landscape.program();
        let x = self.landscape.lift(&point);
        self.duals.push(program.certify(&self.cost, &x, self.landscape.squared_norm()));
        self.best = Some((point, cost));
        let lower_bound = self.duals.iter().fold(0.0, |bound, dual| dual.lower_bound.max(bound));
        cost - lower_bound <= (TIGHT * cost).max(5e-13)
    }
}
