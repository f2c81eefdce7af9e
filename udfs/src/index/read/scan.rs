//! The operator that lists an index's trips or q-nodes, shard by shard.

use std::fmt;
use std::sync::Arc;

use arrow::array::RecordBatch;
use arrow::datatypes::{DataType, SchemaRef};
use datafusion::common::project_schema;
use datafusion::error::Result;
use datafusion::execution::TaskContext;
use serde::{Deserialize, Serialize};

use super::rows;
use super::snapshot::Snapshot;
use crate::index::format::shard_data::ShardData;
use crate::input::TripFilter;
use crate::memory;
use crate::operator::{Batches, Children, Execution, Operator, Output};
use crate::producer::{Outbox, produce};

#[derive(Clone, Debug, Serialize, Deserialize)]
enum ScanTarget {
    Trips { id_type: String },
    Nodes,
}

/// Lists an index's trips or q-nodes.
#[derive(Debug, Serialize, Deserialize)]
pub(crate) struct IndexScan {
    snapshot: Snapshot,
    rows: ScanTarget,
    projection: Option<Vec<usize>>,
    partitions: usize,
}

impl IndexScan {
    /// A scan of some `columns` of the trips, in at most so many partitions.
    pub(crate) fn of_trips(
        snapshot: Snapshot,
        id_type: &DataType,
        columns: Option<Vec<usize>>,
        most_partitions: usize,
    ) -> Self {
        let id_type = id_type.to_string();
        Self {
            partitions: snapshot.shards().len().min(most_partitions).max(1),
            snapshot,
            rows: ScanTarget::Trips { id_type },
            projection: columns,
        }
    }

    /// A scan of the q-nodes. It has one partition, because their ids count on from tree to tree.
    pub(crate) fn of_nodes(snapshot: Snapshot) -> Self {
        Self {
            snapshot,
            rows: ScanTarget::Nodes,
            projection: None,
            partitions: 1,
        }
    }

    async fn run(
        self: Arc<Self>,
        partition: usize,
        schema: SchemaRef,
        context: Arc<TaskContext>,
        output: Outbox<RecordBatch>,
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
                    .tree(
                        &context,
                        number,
                        self.snapshot.node_spec(),
                        TripFilter::default(),
                    )
                    .await?
                    .nodes();
                for nodes in nodes.chunks(step) {
                    output
                        .send(rows::nodes(nodes, region, number, first_id)?)
                        .await;
                }
                first_id += nodes.len() as i64;
            } else {
                let batch = self.snapshot.read(&context, number).await?;
                let data = ShardData {
                    trips: batch.trips,
                    ids: batch.ids,
                };
                let reservation = memory::reservation(&context, "a shard of an index");
                memory::reserve(&context, &reservation, data.held_bytes())?;
                for start in (0..data.len()).step_by(step) {
                    let batch =
                        rows::trips(&data, start..data.len().min(start + step), region, &schema)?;
                    output.send(batch).await;
                }
            }
        }
        Ok(())
    }
}

impl fmt::Display for IndexScan {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        let rows = match self.rows {
            ScanTarget::Trips { .. } => "trips",
            ScanTarget::Nodes => "nodes",
        };
        let (location, shards) = (self.snapshot.location(), self.snapshot.shards().len());
        write!(f, "location={location}, rows={rows}, shards={shards}")
    }
}

impl Operator for IndexScan {
    fn name(&self) -> &'static str {
        "IndexScanExec"
    }

    fn output(&self, _: &Children) -> Result<Output> {
        let schema = match &self.rows {
            ScanTarget::Trips { id_type } => rows::trip_schema(id_type.parse()?),
            ScanTarget::Nodes => rows::node_schema(),
        };
        let schema = project_schema(&schema, self.projection.as_ref())?;
        Ok(Output::new(schema).in_partitions(self.partitions))
    }

    fn index_address(&self) -> Option<&str> {
        Some(self.snapshot.address())
    }

    fn execute(self: Arc<Self>, run: Execution) -> Result<Batches> {
        Ok(produce(move |outbox| {
            self.run(run.partition, run.schema, run.context, outbox)
        }))
    }
}
