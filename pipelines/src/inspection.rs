//! A look at how inputs are read.

use std::collections::BTreeMap;

use datafusion::prelude::SessionContext;
use datafusion::scalar::ScalarValue;
use trajcover_udfs::Input;
use trajcover_udfs::internal::{Finding, INSPECT, findings, query_for};

use crate::error::Result;
use crate::given::TableArgument;

/// What `trajcover inspect` is asked for.
#[derive(Debug)]
pub struct InspectRequest {
    /// Files, an index or a subquery.
    pub trips: Option<TableArgument>,
    /// Files, GTFS feeds or a subquery.
    pub routes: Option<TableArgument>,
    /// The other arguments of `inspect`, by name.
    pub options: BTreeMap<&'static str, ScalarValue>,
}

impl InspectRequest {
    /// Reads the inputs.
    pub async fn run(&self, ctx: &SessionContext) -> Result<Vec<Finding>> {
        let open = async |argument, table: &Option<TableArgument>| match table {
            Some(table) => table.input(ctx, argument).await.map(Some),
            None => Ok(None),
        };
        let trips = open("trips", &self.trips).await?;
        let routes = open("routes", &self.routes).await?;
        Ok(inspect(ctx, [trips, routes], &self.options).await?)
    }
}

/// What `inspect` finds in the trips, the routes or both, under those of `options` that it takes.
pub(crate) async fn inspect(
    ctx: &SessionContext,
    inputs: [Option<Input>; 2],
    options: &BTreeMap<&'static str, ScalarValue>,
) -> datafusion::error::Result<Vec<Finding>> {
    let tables = ["trips", "routes"].into_iter().zip(inputs);
    let tables = tables.filter_map(|(name, table)| Some((name, table?)));
    findings(ctx, &query_for(&INSPECT, tables, options)).await
}
