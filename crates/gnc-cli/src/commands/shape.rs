//! `gnc shape`.

use std::path::PathBuf;

use clap::Args;
use gnc_perception::gnc::Status;
use gnc_perception::{Result, ShapeJob};

use crate::output::Output;
use crate::settings::{Robust, Table, pixel};

#[derive(Args)]
pub struct Arguments {
    /// A table with the columns u,v,x,y,z (`-` is standard input)
    matches: PathBuf,
    /// Focal length in pixels, to get the pose in the camera's frame too. `pnp` finds that more accurately
    #[arg(long, value_name = "F", requires = "principal_point", allow_hyphen_values = true)]
    focal_length: Option<f64>,
    /// Principal point in pixels
    #[arg(long, value_name = "U,V", requires = "focal_length", allow_hyphen_values = true, value_parser = pixel)]
    principal_point: Option<[f64; 2]>,
    /// Solve the full relaxation, even where a local solution could be certified
    #[arg(long)]
    full_relaxation: bool,
    #[command(flatten)]
    table: Table,
    #[command(flatten)]
    robust: Robust,
}

pub fn run(arguments: Arguments, output: &Output) -> Result<Status> {
    let mut job = ShapeJob::new(arguments.table.input(arguments.matches));
    job.focal_length = arguments.focal_length;
    job.principal_point = arguments.principal_point;
    job.full_relaxation = arguments.full_relaxation;
    output.printer(&[])?.run(gnc_perception::shape, job, arguments.robust.settings()?)
}
