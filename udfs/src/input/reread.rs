//! Reading an input a second time.

use std::collections::HashSet;
use std::sync::{Arc, Mutex, PoisonError};

use datafusion::datasource::memory::MemorySourceConfig;
use datafusion::datasource::physical_plan::FileScanConfig;
use datafusion::datasource::source::DataSourceExec;
use datafusion::execution::TaskContext;
use datafusion::physical_plan::ExecutionPlan;
use datafusion::physical_plan::filter::FilterExec;
use datafusion::physical_plan::projection::ProjectionExec;
use datafusion::physical_plan::union::UnionExec;
use trajcover_sources::notice::{Notice, Notifier};
use trajcover_sources::table::FileExec;

use crate::task;

/// Whether `plan` only filters and projects files or tables in memory. An embedder's stream may
/// give its rows only once, and a join would cost too much to repeat.
pub(crate) fn can_run_twice(plan: &Arc<dyn ExecutionPlan>) -> bool {
    if let Some(scan) = plan.downcast_ref::<DataSourceExec>() {
        let source = scan.data_source();
        return source.is::<FileScanConfig>() || source.is::<MemorySourceConfig>();
    }
    let is_plain = plan.is::<FileExec>()
        || plan.is::<ProjectionExec>()
        || plan.is::<FilterExec>()
        || plan.is::<UnionExec>();
    is_plain && plan.children().into_iter().all(can_run_twice)
}

/// The same context, in which each warning is given only once.
pub(crate) fn without_repeated_warnings(context: &TaskContext) -> Arc<TaskContext> {
    let listeners = Notifier::of(context.session_config());
    let given = Mutex::new(HashSet::new());
    let once = Notifier::new(move |notice| {
        let is_new = match notice {
            Notice::Warning(warning) => {
                (given.lock().unwrap_or_else(PoisonError::into_inner)).insert(warning.to_string())
            }
            _ => true,
        };
        if is_new {
            listeners.send(notice);
        }
    });
    task::reconfigured(context, |config| once.install(config))
}
