//! Hand-eye calibration.

use gnc_perception::CalibrateJob;
use numpy::PyArrayMethods;
use pyo3::prelude::*;

use crate::convert::{Given, Settings};
use crate::outcome::{Dict, fields, indices};
use crate::points::Side;
use crate::run::detached;

/// The attributes of Python's `RigSettings`.
#[derive(FromPyObject)]
pub struct RigSettings {
    invert_first: bool,
    invert_second: bool,
    estimate_scale: bool,
    time_offset: Option<f64>,
    max_gap: Option<f64>,
}

#[pyfunction]
pub fn calibrate<'py>(
    py: Python<'py>,
    first: Given<Side<'py>>,
    second: Given<Side<'py>>,
    extra: RigSettings,
    settings: Settings,
) -> PyResult<Dict<'py>> {
    let mut job = CalibrateJob::new(first.input(Side::points)?, second.input(Side::points)?);
    job.invert_first = extra.invert_first;
    job.invert_second = extra.invert_second;
    job.estimate_scale = extra.estimate_scale;
    job.time_offset = extra.time_offset;
    job.max_gap = extra.max_gap;
    let pairs = |all: &[[usize; 2]]| {
        indices(py, all.as_flattened().iter().copied()).reshape([all.len(), 2])
    };
    fields(py, detached(py, gnc_perception::calibrate, job, settings)?, |out, answer| {
        out.set_pose(&answer.pose)?;
        out.set("time_offset", answer.time_offset)?;
        out.set("lever", answer.lever)?;
        out.set("stations", pairs(&answer.stations)?)?;
        out.set_vector("times", answer.times.as_deref())?;
        out.set("names", &answer.names)?;
        out.set("motions", pairs(&answer.motions)?)?;
        out.set("rejected_stations", indices(py, answer.rejected_stations.iter().copied()))
    })
}
