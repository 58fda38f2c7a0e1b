//! A proof, by exhaustive search, that no distant pose has as many inliers as an estimate.
//!
//! The claim is that every pose with at least as many inliers moves the estimate's inliers by at
//! most a radius, as a root mean square. Matches that share a target count once. The manual's
//! page on methods gives the argument.
//!
//! ```
//! use reg_point::proof::{Outcome, Settings, prove};
//! use reg_point::{Options, PointRegistration};
//!
//! let source = [[0., 0., 0.], [1., 0., 0.], [0., 2., 0.], [0., 0., 3.], [1., 1., 1.], [2., 1., 0.]];
//! let mut target = source.map(|[x, y, z]| [5.0 - y, x, z]);
//! target[4] = [40.0, -7.0, 2.0];
//!
//! let (mut problem, options) = (PointRegistration::new(&source, &target)?, Options::new(0.01));
//! let mut report = reg_point::solve(&mut problem, &options)?;
//! let proof = prove(&mut problem, &options, &mut report, &Settings::default())?;
//! assert_eq!(proof.outcome, Outcome::Proved);
//! # Ok::<(), reg_point::Error>(())
//! ```

mod bound;
mod branch;
mod candidates;
mod cells;
mod claim;
mod regions;

use std::ops::ControlFlow;
use std::time::{Duration, Instant};

use gnc::targets::Target;
use gnc::{
    Certificate, Error, Fit, LossKind, Options, Problem, Report, Result, Solver, Start, Status,
    Strategy, targets,
};
use serde::{Deserialize, Serialize};

use self::claim::Claim;
use crate::{Motion, PointRegistration, Transform};

/// The default radius, in noise bounds.
const RADIUS: f64 = 6.0;

/// Settings of a proof. Begin with [`Settings::default`], then set fields.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(default)]
#[non_exhaustive]
pub struct Settings {
    /// How far a pose may move the inliers and still count as the same one. `None` is six times
    /// the median bound of the inliers.
    pub radius: Option<f64>,
    /// The time after which the proof is left undecided.
    pub seconds: f64,
}

impl Default for Settings {
    fn default() -> Self {
        Self { radius: None, seconds: 10.0 }
    }
}

impl Settings {
    /// Checks that a proof can be made with these settings, for this motion and these options.
    pub fn check(&self, motion: Motion, options: &Options) -> Result<()> {
        let cause = if motion == Motion::Similarity {
            "there is no proof with an unknown scale"
        } else if options.loss == LossKind::None {
            "there is no proof for least squares, which has no inliers to count"
        } else if self.radius.is_some_and(|radius| !(radius > 0.0 && radius.is_finite())) {
            "the radius of a proof must be positive and finite"
        } else if self.seconds.is_nan() || self.seconds < 0.0 {
            "the seconds for a proof must not be negative"
        } else {
            return Ok(());
        };
        Err(Error::InvalidOption(cause.into()))
    }
}

/// How a proof ended.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
#[non_exhaustive]
pub enum Outcome {
    /// No pose beyond the radius has as many inliers.
    Proved,
    /// One has as many.
    Rival,
    /// The time ran out, or the observer asked to stop.
    Undecided,
}

impl Outcome {
    /// The name used in JSON.
    pub fn as_str(self) -> &'static str {
        match self {
            Self::Proved => "proved",
            Self::Rival => "rival",
            Self::Undecided => "undecided",
        }
    }
}

/// The result of [`prove`].
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Proof<const D: usize> {
    /// How it ended.
    pub outcome: Outcome,
    /// The radius of the claim.
    pub radius: f64,
    /// The pose that ties, if the outcome is [`Outcome::Rival`].
    pub rival: Option<Transform<D>>,
}

/// Proves the estimate of a report that these options gave.
///
/// A pose with more inliers takes the estimate's place in the report, and the proof starts again.
/// The status then allows for the pose that it displaced. One with as many inliers makes the status
/// `no_consensus`.
pub fn prove<const D: usize>(
    problem: &mut PointRegistration<D>,
    options: &Options,
    report: &mut Report<Transform<D>>,
    settings: &Settings,
) -> Result<Proof<D>> {
    prove_with_observer(problem, options, report, settings, |_| ControlFlow::Continue(()))
}

