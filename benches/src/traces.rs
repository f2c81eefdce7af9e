//! The top 8 over 12,000 traces of 1,000 points, against a scan of their four columns.

use crate::data::{ColumnArgs, DataArgs};
use crate::error::Result;
use crate::queries::{scan, table, top_8};
use crate::shell::{Shell, agree, quoted, sql};
use crate::table::{slower, start_comparisons};

#[derive(clap::Args)]
pub struct Args {
    // The traces start where the first of these trips do.
    #[command(flatten)]
    data: DataArgs,

    #[command(flatten)]
    columns: ColumnArgs,
}

/// Each trace is an arc of its own heading and curvature, with a point every 12 m and 2 s.
fn traces(trips: &str, [lon, lat, ..]: [&str; 4]) -> String {
    format!(
        "WITH starts AS (
             SELECT row_number() OVER () AS n, lon, lat
             FROM (SELECT {lon} AS lon, {lat} AS lat FROM {trips}
                   WHERE {lon} * {lat} <> 0 AND abs({lat}) < 80 LIMIT 12000)
         ), arcs AS (
             SELECT n, lon, lat, value AS step, n * 2.39996 AS heading,
                    (1000 + n * 7919 % 3000) * (1 - n % 2 * 2) AS bend
             FROM starts CROSS JOIN range(1000)
         )
         SELECT n AS trip_id, to_timestamp_seconds(1700000000 + n * 7 + step * 2) AS time,
                round(lon + bend * (sin(heading + step * 12.0 / bend) - sin(heading))
                          / 111195 / cos(radians(lat)), 6) AS lon,
                round(lat - bend * (cos(heading + step * 12.0 / bend) - cos(heading)) / 111195, 6) AS lat
         FROM arcs"
    )
}

pub fn run(args: &Args) -> Result<()> {
    let shell = Shell::new()?;
    let (trips, routes) = args.data.paths(&shell)?;
    let routes = &table(&routes);
    let rows = traces(&quoted(&trips), args.columns.names()?);
    // Snappy, as most writers use, makes for a faster scan than DataFusion's default would.
    let save = |name: &str, order: &str| -> Result<String> {
        let path = quoted(&shell.folder().join(name).display().to_string());
        let copy = format!("COPY ({rows} ORDER BY {order}) TO {path} OPTIONS (compression snappy)");
        shell.run(&sql(&copy)).map(|_| path)
    };
    let grouped = &save("grouped.parquet", "trip_id, time")?;
    let by_time = &save("by_time.parquet", "time, trip_id")?;

    let scan = |path| scan(path, "sum(trip_id), max(time), sum(lon), sum(lat)");
    let by_length = |path| top_8(path, routes, ", model => 'length'");
    let queries = [
        scan(grouped),
        by_length(grouped),
        top_8(grouped, routes, ""),
        scan(by_time),
        by_length(by_time),
    ];
    let [scan, length, ends, other_scan, gathered] =
        shell.race(11, queries.map(|text| sql(&text)))?;
    let in_trees = top_8(grouped, routes, ", model => 'length', index => 'tq_zorder'");
    agree("the orders", &length.output, &gathered.output)?;
    agree(
        "the indexes",
        &length.output,
        &shell.run(&sql(&in_trees))?.output,
    )?;
    start_comparisons();
    slower("by length", &length, "the scan", &scan);
    slower("by their ends", &ends, "the scan", &scan);
    slower(
        "by length, rows in order of time",
        &gathered,
        "their scan",
        &other_scan,
    );
    Ok(())
}
