//! A path as a table.

use std::sync::{Arc, Mutex, PoisonError};

use arrow::datatypes::SchemaRef;
use async_trait::async_trait;
use datafusion::catalog::{Session, TableProvider};
use datafusion::common::project_schema;
use datafusion::datasource::source_as_provider;
use datafusion::error::Result;
use datafusion::logical_expr::{Expr, LogicalPlan, TableType};
use datafusion::physical_plan::ExecutionPlan;

use super::file_set::FileSet;
use crate::formats::ReadOptions;

/// A file, folder or glob as a table, with each geometry column's CRS in its field's metadata.
///
/// Its columns are those of the files that are there now. Its rows are those of the files at the
/// time of each scan.
///
/// ```
/// # use datafusion::prelude::SessionContext;
/// # #[tokio::main]
/// # async fn main() -> datafusion::error::Result<()> {
/// let folder = tempfile::tempdir()?;
/// std::fs::write(folder.path().join("stops.csv"), "name;lon;lat\nPier;10,5;54,1\n")?;
///
/// let ctx = SessionContext::new();
/// let table = trajcover_sources::table::open_path(&ctx.state(), &folder.path().to_string_lossy()).await?;
/// ctx.register_table("stops", table)?;
/// assert_eq!(ctx.sql("SELECT * FROM stops WHERE lon = 10.5").await?.count().await?, 1);
/// # Ok(())
/// # }
/// ```
pub async fn open_path(state: &dyn Session, path: &str) -> Result<Arc<dyn TableProvider>> {
    Ok(Arc::new(
        FileTable::open(state, path, &ReadOptions::default()).await?,
    ))
}

/// The table that [`open_path`] gives.
#[derive(Clone, Debug)]
pub struct FileTable {
    schema: SchemaRef,
    /// The files that were last seen, which need no new look while the listing stays the same.
    latest: Arc<Mutex<Arc<FileSet>>>,
}

impl FileTable {
    /// [`open_path`], with what the user says about the files.
    pub async fn open(state: &dyn Session, path: &str, options: &ReadOptions) -> Result<Self> {
        Ok(Self::of(FileSet::open(state, path, options).await?))
    }

    /// The table of these files, and of those that take their place.
    pub fn of(files: FileSet) -> Self {
        Self {
            schema: files.schema(),
            latest: Arc::new(Mutex::new(Arc::new(files))),
        }
    }

    /// The table that `plan` merely scans, if it is one of these.
    pub fn behind(plan: &LogicalPlan) -> Option<Self> {
        match plan {
            LogicalPlan::SubqueryAlias(alias) => Self::behind(&alias.input),
            LogicalPlan::TableScan(scan)
                if scan.projection.is_none() && scan.filters.is_empty() && scan.fetch.is_none() =>
            {
                source_as_provider(&scan.source)
                    .ok()?
                    .downcast_ref::<Self>()
                    .cloned()
            }
            _ => None,
        }
    }

    /// The files that are at its path now.
    pub async fn files(&self, state: &dyn Session) -> Result<Arc<FileSet>> {
        let latest = || self.latest.lock().unwrap_or_else(PoisonError::into_inner);
        let known = Arc::clone(&latest());
        let Some(files) = known.changed(state).await?.map(Arc::new) else {
            return Ok(known);
        };
        *latest() = Arc::clone(&files);
        Ok(files)
    }
}

#[async_trait]
impl TableProvider for FileTable {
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
        self.files(state)
            .await?
            .scan(state, project_schema(&self.schema, projection)?.as_ref())
            .await
    }
}
