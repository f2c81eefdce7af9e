//! What a write is to do.

use arrow::datatypes::DataType;
use serde::{Deserialize, Serialize};

use crate::index::format::folder::IndexAddress;
use crate::index::format::manifest::{IndexManifest, IndexSettings};
use crate::input::InputPlace;

/// What a write does to the index that is there.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub(crate) enum WriteMode {
    /// Fails unless `overwrite`, and then replaces it.
    Build { overwrite: bool },
    /// Adds to it, unless it has this batch. Makes the index if there is none.
    Append { batch: Option<String> },
}

/// What planning settled about a write.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub(super) struct WriteJob {
    /// Random. A cluster may run the final operator again after it has committed.
    pub id: String,
    pub address: IndexAddress,
    pub function: String,
    /// The input. `None` if it is not read, because the index already has the batch.
    pub place: Option<InputPlace>,
    pub mode: WriteMode,
    pub settings: IndexSettings,
    pub id_type: Option<String>,
    /// [`BaseRevision::build`] at planning time. If it has changed at the commit, the write fails.
    pub build: String,
    /// The revision whose trips a build stores again. A later one has trips that it would lose.
    pub rebuilds: Option<u64>,
    /// The batches that a build's trips came in, where they are another index's.
    pub batches: Vec<String>,
    /// Seconds since 1970.
    pub planned: i64,
}

impl WriteJob {
    pub(super) fn id_type(&self) -> Option<DataType> {
        self.id_type.as_ref()?.parse().ok()
    }
}

impl WriteMode {
    pub(super) fn is_done_in(&self, manifest: &IndexManifest) -> bool {
        matches!(self, WriteMode::Append { batch: Some(batch) } if manifest.batches.contains(batch))
    }
}
