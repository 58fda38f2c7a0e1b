//! Lower bounds from the Lagrangian dual.
//!
//! Turning or moving a whole part changes no cost, so every feasible `X` can be written as `X₀ + Δ`
//! with `Δ` zero at the part's root. For any multipliers `Λ` it costs `f₀ + 2·g·Δ + Δ·SΔ`, where
//! `S = M − Λ` and `g = SX₀`. If `S` is positive definite away from the roots, which a Cholesky
//! factorisation checks, that is at least `f₀ − g·S⁻¹g`. Both `f₀` and `g` come from the residuals,
//! so their rounding errors scale with the cost and not with the size of the graph.
//!
//! Links that the pattern leaves out count in `f₀` and `g` only. That lowers `S`, so the bound holds.

use gnc::{Certificate, Result};
use gnc_kernels::rounding::sum_error;
use nalgebra::SMatrix;
use sparse_cholesky::Cholesky;

use crate::lifted::{Lifted, ROUNDING, Relaxation};

/// The shifts of `Λ` that are tried as proof of optimality, by the share of the cost that they lose.
const TIGHT_GAPS: [f64; 2] = [1e-6, 0.4 * Certificate::TOLERANCE];

/// The dual at one point.
pub(crate) struct Dual<'a, const D: usize> {
    relaxation: &'a Relaxation<'a, D>,
    matrix: Cholesky,
    x: &'a Lifted,
    cost: f64,
    multipliers: Vec<SMatrix<f64, D, D>>,
    gradient: Lifted,
    /// What the rounding of the cost, and of the constraints at `x`, could hide.
    allowance: f64,
}

impl<'a, const D: usize> Dual<'a, D> {
    const ROWS: usize = Relaxation::<D>::TRANSLATION_ROWS;

    pub fn new(relaxation: &'a Relaxation<'a, D>, x: &'a Lifted) -> Result<Self> {
        let (mut gradient, cost) = relaxation.apply(x);
        let multipliers = Relaxation::<D>::multipliers(x, &gradient);
        let mut allowance = sum_error(x.len()) * cost;
        for (place, lambda) in multipliers.iter().map(Relaxation::<D>::padded).enumerate() {
            let mut value = lambda.trace() * Relaxation::<D>::BASE_RANK as f64 / D as f64;
            for column in 0..x.ncols() {
                let entries = x.fixed_view::<4, 1>(4 * place, column);
                let pull = lambda * entries;
                let mut part = gradient.fixed_view_mut(4 * place, column);
                part -= pull;
                value -= pull.dot(&entries);
            }
            allowance += value.abs() + ROUNDING * lambda.amax();
        }
        let matrix = Cholesky::new(relaxation.pattern, 4, 4)?;
        Ok(Self { relaxation, matrix, x, cost, multipliers, gradient, allowance })
    }

    /// The lower bound, if the point solves the relaxation. The matrix `spare` lends its memory,
    /// and is lost.
    pub fn verify(&mut self, spare: &mut Cholesky) -> Option<f64> {
        let enough = self.cost * (1.0 - 0.8 * Certificate::TOLERANCE);
        self.matrix.swap_memory(spare);
        let bound =
            TIGHT_GAPS.iter().find_map(|&gap| self.bound(gap).filter(|&bound| bound >= enough));
        self.matrix.swap_memory(spare);
        bound
    }

    /// The bound with `Λ` lowered by so much that about `gap` times the cost is lost.
    fn bound(&mut self, gap: f64) -> Option<f64> {
        let shift = gap * self.cost / (Relaxation::<D>::BASE_RANK * self.multipliers.len()) as f64;
        self.relaxation.assemble(&mut self.matrix, Some(&self.multipliers), shift);
        if !self.matrix.factorize(self.relaxation.pattern) {
            return None;
        }
        let mut gradient = self.gradient.clone();
        for (index, (entry, x)) in gradient.iter_mut().zip(self.x).enumerate() {
            *entry += shift * x * f64::from(index % 4 >= Self::ROWS);
        }
        let mut step = gradient.clone();
        self.matrix.solve(self.relaxation.pattern, &mut step);
        // The error of the gradient is within the allowance and the margin of the matrix.
        Some(self.cost - step.dot(&gradient).abs() * (1.0 + 1e-6) - self.allowance)
    }

    /// After a failed [`Self::verify`]: a weaker bound, from the least shift that makes `S` definite.
    pub fn weaker_bound(&mut self) -> f64 {
        let mut best = 0.0_f64;
        let mut gap = 5.0 * TIGHT_GAPS[1];
        while gap < 1.0 {
            match self.bound(gap) {
                // Next to the eigenvalue the bound is at its worst, so one more shift may do better.
                Some(bound) if bound > self.cost * (1.0 - 5.0 * gap) => return bound.max(best),
                Some(bound) => best = best.max(bound),
                None => {}
            }
            gap *= 4.0;
        }
        best
    }
}
