//! Stored indexes: a manifest and immutable Parquet shards, from which trees are rebuilt when a
//! query needs them.
//!
//! `docs/index-format.md` describes the files.

mod error;
mod format;
mod read;
mod write;

use std::sync::Arc;

use datafusion::prelude::SessionConfig;

use self::format::folder;
pub use self::format::folder::identify;
use self::read::cache;
pub(crate) use self::read::snapshot::Snapshot;
pub use self::read::snapshot::index_version;
pub(crate) use self::read::{IndexScan, STORED_WEIGHT, node_schema, trip_schema};
pub(crate) use self::write::{
    WRITE_OPERATORS, WriteMode, WriteRequest, plan_write, summary_schema,
};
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
