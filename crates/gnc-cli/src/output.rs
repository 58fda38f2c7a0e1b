//! Running a job, and printing its outcome.

use std::io::{ErrorKind, Write};
use std::num::NonZeroUsize;
use std::path::{Path, PathBuf};
use std::sync::Arc;

use clap::Args;
use gnc_perception::gnc::Status;
use gnc_perception::{Error, Outcome, Result, Settings, gnc_io};
use serde::Serialize;

use crate::progress::Spinner;

const MOST_THREADS: usize = 256;

#[derive(Args)]
#[command(next_help_heading = "Output")]
pub struct Output {
    /// Print one JSON object instead of the summary
    #[arg(long, global = true)]
    json: bool,
    /// Draw the result
    #[arg(long, global = true, value_name = "FILE.svg", value_parser = svg_path)]
    plot: Option<PathBuf>,
    /// Threads to use; the result does not depend on it [default: all cores]
    #[arg(long, global = true, value_name = "N")]
    threads: Option<NonZeroUsize>,
}

/// The extension is required so that a slip of the hand cannot draw over an input.
fn svg_path(text: &str) -> std::result::Result<PathBuf, &'static str> {
    text.to_lowercase().ends_with(".svg").then(|| text.into()).ok_or("the name must end in .svg")
}

impl Output {
    /// The printer of a command that writes these files.
    pub fn printer(&self, files: &[&Option<PathBuf>]) -> Result<Printer<'_>> {
        let is_displaced = files.iter().any(|file| file.as_deref() == Some(Path::new("-")));
        if self.json && is_displaced {
            return Err(Error::Usage(
                "--json and a file named - cannot both have standard output".into(),
            ));
        }
        Ok(Printer { output: self, is_displaced })
    }

    /// This thread joins the pool, since it would lose time in handing work over from outside.
    pub fn start_threads(&self) -> Result<()> {
        let pool = rayon::ThreadPoolBuilder::new().use_current_thread();
        let Some(threads) = self.threads else {
            // Many jobs need no threads, and must run where none can be started.
            let _ = pool.build_global();
            return Ok(());
        };
        let started = pool.num_threads(threads.get().min(MOST_THREADS)).build_global();
        started.map_err(|error| Error::Usage(format!("cannot start {threads} threads: {error}")))
    }
}

pub struct Printer<'a> {
    output: &'a Output,
    /// Whether a file has taken standard output, so that the summary goes to standard error.
    is_displaced: bool,
}

impl Printer<'_> {
    /// Runs a job under a spinner. The outcome is printed even if one of its files cannot be written.
    pub fn run<J, A: Serialize>(
        &self,
        solve: fn(J, &Settings) -> Result<Outcome<A>>,
        job: J,
        mut settings: Settings,
    ) -> Result<Status> {
        let spinner = Spinner::start();
        settings.plot.clone_from(&self.output.plot);
        settings.observer = Some(Arc::new(move |stage| spinner.observe(stage)));
        let result = solve(job, &settings);
        drop(settings);
        match &result {
            Ok(outcome) if self.output.json => self.print(&outcome.to_json())?,
            Ok(outcome) => self.print(&outcome.summary())?,
            Err(Error::Unwritten { json, summary, .. }) => {
                self.print(if self.output.json { json } else { summary })?
            }
            Err(_) => {}
        }
        Ok(result?.status)
    }

    /// Prints a line. A reader that has left is no failure.
    pub fn print(&self, text: &str) -> Result<()> {
        let mut stream: Box<dyn Write> = match self.is_displaced {
            true => Box::new(std::io::stderr().lock()),
            false => Box::new(std::io::stdout().lock()),
        };
        match writeln!(stream, "{text}").and_then(|()| stream.flush()) {
            Err(error) if error.kind() != ErrorKind::BrokenPipe => {
                Err(gnc_io::Error::new("the result", None, format!("cannot be written: {error}"))
                    .into())
            }
            _ => Ok(()),
        }
    }
}
