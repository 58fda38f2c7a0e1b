//! What every job takes.

use std::ops::ControlFlow;
use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::time::Instant;

use gnc::{Options, Problem, Progress, Report, Solver, Termination};

use crate::error::{Result, usage};
use crate::input::Provenance;

const DEFAULT_CONFIDENCE: f64 = 0.99;

/// What a job is doing.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub enum Stage {
    /// It is about to thin and describe scans with this many points in all.
    Describing(usize),
    /// It is searching, or running the loop.
    Solving(Progress),
    /// It has done this share of a proof.
    Proving(f64),
    /// It has its answer, and is about to write its files.
    Writing,
}

/// Told of each [`Stage`]. If it breaks, the job ends early and writes no file.
pub type Observer = Arc<dyn Fn(Stage) -> ControlFlow<()> + Send + Sync>;

/// The settings that all jobs share. Begin with [`Settings::default`], then set fields.
#[derive(Clone, Default)]
#[non_exhaustive]
pub struct Settings {
    /// The bound, the loss and the strategy. With no bound here and no sigma, it is estimated.
    pub options: Options,
    /// The standard deviation of the noise on each axis. For a graph it is a multiple of the noise
    /// that the information states.
    pub sigma: Option<f64>,
    /// The same, for each measurement.
    pub sigmas: Option<Vec<f64>>,
    /// The share of true measurements within the bound that a sigma gives; 0.99 by default.
    pub confidence: Option<f64>,
    /// Where to write the picture, as SVG.
    pub plot: Option<PathBuf>,
    /// For a sign of life, or to cancel.
    pub observer: Option<Observer>,
}

/// A report, and the seconds from the parsed input to it.
pub(crate) struct Solved<E> {
    pub report: Report<E>,
    pub seconds: f64,
}

impl Settings {
    /// The default settings, with the largest residual of an inlier given.
    pub fn with_noise_bound(noise_bound: f64) -> Self {
        Self { options: Options::new(noise_bound), ..Self::default() }
    }

    /// The options for residuals of this many dimensions, with the bounds that the sigmas give.
    pub fn options_for(&self, dimensions: usize) -> Result<Options> {
        let mut options = self.options.clone();
        let has_sigma = self.sigma.is_some() || self.sigmas.is_some();
        if has_sigma && (options.noise_bound.is_some() || options.bounds.is_some()) {
            return usage("give `noise_bound` or `sigma`, not both");
        }
        let confidence = self.confidence.unwrap_or(DEFAULT_CONFIDENCE);
        let bound = |sigma: f64| gnc::noise_bound_from_sigma(sigma, confidence, dimensions);
        if let Some(sigma) = self.sigma {
            options.noise_bound = Some(bound(sigma)?);
        }
        if let Some(sigmas) = &self.sigmas {
            if !sigmas.iter().all(|sigma| sigma.is_finite() && *sigma > 0.0) {
                return usage("every `sigma` must be positive and finite");
            }
            let factor = bound(1.0)?;
            options.bounds = Some(sigmas.iter().map(|sigma| sigma * factor).collect());
        }
        Ok(options)
    }

    /// The same, where a table's own bounds serve unless others were given.
    pub(crate) fn table_options(
        &self,
        dimensions: usize,
        provenance: &Provenance,
    ) -> Result<Options> {
        let mut options = self.options_for(dimensions)?;
        options.bounds = options.bounds.or_else(|| provenance.bounds.clone());
        Ok(options)
    }

    pub(crate) fn has_bounds(&self) -> bool {
        self.sigmas.is_some() || self.options.bounds.is_some()
    }

    /// Tells the observer, if there is one. Not part of the stable API.
    #[doc(hidden)]
    pub fn observe(&self, stage: Stage) -> ControlFlow<()> {
        self.observer.as_ref().map_or(ControlFlow::Continue(()), |observer| observer(stage))
    }

    pub(crate) fn solver<'a, E>(&'a self, options: &'a Options) -> Solver<'a, E> {
        Solver::new(options).observer(|progress| self.observe(Stage::Solving(*progress)))
    }

    /// Sets up a problem on a table of matches, and solves it.
    pub(crate) fn solve<P: Problem>(
        &self,
        dimensions: usize,
        provenance: &Provenance,
        set_up: impl FnOnce() -> gnc::Result<P>,
    ) -> Result<(P, Solved<P::Estimate>)> {
        let options = self.table_options(dimensions, provenance)?;
        let started = Instant::now();
        let mut problem = set_up().map_err(|error| provenance.locate(error))?;
        let report =
            self.solver(&options).solve(&mut problem).map_err(|error| provenance.locate(error))?;
        Ok((problem, Solved { report, seconds: started.elapsed().as_secs_f64() }))
    }

    /// Refuses outputs, the picture among them, that would replace an input or each other.
    pub(crate) fn check_outputs(
        &self,
        inputs: &[Option<&Path>],
        outputs: &[&Option<PathBuf>],
    ) -> Result<()> {
        let inputs: Vec<&Path> = inputs.iter().flatten().copied().collect();
        let outputs = outputs.iter().copied().chain([&self.plot]).filter_map(Option::as_deref);
        Ok(gnc_io::check_outputs(&inputs, &outputs.collect::<Vec<_>>())?)
    }

    /// Calls `write`, which returns its warnings, unless the job was cancelled.
    pub(crate) fn write<E>(
        &self,
        report: &Report<E>,
        write: impl FnOnce() -> gnc_io::Result<Vec<String>>,
    ) -> Written {
        let is_cancelled =
            self.observe(Stage::Writing).is_break() || report.termination == Termination::Cancelled;
        (!is_cancelled).then(write)
    }
}

/// The warnings of the writers, or `None` if the job was cancelled.
pub(crate) type Written = Option<gnc_io::Result<Vec<String>>>;
