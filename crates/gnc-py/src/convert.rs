//! Between Python's values and ours.

use std::path::{Path, PathBuf};

use gnc::{LossKind, Options, Report, Strategy};
use nalgebra::{SMatrix, SVector};
use numpy::{PyArray1, PyArray2, PyArrayDyn, PyArrayMethods, PyReadonlyArrayDyn};
use pyo3::exceptions::{PyRuntimeError, PyValueError};
use pyo3::prelude::*;
use pyo3::types::PyDict;

pub type Array<'py> = PyReadonlyArrayDyn<'py, f64>;
pub type Dict<'py> = Bound<'py, PyDict>;

pub fn invalid(cause: impl ToString) -> PyErr {
    PyValueError::new_err(cause.to_string())
}

pub fn failed(error: gnc::Error) -> PyErr {
    match error {
        gnc::Error::Solver(_) => PyRuntimeError::new_err(error.to_string()),
        _ => invalid(error),
    }
}

/// The attributes of Python's `Settings`.
#[derive(FromPyObject)]
pub struct Settings {
    noise_bound: Option<f64>,
    bounds: Option<Vec<f64>>,
    sigma: Option<f64>,
    sigmas: Option<Vec<f64>>,
    confidence: f64,
    loss: String,
    strategy: String,
    max_iterations: usize,
    trusted: Option<Vec<usize>>,
    pub threads: Option<usize>,
}

impl Settings {
    /// The options for residuals of this many dimensions.
    pub fn options(&self, dimensions: usize) -> PyResult<Options> {
        let mut options = Options::default();
        let derived =
            self.sigma.map(|sigma| gnc::noise_bound_from_sigma(sigma, self.confidence, dimensions));
        options.noise_bound = self.noise_bound.or(derived.transpose().map_err(failed)?);
        options.loss = match self.loss.as_str() {
            "tls" => LossKind::Tls,
            "gm" => LossKind::Gm,
            "none" => LossKind::None,
            other => {
                return Err(invalid(format!("loss must be 'tls', 'gm' or 'none', not {other:?}")));
            }
        };
        options.strategy = match self.strategy.as_str() {
            "auto" => Strategy::Auto,
            "plain" => Strategy::Plain,
            other => {
                return Err(invalid(format!("strategy must be 'auto' or 'plain', not {other:?}")));
            }
        };
        (options.bounds, options.trusted) = (self.bounds.clone(), self.trusted.clone());
        if let Some(sigmas) = &self.sigmas {
            let factor =
                gnc::noise_bound_from_sigma(1.0, self.confidence, dimensions).map_err(failed)?;
            options.bounds = Some(sigmas.iter().map(|sigma| sigma * factor).collect());
        }
        options.max_iterations = self.max_iterations;
        Ok(options)
    }
}

/// A copy of the rows, since other Python threads may change the array during the solve.
pub fn rows<const N: usize>(array: &Array<'_>) -> PyResult<Vec<[f64; N]>> {
    Ok(array.as_slice()?.as_chunks().0.to_vec())
}

pub fn table<'py, const N: usize>(
    py: Python<'py>,
    rows: &[[f64; N]],
) -> PyResult<Bound<'py, PyArrayDyn<f64>>> {
    PyArray1::from_slice(py, rows.as_flattened()).reshape(vec![rows.len(), N])
}

pub fn set_pose<const D: usize>(
    out: &Dict<'_>,
    rotation: &SMatrix<f64, D, D>,
    translation: &[f64],
    scale: f64,
) -> PyResult<()> {
    out.set_item("rotation", table(out.py(), &rotation.transpose().data.0)?)?;
    out.set_item("translation", PyArray1::from_slice(out.py(), translation))?;
    out.set_item("scale", scale)
}

pub fn homogeneous<'py, const D: usize>(
    py: Python<'py>,
    pose: &reg_point::Transform<D>,
) -> PyResult<Bound<'py, PyArrayDyn<f64>>> {
    PyArray1::from_iter(py, homogeneous_entries(&pose.rotation, &pose.translation))
        .reshape(vec![D + 1; 2])
}

/// Row by row.
pub fn homogeneous_entries<const D: usize>(
    rotation: &SMatrix<f64, D, D>,
    translation: &SVector<f64, D>,
) -> impl Iterator<Item = f64> {
    (0..(D + 1).pow(2)).map(|at| match (at / (D + 1), at % (D + 1)) {
        (row, column) if row == D => f64::from(column == D),
        (row, column) if column == D => translation[row],
        place => rotation[place],
    })
}

/// Refuses outputs that would replace an input or each other.
pub fn check_outputs(inputs: &[PathBuf], outputs: &[&Option<PathBuf>]) -> PyResult<()> {
    let inputs: Vec<&Path> = inputs.iter().map(PathBuf::as_path).collect();
    let outputs: Vec<&Path> = outputs.iter().filter_map(|path| path.as_deref()).collect();
    gnc_io::check_outputs(&inputs, &outputs).map_err(invalid)
}

/// Everything in a report but its estimate.
pub fn report<'py, E>(py: Python<'py>, report: &Report<E>, seconds: f64) -> PyResult<Dict<'py>> {
    let out = PyDict::new(py);
    out.set_item("status", report.status.as_str())?;
    out.set_item(
        "inliers",
        PyArray1::from_iter(py, report.inliers.iter().map(|&index| index as i64)),
    )?;
    out.set_item("weights", PyArray1::from_slice(py, &report.weights))?;
    out.set_item("residuals", PyArray1::from_slice(py, &report.residuals))?;
    out.set_item("noise_bound", report.noise_bound)?;
    let covariance = report.covariance.as_ref().map(|rows| PyArray2::from_vec2(py, rows));
    out.set_item("covariance", covariance.transpose()?)?;
    out.set_item("cost", report.cost)?;
    out.set_item("robust_cost", report.robust_cost)?;
    out.set_item(
        "certificate",
        report.certificate.map(|c| (c.certified, c.lower_bound, c.relative_gap)),
    )?;
    out.set_item("iterations", report.iterations)?;
    out.set_item("termination", report.termination.as_str())?;
    out.set_item(
        "trace",
        report
            .trace
            .iter()
            .map(|step| (step.mu, step.cost, step.weight_sum, step.certified))
            .collect::<Vec<_>>(),
    )?;
    out.set_item("warnings", &report.warnings)?;
    out.set_item("solve_seconds", seconds)?;
    Ok(out)
}
