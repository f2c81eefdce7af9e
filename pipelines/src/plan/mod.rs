//! The built-in job: choose routes, rank them all, and report.

mod ask;
mod drawing;
mod exports;
mod files;
mod inputs;
mod outcome;
mod queries;
mod tables;

use std::num::NonZeroU64;
use std::time::Instant;

use datafusion::arrow::array::{Array, AsArray};
use datafusion::prelude::SessionContext;
use datafusion::scalar::ScalarValue;
use serde_json::{Value, json};
use trajcover_sources::strict::StrictMode;

use self::inputs::PlanTables;
pub use self::outcome::Plan;
use crate::error::Result;
use crate::findings::Findings;
use crate::given::TableArgument;
use crate::listen::NoticeLog;
use crate::manifest::{CallRecord, RunManifest, seconds_since};
use crate::plan_request::{PlanInputs, PlanRequest};
use crate::publish::{Destination, PublishPolicy};
use crate::report;

const NAME: &str = "plan";

impl PlanRequest {
    async fn destination(&self, ctx: &SessionContext) -> Result<Option<Destination>> {
        let Some(out) = &self.out else {
            return Ok(None);
        };
        let policy = PublishPolicy {
            keep_runs: Some(NonZeroU64::MIN),
            copies: true,
        };
        let destination = Destination::open(&ctx.state(), out, policy).await?;
        let remedy = format!("Choose another {}", self.notation.name("out"));
        destination.must_belong_to(NAME, &remedy)?;
        Ok(Some(destination))
    }

    /// Makes the plan, and publishes it to any `out`.
    pub async fn run(&self, ctx: &SessionContext) -> Result<Plan> {
        drawing::check(self)?;
        let started = Instant::now();
        let (ctx, notices) = &NoticeLog::attach(ctx, self.syntax(), self.strict);
        let mut manifest = RunManifest::new(NAME, self.parameters());
        let destination = self.destination(ctx).await?;
        let inputs = PlanTables::open(ctx, self).await?;
        if let Some(destination) = &destination {
            destination
                .check_copies(&files::NAMES, &inputs.versions)
                .await?;
        }
        let answers = ask::ask_and_check((ctx, notices), self, &inputs).await?;
        StrictMode::check(ctx.state().config())?;
        let asked = seconds_since(started);
        let drawn = inputs.drawn.map(|drawn| drawn.0);
        let drawing = (drawn.as_ref()).map(|rows| {
            tables::drawn_plan(rows, answers.without_drawn.as_ref(), &answers.seen.routes)
        });
        let findings = Findings {
            drawing: drawing.transpose()?,
            plan: self,
            sources: inputs.sources,
            per_region: answers.selection.column_by_name("region").is_some(),
            areas: tables::areas(&answers.selection, &answers.ranking, &answers.seen.routes)?,
            seen: answers.seen,
            grid: answers.grid,
            steps: answers.steps,
            counts: answers.counts,
            warnings: notices.warnings(),
        };
        let queries = findings.counts.iter().rev().map(CallRecord::from).collect();
        let Findings { seen, .. } = &findings;
        let date = chrono::Local::now().format("%-d %B %Y").to_string();
        let mut plan = Plan {
            summary: findings.summary(),
            report: report::render(&findings, &date)?,
            files: Vec::new(),
            selection: tables::with_costs(&answers.selection, &seen.routes, seen.costs.as_deref())?,
            ranking: answers.ranking,
            drawn,
            seen: findings.seen,
        };
        let Some(destination) = destination else {
            return Ok(plan);
        };
        let outcome = async {
            manifest.outputs = files::write(&destination, &plan).await?;
            if let Some(selection) = manifest.outputs.get_mut("selection") {
                selection.queries = queries;
                selection.seconds = asked;
            }
            manifest.warnings = notices.warnings().into_iter().map(Into::into).collect();
            manifest.inputs = inputs.versions;
            manifest.seconds = seconds_since(started);
            Ok(manifest)
        };
        let manifest = destination.conclude(outcome.await).await?;
        let outputs = manifest.outputs.values();
        plan.files = outputs.map(|output| destination.address(output)).collect();
        Ok(plan)
    }

    fn parameters(&self) -> Value {
        let one_or_all = |tables: &[TableArgument]| match tables {
            [one] => json!(one.text()),
            all => all.iter().map(TableArgument::text).collect(),
        };
        let mut parameters = match &self.inputs {
            PlanInputs::Sample => json!({ "sample": true, "radius": self.radius }),
            PlanInputs::Given { trips, routes } => {
                json!({ "trips": one_or_all(trips), "routes": one_or_all(routes), "radius": self.radius })
            }
        };
        if let Some(metres) = self.draw_length {
            parameters["draw_length"] = metres.into();
        }
        if !self.existing.is_empty() {
            parameters["existing"] = one_or_all(&self.existing);
        }
        for (&name, table) in &self.tables {
            parameters[name] = table.text().into();
        }
        for (&name, value) in &self.options {
            parameters[name] = match value {
                ScalarValue::Boolean(flag) => json!(flag),
                ScalarValue::UInt64(whole) => json!(whole),
                ScalarValue::Int64(whole) => json!(whole),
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
}
