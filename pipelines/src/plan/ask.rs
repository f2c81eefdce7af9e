//! A plan's queries.

use datafusion::arrow::array::RecordBatch;
use datafusion::common::exec_datafusion_err;
use datafusion::prelude::SessionContext;
use futures::FutureExt;
use trajcover_sources::memory;
use trajcover_sources::notice::{CallCounts, Notifier, WarningKind};
use trajcover_udfs::internal::{
    DemandGrid, Finding, MAX_K_COVERAGE, PlanOverview, ReportData, SHORT_TOPIC, demand_grid,
    plan_overview,
};

use super::inputs::PlanTables;
use super::queries::{checked, collect, silent};
use super::tables;
use crate::error::Result;
use crate::inspection::inspect;
use crate::listen::NoticeLog;
use crate::plan_request::{PlanInputs, PlanRequest};

/// The queries' results.
pub(super) struct Answers {
    pub selection: RecordBatch,
    pub ranking: RecordBatch,
    pub seen: ReportData,
    /// What each call that made a table has read, and last what the coverage query has.
    pub counts: Vec<CallCounts>,
    pub grid: DemandGrid,
    /// The route of each of the grid's steps.
    pub steps: Vec<u32>,
    /// Where routes were drawn and others given, the best choice among those alone.
    pub without_drawn: Option<RecordBatch>,
}

/// A failed export must not replace a good plan with a blank one.
fn check_not_empty(plan: &PlanRequest, counts: &[CallCounts], seen: &ReportData) -> Result<()> {
    const NO_ROWS: &str = "has no rows, so there is nothing to plan. Check its export";
    let trips = counts.last().and_then(|query| query.table("trips"));
    let (argument, problem) = match trips.map_or((0, 0), |trips| (trips.rows, trips.usable)) {
        (0, _) => ("trips", NO_ROWS),
        (_, 0) => (
            "min_distance",
            "leaves no trip, so there is nothing to plan. Lower it",
        ),
        _ if seen.routes.is_empty() => ("routes", NO_ROWS),
        _ => return Ok(()),
    };
    Err(exec_datafusion_err!("{} {problem}", plan.notation.name(argument)).into())
}

/// Reads the trips once where their trees fit in memory together, and otherwise twice.
async fn ask(
    (ctx, notices): (&SessionContext, &NoticeLog),
    plan: &PlanRequest,
    inputs: &PlanTables,
) -> Result<Answers> {
    let query = checked(plan, &MAX_K_COVERAGE, inputs.query(plan))?;
    let PlanOverview {
        selection,
        ranking,
        data: seen,
        grid,
    } = plan_overview(ctx, &query).await?;
    let counts = notices.take_counts();
    check_not_empty(plan, &counts, &seen)?;

    let ctx = &silent(ctx);
    let steps = tables::route_numbers(&selection, &seen.routes)?;
    let grid = match grid {
        Some(grid) => grid,
        None => {
            let ids = steps
                .iter()
                .map(|&route| seen.routes.ids()[route as usize].clone());
            demand_grid(ctx, &query, &ids.collect::<Vec<_>>()).await?
        }
    };
    let without_drawn = match inputs.query_without_drawn(plan) {
        Some(query) => Some(collect(query.max_k_coverage(ctx).await?).await?),
        None => None,
    };
    Ok(Answers {
        without_drawn,
        selection,
        ranking,
        seen,
        counts,
        grid,
        steps,
    })
}

/// The rows of `inspect` for each of the plan's own tables.
async fn findings(
    ctx: &SessionContext,
    plan: &PlanRequest,
    inputs: &PlanTables,
) -> Result<Vec<Finding>> {
    let mut rows = Vec::new();
    if let PlanInputs::Given { .. } = plan.inputs {
        for tables in inputs.to_inspect() {
            rows.extend(inspect(&silent(ctx), tables, &plan.options).await?);
        }
    }
    Ok(rows)
}

/// Asks the queries, and warns of each doubt of `inspect` that they have not raised.
pub(super) async fn ask_and_check(
    (ctx, notices): (&SessionContext, &NoticeLog),
    plan: &PlanRequest,
    inputs: &PlanTables,
) -> Result<Answers> {
    let answers = ask((ctx, notices), plan, inputs);
    let rows = findings(ctx, plan, inputs);
    // Side by side they keep all cores busy, but would take each other's memory. Either way, a
    // query's error comes first.
    let (answers, rows) = match memory::limit(&ctx.task_ctx()) {
        Some(_) => (answers.await?, rows.await),
        None => futures::try_join!(answers, rows.map(Ok))?,
    };
    let said = notices.warnings();
    // The skips of several tables of trips were counted together.
    let has_skips = said
        .iter()
        .any(|warning| warning.kind == WarningKind::Skipped);
    let notifier = Notifier::of(ctx.state().config());
    for row in rows? {
        let is_said = (said.iter()).any(|warning| warning.parts().has_cause_of(&row.message))
            || (row.topic == "skips" && has_skips);
        // A plan counts the short trips of its own routes.
        if row.doubt && !is_said && row.topic != SHORT_TOPIC {
            notifier.warn(WarningKind::Doubt, row.to_warning());
        }
    }
    Ok(answers)
}
