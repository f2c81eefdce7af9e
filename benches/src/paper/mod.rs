//! The experiments of the paper's section VI, on trees that are in memory.

mod experiments;
mod figure;
mod workload;

use std::path::PathBuf;

use datafusion::prelude::{SessionConfig, SessionContext};
use trajcover_udfs::internal::load;

use self::workload::Workload;
use crate::data::DataArgs;
use crate::error::Result;
use crate::shell::Shell;

#[derive(clap::Args)]
pub struct Args {
    #[command(flatten)]
    data: DataArgs,

    /// Multi-point trips near the same routes [default: the sample city's, or else --trips]
    #[arg(long, value_name = "PATH")]
    points: Option<String>,

    /// The random sets of routes that each figure is the mean of
    #[arg(long, default_value_t = 5, value_parser = clap::value_parser!(u64).range(1..))]
    sets: u64,

    /// The folder for paper.md and paper.svg
    #[arg(long, default_value = ".", value_name = "DIR")]
    out: PathBuf,
}

pub fn run(args: &Args) -> Result<()> {
    let shell = Shell::new()?;
    let (trips, routes) = args.data.paths(&shell)?;
    let points = match &args.points {
        Some(points) => points.clone(),
        None if args.data.is_sample() => {
            shell.save("points", "SELECT * FROM sample_trips(100000, points => 5)")?
        }
        None => trips.clone(),
    };
    std::fs::create_dir_all(&args.out)?;
    // One partition reads the trips in the same order each time, so that seeded samples repeat.
    let context = SessionContext::new_with_config(SessionConfig::new().with_target_partitions(1));
    let runtime = tokio::runtime::Runtime::new()?;
    let read = |trips: String| -> Result<Workload> {
        let (trips, routes) = runtime.block_on(load(&context, &trips, &routes))?;
        Workload::new(trips, &routes, args.sets)
    };
    let figures = experiments::all(&read(trips)?, &read(points)?)?;
    std::fs::write(args.out.join("paper.md"), figure::page(&figures))?;
    figure::plot(&figures, &args.out.join("paper.svg"))
}
