//! `gnc register`.

use std::path::PathBuf;

use clap::Args;
use gnc::Status;
use gnc_io::{PointMatches, Source};
use gnc_plot::scenes;
use reg_point::{Motion, PointRegistration, Transform};

use super::{residual_panel, spatial};
use crate::failure::{Failure, Origin};
use crate::outcome::{Outcome, Pose};
use crate::progress::timed_solve;
use crate::settings::{Output, Robust};

#[derive(Args)]
pub struct Arguments {
    /// A table with the columns ax,ay,az,bx,by,bz or ax,ay,bx,by (`-` is standard input), or the source cloud
    #[arg(value_name = "MATCHES|SOURCE")]
    input: PathBuf,
    /// The target cloud, matched to the source row by row
    target: Option<PathBuf>,
    /// Estimate a similarity instead of a rigid motion
    #[arg(long, conflicts_with = "rotation_only")]
    estimate_scale: bool,
    /// Estimate only a rotation about the origin
    #[arg(long)]
    rotation_only: bool,
    #[command(flatten)]
    robust: Robust,
}

/// What was read besides the points.
struct Input<'a> {
    origin: Origin<'a>,
    bounds: Option<Vec<f64>>,
    warnings: &'a [String],
}

pub fn run(arguments: &Arguments, output: &Output) -> Result<Status, Failure> {
    let first = Source::open(&arguments.input)?;
    let file = first.name().to_owned();
    if let Some(target) = &arguments.target {
        let second = Source::open(target)?;
        let (source, target) = (gnc_io::read_geometry(&first)?, gnc_io::read_geometry(&second)?);
        let origin = Origin { file: &format!("{file} and {}", second.name()), lines: &[] };
        let input =
            Input { origin, bounds: None, warnings: &[source.warnings, target.warnings].concat() };
        return register(arguments, output, input, &source.points, &target.points);
    }
    let matches = gnc_io::read_point_matches(&first)?;
    let origin = Origin { file: &file, lines: &matches.lines };
    let input = Input { origin, bounds: matches.bounds, warnings: &matches.warnings };
    match &matches.rows {
        PointMatches::Planar(source, target) => register(arguments, output, input, source, target),
        PointMatches::Spatial(source, target) => register(arguments, output, input, source, target),
    }
}

fn register<const D: usize>(
    arguments: &Arguments,
    output: &Output,
    Input { origin, bounds, warnings }: Input<'_>,
    source: &[[f64; D]],
    target: &[[f64; D]],
) -> Result<Status, Failure> {
    let options = arguments.robust.table_options(D, bounds)?;
    let motion = match (arguments.estimate_scale, arguments.rotation_only) {
        (true, _) => Motion::Similarity,
        (_, true) => Motion::Rotation,
        _ => Motion::Rigid,
    };
    let (problem, report, seconds) =
        timed_solve(origin, &options, || PointRegistration::with_motion(source, target, motion))?;
    let Transform { rotation, translation, scale } = &report.estimate;
    Outcome::new(&report, Pose::new(rotation, translation, *scale), warnings, seconds).show(
        output,
        origin.file,
        || {
            let panel = |title: &str, place: &dyn Fn([f64; D]) -> [f64; D]| {
                let ends: Vec<_> = source
                    .iter()
                    .zip(target)
                    .map(|(&a, b)| [spatial(&place(a)), spatial(b)])
                    .collect();
                scenes::spatial_matches(title, ["source", "target"], &ends, &report.inliers, &[])
            };
            let registered = panel("Registered", &|point| report.estimate.apply(point));
            vec![
                panel("As given", &|point| point),
                registered,
                residual_panel(&problem, &report, &options),
            ]
        },
    )
}
