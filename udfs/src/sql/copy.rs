//! What `COPY` needs beyond DataFusion's own: portable times, and errors that name their cause.

use std::sync::Arc;

use datafusion::common::Column;
use datafusion::common::exec_datafusion_err;
use datafusion::error::{DataFusionError, Result};
use datafusion::logical_expr::{Expr, LogicalPlan, LogicalPlanBuilder, cast};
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

/// The error of a statement with this [`copy_target`]. DataFusion reports a store that stops taking
/// bytes as a bug of its own, and drops the store's reason.
pub fn explain_copy(error: DataFusionError, target: Option<String>) -> DataFusionError {
    match (error.find_root(), target) {
        (DataFusionError::Internal(cause), Some(target)) => exec_datafusion_err!(
            "cannot write '{target}' to its end, so it may be incomplete.\n\
             Check the free space and the permissions there. The writer said: {cause}"
        ),
        _ => error,
    }
}
