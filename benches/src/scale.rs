//! A stored index under a memory limit, at two sizes.

use crate::error::Result;
use crate::shell::{Run, Shell, quoted, sql};
use crate::table::{head, megabytes, number, row, time};

#[derive(clap::Args)]
pub struct Args {
    /// The larger number of trips. They take about 100 bytes a trip in the temporary folder
    #[arg(long, default_value_t = 100_000_000)]
    trips: u64,

    #[arg(long, default_value_t = 200)]
    routes: u64,

    /// The memory limit
    #[arg(short, long, default_value = "2g")]
    memory: String,
}

const STEPS: [&str; 3] = ["`tq_build`", "top 8", "greedy coverage, k = 8"];

fn steps(args: &Args, trips: u64) -> Result<[Run; 3]> {
    let shell = Shell::new()?;
    let index = quoted(&shell.folder().join("index").display().to_string());
    let arguments = format!(
        "tq_index({index}), sample_routes({}), k => 8, radius => 400",
        args.routes
    );
    let build = format!("tq_build(sample_trips({trips}), {index}, overwrite => true)");
    let statements = [
        format!("SELECT sum(trips) AS trips, sum(bytes) AS bytes FROM {build}"),
        format!("SELECT * FROM top_k_routes({arguments})"),
        format!("SELECT * FROM max_k_coverage({arguments}, method => 'greedy')"),
    ];
    shell.race(
        3,
        statements.map(|text| [vec!["-m".to_owned(), args.memory.clone()], sql(&text)].concat()),
    )
}

pub fn run(args: &Args) -> Result<()> {
    let few = steps(args, args.trips / 10)?;
    let many = steps(args, args.trips)?;
    let sizes = [args.trips / 10, args.trips].map(|trips| format!("{trips} trips"));
    println!(
        "{}",
        head(&[
            "step",
            &sizes[0],
            "memory",
            &sizes[1],
            "memory",
            "times as long"
        ])
    );
    for ((step, few), many) in STEPS.iter().zip(&few).zip(&many) {
        let [short, long] = [few, many].map(|run| time(run.seconds));
        let growth = number(many.seconds / few.seconds);
        println!(
            "{}",
            row(&[
                step,
                &short,
                &megabytes(few.memory),
                &long,
                &megabytes(many.memory),
                &growth
            ])
        );
    }
    println!("\nThe larger index:\n{}", many[0].output);
    Ok(())
}
