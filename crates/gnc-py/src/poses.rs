//! The other problems whose answer is one pose.

use gnc_perception::gnc_io::CameraMatches;
use gnc_perception::reg_mesh::{Match, Primitive};
use gnc_perception::{CameraJob, MeshJob, ShapeJob};
use numpy::PyUntypedArrayMethods;
use pyo3::prelude::*;

use crate::convert::{Array, Given, Mesh, Settings, geometry, invalid, rows};
use crate::outcome::{Dict, Fields, fields, table};
use crate::run::detached;

/// The kinds; rows of a point, an anchor and a direction; and the information.
type Primitives<'py> = (Vec<String>, Array<'py>, Option<Array<'py>>);
/// The model's points, and their pixels or bearings.
type Seen<'py> = (Array<'py>, Array<'py>);

fn primitive_matches((kinds, vectors, information): Primitives<'_>) -> PyResult<Vec<Match>> {
    let (vectors, mut matches) = (rows::<3>(&vectors)?, Vec::new());
    for (index, (kind, &[point, through, direction])) in
        kinds.iter().zip(vectors.as_chunks().0).enumerate()
    {
        let primitive = match kind.as_str() {
            "point" => Primitive::Point(through),
            "line" => Primitive::Line { through, along: direction },
            "plane" => Primitive::Plane { through, normal: direction },
            _ => {
                return Err(invalid(format!(
                    "measurement {index}: the kind {kind:?} is not 'point', 'line' or 'plane'"
                )));
            }
        };
        matches.push(Match::new(point, primitive));
    }
    let information = information.as_ref().map(rows::<3>).transpose()?.unwrap_or_default();
    matches
        .iter_mut()
        .zip(information.as_chunks().0)
        .for_each(|(one, &matrix)| one.information = Some(matrix));
    Ok(matches)
}

#[pyfunction]
pub fn register_mesh<'py>(
    py: Python<'py>,
    matches: Given<Primitives<'py>>,
    mesh: Option<Given<Mesh<'py>>>,
    full_relaxation: bool,
    settings: Settings,
) -> PyResult<Dict<'py>> {
    let mut job = MeshJob::new(matches.input(primitive_matches)?);
    job.mesh = mesh.map(|mesh| mesh.input(geometry)).transpose()?;
    job.full_relaxation = full_relaxation;
    fields(py, detached(py, gnc_perception::register_mesh, job, settings)?, Fields::set_pose)
}

#[pyfunction]
pub fn shape<'py>(
    py: Python<'py>,
    matches: Given<Seen<'py>>,
    focal_length: Option<f64>,
    principal_point: Option<[f64; 2]>,
    full_relaxation: bool,
    settings: Settings,
) -> PyResult<Dict<'py>> {
    let mut job =
        ShapeJob::new(matches.input(|(model, pixels)| Ok((rows(&model)?, rows(&pixels)?)))?);
    job.focal_length = focal_length;
    job.principal_point = principal_point;
    job.full_relaxation = full_relaxation;
    fields(py, detached(py, gnc_perception::shape, job, settings)?, |out, answer| {
        out.set_pose(&answer.pose)?;
        out.set_vector("camera_translation", answer.camera_translation.as_ref().map(|at| &at[..]))?;
        out.set_matrix("camera_rotation", answer.camera_rotation.as_ref())
    })
}

fn camera_matches((model, seen): Seen<'_>) -> PyResult<CameraMatches> {
    let mut matches = CameraMatches::default();
    matches.model = rows(&model)?;
    match seen.shape().last() {
        Some(2) => matches.pixels = rows(&seen)?,
        _ => matches.bearings = rows(&seen)?,
    }
    Ok(matches)
}

#[pyfunction]
pub fn pnp<'py>(
    py: Python<'py>,
    matches: Given<Seen<'py>>,
    focal_length: Option<[f64; 2]>,
    principal_point: Option<[f64; 2]>,
    distortion: Option<Vec<f64>>,
    full_relaxation: bool,
    settings: Settings,
) -> PyResult<Dict<'py>> {
    let mut job = CameraJob::new(matches.input(camera_matches)?);
    job.focal_length = focal_length;
    job.principal_point = principal_point;
    job.distortion = distortion;
    job.full_relaxation = full_relaxation;
    fields(py, detached(py, gnc_perception::pnp, job, settings)?, |out, answer| {
        out.set_pose(&answer.pose)?;
        out.set("rvec", table(py, &answer.rotation_vector.map(|entry| [entry]))?)?;
        out.set_matrix("before_refinement", answer.before_refinement.transform.as_ref())
    })
}
