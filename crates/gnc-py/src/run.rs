//! Solving without the GIL, while the calling thread listens for Ctrl-C.

use std::ops::ControlFlow;
use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::mpsc::{RecvTimeoutError, channel};
use std::sync::{Arc, Mutex, PoisonError};
use std::time::{Duration, Instant};

use gnc::{Options, Problem, Report, Solver, Start};
use pyo3::exceptions::PyRuntimeError;
use pyo3::prelude::*;
use rayon::{ThreadPool, ThreadPoolBuilder};

use crate::convert::failed;

const POLL: Duration = Duration::from_millis(50);
const MOST_THREADS: usize = 256;

/// What a job sees of its caller.
pub struct Caller(AtomicBool);

impl Caller {
    pub fn observe(&self) -> ControlFlow<()> {
        if self.0.load(Ordering::Relaxed) {
            ControlFlow::Break(())
        } else {
            ControlFlow::Continue(())
        }
    }

    pub fn solve<P: Problem>(
        &self,
        problem: &mut P,
        options: &Options,
        start: Option<Start<P::Estimate>>,
    ) -> gnc::Result<Report<P::Estimate>> {
        let solver = Solver::new(options).observer(|_| self.observe());
        start.into_iter().fold(solver, Solver::start).solve(problem)
    }
}

/// The last pool is kept for the next call. A forked child inherits no threads, so it makes its own.
fn pool(threads: usize) -> PyResult<Arc<ThreadPool>> {
    static LAST: Mutex<Option<(u32, usize, Arc<ThreadPool>)>> = Mutex::new(None);
    let (mut last, process) =
        (LAST.lock().unwrap_or_else(PoisonError::into_inner), std::process::id());
    std::mem::forget(last.take_if(|last| last.0 != process));
    if let Some((.., pool)) =
        last.as_ref().filter(|last| last.1 == threads && Arc::strong_count(&last.2) == 1)
    {
        return Ok(Arc::clone(pool));
    }
    // Without a handler, a panic in a job would abort the interpreter.
    let pool = ThreadPoolBuilder::new().num_threads(threads).panic_handler(drop).build();
    let pool = Arc::new(pool.map_err(|error| PyRuntimeError::new_err(error.to_string()))?);
    *last = Some((process, threads, Arc::clone(&pool)));
    Ok(pool)
}

/// Runs `job` and gives its result with the seconds that it took. Ctrl-C returns at once, and the
/// job stops by itself after its current weighted solve.
pub fn detached<T: Send + 'static>(
    py: Python<'_>,
    threads: Option<usize>,
    job: impl FnOnce(&Caller) -> gnc::Result<T> + Send + 'static,
) -> PyResult<(T, f64)> {
    let pool = pool(threads.unwrap_or(0).min(MOST_THREADS))?;
    let (caller, (sender, receiver)) = (Arc::new(Caller(AtomicBool::new(false))), channel());
    let (watched, in_use) = (Arc::clone(&caller), Arc::clone(&pool));
    pool.spawn(move || {
        let started = Instant::now();
        let outcome = job(&watched).map(|value| (value, started.elapsed().as_secs_f64()));
        drop(in_use);
        let _ = sender.send(outcome);
    });
    py.detach(move || {
        loop {
            match receiver.recv_timeout(POLL) {
                Ok(outcome) => return outcome.map_err(failed),
                Err(RecvTimeoutError::Disconnected) => {
                    return Err(PyRuntimeError::new_err("the solve broke off"));
                }
                Err(RecvTimeoutError::Timeout) => {
                    Python::attach(|py| py.check_signals())
                        .inspect_err(|_| caller.0.store(true, Ordering::Relaxed))?;
                }
            }
        }
    })
}
