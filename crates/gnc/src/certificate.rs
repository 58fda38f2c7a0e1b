use serde::{Deserialize, Serialize};

/// A proved lower bound on the weighted least-squares problem **with the final weights**.
///
/// It does not prove that the inlier set is right; [`Status`](crate::Status) speaks to that.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Certificate {
    /// Whether `relative_gap` is at most [`Certificate::TOLERANCE`].
    pub certified: bool,
    /// No estimate has a lower weighted cost than this.
    pub lower_bound: f64,
    /// `(cost − lower_bound) / cost`; see [`Certificate::new`] for a cost of nearly zero.
    pub relative_gap: f64,
}

impl Certificate {
    /// The largest relative gap that counts as certified.
    pub const TOLERANCE: f64 = 1e-4;

    /// Compares a cost with a lower bound that the caller has proved, rounding error included.
    ///
    /// A bound above the cost cannot be true, so it certifies nothing and is reported as zero.
    ///
    /// On noise-free data the cost is rounding error, and a gap relative to it means nothing. Only
    /// then, give a `negligible_cost` to take the gap relative to; otherwise give zero.
    pub fn new(cost: f64, lower_bound: f64, negligible_cost: f64) -> Self {
        // A sum of squares is never negative, so zero is a bound when nothing better is known.
        let is_possible = lower_bound <= cost * (1.0 + 8.0 * f64::EPSILON);
        let lower_bound = if is_possible { lower_bound.min(cost).max(0.0) } else { 0.0 };
        let relative_gap = (cost - lower_bound) / cost.max(negligible_cost).max(f64::MIN_POSITIVE);
        Self { certified: relative_gap <= Self::TOLERANCE, lower_bound, relative_gap }
    }
}
