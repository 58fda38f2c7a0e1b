//! A 3D shape to its landmarks in an image.

use gnc_io::Landmarks;
use serde::Serialize;
use shape_sos::{ShapeAlignment, Transform};

use super::panels;
use crate::error::{Result, usage};
use crate::input::Input;
use crate::outcome::{Outcome, Presentation};
use crate::pose::{Pose, Precision, matrix_rows};
use crate::settings::Settings;
use crate::summary::{Line, listed};

/// What [`shape`] is to do.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct ShapeJob {
    /// The model's points and their pixels; a table has the columns `u,v,x,y,z`.
    pub matches: Input<Landmarks>,
    /// In pixels. With the principal point, it gives the pose in the camera's frame too.
    pub focal_length: Option<f64>,
    /// In pixels.
    pub principal_point: Option<[f64; 2]>,
    /// Solves the full relaxation, even where a local solution could be certified.
    pub full_relaxation: bool,
}

impl ShapeJob {
    /// The job with no camera.
    pub fn new(matches: Input<Landmarks>) -> Self {
        Self { matches, focal_length: None, principal_point: None, full_relaxation: false }
    }
}

/// The answer of [`shape`].
#[derive(Clone, Debug, PartialEq, Serialize)]
#[non_exhaustive]
pub struct AlignedShape {
    /// From the model to pixels. Its rotation is relative to the line of sight.
    #[serde(flatten)]
    pub pose: Pose,
    /// The model's origin in the camera's frame, if a camera was given.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub camera_translation: Option<[f64; 3]>,
    /// The model's rotation in that frame.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub camera_rotation: Option<Vec<Vec<f64>>>,
}

impl AlignedShape {
    fn lines(&self, precision: &Precision<'_>) -> Vec<Line> {
        let mut lines = self.pose.lines(precision);
        if let Some((position, rotation)) =
            self.camera_translation.zip(self.camera_rotation.as_ref())
        {
            lines.push(("in camera", format!("at {}, with the rotation", listed(position, 7))));
            let printed =
                |row: &Vec<f64>| ("", row.iter().map(|entry| format!("{entry:10.6}")).collect());
            lines.extend(rotation.iter().map(printed));
        }
        lines
    }
}

/// Aligns a 3D shape to its landmarks in an image, under weak perspective.
pub fn shape(job: ShapeJob, settings: &Settings) -> Result<Outcome<AlignedShape>> {
    if job.focal_length.is_some() != job.principal_point.is_some() {
        return usage("give both `focal_length` and `principal_point`, or neither");
    }
    settings.check_outputs(&[job.matches.path()], &[])?;
    let ((model, pixels), provenance) = job.matches.read_table(gnc_io::read_shape_matches)?;
    let (_, mut solved) = settings.solve(2, &provenance, || {
        Ok(ShapeAlignment::new(&model, &pixels)?.with_full_relaxation(job.full_relaxation))
    })?;

    let found = solved.report.estimate;
    let pose = Pose::new(&found.rotation, &found.translation, found.scale);
    let mut answer = AlignedShape { pose, camera_translation: None, camera_rotation: None };
    if let Some((focal, principal)) = job.focal_length.zip(job.principal_point) {
        answer.camera_translation = Some(found.camera_translation(focal, principal)?.into());
        answer.camera_rotation = Some(matrix_rows(&found.camera_rotation(focal, principal)?));
        solved.report.warnings.push(Transform::CAMERA_ADVICE.into());
    }
    let lines = answer.lines(&Precision::of_inliers(&solved.report, |index| model[index]));
    let presentation = Presentation::new(provenance, lines, move |labels| {
        let ends = model.iter().zip(&pixels).map(|(&point, &pixel)| [found.apply(point), pixel]);
        panels::image(ends, labels)
    });
    let written = settings.write(&solved.report, || Ok(Vec::new()));
    Outcome::conclude(solved, answer, presentation, written, settings)
}
