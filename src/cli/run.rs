//! The `run` command.

use datafusion::prelude::SessionContext;
use trajcover_pipelines::Job;

use super::error::Result;
use super::stdout::say;

const JOB_HELP: &str = r#"A job file:
  destination = "plans/"              # or s3://bucket/plans
  [parameters]
  k = 8
  [inputs]
  trips = "trips/"
  routes = "gtfs.zip"
  [outputs]                           # each becomes a Parquet file
  ranking = "SELECT * FROM top_k_routes(trips, routes, k => $k, radius => 400)"

Ready-made jobs, which list their parameters when run without them:
  append-day       add a day's trips to an index, and rank the routes again
  plan-regions     choose k routes for each region
  extend-network   add k routes to an existing network

The destination's manifest.json names the files of the last run that finished.
Exit codes: 0 published or unchanged, 1 failed, 2 bad flags or job file, 3 another run published first."#;

#[derive(Debug, clap::Args)]
#[command(after_help = JOB_HELP)]
pub(crate) struct RunArgs {
    /// A TOML file, or the name of a ready-made job
    job: String,

    /// Give a parameter its value; may be repeated
    #[arg(long, value_name = "NAME=VALUE", value_parser = assignment)]
    set: Vec<(String, String)>,

    /// Open the inputs and plan every query, but run and write nothing
    #[arg(long)]
    check: bool,

    /// Run even if nothing has changed, or if the destination is another job's
    #[arg(long)]
    force: bool,
}

fn assignment(text: &str) -> Result<(String, String), &'static str> {
    let (name, value) = text
        .split_once('=')
        .ok_or("expected NAME=VALUE, such as k=8")?;
    Ok((name.trim().to_owned(), value.to_owned()))
}

pub(crate) async fn run(ctx: &SessionContext, args: &RunArgs) -> Result<()> {
    let job = Job::load(&ctx.state(), &args.job, &args.set).await?;
    if args.check {
        return Ok(job.check(ctx, args.force).await?);
    }
    job.run(ctx, args.force)
        .await?
        .iter()
        .try_for_each(|(name, address)| say(format_args!("{name}\t{address}")))
}
