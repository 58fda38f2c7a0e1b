//! `gnc pnp`.

use std::path::PathBuf;

use clap::Args;
use gnc_perception::gnc::Status;
use gnc_perception::{CameraJob, Result};

use crate::output::Output;
use crate::settings::{Numbers, Robust, Table, focal_length, numbers, pixel};

#[derive(Args)]
pub struct Arguments {
    /// A table with the columns u,v,x,y,z, or bx,by,bz,x,y,z for bearings (`-` is standard input)
    matches: PathBuf,
    /// Focal length in pixels. With bearings it is the pixels for each radian [default for those: 1]
    #[arg(long, value_name = "F|FX,FY", allow_hyphen_values = true, value_parser = focal_length)]
    focal_length: Option<[f64; 2]>,
    /// Principal point in pixels
    #[arg(long, value_name = "U,V", allow_hyphen_values = true, value_parser = pixel)]
    principal_point: Option<[f64; 2]>,
    /// OpenCV's 4, 5, 8, 12 or 14 distortion coefficients
    #[arg(long, value_name = "K1,K2,P1,P2,...", allow_hyphen_values = true, value_parser = numbers)]
    distortion: Option<Numbers>,
    /// Solve the full relaxation, even where a local solution could be certified
    #[arg(long)]
    full_relaxation: bool,
    #[command(flatten)]
    table: Table,
    #[command(flatten)]
    robust: Robust,
}

pub fn run(arguments: Arguments, output: &Output) -> Result<Status> {
    let mut job = CameraJob::new(arguments.table.input(arguments.matches));
    job.focal_length = arguments.focal_length;
    job.principal_point = arguments.principal_point;
    job.distortion = arguments.distortion.map(|coefficients| coefficients.0);
    job.full_relaxation = arguments.full_relaxation;
    output.printer(&[])?.run(gnc_perception::pnp, job, arguments.robust.settings()?)
}
