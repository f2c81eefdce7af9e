//! The main query, the top 8 at 400 m, against a scan, the baseline and other engines.

use std::path::{Path, PathBuf};

use datafusion::arrow::util::pretty::pretty_format_batches;
use datafusion::prelude::SessionContext;
use serde_json::Value;

use crate::data::{ColumnArgs, DataArgs};
use crate::error::Result;
use crate::queries::top_8;
use crate::shell::{Run, Shell, agree, quoted, run_python, sql};
use crate::table::{faster, slower, start_comparisons};
use crate::timing::measure;

#[derive(clap::Args)]
pub struct Args {
    #[command(flatten)]
    data: DataArgs,

    #[command(flatten)]
    columns: ColumnArgs,

    /// The routes' columns, for the other engines
    #[arg(long, default_value = "route_id,lon,lat")]
    stop_columns: String,

    /// Also time `trajcover plan` with these routes [default: --routes]
    #[arg(long, value_name = "PATH")]
    plan_routes: Option<String>,

    /// A Python with the packages that benches/rivals.py names; without it, the other engines are
    /// left out
    #[arg(long, value_name = "PATH")]
    python: Option<PathBuf>,

    /// How often each short command runs
    #[arg(long, default_value_t = 21)]
    rounds: usize,
}

fn coverage(trips: &str, routes: &str) -> String {
    format!("SELECT * FROM max_k_coverage({trips}, {routes}, k => 8, radius => 400)")
}

pub fn run(args: &Args) -> Result<()> {
    let shell = Shell::new()?;
    let paths = args.data.paths(&shell)?;
    let trips = &quoted(&paths.0);
    let routes = &quoted(&paths.1);
    start_comparisons();
    let main = against_the_scan(&shell, args, trips, routes)?;
    plan(
        &shell,
        args,
        &paths.0,
        args.plan_routes.as_ref().unwrap_or(&paths.1),
    )?;
    wkb(&shell, args, trips, routes)?;

    let points =
        &quoted(&shell.save("points", "SELECT * FROM sample_trips(250000, points => 20)")?);
    let lines = &quoted(&shell.save("lines", "SELECT * FROM sample_routes(1500)")?);
    let by_length = |more: &str| sql(&top_8(points, lines, &format!(", model => 'length'{more}")));
    let [ours] = shell.race(5, [by_length("")])?;
    let baseline = shell.run(&by_length(", index => 'baseline'"))?;
    agree("the indexes", &ours.output, &baseline.output)?;
    faster(
        "5 million points, top 8 by length",
        ours.seconds,
        "the baseline",
        baseline.seconds,
    );

    warm("main query, warm index", trips, routes, "")?;
    warm(
        "5 million points, warm index",
        points,
        lines,
        ", model => 'length'",
    )?;
    args.python
        .as_ref()
        .map_or(Ok(()), |python| rivals(python, args, &paths, &main))
}

fn against_the_scan(shell: &Shell, args: &Args, trips: &str, routes: &str) -> Result<Run> {
    let scan = args.columns.scan(trips)?;
    let all =
        format!("SELECT route_id, service FROM top_k_routes({trips}, {routes}, radius => 400)");
    let inspect = format!("SELECT * FROM inspect({trips}, {routes})");
    let [scan, main, all, joint, inspect] = shell.race(
        args.rounds,
        [
            scan,
            top_8(trips, routes, ""),
            all,
            coverage(trips, routes),
            inspect,
        ]
        .map(|text| sql(&text)),
    )?;
    agree(
        "the top 8 and the first of all",
        &main.output,
        all.output.get(..main.output.len()).unwrap_or_default(),
    )?;
    slower("main query", &main, "the scan", &scan);
    slower("all routes ranked", &all, "the top 8", &main);
    slower("coverage, k = 8", &joint, "the scan", &scan);
    slower("`inspect`", &inspect, "the scan", &scan);
    Ok(main)
}

fn plan(shell: &Shell, args: &Args, trips: &str, routes: &str) -> Result<()> {
    let out = shell.folder().join("plan").display().to_string();
    let plan = [
        "plan", "--trips", trips, "--routes", routes, "-k", "8", "--out", &out,
    ]
    .map(String::from);
    let [plan, query] = shell.race(
        args.rounds / 2,
        [plan.into(), sql(&coverage(&quoted(trips), &quoted(routes)))],
    )?;
    slower("`trajcover plan`", &plan, "its coverage query", &query);
    Ok(())
}

fn wkb(shell: &Shell, args: &Args, trips: &str, routes: &str) -> Result<()> {
    let [a, b, c, d] = args.columns.names()?;
    let usable =
        format!("FROM {trips} WHERE abs({a}) + abs({c}) BETWEEN 1e-9 AND 360 AND {a} * {c} <> 0");
    let text = format!("'LINESTRING(' || {a} || ' ' || {b} || ',' || {c} || ' ' || {d} || ')'");
    let plain = shell.save("plain", &format!("SELECT {a}, {b}, {c}, {d} {usable}"))?;
    let wkb = shell.save(
        "wkb",
        &format!("SELECT ST_AsBinary(ST_GeomFromText({text})) AS geometry {usable}"),
    )?;
    let [plain, wkb] = shell.race(
        args.rounds,
        [plain, wkb].map(|path| sql(&top_8(&quoted(&path), routes, ""))),
    )?;
    slower(
        "main query on WKB lines",
        &wkb,
        "four plain columns",
        &plain,
    );
    Ok(())
}

/// Whole SQL statements in one session whose trees are loaded. The routes are read anew each time.
fn warm(case: &str, trips: &str, routes: &str, more: &str) -> Result<()> {
    let runtime = tokio::runtime::Runtime::new()?;
    let context = SessionContext::new();
    trajcover_udfs::register(&context)?;
    let ask = |sql: &str| -> Result<String> {
        let batches = runtime.block_on(async { context.sql(sql).await?.collect().await })?;
        Ok(pretty_format_batches(&batches)?.to_string())
    };
    ask(&format!(
        "SELECT * FROM tq_build({trips}, 'memory://trips')"
    ))?;
    let time = |index: &str| {
        let query = top_8(
            "tq_index('memory://trips')",
            routes,
            &format!("{more}, index => '{index}'"),
        );
        ask(&query)?;
        measure(5.0, || ask(&query))
    };
    let ours = time("auto")?;
    let baseline = time("baseline")?;
    agree("the indexes", &ours.1, &baseline.1)?;
    faster(case, ours.0, "the warm baseline", baseline.0);
    Ok(())
}

fn rivals(
    python: &Path,
    args: &Args,
    (trips, routes): &(String, String),
    main: &Run,
) -> Result<()> {
    let columns = args.columns.names()?.join(",");
    let output = run_python(
        python,
        "rivals.py",
        &[trips, routes, &columns, &args.stop_columns],
    )?;
    let ours: Vec<&str> = main
        .output
        .lines()
        .skip(1)
        .filter_map(|line| Some(line.rsplit_once(',')?.0))
        .collect();
    for line in output.lines() {
        let rival: Value = serde_json::from_str(line)?;
        let (engine, seconds) = rival["engine"]
            .as_str()
            .zip(rival["seconds"].as_f64())
            .ok_or(line)?;
        agree(
            "the engines' routes",
            &serde_json::json!(ours).to_string(),
            &rival["routes"].to_string(),
        )?;
        faster("main query", main.seconds, engine, seconds);
    }
    Ok(())
}
