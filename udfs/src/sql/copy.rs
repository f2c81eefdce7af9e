//! What `COPY` needs beyond DataFusion's own: portable times, and a target that a failure leaves alone.

use std::pin::pin;
use std::sync::Arc;

use arrow::array::{RecordBatch, UInt64Array};
use datafusion::common::Column;
use datafusion::common::exec_datafusion_err;
use datafusion::datasource::sink::DataSinkExec;
use datafusion::error::{DataFusionError, Result};
use datafusion::execution::{SendableRecordBatchStream, TaskContext};
use datafusion::logical_expr::{Expr, LogicalPlan, LogicalPlanBuilder, cast};
use datafusion::physical_plan::stream::RecordBatchStreamAdapter;
use datafusion::physical_plan::{ExecutionPlan, execute_input_stream, execute_stream};
use futures::channel::mpsc;
use futures::future::{self, Either};
use futures::{StreamExt, TryStreamExt, stream};
use trajcover_sources::store::without_secrets;
use trajcover_sources::values::with_parquet_times;

/// `plan`, with casts where it would write a time as a bare integer.
pub(super) fn with_portable_times(mut plan: LogicalPlan) -> Result<LogicalPlan> {
    let LogicalPlan::Copy(copy) = &mut plan else {
        return Ok(plan);
    };
    if copy.file_type.get_ext() != "parquet" {
        return Ok(plan);
    }
    let columns = copy.input.schema().iter().map(|(table, field)| {
        let column = Expr::Column(Column::from((table, field)));
        let stored = with_parquet_times(field.data_type());
        if stored == *field.data_type() || copy.partition_by.contains(field.name()) {
            return column;
        }
        cast(column, stored).alias_qualified(table.cloned(), field.name())
    });
    let columns: Vec<_> = columns.collect();
    if (columns.iter()).any(|column| !matches!(column, Expr::Column(_))) {
        let rows = LogicalPlanBuilder::from(Arc::clone(&copy.input)).project(columns)?;
        copy.input = Arc::new(rows.build()?);
    }
    Ok(plan)
}

/// Where `plan` writes, if it is a `COPY`.
pub fn copy_target(plan: &LogicalPlan) -> Option<String> {
    match plan {
        LogicalPlan::Copy(copy) => Some(without_secrets(&copy.output_url)),
        _ => None,
    }
}

/// Executes the plan of a statement that has this [`copy_target`].
///
/// By itself, DataFusion's writer takes a failed query for one that has ended, and replaces the target
/// with the rows so far. Here it is dropped first, which leaves the target as it was.
pub fn execute_statement(
    plan: Arc<dyn ExecutionPlan>,
    task: Arc<TaskContext>,
    target: Option<String>,
) -> Result<SendableRecordBatchStream> {
    let Some((copy, target)) = plan.downcast_ref::<DataSinkExec>().cloned().zip(target) else {
        return execute_stream(plan, task);
    };
    let columns = Arc::clone(copy.sink().schema());
    let rows = execute_input_stream(
        Arc::clone(copy.input()),
        Arc::clone(&columns),
        0,
        Arc::clone(&task),
    )?;
    let (report, mut failures) = mpsc::unbounded();
    let rows = rows.or_else(move |error| {
        report.unbounded_send(error).ok();
        future::pending()
    });
    let rows = Box::pin(RecordBatchStreamAdapter::new(columns, rows));
    let count = async move {
        // A query that succeeds closes the channel, while the writer still has work to do.
        let failure = async {
            match failures.next().await {
                Some(error) => error,
                None => future::pending().await,
            }
        };
        let count = match future::select(pin!(failure), copy.sink().write_all(rows, &task)).await {
            Either::Left((error, _)) => return Err(error),
            Either::Right((count, _)) => count.map_err(|error| write_failure(&target, error))?,
        };
        let count = Arc::new(UInt64Array::from(vec![count]));
        Ok(RecordBatch::try_new(copy.schema(), vec![count])?)
    };
    Ok(Box::pin(RecordBatchStreamAdapter::new(
        plan.schema(),
        stream::once(count),
    )))
}

/// DataFusion reports a store that stops taking bytes as a bug of its own, or without the file's name.
fn write_failure(target: &str, error: DataFusionError) -> DataFusionError {
    let cause = match error.find_root() {
        DataFusionError::Internal(cause) => cause.clone(),
        DataFusionError::IoError(cause) => cause.to_string(),
        _ => return error,
    };
    exec_datafusion_err!(
        "cannot write '{target}' to its end: {cause}\nCheck the free space and the permissions there."
    )
}
