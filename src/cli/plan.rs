//! The `plan` command.

use clap::{Arg, ArgGroup, ArgMatches, Command};
use datafusion::prelude::SessionContext;
use trajcover_pipelines::{PlanInputs, PlanRequest};
use trajcover_udfs::internal::{Argument, arguments};

use super::error::Result;
use super::flags::{self, ArgumentValues};
use super::stdout::say;

const SAMPLE_K: u64 = 8;

const EXAMPLES: &str = "\
Examples:
  trajcover plan --sample
  trajcover plan --trips trips/ --routes gtfs.zip -k 8 --radius 400 --out plan/
  trajcover plan --trips trips/ --routes gtfs.zip -k 8 --streets country.osm.pbf
  trajcover plan --trips trips.csv --routes gtfs.zip -k 3 --keep M15,M101 --weight passengers

Trips need origin_lon, origin_lat, dest_lon, dest_lat (or pickup and dropoff, start and end...), or a row a point
with trip_id, lon, lat and seq or time, or a line geometry. Routes that are not GTFS need route_id, lon, lat.

The folder gets report.html, selection.parquet (GeoParquet) and ranking.parquet, in place of its last plan.";

#[derive(Debug, clap::Args)]
#[command(after_help = EXAMPLES, args_override_self = true, arg_required_else_help = true)]
pub(crate) struct PlanArgs {
    /// The trips: a file, folder, glob or index, local or at a URL
    #[arg(long, value_name = "PATH", required_unless_present = "sample")]
    trips: Option<String>,

    /// The candidate routes: a GTFS feed, or a file of stops or lines
    #[arg(long, value_name = "PATH", required_unless_present = "sample")]
    routes: Option<String>,

    /// Plan for a made-up city instead, on its streets
    #[arg(long, conflicts_with_all = ["trips", "routes"])]
    sample: bool,

    /// The farthest that a served point is from a stop
    #[arg(
        long,
        value_name = "METRES",
        default_value_t = 400.0,
        allow_negative_numbers = true
    )]
    radius: f64,

    /// The folder or URL to write to
    #[arg(short, long, value_name = "DIR", default_value = "plan")]
    out: String,

    /// A heading for the report
    #[arg(long, value_name = "TEXT")]
    title: Option<String>,

    #[command(flatten)]
    options: QueryFlags,
}

/// The arguments of `max_k_coverage`, as flags.
#[derive(Debug)]
struct QueryFlags(ArgumentValues);

fn declared() -> impl Iterator<Item = &'static Argument> {
    arguments("max_k_coverage")
        .into_iter()
        .filter(|argument| argument.name != "radius")
}

impl clap::Args for QueryFlags {
    fn augment_args(command: Command) -> Command {
        let limit = ArgGroup::new("limit")
            .args(["k", "budget", "target_share"])
            .multiple(true);
        let needed = |k: Arg| k.required_unless_present_any(["sample", "budget", "target_share"]);
        command
            .args(declared().map(flags::flag))
            .group(limit)
            .mut_arg("k", needed)
    }

    fn augment_args_for_update(command: Command) -> Command {
        Self::augment_args(command)
    }
}

impl clap::FromArgMatches for QueryFlags {
    fn from_arg_matches(matches: &ArgMatches) -> Result<Self, clap::Error> {
        let mut values = flags::values(declared(), matches);
        // Only the sample may go without a limit.
        if !matches.contains_id("limit") {
            values.insert("k", SAMPLE_K.into());
        }
        Ok(Self(values))
    }

    fn update_from_arg_matches(&mut self, matches: &ArgMatches) -> Result<(), clap::Error> {
        Self::from_arg_matches(matches).map(|given| *self = given)
    }
}

pub(crate) async fn run(ctx: &SessionContext, args: PlanArgs) -> Result<()> {
    let PlanArgs {
        trips,
        routes,
        sample,
        radius,
        out,
        title,
        options: QueryFlags(options),
    } = args;
    let inputs = trips
        .zip(routes)
        .map_or(PlanInputs::Sample, |(trips, routes)| PlanInputs::Paths {
            trips,
            routes,
        });
    let title = title.or_else(|| sample.then(|| "Route plan for the sample city".to_owned()));
    say(PlanRequest {
        inputs,
        radius,
        options,
        out,
        title,
    }
    .run(ctx)
    .await?)
}
