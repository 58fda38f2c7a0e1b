use serde::{Deserialize, Serialize};
use statrs::distribution::{ChiSquared, ContinuousCDF};

use crate::{Error, Result};

/// Which built-in loss to minimise.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
#[non_exhaustive]
pub enum LossKind {
    /// [Truncated least squares](crate::loss::TruncatedLeastSquares).
    #[default]
    Tls,
    /// [Geman-McClure](crate::loss::GemanMcClure).
    Gm,
    /// One least-squares solve that rejects nothing. It needs no noise bound.
    None,
}

/// Where the GNC loop starts from.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
#[non_exhaustive]
pub enum Strategy {
    /// Run from starts that the problem finds in its geometry, and keep the best. Deterministic.
    #[default]
    Auto,
    /// The paper's algorithm: one run, from the least-squares fit to everything.
    Plain,
}

/// Settings of a solve. Begin with [`Options::new`] or [`Options::default`], then set fields.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(default)]
#[non_exhaustive]
pub struct Options {
    /// The largest residual of an inlier, `c̄`. `None` takes the problem's own, or estimates it.
    pub noise_bound: Option<f64>,
    /// A bound for each measurement, in place of `noise_bound`.
    ///
    /// A looser bound also means less influence: weight `i` carries the factor
    /// `(smallest bound / bound i)²`, and so does its term of the robust cost.
    pub bounds: Option<Vec<f64>>,
    /// Measurements that are never rejected. `None` takes the problem's own list.
    pub trusted: Option<Vec<usize>>,
    /// The loss.
    pub loss: LossKind,
    /// The strategy.
    pub strategy: Strategy,
    /// The factor by which μ changes at each iteration. A run from [`Start::Near`](crate::Start::Near)
    /// uses its cube.
    pub mu_factor: f64,
    /// The most weighted solves in one run of the loop.
    pub max_iterations: usize,
}

impl Default for Options {
    fn default() -> Self {
        Self {
            noise_bound: None,
            bounds: None,
            trusted: None,
            loss: LossKind::default(),
            strategy: Strategy::default(),
            mu_factor: 1.4,
            max_iterations: 1000,
        }
    }
}

impl Options {
    /// The defaults, with this noise bound.
    pub fn new(noise_bound: f64) -> Self {
        Self { noise_bound: Some(noise_bound), ..Self::default() }
    }

    /// These options with another loss.
    #[must_use]
    pub fn with_loss(self, loss: LossKind) -> Self {
        Self { loss, ..self }
    }

    /// These options with another strategy.
    #[must_use]
    pub fn with_strategy(self, strategy: Strategy) -> Self {
        Self { strategy, ..self }
    }

    pub(crate) fn validate(&self) -> Result<()> {
        if !(self.mu_factor > 1.0 && self.mu_factor.is_finite()) {
            let factor = self.mu_factor;
            return Err(Error::InvalidOption(format!("mu_factor must be above 1, not {factor}")));
        }
        if self.max_iterations == 0 {
            return Err(Error::InvalidOption("max_iterations must be at least 1".into()));
        }
        Ok(())
    }
}

/// The bound that Gaussian noise of `sigma` on each of `dimensions` axes stays within, with
/// probability `confidence`.
///
/// ```
/// let bound = gnc::noise_bound_from_sigma(0.01, 0.99, 3)?;
/// assert!((bound - 0.033682).abs() < 1e-6);
/// # Ok::<(), gnc::Error>(())
/// ```
pub fn noise_bound_from_sigma(sigma: f64, confidence: f64, dimensions: usize) -> Result<f64> {
    let invalid = |message: String| Err(Error::InvalidOption(message));
    if !(sigma > 0.0 && sigma.is_finite()) {
        return invalid(format!("sigma must be positive and finite, not {sigma}"));
    }
    if !(confidence > 0.0 && confidence < 1.0) {
        return invalid(format!("confidence must be between 0 and 1, not {confidence}"));
    }
    match ChiSquared::new(dimensions as f64) {
        Ok(chi_squared) => Ok(sigma * chi_squared.inverse_cdf(confidence).sqrt()),
        Err(_) => invalid("a residual has at least one dimension".into()),
    }
}
