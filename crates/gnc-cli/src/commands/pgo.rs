//! `gnc pgo`.

use std::path::PathBuf;

use clap::Args;
use gnc_perception::gnc::Status;
use gnc_perception::{GraphJob, Input, Result};

use crate::output::Output;
use crate::settings::Robust;

const SIGMA_HELP: &str = "The noise, as a multiple of the standard deviations that the file states";

#[derive(Args)]
#[command(mut_arg("sigma", |sigma| sigma.help(SIGMA_HELP)))]
pub struct Arguments {
    /// A g2o or TORO file (`-` is standard input)
    graph: PathBuf,
    /// Write the optimised graph, with the rejected edges as comments (`-` is standard output)
    #[arg(short = 'o', long = "output", value_name = "OUT.g2o")]
    g2o: Option<PathBuf>,
    /// Write the trajectory in TUM format
    #[arg(long, value_name = "FILE")]
    tum: Option<PathBuf>,
    /// Write the trajectory in KITTI format
    #[arg(long, value_name = "FILE")]
    kitti: Option<PathBuf>,
    /// Never reject the odometry. By default that takes overwhelming evidence, and gives a warning
    #[arg(long, conflicts_with = "no_trust_odometry")]
    trust_odometry: bool,
    /// Reject the odometry as readily as any other edge
    #[arg(long)]
    no_trust_odometry: bool,
    /// Never reject the edges in this file, which has two ids on each line
    #[arg(long, value_name = "FILE")]
    trusted: Option<PathBuf>,
    /// Finish on the inliers with the full information matrices
    #[arg(long)]
    refine: bool,
    /// Feed the measurements in file order, and update the map after every N new poses
    #[arg(long, value_name = "N")]
    online: Option<usize>,
    #[command(flatten)]
    robust: Robust,
}

pub fn run(arguments: Arguments, output: &Output) -> Result<Status> {
    let printer = output.printer(&[&arguments.g2o, &arguments.tum, &arguments.kitti])?;
    let mut job = GraphJob::new(Input::file(arguments.graph));
    job.trust_odometry = (arguments.trust_odometry || arguments.no_trust_odometry)
        .then_some(arguments.trust_odometry);
    job.trusted_file = arguments.trusted;
    job.refine = arguments.refine;
    job.online = arguments.online;
    job.output = arguments.g2o;
    job.tum = arguments.tum;
    job.kitti = arguments.kitti;
    printer.run(gnc_perception::pgo, job, arguments.robust.graph_settings())
}
