//! Point registration.

use std::path::PathBuf;

use gnc_perception::gnc_io::Points;
use gnc_perception::nalgebra::Matrix3;
use gnc_perception::reg_point::{Helmert, Motion, proof};
use gnc_perception::{RegisterJob, Registration};
use numpy::{PyArray2, PyUntypedArrayMethods};
use pyo3::prelude::*;

use crate::convert::{Array, Given, Settings, invalid, rows};
use crate::outcome::{Dict, Fields, fields, indices};
use crate::run::detached;

/// The attributes of Python's `Side`.
#[derive(FromPyObject)]
pub struct Side<'py> {
    positions: Array<'py>,
    names: Option<Vec<String>>,
    times: Option<Vec<f64>>,
    rotations: Option<Array<'py>>,
    bounds: Option<Vec<f64>>,
}

impl Side<'_> {
    pub fn points(self) -> PyResult<Points> {
        let mut points = Points::default();
        points.is_planar = self.positions.shape().last() == Some(&2);
        points.positions = match points.is_planar {
            true => rows(&self.positions)?.into_iter().map(|[x, y]| [x, y, 0.0]).collect(),
            false => rows(&self.positions)?,
        };
        let rotations = self.rotations.as_ref().map(rows::<9>).transpose()?;
        points.rotations = rotations
            .map(|all| all.iter().map(|entries| Matrix3::from_row_slice(entries)).collect());
        points.names = self.names;
        points.times = self.times;
        points.bounds = self.bounds;
        Ok(points)
    }
}

/// The attributes of Python's `PointSettings`.
#[derive(FromPyObject)]
pub struct PointSettings {
    estimate_scale: bool,
    rotation_only: bool,
    yaw_only: bool,
    max_gap: Option<f64>,
    time_offset: Option<f64>,
    /// The radius and the seconds.
    proof: Option<(Option<f64>, f64)>,
    output: Option<PathBuf>,
    residuals_csv: Option<PathBuf>,
}

impl PointSettings {
    fn motion(&self) -> PyResult<Motion> {
        match (self.estimate_scale, self.rotation_only, self.yaw_only) {
            (false, false, false) => Ok(Motion::Rigid),
            (true, false, false) => Ok(Motion::Similarity),
            (false, true, false) => Ok(Motion::Rotation),
            (false, false, true) => Ok(Motion::Yaw),
            _ => Err(invalid("estimate_scale, rotation_only and yaw_only exclude each other")),
        }
    }
}

/// With no target, the source is a table of matches.
#[pyfunction]
pub fn register<'py>(
    py: Python<'py>,
    source: Given<Side<'py>>,
    target: Option<Given<Side<'py>>>,
    extra: PointSettings,
    settings: Settings,
) -> PyResult<Dict<'py>> {
    let mut job = match target {
        Some(target) => {
            RegisterJob::from_points(source.input(Side::points)?, target.input(Side::points)?)
        }
        None => RegisterJob::from_matches(source.input(|_| Err(invalid("give a target")))?),
    };
    job.motion = extra.motion()?;
    job.proof = extra.proof.map(|(radius, seconds)| {
        let mut wanted = proof::Settings::default();
        wanted.radius = radius;
        wanted.seconds = seconds;
        wanted
    });
    job.max_gap = extra.max_gap;
    job.output = extra.output;
    job.residuals_csv = extra.residuals_csv;
    job.time_offset = extra.time_offset;
    let outcome = detached(py, gnc_perception::register, job, settings)?;
    let count = outcome.weights.len();
    fields(py, outcome, |out, answer| set_answer(out, answer, count))
}

fn set_answer(out: &Fields<'_>, answer: &Registration, count: usize) -> PyResult<()> {
    let Helmert { translation, rotation_arcseconds, scale_ppm, .. } = answer.helmert;
    out.set_pose(&answer.pose)?;
    out.set("helmert", (translation, rotation_arcseconds, scale_ppm))?;
    out.set("names", &answer.names)?;
    out.set("unmatched", answer.unmatched.as_deref().unwrap_or_default())?;
    out.set("time_offset", answer.time_offset)?;
    out.set_vector("origin", answer.origin.as_ref().map(|origin| &origin[..]))?;
    out.set_vector("times", answer.times.as_deref())?;
    out.set(
        "rows",
        indices(out.py(), answer.rows.clone().unwrap_or_else(|| (0..count).collect())),
    )?;
    let Some(proof) = &answer.proof else { return Ok(()) };
    let rival = proof.rival.as_ref().and_then(|rival| rival.transform.as_ref());
    let rival = rival.map(|rows| PyArray2::from_vec2(out.py(), rows)).transpose()?;
    out.set("proof", (proof.outcome.as_str(), proof.radius, rival))
}
