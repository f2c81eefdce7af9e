//! The files that a plan publishes.

use std::collections::BTreeMap;
use std::time::Instant;

use super::exports::NamedRows;
use super::outcome::Plan;
use super::tables;
use crate::error::Result;
use crate::manifest::{OutputRecord, seconds_since};
use crate::publish::Destination;
use crate::table_file;

/// The names of the files that every plan has.
pub(super) const NAMES: [&str; 6] = [
    "report.html",
    "ranking.csv",
    "ranking.parquet",
    "selection.csv",
    "selection.geojson",
    "selection.parquet",
];

/// Writes all files of the run, and gives their records by name.
pub(super) async fn write(
    destination: &Destination,
    plan: &Plan,
) -> Result<BTreeMap<String, OutputRecord>> {
    let started = Instant::now();
    let chosen = NamedRows::new(&plan.selection, &plan.seen)?;
    let ranked = NamedRows::new(&plan.ranking, &plan.seen)?;
    let whole_files = [
        (
            "report",
            "report",
            "html",
            None,
            plan.report.clone().into_bytes(),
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
            chosen.to_geojson(&plan.seen),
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
    let tables = [
        (
            "selection",
            tables::with_geometry(&plan.selection, &plan.seen)?,
        ),
        ("ranking", plan.ranking.clone()),
    ];
    let drawn = plan.drawn.clone().map(|rows| ("drawn", rows));
    for (name, batch) in tables.into_iter().chain(drawn) {
        let schema = batch.schema();
        let batches = futures::stream::iter([Ok(batch)]);
        outputs.insert(
            name.to_owned(),
            table_file::write(destination, name, &schema, batches).await?,
        );
    }
    Ok(outputs)
}
