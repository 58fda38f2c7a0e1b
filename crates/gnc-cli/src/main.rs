//! The `gnc` command.

mod commands;
mod failure;
mod outcome;
mod progress;
mod settings;

use std::io::Write;
use std::process::ExitCode;

use clap::{Parser, Subcommand};

use crate::failure::Failure;
use crate::settings::Output;

/// Poses from measurements of which most may be wrong, with no initial guess.
#[derive(Parser)]
#[command(name = "gnc", version, after_help = EXIT_STATUS)]
struct Cli {
    #[command(subcommand)]
    command: Command,
    #[command(flatten)]
    output: Output,
}

const EXIT_STATUS: &str =
    "Exit status: 0 for ok, 2 for bad usage or input, 3 for a result that should not be trusted.";

#[derive(Subcommand)]
enum Command {
    /// Register matched points, in 3D or 2D
    Register(commands::register::Arguments),
    /// Register points to the points, lines and planes of a model
    RegisterMesh(commands::register_mesh::Arguments),
    /// Align a 3D shape to its landmarks in an image, under weak perspective
    Shape(commands::shape::Arguments),
    /// Optimise a 2D or 3D pose graph with false loop closures
    Pgo(commands::pgo::Arguments),
    /// Align two raw scans, with no matches given
    Align(commands::align::Arguments),
}

fn run(Cli { command, output }: Cli) -> Result<gnc::Status, Failure> {
    output.start_threads()?;
    match command {
        Command::Register(arguments) => commands::register::run(&arguments, &output),
        Command::RegisterMesh(arguments) => commands::register_mesh::run(&arguments, &output),
        Command::Shape(arguments) => commands::shape::run(&arguments, &output),
        Command::Align(arguments) => commands::align::run(&arguments, &output),
        Command::Pgo(arguments) => commands::pgo::run(&arguments, &output),
    }
}

fn main() -> ExitCode {
    match run(Cli::parse()) {
        Ok(gnc::Status::Ok) => ExitCode::SUCCESS,
        Ok(_) => ExitCode::from(3),
        Err(failure) => {
            let _ = writeln!(std::io::stderr(), "error: {failure}");
            ExitCode::from(2)
        }
    }
}
