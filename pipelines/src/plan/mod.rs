//! The built-in job: choose routes, rank them all, and report.

mod tables;

use std::num::NonZeroU64;
use std::sync::Arc;
use std::time::Instant;

use datafusion::arrow::array::{Array, AsArray, RecordBatch};
use datafusion::arrow::compute::concat_batches;
use datafusion::common::{exec_datafusion_err, internal_datafusion_err};
use datafusion::error::DataFusionError;
use datafusion::prelude::{DataFrame, SessionContext};
use datafusion::scalar::ScalarValue;
use serde_json::{Value, json};
use trajcover_sources::notice::{CallCounts, Notifier, WarningKind};
use trajcover_udfs::internal::{
    ArgumentKind, DemandGrid, Function, ReportCollector, ReportData, SHORT_TOPIC, demand_grid,
    inspect,
};
use trajcover_udfs::{Input, Query};

use crate::demand_map::{DemandMap, TripEnds};
use crate::dependency::Dependency;
use crate::error::{JobError, Result};
use crate::findings::Findings;
use crate::inspection::index_at;
use crate::listen::NoticeLog;
use crate::manifest::{self, OutputRecord, RunManifest, seconds_since};
use crate::plan_request::{PlanInputs, PlanRequest};
use crate::publish::{Destination, PublishPolicy};
use crate::{report, table_file};

const NAME: &str = "plan";
const SAMPLE_TRIPS: usize = 200_000;
const SAMPLE_ROUTES: usize = 100;

/// The two queries' results.
struct Answers {
    selection: RecordBatch,
    ranking: RecordBatch,
    seen: ReportData,
    counts: CallCounts,
    grid: DemandGrid,
}

impl PlanRequest {
    /// Makes the plan and publishes it. Gives a summary that ends with the files' locations.
    pub async fn run(&self, ctx: &SessionContext) -> Result<String> {
        let started = Instant::now();
        let (ctx, notices) = &NoticeLog::attach(ctx);
        let mut manifest = RunManifest::new(NAME, self.parameters());
        let policy = PublishPolicy {
            keep_runs: Some(NonZeroU64::MIN),
            copies: true,
        };
        let destination = Destination::open(&ctx.state(), &self.out, policy).await?;
        destination.must_belong_to(NAME, "Choose another --out")?;
        let (inputs, mut versions) = self.open(ctx).await?;
        versions.extend(self.other_tables(ctx).await?);
        let Answers {
            selection,
            ranking,
            seen,
            counts,
            grid,
        } = self.ask(ctx, notices, inputs.clone()).await?;
        let asked = seconds_since(started);
        if matches!(self.inputs, PlanInputs::Paths { .. }) {
            let is_index = versions[0].index_version.is_some();
            self.check(ctx, notices, inputs, is_index).await?;
        }
        let read = manifest::CallRecord::from(&counts);
        let cells = grid.cells.iter().map(|&(centre, served, unserved, count)| {
            (
                centre,
                TripEnds {
                    served,
                    unserved,
                    count,
                },
            )
        });
        let findings = Findings {
            plan: self,
            per_region: selection.column_by_name("region").is_some(),
            areas: tables::areas(&selection, &ranking, &seen.routes)?,
            demand: DemandMap::new(grid.cell, &cells.collect::<Vec<_>>()),
            routes: seen.routes,
            costs: seen.costs,
            warnings: notices.warnings(),
            total: seen.total,
            on_osm: seen.on_osm,
            straight: grid.straight,
            // Each trip is in the cells of both its ends.
            short: (grid.short, grid.cells.iter().map(|cell| cell.1 / 2.0).sum()),
            counts,
        };
        let selection =
            tables::with_geometry(&selection, &findings.routes, findings.costs.as_deref())?;
        let outcome = async {
            let selection = write(&destination, "selection", selection).await?;
            let outputs = [
                (
                    "selection",
                    OutputRecord {
                        queries: vec![read],
                        seconds: asked,
                        ..selection
                    },
                ),
                ("ranking", write(&destination, "ranking", ranking).await?),
                ("report", self.write_report(&destination, &findings).await?),
            ];
            manifest.warnings = notices.warnings().into_iter().map(Into::into).collect();
            manifest.outputs = outputs
                .map(|(name, output)| (name.to_owned(), output))
                .into();
            (manifest.inputs, manifest.seconds) = (versions, seconds_since(started));
            Ok(manifest)
        };
        let manifest = destination.conclude(outcome.await).await?;
        let files: Vec<_> = manifest
            .outputs
            .values()
            .map(|output| destination.address(output))
            .collect();
        Ok(format!("{}\n{}", findings.summary(), files.join("\n")))
    }

