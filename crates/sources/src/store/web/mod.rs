//! Files on web servers, read-only.
//!
//! Only `GET` is sent: a signed address is valid for one method, and many servers refuse `HEAD` or
//! answer it wrongly. A request for the first byte tells a file's size and version, and whether the
//! server serves ranges. If it does not, its answer is the file, which is kept for the statement.

mod address;
mod body;
mod client;
mod download;
mod error;
mod files;
mod mark;
mod redirect;
mod registry;
mod reply;
mod scope;
mod store;

pub use address::recorded_path;
pub(super) use address::{WebAddress, child, file_name, is_verbatim, plain_scheme};
pub(crate) use error::is_refusal;
pub use registry::with_own_web_stores;
pub use scope::DownloadScope;
pub(super) use scope::Requester;
pub(super) use store::{build, is_ours};
