//! Point registration, with its pairing and its proof.

use std::path::PathBuf;

use gnc_io::{Pairs, PointMatches, Points};
use nalgebra::Matrix3;
use numpy::PyUntypedArrayMethods;
use pyo3::prelude::*;
use reg_point::{Motion, PointRegistration, proof};

use crate::convert::{
    self, Array, Dict, Settings, failed, homogeneous, invalid, rows, set_pose, table,
};
use crate::run::detached;

/// The attributes of Python's `Side`.
#[derive(FromPyObject)]
pub struct Side<'py> {
    title: String,
    positions: Array<'py>,
    names: Option<Vec<String>>,
    times: Option<Vec<f64>>,
    rotations: Option<Array<'py>>,
    bounds: Option<Vec<f64>>,
}

impl Side<'_> {
    fn points(self) -> PyResult<Points> {
        let mut points = Points::default();
        points.is_planar = self.positions.shape().last() == Some(&2);
        points.positions = match points.is_planar {
            true => rows(&self.positions)?.into_iter().map(|[x, y]| [x, y, 0.0]).collect(),
            false => rows(&self.positions)?,
        };
        let rotations = self.rotations.as_ref().map(rows::<9>).transpose()?;
        points.rotations = rotations
            .map(|all| all.iter().map(|entries| Matrix3::from_row_slice(entries)).collect());
        (points.file, points.names, points.times, points.bounds) =
            (self.title, self.names, self.times, self.bounds);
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
    /// The radius and the seconds.
    proof: Option<(Option<f64>, f64)>,
    /// The names of matches that came already paired.
    names: Option<Vec<String>>,
    inputs: Vec<PathBuf>,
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

#[pyfunction]
pub fn register<'py>(
    py: Python<'py>,
    source: Side<'py>,
    target: Side<'py>,
    extra: PointSettings,
    settings: Settings,
) -> PyResult<Dict<'py>> {
    convert::check_outputs(&extra.inputs, &[&extra.output, &extra.residuals_csv])?;
    let source = source.points()?;
    let pairs = gnc_io::pair_points(&source, &target.points()?, extra.max_gap).map_err(invalid)?;
    match &pairs.matches {
        PointMatches::Planar(a, b) => register_in(py, [a, b], &source, &pairs, &extra, &settings),
        PointMatches::Spatial(a, b) => register_in(py, [a, b], &source, &pairs, &extra, &settings),
    }
}

fn register_in<'py, const D: usize>(
    py: Python<'py>,
    ends @ [source, target]: [&[[f64; D]]; 2],
    whole_source: &Points,
    pairs: &Pairs,
    extra: &PointSettings,
    settings: &Settings,
) -> PyResult<Dict<'py>> {
    let (motion, mut options, copies) =
        (extra.motion()?, settings.options(D)?, ends.map(<[_]>::to_vec));
    options.bounds = options.bounds.or_else(|| pairs.bounds.clone());
    let wanted = extra.proof.map(|(radius, seconds)| {
        let mut wanted = proof::Settings::default();
        (wanted.radius, wanted.seconds) = (radius, seconds);
        wanted.check(motion, &options).map(|()| wanted)
    });
    let wanted = wanted.transpose().map_err(failed)?;
    let ((mut report, proof), seconds) = detached(py, settings.threads, move |caller| {
        let mut problem = PointRegistration::with_motion(&copies[0], &copies[1], motion)?;
        let mut report = caller.solve(&mut problem, &options, None)?;
        let proof = wanted.map(|wanted| {
            proof::prove_with_observer(&mut problem, &options, &mut report, &wanted, |_| {
                caller.observe()
            })
        });
        Ok((report, proof.transpose()?))
    })?;
    let (found, names) = (report.estimate, extra.names.as_ref().or(pairs.names.as_ref()));
    report.warnings.extend_from_slice(&pairs.warnings);
    if let Some(path) = &extra.output {
        report
            .warnings
            .extend(gnc_io::write_points(path, &whole_source.moved(&found)).map_err(invalid)?);
    }
    if let Some(path) = &extra.residuals_csv {
        let numbered = || pairs.rows.iter().map(|row| format!("point {row}")).collect();
        let offset = |(&a, b): (&[f64; D], &[f64; D])| -> [f64; D] {
            std::array::from_fn(|axis| b[axis] - found.apply(a)[axis])
        };
        let offsets: Vec<_> = source.iter().zip(target).map(offset).collect();
        let names = names.cloned().unwrap_or_else(numbered);
        gnc_io::write_residuals(path, &names, &offsets, &report.inliers).map_err(invalid)?;
    }
    let (out, helmert) = (convert::report(py, &report, seconds)?, found.helmert());
    set_pose(&out, &found.rotation, found.translation.as_slice(), found.scale)?;
    out.set_item("helmert", (helmert.translation, helmert.rotation_arcseconds, helmert.scale_ppm))?;
    out.set_item("names", names)?;
    out.set_item("unmatched", &pairs.unmatched)?;
    out.set_item(
        "times",
        pairs.times.as_ref().map(|times| numpy::PyArray1::from_slice(py, times)),
    )?;
    out.set_item("rows", numpy::PyArray1::from_iter(py, pairs.rows.iter().map(|&row| row as i64)))?;
    out.set_item("ends", [table(py, source)?, table(py, target)?])?;
    if let Some(proof) = proof {
        let rival = proof.rival.map(|rival| homogeneous(py, &rival)).transpose()?;
        out.set_item("proof", (proof.outcome.as_str(), proof.radius, rival))?;
    }
    Ok(out)
}
