//! Running a job without the GIL, while the calling thread listens for Ctrl-C.

use std::ops::ControlFlow;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::mpsc::{RecvTimeoutError, channel};
use std::time::Duration;

use gnc_perception::thread_pool;
use pyo3::exceptions::PyRuntimeError;
use pyo3::prelude::*;

use crate::convert::{Settings, failed};

const POLL: Duration = Duration::from_millis(50);

/// Ctrl-C returns at once. The job then stops by itself after its current step, and writes no file.
pub fn detached<J: Send + 'static, T: Send + 'static>(
    py: Python<'_>,
    solve: fn(J, &gnc_perception::Settings) -> gnc_perception::Result<T>,
    job: J,
    settings: Settings,
) -> PyResult<T> {
    let pool = thread_pool(settings.threads.unwrap_or(0)).map_err(failed)?;
    let is_cancelled = Arc::new(AtomicBool::new(false));
    let (sender, receiver) = channel();
    let watched = Arc::clone(&is_cancelled);
    let in_use = Arc::clone(&pool);
    let mut settings = settings.converted()?;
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
