//! The arguments of the functions that ask how routes serve trips.

use std::sync::Arc;

use datafusion::error::Result;
use datafusion::physical_plan::ExecutionPlan;
use tqtree::{IndexKind, Layout, Model, Transfers, TreeSpec};
use trajcover_sources::message::{Message, argument, setting};
use trajcover_sources::text;

use super::declare::{Group, arguments};
use super::kinds::{ANY, choice, count, flag, positive, table, tables};
use super::open::{as_files, open_route_tables, open_trip_tables};
use super::shared::{
    FilterArgs, InvalidRowArgs, ModelArgs, RouteArgs, StreetArgs, TreeArgs, TripArgs,
};
use crate::api::{Input, Query};
use crate::calls::{DirectInput, Scan, direct_input, first_conflict};
use crate::exec::{self, OpenTrips, QueryTables, TripAggregate};
use crate::index::Snapshot;
use crate::input::{self, RoutesRequest, TableSource, TripsRequest};
use crate::query_spec::QuerySpec;

/// The metres that a rider walks between two routes, unless a call says otherwise.
const TRANSFER_RADIUS: f64 = 200.0;

arguments! {
    pub(crate) struct QueryArgs {
        /// The trips.
        trips: Vec<TableSource> = tables().required();
        /// The candidate routes.
        routes: Vec<TableSource> = tables().required();
        /// The farthest that a served point is from a stop, in metres.
        radius: f64 = positive().required(), setter(f64);
        /// Measure walks along these lines, or the streets of this OpenStreetMap PBF file.
        streets: Option<TableSource> = table(), setter(table);
        service: ModelArgs = Group;
        /// Require the origin's stop to come before the destination's.
        directed: bool = flag(), setter(bool);
        filter: FilterArgs = Group;
        trip_reading: TripArgs = Group;
        route_reading: RouteArgs = Group;
        street_reading: StreetArgs = Group;
        invalid: InvalidRowArgs = Group;
        trees: TreeArgs = Group;
    }
}

impl Query {
    /// A query in which a stop serves the points within `radius` metres.
    pub fn new(trips: impl Into<Input>, routes: impl Into<Input>, radius: f64) -> Self {
        (Self::default().set_table("trips", trips))
            .set_table("routes", routes)
            .radius(radius)
    }
}

impl QueryArgs {
    pub(crate) fn check(&self) -> Result<(), Message> {
        self.street_reading.check(self.streets.is_some())?;
        first_conflict([(
            self.directed && self.service.model != Model::Endpoints,
            text!(
                "{} applies only to {}, which has an origin and a destination.",
                argument("directed"),
                setting("model", "endpoints")
            ),
            text!("Remove one of them."),
        )])
    }

    /// The location of the index, if the trips are nothing but one.
    pub(crate) fn index(&self) -> Option<String> {
        match &self.trips[..] {
            [only] if let DirectInput::Index(location) = direct_input(only) => Some(location),
            _ => None,
        }
    }

    /// The query with one answer for all regions, in which riders change freely.
    pub(crate) fn spec(&self, function: &str) -> QuerySpec {
        QuerySpec {
            function: function.to_owned(),
            radius: self.radius,
            filter: self.filter.filter(),
            tree: TreeSpec::new(self.service.model, self.trees.index, self.trees.layout),
            directed: self.directed,
            transfers: Transfers::default(),
            transfer_radius: TRANSFER_RADIUS,
            per_region: false,
        }
    }

    pub(crate) fn trips_request(&self, function: &str, ids: bool) -> TripsRequest {
        TripsRequest {
            model: self.service.model,
            filter: self.filter.filter(),
            region: self.trees.region.clone(),
            strict: self.invalid.is_strict(),
            ids,
            ..self.trip_reading.request(function)
        }
    }

