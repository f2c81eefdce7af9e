//! What the client, the scheduler and the executors must agree on, beyond Ballista's own protocol.

mod codec;
mod error;
mod link;
mod roster;
mod slice;

use ballista_core::config::BALLISTA_JOB_NAME;
use ballista_core::extension::SessionConfigExt;
pub(super) use codec::Codec;
use datafusion::prelude::SessionConfig;
pub(super) use error::{ClusterError, root_cause, task_message};
pub(super) use link::Link;
pub(super) use roster::{Member, Roster, VERSION, executor_id};
pub(super) use slice::SliceExec;

/// The most bytes in one request. A plan holds its list of files, an index's manifest and any in-memory table.
pub(super) const MAX_MESSAGE: u32 = 256 << 20;

/// How the name of a counter begins whose remainder is a task's packed notes.
///
/// Metrics are the one thing beside rows that Ballista carries from a task to the client.
pub(super) const NOTES: &str = "notes:";
/// The counter of the bytes that a task wrote for the next stage or for the client.
pub(super) const SHUFFLE_BYTES: &str = "shuffle_bytes";
/// How the name of a counter begins whose remainder names the executor that ran the task.
pub(super) const TASKS_ON: &str = "tasks_on:";

/// What a client wants of a job. It travels as the job's name, which Ballista shows to the scheduler and every task.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum Purpose {
    /// Only the [`Roster`].
    Greeting,
    Query,
    /// A query whose notes include the routes, for a report.
    Report,
}

impl Purpose {
    pub fn job_name(self) -> &'static str {
        match self {
            Self::Greeting => "trajcover greeting",
            Self::Query => "trajcover query",
            Self::Report => "trajcover report",
        }
    }

    pub fn of(config: &SessionConfig) -> Option<Self> {
        let ballista = config.ballista_config();
        let name = ballista.settings().get(BALLISTA_JOB_NAME)?;
        [Self::Greeting, Self::Query, Self::Report].into_iter().find(|purpose| purpose.job_name() == name)
    }
}
