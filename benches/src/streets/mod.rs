//! Walks on streets, against straight lines and against a plain Dijkstra for each stop.

mod plain;

use std::fs::File;
use std::io::{BufRead, BufReader, BufWriter, Write};
use std::path::Path;
use std::time::Instant;

use datafusion::prelude::SessionContext;
use tqtree::Point;
use trajcover_udfs::internal::load;

use crate::data::DataArgs;
use crate::error::Result;
use crate::queries::{plan_summary, top_8};
use crate::shell::{Run, Shell, agree, quoted, sql};
use crate::table::{faster, megabytes, number, slower, start_comparisons};

#[derive(clap::Args)]
pub struct Args {
    #[command(flatten)]
    data: DataArgs,

    /// Lines in longitude and latitude, in a column named geometry [default: the sample city's]
    #[arg(long, requires = "trips", value_name = "PATH")]
    streets: Option<String>,

    /// How often each short command runs
    #[arg(long, default_value_t = 15)]
    rounds: usize,
}

/// Calls `each` with every line in a file of WKT.
fn visit(path: &Path, mut each: impl FnMut(Vec<Point>) -> Result<()>) -> Result<()> {
    let point = |text: &str| -> Result<Point> {
        let mut numbers = text.split_whitespace();
        let mut next = || numbers.next().unwrap_or_default().parse::<f64>();
        Ok(Point::new(next()?, next()?))
    };
    for row in BufReader::new(File::open(path)?).lines() {
        for part in row?.split('(').filter_map(|part| part.split_once(')')) {
            each(part.0.split(',').map(point).collect::<Result<_>>()?)?;
        }
    }
    Ok(())
}

/// The streets, and nine copies of them that are each a degree farther east.
fn ten_times(shell: &Shell, wkt: &Path) -> Result<String> {
    let path = shell.folder().join("copies.csv");
    let mut out = BufWriter::new(File::create(&path)?);
    writeln!(out, "wkt")?;
    for east in (0..10).map(f64::from) {
        visit(wkt, |line| {
            let text = |point: &Point| format!("{} {}", point.lon + east, point.lat);
            let points: Vec<String> = line.iter().map(text).collect();
            Ok(writeln!(out, "\"LINESTRING({})\"", points.join(","))?)
        })?;
    }
    out.flush()?;
    let copies = quoted(&path.display().to_string());
    let wkb = format!("SELECT ST_AsBinary(ST_GeomFromText(wkt)) AS geometry FROM {copies}");
    shell.save("copies", &wkb)
}

pub fn run(args: &Args) -> Result<()> {
    let shell = Shell::new()?;
    let paths = args.data.paths(&shell)?;
    let trips = &quoted(&paths.0);
    let routes = &quoted(&paths.1);
    let streets = &quoted(&match &args.streets {
        Some(path) => path.clone(),
        None => shell.save("streets", "SELECT * FROM sample_streets()")?,
    });
    let wkt = shell.folder().join("streets.csv");
    shell.run(&sql(&format!(
        "COPY (SELECT ST_AsText(geometry) FROM {streets}) TO {} OPTIONS ('format.has_header' false)",
        quoted(&wkt.display().to_string())
    )))?;
    let on = format!(", streets => {streets}");
    let on_many = format!(", streets => {}", quoted(&ten_times(&shell, &wkt)?));
    let main = |more: &str| top_8(trips, routes, more);
    let coverage =
        |more: &str| plan_summary(trips, routes, &format!("k => 8, radius => 400{more}"));
    let queries = [
        main(""),
        main(&on),
        main(&on_many),
        coverage(""),
        coverage(&on),
    ];
    let [straight, walked, many, joint, joint_walked] =
        shell.race(args.rounds, queries.map(|text| sql(&text)))?;
    agree(
        "the answers with and without far streets",
        &walked.output,
        &many.output,
    )?;

    start_comparisons();
    slower(
        "main query on streets",
        &walked,
        "straight lines",
        &straight,
    );
    slower(
        "coverage, k = 8, on streets",
        &joint_walked,
        "straight lines",
        &joint,
    );
    slower(
        "main query, ten times the streets",
        &many,
        "the streets once",
        &walked,
    );
    against_plain(&paths, &wkt, &walked)?;
    println!(
        "\nTen times the streets take {} times the memory: {} against {}.",
        number(many.memory as f64 / walked.memory as f64),
        megabytes(many.memory),
        megabytes(walked.memory)
    );
    Ok(())
}

/// The baseline's time leaves out the reading of its inputs.
fn against_plain((trips, routes): &(String, String), wkt: &Path, walked: &Run) -> Result<()> {
    let (trips, routes) =
        tokio::runtime::Runtime::new()?.block_on(load(&SessionContext::new(), trips, routes))?;
    let mut lines = Vec::new();
    visit(wkt, |line| {
        lines.push(line);
        Ok(())
    })?;
    let start = Instant::now();
    let services = plain::services(&lines, &trips, &routes, 400.0);
    let seconds = start.elapsed().as_secs_f64();
    let mut ranking: Vec<_> = routes.ids().iter().zip(services).collect();
    ranking.sort_by_key(|&(_, service)| std::cmp::Reverse(service));
    let rows = ranking
        .iter()
        .take(8)
        .map(|(id, service)| format!("{id},{service}.0\n"));
    let rows = format!("route_id,service\n{}", rows.collect::<String>());
    agree(
        "the engine and the plain search",
        walked.output.trim(),
        rows.trim(),
    )?;
    faster(
        "main query on streets",
        walked.seconds,
        "a plain Dijkstra for each stop",
        seconds,
    );
    Ok(())
}
