//! The two steps of a write, as DataFusion operators.

use std::fmt;
use std::sync::{Arc, Mutex, PoisonError, Weak};

use datafusion::common::internal_err;
use datafusion::common::tree_node::TreeNodeRecursion;
use datafusion::error::Result;
use datafusion::execution::TaskContext;
use datafusion::physical_expr::EquivalenceProperties;
use datafusion::physical_plan::execution_plan::{Boundedness, EmissionType};
use datafusion::physical_plan::metrics::{ExecutionPlanMetricsSet, MetricsSet};
use datafusion::physical_plan::stream::RecordBatchReceiverStreamBuilder;
use datafusion::physical_plan::{
    DisplayAs, DisplayFormatType, Distribution, ExecutionPlan, ExecutionPlanProperties,
    InputDistributionRequirements, Partitioning, PhysicalExpr, PlanProperties,
    SendableRecordBatchStream,
};
use serde::{Deserialize, Serialize};

use super::job::{WriteJob, WriteMode};
use super::steps::{self, WritePartition};
use crate::input::TripDecoder;
use crate::progress::ProgressTask;

/// All that a [`WriteExec`] is, besides its child.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct WriteStep {
    job: WriteJob,
    /// The step that writes shards decodes trips. The one that commits does not.
    decoder: Option<TripDecoder>,
}

impl WriteStep {
    pub(super) fn shards(job: WriteJob, decoder: TripDecoder) -> Self {
        Self {
            job,
            decoder: Some(decoder),
        }
    }

    pub(super) fn commit(job: WriteJob) -> Self {
        Self { job, decoder: None }
    }

    pub(crate) fn commits(&self) -> bool {
        self.decoder.is_none()
    }

    /// Whether the index lives in one session's memory, where no other process can write.
    pub fn in_memory(&self) -> bool {
        self.job.address.in_memory()
    }
}

/// Either writes the shards of each of its child's partitions, or commits what all of those wrote.
pub struct WriteExec {
    step: WriteStep,
    input: Arc<dyn ExecutionPlan>,
    distribution: Distribution,
    properties: Arc<PlanProperties>,
    metrics: ExecutionPlanMetricsSet,
    /// The partitions that are running share one progress bar.
    progress: Mutex<Weak<ProgressTask>>,
}

impl WriteExec {
    /// The operator that does `step` on `input`.
    pub fn new(step: WriteStep, input: Arc<dyn ExecutionPlan>) -> Result<Self> {
        let (schema, partitions, distribution) = match &step.decoder {
            Some(decoder) => {
                let partitions = input.output_partitioning().partition_count();
                (
                    steps::message_schema(),
                    partitions,
                    decoder.distribution(&input.schema())?,
                )
            }
            None => (steps::summary_schema(), 1, Distribution::SinglePartition),
        };
        let properties = Arc::new(PlanProperties::new(
            EquivalenceProperties::new(schema),
            Partitioning::UnknownPartitioning(partitions),
            EmissionType::Final,
            Boundedness::Bounded,
        ));
        Ok(Self {
            step,
            input,
            distribution,
            properties,
            metrics: Default::default(),
            progress: Mutex::default(),
        })
    }

    /// What [`WriteExec::new`] was given.
    pub fn step(&self) -> &WriteStep {
        &self.step
    }

    fn progress(&self, context: &TaskContext) -> Arc<ProgressTask> {
        let mut shared = self.progress.lock().unwrap_or_else(PoisonError::into_inner);
        let task = shared
            .upgrade()
            .unwrap_or_else(|| Arc::new(ProgressTask::start(context, "indexing", None)));
        *shared = Arc::downgrade(&task);
        task
    }
}

impl fmt::Debug for WriteExec {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        f.debug_struct(self.name())
            .field("step", &self.step)
            .field("input", &self.input)
            .finish()
    }
}

impl DisplayAs for WriteExec {
    fn fmt_as(&self, format: DisplayFormatType, f: &mut fmt::Formatter) -> fmt::Result {
        if !matches!(format, DisplayFormatType::TreeRender) {
            write!(f, "{}: ", self.name())?;
        }
        write!(f, "location={}", self.step.job.address.text)?;
        match (&self.step.decoder, &self.step.job.mode) {
            (Some(decoder), _) => write!(f, ", {decoder}"),
            (None, WriteMode::Build { overwrite }) => write!(f, ", build, overwrite={overwrite}"),
            (None, WriteMode::Append { batch: Some(batch) }) => {
                write!(f, ", append, batch={batch}")
            }
            (None, WriteMode::Append { batch: None }) => write!(f, ", append"),
        }
    }
}

impl ExecutionPlan for WriteExec {
    fn name(&self) -> &str {
        if self.step.decoder.is_some() {
            "WriteShardsExec"
        } else {
            "CommitIndexExec"
        }
    }

    fn properties(&self) -> &Arc<PlanProperties> {
        &self.properties
    }

    fn children(&self) -> Vec<&Arc<dyn ExecutionPlan>> {
        vec![&self.input]
    }

    fn input_distribution_requirements(&self) -> InputDistributionRequirements {
        InputDistributionRequirements::new(vec![self.distribution.clone()])
    }

    fn apply_expressions(
        &self,
        _: &mut dyn FnMut(&Arc<dyn PhysicalExpr>) -> Result<TreeNodeRecursion>,
    ) -> Result<TreeNodeRecursion> {
        Ok(TreeNodeRecursion::Continue)
    }

    fn with_new_children(
        self: Arc<Self>,
        children: Vec<Arc<dyn ExecutionPlan>>,
    ) -> Result<Arc<dyn ExecutionPlan>> {
        let Ok([input]) = <[_; 1]>::try_from(children) else {
            return internal_err!("{} has one child", self.name());
        };
        Ok(Arc::new(Self::new(self.step.clone(), input)?))
    }

    fn execute(
        &self,
        number: usize,
        context: Arc<TaskContext>,
    ) -> Result<SendableRecordBatchStream> {
        let partitions = self.input.output_partitioning().partition_count();
        if self.step.decoder.is_none() && partitions > 1 {
            return internal_err!(
                "{} would commit only one of {partitions} partitions",
                self.name()
            );
        }
        let input = self.input.execute(number, Arc::clone(&context))?;
        let mut output = RecordBatchReceiverStreamBuilder::new(self.schema(), 1);
        let partition = WritePartition {
            job: self.step.job.clone(),
            context: Arc::clone(&context),
            writers: partitions.max(context.session_config().target_partitions()),
            metrics: self.metrics.clone(),
            number,
            output: output.tx(),
        };
        match &self.step.decoder {
            Some(decoder) => {
                let progress = self.progress(&context);
                output.spawn(partition.write_shards(decoder.decode(input, context), progress));
            }
            None => output.spawn(partition.commit(input)),
        }
        Ok(output.build())
    }

    fn metrics(&self) -> Option<MetricsSet> {
        Some(self.metrics.clone_inner())
    }
}
