//! Options that several commands share.

use std::path::PathBuf;

use clap::{Args, ValueEnum};
use gnc_perception::gnc::{self, LossKind, Options};
use gnc_perception::{Error, Input, Settings};

pub const SCAN_BOUND_HELP: &str = "Largest residual of a right feature match [default: 1.5 voxels]";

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

/// One number for both axes, or one for each.
pub fn focal_length(text: &str) -> Result<[f64; 2], &'static str> {
    match numbers(text)?.0[..] {
        [both] => Ok([both; 2]),
        [across, down] => Ok([across, down]),
        _ => Err("--focal-length takes one number, or two for pixels"),
    }
}

#[derive(Args)]
pub struct Table {
    /// The names of the table's columns in order, in place of its header; use _ for one to skip
    #[arg(long, value_name = "A,B,...", value_delimiter = ',')]
    columns: Option<Vec<String>>,
}

impl Table {
    pub fn input<T>(&self, path: PathBuf) -> Input<T> {
        Input::File { path, columns: self.columns.clone() }
    }
}

#[derive(Args)]
pub struct Tables {
    #[command(flatten)]
    pub source: Table,
    /// The same for the second file [default: those of --columns, unless it has too few]
    #[arg(long, value_name = "A,B,...", value_delimiter = ',', requires = "target")]
    target_columns: Option<Vec<String>>,
}

impl Tables {
    pub fn inputs<T>(&self, source: PathBuf, target: PathBuf) -> [Input<T>; 2] {
        let columns = self.target_columns.clone();
        [self.source.input(source), Input::File { path: target, columns }]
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
    /// Largest residual of an inlier [default: estimated from the data]
    #[arg(long, value_name = "C", allow_hyphen_values = true, conflicts_with = "sigma")]
    noise_bound: Option<f64>,
    /// Standard deviation of the noise on each axis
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
    pub fn settings(&self) -> Result<Settings, Error> {
        if self.confidence.is_some() && self.sigma.is_none() {
            return Err(Error::Usage("--confidence needs --sigma".into()));
        }
        Ok(self.graph_settings())
    }

    /// A graph states its noise, so `--confidence` needs no `--sigma`.
    pub fn graph_settings(&self) -> Settings {
        let mut settings = Settings::default();
        settings.sigma = self.sigma;
        settings.confidence = self.confidence;
        let options = &mut settings.options;
        options.noise_bound = self.noise_bound;
        options.max_iterations = self.max_iterations;
        options.loss = match self.loss {
            Loss::Tls => LossKind::Tls,
            Loss::Gm => LossKind::Gm,
            Loss::None => LossKind::None,
        };
        options.strategy = match self.strategy {
            Strategy::Auto => gnc::Strategy::Auto,
            Strategy::Plain => gnc::Strategy::Plain,
        };
        settings
    }
}
