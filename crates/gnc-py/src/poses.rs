//! The problems whose answer is one pose.

use std::path::PathBuf;

use numpy::{PyArrayDyn, PyUntypedArrayMethods};
use pyo3::prelude::*;
use reg_mesh::{Match, MeshRegistration, Primitive};
use reg_point::{Motion, PointRegistration};
use shape_sos::ShapeAlignment;

use crate::convert::{self, Array, Dict, Settings, failed, invalid, rows, set_pose, table};
use crate::run::detached;

#[pyfunction]
pub fn register<'py>(
    source: Array<'py>,
    target: Array<'py>,
    has_scale: bool,
    has_translation: bool,
    settings: Settings,
) -> PyResult<Dict<'py>> {
    let motion = match (has_scale, has_translation) {
        (false, true) => Motion::Rigid,
        (true, true) => Motion::Similarity,
        (false, false) => Motion::Rotation,
        (true, false) => {
            return Err(invalid("estimate_scale and rotation_only exclude each other"));
        }
    };
    match source.shape() {
        [_, 2] => register_in::<2>(&source, &target, motion, &settings),
        _ => register_in::<3>(&source, &target, motion, &settings),
    }
}

fn register_in<'py, const D: usize>(
    source: &Array<'py>,
    target: &Array<'py>,
    motion: Motion,
    settings: &Settings,
) -> PyResult<Dict<'py>> {
    let (py, options, source, target) =
        (source.py(), settings.options(D)?, rows::<D>(source)?, rows::<D>(target)?);
    let (report, seconds) = detached(py, settings.threads, move |caller| {
        caller.solve(&mut PointRegistration::with_motion(&source, &target, motion)?, &options, None)
    })?;
    let (out, found) = (convert::report(py, &report, seconds)?, &report.estimate);
    set_pose(&out, &found.rotation, found.translation.as_slice(), found.scale)?;
    Ok(out)
}

/// Each row of `matches` is a point, an anchor and a direction.
#[pyfunction]
pub fn register_mesh<'py>(
    kinds: Vec<String>,
    matches: Array<'py>,
    information: Option<Array<'py>>,
    full_relaxation: bool,
    settings: Settings,
) -> PyResult<Dict<'py>> {
    let (py, options, vectors) = (matches.py(), settings.options(3)?, rows::<3>(&matches)?);
    let make =
        |(index, (kind, &[point, through, direction])): (usize, (&String, &[[f64; 3]; 3]))| {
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
            Ok(Match::new(point, primitive))
        };
    let mut matches = kinds
        .iter()
        .zip(vectors.as_chunks().0)
        .enumerate()
        .map(make)
        .collect::<PyResult<Vec<_>>>()?;
    if let Some(information) = information {
        matches
            .iter_mut()
            .zip(rows::<3>(&information)?.as_chunks().0)
            .for_each(|(found, &w)| found.information = Some(w));
    }
    let (report, seconds) = detached(py, settings.threads, move |caller| {
        caller.solve(
            &mut MeshRegistration::new(&matches)?.with_full_relaxation(full_relaxation),
            &options,
            None,
        )
    })?;
    let (out, found) = (convert::report(py, &report, seconds)?, &report.estimate);
    set_pose(&out, &found.rotation, found.translation.as_slice(), 1.0)?;
    Ok(out)
}

#[pyfunction]
pub fn shape<'py>(
    model: Array<'py>,
    pixels: Array<'py>,
    camera: Option<(f64, [f64; 2])>,
    full_relaxation: bool,
    settings: Settings,
) -> PyResult<Dict<'py>> {
    let (py, options, model, pixels) =
        (model.py(), settings.options(2)?, rows(&model)?, rows(&pixels)?);
    let (report, seconds) = detached(py, settings.threads, move |caller| {
        caller.solve(
            &mut ShapeAlignment::new(&model, &pixels)?.with_full_relaxation(full_relaxation),
            &options,
            None,
        )
    })?;
    let (out, found) = (convert::report(py, &report, seconds)?, &report.estimate);
    set_pose(&out, &found.rotation, found.translation.as_slice(), found.scale)?;
    let position = camera
        .map(|(focal, principal)| found.camera_translation(focal, principal))
        .transpose()
        .map_err(failed)?;
    out.set_item(
        "camera_translation",
        position.map(|at| numpy::PyArray1::from_slice(py, at.as_slice())),
    )?;
    Ok(out)
}

#[pyfunction]
pub fn align<'py>(
    source: Array<'py>,
    target: Array<'py>,
    voxel: Option<f64>,
    settings: Settings,
) -> PyResult<Dict<'py>> {
    let (py, source, target, mut chosen) =
        (source.py(), rows(&source)?, rows(&target)?, scan_match::Settings::default());
    (chosen.voxel, chosen.options) = (voxel, settings.options(3)?);
    let (found, seconds) = detached(py, settings.threads, move |caller| {
        scan_match::align_with_observer(&source, &target, &chosen, |progress| {
            caller.observe(progress)
        })
    })?;
    let out = convert::report(py, &found.report, seconds)?;
    set_pose(&out, &found.transform.rotation, found.transform.translation.as_slice(), 1.0)?;
    for (key, value) in [("voxel", found.voxel), ("overlap", found.overlap), ("rmse", found.rmse)] {
        out.set_item(key, value)?;
    }
    out.set_item("source_matches", table(py, &found.source_matches)?)?;
    out.set_item("target_matches", table(py, &found.target_matches)?)?;
    Ok(out)
}

type PointsAndFaces<'py> = (Bound<'py, PyArrayDyn<f64>>, Vec<Vec<u32>>, Vec<String>);

/// The points, the faces and the reader's warnings.
#[pyfunction]
pub fn read_geometry(py: Python<'_>, path: PathBuf) -> PyResult<PointsAndFaces<'_>> {
    let geometry =
        py.detach(|| gnc_io::read_geometry(&gnc_io::Source::open(path)?)).map_err(invalid)?;
    Ok((table(py, &geometry.points)?, geometry.faces, geometry.warnings))
}
