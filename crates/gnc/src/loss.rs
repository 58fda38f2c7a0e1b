//! Robust losses, their GNC surrogates and the schedules of μ.
//!
//! Everything here is in units of the noise bound: `r2` is `r² / c̄²`, and costs are divided
//! by `c̄²`.

use gnc_kernels::simd::{sum_by, vectorized};

/// A robust loss with a family of surrogates. Pass your own to [`Solver::loss`](crate::Solver::loss).
///
/// The methods must obey the Black-Rangarajan duality: `weight(r2, μ)` minimises
/// `w·r2 + penalty(w, μ)` over `w` in `[0, 1]`, and that minimum is `surrogate(r2, μ)`.
pub trait Loss {
    /// The loss `ρ(r)`.
    fn cost(&self, r2: f64) -> f64;

    /// The surrogate `ρ_μ(r)`.
    fn surrogate(&self, r2: f64, mu: f64) -> f64;

    /// The outlier process `Φ_μ(w)`.
    fn penalty(&self, weight: f64, mu: f64) -> f64;

    /// The closed-form weight update.
    fn weight(&self, r2: f64, mu: f64) -> f64;

    /// A μ whose surrogate is nearly convex up to this residual, or `None` if least squares is
    /// already the answer.
    fn first_mu(&self, largest_r2: f64) -> Option<f64>;

    /// The μ after this one, for a `factor` above 1, or `None` if this one is the last.
    fn next_mu(&self, mu: f64, factor: f64) -> Option<f64>;

    /// [`Loss::weight`] for every residual.
    fn weights(&self, r2: &[f64], mu: f64, weights: &mut [f64]) {
        vectorized(
            #[inline(always)]
            || {
                for (weight, &r2) in weights.iter_mut().zip(r2) {
                    *weight = self.weight(r2, mu);
                }
            },
        );
    }

    /// The sum of [`Loss::cost`] over the residuals.
    fn total_cost(&self, r2: &[f64]) -> f64 {
        sum_by(r2, r2, |r2, _| self.cost(r2))
    }
}

/// Truncated least squares, `min(r², c̄²)`. Its weights end as exactly 0 or 1.
#[derive(Clone, Copy, Debug, Default)]
pub struct TruncatedLeastSquares;

impl TruncatedLeastSquares {
    /// Here the surrogate differs from the loss only within a billionth of the bound.
    const LAST_MU: f64 = 1e9;
}

impl Loss for TruncatedLeastSquares {
    #[inline(always)]
    fn cost(&self, r2: f64) -> f64 {
        r2.min(1.0)
    }

    fn surrogate(&self, r2: f64, mu: f64) -> f64 {
        if r2 <= mu / (mu + 1.0) {
            r2
        } else if r2 >= (mu + 1.0) / mu {
            1.0
        } else {
            2.0 * (r2 * mu * (mu + 1.0)).sqrt() - mu * (1.0 + r2)
        }
    }

    fn penalty(&self, weight: f64, mu: f64) -> f64 {
        mu * (1.0 - weight) / (mu + weight)
    }

    #[inline(always)]
    fn weight(&self, r2: f64, mu: f64) -> f64 {
        // The middle case of the paper's update passes through 1 and 0 at the ends of its range.
        ((mu * (mu + 1.0) / r2).sqrt() - mu).clamp(0.0, 1.0)
    }

    fn first_mu(&self, largest_r2: f64) -> Option<f64> {
        (2.0 * largest_r2 > 1.0).then(|| 1.0 / (2.0 * largest_r2 - 1.0))
    }

    fn next_mu(&self, mu: f64, factor: f64) -> Option<f64> {
        (mu < Self::LAST_MU).then_some(mu * factor)
    }
}

/// Geman-McClure, `c̄²r² / (c̄² + r²)`. Its weights stay between 0 and 1.
#[derive(Clone, Copy, Debug, Default)]
pub struct GemanMcClure;

impl Loss for GemanMcClure {
    #[inline(always)]
    fn cost(&self, r2: f64) -> f64 {
        r2 / (1.0 + r2)
    }

    fn surrogate(&self, r2: f64, mu: f64) -> f64 {
        mu * r2 / (mu + r2)
    }

    fn penalty(&self, weight: f64, mu: f64) -> f64 {
        mu * (weight.sqrt() - 1.0).powi(2)
    }

    #[inline(always)]
    fn weight(&self, r2: f64, mu: f64) -> f64 {
        // A smaller weight is lost in any sum, and would only leave a cost that cannot be certified.
        let share = mu / (r2 + mu);
        if share < f64::EPSILON { 0.0 } else { share * share }
    }

    fn first_mu(&self, largest_r2: f64) -> Option<f64> {
        Some((2.0 * largest_r2).max(1.0))
    }

    fn next_mu(&self, mu: f64, factor: f64) -> Option<f64> {
        (mu > 1.0).then(|| (mu / factor).max(1.0))
    }
}
