//! `trajcover plan`, against the coverage query that it is built on.

use crate::data::DataArgs;
use crate::error::Result;
use crate::queries::plan_summary;
use crate::shell::{Shell, quoted, sql};
use crate::table::{number, slower, start_comparisons};

#[derive(clap::Args)]
pub struct Args {
    #[command(flatten)]
    data: DataArgs,

    /// Their streets [default: the sample city's]
    #[arg(long, requires = "trips", value_name = "PATH")]
    streets: Option<String>,

    /// How often each command runs
    #[arg(long, default_value_t = 11)]
    rounds: usize,
}

pub fn run(args: &Args) -> Result<()> {
    let shell = Shell::new()?;
    let (trips, routes) = &args.data.paths(&shell)?;
    let streets = match args.data.is_sample() {
        true => Some(shell.save("streets", "SELECT * FROM sample_streets()")?),
        false => args.streets.clone(),
    };
    let out = shell.folder().join("plan");
    let cases = [("plan", None), ("plan on streets", streets.as_ref())];
    start_comparisons();
    let mut sizes = Vec::new();
    for (case, streets) in &cases[..1 + usize::from(streets.is_some())] {
        let mut plan = ["plan", "-k", "8", "--trips", trips, "--routes", routes]
            .map(String::from)
            .to_vec();
        plan.extend(["--out".to_owned(), out.display().to_string()]);
        plan.extend(
            streets
                .iter()
                .flat_map(|&path| ["--streets".to_owned(), path.clone()]),
        );
        let on = streets
            .map(|path| format!(", streets => {}", quoted(path)))
            .unwrap_or_default();
        let query = plan_summary(
            &quoted(trips),
            &quoted(routes),
            &format!("k => 8, radius => 400{on}"),
        );
        let [plan, query] = shell.race(args.rounds, [plan, sql(&query)])?;
        slower(case, &plan, "its coverage query", &query);
        sizes.push(format!(
            "{} MB",
            number(out.join("report.html").metadata()?.len() as f64 / 1e6)
        ));
    }
    println!("\nThe reports take {}.", sizes.join(" and "));
    Ok(())
}
