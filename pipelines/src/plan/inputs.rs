//! From a plan's arguments to the tables of its queries.

use std::collections::BTreeMap;

use datafusion::arrow::array::{AsArray, RecordBatch};
use datafusion::prelude::SessionContext;
use datafusion::scalar::ScalarValue;
use trajcover_sources::ReadOptions;
use trajcover_sources::table::FileSet;
use trajcover_udfs::internal::{MAX_K_COVERAGE, READ_GTFS, SPREAD_TRIPS, query_for};
use trajcover_udfs::{Input, Query};

use super::drawing;
use super::queries::call;
use crate::error::{JobError, Result};
use crate::findings::Source;
use crate::given::{GivenKind, GivenTable, TableArgument};
use crate::manifest::InputVersion;
use crate::plan_request::{PlanInputs, PlanRequest};

const SAMPLE_TRIPS: u64 = 200_000;
const SAMPLE_ROUTES: u64 = 100;

/// The tables of a plan.
#[derive(Default)]
pub(super) struct PlanTables {
    trips: Vec<Input>,
    /// Those that were given, with any `existing` last.
    routes: Vec<Input>,
    /// Where routes are drawn, the ids of `existing` and of `keep`.
    kept: Vec<String>,
    /// The rows of `draw_routes`, also as a table.
    pub drawn: Option<(RecordBatch, Input)>,
    streets: Option<Input>,
    /// Those of the trips that are neither an index nor spread from flows.
    raw_trips: Vec<Input>,
    /// What each argument was given.
    pub sources: Vec<Source>,
    pub versions: Vec<InputVersion>,
}

impl PlanTables {
    pub(super) async fn open(ctx: &SessionContext, plan: &PlanRequest) -> Result<Self> {
        let mut tables = Self::default();
        let (trips, routes) = match &plan.inputs {
            PlanInputs::Given { trips, routes } => (&trips[..], &routes[..]),
            PlanInputs::Sample => Default::default(),
        };
        let given_trips = tables.add_each(ctx, plan, "trips", trips).await?;
        let mut given = tables.add_each(ctx, plan, "routes", routes).await?;
        let existing = &plan.existing;
        if (existing.iter()).any(|kept| routes.iter().any(|table| table.is_same(kept))) {
            let problem = "it is among the candidates too, but runs anyway. Give it once";
            return Err(JobError::invalid(plan.notation.name("existing"), problem));
        }
        given.extend(tables.add_each(ctx, plan, "existing", existing).await?);
        tables.routes = on_one_day(ctx, plan, routes.iter().chain(existing).zip(given)).await?;
        let mut others = BTreeMap::new();
        let names = PlanRequest::arguments().map(|argument| argument.name);
        for name in names {
            if let Some(table) = plan.tables.get(name) {
                others.insert(name, tables.add(ctx, plan, name, table).await?.input);
            }
        }
        tables.streets = others.get("streets").cloned();
        for table in given_trips {
            if plan.is_of_flows() {
                tables
                    .trips
                    .push(spread(ctx, plan, table.input, others.clone()).await?);
                continue;
            }
            (tables.raw_trips)
                .extend((table.kind != GivenKind::Index).then(|| table.input.clone()));
            tables.trips.push(table.input);
        }
        if let PlanInputs::Sample = plan.inputs {
            tables.add_sample(ctx, plan).await?;
        }
        if let Some(metres) = plan.draw_length {
            tables.draw(ctx, plan, metres).await?;
        }
        Ok(tables)
    }

    /// Draws routes for what the existing and the kept ones leave.
    async fn draw(&mut self, ctx: &SessionContext, plan: &PlanRequest, metres: f64) -> Result<()> {
        for existing in &self.routes[self.routes.len() - plan.existing.len()..] {
            self.kept
                .extend(drawing::route_ids(ctx, plan, existing.clone()).await?);
        }
        let named = match plan.options.get("keep") {
            Some(ScalarValue::List(ids)) => {
                let ids = ids.values().as_string_opt::<i32>().into_iter().flatten();
                ids.flatten().map(str::to_owned).collect()
            }
            one => Vec::from_iter(one.map(ToString::to_string)),
        };
        let named: Vec<_> = named
            .into_iter()
            .filter(|id| !self.kept.contains(id))
            .collect();
        self.kept.extend(named);
        // Also where none is kept, so that no drawn route gets the id of a given one.
        let existing = self.routes.iter();
        let tables = (self.trips.iter().map(|table| ("trips", table)))
            .chain(existing.map(|table| ("existing", table)))
            .chain(self.streets.iter().map(|table| ("streets", table)));
        let tables = tables.map(|(name, table)| (name, table.clone())).collect();
        let rows = drawing::draw(ctx, (plan, metres), tables, &self.kept).await?;
        let table = drawing::as_table(ctx, &rows).await?;
        self.drawn = Some((rows, table));
        Ok(())
    }

    async fn add(
        &mut self,
        ctx: &SessionContext,
        plan: &PlanRequest,
        argument: &'static str,
        given: &TableArgument,
    ) -> Result<GivenTable> {
        let table = GivenTable::open(ctx, argument, given).await?;
        for source in &table.sources {
            let version = source.look(&ctx.state()).await;
            let within = |error: JobError| error.within(&plan.notation.name(argument));
            self.versions.push(version.map_err(within)?);
        }
        self.sources.push(Source {
            argument,
            kind: table.kind,
            paths: table
                .sources
                .iter()
                .map(|own| own.location().to_owned())
                .collect(),
        });
        Ok(table)
    }

