//! Lets Ballista share out the partitions of an operator that it does not know.
//!
//! For each task, Ballista cuts a plan's leaves down to that task's partitions, and runs all that
//! are left. It knows only DataFusion's leaves: one of ours would be run whole by every task, and
//! its rows counted as many times. So such an operator gets one more child, an in-memory table
//! whose partition `n` holds the number `n`. Ballista cuts that one, and the numbers that are left
//! say which partitions to run.

use std::fmt;
use std::sync::Arc;

use datafusion::arrow::array::{ArrayRef, AsArray, RecordBatch, UInt64Array};
use datafusion::arrow::datatypes::{DataType, Field, Schema, UInt64Type};
use datafusion::common::tree_node::TreeNodeRecursion;
use datafusion::common::{internal_datafusion_err, internal_err};
use datafusion::datasource::memory::MemorySourceConfig;
use datafusion::error::Result;
use datafusion::execution::TaskContext;
use datafusion::physical_expr::EquivalenceProperties;
use datafusion::physical_plan::metrics::{Metric, MetricsSet};
use datafusion::physical_plan::stream::RecordBatchStreamAdapter;
use datafusion::physical_plan::{
    DisplayAs, DisplayFormatType, Distribution, ExecutionPlan, ExecutionPlanProperties,
    InputDistributionRequirements, Partitioning, PhysicalExpr, PlanProperties,
    SendableRecordBatchStream, replace_children_if_necessary,
};
use futures::TryStreamExt;

/// Some of an operator's partitions. Its children are that operator's, each read whole, and then
/// the numbers.
#[derive(Debug)]
pub(crate) struct SliceExec {
    whole: Arc<dyn ExecutionPlan>,
    numbers: Arc<dyn ExecutionPlan>,
    properties: Arc<PlanProperties>,
}

impl SliceExec {
    /// All partitions of `whole`.
    pub fn all(whole: Arc<dyn ExecutionPlan>) -> Result<Self> {
        let schema = Arc::new(Schema::new(vec![Field::new(
            "partition",
            DataType::UInt64,
            false,
        )]));
        let partition = |number| {
            let column: ArrayRef = Arc::new(UInt64Array::from(vec![number as u64]));
            Ok(vec![RecordBatch::try_new(
                Arc::clone(&schema),
                vec![column],
            )?])
        };
        let partitions: Vec<_> = (0..whole.output_partitioning().partition_count())
            .map(partition)
            .collect::<Result<_>>()?;
        Ok(Self::new(
            whole,
            MemorySourceConfig::try_new_exec(&partitions, schema, None)?,
        ))
    }

    pub fn new(whole: Arc<dyn ExecutionPlan>, numbers: Arc<dyn ExecutionPlan>) -> Self {
        let properties = Arc::new(PlanProperties::new(
            EquivalenceProperties::new(whole.schema()),
            Partitioning::UnknownPartitioning(numbers.output_partitioning().partition_count()),
            whole.pipeline_behavior(),
            whole.boundedness(),
        ));
        Self {
            whole,
            numbers,
            properties,
        }
    }

    pub fn whole(&self) -> &dyn ExecutionPlan {
        self.whole.as_ref()
    }
}

impl DisplayAs for SliceExec {
    fn fmt_as(&self, format: DisplayFormatType, f: &mut fmt::Formatter) -> fmt::Result {
        self.whole.fmt_as(format, f)
    }
}

impl ExecutionPlan for SliceExec {
    fn name(&self) -> &str {
        "SliceExec"
    }

    fn properties(&self) -> &Arc<PlanProperties> {
        &self.properties
    }

    fn children(&self) -> Vec<&Arc<dyn ExecutionPlan>> {
        self.whole
            .children()
            .into_iter()
            .chain([&self.numbers])
            .collect()
    }

    fn input_distribution_requirements(&self) -> InputDistributionRequirements {
        let mut each = vec![Distribution::SinglePartition; self.whole.children().len()];
        each.push(Distribution::UnspecifiedDistribution);
        InputDistributionRequirements::new(each)
    }

    fn benefits_from_input_partitioning(&self) -> Vec<bool> {
        vec![false; self.children().len()]
    }

    fn apply_expressions(
        &self,
        _: &mut dyn FnMut(&Arc<dyn PhysicalExpr>) -> Result<TreeNodeRecursion>,
    ) -> Result<TreeNodeRecursion> {
        Ok(TreeNodeRecursion::Continue)
    }

    fn with_new_children(
        self: Arc<Self>,
        mut children: Vec<Arc<dyn ExecutionPlan>>,
    ) -> Result<Arc<dyn ExecutionPlan>> {
        let Some(numbers) = children.pop() else {
            return internal_err!("a slice needs its numbers");
        };
        Ok(Arc::new(Self::new(
            replace_children_if_necessary(Arc::clone(&self.whole), children)?,
            numbers,
        )))
    }

    fn execute(
        &self,
        partition: usize,
        context: Arc<TaskContext>,
    ) -> Result<SendableRecordBatchStream> {
        let whole = Arc::clone(&self.whole);
        let numbers = self.numbers.execute(partition, Arc::clone(&context))?;
        let run = move |batch: RecordBatch| {
            let number = batch
                .column(0)
                .as_primitive::<UInt64Type>()
                .values()
                .first()
                .copied();
            let number = number.ok_or_else(|| internal_datafusion_err!("a slice has no number"));
            std::future::ready(
                number.and_then(|number| whole.execute(number as usize, Arc::clone(&context))),
            )
        };
        Ok(Box::pin(RecordBatchStreamAdapter::new(
            self.schema(),
            numbers.and_then(run).try_flatten(),
        )))
    }

    fn metrics(&self) -> Option<MetricsSet> {
        // The scheduler counts a metric once for each of the task's partitions if it names none of
        // them.
        let mut metrics = MetricsSet::new();
        for metric in self.whole.metrics()?.iter() {
            metrics.push(Arc::new(Metric::new(metric.value().clone(), Some(0))));
        }
        Some(metrics)
    }
}