    async fn open_trips(&self, scan: Scan<'_>, ids: bool) -> Result<OpenTrips> {
        let request = self.trips_request(scan.function, ids);
        let Some(location) = self.index() else {
            return Ok(OpenTrips::Rows(
                open_trip_tables(scan.state, &self.trips, &request).await?,
            ));
        };
        let index = Snapshot::open(&scan.state.task_ctx(), &location).await?;
        index.check(&request)?;
        Ok(OpenTrips::Index(index))
    }

    /// Opens the tables, and plans the operators that compute `aggregate` from them.
    pub(crate) async fn plan(
        &self,
        scan: Scan<'_>,
        mut query: QuerySpec,
        aggregate: impl TripAggregate,
    ) -> Result<Arc<dyn ExecutionPlan>> {
        let Scan {
            state, function, ..
        } = scan;
        let extras = aggregate.extra_columns();
        let request = RoutesRequest {
            strict: self.invalid.is_strict(),
            ordered: self.directed,
            cost: extras.route_cost,
            with_labels: extras.route_labels,
            ..self.route_reading.request(function)
        };
        let streets = async {
            let Some(source) = &self.streets else {
                return Ok(None);
            };
            let source = as_files(state, source).await?;
            let request = self.street_reading.request(&self.invalid);
            (input::open_streets(state, &source, function, request).await).map(Some)
        };
        let (trips, routes, streets) = futures::try_join!(
            self.open_trips(scan, extras.trip_ids),
            open_route_tables(state, &self.routes, &request),
            streets
        )?;
        if let OpenTrips::Index(stored) = &trips {
            // Unless the call names a kind of tree, it gets the one that the index was built for.
            let (index, layout) = stored.spec();
            if query.tree.index == IndexKind::Auto {
                query.tree.index = index;
            }
            if query.tree.layout == Layout::Auto {
                query.tree.layout = layout;
            }
        }
        exec::plan(
            state,
            query,
            aggregate,
            QueryTables {
                trips,
                routes,
                streets,
            },
        )
    }
}

arguments! {
    /// How many routes an answer has, and whether each region has its own.
    pub(crate) struct RankingArgs {
        /// The number of routes.
        k: Option<usize> = count(1, ANY), setter(usize);
        /// Give one answer for each region.
        per_region: bool = flag().decides_columns(), setter(bool);
    }
}

arguments! {
    /// How routes that run together serve a trip.
    pub(crate) struct TransferArgs {
        /// How routes combine.
        transfers: Transfers = choice(Transfers::NAMES, Transfers::from_name)
            .or(Transfers::default().name()), setter(Transfers);
        /// The farthest walk between two routes, in metres.
        transfer_radius: Option<f64> = positive().showing(TRANSFER_RADIUS), setter(f64);
    }
}

impl TransferArgs {
    pub(crate) fn check(&self, query: &QueryArgs) -> Result<(), Message> {
        let rule = |name| setting("transfers", name);
        let (directed, radius) = (|| argument("directed"), || argument("transfer_radius"));
        first_conflict([
            (
                query.directed && self.transfers != Transfers::None,
                text!(
                    "{} follows a ride on one route, so it needs {}.",
                    directed(),
                    rule("none")
                ),
                text!("Add that, or remove {}.", directed()),
            ),
            (
                self.transfers == Transfers::One && query.service.model != Model::Endpoints,
                text!(
                    "{} applies only to {}.",
                    rule("one"),
                    setting("model", "endpoints")
                ),
                text!("Use 'any' or 'none' with this model."),
            ),
            (
                self.transfers != Transfers::One && self.transfer_radius.is_some(),
                text!("{} applies only to {}.", radius(), rule("one")),
                text!("Add that, or remove {}.", radius()),
            ),
        ])
    }

    /// `query` under these rules for changes.
    pub(crate) fn apply(&self, query: QuerySpec) -> QuerySpec {
        QuerySpec {
            transfers: self.transfers,
            transfer_radius: self.transfer_radius.unwrap_or(TRANSFER_RADIUS),
            ..query
        }
    }
}
