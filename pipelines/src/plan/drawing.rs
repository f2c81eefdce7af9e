//! The routes that a plan draws.

use std::collections::BTreeMap;
use std::sync::Arc;

use datafusion::arrow::array::{AsArray, RecordBatch};
use datafusion::datasource::MemTable;
use datafusion::prelude::SessionContext;
use datafusion::scalar::ScalarValue;
use trajcover_udfs::internal::{DRAW_ROUTES, TOP_K_ROUTES, text_list};
use trajcover_udfs::{Input, Query};

use super::queries::{call, collect, silent};
use crate::error::{JobError, Result};
use crate::given::TableArgument;
use crate::plan_request::{PlanInputs, PlanRequest};

/// Refuses arguments that do not go with drawing, or that do nothing without it.
pub(super) fn check(plan: &PlanRequest) -> Result<()> {
    let has = |name: &&str| {
        plan.options.contains_key(name)
            || plan.tables.contains_key(name)
            || (*name == "existing" && !plan.existing.is_empty())
    };
    let refuse = |name, problem: String| Err(JobError::invalid(plan.notation.name(name), problem));
    let length = plan.notation.name("draw_length");
    if plan.draw_length.is_none() {
        let mut own = PlanRequest::arguments_of(&DRAW_ROUTES).map(|argument| argument.name);
        return own.find(has).map_or(Ok(()), |name| {
            refuse(
                name,
                format!("it applies only to drawn routes. Add {length}, or remove it"),
            )
        });
    }
    if !has(&"streets") && !matches!(plan.inputs, PlanInputs::Sample) {
        let streets = plan.notation.name("streets");
        return refuse(
            "draw_length",
            format!("routes are drawn on streets. Add {streets}"),
        );
    }
    match plan.options.get("directed") == Some(&true.into()) {
        true => refuse(
            "directed",
            format!("a drawn route runs both ways. Remove it, or {length}"),
        ),
        false => Ok(()),
    }
}

/// The ids of all routes in a table.
pub(super) async fn route_ids(
    ctx: &SessionContext,
    plan: &PlanRequest,
    routes: Input,
) -> Result<Vec<String>> {
    let ctx = &silent(ctx);
    let none = Query::default().sample_trips(ctx, 0).await?;
    let mut options = BTreeMap::from([("radius", plan.radius.into())]);
    options.extend((plan.options.get("routes_crs")).map(|crs| ("routes_crs", crs.clone())));
    let tables = [("trips", none.into()), ("routes", routes)];
    let rows = collect(call((ctx, plan), &TOP_K_ROUTES, tables, &options).await?).await?;
    let ids = rows["route_id"].as_string::<i32>().iter().flatten();
    Ok(ids.map(str::to_owned).collect())
}

/// The rows of `draw_routes` on `tables`, for what those of the `existing` among them that are
/// `kept` leave. The plan's own query reads the same tables, and gives their warnings.
pub(super) async fn draw(
    ctx: &SessionContext,
    (plan, metres): (&PlanRequest, f64),
    tables: Vec<(&'static str, Input)>,
    kept: &[String],
) -> Result<RecordBatch> {
    let mut options = plan.options.clone();
    options.extend([
        ("radius", plan.radius.into()),
        ("max_length", metres.into()),
        ("walk", "streets".into()),
    ]);
    if plan.is_of_flows() {
        options.remove("weight");
    }
    if let Some(model) = options
        .get_mut("model")
        .filter(|model| !model.to_string().eq_ignore_ascii_case("endpoints"))
    {
        *model = ScalarValue::from("points");
    }
    options.insert("keep", text_list(kept));
    if !tables.iter().any(|table| table.0 == "existing") {
        options.retain(|name, _| !["keep", "routes_crs"].contains(name));
    }
    collect(call((&silent(ctx), plan), &DRAW_ROUTES, tables, &options).await?).await
}

/// The rows of `draw_routes` as a table of candidates.
pub(super) async fn as_table(ctx: &SessionContext, rows: &RecordBatch) -> Result<Input> {
    let table = MemTable::try_new(rows.schema(), vec![vec![rows.clone()]])?;
    TableArgument::Rows(Arc::new(table))
        .input(ctx, "drawn")
        .await
}
