//! The files at a destination.

use object_store::{ObjectMeta, ObjectStoreExt};
use trajcover_sources::store::Location;

use crate::error::Result;

pub(super) const MANIFEST: &str = "manifest.json";
pub(super) const RUNS: &str = "runs";
/// The manifest's copy in the run's folder, which outlives it.
pub(super) const RECORD: &str = "run.json";

pub(super) async fn head(file: &Location) -> Result<Option<ObjectMeta>> {
    match file.store.head(&file.path).await {
        Err(object_store::Error::NotFound { .. }) => Ok(None),
        other => Ok(Some(other.map_err(|error| file.failure("read", &error))?)),
    }
}
