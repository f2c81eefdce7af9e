//! Stored indexes: a manifest and immutable Parquet shards, from which trees are rebuilt when a
//! query needs them.
//!
//! `docs/index-format.md` describes the files.

mod cache;
mod error;
mod file;
mod folder;
mod history;
mod manifest;
mod parcel;
mod read;
mod snapshot;
mod write;

use std::sync::Arc;

use datafusion::prelude::SessionConfig;

pub(crate) use cache::HeldTree;
pub use folder::identify;
pub use read::{IndexScan, IndexScanExec};
pub(crate) use read::{IndexTable, STORED_WEIGHT, nodes_table};
pub(crate) use snapshot::Snapshot;
pub use snapshot::index_version;
pub use write::{WriteExec, WriteStep};
pub(crate) use write::{WriteMode, WriteRequest, plan_write, summary_schema};

use crate::memory::Evictor;

/// Gives a session its warm trees and its `memory://` indexes, unless it has them.
pub(crate) fn install(config: &mut SessionConfig) {
    if config.get_extension::<cache::IndexCache>().is_none() {
        let cache = Arc::new(cache::IndexCache::default());
        config.set_extension(Arc::clone(&cache));
        Evictor::add(config, move || cache.evict_one());
    }
    if config.get_extension::<folder::MemoryFiles>().is_none() {
        config.set_extension(Arc::new(folder::MemoryFiles::default()));
    }
}
