//! The two operators of a write.

use std::fmt;
use std::sync::{Arc, Mutex, PoisonError, Weak};

use arrow::array::RecordBatch;
use datafusion::common::internal_err;
use datafusion::error::Result;
use datafusion::physical_plan::stream::RecordBatchReceiverStreamBuilder;
use datafusion::physical_plan::{ExecutionPlan, ExecutionPlanProperties};
use futures::StreamExt;
use serde::{Deserialize, Serialize};
use tokio::sync::mpsc::Sender;

use super::job::{WriteJob, WriteMode};
use super::steps::{self, WritePartition};
use crate::input::{OpenTable, TripDecoder};
use crate::operator::{
    Batches, Child, ChildTable, Children, Execution, Operator, OperatorType, Output, Role,
};
use crate::progress::ProgressTask;

pub(crate) const WRITE_OPERATORS: [OperatorType; 2] = [
    OperatorType::of::<WriteShards>(),
    OperatorType::of::<CommitIndex>(),
];

/// Writes the shards of each partition of the trips. Nothing refers to them yet.
#[derive(Debug, Serialize, Deserialize)]
pub(super) struct WriteShards {
    job: WriteJob,
    trips: ChildTable<TripDecoder>,
}

/// Commits what all partitions of [`WriteShards`] wrote, and lists the index's regions.
#[derive(Debug, Serialize, Deserialize)]
pub(super) struct CommitIndex {
    job: WriteJob,
    shards: Child,
}

fn partition(
    job: &WriteJob,
    run: &Execution,
    output: Sender<Result<RecordBatch>>,
) -> WritePartition {
    WritePartition {
        job: job.clone(),
        context: Arc::clone(&run.context),
        writers: (run.partitions).max(run.context.session_config().target_partitions()),
        metrics: run.metrics.clone(),
        number: run.partition,
        output,
    }
}

/// The progress bar that the running partitions share.
fn progress(run: &Execution) -> Arc<ProgressTask> {
    let shared = run.shared::<Mutex<Weak<ProgressTask>>>();
    let mut shared = shared.lock().unwrap_or_else(PoisonError::into_inner);
    let start = || Arc::new(ProgressTask::start(&run.context, "indexing", None));
    let task = shared.upgrade().unwrap_or_else(start);
    *shared = Arc::downgrade(&task);
    task
}

impl WriteShards {
    pub(super) fn plan(
        job: WriteJob,
        trips: OpenTable<TripDecoder>,
    ) -> Result<Arc<dyn ExecutionPlan>> {
        let mut children = Children::default();
        let trips = children.table(trips);
        children.under(Self { job, trips })
    }
}

impl fmt::Display for WriteShards {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        let location = &self.job.address.text;
        write!(f, "location={location}, {}", self.trips.decoder)
    }
}

impl Operator for WriteShards {
    fn name(&self) -> &'static str {
        "WriteShardsExec"
    }

    fn output(&self, children: &Children) -> Result<Output> {
        let ChildTable { decoder, child } = &self.trips;
        let trips = &children[*child];
        Ok(Output::new(steps::message_schema())
            .in_partitions(trips.output_partitioning().partition_count())
            .reading(*child, decoder.distribution(&trips.schema())?)
            .with_costly_rows())
    }

    fn index_address(&self) -> Option<&str> {
        Some(&self.job.address.absolute)
    }

    fn execute(self: Arc<Self>, run: Execution) -> Result<Batches> {
        let rows =
            run.children[self.trips.child].execute(run.partition, Arc::clone(&run.context))?;
        let trips = self.trips.decoder.decode(rows, Arc::clone(&run.context));
        let mut output = RecordBatchReceiverStreamBuilder::new(Arc::clone(&run.schema), 1);
        output.spawn(partition(&self.job, &run, output.tx()).write_shards(trips, progress(&run)));
        Ok(output.build().boxed())
    }
}

impl CommitIndex {
    pub(super) fn plan(
        job: WriteJob,
        shards: Arc<dyn ExecutionPlan>,
    ) -> Result<Arc<dyn ExecutionPlan>> {
        let mut children = Children::default();
        let shards = children.add(shards);
        children.under(Self { job, shards })
    }
}

impl fmt::Display for CommitIndex {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        write!(f, "location={}", self.job.address.text)?;
        match &self.job.mode {
            WriteMode::Build { overwrite } => write!(f, ", build, overwrite={overwrite}"),
            WriteMode::Append { batch: Some(batch) } => write!(f, ", append, batch={batch}"),
            WriteMode::Append { batch: None } => write!(f, ", append"),
        }
    }
}

impl Operator for CommitIndex {
    fn name(&self) -> &'static str {
        "CommitIndexExec"
    }

    fn output(&self, _: &Children) -> Result<Output> {
        Ok(Output::new(steps::summary_schema()))
    }

    fn role(&self) -> Role {
        Role::Commits
    }

    fn index_address(&self) -> Option<&str> {
        Some(&self.job.address.absolute)
    }

    fn execute(self: Arc<Self>, run: Execution) -> Result<Batches> {
        let shards = &run.children[self.shards];
        if let partitions @ 2.. = shards.output_partitioning().partition_count() {
            return internal_err!("a write would commit only one of {partitions} partitions");
        }
        let shards = shards.execute(0, Arc::clone(&run.context))?;
        let mut output = RecordBatchReceiverStreamBuilder::new(Arc::clone(&run.schema), 1);
        output.spawn(partition(&self.job, &run, output.tx()).commit(shards));
        Ok(output.build().boxed())
    }
}
