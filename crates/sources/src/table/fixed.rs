//! Files of one format as a table whose columns are known without a look at them.

use std::sync::Arc;

use arrow::datatypes::SchemaRef;
use async_trait::async_trait;
use datafusion::catalog::{Session, TableProvider};
use datafusion::common::project_schema;
use datafusion::error::Result;
use datafusion::logical_expr::{Expr, TableType};
use datafusion::physical_plan::ExecutionPlan;

use super::file_set::FileSet;
use crate::error::FileError;
use crate::formats::{FileFormat, OsmMode, ReadOptions, ServiceWindow, gtfs, osm};

/// A table of files that must be of one format. Nothing is read until it is scanned.
#[derive(Debug)]
pub struct FixedTable {
    path: String,
    options: ReadOptions,
    schema: SchemaRef,
    /// The cause and the remedy, for files of another format.
    refusal: [&'static str; 2],
}

impl FixedTable {
    /// A row for each stop of each stop pattern that the feeds at `path` run in `window`.
    pub fn gtfs(path: String, window: ServiceWindow) -> Self {
        Self {
            path,
            options: ReadOptions {
                only_format: Some(gtfs::Gtfs.name()),
                window,
                ..ReadOptions::default()
            },
            schema: Arc::clone(&gtfs::SCHEMA),
            refusal: [
                "it is not a GTFS feed",
                "Give a zip file or a folder that holds stops.txt, trips.txt and stop_times.txt.",
            ],
        }
    }

    /// A row for each street of the OpenStreetMap extracts at `path`.
    pub fn osm(path: String, osm_mode: OsmMode) -> Self {
        Self {
            path,
            options: ReadOptions {
                only_format: Some(osm::OsmPbf.name()),
                osm_mode,
                ..ReadOptions::default()
            },
            schema: Arc::clone(&osm::SCHEMA),
            refusal: [
                "it is not an OpenStreetMap PBF file",
                "Give an .osm.pbf file. Other files of lines need no read_osm.",
            ],
        }
    }

    /// The files that are at its path now.
    pub async fn files(&self, state: &dyn Session) -> Result<FileSet> {
        let files = FileSet::open(state, &self.path, &self.options).await?;
        if !files.formats().into_keys().eq(self.options.only_format) {
            let [cause, remedy] = self.refusal;
            return Err(FileError::new(files.path(), cause, remedy).into());
        }
        Ok(files)
    }
}

#[async_trait]
impl TableProvider for FixedTable {
    fn schema(&self) -> SchemaRef {
        Arc::clone(&self.schema)
    }

    fn table_type(&self) -> TableType {
        TableType::Base
    }

    async fn scan(
        &self,
        state: &dyn Session,
        projection: Option<&Vec<usize>>,
        _filters: &[Expr],
        _limit: Option<usize>,
    ) -> Result<Arc<dyn ExecutionPlan>> {
        let schema = project_schema(&self.schema, projection)?;
        self.files(state).await?.scan(state, &schema).await
    }
}
