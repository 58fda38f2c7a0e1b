//! `gnc shape`.

use std::path::PathBuf;

use clap::Args;
use gnc::Status;
use gnc_io::Source;
use gnc_plot::scenes;
use serde::Serialize;
use shape_sos::{ShapeAlignment, Transform};

use super::residual_panel;
use crate::failure::{Failure, Origin};
use crate::outcome::{Answer, Outcome, Pose, format_numbers};
use crate::progress::timed_solve;
use crate::settings::{Output, Robust};

#[derive(Args)]
pub struct Arguments {
    /// A table with the columns u,v,x,y,z (`-` is standard input)
    matches: PathBuf,
    /// Focal length in pixels, to get the 3D translation too
    #[arg(long, value_name = "F", requires = "principal_point", allow_hyphen_values = true)]
    focal_length: Option<f64>,
    /// Principal point in pixels
    #[arg(long, value_name = "U,V", requires = "focal_length", allow_hyphen_values = true, value_parser = pixel)]
    principal_point: Option<[f64; 2]>,
    /// Solve the full relaxation, even where a local solution could be certified
    #[arg(long)]
    full_relaxation: bool,
    #[command(flatten)]
    robust: Robust,
}

fn pixel(text: &str) -> Result<[f64; 2], &'static str> {
    let pair = text
        .split_once(',')
        .and_then(|(u, v)| Some([u.trim().parse().ok()?, v.trim().parse().ok()?]));
    pair.ok_or("two numbers with a comma between them are expected")
}

#[derive(Serialize)]
struct Aligned {
    #[serde(flatten)]
    pose: Pose,
    #[serde(skip_serializing_if = "Option::is_none")]
    camera_translation: Option<[f64; 3]>,
}

impl Answer for Aligned {
    fn summary(&self) -> Vec<(&'static str, String)> {
        let in_camera =
            self.camera_translation.map(|position| ("in camera", format_numbers(&position)));
        self.pose.summary().into_iter().chain(in_camera).collect()
    }
}

pub fn run(arguments: &Arguments, output: &Output) -> Result<Status, Failure> {
    let source = Source::open(&arguments.matches)?;
    let matches = gnc_io::read_shape_matches(&source)?;
    let (model, pixels) = &matches.rows;
    let options = arguments.robust.table_options(2, matches.bounds)?;
    let (problem, report, seconds) =
        timed_solve(Origin { file: source.name(), lines: &matches.lines }, &options, || {
            Ok(ShapeAlignment::new(model, pixels)?.with_full_relaxation(arguments.full_relaxation))
        })?;
    let Transform { rotation, translation, scale } = &report.estimate;
    let camera = arguments.focal_length.zip(arguments.principal_point);
    let position = camera
        .map(|(focal, principal)| report.estimate.camera_translation(focal, principal))
        .transpose()?;
    let aligned = Aligned {
        pose: Pose::new(rotation, translation, *scale),
        camera_translation: position.map(Into::into),
    };
    Outcome::new(&report, aligned, &matches.warnings, seconds).show(output, source.name(), || {
        let ends = |(&point, &pixel)| [report.estimate.apply(point), pixel].map(scenes::upright);
        let ends: Vec<_> = model.iter().zip(pixels).map(ends).collect();
        let image =
            scenes::matches("Image", ["projected model", "landmark"], &ends, &report.inliers, &[]);
        vec![image, residual_panel(&problem, &report, &options)]
    })
}
