//! Object stores, and the locations in them.

mod cloud;
mod durable;
mod environment;
mod error;
mod location;
mod parse;
mod secrets;
mod transport;
mod web;

pub use durable::{on_local_disk, sync_path};
pub use environment::EnvironmentStores;
pub use error::StoreError;
pub use location::Location;
pub use secrets::{is_secret_of, is_web, redact, without_secrets};
pub(crate) use transport::EMPTY_NAME;
pub(crate) use web::is_refusal;
pub use web::{DownloadScope, recorded_path, with_own_web_stores};
