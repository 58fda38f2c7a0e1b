//! `cargo xtask reproduce-figures`.

mod bunny;
mod car_mesh;
mod car_shape;
mod chart;
pub mod graphs;
mod page;
mod surrogates;
mod trials;

use std::path::{Path, PathBuf};

use anyhow::{Context, Result, ensure};
use gnc::{LossKind, Options, Problem, Strategy};
use gnc_plot::{Figure, Panel};
use rand::rngs::ChaCha8Rng;

use self::trials::Case;
use crate::baselines::{Found, adapt};

#[derive(clap::Args)]
pub struct Arguments {
    /// The figures to make
    #[arg(long, alias = "figure", value_delimiter = ',', default_value = "1,2,3,4,5", value_parser = clap::value_parser!(u8).range(1..=5))]
    figures: Vec<u8>,
    /// Runs for each point of a curve [default: the paper's 20, 20, 10 and 600]
    #[arg(long, value_parser = clap::value_parser!(u32).range(1..))]
    runs: Option<u32>,
    /// Few runs and few shares of outliers, to check that everything works
    #[arg(long)]
    quick: bool,
    /// Seconds allowed for one pose-graph solve [default: 20, or 2 with --quick]
    #[arg(long, value_parser = clap::value_parser!(u32).range(1..))]
    budget: Option<u32>,
    /// Other random draws
    #[arg(long, default_value_t = 0)]
    seed: u64,
    /// Where the data sets are [default: datasets/downloads]
    #[arg(long, value_name = "DIR")]
    data: Option<PathBuf>,
    /// Where to write. Trials that are already there are not run again [default: target/figures]
    #[arg(long, value_name = "DIR")]
    out: Option<PathBuf>,
}

/// A figure, and the tables of its numbers.
pub struct Drawn {
    figure: Figure,
    tables: Vec<Vec<Vec<String>>>,
}

/// What one figure needs to know.
pub struct Plan<'a> {
    arguments: &'a Arguments,
    csv: PathBuf,
}

const OUR_BASELINES: &str = "The baselines are our implementations. The method auto is this library's default, and is not in the paper.";

impl Plan<'_> {
    fn data(&self, name: &str) -> Result<PathBuf> {
        let path = self.arguments.data.clone().unwrap_or_else(crate::downloads).join(name);
        ensure!(path.exists(), "{} is missing; run `cargo xtask fetch-data`", path.display());
        Ok(path)
    }

    fn runs(&self, full: u32, quick: u32) -> u32 {
        self.arguments.runs.unwrap_or(if self.arguments.quick { quick } else { full })
    }

    /// One series of cases for each method.
    fn series(
        &self,
        data: &str,
        methods: &[&str],
        percents: &[u32],
        runs: u32,
        budget_seconds: u32,
    ) -> Vec<Vec<Case>> {
        let percents = percents.iter().copied().step_by(if self.arguments.quick { 2 } else { 1 });
        let draws: Vec<_> =
            percents.flat_map(|percent| (0..runs).map(move |run| (percent, run))).collect();
        let case = |method: &str, (outlier_percent, run)| Case {
            data: data.into(),
            method: method.into(),
            outlier_percent,
            run,
            seed: self.arguments.seed,
            budget_seconds,
        };
        methods
            .iter()
            .map(|method| draws.iter().map(|&draw| case(method, draw)).collect())
            .collect()
    }
}

fn statistics_note(runs: u32) -> String {
    format!("Lines are medians of {runs} runs, and bands their middle half. {OUR_BASELINES}")
}

/// The methods that serve every problem.
fn general_method<P: Problem>(
    method: &str,
    problem: &mut P,
    bound: f64,
    fewest: usize,
) -> Found<P::Estimate> {
    if method == "ADAPT" {
        return adapt::adapt(problem, adapt::Stop::Within(bound), fewest);
    }
    let report = gnc::solve(problem, &options_of(method, bound)?)?;
    Ok((report.estimate, report.iterations))
}

fn options_of(method: &str, bound: f64) -> gnc::Result<Options> {
    match method {
        "GNC-GM" => Ok(Options::new(bound).with_strategy(Strategy::Plain).with_loss(LossKind::Gm)),
        "GNC-TLS" => Ok(Options::new(bound).with_strategy(Strategy::Plain)),
        "auto" => Ok(Options::new(bound)),
        _ => Err(gnc::Error::InvalidOption(format!("there is no method `{method}`"))),
    }
}

/// Which of `count` measurements are outliers.
fn outlier_labels(rng: &mut ChaCha8Rng, count: usize, percent: u32) -> Vec<bool> {
    let mut labels = vec![false; count];
    rand::seq::index::sample(rng, count, (count * percent as usize + 50) / 100)
        .iter()
        .for_each(|index| labels[index] = true);
    labels
}

/// Tells the colours of a picture from those of the methods in the shared legend.
fn as_picture(mut panel: Panel) -> Panel {
    panel
        .layers
        .iter_mut()
        .filter(|layer| !layer.label.is_empty())
        .for_each(|layer| layer.label += " (in the pictures)");
    panel
}

fn true_inliers(labels: &[bool]) -> Vec<usize> {
    (0..labels.len()).filter(|&index| !labels[index]).collect()
}

pub fn run(arguments: &Arguments) -> Result<()> {
    let out = arguments.out.clone().unwrap_or_else(|| crate::in_project("target").join("figures"));
    std::fs::create_dir_all(&out).with_context(|| format!("cannot make {}", out.display()))?;
    let mut failures = 0;
    for &number in &arguments.figures {
        println!("Figure {number}");
        if let Err(error) = make(number, arguments, &out) {
            eprintln!("  not made: {error:#}");
            failures += 1;
        }
    }
    println!("See {}", page::write_index(&out)?.display());
    ensure!(failures == 0, "{failures} figures were not made");
    Ok(())
}

fn make(number: u8, arguments: &Arguments, out: &Path) -> Result<()> {
    let draw = [surrogates::draw, bunny::draw, car_mesh::draw, graphs::draw, car_shape::draw]
        [usize::from(number - 1)];
    let drawn = draw(&Plan { arguments, csv: out.join(format!("figure{number}.csv")) })?;
    page::write_figure(out, number, &drawn)
}
