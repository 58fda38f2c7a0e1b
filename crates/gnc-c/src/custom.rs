//! The loop around a solver that is written in C.

use std::cell::OnceCell;
use std::ffi::c_void;
use std::mem::MaybeUninit;
use std::ops::ControlFlow;
use std::time::Instant;

use gnc_perception::gnc::{self, Problem, Solver, Start};
use gnc_perception::{Outcome, Stage};

use crate::array::MOST_ENTRIES;
use crate::error::{GncCode, Result, bad_argument, creating, required};
use crate::options::GncOptions;
use crate::request::Request;
use crate::result::{Fields, GncResult};
use crate::table::Table;

/// Writes the `estimate` that minimises the weighted sum of squared residuals. `previous` is the last
/// one, or null. The weights can all be tiny. Returning false ends the solve with an error.
pub type GncSolveCallback = Option<
    extern "C" fn(
        user: *mut c_void,
        weights: *const f64,
        previous: *const f64,
        estimate: *mut f64,
    ) -> bool,
>;

/// Writes the squared residual of each measurement. Returning false ends the solve with an error.
pub type GncResidualsCallback =
    Option<extern "C" fn(user: *mut c_void, estimate: *const f64, out: *mut f64) -> bool>;

struct Callbacks<'a> {
    count: usize,
    estimate_size: usize,
    dimensions: usize,
    parameters: Option<usize>,
    solve_weighted: GncSolveCallback,
    squared_residuals: GncResidualsCallback,
    user: *mut c_void,
    /// The first failure, after which neither callback is called again.
    failure: &'a OnceCell<gnc::Error>,
}

impl Callbacks<'_> {
    fn call(&self, name: &str, callback: impl FnOnce() -> bool) {
        if self.failure.get().is_none() && !callback() {
            self.fail(format!("`{name}` returned false"));
        }
    }

    fn fail(&self, cause: String) {
        self.failure.get_or_init(|| gnc::Error::Solver(cause));
    }
}

impl Problem for Callbacks<'_> {
    type Estimate = Vec<f64>;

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
        previous: Option<&Vec<f64>>,
    ) -> gnc::Result<Vec<f64>> {
        let mut estimate = vec![0.0; self.estimate_size];
        let previous = previous.map_or(std::ptr::null(), Vec::as_ptr);
        let out = estimate.as_mut_ptr();
        self.call("solve_weighted", || {
            self.solve_weighted
                .is_some_and(|solve| solve(self.user, weights.as_ptr(), previous, out))
        });
        self.failure.get().cloned().map_or(Ok(estimate), Err)
    }

    fn squared_residuals(&self, estimate: &Vec<f64>, out: &mut [f64]) {
        self.call("squared_residuals", || {
            self.squared_residuals
                .is_some_and(|write| write(self.user, estimate.as_ptr(), out.as_mut_ptr()))
        });
        if let Some(index) = out.iter().position(|r2| r2.is_nan() || *r2 < 0.0) {
            self.fail(format!("the squared residual of measurement {index} is negative or NaN"));
        }
        if self.failure.get().is_some() {
            out.fill(0.0);
        }
    }
}

struct Solution {
    outcome: Outcome<()>,
    estimate: Vec<f64>,
}

impl Fields for Solution {
    fn is_ok(&self) -> bool {
        self.outcome.is_ok()
    }

    fn json(&self) -> String {
        self.outcome.to_json()
    }

    fn table(&self, name: &str) -> Option<Table> {
        match name {
            "estimate" => Some(Table::of_column(&self.estimate)),
            _ => self.outcome.table(name),
        }
    }

    fn text(&self, name: &str) -> Result<Option<String>> {
        self.outcome.text(name)
    }
}

fn solve(mut problem: Callbacks<'_>, mut request: Request<'_>) -> Result<Solution> {
    let settings = request.robust()?;
    let start = request.list("start")?;
    request.finish()?;
    if start.as_ref().is_some_and(|start| start.len() != problem.estimate_size) {
        return Err(bad_argument("`start` must have as many numbers as an estimate"));
    }
    let options = settings.options_for(problem.dimensions)?;
    let failure = problem.failure;
    let observer = |progress: &gnc::Progress| match failure.get() {
        Some(_) => ControlFlow::Break(()),
        None => settings.observe(Stage::Solving(*progress)),
    };
    let mut solver = Solver::new(&options).observer(observer);
    if let Some(start) = start {
        solver = solver.start(Start::Estimate(start));
    }
    let started = Instant::now();
    let solved = solver.solve(&mut problem);
    let report = failure.get().cloned().map_or(solved, Err)?;
    let (outcome, estimate) =
        Outcome::of_report(report, &settings, started.elapsed().as_secs_f64());
    Ok(Solution { outcome, estimate })
}

/// Makes your own least-squares problem of `count` measurements robust. An estimate is `estimate_size`
/// numbers, and the result has the last one as "estimate". The callbacks run on the calling thread.
/// The options "dimensions" and "parameters" give the length of a residual and the number of unknowns.
#[unsafe(no_mangle)]
pub extern "C" fn gnc_solve(
    count: usize,
    estimate_size: usize,
    solve_weighted: GncSolveCallback,
    squared_residuals: GncResidualsCallback,
    user: *mut c_void,
    options: Option<&GncOptions>,
    out: Option<&mut MaybeUninit<*mut GncResult>>,
) -> GncCode {
    creating(out, || {
        required(solve_weighted, "solve_weighted")?;
        required(squared_residuals, "squared_residuals")?;
        if ![count, estimate_size].iter().all(|size| (1..=MOST_ENTRIES).contains(size)) {
            return Err(bad_argument("`count` and `estimate_size` must be from 1 to 2^30"));
        }
        let mut request = Request::new(options);
        let problem = Callbacks {
            count,
            estimate_size,
            dimensions: request.count("dimensions")?.unwrap_or(1),
            parameters: request.count("parameters")?,
            solve_weighted,
            squared_residuals,
            user,
            failure: &OnceCell::new(),
        };
        solve(problem, request).map(GncResult::new)
    })
}
