//! The operator of `draw_routes`. Its trips stream into a summary, and its routes are then drawn in
//! one go.

use datafusion::error::DataFusionError;
use datafusion::execution::TaskContext;
use tqtree::{CancelToken, Routes, Trips};
use trajcover_sources::error::excerpt;
use trajcover_sources::message::Text;
use trajcover_sources::notice::{Notifier, WarningKind};
use trajcover_sources::text;
use trajcover_streets::StreetGraph;
use trajcover_streets::draw::{Drawing, DrawnRoute, RouteLimits};

use super::{demand, rows};
use crate::cpu;
use crate::functions::prelude::*;
use crate::input::{InputPlace, ReadTally, RouteDecoder, StreetDecoder, StreetTable, TripDecoder};
use crate::memory::{limit, reservation, reserve};
use crate::network::{near, read_routes, read_streets};
use crate::operator::ChildTable;
use crate::producer::produce;
use crate::progress::ProgressTask;

/// The most memory for the cache of the trips that are near each possible stop.
const CACHE_BYTES: usize = 256 << 20;
/// A warning is given if at least this share of the demand lies off the streets.
const MUCH_OFF_STREETS: f64 = 0.01;

#[derive(Debug, Serialize, Deserialize)]
pub(super) struct DrawOperator {
    pub trips: Vec<ChildTable<TripDecoder>>,
    pub existing: Vec<ChildTable<RouteDecoder>>,
    pub streets: ChildTable<StreetDecoder>,
    pub limits: RouteLimits,
    /// The most routes to draw.
    pub count: usize,
    pub seed: u64,
    /// The ids of the existing routes that run, unless all do.
    pub keep: Option<Vec<String>>,
}

impl Operator for DrawOperator {
    fn name(&self) -> &'static str {
        "DrawRoutesExec"
    }

    fn output(&self, children: &Children) -> Result<Output> {
        children.require_bounded(self.function())?;
        Ok(Output::new(rows::draw_schema()))
    }

    fn execute(self: Arc<Self>, run: Execution) -> Result<Batches> {
        Ok(produce(move |outbox| async move {
            let (routes, existing) = self.draw(&run).await?;
            let prefix = rows::free_prefix(&existing);
            let digits = routes.len().to_string().len().max(3);
            let ids = (1..).map(|number: usize| format!("{prefix}{number:0digits$}"));
            let all: Vec<_> = ids.zip(routes).collect();
            for some in all.chunks(256) {
                outbox.send(rows::batch(some)?).await;
            }
            Ok(())
        }))
    }
}

impl DrawOperator {
    fn function(&self) -> &str {
        &self.streets.decoder.place().function
    }

    fn fail(&self, cause: String, remedy: impl Into<Text>) -> DataFusionError {
        (Message::new(cause).remedy(remedy).of(self.function())).into()
    }

    /// The drawn routes, and all existing ones.
    async fn draw(self: Arc<Self>, run: &Execution) -> Result<(Vec<DrawnRoute>, Arc<Routes>)> {
        let context = &run.context;
        let held = reservation(context, "the drawing of routes");
        let notifier = Notifier::of(context.session_config());
        let existing = read_routes(&self.existing, false, &held, run).await?;
        let running = self.running(&existing.routes)?;
        let mut counts = Vec::new();
        let mut conclude = |place: &InputPlace, tally: &ReadTally, argument| {
            counts.push(tally.published(argument));
            tally.conclude(place, &notifier)
        };
        for (place, tally) in &existing.tallies {
            conclude(place, tally, "existing")?;
        }
        let (trips, tally) = demand::read(&self.trips, self.seed, run).await?;
        let place = InputPlace::of_all(self.trips.iter().map(|table| table.decoder.place()));
        conclude(&place, &tally, "trips")?;
        // This covers the trips and a tree of them.
        reserve(context, &held, 4 * trips.bytes())?;
        if trips.is_empty() {
            self.warn_of_nothing(&format!("{} has no trip that counts", place.name), context);
            notifier.counts(self.function(), counts);
            return Ok((Vec::new(), existing.routes));
        }
        let limits = self.limits;
        let area = move |_: &_| Ok((Arc::new(limits.area(&trips)), trips));
        let (area, trips) = cpu::run(context, area).await?;
        // The session's graph may be of a larger area, and no route may depend on that.
        let plan = Arc::clone(&run.children[self.streets.child]);
        let (table, of_lines) = read_streets(&self.streets.decoder, plan, area, context).await?;
        conclude(self.streets.decoder.place(), &table.tally, "streets")?;
        let this = Arc::clone(&self);
        let shared = Arc::clone(context);
        let work = move |cancel: &_| {
            let fail = |error| this.streets.decoder.fail(error);
            reserve(&shared, &of_lines, table.lines.bytes_to_build())?;
            let graph = Arc::new(StreetGraph::build(&table.lines, cancel).map_err(fail)?);
            let trips = this.within_reach(&trips, (&graph, &table), &shared)?;
            drop(table);
            of_lines.resize(graph.bytes());
            let walks = limits.walks_on_streets.then(|| Arc::clone(&graph));
            let trips =
                demand::unserved(trips, (running, limits.radius), walks, cancel).map_err(fail)?;
            if trips.is_empty() {
                this.warn_of_nothing(
                    "the existing routes serve every trip that one could",
                    &shared,
                );
                return Ok(Vec::new());
            }
            this.search(&graph, &trips, (&held, &shared), cancel)
        };
        let routes = cpu::run(context, work).await?;
        notifier.counts(self.function(), counts);
        Ok((routes, existing.routes))
    }

