//! The names and numbers that all processes share.

pub(crate) const VERSION: &str = env!("CARGO_PKG_VERSION");

/// The most bytes in one request. A plan holds its list of files, an index's manifest and any
/// in-memory table.
pub(crate) const MAX_MESSAGE: u32 = 256 << 20;

/// How the name of a counter begins whose remainder is a task's packed notes.
///
/// Metrics are the one thing beside rows that Ballista carries from a task to the client.
pub(crate) const NOTES: &str = "notes:";
/// The counter of the bytes that a task wrote for the next stage or for the client.
pub(crate) const SHUFFLE_BYTES: &str = "shuffle_bytes";
/// How the name of a counter begins whose remainder names the executor that ran the task.
pub(crate) const TASKS_ON: &str = "tasks_on:";
