//! `inspect`: how the inputs are read, and what looks wrong with them.
//!
//! It decodes them as a query does, and adds the checks that need a pass of their own.

mod duplicates;
mod finding;
mod operators;
mod routes;
mod short;
mod survey;

use datafusion::catalog::Session;
use datafusion::execution::SessionState;
use trajcover_sources::text;

pub use self::finding::Finding;
use self::finding::{CapturedWarnings, Findings};
use self::operators::{InspectOperator, InspectedTable, SurveyOperator};
use self::short::ShortLimits;
pub use self::short::{MANY_SHORT, SHORT_TOPIC};
use crate::args::kinds::{positive, table};
use crate::args::{FilterArgs, ModelArgs, RouteArgs, TripArgs, as_files, own_request};
use crate::calls::Call;
use crate::codec;
use crate::functions::prelude::*;
use crate::input::{self, TableSource, TripsRequest};

/// The declaration of `inspect`.
pub static INSPECT: Function = Function::new::<InspectArgs>(Declaration {
    names: &["inspect"],
    summary: "How trips and routes are read, and what looks wrong",
    positional: &["trips", "routes"],
    example: (
        "",
        &[("trips", "'trips.parquet'"), ("routes", "'feed.zip'")],
    ),
    operators: &[
        OperatorType::of::<SurveyOperator>(),
        OperatorType::of::<InspectOperator>(),
    ],
});

arguments! {
    struct InspectArgs {
        /// The trips: a file, folder, glob or index.
        trips: Option<TableSource> = table(), setter(table);
        /// The routes: GTFS, or a file of stops or lines.
        routes: Option<TableSource> = table(), setter(table);
        /// The metres under which a trip counts as short.
        radius: f64 = positive().or(400.0);
        service: ModelArgs = Group;
        filter: FilterArgs = Group;
        trip_reading: TripArgs = Group;
        route_reading: RouteArgs = Group;
    }
}

impl Query {
    /// `inspect`: how the trips and routes are read, and what looks wrong with them. Of the query's
    /// settings, only the radius, the model, the weight, `min_distance` and the CRS apply.
    pub async fn inspect(&self, context: &SessionContext) -> Result<DataFrame> {
        self.clone()
            .only_for(&INSPECT)
            .call(context, &INSPECT)
            .await
    }
}

/// What [`Query::inspect`] finds, with each message as data.
pub async fn findings(context: &SessionContext, query: &Query) -> Result<Vec<Finding>> {
    let call = Call::variant(&INSPECT, AsData);
    codec::from_frame(
        query
            .clone()
            .only_for(&INSPECT)
            .frame(context, call)
            .await?,
    )
    .await
}

/// Gives the findings as one encoded value, in place of rows of text.
struct AsData(InspectArgs);

/// The session with its warnings captured, if it is DataFusion's own kind of session.
fn capturing(state: &dyn Session, warnings: &CapturedWarnings) -> Option<SessionState> {
    let mut state = state.as_any().downcast_ref::<SessionState>()?.clone();
    warnings.install(state.config_mut());
    Some(state)
}

/// What an input's schema alone says. `words` are its shape, columns and CRS.
fn opening(
    input: &str,
    files: Option<String>,
    words: [String; 3],
    warnings: CapturedWarnings,
) -> Findings {
    let mut findings = Findings::new(input);
    if let Some(files) = files {
        findings.fact("files", files);
    }
    for (topic, text) in ["shape", "columns", "crs"].into_iter().zip(words) {
        findings.fact(topic, text);
    }
    findings.warnings(warnings.take());
    findings
}

impl InspectArgs {
    async fn operators(&self, scan: Scan<'_>, is_encoded: bool) -> Result<Arc<dyn ExecutionPlan>> {
        let mut children = Children::default();
        let mut operator = InspectOperator {
            trips: None,
            routes: None,
            limits: ShortLimits {
                radius: self.radius,
                filter: self.filter.filter(),
            },
            is_encoded,
        };
        if let Some(source) = &self.trips {
            let warnings = CapturedWarnings::default();
            let own = capturing(scan.state, &warnings);
            let state = own.as_ref().map_or(scan.state, |own| own as _);
            let request = TripsRequest {
                model: self.service.model,
                survey: true,
                ..self.trip_reading.request(scan.function)
            };
            let mut table =
                input::open_trips(state, source, &own_request(&request, source)).await?;
            let findings = opening(
                "trips",
                table.files.take(),
                table.decoder.in_words(),
                warnings,
            );
            let (decoder, mut rows) = (table.decoder.clone(), Children::default());
            let survey = SurveyOperator(rows.table(table));
            let child = children.add(rows.under(survey)?);
            operator.trips = Some(InspectedTable {
                decoder,
                child,
                findings,
            });
        }
        if let Some(source) = &self.routes {
            let source = as_files(scan.state, source).await?;
            let warnings = CapturedWarnings::default();
            let own = capturing(scan.state, &warnings);
            let state = own.as_ref().map_or(scan.state, |own| own as _);
            let mut table =
                input::open_routes(state, &source, &self.route_reading.request(scan.function))
                    .await?;
            if (operator.trips.as_ref()).is_some_and(|trips| trips.decoder.is_of_places()) {
                table.decoder.allow_sites();
            }
            operator.routes = Some(InspectedTable {
                findings: opening("routes", table.files, table.decoder.in_words(), warnings),
                decoder: table.decoder,
                child: children.add(table.plan),
            });
        }
        children.under(operator)
    }
}

#[async_trait]
impl TableFunction for InspectArgs {
    fn check(&self) -> Result<(), Message> {
        if self.trips.is_none() && self.routes.is_none() {
            return Err(INSPECT.with_example(text!(
                "{} or {} is missing.",
                argument("trips"),
                argument("routes")
            )));
        }
        Ok(())
    }

    fn columns(&self) -> Columns {
        Columns::Fixed(finding::schema())
    }

    async fn plan(&self, scan: Scan<'_>) -> Result<Arc<dyn ExecutionPlan>> {
        self.operators(scan, false).await
    }
}

#[async_trait]
impl TableFunction for AsData {
    fn check(&self) -> Result<(), Message> {
        self.0.check()
    }

    fn columns(&self) -> Columns {
        Columns::Fixed(codec::schema())
    }

    async fn plan(&self, scan: Scan<'_>) -> Result<Arc<dyn ExecutionPlan>> {
        self.0.operators(scan, true).await
    }
}
