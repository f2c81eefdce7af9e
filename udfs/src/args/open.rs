//! Opening table arguments, some of which are calls that stand for more than their rows.

use std::sync::Arc;

use datafusion::catalog::Session;
use datafusion::datasource::provider_as_source;
use datafusion::error::Result;
use datafusion::logical_expr::LogicalPlanBuilder;
use trajcover_sources::table::{FileSet, FileTable};

use crate::calls::{DirectInput, direct_input};
use crate::index::STORED_WEIGHT;
use crate::input::{
    self, OpenTable, RouteDecoder, RoutesRequest, TableSource, TripDecoder, TripsRequest,
};

/// The request for one table of trips, with the weight that a call brings along.
pub(crate) fn own_request(request: &TripsRequest, trips: &TableSource) -> TripsRequest {
    let mut own = request.clone();
    match direct_input(trips) {
        DirectInput::Weighted(column) => drop(own.weight.get_or_insert_with(|| column.to_owned())),
        DirectInput::Index(_) => {
            own.is_stored = true;
            own.weight = Some(STORED_WEIGHT.to_owned());
            own.crs = None;
        }
        DirectInput::Rows | DirectInput::Files(_) => {}
    }
    own
}

/// Opens tables of trips. An index among them is read as rows.
pub(crate) async fn open_trip_tables(
    state: &dyn Session,
    sources: &[TableSource],
    request: &TripsRequest,
) -> Result<Vec<OpenTable<TripDecoder>>> {
    let mut tables = Vec::new();
    for source in sources {
        tables.push(input::open_trips(state, source, &own_request(request, source)).await?);
    }
    Ok(tables)
}

pub(crate) async fn open_route_tables(
    state: &dyn Session,
    sources: &[TableSource],
    request: &RoutesRequest,
) -> Result<Vec<OpenTable<RouteDecoder>>> {
    let mut tables = Vec::new();
    for source in sources {
        tables.push(input::open_routes(state, &as_files(state, source).await?, request).await?);
    }
    Ok(tables)
}

/// The files themselves in place of a call that only reads them, and any other table as it is.
pub(crate) async fn as_files(state: &dyn Session, source: &TableSource) -> Result<TableSource> {
    match direct_input(source) {
        DirectInput::Files(table) => scan_of(table.files(state).await?),
        _ => Ok(source.clone()),
    }
}

/// Files that are open already, as a table argument.
pub(crate) fn scan_of(files: FileSet) -> Result<TableSource> {
    let table = provider_as_source(Arc::new(FileTable::of(files)));
    let scan = LogicalPlanBuilder::scan("files", table, None)?;
    Ok(TableSource::Plan(Arc::new(scan.build()?)))
}
