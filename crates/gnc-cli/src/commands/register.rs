//! `gnc register`.

use std::path::PathBuf;

use clap::Args;
use gnc_perception::gnc::Status;
use gnc_perception::reg_point::{Motion, proof};
use gnc_perception::{RegisterJob, Result};

use crate::output::Output;
use crate::settings::{Robust, Tables};

#[derive(Args)]
pub struct Arguments {
    /// A table with the columns ax,ay,az,bx,by,bz or ax,ay,bx,by (`-` is standard input), or the source points
    #[arg(value_name = "MATCHES|SOURCE")]
    input: PathBuf,
    /// The target points. They are paired with the source's by name, by time, or else row by row
    target: Option<PathBuf>,
    /// Estimate a similarity instead of a rigid motion
    #[arg(long, conflicts_with_all = ["rotation_only", "yaw_only"])]
    estimate_scale: bool,
    /// Estimate only a rotation about the origin
    #[arg(long, conflicts_with = "yaw_only")]
    rotation_only: bool,
    /// Estimate only a turn about z and a shift, for data that is already level
    #[arg(long)]
    yaw_only: bool,
    /// Write the moved source: .csv with its names or times, .tum, .kitti, or a cloud (`-` is standard output)
    #[arg(short = 'o', long = "output", value_name = "FILE")]
    moved: Option<PathBuf>,
    /// Write the residual of each match, by name
    #[arg(long, value_name = "FILE.csv")]
    residuals: Option<PathBuf>,
    /// Longest gap in time to interpolate across [default: three usual steps]
    #[arg(long, value_name = "SECONDS", requires = "target")]
    max_gap: Option<f64>,
    /// Seconds by which the target's clock is ahead [default: estimated]
    #[arg(long, value_name = "S", requires = "target", allow_hyphen_values = true)]
    time_offset: Option<f64>,
    #[command(flatten)]
    tables: Tables,
    /// Prove that no distant pose has as many inliers
    #[arg(long)]
    prove: bool,
    /// How far a pose may move the inliers and count as the same, as an RMS [default: 6 bounds]
    #[arg(long, value_name = "R", requires = "prove", allow_hyphen_values = true)]
    prove_radius: Option<f64>,
    /// Time after which the proof is left undecided
    #[arg(long, value_name = "S", requires = "prove", allow_hyphen_values = true, default_value_t = proof::Settings::default().seconds)]
    prove_seconds: f64,
    #[command(flatten)]
    robust: Robust,
}

impl Arguments {
    fn motion(&self) -> Motion {
        match self {
            Self { estimate_scale: true, .. } => Motion::Similarity,
            Self { rotation_only: true, .. } => Motion::Rotation,
            Self { yaw_only: true, .. } => Motion::Yaw,
            _ => Motion::Rigid,
        }
    }

    fn proof(&self) -> Option<proof::Settings> {
        let mut wanted = proof::Settings::default();
        wanted.radius = self.prove_radius;
        wanted.seconds = self.prove_seconds;
        self.prove.then_some(wanted)
    }
}

pub fn run(arguments: Arguments, output: &Output) -> Result<Status> {
    let printer = output.printer(&[&arguments.moved, &arguments.residuals])?;
    let motion = arguments.motion();
    let proof = arguments.proof();
    let mut job = match arguments.target {
        Some(target) => {
            let [source, target] = arguments.tables.inputs(arguments.input, target);
            RegisterJob::from_points(source, target)
        }
        None => RegisterJob::from_matches(arguments.tables.source.input(arguments.input)),
    };
    job.motion = motion;
    job.proof = proof;
    job.max_gap = arguments.max_gap;
    job.time_offset = arguments.time_offset;
    job.output = arguments.moved;
    job.residuals_csv = arguments.residuals;
    printer.run(gnc_perception::register, job, arguments.robust.settings()?)
}
