use std::collections::BTreeMap;

use serde::{Deserialize, Serialize};

use crate::Certificate;

/// Whether to trust an estimate.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
#[non_exhaustive]
pub enum Status {
    /// The inliers are far more than chance would give, and they determine the estimate.
    Ok,
    /// Chance or a rival explains the data as well, or the run was cut short.
    NoConsensus,
    /// The inliers leave a motion free, or admit a twin solution.
    Degenerate,
}

/// Why the loop stopped.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
#[non_exhaustive]
pub enum Termination {
    /// The weights stopped changing, or the schedule of μ reached its end.
    Converged,
    /// One least-squares solve was the answer.
    LeastSquares,
    /// Every weight fell to zero.
    NoInliers,
    /// [`Options::max_iterations`](crate::Options::max_iterations) was reached.
    IterationLimit,
    /// The observer asked to stop.
    Cancelled,
}

impl Status {
    /// The name used in JSON.
    pub fn as_str(self) -> &'static str {
        match self {
            Self::Ok => "ok",
            Self::NoConsensus => "no_consensus",
            Self::Degenerate => "degenerate",
        }
    }
}

impl Termination {
    /// The name used in JSON.
    pub fn as_str(self) -> &'static str {
        match self {
            Self::Converged => "converged",
            Self::LeastSquares => "least_squares",
            Self::NoInliers => "no_inliers",
            Self::IterationLimit => "iteration_limit",
            Self::Cancelled => "cancelled",
        }
    }
}

/// One iteration: a weight update and the solve that follows it.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Step {
    /// The μ that gave the weights; `None` for the weights that a run starts with.
    pub mu: Option<f64>,
    /// `Σ wᵢrᵢ²` after the solve.
    pub cost: f64,
    /// `Σ wᵢ`.
    pub weight_sum: f64,
    /// Whether the solve was proved optimal; `None` if it was not checked on its own.
    #[serde(default)]
    pub certified: Option<bool>,
}

/// What an observer is shown.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct Progress {
    /// Iterations so far, over all runs.
    pub iterations: usize,
    /// The iteration just finished; `None` while `auto` is looking for starts.
    pub step: Option<Step>,
}

impl Progress {
    /// A sign of life from work outside the loop. Not part of the stable API.
    #[doc(hidden)]
    pub const SEARCHING: Self = Self { iterations: 0, step: None };
}

/// The result of a solve.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Report<Estimate> {
    /// The estimate. Read `status` before you use it.
    pub estimate: Estimate,
    /// Whether to trust it.
    pub status: Status,
    /// Indices of the measurements that are within their bound, or trusted.
    pub inliers: Vec<usize>,
    /// The weights of the last solve, in `[0, 1]` and in input order.
    pub weights: Vec<f64>,
    /// `Σ wᵢrᵢ²`.
    pub cost: f64,
    /// `Σ ρ(rᵢ)`, in which a trusted measurement counts as `rᵢ²`.
    pub robust_cost: f64,
    /// A bound on the weighted problem with the final weights, if the problem can prove one.
    pub certificate: Option<Certificate>,
    /// Iterations over all runs.
    pub iterations: usize,
    /// Why the run that gave the estimate stopped.
    pub termination: Termination,
    /// The iterations of that run.
    pub trace: Vec<Step>,
    /// The reason for a status other than `Ok`, and anything else that a person should know.
    pub warnings: Vec<String>,
    /// The noise bound, given or estimated. If the bounds differ, it is their root mean square over
    /// the inliers. `None` if least squares needed none.
    #[serde(default)]
    pub noise_bound: Option<f64>,
    /// The residual `rᵢ` of each measurement, in the same unit as the bound.
    #[serde(default)]
    pub residuals: Vec<f64>,
    /// The covariance of `(δθ, δt)` in `R ← exp(δθ)·R` and `t ← t + δt`, and then of the scale if
    /// that is estimated. `None` for a graph, or if the inliers leave no redundancy.
    #[serde(default)]
    pub covariance: Option<Vec<Vec<f64>>>,
    /// For a pose graph under `auto`: the noise of each class of measurement, as a multiple of the
    /// standard deviation that its information states.
    #[serde(default)]
    pub noise_scale: BTreeMap<String, f64>,
}
