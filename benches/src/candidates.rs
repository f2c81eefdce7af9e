//! Coverage of a million trips of the sample city, among thousands of overlapping routes.

use crate::error::Result;
use crate::queries::{PlanSummary, plan_summary};
use crate::shell::{Shell, sql};
use crate::table::{head, megabytes, number, row, time};

pub fn run() -> Result<()> {
    let shell = Shell::new()?;
    let columns = [
        "transfers",
        "routes",
        "service",
        "gap",
        "time",
        "memory",
        "times as long",
    ];
    println!("{}", head(&columns));
    for transfers in ["any", "none"] {
        let counts = [2000, 20_000];
        let rules = format!("k => 20, radius => 400, transfers => '{transfers}'");
        let command = |count| {
            let routes = format!("sample_routes({count})");
            let query = sql(&plan_summary("sample_trips(1000000)", &routes, &rules));
            [vec!["-m".to_owned(), "1500m".to_owned()], query].concat()
        };
        let runs = shell.race(3, counts.map(command))?;
        for (count, run) in counts.iter().zip(&runs) {
            let plan = PlanSummary::of(run)?;
            let cells = [
                transfers,
                &count.to_string(),
                &plan.service.to_string(),
                &plan.gap(),
                &time(run.seconds),
                &megabytes(run.memory),
                &number(run.seconds / runs[0].seconds),
            ];
            println!("{}", row(&cells));
        }
    }
    Ok(())
}
