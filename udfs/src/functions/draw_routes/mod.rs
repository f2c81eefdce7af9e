//! `draw_routes`: candidate routes for the trips, drawn on the streets.

mod demand;
mod operator;
mod rows;

use tqtree::Model;
use trajcover_sources::text;
use trajcover_streets::draw::RouteLimits;

use self::operator::DrawOperator;
use crate::args::kinds::{choice, count, crs, not_negative, positive, route_ids, table, tables};
use crate::args::{
    FilterArgs, InvalidRowArgs, SeedArgs, StreetArgs, TripArgs, as_files, open_route_tables,
    open_trip_tables, scan_of,
};
use crate::calls::first_conflict;
use crate::functions::prelude::*;
use crate::input::{self, RoutesRequest, StreetsRequest, TableSource, TripsRequest};

/// The declaration of `draw_routes`.
pub static DRAW_ROUTES: Function = Function::new::<DrawArgs>(Declaration {
    names: &["draw_routes"],
    summary: "Candidate routes for the trips, drawn on the streets",
    positional: &["trips", "streets", "radius", "max_length"],
    example: (
        "'trips.parquet', 'city.osm.pbf'",
        &[("radius", "400"), ("max_length", "10000")],
    ),
    operators: &[OperatorType::of::<DrawOperator>()],
});

arguments! {
    struct DrawArgs {
        /// The trips.
        trips: Vec<TableSource> = tables().required();
        /// The lines to draw on, or an OpenStreetMap PBF file for its bus roads.
        streets: TableSource = table().required();
        /// The farthest that a served point is from a stop, in metres.
        radius: f64 = positive().required();
        /// The longest that a route may be one way, in metres.
        max_length: f64 = positive().required();
        /// The most routes to draw.
        n: usize = count(1, 1_000_000).or(2000_i64), setter(usize);
        /// The least metres from one stop to the next.
        stop_spacing: f64 = not_negative().or(300.0), setter(f64);
        /// The most that a route's length may be over the shortest path between its ends.
        max_detour: f64 = positive().or(1.5), setter(f64);
        /// Measure the radius in a straight line, or along the streets.
        walk: bool = choice(&["straight", "streets"], |name| Some(name == "streets"))
            .or("straight"), setter(&str);
        /// Draw for the trips that these routes leave unserved.
        existing: Vec<TableSource> = tables().map(Option::unwrap_or_default), setter(table);
        /// Those of the existing routes that run, if not all.
        keep: Option<Vec<String>> = route_ids();
        /// Draw for the trips' ends, or for each point by itself.
        model: Model = choice(&["endpoints", "points"], Model::from_name).or("endpoints");
        /// The existing routes' CRS, where the data does not say.
        routes_crs: Option<String> = crs();
        filter: FilterArgs = Group;
        trip_reading: TripArgs = Group;
        street_reading: StreetArgs = Group;
        invalid: InvalidRowArgs = Group;
        random: SeedArgs = Group;
    }
}

impl Query {
    /// `draw_routes`: candidate routes on `streets` of up to `max_length` metres, whose stops serve
    /// the `trips` within `radius` metres.
    pub async fn draw_routes(
        &self,
        context: &SessionContext,
        trips: impl Into<Input>,
        streets: impl Into<Input>,
        radius: f64,
        max_length: f64,
    ) -> Result<DataFrame> {
        let query = self.clone().set_table("trips", trips).streets(streets);
        (query.radius(radius).set("max_length", max_length))
            .call(context, &DRAW_ROUTES)
            .await
    }
}

#[async_trait]
impl TableFunction for DrawArgs {
    fn check(&self) -> Result<(), Message> {
        let (length, spacing) = (|| argument("max_length"), || argument("stop_spacing"));
        first_conflict([
            (
                self.max_length <= self.stop_spacing,
                text!(
                    "{} leaves no room for two stops, since it is not above {}.",
                    length(),
                    spacing()
                ),
                text!(
                    "Both are in metres: raise {}, or lower {}.",
                    length(),
                    spacing()
                ),
            ),
            (
                self.max_detour < 1.0,
                text!(
                    "no route is shorter than the shortest path, so {} must be 1 or more.",
                    argument("max_detour")
                ),
                text!("1.5 allows half as much again."),
            ),
            (
                self.existing.is_empty() && (self.keep.is_some() || self.routes_crs.is_some()),
                text!(
                    "{} and {} apply only to {}.",
                    argument("keep"),
                    argument("routes_crs"),
                    argument("existing")
                ),
                text!("Add that, or remove the argument."),
            ),
        ])
    }

    fn columns(&self) -> Columns {
        Columns::Fixed(rows::draw_schema())
    }

    async fn plan(&self, scan: Scan<'_>) -> Result<Arc<dyn ExecutionPlan>> {
        let Scan {
            state, function, ..
        } = scan;
        let strict = self.invalid.is_strict();
        let request = TripsRequest {
            model: self.model,
            filter: self.filter.filter(),
            strict,
            ..self.trip_reading.request(function)
        };
        let trips = open_trip_tables(state, &self.trips, &request).await?;
        let request = RoutesRequest {
            function: function.to_owned(),
            crs: self.routes_crs.clone(),
            strict,
            ..RoutesRequest::default()
        };
        let mut existing = open_route_tables(state, &self.existing, &request).await?;
        if trips.iter().all(|table| table.decoder.is_of_places()) {
            existing
                .iter_mut()
                .for_each(|table| table.decoder.allow_sites());
        }
        let streets = match input::bus_roads(state, &self.streets, function).await? {
            Some(files) => scan_of(files)?,
            None => as_files(state, &self.streets).await?,
        };
        let request = StreetsRequest {
            for_buses: true,
            ..self.street_reading.request(&self.invalid)
        };
        let streets = input::open_streets(state, &streets, function, request).await?;
        let mut children = Children::default();
        let operator = DrawOperator {
            trips: children.tables(trips),
            existing: children.tables(existing),
            streets: children.table(streets),
            limits: RouteLimits {
                radius: self.radius,
                walks_on_streets: self.walk,
                max_length: self.max_length,
                stop_spacing: self.stop_spacing,
                max_detour: self.max_detour,
            },
            count: self.n,
            seed: self.random.seed.unwrap_or(0),
            keep: self.keep.clone(),
        };
        children.under(operator)
    }
}
