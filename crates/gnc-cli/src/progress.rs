//! Timing of a solve, and a sign of life on a terminal.

use std::io::IsTerminal;
use std::ops::ControlFlow;
use std::sync::OnceLock;
use std::time::{Duration, Instant};

use gnc::{Options, Problem, Progress, Report, Solver};
use indicatif::{ProgressBar, ProgressFinish, ProgressStyle};

use crate::failure::{Failure, Origin};

const QUIET_TIME: Duration = Duration::from_millis(300);

/// A spinner that appears once a solve has lasted long enough to notice.
pub struct Spinner {
    started: Instant,
    is_terminal: bool,
    bar: OnceLock<ProgressBar>,
}

impl Spinner {
    pub fn start() -> Self {
        Self {
            is_terminal: std::io::stderr().is_terminal(),
            bar: OnceLock::new(),
            started: Instant::now(),
        }
    }

    pub fn seconds(&self) -> f64 {
        self.started.elapsed().as_secs_f64()
    }

    pub fn observe(&self, progress: &Progress) -> ControlFlow<()> {
        self.say(|| match progress.step {
            Some(step) => {
                format!("iteration {}, weight sum {:.0}", progress.iterations, step.weight_sum)
            }
            None => "searching for inliers".into(),
        });
        ControlFlow::Continue(())
    }

    /// Shows a message, once the quiet time is over.
    pub fn say(&self, message: impl FnOnce() -> String) {
        if self.is_terminal && self.started.elapsed() > QUIET_TIME {
            self.say_now(message());
        }
    }

    /// Shows a message before a step that is known to be long.
    pub fn say_now(&self, message: String) {
        if self.is_terminal {
            self.bar.get_or_init(|| new_bar(self.started.elapsed())).set_message(message);
        }
    }

    pub fn solve<P: Problem>(
        &self,
        problem: &mut P,
        options: &Options,
    ) -> gnc::Result<Report<P::Estimate>> {
        Solver::new(options).observer(|progress| self.observe(progress)).solve(problem)
    }
}

/// Sets a problem up and solves it. Also gives the seconds that both took.
pub fn timed_solve<P: Problem>(
    origin: Origin<'_>,
    options: &Options,
    set_up: impl FnOnce() -> gnc::Result<P>,
) -> Result<(P, Report<P::Estimate>, f64), Failure> {
    let spinner = Spinner::start();
    let mut problem = set_up().map_err(|error| origin.locate(error))?;
    let report = spinner.solve(&mut problem, options).map_err(|error| origin.locate(error))?;
    Ok((problem, report, spinner.seconds()))
}

#[cold]
fn new_bar(elapsed: Duration) -> ProgressBar {
    let style = ProgressStyle::with_template("{spinner} {elapsed} {msg}");
    let bar = ProgressBar::new_spinner()
        .with_style(style.unwrap_or_else(|_| ProgressStyle::default_spinner()))
        .with_elapsed(elapsed)
        .with_finish(ProgressFinish::AndClear);
    bar.enable_steady_tick(Duration::from_millis(100));
    bar
}
