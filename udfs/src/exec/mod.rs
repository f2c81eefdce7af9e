//! The operators that compute a [`TripAggregate`].
//!
//! A query is two of them. The *partial* operator sorts its share of the trips into regions, builds
//! a tree for each, and emits small results that merge by addition. The *final* operator merges
//! those and writes the answer. Trips that do not fit in memory at once are worked off in *rounds*,
//! each of which gives just another partial result.

mod aggregate;
mod checks;
mod intake;
mod merge;
mod message;
mod partial;
mod prepared;
mod traces;
mod trees;
mod trips;
mod worker;

use std::sync::Arc;

use datafusion::catalog::Session;
use datafusion::error::Result;
use datafusion::physical_plan::ExecutionPlan;

pub(crate) use self::aggregate::{
    ExtraColumns, MergeMemory, RegionServices, Round, RoundResults, Totals, TripAggregate,
};
use self::merge::FinalOperator;
use self::partial::PartialOperator;
pub(crate) use self::trees::RoundTrees;
use self::trips::{PartialSpec, TripSource};
use crate::index::Snapshot;
use crate::input::{OpenTable, RouteDecoder, StreetDecoder, TripDecoder, can_run_twice};
use crate::network::NetworkTables;
use crate::operator::{Children, OperatorType};
use crate::query_spec::QuerySpec;

/// A `SessionConfig` extension that plans partial operators with a partition for each of their
/// input's.
///
/// A cluster needs that. In one process, one partition that uses all threads builds fewer trees and
/// prunes routes.
#[derive(Debug)]
pub struct Distributed;

pub(crate) enum OpenTrips {
    /// There is one table, unless a plan is given several.
    Rows(Vec<OpenTable<TripDecoder>>),
    Index(Snapshot),
}

/// The inputs of a query, opened and not yet read.
pub(crate) struct QueryTables {
    pub trips: OpenTrips,
    pub routes: Vec<OpenTable<RouteDecoder>>,
    pub streets: Option<OpenTable<StreetDecoder>>,
}

/// The operators that a function's declaration must list if it computes the aggregate `A`.
pub(crate) const fn aggregate_operators<A: TripAggregate>() -> [OperatorType; 2] {
    [
        OperatorType::of::<PartialOperator<A>>(),
        OperatorType::of::<FinalOperator<A>>(),
    ]
}

pub(crate) fn plan<A: TripAggregate>(
    state: &dyn Session,
    query: QuerySpec,
    aggregate: A,
    mut tables: QueryTables,
) -> Result<Arc<dyn ExecutionPlan>> {
    let config = state.config();
    let spread = (config.get_extension::<Distributed>()).map(|_| config.target_partitions());
    let mut streams = false;
    if let OpenTrips::Rows(trips) = &tables.trips {
        if trips.iter().all(|table| table.decoder.is_of_places()) {
            (tables.routes.iter_mut()).for_each(|table| table.decoder.allow_sites());
        }
        // Rows that have left for the client cannot be taken back, so such a query cannot restart.
        streams = spread.is_none()
            && !A::ROW_PER_TRIP
            && matches!(&trips[..], [only] if only.decoder.is_of_points() && can_run_twice(&only.plan));
    }
    let mut children = Children::default();
    let network = NetworkTables {
        routes: children.tables(tables.routes),
        streets: tables.streets.map(|table| children.table(table)),
    };
    let trips = match tables.trips {
        OpenTrips::Rows(tables) => TripSource::Rows(children.tables(tables)),
        OpenTrips::Index(index) => TripSource::Index(index),
    };
    let mut parts = Children::default();
    let place = trips.place(&query.function);
    let partial = children.under(PartialOperator {
        aggregate: aggregate.clone(),
        spec: PartialSpec {
            query: query.clone(),
            trips,
            network,
            spread,
            streams,
        },
    })?;
    let partial = parts.add(partial);
    parts.under(FinalOperator {
        aggregate,
        query,
        trips: place,
        partial,
    })
}
