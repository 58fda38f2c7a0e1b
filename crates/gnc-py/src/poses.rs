//! The other problems whose answer is one pose.

use std::path::PathBuf;

use nalgebra::Vector3;
use numpy::{PyArray1, PyUntypedArrayMethods};
use pyo3::prelude::*;
use reg_camera::{Camera, CameraRegistration};
use reg_mesh::{Match, MeshRegistration, Primitive};
use scan_match::{Deviation, Shape};
use shape_sos::ShapeAlignment;

use crate::convert::{
    self, Array, Dict, Settings, failed, homogeneous, invalid, rows, set_pose, table,
};
use crate::run::detached;

const DRAWN_POINTS: usize = 4000;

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
    let (mut report, seconds) = detached(py, settings.threads, move |caller| {
        caller.solve(
            &mut ShapeAlignment::new(&model, &pixels)?.with_full_relaxation(full_relaxation),
            &options,
            None,
        )
    })?;
    report.warnings.extend(camera.map(|_| shape_sos::Transform::CAMERA_ADVICE.into()));
    let (out, found) = (convert::report(py, &report, seconds)?, &report.estimate);
    set_pose(&out, &found.rotation, found.translation.as_slice(), found.scale)?;
    out.set_item("camera_translation", py.None())?;
    if let Some((focal, principal)) = camera {
        let position = found.camera_translation(focal, principal).map_err(failed)?;
        let rotation = found.camera_rotation(focal, principal).map_err(failed)?;
        out.set_item("camera_translation", PyArray1::from_slice(py, position.as_slice()))?;
        out.set_item("camera_rotation", table(py, &rotation.transpose().data.0)?)?;
    }
    Ok(out)
}

/// `seen` holds pixels or bearings. `camera` is the focal lengths, principal point and distortion.
#[pyfunction]
pub fn pnp<'py>(
    model: Array<'py>,
    seen: Array<'py>,
    camera: ([f64; 2], [f64; 2], Vec<f64>),
    full_relaxation: bool,
    settings: Settings,
) -> PyResult<Dict<'py>> {
    let (py, options, model) = (model.py(), settings.options(2)?, rows(&model)?);
    let camera = Camera::pinhole(camera.0, camera.1).with_distortion(&camera.2);
    let has_pixels = seen.shape().last() == Some(&2);
    let problem = match has_pixels {
        true => CameraRegistration::new(&model, &rows(&seen)?, &camera),
        false => CameraRegistration::from_bearings(&model, &rows(&seen)?, camera.focal_length[0]),
    };
    let mut problem = problem.map_err(failed)?.with_full_relaxation(full_relaxation);
    let (report, seconds) =
        detached(py, settings.threads, move |caller| caller.solve(&mut problem, &options, None))?;
    let (out, found) = (convert::report(py, &report, seconds)?, &report.estimate);
    set_pose(&out, &found.rotation, found.translation.as_slice(), 1.0)?;
    out.set_item("rvec", table(py, &found.rotation_vector().transpose().data.0)?)?;
    let moved = model.iter().map(|&point| found.apply(point));
    let projected = if has_pixels {
        table(
            py,
            &moved.map(|point| camera.project(point).unwrap_or([f64::NAN; 2])).collect::<Vec<_>>(),
        )
    } else {
        table(
            py,
            &moved.map(|point| Vector3::from(point).normalize().into()).collect::<Vec<[_; 3]>>(),
        )
    };
    out.set_item("projected", projected?)?;
    Ok(out)
}

/// Each scan is its points and its faces.
#[pyfunction]
pub fn align<'py>(
    source: (Array<'py>, Vec<Vec<u32>>),
    target: (Array<'py>, Vec<Vec<u32>>),
    voxel: Option<f64>,
    inputs: Vec<PathBuf>,
    output: Option<PathBuf>,
    settings: Settings,
) -> PyResult<Dict<'py>> {
    convert::check_outputs(&inputs, &[&output])?;
    let (py, mut chosen) = (source.0.py(), scan_match::Settings::default());
    let (source, target) = ((rows(&source.0)?, source.1), (rows(&target.0)?, target.1));
    (chosen.voxel, chosen.options) = (voxel, settings.options(3)?);
    let ((mut found, previews, source, is_mesh), seconds) =
        detached(py, settings.threads, move |caller| {
            let shapes = [&source, &target].map(|(points, faces)| Shape::mesh(points, faces));
            let found =
                scan_match::align_shapes(shapes[0], shapes[1], &chosen, |_| caller.observe())?;
            Ok((
                found,
                shapes.map(|shape| shape.preview(DRAWN_POINTS)),
                source.0,
                !target.1.is_empty(),
            ))
        })?;
    if let Some(path) = output {
        let moved: Vec<_> = source.iter().map(|&point| found.transform.apply(point)).collect();
        let distances =
            Some(&found.distances[..]).filter(|all| is_mesh && all.len() == moved.len());
        let warnings =
            gnc_io::write_cloud_with_distances(path, &moved, distances).map_err(invalid)?;
        found.report.warnings.extend(warnings);
    }
    let out = convert::report(py, &found.report, seconds)?;
    set_pose(&out, &found.transform.rotation, found.transform.translation.as_slice(), 1.0)?;
    for (key, value) in [("voxel", found.voxel), ("overlap", found.overlap), ("rmse", found.rmse)] {
        out.set_item(key, value)?;
    }
    out.set_item("source_matches", table(py, &found.source_matches)?)?;
    out.set_item("target_matches", table(py, &found.target_matches)?)?;
    out.set_item("twin", found.twin.map(|twin| homogeneous(py, &twin)).transpose()?)?;
    if let Some(Deviation { rms, p50, p95, p99, max, .. }) = found.deviation {
        out.set_item("deviation", (rms, p50, p95, p99, max))?;
        out.set_item("distances", PyArray1::from_vec(py, found.distances))?;
    }
    out.set_item("ends", [table(py, &previews[0])?, table(py, &previews[1])?])?;
    Ok(out)
}
