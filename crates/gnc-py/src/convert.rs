//! From Python's values to ours.

use std::path::PathBuf;

use gnc_perception::gnc::{self, LossKind, Strategy};
use gnc_perception::gnc_io::{Geometry, Source};
use gnc_perception::{Error, Input};
use numpy::PyReadonlyArrayDyn;
use pyo3::exceptions::{PyRuntimeError, PyValueError};
use pyo3::prelude::*;

pub type Array<'py> = PyReadonlyArrayDyn<'py, f64>;

pub fn invalid(cause: impl ToString) -> PyErr {
    PyValueError::new_err(cause.to_string())
}

pub fn failed(error: impl Into<Error>) -> PyErr {
    match error.into() {
        error @ Error::Solve(gnc::Error::Solver(_)) => PyRuntimeError::new_err(error.to_string()),
        Error::Usage(cause) => invalid(cause.replace('`', "")),
        error => invalid(error),
    }
}

/// The attributes of Python's `Settings`.
#[derive(Clone, FromPyObject)]
pub struct Settings {
    noise_bound: Option<f64>,
    bounds: Option<Vec<f64>>,
    sigma: Option<f64>,
    sigmas: Option<Vec<f64>>,
    confidence: Option<f64>,
    loss: String,
    strategy: String,
    max_iterations: usize,
    trusted: Option<Vec<usize>>,
    pub threads: Option<usize>,
}

impl Settings {
    pub fn converted(self) -> PyResult<gnc_perception::Settings> {
        let mut settings = gnc_perception::Settings::default();
        settings.sigma = self.sigma;
        settings.sigmas = self.sigmas;
        settings.confidence = self.confidence;
        let options = &mut settings.options;
        options.noise_bound = self.noise_bound;
        options.bounds = self.bounds;
        options.trusted = self.trusted;
        options.max_iterations = self.max_iterations;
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
        Ok(settings)
    }
}

/// Python's `File` or `Contents`, or else values.
#[derive(FromPyObject)]
pub enum Given<V> {
    File { path: PathBuf, columns: Option<Vec<String>> },
    Contents { name: String, data: Vec<u8>, columns: Option<Vec<String>> },
    Values(V),
}

impl<V> Given<V> {
    pub fn input<T>(self, convert: impl FnOnce(V) -> PyResult<T>) -> PyResult<Input<T>> {
        Ok(match self {
            Self::File { path, columns } => Input::File { path, columns },
            Self::Contents { name, data, columns } => {
                Input::Contents { source: Source::new(name, data), columns }
            }
            Self::Values(values) => Input::Values(convert(values)?),
        })
    }
}

/// A copy of the rows, since other Python threads may change the array during the solve.
pub fn rows<const N: usize>(array: &Array<'_>) -> PyResult<Vec<[f64; N]>> {
    Ok(array.as_slice()?.as_chunks().0.to_vec())
}

/// Vertices and faces.
pub type Mesh<'py> = (Array<'py>, Vec<Vec<u32>>);

pub fn geometry((points, faces): Mesh<'_>) -> PyResult<Geometry> {
    let mut geometry = Geometry::new(rows(&points)?);
    geometry.faces = faces;
    Ok(geometry)
}
