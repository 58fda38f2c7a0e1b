//! Lower bounds from the Lagrangian dual.
//!
//! For any multipliers `Λ` and any `η` such that `M − Λ + ηI` is positive semidefinite, every
//! feasible `X` costs at least `tr Λ − η·tr I`. A Cholesky factorisation checks the condition.

use gnc::support::sampling::Draws;
use gnc::{Certificate, Result};
use nalgebra::Matrix4;

use super::lifted::{Lifted, Relaxation};
use crate::sparse::Cholesky;

/// The gaps that are tried as proof of optimality, relative to the cost.
const TIGHT_GAPS: [f64; 2] = [1e-6, 0.5 * Certificate::TOLERANCE];

pub(super) struct Dual<'a, const D: usize> {
    relaxation: &'a Relaxation<'a, D>,
    matrix: Cholesky,
    multipliers: Vec<Matrix4<f64>>,
    /// The last gap that was tried.
    gap: f64,
}

impl<'a, const D: usize> Dual<'a, D> {
    const ROWS: usize = Relaxation::<D>::TRANSLATION_ROWS;

    pub fn new(relaxation: &'a Relaxation<'a, D>) -> Result<Self> {
        // Moving a whole part changes no cost, so pinning one translation of each loses nothing.
        let matrix = Cholesky::new(relaxation.pattern, 4, Self::ROWS)?;
        Ok(Self { relaxation, matrix, multipliers: Vec::new(), gap: 0.0 })
    }

    /// The lower bound, if `x` solves the relaxation.
    pub fn verify(&mut self, x: &Lifted, negligible_cost: f64) -> Option<f64> {
        let (product, cost) = self.relaxation.apply(x);
        self.multipliers = Relaxation::<D>::multipliers(x, &product);
        TIGHT_GAPS.iter().find_map(|gap| self.bound_with_gap(gap * cost.max(negligible_cost)))
    }

    fn bound_with_gap(&mut self, gap: f64) -> Option<f64> {
        self.gap = gap;
        let rank = Relaxation::<D>::BASE_RANK as f64;
        let shift = gap / (rank * self.multipliers.len() as f64);
        self.relaxation.assemble(&mut self.matrix, Some(&self.multipliers), shift);
        let trace = self.multipliers.iter().map(Matrix4::trace).sum::<f64>() * rank / D as f64;
        self.matrix.factorize(self.relaxation.pattern).then_some(trace - gap)
    }

    /// After a failed [`Self::verify`]: a weaker bound, and a direction of negative curvature.
    ///
    /// The shift is raised to within a factor of three of the least eigenvalue, which makes
    /// inverse iteration converge fast.
    pub fn bound_and_descent(&mut self) -> Option<(f64, Lifted)> {
        let mut failed = self.gap;
        let mut enough =
            (1..12).map(|step| self.gap * 100f64.powi(step)).collect::<Vec<_>>().into_iter().find(
                |&gap| {
                    let holds = self.bound_with_gap(gap).is_some();
                    failed = if holds { failed } else { gap };
                    holds
                },
            )?;
        while enough > 3.5 * failed {
            let middle = (enough * failed).sqrt();
            *(if self.bound_with_gap(middle).is_some() { &mut enough } else { &mut failed }) =
                middle;
        }
        let bound = self.bound_with_gap(enough)?;
        let mut draws = Draws::new(0);
        let mut direction = Lifted::from_fn(4 * self.multipliers.len(), 1, |_, _| draws.noise());
        for _ in 0..40 {
            self.matrix.solve(self.relaxation.pattern, &mut direction);
            direction
                .as_mut_slice()
                .chunks_exact_mut(4)
                .for_each(|node| node[..Self::ROWS].fill(0.0));
            direction.normalize_mut();
        }
        Some((bound, direction))
    }
}
