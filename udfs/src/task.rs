//! A task's context with other settings.

use std::sync::Arc;

use datafusion::execution::TaskContext;
use datafusion::execution::runtime_env::RuntimeEnv;
use datafusion::prelude::SessionConfig;

/// The same task, with its settings as `change` leaves them.
pub(crate) fn reconfigured(
    context: &TaskContext,
    change: impl FnOnce(&mut SessionConfig),
) -> Arc<TaskContext> {
    let mut config = context.session_config().clone();
    change(&mut config);
    task_with(context, config, context.runtime_env())
}

/// The same task, with these settings and this runtime.
pub fn task_with(
    context: &TaskContext,
    config: SessionConfig,
    runtime: Arc<RuntimeEnv>,
) -> Arc<TaskContext> {
    Arc::new(TaskContext::new(
        context.task_id(),
        context.session_id(),
        config,
        context.scalar_functions().clone(),
        context.higher_order_functions().clone(),
        context.aggregate_functions().clone(),
        context.window_functions().clone(),
        runtime,
    ))
}
