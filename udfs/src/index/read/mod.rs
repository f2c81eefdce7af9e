//! `tq_index` and `tq_nodes` as tables.

mod exec;
mod rows;

use std::sync::Arc;

use arrow::datatypes::{DataType, SchemaRef};
use async_trait::async_trait;
use datafusion::catalog::{Session, TableProvider};
use datafusion::error::Result;
use datafusion::logical_expr::{Expr, TableType};
use datafusion::physical_plan::ExecutionPlan;

use self::exec::ScanTarget;
pub use self::exec::{IndexScan, IndexScanExec};
pub(crate) use self::rows::STORED_WEIGHT;
use super::Snapshot;

/// An index's trips, a row each.
#[derive(Debug)]
pub(crate) struct IndexTable {
    location: String,
    id_type: DataType,
    /// Without one, a scan reads the newest revision.
    snapshot: Option<Snapshot>,
}

impl IndexTable {
    /// Without an `id_type`, which only the manifest tells, `trip_id` is text.
    pub(crate) fn new(location: String, id_type: Option<DataType>) -> Self {
        Self {
            location,
            id_type: id_type.unwrap_or(DataType::Utf8),
            snapshot: None,
        }
    }

    /// The trips of one revision.
    pub(super) fn of(snapshot: Snapshot) -> Self {
        let table = Self::new(snapshot.location().to_owned(), snapshot.id_type());
        Self {
            snapshot: Some(snapshot),
            ..table
        }
    }
}

#[async_trait]
impl TableProvider for IndexTable {
    fn schema(&self) -> SchemaRef {
        rows::trip_schema(self.id_type.clone())
    }

    fn table_type(&self) -> TableType {
        TableType::Temporary
    }

    async fn scan(
        &self,
        state: &dyn Session,
        projection: Option<&Vec<usize>>,
        _filters: &[Expr],
        _limit: Option<usize>,
    ) -> Result<Arc<dyn ExecutionPlan>> {
        let snapshot = match &self.snapshot {
            Some(snapshot) => snapshot.clone(),
            None => Snapshot::open(&state.task_ctx(), &self.location).await?,
        };
        let partitions = snapshot
            .shards()
            .len()
            .min(state.config().target_partitions())
            .max(1);
        let rows = ScanTarget::Trips {
            id_type: self.id_type.to_string(),
        };
        Ok(Arc::new(IndexScanExec::new(IndexScan {
            snapshot,
            rows,
            projection: projection.cloned(),
            partitions,
        })?))
    }
}

/// The q-nodes of an index's trees, a row each.
pub(crate) fn nodes_table(location: String) -> Arc<dyn TableProvider> {
    Arc::new(NodesTable(location))
}

#[derive(Debug)]
struct NodesTable(String);

#[async_trait]
impl TableProvider for NodesTable {
    fn schema(&self) -> SchemaRef {
        rows::node_schema()
    }

    fn table_type(&self) -> TableType {
        TableType::Temporary
    }

    async fn scan(
        &self,
        state: &dyn Session,
        projection: Option<&Vec<usize>>,
        _filters: &[Expr],
        _limit: Option<usize>,
    ) -> Result<Arc<dyn ExecutionPlan>> {
        let snapshot = Snapshot::open(&state.task_ctx(), &self.0).await?;
        // One partition, because ids count on from tree to tree.
        let scan = IndexScan {
            snapshot,
            rows: ScanTarget::Nodes,
            projection: projection.cloned(),
            partitions: 1,
        };
        Ok(Arc::new(IndexScanExec::new(scan)?))
    }
}
