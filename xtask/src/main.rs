//! Project chores, run as `cargo xtask`.

mod baselines;
mod benchmark;
mod dist;
mod fetch;
mod figures;
mod header;
mod overview;
mod programs;

use std::path::{Path, PathBuf};
use std::process::ExitCode;

use clap::Parser;
use indicatif::{ProgressBar, ProgressStyle};

#[derive(Parser)]
#[command(bin_name = "cargo xtask")]
enum Command {
    /// Bring the public data sets into datasets/downloads
    FetchData(fetch::Arguments),
    /// Run the paper's experiments and draw its figures
    ReproduceFigures(figures::Arguments),
    /// Measure the command beside its peers, and at larger sizes
    Benchmark(benchmark::Arguments),
    /// Draw the README's picture from the samples
    DrawOverview,
    /// Write the C header from the source of gnc-c
    GenerateHeader(header::Arguments),
    /// Build the archive for C, C++ and the command, and the Python packages, for Linux
    Dist(dist::Arguments),
    /// One pose-graph trial, in a process that can be stopped when its time is up
    #[command(hide = true)]
    GraphTrial(figures::graphs::TrialArguments),
}

fn in_project(path: &str) -> PathBuf {
    Path::new(env!("CARGO_MANIFEST_DIR")).with_file_name(path)
}

fn downloads() -> PathBuf {
    in_project("datasets").join("downloads")
}

fn progress_bar(length: u64, template: &str) -> ProgressBar {
    ProgressBar::new(length)
        .with_style(ProgressStyle::with_template(template).expect("a valid template"))
}

fn main() -> ExitCode {
    let outcome = match Command::parse() {
        Command::FetchData(arguments) => fetch::run(&arguments),
        Command::ReproduceFigures(arguments) => figures::run(&arguments),
        Command::Benchmark(arguments) => benchmark::run(&arguments),
        Command::DrawOverview => overview::run(),
        Command::GenerateHeader(arguments) => header::run(&arguments),
        Command::Dist(arguments) => dist::run(&arguments),
        Command::GraphTrial(arguments) => figures::graphs::print_trial(&arguments),
    };
    outcome.map_or_else(
        |error| {
            eprintln!("error: {error:#}");
            ExitCode::FAILURE
        },
        |()| ExitCode::SUCCESS,
    )
}
