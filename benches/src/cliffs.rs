//! Unusual radii, routes and trips: the default index against the baseline, and against a tenth of
//! the trips.

use crate::error::Result;
use crate::shell::{Shell, agree, quoted, sql};
use crate::table::{head, megabytes, number, row, time};

#[derive(clap::Args)]
pub struct Args {
    /// The smaller number of trips, at which the baseline runs too
    #[arg(long, default_value_t = 200_000)]
    trips: u64,
}

/// A case's name, its trips and routes as queries on `trips` and `routes`, and its radius.
type Case = (&'static str, String, String, u32);

fn cases() -> Vec<Case> {
    let trips = || "SELECT * FROM trips".to_owned();
    let routes = |of: &str| format!("SELECT * FROM sample_routes({of})");
    // 400 copies of the city, on a grid 57° wide and 19° high.
    let moved = |key: &str, lon: &str, lat: &str| {
        format!("{lon} + {key} % 20 * 3 AS {lon}, {lat} + {key} / 20 % 20 AS {lat}")
    };
    let continent = format!(
        "SELECT {}, {} FROM trips",
        moved("trip_id", "origin_lon", "origin_lat"),
        moved("trip_id", "dest_lon", "dest_lat")
    );
    let its_routes = format!(
        "SELECT route_id, {} FROM sample_routes(4000)",
        moved("CAST(substr(route_id, 2) AS BIGINT)", "lon", "lat")
    );
    // The middles of 20 by 13 zones.
    let zoned = |end: &str| {
        format!(
            "-31.095 + 0.01 * least(greatest(floor(({end}_lon + 31.1) / 0.01), 0), 19) AS {end}_lon,
             36.428 + 0.012 * least(greatest(floor(({end}_lat - 36.422) / 0.012), 0), 12) AS {end}_lat"
        )
    };
    vec![
        ("400 m, 1,000 routes", trips(), routes("1000"), 400),
        ("50 m", trips(), routes("1000"), 50),
        ("5 km", trips(), routes("1000"), 5000),
        ("20,000 routes", trips(), routes("20000"), 400),
        (
            "512 stops a route",
            trips(),
            routes("1000, stops => 512"),
            400,
        ),
        ("400 cities over a continent", continent, its_routes, 400),
        (
            "260 zone centroids",
            format!("SELECT {}, {} FROM trips", zoned("origin"), zoned("dest")),
            routes("1000"),
            400,
        ),
        ("one route", trips(), routes("1"), 400),
    ]
}

pub fn run(args: &Args) -> Result<()> {
    let shell = Shell::new()?;
    let columns = [
        "case",
        "top 8",
        "baseline",
        "times as fast",
        "10 × the trips",
        "times as long",
        "memory",
    ];
    println!("{}", head(&columns));
    for (name, trips, routes, radius) in cases() {
        let save = |name, count: u64| {
            shell.save(
                name,
                &format!("WITH trips AS (SELECT * FROM sample_trips({count})) {trips}"),
            )
        };
        let few = save("few", args.trips)?;
        let many = save("many", 10 * args.trips)?;
        let routes = quoted(&shell.save("routes", &routes)?);
        let query = |trips: &str, index: &str| {
            let arguments = format!(
                "{}, {routes}, k => 8, radius => {radius}, index => '{index}'",
                quoted(trips)
            );
            sql(&format!("SELECT * FROM top_k_routes({arguments})"))
        };
        let [small, large] = shell.race(5, [query(&few, "auto"), query(&many, "auto")])?;
        let baseline = shell.run(&query(&few, "baseline"))?;
        agree("the indexes", &small.output, &baseline.output)?;
        let [gain, growth] = [&baseline, &large].map(|other| number(other.seconds / small.seconds));
        let [few, slow, many] = [&small, &baseline, &large].map(|run| time(run.seconds));
        println!(
            "{}",
            row(&[
                name,
                &few,
                &slow,
                &gain,
                &many,
                &growth,
                &megabytes(large.memory)
            ])
        );
    }
    Ok(())
}
