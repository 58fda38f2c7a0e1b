//! From outcomes to the fields of Python's results.

use gnc_perception::gnc::Report;
use gnc_perception::{CertifiedCost, Outcome, Pose, Settings};
use numpy::{PyArray1, PyArray2, PyArrayDyn, PyArrayMethods};
use pyo3::prelude::*;
use pyo3::types::PyDict;
use serde::Serialize;

use crate::convert::invalid;

pub type Dict<'py> = Bound<'py, PyDict>;
pub type Table<'py> = Bound<'py, PyArrayDyn<f64>>;

/// An outcome, whatever its answer.
trait Shown: Send + Sync {
    fn summary(&self) -> String;
    fn to_json(&self) -> String;
    fn picture(&self) -> std::io::Result<String>;
}

impl<A: Serialize + Send + Sync> Shown for Outcome<A> {
    fn summary(&self) -> String {
        self.summary()
    }

    fn to_json(&self) -> String {
        self.to_json()
    }

    fn picture(&self) -> std::io::Result<String> {
        self.picture()
    }
}

#[pyclass(frozen, module = "gnc_perception._core")]
pub struct Presentation(Box<dyn Shown>);

#[pymethods]
impl Presentation {
    fn summary(&self) -> String {
        self.0.summary()
    }

    fn to_json(&self) -> String {
        self.0.to_json()
    }

    fn picture(&self) -> PyResult<String> {
        self.0.picture().map_err(invalid)
    }

    /// It is pickled as its three texts.
    fn __reduce__<'py>(
        &self,
        py: Python<'py>,
    ) -> PyResult<(Bound<'py, PyAny>, (String, String, String))> {
        let rendered = py.import("gnc_perception._results")?.getattr("Rendered")?;
        Ok((rendered, (self.summary(), self.to_json(), self.picture()?)))
    }
}

/// The presentation of a result that no job made, from its shared fields as JSON.
#[pyfunction]
pub fn present(report: &str, seconds: f64) -> PyResult<Presentation> {
    let report: Report<()> = serde_json::from_str(report).map_err(invalid)?;
    Ok(Presentation(Box::new(Outcome::of_report(report, &Settings::default(), seconds).0)))
}

pub fn table<'py, const N: usize>(py: Python<'py>, rows: &[[f64; N]]) -> PyResult<Table<'py>> {
    PyArray1::from_slice(py, rows.as_flattened()).reshape(vec![rows.len(), N])
}

pub fn indices<'py>(
    py: Python<'py>,
    indices: impl IntoIterator<Item = usize>,
) -> Bound<'py, PyArray1<i64>> {
    PyArray1::from_iter(py, indices.into_iter().map(|index| index as i64))
}

/// The fields of a result, as they are collected.
pub struct Fields<'py>(pub Dict<'py>);

impl<'py> Fields<'py> {
    pub fn py(&self) -> Python<'py> {
        self.0.py()
    }

    pub fn set(&self, key: &str, value: impl IntoPyObject<'py>) -> PyResult<()> {
        self.0.set_item(key, value)
    }

    pub fn set_vector(&self, key: &str, values: Option<&[f64]>) -> PyResult<()> {
        self.set(key, values.map(|values| PyArray1::from_slice(self.py(), values)))
    }

    pub fn set_matrix(&self, key: &str, rows: Option<&Vec<Vec<f64>>>) -> PyResult<()> {
        self.set(key, rows.map(|rows| PyArray2::from_vec2(self.py(), rows)).transpose()?)
    }

    pub fn set_pose(&self, pose: &Pose) -> PyResult<()> {
        self.set_matrix("rotation", Some(&pose.rotation))?;
        self.set_vector("translation", Some(&pose.translation))?;
        self.set("scale", pose.scale)
    }
}

/// The fields that all results share, and those that `set_answer` adds.
pub fn fields<'py, A: Serialize + Send + Sync + 'static>(
    py: Python<'py>,
    outcome: Outcome<A>,
    set_answer: impl FnOnce(&Fields<'py>, &A) -> PyResult<()>,
) -> PyResult<Dict<'py>> {
    let out = Fields(PyDict::new(py));
    out.set("status", outcome.status.as_str())?;
    out.set("inliers", indices(py, outcome.inliers.iter().copied()))?;
    out.set_vector("weights", Some(&outcome.weights))?;
    out.set_vector("residuals", Some(&outcome.residuals))?;
    out.set("noise_bound", outcome.noise_bound)?;
    out.set_matrix("covariance", outcome.covariance.as_ref())?;
    out.set("cost", outcome.cost)?;
    out.set("robust_cost", outcome.robust_cost)?;
    out.set(
        "certificate",
        outcome.certificate.map(|c| (c.certified, c.lower_bound, c.relative_gap)),
    )?;
    out.set("certified_cost", outcome.certified_cost.map(CertifiedCost::as_str))?;
    out.set("iterations", outcome.iterations)?;
    out.set("termination", outcome.termination.as_str())?;
    let steps =
        outcome.trace.iter().map(|step| (step.mu, step.cost, step.weight_sum, step.certified));
    out.set("trace", steps.collect::<Vec<_>>())?;
    out.set("warnings", &outcome.warnings)?;
    out.set("guesses", outcome.guesses())?;
    out.set("solve_seconds", outcome.solve_seconds)?;
    set_answer(&out, &outcome.answer)?;
    out.set("_presentation", Presentation(Box::new(outcome)))?;
    Ok(out.0)
}
