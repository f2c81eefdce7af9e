//! The overview of a plan: its chosen routes, the ranking of all routes, and a map of its demand.
//!
//! One aggregate finds all three in one pass over the trips, if their trees fit in memory together.
//! If not, the map takes a second pass, once the routes are chosen. It has no name in SQL.

mod aggregate;
mod data;
mod grid;
mod spacing;

use datafusion::common::internal_datafusion_err;

use self::aggregate::{Overview, OverviewResult};
pub use self::data::{Contrasts, DemandCell, DemandGrid, KAnonymityCounter, ReportData};
use super::max_k_coverage::{CoverageArgs, MAX_K_COVERAGE};
use crate::calls::Call;
use crate::codec;
use crate::functions::prelude::*;
use crate::output::RankedRoute;

pub(crate) const OPERATORS: [OperatorType; 2] = aggregate_operators::<Overview>();

/// All that a plan's queries find.
pub struct PlanOverview {
    /// The rows of `max_k_coverage`.
    pub selection: RecordBatch,
    /// The rows of `top_k_routes` for all routes.
    pub ranking: RecordBatch,
    /// The routes and streets.
    pub data: ReportData,
    /// It is missing if the trips did not fit in memory at once. [`demand_grid`] then gives it.
    pub grid: Option<DemandGrid>,
}

/// The arguments of `max_k_coverage`, and in a second pass the routes that it has chosen.
struct OverviewArgs(CoverageArgs, Option<Vec<String>>);

#[async_trait]
impl TableFunction for OverviewArgs {
    fn check(&self) -> Result<(), Message> {
        self.0.check()
    }

    fn columns(&self) -> Columns {
        Columns::Fixed(codec::schema())
    }

    async fn plan(&self, scan: Scan<'_>) -> Result<Arc<dyn ExecutionPlan>> {
        let aggregate = Overview {
            coverage: self.0.aggregate(),
            chosen: self.1.clone(),
        };
        self.0
            .query
            .plan(scan, self.0.spec(scan.function), aggregate)
            .await
    }
}

async fn run(
    context: &SessionContext,
    query: &Query,
    chosen: Option<Vec<String>>,
) -> Result<OverviewResult> {
    let call = Call::variant(&MAX_K_COVERAGE, move |arguments| {
        OverviewArgs(arguments, chosen.clone())
    });
    codec::from_frame(query.frame(context, call).await?).await
}

/// Runs a query that `max_k_coverage` takes.
pub async fn plan_overview(context: &SessionContext, query: &Query) -> Result<PlanOverview> {
    let OverviewResult {
        selection,
        ranking,
        per_region,
        data,
        grid,
    } = run(context, query, None).await?;
    Ok(PlanOverview {
        selection: RankedRoute::to_batch(&selection, &data.routes, per_region)?,
        ranking: RankedRoute::to_batch(&ranking, &data.routes, per_region)?,
        data,
        grid,
    })
}

/// The map of such a query's demand with the `chosen` routes running.
pub async fn demand_grid(
    context: &SessionContext,
    query: &Query,
    chosen: &[String],
) -> Result<DemandGrid> {
    let result = run(context, query, Some(chosen.to_vec())).await?;
    (result.grid).ok_or_else(|| internal_datafusion_err!("the demand map is missing"))
}
