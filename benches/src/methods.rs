//! What each coverage method serves, against the default.

use crate::data::DataArgs;
use crate::error::Result;
use crate::shell::{Shell, quoted, sql};
use crate::table::{head, row, time};

const OTHERS: [&str; 3] = ["greedy", "two_step", "genetic"];

pub fn run(args: &DataArgs) -> Result<()> {
    let shell = Shell::new()?;
    let (trips, routes) = args.paths(&shell)?;
    println!(
        "{}",
        head(
            &[
                &["radius", "k", "search serves", "in"][..],
                &OTHERS,
                &["proved bound"]
            ]
            .concat()
        )
    );
    for (radius, k) in [200, 400]
        .into_iter()
        .flat_map(|radius| [4, 8, 16].map(|k| (radius, k)))
    {
        let plan = |method: &str| -> Result<(f64, f64, f64)> {
            let run = shell.run(&sql(&format!(
                "SELECT coalesce(max(service), 0), coalesce(max(upper_bound), 0)
                 FROM max_k_coverage({}, {}, k => {k}, radius => {radius}, method => '{method}')",
                quoted(&trips),
                quoted(&routes)
            )))?;
            let figures = run
                .output
                .lines()
                .last()
                .and_then(|line| line.split_once(','));
            let (service, bound) = figures.ok_or("the query gave no row")?;
            Ok((service.parse()?, bound.parse()?, run.seconds))
        };
        let (best, bound, seconds) = plan("search")?;
        let share = |service: f64| format!("{:.1}%", 100.0 * service / best);
        let mut cells = vec![
            format!("{radius} m"),
            k.to_string(),
            best.to_string(),
            time(seconds),
        ];
        for method in OTHERS {
            cells.push(share(plan(method)?.0));
        }
        cells.push(share(bound));
        println!(
            "{}",
            row(&cells.iter().map(String::as_str).collect::<Vec<_>>())
        );
    }
    Ok(())
}