    async fn add_each(
        &mut self,
        ctx: &SessionContext,
        plan: &PlanRequest,
        argument: &'static str,
        given: &[TableArgument],
    ) -> Result<Vec<GivenTable>> {
        let mut tables = Vec::new();
        for (at, table) in given.iter().enumerate() {
            if given[..at].iter().any(|other| other.is_same(table)) {
                let problem = "the same table is given twice, and would count twice. Give it once";
                return Err(JobError::invalid(plan.notation.name(argument), problem));
            }
            tables.push(self.add(ctx, plan, argument, table).await?);
        }
        Ok(tables)
    }

    async fn add_sample(&mut self, ctx: &SessionContext, plan: &PlanRequest) -> Result<()> {
        let is_pairs =
            (plan.options.get("model")).is_none_or(|model| model.to_string() == "endpoints");
        let city = Query::default();
        let trips = if is_pairs {
            city.clone()
        } else {
            city.clone().points(6)
        };
        self.trips = vec![trips.sample_trips(ctx, SAMPLE_TRIPS).await?.into()];
        (self.routes).insert(0, city.sample_routes(ctx, SAMPLE_ROUTES).await?.into());
        if self.streets.is_none() {
            self.streets = Some(city.sample_streets(ctx).await?.into());
        }
        Ok(())
    }

    /// The plan's query, on all its candidates.
    pub(super) fn query(&self, plan: &PlanRequest) -> Query {
        let drawn = self.drawn.iter().map(|drawn| &drawn.1);
        self.query_on(plan, self.routes.iter().chain(drawn))
    }

    /// The query on the given candidates alone, if drawn ones compete with any.
    pub(super) fn query_without_drawn(&self, plan: &PlanRequest) -> Option<Query> {
        let has_candidates = self.routes.len() > plan.existing.len();
        (self.drawn.is_some() && has_candidates).then(|| self.query_on(plan, self.routes.iter()))
    }

    fn query_on<'a>(
        &'a self,
        plan: &PlanRequest,
        routes: impl Iterator<Item = &'a Input>,
    ) -> Query {
        let mut options = plan.options.clone();
        if plan.is_of_flows() {
            // The weight of flows has gone into their trips.
            options.remove("weight");
        }
        let tables = (self.trips.iter().map(|table| ("trips", table.clone())))
            .chain(routes.map(|table| ("routes", table.clone())))
            .chain(self.streets.clone().map(|table| ("streets", table)));
        let query = query_for(&MAX_K_COVERAGE, tables, &options).radius(plan.radius);
        match self.kept.is_empty() {
            true => query,
            false => query.keep(&self.kept),
        }
    }

    /// The trips and routes to give to `inspect`, a call at a time. Only a whole pair can be said to
    /// lie apart.
    pub(super) fn to_inspect(&self) -> Vec<[Option<Input>; 2]> {
        if let ([trips], [_], [routes]) = (&self.raw_trips[..], &self.trips[..], &self.routes[..]) {
            return vec![[Some(trips.clone()), Some(routes.clone())]];
        }
        let trips = self
            .raw_trips
            .iter()
            .map(|trips| [Some(trips.clone()), None]);
        trips
            .chain(
                self.routes
                    .iter()
                    .map(|routes| [None, Some(routes.clone())]),
            )
            .collect()
    }
}

/// The trips of some flows. Without an `onto` among the other `tables`, they go onto the streets.
async fn spread(
    ctx: &SessionContext,
    plan: &PlanRequest,
    flows: Input,
    mut tables: BTreeMap<&'static str, Input>,
) -> Result<Input> {
    let mut options = plan.options.clone();
    if let Some(streets) = tables
        .remove("streets")
        .filter(|_| !tables.contains_key("onto"))
    {
        tables.insert("onto", streets);
        options.extend(
            plan.options
                .get("streets_crs")
                .map(|crs| ("onto_crs", crs.clone())),
        );
    }
    tables.insert("flows", flows);
    Ok(call((ctx, plan), &SPREAD_TRIPS, tables, &options)
        .await?
        .into())
}

/// The routes, with each feed among them cut down to any day and times that the plan names.
async fn on_one_day(
    ctx: &SessionContext,
    plan: &PlanRequest,
    given: impl Iterator<Item = (&TableArgument, GivenTable)>,
) -> Result<Vec<Input>> {
    let mut names = READ_GTFS.arguments().map(|argument| argument.name);
    let Some(name) = names.find(|name| plan.options.contains_key(name)) else {
        return Ok(given.map(|(_, table)| table.input).collect());
    };
    let mut routes = Vec::new();
    let mut has_feed = false;
    for (argument, table) in given {
        let path = argument.text();
        let is_feed = table.kind == GivenKind::Files
            && (FileSet::open(&ctx.state(), path, &ReadOptions::default()).await?).has_feed();
        has_feed |= is_feed;
        let mut options = plan.options.clone();
        options.insert("path", path.into());
        routes.push(match is_feed {
            true => call((ctx, plan), &READ_GTFS, [], &options).await?.into(),
            false => table.input,
        });
    }
    let problem = format!(
        "it applies to GTFS feeds, and {} has no path of one. In a subquery, give it to read_gtfs",
        plan.notation.name("routes")
    );
    has_feed
        .then_some(routes)
        .ok_or_else(|| JobError::invalid(plan.notation.name(name), problem))
}