    fn parameters(&self) -> Value {
        let mut parameters = match &self.inputs {
            PlanInputs::Sample => json!({ "sample": true, "radius": self.radius }),
            PlanInputs::Paths { trips, routes } => {
                json!({ "trips": trips, "routes": routes, "radius": self.radius })
            }
        };
        for (&name, value) in &self.options {
            parameters[name] = match value {
                ScalarValue::Boolean(flag) => json!(flag),
                ScalarValue::UInt64(whole) => json!(whole),
                ScalarValue::Float64(number) => json!(number),
                ScalarValue::List(ids) if !ids.is_empty() => ids
                    .value(0)
                    .as_string_opt::<i32>()
                    .into_iter()
                    .flatten()
                    .collect(),
                text => json!(text.to_string()),
            };
        }
        parameters
    }

    /// The trips and routes, and their versions.
    async fn open(
        &self,
        ctx: &SessionContext,
    ) -> Result<([Input; 2], Vec<manifest::InputVersion>)> {
        let PlanInputs::Paths { trips, routes } = &self.inputs else {
            let is_pairs = self
                .options
                .get("model")
                .is_none_or(|model| model.to_string() == "endpoints");
            let points = if is_pairs { "" } else { ", points => 6" };
            let trips = ctx
                .sql(&format!(
                    "SELECT * FROM sample_trips({SAMPLE_TRIPS}{points})"
                ))
                .await?;
            let routes = ctx
                .sql(&format!("SELECT * FROM sample_routes({SAMPLE_ROUTES})"))
                .await?;
            return Ok(([trips.into(), routes.into()], Vec::new()));
        };
        let state = ctx.state();
        let index = index_at(ctx, trips).await;
        let files = async |path: &String, flag| {
            Dependency::Files(path.clone())
                .look(&state)
                .await
                .map_err(|error| error.within(flag))
        };
        let (trips, version) = match index {
            Some(version) => (Input::index(trips), version),
            None => (trips.as_str().into(), files(trips, "--trips").await?),
        };
        Ok((
            [trips, routes.as_str().into()],
            vec![version, files(routes, "--routes").await?],
        ))
    }

    /// The versions of the tables among the options.
    async fn other_tables(&self, ctx: &SessionContext) -> Result<Vec<manifest::InputVersion>> {
        let mut versions = Vec::new();
        for argument in Function::Coverage
            .arguments()
            .filter(|argument| argument.kind == ArgumentKind::Table)
        {
            if let Some(path) = self.options.get(argument.name) {
                let version = Dependency::Files(path.to_string()).look(&ctx.state()).await;
                versions
                    .push(version.map_err(|error| error.within(&format!("--{}", argument.name)))?);
            }
        }
        Ok(versions)
    }

