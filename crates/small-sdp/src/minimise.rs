//! Global minimisation: descend, certify, and relax only if that fails.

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

/// The best point found, and how far from optimal it can be.
#[derive(Clone, Debug)]
pub struct Minimum<Point> {
    /// The point.
    pub point: Point,
    /// No feasible point costs less.
    pub lower_bound: f64,
    /// Whether Clarabel was called.
    pub was_relaxed: bool,
}

/// Minimises globally, beginning at `warm`. With `always_relax`, the point comes from the
/// relaxation alone. `None` if no finite point was found.
pub fn minimise<L: Landscape>(
    landscape: &L,
    warm: Option<L::Point>,
    always_relax: bool,
) -> Option<Minimum<L::Point>> {
    let mut state =
        State { landscape, cost: landscape.cost_matrix(), best: None, lower_bound: 0.0 };
    let is_proved = !always_relax
        && (state.try_from(warm.into_iter())
            || state.try_from(landscape.starts().take(2))
            || state.try_from(landscape.starts().skip(2)));
    // With no bound on the minimiser, the relaxation could prove nothing either.
    let was_relaxed = always_relax || (!is_proved && landscape.squared_norm().is_finite());
    if was_relaxed {
        match landscape.program().relax(&state.cost, landscape.squared_norm()) {
            Some(relaxed) => {
                state.lower_bound = state.lower_bound.max(relaxed.lower_bound);
                state.try_from(landscape.round(&relaxed.moments).into_iter())
            }
            None => state.try_from(landscape.starts()),
        };
    }
    Some(Minimum { point: state.best?.0, lower_bound: state.lower_bound, was_relaxed })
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
