//! `gnc pnp`.

use std::path::PathBuf;

use clap::Args;
use gnc::Status;
use gnc_io::CameraMatches;
use gnc_plot::scenes;
use nalgebra::Vector3;
use reg_camera::{Camera, CameraRegistration, Transform};
use serde::Serialize;

use super::{NO_FILES, image_panel, row_name, table_input};
use crate::failure::{Failure, Origin};
use crate::outcome::{Answer, Facts, Line, Outcome};
use crate::pose::{Pose, listed};
use crate::progress::timed_solve;
use crate::settings::{Numbers, Output, Robust, Table, numbers, pixel};

#[derive(Args)]
pub struct Arguments {
    /// A table with the columns u,v,x,y,z, or bx,by,bz,x,y,z for bearings (`-` is standard input)
    matches: PathBuf,
    /// Focal length in pixels. With bearings it is the pixels for each radian [default for those: 1]
    #[arg(long, value_name = "F|FX,FY", allow_hyphen_values = true, value_parser = numbers)]
    focal_length: Option<Numbers>,
    /// Principal point in pixels
    #[arg(long, value_name = "U,V", allow_hyphen_values = true, value_parser = pixel)]
    principal_point: Option<[f64; 2]>,
    /// OpenCV's distortion coefficients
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

#[derive(Serialize)]
struct Located {
    #[serde(flatten)]
    pose: Pose,
    camera_position: [f64; 3],
    /// The pose that the certificate belongs to.
    before_refinement: Pose,
}

impl Answer for Located {
    fn summary(&self, facts: &Facts<'_>) -> Vec<Line> {
        let mut lines = self.pose.summary(facts);
        lines.push(("camera at", listed(self.camera_position, 10)));
        lines.push((
            "finish",
            "on the pixels; the certificate is for the distances to their rays, just before it"
                .into(),
        ));
        lines
    }
}

impl Arguments {
    fn camera(&self, has_pixels: bool) -> Result<Camera, Failure> {
        let usage = |cause: &str| Err(Failure::Usage(cause.into()));
        let focal_length = match self.focal_length.as_ref().map(|focal| &focal.0[..]) {
            Some(&[focal]) => [focal; 2],
            Some(&[across, down]) if has_pixels => [across, down],
            Some(_) => return usage("--focal-length takes one number, or two for pixels"),
            None => [1.0; 2],
        };
        if has_pixels && (self.focal_length.is_none() || self.principal_point.is_none()) {
            return usage("pixels need --focal-length and --principal-point");
        }
        if !has_pixels && (self.principal_point.is_some() || self.distortion.is_some()) {
            return usage(
                "the table holds bearings, which take no --principal-point or --distortion",
            );
        }
        let camera = Camera::pinhole(focal_length, self.principal_point.unwrap_or_default());
        Ok(self
            .distortion
            .iter()
            .fold(camera, |camera, coefficients| camera.with_distortion(&coefficients.0)))
    }
}

pub fn run(arguments: &Arguments, output: &Output) -> Result<Status, Failure> {
    output.checked(&[&arguments.matches], &[])?;
    let source = arguments.table.open(&arguments.matches)?;
    let matches = gnc_io::read_camera_matches(&source)?;
    let CameraMatches { model, pixels, bearings, .. } = &matches.rows;
    let (camera, options) = (
        arguments.camera(bearings.is_empty())?,
        arguments.robust.table_options(2, matches.bounds.clone())?,
    );
    let (problem, report, seconds) =
        timed_solve(Origin { file: source.name(), lines: &matches.lines }, &options, || {
            let problem = match bearings.is_empty() {
                true => CameraRegistration::new(model, pixels, &camera)?,
                false => {
                    CameraRegistration::from_bearings(model, bearings, camera.focal_length[0])?
                }
            };
            Ok(problem.with_full_relaxation(arguments.full_relaxation))
        })?;
    let (found, pose) =
        (report.estimate, |pose: Transform| Pose::new(&pose.rotation, &pose.translation, 1.0));
    let camera_position: [f64; 3] = found.camera_position().into();
    let located = Located {
        pose: pose(found).at(camera_position.to_vec(), "the camera"),
        camera_position,
        before_refinement: pose(problem.ray_pose(&report.weights, &found).unwrap_or(found)),
    };
    let name = row_name(&matches);
    Outcome::new(&report, located, table_input(source.name(), &matches, &name), seconds).show(
        output,
        NO_FILES,
        |labels| {
            if bearings.is_empty() {
                let ends =
                    |(&point, &pixel)| [camera.project(found.apply(point)).unwrap_or(pixel), pixel];
                return image_panel(model.iter().zip(pixels).map(ends), labels);
            }
            let ends = |(&point, &bearing)| {
                [found.apply(point), bearing].map(|end| Vector3::from(end).normalize().into())
            };
            let ends: Vec<_> = model.iter().zip(bearings).map(ends).collect();
            vec![scenes::spatial_matches("Directions", ["model", "bearing"], &ends, labels, &[])]
        },
    )
}
