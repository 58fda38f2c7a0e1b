//! Raw scans and meshes.

use std::path::PathBuf;

use gnc_perception::nalgebra::Matrix3;
use gnc_perception::scan_match::{Deviation, Transform};
use gnc_perception::{AlignJob, MergeJob};
use pyo3::prelude::*;

use crate::convert::{Array, Given, Mesh, Settings, geometry, invalid, rows};
use crate::outcome::{Dict, fields, table};
use crate::run::detached;

/// Python's `AlignSettings`.
#[derive(FromPyObject)]
pub struct AlignSettings<'py> {
    matches_csv: Option<PathBuf>,
    yaw_only: bool,
    initial: Option<Given<Array<'py>>>,
}

fn transform(matrix: Array<'_>) -> PyResult<Transform<3>> {
    match rows::<4>(&matrix)?[..] {
        [x, y, z, [0.0, 0.0, 0.0, 1.0]] => Ok(Transform {
            rotation: Matrix3::from_fn(|row, column| [x, y, z][row][column]),
            translation: [x[3], y[3], z[3]].into(),
            scale: 1.0,
        }),
        _ => Err(invalid("the last row of initial must be 0 0 0 1; it may be transposed")),
    }
}

#[pyfunction]
pub fn align<'py>(
    py: Python<'py>,
    source: Given<Mesh<'py>>,
    target: Given<Mesh<'py>>,
    voxel: Option<f64>,
    output: Option<PathBuf>,
    extra: AlignSettings<'py>,
    settings: Settings,
) -> PyResult<Dict<'py>> {
    let mut job = AlignJob::new(source.input(geometry)?, target.input(geometry)?);
    job.voxel = voxel;
    job.output = output;
    job.matches_csv = extra.matches_csv;
    job.yaw_only = extra.yaw_only;
    job.initial = extra.initial.map(|guess| guess.input(transform)).transpose()?;
    fields(py, detached(py, gnc_perception::align, job, settings)?, |out, answer| {
        out.set_pose(&answer.pose)?;
        out.set("voxel", answer.voxel)?;
        out.set("overlap", answer.overlap)?;
        out.set("rmse", answer.rmse)?;
        out.set("source_matches", table(py, &answer.source_matches)?)?;
        out.set("target_matches", table(py, &answer.target_matches)?)?;
        out.set_matrix("twin", answer.twin.as_ref().and_then(|twin| twin.transform.as_ref()))?;
        out.set_matrix("before_refinement", answer.before_refinement.transform.as_ref())?;
        let Some(Deviation { rms, p50, p95, p99, max, .. }) = answer.deviation else {
            return Ok(());
        };
        out.set("deviation", (rms, p50, p95, p99, max))?;
        out.set_vector("distances", Some(&answer.distances))
    })
}

#[pyfunction]
pub fn merge<'py>(
    py: Python<'py>,
    scans: Vec<Given<Mesh<'py>>>,
    voxel: Option<f64>,
    output: Option<PathBuf>,
    settings: Settings,
) -> PyResult<Dict<'py>> {
    let mut job =
        MergeJob::new(scans.into_iter().map(|scan| scan.input(geometry)).collect::<PyResult<_>>()?);
    job.voxel = voxel;
    job.output = output;
    fields(py, detached(py, gnc_perception::merge, job, settings)?, |out, answer| {
        let scans = || answer.poses.iter();
        out.set("poses", scans().map(|scan| scan.pose.transform.clone()).collect::<Vec<_>>())?;
        out.set("parts", scans().map(|scan| scan.part).collect::<Vec<_>>())?;
        out.set("files", scans().map(|scan| scan.file.clone()).collect::<Vec<_>>())?;
        out.set("pairs", &answer.pairs)?;
        out.set("voxel", answer.voxel)
    })
}
