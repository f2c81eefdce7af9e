//! What each coverage method serves, against the default.

use crate::data::DataArgs;
use crate::error::Result;
use crate::queries::{PlanSummary, plan_summary};
use crate::shell::{Shell, quoted, sql};
use crate::table::{head, row};

const OTHERS: [&str; 3] = ["greedy", "two_step", "genetic"];

pub fn run(args: &DataArgs) -> Result<()> {
    let shell = Shell::new()?;
    let (trips, routes) = args.paths(&shell)?;
    let columns = [&["radius", "k", "search serves"][..], &OTHERS].concat();
    println!("{}", head(&columns));
    for (radius, k) in [200, 400]
        .into_iter()
        .flat_map(|radius| [4, 8, 16].map(|k| (radius, k)))
    {
        let plan = |method: &str| -> Result<f64> {
            let rules = format!("k => {k}, radius => {radius}, method => '{method}'");
            let run = shell.run(&sql(&plan_summary(
                &quoted(&trips),
                &quoted(&routes),
                &rules,
            )))?;
            Ok(PlanSummary::of(&run)?.service)
        };
        let best = plan("search")?;
        let share = |service: f64| format!("{:.1}%", 100.0 * service / best);
        let mut cells = vec![format!("{radius} m"), k.to_string(), best.to_string()];
        for method in OTHERS {
            cells.push(share(plan(method)?));
        }
        println!(
            "{}",
            row(&cells.iter().map(String::as_str).collect::<Vec<_>>())
        );
    }
    Ok(())
}
