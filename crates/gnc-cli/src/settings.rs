//! Options that several commands share.

use std::num::NonZeroUsize;
use std::path::PathBuf;

use clap::{Args, ValueEnum};
use gnc::{LossKind, Options};

use crate::failure::Failure;

const MOST_THREADS: usize = 256;

#[derive(Args)]
#[command(next_help_heading = "Output")]
pub struct Output {
    /// Print one JSON object instead of the summary
    #[arg(long, global = true)]
    pub json: bool,
    /// Draw the result
    #[arg(long, global = true, value_name = "FILE.svg", value_parser = svg_path)]
    pub plot: Option<PathBuf>,
    /// Threads to use; the result does not depend on it [default: all cores]
    #[arg(long, global = true, value_name = "N")]
    threads: Option<NonZeroUsize>,
}

/// The extension is required so that a slip of the hand cannot draw over an input.
fn svg_path(text: &str) -> Result<PathBuf, &'static str> {
    text.to_lowercase().ends_with(".svg").then(|| text.into()).ok_or("the name must end in .svg")
}

impl Output {
    pub fn start_threads(&self) -> Result<(), Failure> {
        let Some(threads) = self.threads else { return Ok(()) };
        let pool = rayon::ThreadPoolBuilder::new().num_threads(threads.get().min(MOST_THREADS));
        let started = pool.use_current_thread().build_global();
        started.map_err(|error| Failure::Usage(format!("cannot start {threads} threads: {error}")))
    }
}

#[derive(Clone, Copy, ValueEnum)]
enum Loss {
    /// Truncated least squares
    Tls,
    /// Geman-McClure
    Gm,
    /// One certified least-squares solve that rejects nothing
    None,
}

#[derive(Clone, Copy, ValueEnum)]
enum Strategy {
    /// Search for good starts
    Auto,
    /// The paper's algorithm
    Plain,
}

#[derive(Args)]
#[command(next_help_heading = "Robust estimation")]
pub struct Robust {
    /// Largest residual of an inlier
    #[arg(long, value_name = "C", allow_hyphen_values = true, conflicts_with = "sigma")]
    noise_bound: Option<f64>,
    /// Standard deviation of the noise on each axis; for `pgo`, as a multiple of the stated one
    #[arg(long, value_name = "S", allow_hyphen_values = true)]
    sigma: Option<f64>,
    /// Share of the inliers that the derived bound covers [default: 0.99]
    #[arg(long, value_name = "P", conflicts_with = "noise_bound")]
    confidence: Option<f64>,
    /// The cost to minimise
    #[arg(long, value_enum, default_value = "tls")]
    loss: Loss,
    /// Where the loop starts from
    #[arg(long, value_enum, default_value = "auto")]
    strategy: Strategy,
    /// Most weighted solves in one run of the loop
    #[arg(long, value_name = "N", default_value_t = Options::default().max_iterations)]
    max_iterations: usize,
}

impl Robust {
    /// Options for residuals of this many dimensions. `default_sigma` serves a bare `--confidence`.
    pub fn options(
        &self,
        dimensions: usize,
        default_sigma: Option<f64>,
    ) -> Result<Options, Failure> {
        let mut options = Options::default();
        options.noise_bound =
            match (self.sigma.or(self.confidence.and(default_sigma)), self.confidence) {
                _ if self.noise_bound.is_some() => self.noise_bound,
                (Some(sigma), share) => {
                    Some(gnc::noise_bound_from_sigma(sigma, share.unwrap_or(0.99), dimensions)?)
                }
                (None, Some(_)) => return Err(Failure::Usage("--confidence needs --sigma".into())),
                (None, None) => None,
            };
        options.loss = match self.loss {
            Loss::Tls => LossKind::Tls,
            Loss::Gm => LossKind::Gm,
            Loss::None => LossKind::None,
        };
        options.strategy = match self.strategy {
            Strategy::Auto => gnc::Strategy::Auto,
            Strategy::Plain => gnc::Strategy::Plain,
        };
        options.max_iterations = self.max_iterations;
        Ok(options)
    }

    /// Options for a table of matches, which may have its own bounds.
    pub fn table_options(
        &self,
        dimensions: usize,
        bounds: Option<Vec<f64>>,
    ) -> Result<Options, Failure> {
        let mut options = self.options(dimensions, None)?;
        options.bounds = bounds;
        if options.noise_bound.is_none()
            && options.bounds.is_none()
            && options.loss != LossKind::None
        {
            let fix = "give --noise-bound (the largest residual of an inlier), --sigma or a `bound` column";
            return Err(Failure::Usage(format!("a noise bound is needed: {fix}")));
        }
        Ok(options)
    }
}
