//! Flows between zones, against the trips that they were counted from.

use crate::data::DataArgs;
use crate::error::Result;
use crate::queries::{table, top_8};
use crate::shell::{Shell, quoted, sql};
use crate::table::{head, row, slower, start_comparisons};

#[derive(clap::Args)]
pub struct Args {
    #[command(flatten)]
    data: DataArgs,

    /// The same trips by origin_zone and dest_zone, with their number in a column named trips
    /// [default: those of the sample city, on a grid]
    #[arg(long, requires_all = ["trips", "zones", "streets"], value_name = "PATH")]
    flows: Option<String>,

    /// The zones' polygons
    #[arg(long, requires = "flows", value_name = "PATH")]
    zones: Option<String>,

    /// The lines that the trips' ends are put onto
    #[arg(long, requires = "flows", value_name = "PATH")]
    streets: Option<String>,

    /// The routes whose errors are measured, as a path or a subquery [default: --routes]
    #[arg(long, value_name = "TABLE")]
    lines: Option<String>,

    /// How often each short command runs
    #[arg(long, default_value_t = 15)]
    rounds: usize,
}

/// The sample city's flows between cells of 0.02°, those cells, and its streets.
fn sample_tables(shell: &Shell, trips: &str) -> Result<[String; 3]> {
    let cell = |end| format!("concat(floor({end}_lon * 50), ' ', floor({end}_lat * 50))");
    let [origin, destination] = ["origin", "dest"].map(cell);
    let flows = format!(
        "SELECT {origin} AS origin_zone, {destination} AS dest_zone, count(*) AS trips
         FROM {trips} GROUP BY 1, 2"
    );
    let corners = [(0, 0), (1, 0), (1, 1), (0, 1), (0, 0)]
        .map(|(east, north)| format!("(x + {east}) / 50, ' ', (y + {north}) / 50"));
    let zones = format!(
        "SELECT concat(x, ' ', y) AS zone_id, concat('POLYGON ((', {}, '))') AS wkt
         FROM (SELECT floor(origin_lon * 50) AS x, floor(origin_lat * 50) AS y FROM {trips}
               UNION SELECT floor(dest_lon * 50), floor(dest_lat * 50) FROM {trips})",
        corners.join(", ', ', ")
    );
    Ok([
        shell.save("flows", &flows)?,
        shell.save("zones", &zones)?,
        shell.save("streets", "SELECT * FROM sample_streets()")?,
    ])
}

/// The last row of a statement, which has one number.
fn figure(shell: &Shell, statement: &str) -> Result<f64> {
    let output = shell.run(&sql(statement))?.output;
    Ok(output.lines().last().unwrap_or_default().parse()?)
}

/// Each flow between the middles of its zones' ends.
fn on_centroids(spread: &str) -> String {
    format!(
        "(WITH ends AS (SELECT origin_zone AS zone, origin_lon AS lon, origin_lat AS lat FROM {spread}
                        UNION ALL SELECT dest_zone, dest_lon, dest_lat FROM {spread}),
              middles AS (SELECT zone, avg(lon) AS lon, avg(lat) AS lat FROM ends GROUP BY zone)
          SELECT o.lon AS origin_lon, o.lat AS origin_lat, d.lon AS dest_lon, d.lat AS dest_lat, weight
          FROM {spread} JOIN middles o ON origin_zone = o.zone JOIN middles d ON dest_zone = d.zone)"
    )
}

pub fn run(args: &Args) -> Result<()> {
    let shell = Shell::new()?;
    let (trips, routes) = args.data.paths(&shell)?;
    let trips = &quoted(&trips);
    let lines = table(args.lines.as_ref().unwrap_or(&routes));
    let routes = &quoted(&routes);
    let [flows, zones, streets] = match (&args.flows, &args.zones, &args.streets) {
        (Some(flows), Some(zones), Some(streets)) => [flows, zones, streets].map(String::clone),
        _ if args.data.is_sample() => sample_tables(&shell, trips)?,
        _ => return Err("--trips needs --flows, --zones and --streets".into()),
    }
    .map(|path| quoted(&path));
    let spread = |flows: &str, more: &str| {
        format!("spread_trips({flows}, {zones}, weight => 'trips'{more})")
    };
    let onto = format!(", onto => {streets}");
    let over_areas = spread(&flows, "");
    let on_streets = spread(&flows, &onto);
    let huge = format!(
        "(SELECT origin_zone, dest_zone, 1e12 * trips / max(trips) OVER () AS trips FROM {flows})"
    );
    let huge = spread(&huge, &onto);

    let queries =
        [trips, &over_areas, &on_streets, &huge].map(|trips| sql(&top_8(trips, routes, "")));
    let [main, areas, lined, heavy] = shell.race(args.rounds, queries)?;
    start_comparisons();
    slower("top 8 from flows, over areas", &areas, "main query", &main);
    slower(
        "top 8 from flows, onto streets",
        &lined,
        "main query",
        &main,
    );
    slower(
        "the same, scaled to a flow of 10¹²",
        &heavy,
        "main query",
        &main,
    );
    let count = |table: &str| figure(&shell, &format!("SELECT count(*) FROM {table}"));
    println!(
        "\n{} pairs give {} trips, and {} when scaled.",
        count(&flows)?,
        count(&on_streets)?,
        count(&huge)?
    );

    let ranking =
        |trips: &str, more: &str| format!("top_k_routes({trips}, {lines}, radius => 400{more})");
    let compare = |truth: &str, other: &str, figures: &str| {
        let both = format!("{truth} AS a JOIN {other} AS b USING (route_id)");
        figure(&shell, &format!("SELECT 100 * {figures} FROM {both}"))
    };
    println!("{}", head(&["ends", "error", "bias"]));
    for (case, other) in [
        (
            "on centroids",
            ranking(&on_centroids(&over_areas), ", weight => 'weight'"),
        ),
        ("over areas", ranking(&over_areas, "")),
        ("onto streets", ranking(&on_streets, "")),
    ] {
        let truth = ranking(trips, "");
        let error = compare(
            &truth,
            &other,
            "sum(abs(b.service - a.service)) / sum(a.service)",
        )?;
        let bias = compare(
            &truth,
            &other,
            "sum(b.service - a.service) / sum(a.service)",
        )?;
        println!(
            "{}",
            row(&[case, &format!("{error:.1}%"), &format!("{bias:+.1}%")])
        );
    }
    let reseeded = spread(&flows, &format!("{onto}, seed => 1"));
    let [first, second] = [&on_streets, &reseeded].map(|trips| ranking(trips, ""));
    let most = "max(abs(b.service / a.service - 1)) FILTER (WHERE a.rank <= 20)";
    let moved = compare(&first, &second, most)?;
    println!("\nAnother seed moves the 20 busiest routes by at most {moved:.2}%.");
    Ok(())
}
