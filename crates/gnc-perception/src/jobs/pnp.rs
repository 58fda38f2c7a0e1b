//! A calibrated camera from pixels or bearings.

use gnc_io::CameraMatches;
use gnc_plot::Panel;
use gnc_plot::scenes::{self, Labels};
use nalgebra::Vector3;
use reg_camera::{Camera, CameraRegistration, Transform};
use serde::Serialize;

use super::panels;
use crate::certified::CertifiedCost;
use crate::error::{Result, usage};
use crate::input::Input;
use crate::outcome::{Outcome, Presentation};
use crate::pose::{Pose, Precision};
use crate::settings::Settings;
use crate::summary::listed;

/// The lengths of OpenCV's lists of distortion coefficients.
const OPENCV_COUNTS: [usize; 6] = [0, 4, 5, 8, 12, 14];
/// Other tools state `k1`, or `k1, k2`. With a third, it could be `k3` or `p1`.
const MOST_RADIAL_ONLY: usize = 2;

/// What [`pnp`] is to do.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct CameraJob {
    /// A table has the columns `u,v,x,y,z`, or `bx,by,bz,x,y,z` for bearings.
    pub matches: Input<CameraMatches>,
    /// In pixels, along the rows and the columns. With bearings it is the pixels for each radian,
    /// and 1 by default.
    pub focal_length: Option<[f64; 2]>,
    /// In pixels.
    pub principal_point: Option<[f64; 2]>,
    /// OpenCV's coefficients: 4, 5, 8, 12 or 14 of them.
    pub distortion: Option<Vec<f64>>,
    /// Solves the full relaxation, even where a local solution could be certified.
    pub full_relaxation: bool,
}

impl CameraJob {
    /// The job for bearings. Pixels also need the focal length and the principal point.
    pub fn new(matches: Input<CameraMatches>) -> Self {
        Self {
            matches,
            focal_length: None,
            principal_point: None,
            distortion: None,
            full_relaxation: false,
        }
    }
}

/// The answer of [`pnp`].
#[derive(Clone, Debug, PartialEq, Serialize)]
#[non_exhaustive]
pub struct LocatedCamera {
    /// From the model's frame to the camera's.
    #[serde(flatten)]
    pub pose: Pose,
    /// Where the camera is, in the model's frame.
    pub camera_position: [f64; 3],
    /// The pose that the certificate belongs to.
    pub before_refinement: Pose,
    /// The rotation's axis times its angle, which is OpenCV's `rvec`. It is not in the JSON.
    #[serde(skip)]
    pub rotation_vector: [f64; 3],
}

fn camera(
    has_pixels: bool,
    focal_length: Option<[f64; 2]>,
    principal_point: Option<[f64; 2]>,
    distortion: Option<&[f64]>,
) -> Result<Camera> {
    if has_pixels && (focal_length.is_none() || principal_point.is_none()) {
        return usage("pixels need `focal_length` and `principal_point`");
    }
    if !has_pixels && (principal_point.is_some() || distortion.is_some()) {
        return usage("the matches hold bearings, which take no `principal_point` or `distortion`");
    }
    if !has_pixels && focal_length.is_some_and(|[across, down]| across.total_cmp(&down).is_ne()) {
        return usage("`focal_length` takes one number, or two for pixels");
    }
    let camera =
        Camera::pinhole(focal_length.unwrap_or([1.0; 2]), principal_point.unwrap_or_default());
    Ok(camera.with_distortion(distortion.unwrap_or_default()))
}

/// Refuses a count whose meaning is in doubt, and gives a warning for one that is not OpenCV's.
fn check_distortion(count: usize) -> Result<Option<String>> {
    match count {
        _ if OPENCV_COUNTS.contains(&count) => Ok(None),
        _ if count <= MOST_RADIAL_ONLY => Ok(Some(format!(
            "OpenCV has no model with {count} distortion coefficient(s); they were taken as radial, with the rest zero"
        ))),
        _ => usage(format!(
            "`distortion` takes OpenCV's 4, 5, 8, 12 or 14 coefficients (k1, k2, p1, p2, k3, ...), not {count}; \
             give zero for those that the lens lacks"
        )),
    }
}

/// Finds the pose of a calibrated camera from pixels or bearings that are matched to 3D points.
pub fn pnp(job: CameraJob, settings: &Settings) -> Result<Outcome<LocatedCamera>> {
    settings.check_outputs(&[job.matches.path()], &[])?;
    let (matches, provenance) = job.matches.read_table(gnc_io::read_camera_matches)?;
    let CameraMatches { model, pixels, bearings, .. } = &matches;
    if !pixels.is_empty() && !bearings.is_empty() {
        return usage("give `pixels` or `bearings`, not both");
    }
    let camera = camera(
        bearings.is_empty(),
        job.focal_length,
        job.principal_point,
        job.distortion.as_deref(),
    )?;
    let warning = check_distortion(camera.distortion.len())?;
    let (problem, mut solved) = settings.solve(2, &provenance, || {
        let problem = match bearings.is_empty() {
            true => CameraRegistration::new(model, pixels, &camera)?,
            false => CameraRegistration::from_bearings(model, bearings, camera.focal_length[0])?,
        };
        Ok(problem.with_full_relaxation(job.full_relaxation))
    })?;
    solved.report.warnings.extend(warning);

    let report = &solved.report;
    let found = solved.report.estimate;
    let pose = |pose: Transform| Pose::new(&pose.rotation, &pose.translation, 1.0);
    let answer = LocatedCamera {
        pose: pose(found),
        camera_position: found.camera_position().into(),
        before_refinement: pose(problem.ray_pose(&report.weights, &found).unwrap_or(found)),
        rotation_vector: found.rotation_vector().into(),
    };
    let mut lines =
        answer.pose.lines(&Precision::at(report, found.camera_position(), "the camera"));
    lines.push(("camera at", listed(answer.camera_position, 10)));
    let presentation = Presentation {
        certified_cost: CertifiedCost::Rays,
        ..Presentation::new(provenance, lines, move |labels| {
            draw(&matches, &camera, &found, labels)
        })
    };
    let written = settings.write(report, || Ok(Vec::new()));
    Outcome::conclude(solved, answer, presentation, written, settings)
}

fn draw(
    matches: &CameraMatches,
    camera: &Camera,
    found: &Transform,
    labels: Labels<'_>,
) -> Vec<Panel> {
    let moved = matches.model.iter().map(|&point| found.apply(point));
    if matches.bearings.is_empty() {
        let ends = |(point, &pixel)| [camera.project(point).unwrap_or(pixel), pixel];
        return panels::image(moved.zip(&matches.pixels).map(ends), labels);
    }
    let ends =
        |(point, &bearing)| [point, bearing].map(|end| Vector3::from(end).normalize().into());
    let ends: Vec<_> = moved.zip(&matches.bearings).map(ends).collect();
    vec![scenes::spatial_matches("Directions", ["model", "bearing"], &ends, labels, &[])]
}
