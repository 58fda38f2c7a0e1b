//! `gnc align`.

use std::path::PathBuf;

use clap::Args;
use gnc_perception::gnc::Status;
use gnc_perception::{AlignJob, Input, Result};

use crate::output::Output;
use crate::settings::{Robust, SCAN_BOUND_HELP, Tables};

#[derive(Args)]
#[command(mut_arg("noise_bound", |bound| bound.help(SCAN_BOUND_HELP)))]
pub struct Arguments {
    /// The scan or mesh to move: PLY, PCD, LAS, LAZ, E57, NPY, PTX, PTS, XYZ, CSV, OBJ, OFF, STL or .bin
    source: PathBuf,
    /// The scan or mesh to move it onto
    target: PathBuf,
    /// Side of the voxels that the scans are thinned to [default: from the data]
    #[arg(long, value_name = "V", allow_hyphen_values = true)]
    voxel: Option<f64>,
    /// Both scans are level: turn about z only
    #[arg(long)]
    yaw_only: bool,
    /// A guess at the pose, as a 4x4 matrix or the JSON of an earlier result. It is judged like any other
    #[arg(long, value_name = "FILE")]
    initial: Option<PathBuf>,
    /// Write the moved source (.ply, .pcd, .las, .laz, .xyz, .csv, .obj, .off or .stl) with its colours and other attributes, and with each point's distance if the target is a mesh
    #[arg(short = 'o', long = "output", value_name = "FILE")]
    moved: Option<PathBuf>,
    /// Write the feature matches, as the table that `register` reads
    #[arg(long, value_name = "FILE.csv")]
    matches: Option<PathBuf>,
    #[command(flatten)]
    tables: Tables,
    #[command(flatten)]
    robust: Robust,
}

pub fn run(arguments: Arguments, output: &Output) -> Result<Status> {
    let [source, target] = arguments.tables.inputs(arguments.source, arguments.target);
    let mut job = AlignJob::new(source, target);
    let printer = output.printer(&[&arguments.moved, &arguments.matches])?;
    job.voxel = arguments.voxel;
    job.output = arguments.moved;
    job.matches_csv = arguments.matches;
    job.yaw_only = arguments.yaw_only;
    job.initial = arguments.initial.map(Input::file);
    printer.run(gnc_perception::align, job, arguments.robust.settings()?)
}
