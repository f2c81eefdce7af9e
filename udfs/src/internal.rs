//! What the job runner, the shell and Python need beyond the public API. It may change in any release.

use std::collections::BTreeMap;
use std::sync::Arc;

use datafusion::common::ScalarValue;
use datafusion::error::Result;
use datafusion::physical_plan::{collect, execute_stream};
use datafusion::prelude::{DataFrame, SessionContext};
use futures::TryStreamExt;
pub use tqtree;
use tqtree::{Routes, Trips};
use trajcover_sources::message::Message;
pub use trajcover_sources::table::{FileExec, list_files, open_path};

use crate::api::{Input, Query};
pub use crate::calls::{Argument, ArgumentKind, Function, text_list};
pub use crate::catalog::{arguments, describe, overview, unknown_argument};
use crate::error::tree_error;
pub use crate::exec::Distributed;
pub use crate::functions::draw_routes::DRAW_ROUTES;
pub use crate::functions::inspect::{Finding, INSPECT, MANY_SHORT, SHORT_TOPIC, findings};
pub use crate::functions::max_k_coverage::MAX_K_COVERAGE;
pub use crate::functions::overview::{
    Contrasts, DemandCell, DemandGrid, KAnonymityCounter, PlanOverview, ReportData, demand_grid,
    plan_overview,
};
pub use crate::functions::read_gtfs::READ_GTFS;
pub use crate::functions::spread_trips::SPREAD_TRIPS;
pub use crate::functions::top_k_routes::TOP_K_ROUTES;
pub use crate::functions::udfs::st_transform;
pub use crate::index::{identify as identify_index, index_version};
pub use crate::input::STOP_GEOMETRY;
use crate::input::{RoutesRequest, TableSource, TripsRequest, open_routes, open_trips};
pub use crate::spelling::suggest;
pub use crate::sql::{
    WORKER_STACK_BYTES, copy_target, execute_statement, parse_statement, runs_in_parts,
    statement_to_plan,
};
pub use crate::task::task_with;

/// Progress reporting.
pub mod progress {
    pub use crate::progress::{ProgressMeter, ProgressSink, ProgressUnit};
}

/// What passes between the processes of a cluster.
pub mod wire {
    pub use crate::wire::{TaskNotes, check_shared, commits, decode, encode, is_final, is_ours};
}

/// Those of `tables` and `options` that `function` takes. Trips and routes may be several tables.
pub fn query_for(
    function: &Function,
    tables: impl IntoIterator<Item = (&'static str, Input)>,
    options: &BTreeMap<&'static str, ScalarValue>,
) -> Query {
    let query = (options.iter()).fold(Query::default(), |query, (name, value)| {
        query.set(name, value.clone())
    });
    let query =
        (tables.into_iter()).fold(query, |query, (name, table)| query.add_table(name, table));
    query.only_for(function)
}

/// Refuses a query whose arguments are wrong for `function`, whatever its tables hold.
pub fn check(function: &'static Function, query: &Query) -> Result<(), Message> {
    query.check(function)
}

/// Calls a function that is known only at run time.
pub async fn call(
    context: &SessionContext,
    function: &'static Function,
    query: &Query,
) -> Result<DataFrame> {
    query.call(context, function).await
}

/// All trips and routes at these paths, decoded for benchmarks of the trees alone.
pub async fn load(context: &SessionContext, trips: &str, routes: &str) -> Result<(Trips, Routes)> {
    let (state, task) = (context.state(), context.task_ctx());
    let path = |path: &str| TableSource::Path(path.to_owned());
    let table = open_trips(&state, &path(trips), &TripsRequest::default()).await?;
    let rows = execute_stream(table.plan, Arc::clone(&task))?;
    let mut batches = table.decoder.decode(rows, Arc::clone(&task));
    let mut trips = Trips::default();
    while let Some(batch) = batches.try_next().await? {
        trips.append(&batch.trips).map_err(tree_error)?;
    }
    let table = open_routes(&state, &path(routes), &RoutesRequest::default()).await?;
    let decoded = table.decoder.decode(&collect(table.plan, task).await?)?;
    Ok((trips, Arc::unwrap_or_clone(decoded.routes)))
}
