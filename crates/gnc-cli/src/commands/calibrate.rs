//! `gnc calibrate`.

use std::path::PathBuf;

use clap::Args;
use gnc_perception::gnc::Status;
use gnc_perception::{CalibrateJob, Result};

use crate::output::Output;
use crate::settings::{Robust, Tables};

#[derive(Args)]
pub struct Arguments {
    /// The poses of one sensor in its world, such as a hand in the robot's base
    first: PathBuf,
    /// Those of another on the same body, in its own world. They are paired by name, by time, or else row by row
    second: PathBuf,
    /// Invert the first poses, as for a camera that is fixed beside the arm
    #[arg(long)]
    invert_first: bool,
    /// Invert the second poses, as for a detector that gives the marker in the camera's frame
    #[arg(long)]
    invert_second: bool,
    /// The second sensor's positions have an unknown unit, as from one camera
    #[arg(long)]
    estimate_scale: bool,
    /// Seconds by which the second clock is ahead [default: estimated]
    #[arg(long, value_name = "S", allow_hyphen_values = true)]
    time_offset: Option<f64>,
    /// Longest gap in time to interpolate across [default: three usual steps]
    #[arg(long, value_name = "SECONDS")]
    max_gap: Option<f64>,
    #[command(flatten)]
    tables: Tables,
    #[command(flatten)]
    robust: Robust,
}

pub fn run(arguments: Arguments, output: &Output) -> Result<Status> {
    let [first, second] = arguments.tables.inputs(arguments.first, arguments.second);
    let mut job = CalibrateJob::new(first, second);
    job.invert_first = arguments.invert_first;
    job.invert_second = arguments.invert_second;
    job.estimate_scale = arguments.estimate_scale;
    job.time_offset = arguments.time_offset;
    job.max_gap = arguments.max_gap;
    output.printer(&[])?.run(gnc_perception::calibrate, job, arguments.robust.settings()?)
}
