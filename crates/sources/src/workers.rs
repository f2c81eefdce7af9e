//! The threads that do a session's CPU work.

use std::collections::HashMap;
use std::sync::{Arc, LazyLock, Mutex, PoisonError};

use datafusion::common::exec_datafusion_err;
use datafusion::error::Result;
use datafusion::execution::TaskContext;
use rayon::{ThreadPool, ThreadPoolBuilder};

/// One pool for each number of threads that a session has asked for, shared by all sessions.
static POOLS: LazyLock<Mutex<HashMap<usize, Arc<ThreadPool>>>> = LazyLock::new(Mutex::default);

/// The number of threads that the session's work gets: `target_partitions`, up to the number of
/// cores.
pub fn threads(context: &TaskContext) -> usize {
    static CORES: LazyLock<usize> =
        LazyLock::new(|| std::thread::available_parallelism().map_or(1, usize::from));
    context
        .session_config()
        .target_partitions()
        .clamp(1, *CORES)
}

/// The pool of that many threads.
pub fn pool(context: &TaskContext) -> Result<Arc<ThreadPool>> {
    let threads = threads(context);
    let mut pools = POOLS.lock().unwrap_or_else(PoisonError::into_inner);
    if let Some(pool) = pools.get(&threads) {
        return Ok(Arc::clone(pool));
    }
    let pool = ThreadPoolBuilder::new()
        .num_threads(threads)
        .thread_name(|number| format!("trajcover-{number}"));
    let pool = Arc::new(
        pool.build()
            .map_err(|error| exec_datafusion_err!("cannot start worker threads: {error}"))?,
    );
    pools.insert(threads, Arc::clone(&pool));
    Ok(pool)
}
