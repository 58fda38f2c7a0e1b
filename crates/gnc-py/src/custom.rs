//! The loop around a solver that is written in Python.

use std::cell::RefCell;
use std::ops::ControlFlow;
use std::time::Instant;

use gnc_perception::Outcome;
use gnc_perception::gnc::{self, Problem, Solver, Start};
use numpy::PyArray1;
use pyo3::prelude::*;

use crate::convert::{Array, Settings, failed, invalid};
use crate::outcome::{Dict, fields};

type Object<'py> = Bound<'py, PyAny>;

struct Callbacks<'a, 'py> {
    count: usize,
    dimensions: usize,
    parameters: Option<usize>,
    solve_weighted: Object<'py>,
    squared_residuals: Object<'py>,
    /// The first exception, which ends the solve and is raised again.
    raised: &'a RefCell<Option<PyErr>>,
}

impl Callbacks<'_, '_> {
    fn caught<T>(&self, call: impl FnOnce() -> PyResult<T>) -> Option<T> {
        if self.raised.borrow().is_some() {
            return None;
        }
        call().map_err(|error| self.raised.replace(Some(error))).ok()
    }
}

impl<'py> Problem for Callbacks<'_, 'py> {
    type Estimate = Object<'py>;

    fn measurement_count(&self) -> usize {
        self.count
    }

    fn residual_dimensions(&self, _: usize) -> usize {
        self.dimensions
    }

    fn parameter_count(&self) -> Option<usize> {
        self.parameters
    }

    fn solve_weighted(
        &mut self,
        weights: &[f64],
        previous: Option<&Object<'py>>,
    ) -> gnc::Result<Object<'py>> {
        let call = || {
            self.solve_weighted
                .call1((PyArray1::from_slice(self.solve_weighted.py(), weights), previous))
        };
        self.caught(call).ok_or_else(|| gnc::Error::Solver("it raised an exception".into()))
    }

    fn squared_residuals(&self, estimate: &Object<'py>, out: &mut [f64]) {
        self.caught(|| {
            let residuals: Array<'py> = self.squared_residuals.call1((estimate,))?.extract()?;
            let residuals = residuals.as_slice()?;
            if residuals.len() != out.len() || !residuals.iter().all(|r2| *r2 >= 0.0) {
                return Err(invalid(format!(
                    "squared_residuals must return {} numbers, none negative or NaN",
                    out.len()
                )));
            }
            out.copy_from_slice(residuals);
            Ok(())
        });
    }
}

#[pyfunction]
pub fn solve<'py>(
    count: usize,
    solve_weighted: Object<'py>,
    squared_residuals: Object<'py>,
    dimensions: usize,
    parameters: Option<usize>,
    start: Option<Object<'py>>,
    settings: Settings,
) -> PyResult<Dict<'py>> {
    let py = solve_weighted.py();
    let settings = settings.converted()?;
    let options = settings.options_for(dimensions).map_err(failed)?;
    let raised = RefCell::new(None);
    let started = Instant::now();
    let observer = |_: &gnc::Progress| {
        if raised.borrow().is_some() { ControlFlow::Break(()) } else { ControlFlow::Continue(()) }
    };
    let solver = start
        .map(Start::Estimate)
        .into_iter()
        .fold(Solver::new(&options).observer(observer), Solver::start);
    let outcome = solver.solve(&mut Callbacks {
        count,
        dimensions,
        parameters,
        solve_weighted,
        squared_residuals,
        raised: &raised,
    });
    let report = raised.take().map_or_else(|| outcome.map_err(failed), Err)?;
    let (outcome, estimate) =
        Outcome::of_report(report, &settings, started.elapsed().as_secs_f64());
    fields(py, outcome, |out, ()| out.set("estimate", estimate))
}
