//! The operator that lists an index's trips or q-nodes, shard by shard.

use std::fmt;
use std::sync::Arc;

use arrow::array::RecordBatch;
use arrow::datatypes::SchemaRef;
use datafusion::common::project_schema;
use datafusion::common::tree_node::TreeNodeRecursion;
use datafusion::error::Result;
use datafusion::execution::TaskContext;
use datafusion::physical_expr::EquivalenceProperties;
use datafusion::physical_plan::execution_plan::{Boundedness, EmissionType};
use datafusion::physical_plan::stream::RecordBatchReceiverStreamBuilder;
use datafusion::physical_plan::{
    DisplayAs, DisplayFormatType, ExecutionPlan, Partitioning, PhysicalExpr, PlanProperties,
    SendableRecordBatchStream,
};
use serde::{Deserialize, Serialize};
use tokio::sync::mpsc::Sender;

use super::rows;
use crate::index::Snapshot;
use crate::index::parcel::TripParcel;
use crate::memory;

#[derive(Clone, Debug, Serialize, Deserialize)]
pub(super) enum ScanTarget {
    Trips { id_type: String },
    Nodes,
}

/// All that an [`IndexScanExec`] is.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct IndexScan {
    pub(super) snapshot: Snapshot,
    pub(super) rows: ScanTarget,
    pub(super) projection: Option<Vec<usize>>,
    pub(super) partitions: usize,
}

impl IndexScan {
    pub(crate) fn location(&self) -> &str {
        self.snapshot.address()
    }

    async fn run(
        self,
        partition: usize,
        schema: SchemaRef,
        context: Arc<TaskContext>,
        output: Sender<Result<RecordBatch>>,
    ) -> Result<()> {
        let step = context.session_config().batch_size().max(1);
        let mut first_id = 0;
        for (number, shard) in self
            .snapshot
            .shards()
            .iter()
            .enumerate()
            .skip(partition)
            .step_by(self.partitions)
        {
            let region = shard.region.as_deref();
            if let ScanTarget::Nodes = self.rows {
                let nodes = self
                    .snapshot
                    .tree(&context, number, self.snapshot.node_spec(), None)
                    .await?
                    .nodes();
                for nodes in nodes.chunks(step) {
                    let batch = rows::nodes(nodes, region, number, first_id)?;
                    let batch = if let Some(columns) = &self.projection {
                        batch.project(columns)?
                    } else {
                        batch
                    };
                    output.send(Ok(batch)).await.ok();
                }
                first_id += nodes.len() as i64;
            } else {
                let batch = self.snapshot.read(&context, number).await?;
                let parcel = TripParcel {
                    trips: batch.trips,
                    ids: batch.ids,
                };
                let reservation = memory::reservation(&context, "a shard of an index");
                memory::reserve(&context, &reservation, parcel.held_bytes())?;
                for start in (0..parcel.len()).step_by(step) {
                    let batch = rows::trips(
                        &parcel,
                        start..parcel.len().min(start + step),
                        region,
                        &schema,
                    )?;
                    output.send(Ok(batch)).await.ok();
                }
            }
        }
        Ok(())
    }
}

/// Lists an index's trips or q-nodes.
#[derive(Debug)]
pub struct IndexScanExec {
    scan: IndexScan,
    properties: Arc<PlanProperties>,
}

impl IndexScanExec {
    /// The operator that does `scan`.
    pub fn new(scan: IndexScan) -> Result<Self> {
        let schema = match &scan.rows {
            ScanTarget::Trips { id_type } => rows::trip_schema(id_type.parse()?),
            ScanTarget::Nodes => rows::node_schema(),
        };
        let properties = Arc::new(PlanProperties::new(
            EquivalenceProperties::new(project_schema(&schema, scan.projection.as_ref())?),
            Partitioning::UnknownPartitioning(scan.partitions),
            EmissionType::Incremental,
            Boundedness::Bounded,
        ));
        Ok(Self { scan, properties })
    }

    /// What [`IndexScanExec::new`] was given.
    pub fn scan(&self) -> &IndexScan {
        &self.scan
    }
}

impl DisplayAs for IndexScanExec {
    fn fmt_as(&self, format: DisplayFormatType, f: &mut fmt::Formatter) -> fmt::Result {
        if !matches!(format, DisplayFormatType::TreeRender) {
            write!(f, "{}: ", self.name())?;
        }
        let IndexScan { snapshot, rows, .. } = &self.scan;
        let rows = if matches!(rows, ScanTarget::Nodes) {
            "nodes"
        } else {
            "trips"
        };
        write!(
            f,
            "location={}, rows={rows}, shards={}",
            snapshot.location(),
            snapshot.shards().len()
        )
    }
}

impl ExecutionPlan for IndexScanExec {
    fn name(&self) -> &str {
        "IndexScanExec"
    }

    fn properties(&self) -> &Arc<PlanProperties> {
        &self.properties
    }

    fn children(&self) -> Vec<&Arc<dyn ExecutionPlan>> {
        Vec::new()
    }

    fn apply_expressions(
        &self,
        _: &mut dyn FnMut(&Arc<dyn PhysicalExpr>) -> Result<TreeNodeRecursion>,
    ) -> Result<TreeNodeRecursion> {
        Ok(TreeNodeRecursion::Continue)
    }

    fn with_new_children(
        self: Arc<Self>,
        _: Vec<Arc<dyn ExecutionPlan>>,
    ) -> Result<Arc<dyn ExecutionPlan>> {
        Ok(self)
    }

    fn execute(
        &self,
        partition: usize,
        context: Arc<TaskContext>,
    ) -> Result<SendableRecordBatchStream> {
        let mut output = RecordBatchReceiverStreamBuilder::new(self.schema(), 1);
        output.spawn(
            self.scan
                .clone()
                .run(partition, self.schema(), context, output.tx()),
        );
        Ok(output.build())
    }
}
