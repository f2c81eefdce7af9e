//! What a finished job's metrics hold: the tasks' notes, and the text of `EXPLAIN ANALYZE`.

use std::collections::BTreeMap;
use std::sync::Arc;

use ballista_core::error::BallistaError;
use ballista_core::serde::protobuf::operator_metric::Metric;
use ballista_core::serde::protobuf::{
    JobStageMetrics, NamedCount, OperatorMetric, OperatorMetricsSet,
};
use datafusion::arrow::array::{ArrayRef, RecordBatch, StringArray};
use datafusion::arrow::datatypes::SchemaRef;
use datafusion::error::Result;
use datafusion::physical_plan::metrics::MetricsSet;

use crate::cli::cluster::protocol::{NOTES, SHUFFLE_BYTES, TASKS_ON};

/// The counter, if `metric` is one that our executors add to a task's own.
fn added(metric: &OperatorMetric) -> Option<&NamedCount> {
    let Some(Metric::Count(count)) = &metric.metric else {
        return None;
    };
    [NOTES, SHUFFLE_BYTES, TASKS_ON]
        .iter()
        .any(|start| count.name.starts_with(start))
        .then_some(count)
}

fn all_added(stage: &JobStageMetrics) -> impl Iterator<Item = &NamedCount> {
    stage
        .operators
        .iter()
        .flat_map(|operator| &operator.metrics)
        .filter_map(added)
}

/// Each task's packed notes, earlier stages first.
pub(super) fn notes(stages: &[JobStageMetrics]) -> impl Iterator<Item = &str> {
    stages
        .iter()
        .flat_map(all_added)
        .filter_map(|count| count.name.strip_prefix(NOTES))
}

fn describe(stage: JobStageMetrics) -> Result<String> {
    let mut lines = Vec::new();
    for mut operator in stage.operators {
        operator.metrics.retain(|metric| added(metric).is_none());
        let metrics: MetricsSet = OperatorMetricsSet {
            metrics: operator.metrics,
        }
        .try_into()
        .map_err(BallistaError::into_datafusion)?;
        let metrics = metrics
            .aggregate_by_name()
            .sorted_for_display()
            .timestamps_removed();
        lines.push(format!(
            "{}{}, metrics=[{metrics}]",
            "  ".repeat(operator.depth as usize),
            operator.operator_desc
        ));
    }
    Ok(lines.join("\n"))
}

/// A stage's size, the exact bytes that it wrote for the next, and who ran it.
fn heading(stage: &JobStageMetrics) -> String {
    let mut counts = BTreeMap::<&str, u64>::new();
    all_added(stage).for_each(|count| *counts.entry(&count.name).or_default() += count.value);
    let tasks = counts
        .iter()
        .filter_map(|(name, tasks)| Some(format!("{}={tasks}", name.strip_prefix(TASKS_ON)?)));
    let bytes = counts.get(SHUFFLE_BYTES).unwrap_or(&0);
    let tasks = tasks.collect::<Vec<_>>().join(", ");
    format!(
        "partitions={}, {SHUFFLE_BYTES}={bytes}, tasks=[{tasks}]",
        stage.partitions
    )
}

/// A row for each stage.
pub(super) fn table(stages: Vec<JobStageMetrics>, schema: SchemaRef) -> Result<RecordBatch> {
    let names = StringArray::from_iter_values(
        stages
            .iter()
            .map(|stage| format!("Stage {}", stage.stage_id)),
    );
    let text = |stage| Ok(format!("{}\n{}", heading(&stage), describe(stage)?));
    let plans = StringArray::from(stages.into_iter().map(text).collect::<Result<Vec<_>>>()?);
    Ok(RecordBatch::try_new(
        schema,
        vec![Arc::new(names) as ArrayRef, Arc::new(plans)],
    )?)
}
