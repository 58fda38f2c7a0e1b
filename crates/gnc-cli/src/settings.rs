//! Options that several commands share.

use std::num::NonZeroUsize;
use std::path::{Path, PathBuf};

use clap::{Args, ValueEnum};
use gnc::{LossKind, Options};
use gnc_io::Source;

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

/// Numbers with commas between them.
#[derive(Clone)]
pub struct Numbers(pub Vec<f64>);

pub fn numbers(text: &str) -> Result<Numbers, &'static str> {
    let parsed: Option<Vec<f64>> = text.split(',').map(|word| word.trim().parse().ok()).collect();
    parsed.map(Numbers).ok_or("numbers with commas between them are expected")
}

/// Two numbers with a comma between them.
pub fn pixel(text: &str) -> Result<[f64; 2], &'static str> {
    numbers(text)
        .ok()
        .and_then(|all| all.0.try_into().ok())
        .ok_or("two numbers with a comma between them are expected")
}

#[derive(Args)]
pub struct Table {
    /// The names of the table's columns in order, in place of its header; use _ for one to skip
    #[arg(long, value_name = "A,B,...", value_delimiter = ',')]
    pub columns: Option<Vec<String>>,
}

impl Table {
    pub fn open(&self, path: &Path) -> gnc_io::Result<Source> {
        Ok(self
            .columns
            .iter()
            .fold(Source::open(path)?, |source, names| source.with_columns(names)))
    }
}

impl Output {
    /// The files that a command is to write, once it is sure that they overwrite nothing of its own.
    pub fn checked<'a>(
        &self,
        inputs: &[&Path],
        files: &[&'a Option<PathBuf>],
    ) -> Result<Vec<&'a Path>, Failure> {
        let files: Vec<&Path> = files.iter().filter_map(|file| file.as_deref()).collect();
        if self.json && files.contains(&Path::new("-")) {
            return Err(Failure::Usage(
                "--json and a file named `-` cannot both have standard output".into(),
            ));
        }
        gnc_io::check_outputs(
            inputs,
            &files.iter().copied().chain(self.plot.as_deref()).collect::<Vec<_>>(),
        )?;
        Ok(files)
    }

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
    /// Largest residual of an inlier [default: estimated from the data; for `align`, 1.5 voxels]
    #[arg(long, value_name = "C", allow_hyphen_values = true, conflicts_with = "sigma")]
    noise_bound: Option<f64>,
    /// Standard deviation of the noise on each axis. For `pgo` it is a multiplier: the noise is S times what the file states
    #[arg(long, value_name = "S", allow_hyphen_values = true)]
    sigma: Option<f64>,
    /// Share of the inliers that the bound from --sigma covers [default: 0.99]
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
        Ok(options)
    }
}
