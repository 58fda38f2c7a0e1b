//! Allowances for rounding error, which turn a computed lower bound into a true one.
//!
//! Bounds are built around an estimate, from its residuals. Their errors then scale with the cost,
//! and not with the size of the data, whose square can be 10²⁰ times larger.

use nalgebra::{SMatrix, SVector};

/// The error of a residual, as a share of the root sum of squares of the terms that cancel in it.
const RESIDUAL_ERROR: f64 = 2.0 * f64::EPSILON;
/// A cost whose residuals are this many times their errors has five digits, the least that a gap needs.
const EXACT: f64 = 1e5;
/// One residual of such a cost can be this many times its error.
const LARGEST_EXACT: f64 = 10.0 * EXACT;

/// The error of a sum of `count` products, and of factorising a small matrix of such sums, as a
/// share of the sum of their magnitudes. Errors of either sign add up like a random walk (Higham
/// and Mary, SIAM J. Sci. Comput. 2019).
pub fn sum_error(count: usize) -> f64 {
    f64::EPSILON * (16.0 + 2.0 * (count as f64).sqrt())
}

/// A weighted sum of squared residuals, with the rounding error of those residuals.
#[derive(Clone, Copy, Debug, Default)]
pub struct RoundedCost {
    pub cost: f64,
    /// The weighted sum of the squared errors.
    pub squared_error: f64,
    /// Whether some residual with weight is more than rounding error.
    is_inexact: bool,
}

impl RoundedCost {
    /// Adds a residual that is the difference of terms whose squares sum to `squared_size`.
    #[inline(always)]
    pub fn add(&mut self, weight: f64, squared_residual: f64, squared_size: f64) {
        let squared_error = RESIDUAL_ERROR * RESIDUAL_ERROR * squared_size;
        self.cost += weight * squared_residual;
        self.squared_error += weight * squared_error;
        self.is_inexact |=
            weight > 0.0 && squared_residual > LARGEST_EXACT * LARGEST_EXACT * squared_error;
    }

    /// Turns a bound for the computed residuals into one for the exact ones, by the triangle
    /// inequality.
    pub fn safe_bound(&self, bound: f64) -> f64 {
        (bound.max(0.0).sqrt() - self.squared_error.sqrt()).max(0.0).powi(2)
    }

    /// What to take a gap relative to, if the cost is rounding error; otherwise zero. Every residual
    /// is asked, so that one stiff measurement cannot excuse the others.
    pub fn negligible_cost(&self) -> f64 {
        if self.is_inexact { 0.0 } else { EXACT * EXACT * self.squared_error }
    }
}

/// How far `2·gᵀΔ + ΔᵀSΔ` can fall below zero, which is `gᵀS⁻¹g`. `None` unless `S` is positive
/// definite by more than its rounding error.
///
/// Entry `i` of the gradient `g` is uncertain by `gradient_error[i]`, and `ΔᵀSΔ` by
/// `Σ curvature_error[i]·Δᵢ²`.
pub fn largest_decrease<const N: usize>(
    (gradient, gradient_error): (&SVector<f64, N>, &SVector<f64, N>),
    (curvature, curvature_error): (&SMatrix<f64, N, N>, &SVector<f64, N>),
) -> Option<f64> {
    let factor = (curvature - SMatrix::from_diagonal(curvature_error)).cholesky()?;
    let whiten = factor.l().solve_lower_triangular(&SMatrix::<f64, N, N>::identity())?;
    let doubt: f64 = (0..N).map(|i| gradient_error[i] * whiten.column(i).norm()).sum();
    Some(((whiten * gradient).norm() + doubt).powi(2)).filter(|decrease| decrease.is_finite())
}

/// The least of `decrease(shift)` over no shift and shifts that grow from `first`. A shift makes a
/// singular curvature definite, at a price that grows with it.
pub fn least_over_shifts(first: f64, decrease: impl Fn(f64) -> Option<f64>) -> Option<f64> {
    let shifts = std::iter::once(0.0).chain((0..30).map(|step| first * 4f64.powi(step)));
    let mut least: Option<f64> = None;
    for next in shifts.filter_map(decrease) {
        if least.is_some_and(|least| next >= least) {
            break;
        }
        least = Some(next);
    }
    least
}
