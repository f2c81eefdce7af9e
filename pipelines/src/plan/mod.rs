//! The built-in job: choose routes, rank them all, and report.

mod ask;
mod exports;
mod inputs;
mod tables;

use std::collections::BTreeMap;
use std::num::NonZeroU64;
use std::time::Instant;

use datafusion::arrow::array::{Array, AsArray, RecordBatch};
use datafusion::prelude::SessionContext;
use datafusion::scalar::ScalarValue;
use serde_json::{Value, json};

use self::exports::NamedRows;
use self::inputs::PlanTables;
use crate::error::Result;
use crate::findings::Findings;
use crate::listen::NoticeLog;
use crate::manifest::{CallRecord, OutputRecord, RunManifest, seconds_since};
use crate::plan_request::{PlanInputs, PlanRequest};
use crate::publish::{Destination, PublishPolicy};
use crate::{report, table_file};

const NAME: &str = "plan";

impl PlanRequest {
    /// Makes the plan and publishes it. Gives a summary that ends with the files' locations.
    pub async fn run(&self, ctx: &SessionContext) -> Result<String> {
        self.publish(ctx).await.map_err(inputs::with_flags)
    }

    async fn publish(&self, ctx: &SessionContext) -> Result<String> {
        let started = Instant::now();
        let (ctx, notices) = &NoticeLog::attach(ctx);
        let mut manifest = RunManifest::new(NAME, self.parameters());
        let policy = PublishPolicy {
            keep_runs: Some(NonZeroU64::MIN),
            copies: true,
        };
        let destination = Destination::open(&ctx.state(), &self.out, policy).await?;
        destination.must_belong_to(NAME, "Choose another --out")?;
        let inputs = PlanTables::open(ctx, self).await?;
        let answers = ask::ask_and_check((ctx, notices), self, &inputs).await?;
        let asked = seconds_since(started);
        let findings = Findings {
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
        let outcome = async {
            manifest.outputs =
                write(&destination, &findings, answers.selection, answers.ranking).await?;
            if let Some(selection) = manifest.outputs.get_mut("selection") {
                selection.queries = findings.counts.iter().rev().map(CallRecord::from).collect();
                selection.seconds = asked;
            }
            manifest.warnings = notices.warnings().into_iter().map(Into::into).collect();
            manifest.inputs = inputs.versions;
            manifest.seconds = seconds_since(started);
            Ok(manifest)
        };
        let manifest = destination.conclude(outcome.await).await?;
        let files = manifest
            .outputs
            .values()
            .map(|output| destination.address(output));
        Ok(format!(
            "{}\n{}",
            findings.summary(),
            files.collect::<Vec<_>>().join("\n")
        ))
    }

    fn parameters(&self) -> Value {
        let one_or_all = |texts: &[String]| match texts {
            [one] => json!(one),
            all => json!(all),
        };
        let mut parameters = match &self.inputs {
            PlanInputs::Sample => json!({ "sample": true, "radius": self.radius }),
            PlanInputs::Given { trips, routes } => {
                json!({ "trips": one_or_all(trips), "routes": one_or_all(routes), "radius": self.radius })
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
}

/// Writes all files of the run, and gives their records by name.
async fn write(
    destination: &Destination,
    findings: &Findings<'_>,
    selection: RecordBatch,
    ranking: RecordBatch,
) -> Result<BTreeMap<String, OutputRecord>> {
    let started = Instant::now();
    let routes = &findings.seen.routes;
    let selection = tables::with_costs(&selection, routes, findings.seen.costs.as_deref())?;
    let chosen = NamedRows::new(&selection, &findings.seen)?;
    let ranked = NamedRows::new(&ranking, &findings.seen)?;
    let date = chrono::Local::now().format("%-d %B %Y").to_string();
    let whole_files = [
        (
            "report",
            "report",
            "html",
            None,
            report::render(findings, &date)?.into_bytes(),
        ),
        (
            "ranking_csv",
            "ranking",
            "csv",
            Some(ranked.len()),
            ranked.to_csv()?,
        ),
        (
            "selection_csv",
            "selection",
            "csv",
            Some(chosen.len()),
            chosen.to_csv()?,
        ),
        (
            "selection_geojson",
            "selection",
            "geojson",
            Some(chosen.len()),
            chosen.to_geojson(routes),
        ),
    ];
    let put = async |(output, stem, format, rows, bytes): (&str, &str, &str, _, Vec<u8>)| {
        let record = OutputRecord {
            bytes: bytes.len() as u64,
            path: destination.put(&format!("{stem}.{format}"), bytes).await?,
            format: format.to_owned(),
            rows,
            seconds: seconds_since(started),
            queries: Vec::new(),
        };
        Result::<_>::Ok((output.to_owned(), record))
    };
    let mut outputs = BTreeMap::new();
    for written in futures::future::join_all(whole_files.map(put)).await {
        outputs.extend([written?]);
    }
    for (name, batch) in [
        ("selection", tables::with_geometry(&selection, routes)?),
        ("ranking", ranking),
    ] {
        let schema = batch.schema();
        let batches = futures::stream::iter([Ok(batch)]);
        outputs.insert(
            name.to_owned(),
            table_file::write(destination, name, &schema, batches).await?,
        );
    }
    Ok(outputs)
}
