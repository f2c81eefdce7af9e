//! A host's own parameters and functions.

use std::sync::Arc;

use datafusion::error::Result;
use datafusion::logical_expr::LogicalPlanBuilder;
use datafusion::logical_expr::planner::{
    PlannedRelation, RelationPlanner, RelationPlannerContext, RelationPlanning,
};
use datafusion::prelude::SessionContext;
use datafusion::scalar::ScalarValue;
use datafusion::sql::sqlparser::ast::TableFactor;
use trajcover::Query;

use crate::support::{error, rows, session};

#[tokio::test]
async fn a_data_frame_binds_its_parameters_through_a_call() {
    let context = session();
    let trips = "SELECT * FROM sample_trips(50) WHERE trip_id <= $last";
    let sql = format!("SELECT * FROM served_trips(({trips}), sample_routes(3), radius => 400)");
    let query = Query::new(
        context.sql(trips).await.unwrap(),
        "examples/data/routes.csv",
        400.0,
    );
    for frame in [
        context.sql(&sql).await.unwrap(),
        query.served_trips(&context).await.unwrap(),
    ] {
        let bound = frame
            .with_param_values(vec![("last", ScalarValue::Int64(Some(7)))])
            .unwrap();
        assert_eq!(bound.count().await.unwrap(), 7);
    }
}

/// Plans `sample_stops(…)` as one row.
#[derive(Debug)]
struct StopsPlanner;

impl RelationPlanner for StopsPlanner {
    fn plan_relation(
        &self,
        relation: TableFactor,
        _: &mut dyn RelationPlannerContext,
    ) -> Result<RelationPlanning> {
        Ok(match relation {
            TableFactor::Table { name, alias, .. } if name.to_string() == "sample_stops" => {
                let plan =
                    LogicalPlanBuilder::values(vec![vec![datafusion::prelude::lit(7)]])?.build()?;
                RelationPlanning::Planned(Box::new(PlannedRelation::new(plan, alias)))
            }
            other => RelationPlanning::Original(Box::new(other)),
        })
    }
}

#[tokio::test]
async fn its_functions_may_have_names_like_ours() {
    let context = SessionContext::new();
    context
        .register_relation_planner(Arc::new(StopsPlanner))
        .unwrap();
    let range = Arc::clone(context.table_function("range").unwrap().function());
    context.register_udtf("sample_trip", range);
    trajcover::register(&context).unwrap();
    assert_eq!(
        rows(&context, "SELECT s.n FROM sample_stops(1) AS s(n)").await,
        ["7"]
    );
    assert_eq!(
        rows(&context, "SELECT count(*) FROM sample_trip(3)").await,
        ["3"]
    );
    assert!(
        !error(&context, "SELECT * FROM sample_trip('x')")
            .await
            .contains("Did you mean")
    );
}
