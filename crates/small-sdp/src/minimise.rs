//! Global minimisation: descend, certify, and relax only if that fails.

use gnc::{Error, Result};
use nalgebra::{DMatrix, DVector};

use crate::Program;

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
    /// While `auto` follows its starts, solves that have a start only descend from it.
    pub descends_only: bool,
    /// The last cost that was minimised globally, and its lower bound.
    proved: Option<(DMatrix<f64>, f64)>,
}

impl Minimiser {
    /// Minimises, beginning at `warm`.
    pub fn solve<L: Landscape>(
        &mut self,
        landscape: &L,
        warm: Option<L::Point>,
    ) -> Result<L::Point> {
        match warm {
            Some(warm) if self.descends_only => Ok(landscape.descend(&warm).0),
            warm => self
                .solve_globally(landscape, warm)
                .ok_or_else(|| Error::Solver("the cost is not finite".into())),
        }
    }

    /// No feasible point costs less than this. `near` is where to look for the minimum.
    pub fn lower_bound<L: Landscape>(&mut self, landscape: &L, near: L::Point) -> f64 {
        if self.proved.as_ref().is_none_or(|(cost, _)| *cost != landscape.cost_matrix()) {
            self.solve_globally(landscape, Some(near));
        }
        self.proved.as_ref().map_or(0.0, |&(_, bound)| bound)
    }

    fn solve_globally<L: Landscape>(
        &mut self,
        landscape: &L,
        warm: Option<L::Point>,
    ) -> Option<L::Point> {
        let mut state =
            State { landscape, cost: landscape.cost_matrix(), best: None, lower_bound: 0.0 };
        let is_proved = !self.always_relax
            && (state.try_from(warm.into_iter())
                || state.try_from(landscape.starts().take(2))
                || state.try_from(landscape.starts().skip(2)));
        // With no bound on the minimiser, the relaxation could prove nothing either.
        if self.always_relax || (!is_proved && landscape.squared_norm().is_finite()) {
            self.relaxations += 1;
            match landscape.program().relax(&state.cost, landscape.squared_norm()) {
                Some(relaxed) => {
                    state.lower_bound = state.lower_bound.max(relaxed.lower_bound);
                    state.try_from(landscape.round(&relaxed.moments).into_iter())
                }
                None => state.try_from(landscape.starts()),
            };
        }
        self.proved = Some((state.cost, state.lower_bound));
        state.best.map(|(point, _)| point)
    }
}

struct State<'a, L: Landscape> {
    landscape: &'a L,
    cost: DMatrix<f64>,
    best: Option<(L::Point, f64)>,
    lower_bound: f64,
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
        let is_closed = |bound: f64| cost - bound <= (TIGHT * cost).max(5e-13);
        if !is_closed(self.lower_bound) {
            let (program, x) = (self.landscape.program(), self.landscape.lift(&point));
            self.lower_bound = self.lower_bound.max(program.certify(
                &self.cost,
                &x,
                self.landscape.squared_norm(),
            ));
        }
        self.best = Some((point, cost));
        is_closed(self.lower_bound)
    }
}
