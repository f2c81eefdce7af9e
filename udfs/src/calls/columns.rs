//! The columns of a call's result, some of which only a look at stored data can tell.

use std::sync::Arc;

use arrow::datatypes::{DataType, SchemaRef};
use datafusion::catalog::{Session, TableProvider};
use datafusion::error::Result;
use datafusion::execution::SessionState;
use serde::{Deserialize, Serialize};
use trajcover_sources::ReadOptions;
use trajcover_sources::message::Syntax;
use trajcover_sources::notice::Notifier;
use trajcover_sources::table::FileTable;

use crate::index::Snapshot;
use crate::input::{self, TableSource, TripsRequest};

/// The columns of a call's result.
pub(crate) enum Columns {
    /// They follow from the arguments.
    Fixed(SchemaRef),
    /// The first column holds stored trip ids. It has their type if the planner can read that, and
    /// is text otherwise.
    WithIdsOf(SchemaRef, IdSource),
    /// They are those of some files, and the planner makes the call a table of those files.
    OfFiles(FilesRequest),
}

/// Where some trip ids are stored.
#[derive(Clone, Debug, PartialEq)]
pub(crate) enum IdSource {
    Files(String, Box<TripsRequest>),
    Index(String),
}

impl IdSource {
    /// The ids' type, if it can be read now. A source that is missing may still be written before
    /// the plan runs, so any error is left to the scan.
    pub(crate) async fn id_type(&self, state: &SessionState) -> Option<DataType> {
        match self {
            Self::Files(path, request) => {
                // The scan gives the same warnings.
                let mut state = state.clone();
                Notifier::silent().install(state.config_mut());
                let source = TableSource::Path(path.clone());
                let trips = input::open_trips(&state, &source, request).await;
                trips.ok()?.decoder.id_type()
            }
            Self::Index(location) => {
                let index = Snapshot::open(&state.task_ctx(), location).await;
                index.ok()?.id_type()
            }
        }
    }
}

/// Files that are to be read as they are, with a column for each row's file.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub(crate) struct FilesRequest {
    pub function: String,
    pub path: String,
    pub columns: Option<Vec<String>>,
    pub skip_rows: usize,
    pub layer: Option<String>,
}

impl FilesRequest {
    pub(crate) async fn open(&self, state: &dyn Session) -> Result<Arc<dyn TableProvider>> {
        let options = ReadOptions {
            columns: self.columns.clone(),
            skip_rows: self.skip_rows,
            layer: self.layer.clone(),
            file_column: true,
            ..ReadOptions::default()
        };
        let fail =
            |error| Syntax::of(state.config()).word_error(input::within(&self.function, error));
        let table = FileTable::open(state, &self.path, &options).await;
        Ok(Arc::new(table.map_err(fail)?))
    }
}
