//! `gnc merge`.

use std::path::PathBuf;

use clap::Args;
use gnc_perception::gnc::Status;
use gnc_perception::{MergeJob, Result};

use crate::output::Output;
use crate::settings::{Robust, SCAN_BOUND_HELP, Table};

#[derive(Args)]
#[command(mut_arg("noise_bound", |bound| bound.help(SCAN_BOUND_HELP)))]
pub struct Arguments {
    /// Two or more scans, in any order and in any format that `align` reads
    #[arg(value_name = "SCAN", required = true, num_args = 2..)]
    scans: Vec<PathBuf>,
    /// Side of the voxels that the scans are thinned to [default: from the data]
    #[arg(long, value_name = "V", allow_hyphen_values = true)]
    voxel: Option<f64>,
    /// Write the merged cloud, with the attributes that all scans have and the number of each point's scan
    #[arg(short = 'o', long = "output", value_name = "FILE")]
    merged: Option<PathBuf>,
    #[command(flatten)]
    table: Table,
    #[command(flatten)]
    robust: Robust,
}

pub fn run(arguments: Arguments, output: &Output) -> Result<Status> {
    let printer = output.printer(&[&arguments.merged])?;
    let mut job = MergeJob::new(
        arguments.scans.into_iter().map(|path| arguments.table.input(path)).collect(),
    );
    job.voxel = arguments.voxel;
    job.output = arguments.merged;
    printer.run(gnc_perception::merge, job, arguments.robust.settings()?)
}
