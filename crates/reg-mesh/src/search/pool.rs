//! The matches that starts are drawn from and scored on, each in units of its own bound.

use consensus::draws::{Draws, canonical_order};
use consensus::runs::Local;
use gnc::{Options, Problem, Result, Search, Solver, Start, Strategy};
use gnc_kernels::simd::sum_by;

use crate::rows::Row;
use crate::{MeshRegistration, Transform};

/// The most matches of each kind.
const MOST_OF_KIND: usize = 300;

pub(super) struct Pool {
    /// Points first, then lines, then planes.
    problem: MeshRegistration,
    /// The index in the input of each row.
    pub indices: Vec<usize>,
    /// What a row adds to a score. A plane fits by chance far more often than a point.
    worth: Vec<f64>,
    residuals: Vec<f64>,
}

impl Pool {
    pub fn new(
        problem: &MeshRegistration,
        search: &Search<'_, Transform>,
        draws: &mut Draws,
    ) -> Self {
        let all = &problem.rows.all;
        let order = canonical_order(all.len(), |index| all[index].point.into());
        let mut indices = Vec::new();
        for dimensions in [3, 2, 1] {
            let kind: Vec<usize> = order
                .iter()
                .copied()
                .filter(|&index| all[index].dimensions == dimensions)
                .collect();
            indices.extend(draws.sample(kind.len(), MOST_OF_KIND).into_iter().map(|at| kind[at]));
        }
        let scaled =
            |&index: &usize| Row { across: all[index].across / search.bound(index), ..all[index] };
        let problem = MeshRegistration::from_rows(indices.iter().map(scaled).collect());
        let worth = indices.iter().map(|&index| all[index].dimensions as f64).collect();
        Self { problem, residuals: vec![0.0; indices.len()], indices, worth }
    }

    pub fn rows(&self) -> &[Row] {
        &self.problem.rows.all
    }

    /// The number of equations that fit within `reach` bounds, each counted by how well.
    pub fn score(&mut self, transform: &Transform, reach: f64) -> f64 {
        self.problem.squared_residuals(transform, &mut self.residuals);
        let scale = reach.powi(-2);
        sum_by(&self.residuals, &self.worth, |r2, worth| worth * (1.0 - r2 * scale).max(0.0))
    }

    /// Runs the loop on the pool, from a start whose inliers are within `reach` bounds.
    pub fn polish(&mut self, transform: Transform, reach: f64) -> Result<Transform> {
        let mut options = Options::new(1.0).with_strategy(Strategy::Plain);
        options.max_iterations = if reach > 4.0 { 20 } else { 8 };
        let solver = Solver::new(&options).start(Start::Near(transform, reach));
        Ok(solver.solve(&mut Local::unjudged(&mut self.problem))?.estimate)
    }
}
