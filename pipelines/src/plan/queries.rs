//! What all of a plan's queries share: how they are checked and run.

use std::collections::BTreeMap;
use std::sync::Arc;

use datafusion::arrow::array::RecordBatch;
use datafusion::arrow::compute::concat_batches;
use datafusion::prelude::{DataFrame, SessionContext};
use datafusion::scalar::ScalarValue;
use trajcover_sources::notice::Notifier;
use trajcover_sources::store::redact;
use trajcover_udfs::internal::{self, Function, check, query_for};
use trajcover_udfs::{Input, Query};

use crate::error::{JobError, Result};
use crate::plan_request::PlanRequest;

pub(super) async fn collect(frame: DataFrame) -> Result<RecordBatch> {
    let schema = Arc::clone(frame.schema().inner());
    Ok(concat_batches(&schema, &frame.collect().await?)?)
}

/// A session that drops its warnings, for tables that another query reads too.
pub(super) fn silent(ctx: &SessionContext) -> SessionContext {
    let mut state = ctx.state();
    Notifier::silent().install(state.config_mut());
    SessionContext::new_with_state(state)
}

/// The query, unless its arguments are wrong for `function`. That is then a fault of the plan's own.
pub(super) fn checked(
    plan: &PlanRequest,
    function: &'static Function,
    query: Query,
) -> Result<Query> {
    let invalid = |message| JobError::invalid("plan", redact(&plan.syntax().word(&message)));
    check(function, &query).map_err(invalid)?;
    Ok(query)
}

/// A call of `function` on `tables`, with those of `options` that it takes.
pub(super) async fn call(
    (ctx, plan): (&SessionContext, &PlanRequest),
    function: &'static Function,
    tables: impl IntoIterator<Item = (&'static str, Input)>,
    options: &BTreeMap<&'static str, ScalarValue>,
) -> Result<DataFrame> {
    let query = checked(plan, function, query_for(function, tables, options))?;
    Ok(internal::call(ctx, function, &query).await?)
}