    fn warn_of_nothing(&self, cause: &str, context: &TaskContext) {
        let message = Message::new(format!("{cause}, so no route is drawn.")).of(self.function());
        Notifier::of(context.session_config()).warn(WarningKind::NothingServed, message);
    }

    fn running(&self, existing: &Arc<Routes>) -> Result<Arc<Routes>> {
        let Some(keep) = &self.keep else {
            return Ok(Arc::clone(existing));
        };
        match keep.iter().find(|id| existing.find(id).is_none()) {
            Some(id) => Err(self.fail(
                format!(
                    "keep has '{}', which is not the id of an existing route.",
                    excerpt(id)
                ),
                "Check its spelling.",
            )),
            None => Ok(Arc::new(
                existing.filter(|id| keep.iter().any(|own| own == id)),
            )),
        }
    }

    /// Those of `trips` that a route on the streets may serve. It is an error if there is none.
    fn within_reach(
        &self,
        trips: &Trips,
        (graph, table): (&StreetGraph, &StreetTable),
        context: &TaskContext,
    ) -> Result<Trips> {
        let RouteLimits {
            radius, max_length, ..
        } = self.limits;
        let name = &self.streets.decoder.place().name;
        let on_streets = demand::on_streets(trips, graph, radius);
        if on_streets.is_empty() {
            let Some(street) = table.somewhere else {
                return Err(self.fail(
                    format!("{name} has no streets for a bus."),
                    "Check its export.",
                ));
            };
            let cause = format!(
                "no trip has both ends within {radius} m of a street in {name}: the streets are \
                 {}, and the trips {}.",
                near(street),
                near(trips.points(trips.len() / 2)[0])
            );
            let remedy = text!(
                "Give the streets of the trips' city, and check their CRS ({}) and the order of \
                 their axes.",
                argument("streets_crs")
            );
            return Err(self.fail(cause, remedy));
        }
        let off = 1.0 - on_streets.total_weight().to_f64() / trips.total_weight().to_f64();
        if off >= MUCH_OFF_STREETS {
            let cause = format!(
                "{:.0}% of the demand has an end farther than {radius} m from every street in \
                 {name}, so no route is drawn for it.",
                100.0 * off
            );
            let remedy = "If those are not strays, give streets of a larger area.";
            let message = Message::new(cause).remedy(remedy).of(self.function());
            Notifier::of(context.session_config()).warn(WarningKind::OffStreets, message);
        }
        let short = on_streets.take(&on_streets.shorter_than(max_length + 2.0 * radius));
        if short.is_empty() {
            let cause = format!(
                "every trip is too long for a route of {max_length} m and a walk of {radius} m at \
                 each end."
            );
            let remedy = text!("Raise {}, which is in metres.", argument("max_length"));
            return Err(self.fail(cause, remedy));
        }
        Ok(short)
    }

    fn search(
        &self,
        graph: &StreetGraph,
        trips: &Trips,
        (held, context): (&MemoryReservation, &TaskContext),
        cancel: &CancelToken,
    ) -> Result<Vec<DrawnRoute>> {
        let Self {
            limits,
            count,
            seed,
            ..
        } = *self;
        let mut drawing = Drawing {
            limits,
            count,
            seed,
            cache_bytes: limit(context).map_or(CACHE_BYTES, |all| CACHE_BYTES.min(all / 4)),
        };
        let fail = |error| self.streets.decoder.fail(error);
        reserve(context, held, drawing.bytes(graph).map_err(fail)?)?;
        while held.try_grow(drawing.cache_bytes).is_err() && drawing.cache_bytes > 0 {
            drawing.cache_bytes /= 2;
        }
        let progress = ProgressTask::of_share(context, "drawing routes");
        let routes = drawing.run(graph, trips, progress, cancel).map_err(fail)?;
        if routes.is_empty() {
            let name = &self.streets.decoder.place().name;
            let cause = format!(
                "no route was found on {name} that serves a trip within these limits: {limits}."
            );
            let [length, radius, detour, spacing] =
                ["max_length", "radius", "max_detour", "stop_spacing"].map(argument);
            let remedy = text!(
                "Raise {}, {} or {}, or lower {}. Check too that the streets join the trips' ends.",
                length,
                radius,
                detour,
                spacing
            );
            return Err(self.fail(cause, remedy));
        }
        Ok(routes)
    }
}

impl fmt::Display for DrawOperator {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        let Self {
            limits,
            count,
            seed,
            ..
        } = self;
        let streets = &self.streets.decoder.place().name;
        write!(f, "on {streets}, {limits}, n={count}, seed={seed}")
    }
}
