//! `gnc shape`.

use std::path::PathBuf;

use clap::Args;
use gnc::Status;
use serde::Serialize;
use shape_sos::{ShapeAlignment, Transform};

use super::{NO_FILES, image_panel, row_name, table_input};
use crate::failure::{Failure, Origin};
use crate::outcome::{Answer, Facts, Line, Outcome};
use crate::pose::{Pose, centroid, listed, matrix_rows};
use crate::progress::timed_solve;
use crate::settings::{Output, Robust, Table, pixel};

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

#[derive(Serialize)]
struct Aligned {
    #[serde(flatten)]
    pose: Pose,
    #[serde(skip_serializing_if = "Option::is_none")]
    camera_translation: Option<[f64; 3]>,
    #[serde(skip_serializing_if = "Option::is_none")]
    camera_rotation: Option<Vec<Vec<f64>>>,
}

impl Answer for Aligned {
    fn summary(&self, facts: &Facts<'_>) -> Vec<Line> {
        let mut lines = self.pose.summary(facts);
        if let Some((position, rotation)) =
            self.camera_translation.zip(self.camera_rotation.as_ref())
        {
            lines.push(("in camera", format!("at {}, with the rotation", listed(position, 7))));
            lines.extend(
                rotation
                    .iter()
                    .map(|row| ("", row.iter().map(|entry| format!("{entry:10.6}")).collect())),
            );
        }
        lines
    }
}

pub fn run(arguments: &Arguments, output: &Output) -> Result<Status, Failure> {
    output.checked(&[&arguments.matches], &[])?;
    let source = arguments.table.open(&arguments.matches)?;
    let matches = gnc_io::read_shape_matches(&source)?;
    let (model, pixels) = &matches.rows;
    let options = arguments.robust.table_options(2, matches.bounds.clone())?;
    let (_, report, seconds) =
        timed_solve(Origin { file: source.name(), lines: &matches.lines }, &options, || {
            Ok(ShapeAlignment::new(model, pixels)?.with_full_relaxation(arguments.full_relaxation))
        })?;
    let found @ Transform { rotation, translation, scale } = &report.estimate;
    let camera = arguments.focal_length.zip(arguments.principal_point);
    let aligned = Aligned {
        pose: Pose::new(rotation, translation, *scale)
            .around(centroid(|index| model[index], &report.inliers)),
        camera_translation: camera
            .map(|(focal, principal)| found.camera_translation(focal, principal))
            .transpose()?
            .map(Into::into),
        camera_rotation: camera
            .map(|(focal, principal)| found.camera_rotation(focal, principal))
            .transpose()?
            .as_ref()
            .map(matrix_rows),
    };
    let name = row_name(&matches);
    let mut input = table_input(source.name(), &matches, &name);
    input.warnings.extend(camera.map(|_| Transform::CAMERA_ADVICE.into()));
    Outcome::new(&report, aligned, input, seconds).show(output, NO_FILES, |labels| {
        image_panel(
            model.iter().zip(pixels).map(|(&point, &pixel)| [found.apply(point), pixel]),
            labels,
        )
    })
}
