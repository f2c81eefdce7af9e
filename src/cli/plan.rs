//! The `plan` command.

use clap::{Arg, ArgGroup, ArgMatches, Command};
use datafusion::prelude::SessionContext;
use trajcover_pipelines::{Basemap, PlanInputs, PlanRequest};
use trajcover_udfs::internal::{Argument, Function, arguments};

use super::error::Result;
use super::flags::{self, ArgumentValues};
use super::stdout::say;

const SAMPLE_K: u64 = 8;

const EXAMPLES: &str = "\
Examples:
  trajcover plan --sample
  trajcover plan --trips trips/ --routes gtfs.zip -k 8 --radius 400 --out plan/
  trajcover plan --trips trips/ --routes bus.zip --routes rail.zip -k 8 --date 2026-03-02 --streets city.osm.pbf
  trajcover plan --trips trips.csv --routes gtfs.zip -k 3 --keep M15,M101 --weight passengers
  trajcover plan --trips flows.csv --zones zones.zip --weight trips --routes gtfs.zip -k 8
  trajcover plan --trips grid.csv --weight population --routes gtfs.zip -k 8
  trajcover plan --trips \"(SELECT * FROM 'trips/' WHERE fare > 0)\" --routes gtfs.zip -k 8

Trips need origin_lon, origin_lat, dest_lon, dest_lat (or pickup and dropoff, start and end...), or a row a point
with trip_id, lon, lat and seq or time, or a line geometry. Places need lon, lat and --weight. Flows need origin_zone
and dest_zone. Routes that are not GTFS need route_id, lon, lat.

The folder gets report.html, the selection as Parquet, CSV and GeoJSON, and the ranking as Parquet and CSV, in place
of its last plan.";

#[derive(Debug, clap::Args)]
#[command(after_help = EXAMPLES, args_override_self = true, arg_required_else_help = true)]
pub(crate) struct PlanArgs {
    /// The trips, places or flows: a file, folder, glob or index, or a (subquery); may be repeated
    #[arg(long, value_name = "PATH", required_unless_present = "sample")]
    trips: Vec<String>,

    /// The candidate routes: a GTFS feed, a file of stops or lines, or a (subquery); may be repeated
    #[arg(long, value_name = "PATH", required_unless_present = "sample")]
    routes: Vec<String>,

    /// Plan for a made-up city instead, on its streets
    #[arg(long, conflicts_with_all = ["trips", "routes", "zones", "date", "from_time", "to_time"])]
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

    /// Draw tiles under the map, from an address with {z}/{x}/{y}. Without it, the report makes no request
    #[arg(long, value_name = "URL", value_parser = Basemap::new)]
    basemap: Option<Basemap>,

    /// The credit that the tiles' provider asks for
    #[arg(long, value_name = "TEXT", requires = "basemap")]
    basemap_credit: Option<String>,

    #[command(flatten)]
    options: QueryFlags,
}

/// The arguments of `max_k_coverage`, and of the calls that make its tables, as flags.
#[derive(Debug)]
struct QueryFlags(ArgumentValues);

/// Those of a query.
fn of_query() -> impl Iterator<Item = &'static Argument> {
    let all = arguments(Function::Coverage.name()).into_iter();
    all.filter(|argument| argument.name != "radius")
}

/// Those of `function` that a query lacks, and that `--trips` or `--routes` does not give.
fn of_table(function: Function) -> impl Iterator<Item = &'static Argument> {
    let is_own = |own: &&Argument| !own.required && Function::Coverage.argument(own.name).is_none();
    function.arguments().filter(is_own)
}

fn declared() -> impl Iterator<Item = &'static Argument> {
    (of_query().chain(of_table(Function::Spread))).chain(of_table(Function::Gtfs))
}

impl clap::Args for QueryFlags {
    fn augment_args(command: Command) -> Command {
        let limit = ArgGroup::new("limit")
            .args(["k", "budget", "target_share"])
            .multiple(true);
        let needed = |k: Arg| k.required_unless_present_any(["sample", "budget", "target_share"]);
        let of_flows = |argument: &Argument| {
            let flag = flags::flag(argument).help_heading("Flows between zones");
            match argument.name {
                "zones" => (flag.conflicts_with("trips_crs"))
                    .help("The zones' polygons: --trips are then flows, spread onto any --streets"),
                _ => flag.requires("zones"),
            }
        };
        let of_feeds = |argument| flags::flag(argument).help_heading("GTFS feeds");
        command
            .args(of_query().map(flags::flag))
            .args(of_table(Function::Spread).map(of_flows))
            .args(of_table(Function::Gtfs).map(of_feeds))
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
        basemap,
        basemap_credit,
        options: QueryFlags(options),
    } = args;
    let inputs = match sample {
        true => PlanInputs::Sample,
        false => PlanInputs::Given { trips, routes },
    };
    let title = title.or_else(|| sample.then(|| "Route plan for the sample city".to_owned()));
    say(PlanRequest {
        inputs,
        radius,
        options,
        out,
        title,
        basemap: basemap.map(|tiles| tiles.credited(basemap_credit)),
    }
    .run(ctx)
    .await?)
}
