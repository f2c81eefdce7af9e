//! Planning a whole statement, with the reads that DataFusion's own planning cannot make.

use std::sync::{Arc, Mutex};

use datafusion::error::Result;
use datafusion::execution::SessionState;
use datafusion::logical_expr::LogicalPlan;
use datafusion::prelude::{DataFrame, SessionContext};
use datafusion::sql::parser::Statement;
use trajcover_sources::store::DownloadScope;

use super::facts::StatementFacts;
use super::length::parse_statement;
use super::planner::CallPlanner;
use super::{copy, one_crs, web, writes};

/// [`SessionState::statement_to_plan`], which also reads the file footers and manifests that decide
/// some calls' columns.
pub async fn statement_to_plan(
    state: &SessionState,
    mut statement: Statement,
) -> Result<LogicalPlan> {
    web::hide_secrets(state, &mut statement)?;
    let mut state = state.clone();
    let facts = Arc::<Mutex<StatementFacts>>::default();
    state.register_relation_planner(Arc::new(CallPlanner::with_facts(Arc::clone(&facts))))?;
    loop {
        let plan = state.statement_to_plan(statement.clone()).await;
        let wanted = std::mem::take(&mut StatementFacts::lock(&facts).wanted);
        let wanted_table = StatementFacts::lock(&facts).wanted_table.take();
        if let Some(request) = wanted_table {
            let table = request.open(&state).await?;
            StatementFacts::lock(&facts).tables.push((request, table));
        } else if wanted.is_empty() {
            let plan = plan?;
            writes::check_all_are_planned(&state, &plan, &StatementFacts::lock(&facts).writes)?;
            web::look_at_external_tables(&state, &plan).await?;
            one_crs::check_footers(&state, &plan).await?;
            return copy::with_portable_times(plan);
        }
        for request in wanted {
            let id_type = request.id_type(&state).await;
            StatementFacts::lock(&facts).known.push((request, id_type));
        }
    }
}

/// [`SessionContext::sql`], but `trip_id` has its own type even where it comes from a path or from
/// `tq_index`.
///
/// DataFusion plans without I/O, so its own method gives those ids as text, and takes only local
/// paths in `read_files`. It also drops a CTE that nothing reads, even one that writes an index,
/// which this function refuses. All else is the same.
///
/// ```
/// # mod trajcover { pub use {::datafusion, ::trajcover_udfs::*}; }
/// # #[tokio::main(flavor = "current_thread")]
/// # async fn main() -> trajcover::datafusion::error::Result<()> {
/// use trajcover::datafusion::arrow::datatypes::DataType;
///
/// let ctx = trajcover::datafusion::prelude::SessionContext::new();
/// trajcover::register(&ctx)?;
/// let build = "SELECT * FROM tq_build(sample_trips(50), 'memory://city')";
/// trajcover::sql(&ctx, build).await?.collect().await?;
///
/// let trips = trajcover::sql(&ctx, "SELECT trip_id FROM tq_index('memory://city')").await?;
/// assert_eq!(trips.schema().field(0).data_type(), &DataType::Int64);
/// # Ok(())
/// # }
/// ```
pub async fn sql(context: &SessionContext, sql: &str) -> Result<DataFrame> {
    let mut state = context.state();
    DownloadScope::begin(state.config_mut());
    let statement = parse_statement(&state, sql)?;
    let plan = statement_to_plan(&state, statement).await?;
    let (mut later, plan) = context.execute_logical_plan(plan).await?.into_parts();
    DownloadScope::share(state.config(), later.config_mut());
    Ok(DataFrame::new(later, plan))
}
