//! Pools of a chosen number of threads, for the interfaces to other languages.

use std::sync::{Arc, Mutex, PoisonError};

use rayon::{ThreadPool, ThreadPoolBuilder};

use crate::error::{Error, Result};

const MOST_THREADS: usize = 256;

struct KeptPool {
    process: u32,
    threads: usize,
    pool: Arc<ThreadPool>,
}

/// A pool that no other call is using. Zero asks for a thread on each core.
///
/// The last pool is kept for the next call. Not part of the stable API.
#[doc(hidden)]
pub fn thread_pool(threads: usize) -> Result<Arc<ThreadPool>> {
    static LAST: Mutex<Option<KeptPool>> = Mutex::new(None);
    let mut last = LAST.lock().unwrap_or_else(PoisonError::into_inner);
    let process = std::process::id();
    // A forked child inherits no threads, so it can neither use nor stop that pool.
    std::mem::forget(last.take_if(|kept| kept.process != process));
    let is_free = |kept: &&KeptPool| kept.threads == threads && Arc::strong_count(&kept.pool) == 1;
    if let Some(kept) = last.as_ref().filter(is_free) {
        return Ok(Arc::clone(&kept.pool));
    }
    // Without a handler, a panic in a spawned job would abort the host program.
    let built =
        ThreadPoolBuilder::new().num_threads(threads.min(MOST_THREADS)).panic_handler(drop).build();
    let failed = |cause| Error::Solve(gnc::Error::Solver(format!("cannot start threads: {cause}")));
    let pool = Arc::new(built.map_err(failed)?);
    *last = Some(KeptPool { process, threads, pool: Arc::clone(&pool) });
    Ok(pool)
}
