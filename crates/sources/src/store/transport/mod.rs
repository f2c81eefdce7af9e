//! How requests reach a bucket or a web server: what times out, and what is tried again.

mod bucket;
mod headers;
mod listing;
mod retry_policy;
mod retrying;
mod silence;

pub(super) use bucket::{connector, retry};
pub(super) use headers::date;
pub(crate) use listing::EMPTY_NAME;
pub(super) use retry_policy::{Backoff, RetryPolicy};
pub(super) use retrying::{RetryingClient, describe, give_up};