/// [`prove`] with an observer, which any thread may call with the share of the work that is done.
/// `Break` leaves the proof undecided.
pub fn prove_with_observer<const D: usize>(
    problem: &mut PointRegistration<D>,
    options: &Options,
    report: &mut Report<Transform<D>>,
    settings: &Settings,
    observer: impl Fn(f64) -> ControlFlow<()> + Sync,
) -> Result<Proof<D>> {
    settings.check(problem.motion, options)?;
    let count = problem.measurement_count();
    let mismatch =
        || Error::InvalidInput("the report is not of this problem with these options".into());
    let bound = report.noise_bound.ok_or_else(mismatch)?;
    let bounds = options.bounds.clone().unwrap_or_else(|| vec![bound; count]);
    if bounds.len() != count || report.weights.len() != count {
        return Err(mismatch());
    }
    let started = Instant::now();
    let allowed = Duration::try_from_secs_f64(settings.seconds).unwrap_or(Duration::MAX);
    let must_stop = |share: f64| observer(share).is_break() || started.elapsed() >= allowed;
    let mut displaced = Vec::new();
    loop {
        let radius = settings.radius.unwrap_or_else(|| RADIUS * usual_bound(&bounds, report));
        let ended = |outcome: Outcome| Proof { outcome, radius, rival: None };
        let Some(claim) = Claim::new(problem, &bounds, &report.estimate, radius) else {
            return Ok(ended(Outcome::Undecided));
        };
        let (rival, is_complete) = regions::best_rival(&claim, &must_stop);
        let Some((theirs, rival)) = rival else {
            return Ok(ended(if is_complete { Outcome::Proved } else { Outcome::Undecided }));
        };
        let ours = claim.support;
        let rival = claim::narrowed(&rival);
        displaced.push(report.estimate);
        let challenge = Challenge { pose: rival, support: theirs, bound, displaced: &displaced };
        let better = (theirs > ours).then(|| challenge.report(problem, options)).transpose()?;
        let Some(mut better) = better.filter(|better| support(problem, better) > ours) else {
            report.status = Status::NoConsensus;
            report.warnings.insert(0, format!("the proof found a different pose with {theirs} inliers, against {ours} for this one; add matches or tighten the bound to tell them apart"));
            return Ok(Proof { rival: Some(rival), ..ended(Outcome::Rival) });
        };
        better.iterations += report.iterations;
        better.warnings.push(format!("the proof found this pose, with {} inliers, after the search had found one with {ours}", support(problem, &better)));
        *report = better;
    }
}

/// The median bound of the inliers, which a few loose ones do not change.
fn usual_bound<E>(bounds: &[f64], report: &Report<E>) -> f64 {
    let mut own: Vec<f64> =
        report.inliers.iter().filter_map(|&at| bounds.get(at).copied()).collect();
    if own.is_empty() {
        own = bounds.to_vec();
    }
    gnc_kernels::median(&mut own)
}

fn support<const D: usize>(problem: &PointRegistration<D>, report: &Report<Transform<D>>) -> usize {
    targets::count(&report.inliers, |index| problem.target(index))
}

/// A pose with more inliers than the estimate.
struct Challenge<'a, const D: usize> {
    pose: Transform<D>,
    support: usize,
    bound: f64,
    /// The estimates so far, which remain its rivals.
    displaced: &'a [Transform<D>],
}

impl<const D: usize> Challenge<'_, D> {
    /// The report on the fit to its inliers or, if that fit would lose some, on the pose itself.
    fn report(
        &self,
        problem: &mut PointRegistration<D>,
        options: &Options,
    ) -> Result<Report<Transform<D>>> {
        let mut options = options.clone().with_strategy(Strategy::Plain);
        options.noise_bound = Some(self.bound);
        let solver = || {
            let solver = Solver::new(&options).start(Start::Near(self.pose, 1.0));
            solver.against(self.displaced.to_vec()).as_step(1.0)
        };
        let fitted = solver().solve(problem)?;
        if support(problem, &fitted) >= self.support {
            Ok(fitted)
        } else {
            solver().solve(&mut Held { problem, pose: self.pose })
        }
    }
}

/// A registration whose estimate cannot move, so that a given pose is judged as it is.
struct Held<'a, const D: usize> {
    problem: &'a mut PointRegistration<D>,
    pose: Transform<D>,
}

impl<const D: usize> Problem for Held<'_, D> {
    type Estimate = Transform<D>;

    fn measurement_count(&self) -> usize {
        self.problem.measurement_count()
    }

    fn solve_weighted(&mut self, _: &[f64], _: Option<&Transform<D>>) -> Result<Transform<D>> {
        Ok(self.pose)
    }

    fn squared_residuals(&self, pose: &Transform<D>, out: &mut [f64]) {
        self.problem.squared_residuals(pose, out);
    }

    fn target(&self, index: usize) -> Option<Target> {
        self.problem.target(index)
    }

    fn evidence(&self, fit: &Fit<Transform<D>>) -> Option<f64> {
        self.problem.evidence(fit)
    }

    fn doubt(&mut self, fit: &Fit<Transform<D>>) -> Option<String> {
        self.problem.doubt(fit)
    }

    fn degeneracy(&self, fit: &Fit<Transform<D>>) -> Option<String> {
        self.problem.degeneracy(fit)
    }

    fn covariance(&self, fit: &Fit<Transform<D>>) -> Option<Vec<Vec<f64>>> {
        self.problem.covariance(fit)
    }

    fn certify(&mut self, weights: &[f64], pose: &Transform<D>) -> Option<Certificate> {
        self.problem.certify(weights, pose)
    }
}
