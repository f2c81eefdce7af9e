//! What the client, the scheduler and the executors must agree on, beyond Ballista's own protocol.

mod codec;
mod constants;
mod error;
mod link;
mod purpose;
mod roster;
mod slice;

pub(super) use codec::Codec;
pub(super) use constants::{MAX_MESSAGE, NOTES, SHUFFLE_BYTES, TASKS_ON, VERSION};
pub(super) use error::{ClusterError, root_cause, task_message};
pub(super) use link::Link;
pub(super) use purpose::Purpose;
pub(super) use roster::{Member, Roster, executor_id};
pub(super) use slice::SliceExec;
