//! Running a job without the GIL, while the calling thread listens for Ctrl-C.

use std::ops::ControlFlow;
use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::mpsc::{RecvTimeoutError, channel};
use std::sync::{Arc, Mutex, PoisonError};
use std::time::Duration;

use pyo3::exceptions::PyRuntimeError;
use pyo3::prelude::*;
use rayon::{ThreadPool, ThreadPoolBuilder};

use crate::convert::{Settings, failed};

const POLL: Duration = Duration::from_millis(50);
const MOST_THREADS: usize = 256;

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

/// Ctrl-C returns at once. The job then stops by itself after its current step, and writes no file.
pub fn detached<J: Send + 'static, T: Send + 'static>(
    py: Python<'_>,
    solve: fn(J, &gnc_perception::Settings) -> gnc_perception::Result<T>,
    job: J,
    settings: Settings,
) -> PyResult<T> {
    let pool = pool(settings.threads.unwrap_or(0).min(MOST_THREADS))?;
    let (is_cancelled, (sender, receiver)) = (Arc::new(AtomicBool::new(false)), channel());
    let (watched, in_use, mut settings) =
        (Arc::clone(&is_cancelled), Arc::clone(&pool), settings.converted()?);
    settings.observer = Some(Arc::new(move |_| match watched.load(Ordering::Relaxed) {
        true => ControlFlow::Break(()),
        false => ControlFlow::Continue(()),
    }));
    pool.spawn(move || {
        let outcome = solve(job, &settings);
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
                        .inspect_err(|_| is_cancelled.store(true, Ordering::Relaxed))?;
                }
            }
        }
    })
}
