//! The maximal covering problem: 20 of 500 sites for weighted places, against a MIP solver.

use std::path::PathBuf;

use serde_json::Value;

use crate::error::Result;
use crate::queries::{PlanSummary, plan_summary};
use crate::shell::{Shell, agree, quoted, run_python, sql};
use crate::table::{faster, start_comparisons};

const K: &str = "20";
const RADIUS: &str = "800";

#[derive(clap::Args)]
pub struct Args {
    /// A Python with the packages that benches/covering.py names
    #[arg(long, default_value = "python3", value_name = "PATH")]
    python: PathBuf,

    /// The number of places
    #[arg(long, default_value_t = 10_000)]
    places: usize,
}

pub fn run(args: &Args) -> Result<()> {
    let shell = Shell::new()?;
    let origins = "origin_lon AS lon, origin_lat AS lat";
    let count = args.places;
    let places =
        format!("SELECT trip_id, 1 AS seq, {origins}, passengers FROM sample_trips({count})");
    let sites = format!("SELECT trip_id AS route_id, {origins} FROM sample_trips(500, seed => 1)");
    let places = shell.save("places", &places)?;
    let sites = shell.save("sites", &sites)?;

    let rules = format!("k => {K}, radius => {RADIUS}, model => 'points', weight => 'passengers'");
    let [run] = shell.race(
        5,
        [sql(&plan_summary(
            &quoted(&places),
            &quoted(&sites),
            &rules,
        ))],
    )?;
    let plan = PlanSummary::of(&run)?;
    let output = run_python(&args.python, "covering.py", &[&places, &sites, K, RADIUS])?;
    let rival: Value = serde_json::from_str(&output)?;
    let (engine, seconds) =
        (rival["engine"].as_str().zip(rival["seconds"].as_f64())).ok_or(&*output)?;
    agree(
        "the optima",
        &plan.service.to_string(),
        &rival["service"].to_string(),
    )?;
    start_comparisons();
    let case = format!("{count} places, {} covered, {}", plan.service, plan.gap());
    faster(&case, run.seconds, engine, seconds);
    Ok(())
}
