//! What the default coverage method proves, and how long it takes.

use crate::data::{ColumnArgs, DataArgs};
use crate::error::Result;
use crate::queries::{PlanSummary, plan_summary, table};
use crate::shell::{Shell, quoted, sql};
use crate::table::{head, number, row, time};

#[derive(clap::Args)]
pub struct Args {
    #[command(flatten)]
    data: DataArgs,

    #[command(flatten)]
    columns: ColumnArgs,

    /// Other routes for the same trips: a path, or a subquery in parentheses. May be repeated
    #[arg(long, value_name = "ROUTES")]
    also: Vec<String>,
}

pub fn run(args: &Args) -> Result<()> {
    let shell = Shell::new()?;
    let (trips, routes) = args.data.paths(&shell)?;
    let trips = &quoted(&trips);
    let scan = sql(&args.columns.scan(trips)?);
    let columns = [
        "routes",
        "radius",
        "k",
        "service",
        "gap",
        "time",
        "times the scan",
    ];
    println!("{}", head(&columns));
    for routes in [&routes].into_iter().chain(&args.also) {
        for (radius, k) in [200, 400]
            .into_iter()
            .flat_map(|r| [4, 8, 16].map(|k| (r, k)))
        {
            let rules = format!("k => {k}, radius => {radius}");
            let query = sql(&plan_summary(trips, &table(routes), &rules));
            let [scan, run] = shell.race(5, [scan.clone(), query])?;
            let plan = PlanSummary::of(&run)?;
            let cells = [
                routes,
                &format!("{radius} m"),
                &k.to_string(),
                &plan.service.to_string(),
                &plan.gap(),
                &time(run.seconds),
                &number(run.seconds / scan.seconds),
            ];
            println!("{}", row(&cells.map(String::as_str)));
        }
    }
    let rules = "k => 8, radius => 400";
    let sample = plan_summary("sample_trips(200000)", "sample_routes(200)", rules);
    let [run] = shell.race(3, [sql(&sample)])?;
    let plan = PlanSummary::of(&run)?;
    let service = plan.service.to_string();
    let cells = [
        "200 routes of the sample city",
        "400 m",
        "8",
        &service,
        &plan.gap(),
        &time(run.seconds),
        "",
    ];
    println!("{}", row(&cells));
    Ok(())
}
