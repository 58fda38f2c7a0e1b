//! The `gnc` command.

mod commands;
mod output;
mod progress;
mod settings;

use std::io::Write;
use std::process::ExitCode;

use clap::error::{ContextKind, ContextValue};
use clap::{CommandFactory, Parser, Subcommand};
use gnc_perception::gnc::Status;
use gnc_perception::{Error, Result};

use crate::output::Output;

/// The system's allocator takes fresh memory in small pages, which costs a large solve a quarter of its time.
#[global_allocator]
static ALLOCATOR: mimalloc::MiMalloc = mimalloc::MiMalloc;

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
    /// Register matched points, control points or trajectories, in 3D or 2D
    Register(commands::register::Arguments),
    /// Register points to the points, lines and planes of a model
    RegisterMesh(commands::register_mesh::Arguments),
    /// Align a 3D shape to its landmarks in an image, under weak perspective
    Shape(commands::shape::Arguments),
    /// Find the pose of a calibrated camera from pixels matched to 3D points
    Pnp(commands::pnp::Arguments),
    /// Optimise a 2D or 3D pose graph with false loop closures, GPS fixes or landmarks
    Pgo(commands::pgo::Arguments),
    /// Align two raw scans, or a scan and a mesh, with no matches given
    Align(commands::align::Arguments),
    /// Put many scans, in any order, into one frame
    Merge(commands::merge::Arguments),
    /// Find the pose of one sensor on another from the poses of both (hand-eye calibration)
    Calibrate(commands::calibrate::Arguments),
    /// Print a script that completes this command in a shell
    Completions {
        /// The shell
        shell: clap_complete::Shell,
    },
}

fn run(Cli { command, output }: Cli) -> Result<Status> {
    output.start_threads()?;
    match command {
        Command::Register(arguments) => commands::register::run(arguments, &output),
        Command::RegisterMesh(arguments) => commands::register_mesh::run(arguments, &output),
        Command::Shape(arguments) => commands::shape::run(arguments, &output),
        Command::Pnp(arguments) => commands::pnp::run(arguments, &output),
        Command::Merge(arguments) => commands::merge::run(arguments, &output),
        Command::Calibrate(arguments) => commands::calibrate::run(arguments, &output),
        Command::Completions { shell } => {
            let mut script = Vec::new();
            clap_complete::generate(shell, &mut Cli::command(), "gnc", &mut script);
            output
                .printer(&[])?
                .print(String::from_utf8_lossy(&script).trim_end())
                .map(|()| Status::Ok)
        }
        Command::Align(arguments) => commands::align::run(arguments, &output),
        Command::Pgo(arguments) => commands::pgo::run(arguments, &output),
    }
}

fn parse() -> Result<Cli> {
    Cli::try_parse().map_err(|error| match (error.kind(), error.get(ContextKind::InvalidArg)) {
        (clap::error::ErrorKind::UnknownArgument, Some(ContextValue::String(flag)))
            if flag.starts_with("--prove")
                && !std::env::args_os().any(|word| word == "register") =>
        {
            Error::Usage("this command has no proof; only 'gnc register' takes --prove".into())
        }
        _ => error.exit(),
    })
}

/// The jobs name their settings in backticks, and here those are flags.
fn message(error: &Error) -> String {
    let Error::Usage(text) = error else { return error.to_string() };
    let piece = |(at, text): (usize, &str)| match at % 2 {
        0 => text.to_owned(),
        _ => format!("--{}", text.replace('_', "-")),
    };
    text.split('`').enumerate().map(piece).collect()
}

fn main() -> ExitCode {
    match parse().and_then(run) {
        Ok(Status::Ok) => ExitCode::SUCCESS,
        Ok(_) => ExitCode::from(3),
        Err(error) => {
            let _ = writeln!(std::io::stderr(), "error: {}", message(&error));
            ExitCode::from(2)
        }
    }
}