    /// Reads the trips once where the coverage query can hold them all, and otherwise up to three
    /// times.
    async fn ask(
        &self,
        ctx: &SessionContext,
        notices: &NoticeLog,
        [trips, routes]: [Input; 2],
    ) -> Result<Answers> {
        let is_sample = matches!(self.inputs, PlanInputs::Sample);
        let sample_streets = match is_sample && !self.options.contains_key("streets") {
            true => Some(ctx.sql("SELECT * FROM sample_streets()").await?),
            false => None,
        };
        let query = |function: Function| {
            let given = function
                .arguments()
                .filter_map(|argument| self.options.get_key_value(argument.name));
            let query = Query::new(trips.clone(), routes.clone(), self.radius);
            let query = sample_streets.iter().cloned().fold(query, Query::streets);
            given.fold(query, |query, (name, value)| query.set(name, value.clone()))
        };
        let collector = Arc::<ReportCollector>::default();
        ctx.state_ref()
            .write()
            .config_mut()
            .set_extension(Arc::clone(&collector));
        let coverage = query(Function::Coverage);
        let frame = coverage
            .max_k_coverage(ctx)
            .await
            .map_err(|error| match error {
                DataFusionError::Plan(problem) => {
                    let hint = if problem.contains("=>") {
                        "\nAs a flag, name => value is --name value."
                    } else {
                        ""
                    };
                    JobError::invalid(
                        NAME,
                        problem.trim_start_matches("max_k_coverage: ").to_owned() + hint,
                    )
                }
                other => other.into(),
            })?;
        let selection = collect(frame).await?;
        let found = collector.take().pop().zip(notices.take_counts().pop());
        let (mut seen, counts) = found
            .ok_or_else(|| internal_datafusion_err!("the query left no data for the report"))?;
        let has_no_trips = counts.table("trips").is_none_or(|trips| trips.usable == 0);
        if has_no_trips && counts.table("trips").is_some_and(|trips| trips.rows > 0) {
            let problem = "--min-distance leaves no trip, so there is nothing to plan. Lower it";
            return Err(exec_datafusion_err!("{problem}").into());
        }
        for (flag, is_empty) in [
            ("--trips", has_no_trips),
            ("--routes", seen.routes.is_empty()),
        ] {
            // A failed export must not replace a good plan with a blank one.
            if is_empty {
                return Err(exec_datafusion_err!(
                    "{flag} has no rows, so there is nothing to plan. Check its export"
                )
                .into());
            }
        }
        let top_k = query(Function::TopK).top_k(ctx, None).await?;
        let ranking = match seen.ranking.take() {
            Some(ranked) => tables::ranking(
                Arc::clone(top_k.schema().inner()),
                &ranked,
                &seen.routes,
                seen.total,
            )?,
            None => collect(top_k).await?,
        };
        let grid = match seen.map.take() {
            Some(grid) => grid,
            None => {
                let mut chosen = tables::route_numbers(&selection, &seen.routes)?;
                chosen.sort_unstable();
                chosen.dedup();
                let chosen: Vec<_> = chosen
                    .iter()
                    .map(|&route| seen.routes.ids()[route as usize].clone())
                    .collect();
                demand_grid(ctx, &coverage, &chosen).await?
            }
        };
        Ok(Answers {
            selection,
            ranking,
            seen,
            counts,
            grid,
        })
    }

    /// Warns of each doubt of `inspect` that the queries have not raised. An index's trips are not
    /// read again for it.
    async fn check(
        &self,
        ctx: &SessionContext,
        notices: &NoticeLog,
        [trips, routes]: [Input; 2],
        is_index: bool,
    ) -> Result<()> {
        let said = notices.warnings();
        let notifier = Notifier::of(ctx.state().config());
        let trips = (!is_index).then_some(trips);
        for row in inspect(ctx, trips, Some(routes), &self.options).await? {
            // A plan counts the short trips of its own routes.
            if row.doubt
                && row.topic != SHORT_TOPIC
                && !said
                    .iter()
                    .any(|warning| warning.message.contains(&row.finding))
            {
                notifier.warn(
                    WarningKind::Doubt,
                    format!("{}: {}", row.input, row.finding),
                );
            }
        }
        Ok(())
    }

    async fn write_report(
        &self,
        destination: &Destination,
        findings: &Findings<'_>,
    ) -> Result<OutputRecord> {
        let started = Instant::now();
        let date = chrono::Local::now().format("%-d %B %Y").to_string();
        let html = report::render(findings, self.title.as_deref(), &date)?;
        let bytes = html.len() as u64;
        let path = destination.put("report.html", html.into_bytes()).await?;
        Ok(OutputRecord {
            path,
            format: "html".to_owned(),
            bytes,
            seconds: seconds_since(started),
            ..OutputRecord::default()
        })
    }
}

async fn collect(frame: DataFrame) -> Result<RecordBatch> {
    let schema = Arc::clone(frame.schema().inner());
    Ok(concat_batches(&schema, &frame.collect().await?)?)
}

async fn write(destination: &Destination, name: &str, batch: RecordBatch) -> Result<OutputRecord> {
    table_file::write(
        destination,
        name,
        &batch.schema(),
        futures::stream::iter([Ok(batch)]),
    )
    .await
}
