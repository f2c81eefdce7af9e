//! The `plan` command.

use clap::{Arg, ArgGroup, ArgMatches, Command};
use datafusion::prelude::SessionContext;
use trajcover_pipelines::{Basemap, PlanInputs, PlanRequest, TableArgument};
use trajcover_sources::message::Notation;
use trajcover_udfs::internal::{Argument, ArgumentKind, DRAW_ROUTES, READ_GTFS, SPREAD_TRIPS};

use super::error::Result;
use super::flags::{self, ArgumentValues};
use super::stdout::say;

const DRAWING: &str = "Drawing routes";

const EXAMPLES: &str = "\
Examples:
  trajcover plan --sample
  trajcover plan --trips trips/ --routes gtfs.zip -k 8 --radius 400 --out plan/
  trajcover plan --trips trips/ --routes bus.zip --routes rail.zip -k 8 --date 2026-03-02 --streets city.osm.pbf
  trajcover plan --trips trips.csv --routes gtfs.zip -k 3 --keep M15,M101 --weight passengers
  trajcover plan --trips flows.csv --zones zones.zip --weight trips --routes gtfs.zip -k 8
  trajcover plan --trips grid.csv --weight population --routes gtfs.zip -k 8
  trajcover plan --trips trips/ --streets city.osm.pbf --draw-length 10000 -k 8 --transfers none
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
    #[arg(long, value_name = "PATH", required_unless_present_any = ["sample", "draw_length"])]
    routes: Vec<String>,

    /// Plan for a made-up city instead, on its streets
    #[arg(long, conflicts_with_all = ["trips", "routes", "zones", "date", "from_time", "to_time"])]
    sample: bool,

    /// The farthest that a served point is from a stop
    #[arg(
        long,
        value_name = "METRES",
        default_value_t = PlanRequest::RADIUS,
        allow_negative_numbers = true
    )]
    radius: f64,

    /// Draw candidates of up to this length on --streets. Any --routes compete with them
    #[arg(long, value_name = "METRES", allow_negative_numbers = true, help_heading = DRAWING)]
    draw_length: Option<f64>,

    /// Routes that all run anyway: draw for what they leave; may be repeated
    #[arg(long, value_name = "PATH", help_heading = DRAWING)]
    existing: Vec<String>,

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

/// Whether an argument takes one value. `--existing` may be repeated, and so is declared above.
fn is_single(argument: &&Argument) -> bool {
    argument.name != "existing"
}

impl clap::Args for QueryFlags {
    fn augment_args(command: Command) -> Command {
        let limit = ArgGroup::new("limit")
            .args(PlanRequest::LIMITS)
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
        let of_drawing = |argument| flags::flag(argument).help_heading(DRAWING);
        let drawing = PlanRequest::arguments_of(&DRAW_ROUTES).filter(is_single);
        command
            .args(PlanRequest::query_arguments().map(flags::flag))
            .args(PlanRequest::arguments_of(&SPREAD_TRIPS).map(of_flows))
            .args(PlanRequest::arguments_of(&READ_GTFS).map(of_feeds))
            .args(drawing.map(of_drawing))
            .group(limit)
            .mut_arg("k", needed)
    }

    fn augment_args_for_update(command: Command) -> Command {
        Self::augment_args(command)
    }
}

impl clap::FromArgMatches for QueryFlags {
    fn from_arg_matches(matches: &ArgMatches) -> Result<Self, clap::Error> {
        let mut values = flags::values(PlanRequest::arguments().filter(is_single), matches);
        // Only the sample may go without a limit.
        if !matches.contains_id("limit") {
            values.insert("k", PlanRequest::SAMPLE_K.into());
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
        draw_length,
        existing,
        out,
        title,
        basemap,
        basemap_credit,
        options: QueryFlags(mut options),
    } = args;
    let each = |texts: Vec<String>| texts.into_iter().map(TableArgument::of_flag).collect();
    let inputs = match sample {
        true => PlanInputs::Sample,
        false => PlanInputs::Given {
            trips: each(trips),
            routes: each(routes),
        },
    };
    let table = |&Argument { name, .. }: &Argument| {
        Some((
            name,
            TableArgument::of_flag(options.remove(name)?.to_string()),
        ))
    };
    let tables = PlanRequest::arguments().filter(|argument| argument.kind == ArgumentKind::Table);
    let request = PlanRequest {
        inputs,
        radius,
        draw_length,
        existing: each(existing),
        strict: false,
        tables: tables.filter_map(table).collect(),
        options,
        out: Some(out),
        title,
        basemap: basemap.map(|tiles| tiles.credited(basemap_credit)),
        notation: Notation::Flags,
    };
    let plan = request.run(ctx).await?;
    say(format_args!("{}\n{}", plan.summary, plan.files.join("\n")))
}
