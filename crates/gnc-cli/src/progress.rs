//! A sign of life on a terminal.

use std::io::IsTerminal;
use std::ops::ControlFlow;
use std::sync::OnceLock;
use std::time::{Duration, Instant};

use gnc_perception::Stage;
use gnc_perception::gnc::Progress;
use indicatif::{ProgressBar, ProgressFinish, ProgressStyle};

const QUIET_TIME: Duration = Duration::from_millis(300);
/// With this many points, describing the scans takes long enough to say so at once.
const MANY_POINTS: usize = 500_000;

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

    pub fn observe(&self, stage: Stage) -> ControlFlow<()> {
        let is_long = matches!(stage, Stage::Describing(MANY_POINTS..))
            || self.started.elapsed() > QUIET_TIME;
        if stage == Stage::Writing {
            // A file may go to the same terminal.
            self.bar.get().inspect(|bar| bar.finish_and_clear());
        } else if self.is_terminal && is_long {
            self.bar.get_or_init(|| new_bar(self.started.elapsed())).set_message(message(stage));
        }
        ControlFlow::Continue(())
    }
}

fn message(stage: Stage) -> String {
    match stage {
        Stage::Describing(_) => "thinning and describing the scans".into(),
        Stage::Solving(Progress { iterations, step: Some(step), .. }) => {
            format!("iteration {iterations}, weight sum {:.0}", step.weight_sum)
        }
        Stage::Proving(share) => format!("proving: {:.0}% done", 100.0 * share),
        _ => "searching for inliers".into(),
    }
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
