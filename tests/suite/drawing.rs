//! `draw_routes`, and plans that draw.

use datafusion::prelude::{SessionConfig, SessionContext};
use serde_json::Value;
use tqtree::Point;

use crate::jobs::Town;
use crate::shell::failure;
use crate::support::{batches, cells, error, rows, session, session_with, test_data};

/// Streets under the town of `examples/data`, every 0.005°.
fn streets() -> String {
    let corner = |east: i32, north: i32| {
        let [lon, lat] =
            [(9.99, east), (53.97, north)].map(|(first, at)| first + f64::from(at) / 200.0);
        format!("{lon:.3} {lat:.3}")
    };
    let line = |corners: Vec<String>| format!("\"LINESTRING ({})\"\n", corners.join(", "));
    let rows = (0..=14).map(|north| line((0..=16).map(|east| corner(east, north)).collect()));
    let columns = (0..=16).map(|east| line((0..=14).map(|north| corner(east, north)).collect()));
    format!("wkt\n{}", rows.chain(columns).collect::<String>())
}

fn town() -> Town {
    let town = Town::new();
    town.write("streets.csv", streets());
    town
}

/// With the tables `trips`, `routes` and `streets`.
async fn with_tables(context: SessionContext) -> SessionContext {
    let town = town();
    for name in ["trips", "routes", "streets"] {
        let path = town.path(&format!("{name}.csv"));
        let table = format!(
            "CREATE TABLE {name} AS SELECT * FROM read_files('{}')",
            path.display()
        );
        rows(&context, &table).await;
    }
    context
}

fn draw(more: &str) -> String {
    format!("draw_routes(trips, streets, radius => 400, max_length => 6000{more})")
}

fn served(trips: &str, routes: &str, more: &str) -> String {
    format!(
        "SELECT sum(service) FROM served_trips({trips}, {routes}, radius => 400, transfers => 'none'{more})"
    )
}

#[tokio::test(flavor = "multi_thread")]
async fn the_rows_are_stops_that_any_query_takes_as_routes() {
    let context = &with_tables(session()).await;
    rows(
        context,
        &format!("CREATE TABLE drawn AS SELECT * FROM {}", draw(", n => 3")),
    )
    .await;
    let shape = "SELECT route_id, min(seq), max(seq) - count(*), count(*) - count(path), count(DISTINCT km),
                        max(km) <= 6 FROM drawn GROUP BY 1 ORDER BY 1";
    assert_eq!(
        rows(context, shape).await,
        ["D001", "D002", "D003"].map(|id| format!("{id},1,0,1,1,true"))
    );
    // With the paths' vertices for stops, more would be in reach.
    let ranking = |routes: &str| {
        format!(
            "SELECT * FROM top_k_routes(drawn_near, {routes}, radius => 100, model => 'points')"
        )
    };
    let near = "CREATE TABLE drawn_near AS SELECT 9.99 + x.value / 500.0 AS lon, 53.97 + y.value / 500.0 AS lat
                FROM range(40) x, range(35) y";
    rows(context, near).await;
    let by_stops = rows(context, &ranking("(SELECT route_id, lon, lat FROM drawn)")).await;
    assert_ne!(
        rows(context, &ranking("(SELECT route_id, path FROM drawn)")).await,
        by_stops
    );
    let folder = tempfile::tempdir().unwrap();
    let file = format!("'{}'", folder.path().join("drawn.parquet").display());
    rows(context, &format!("COPY drawn TO {file}")).await;
    for routes in ["drawn", &draw(", n => 3"), &file] {
        assert_eq!(rows(context, &ranking(routes)).await, by_stops, "{routes}");
    }
}

#[tokio::test(flavor = "multi_thread")]
async fn only_the_input_and_the_seed_decide() {
    let drawn = async |config, order: &str, seed| {
        let context = &with_tables(session_with(config)).await;
        let [trips, streets] = [("trips", "trip_id"), ("streets", "wkt")]
            .map(|(table, by)| format!("(SELECT * FROM {table} ORDER BY {by} {order} LIMIT 99)"));
        let call = format!("draw_routes({trips}, {streets}, 400, 6000, n => 2, seed => {seed})");
        rows(context, &format!("SELECT * FROM {call}")).await
    };
    let threads = |count| SessionConfig::new().with_target_partitions(count);
    let first = drawn(threads(1), "ASC", 0).await;
    assert_eq!(drawn(threads(4).with_batch_size(3), "DESC", 0).await, first);
    assert_ne!(drawn(threads(1), "ASC", 1).await, first);
}

#[tokio::test(flavor = "multi_thread")]
async fn it_draws_for_what_existing_routes_leave() {
    let context = &with_tables(session()).await;
    let left = "CREATE VIEW unserved AS SELECT * FROM trips WHERE trip_id IN (SELECT trip_id
                FROM served_trips(trips, routes, radius => 400, transfers => 'none') WHERE service = 0)";
    rows(context, left).await;
    let all = async |call: &str| rows(context, &format!("SELECT * FROM {call}")).await;
    let for_unserved = draw(", n => 2").replace("trips", "unserved");
    let added = all(&draw(", n => 2, existing => routes")).await;
    assert_eq!(added, all(&for_unserved).await);
    assert_ne!(added, all(&draw(", n => 2")).await);
    assert_eq!(
        all(&draw(", n => 1, existing => routes, keep => ['harbour']")).await,
        all(&draw(
            ", n => 1, existing => (SELECT * FROM routes WHERE route_id = 'harbour')"
        ))
        .await
    );
    let again = all(&draw(&format!(
        ", n => 1, existing => {}",
        draw(", n => 1")
    )))
    .await;
    assert!(again[0].starts_with("DD001,1,"), "{again:?}");
}

#[tokio::test(flavor = "multi_thread")]
async fn a_route_that_is_drawn_for_walks_stays_on_its_peoples_bank() {
    let context = &session();
    // Most people live north of a river that is 110 m wide, and a few beside the longer south bank.
    let tables = [
        "banks AS VALUES ('LINESTRING (10 54, 10.05 54)'), ('LINESTRING (10 54.001, 10.03 54.001)')",
        "homes AS SELECT 10 + value / 400.0 AS lon, CASE WHEN value < 12 THEN 54.001 ELSE 54 END AS lat FROM range(20)",
        "south AS SELECT 'S' AS route_id, 10 + value / 200.0 AS lon, 54.0 AS lat FROM range(11)",
    ];
    for table in tables {
        rows(context, &format!("CREATE TABLE {table}")).await;
    }
    let bank = async |more: &str| {
        let call = format!(
            "draw_routes(homes, (SELECT column1 AS wkt FROM banks), 400, 4000, n => 1, model => 'points'{more})"
        );
        rows(context, &format!("SELECT DISTINCT lat FROM {call}")).await
    };
    assert_eq!(bank("").await, ["54.0"]);
    assert_eq!(bank(", walk => 'streets'").await, ["54.001"]);
    assert_eq!(bank(", existing => south").await, [""; 0]);
    assert_eq!(
        bank(", existing => south, walk => 'streets'").await,
        ["54.001"]
    );
}

#[tokio::test(flavor = "multi_thread")]
async fn weights_places_flows_traces_and_indexes_are_demand() {
    let context = &with_tables(session()).await;
    let heavy = "(SELECT *, CASE WHEN dest_lat < 53.99 THEN 1000 ELSE 0 END AS people FROM trips)";
    rows(
        context,
        &format!("SELECT * FROM tq_build({heavy}, 'memory://heavy', weight => 'people')"),
    )
    .await;
    let flows =
        "spread_trips('examples/data/flows.csv', 'examples/data/zones.geojson', weight => 'trips')";
    for (trips, more) in [
        (heavy, ", weight => 'people'"),
        ("tq_index('memory://heavy')", ""),
        ("'examples/data/places.csv'", ", weight => 'population'"),
        ("'examples/data/traces.csv'", ", model => 'points'"),
        ("trips", ", min_distance => 3000"),
        (flows, ""),
    ] {
        let number = async |sql: &str| rows(context, sql).await[0].parse::<f64>().unwrap();
        let drawn = draw(&format!(", n => 1{more}")).replace("trips,", &format!("{trips},"));
        let best = format!("SELECT service FROM top_k_routes({trips}, routes, 1, 400{more})");
        let [drawn, given] = [
            number(&best.replace("routes,", &format!("{drawn},"))).await,
            number(&best).await,
        ];
        assert!(
            drawn >= given && drawn > 0.0,
            "{trips}: {drawn} for {given}"
        );
    }
}

#[tokio::test(flavor = "multi_thread")]
async fn what_no_route_can_meet_is_refused() {
    let context = &with_tables(session()).await;
    let far = "(SELECT 'LINESTRING (11 55, 11.1 55)' AS wkt)";
    let banks = "(SELECT unnest(['LINESTRING (10 53.9, 10 54.1)', 'LINESTRING (10.03 53.9, 10.03 54.1)']) AS wkt)";
    let across = "(SELECT * FROM trips WHERE trip_id = 1)";
    for (arguments, message) in [
        ("trips, streets, 400".to_owned(), "max_length is missing"),
        (
            "trips, streets, 400, 10".to_owned(),
            "no room for two stops",
        ),
        (
            "trips, streets, 400, 900, max_detour => 0.5".to_owned(),
            "max_detour must be 1 or more",
        ),
        (
            "trips, streets, 400, 900, keep => ['a']".to_owned(),
            "apply only to existing",
        ),
        (
            "trips, streets, 400, 900, existing => routes, keep => ['a']".to_owned(),
            "keep has 'a'",
        ),
        (
            format!("trips, {far}, 400, 900"),
            "the streets are near longitude 11.0000",
        ),
        (
            "trips, (SELECT * FROM streets LIMIT 0), 400, 900".to_owned(),
            "has no streets",
        ),
        (
            "trips, 'none.pbf', 400, 900".to_owned(),
            "draw_routes: no file or folder at 'none.pbf'",
        ),
        (
            format!("{across}, streets, 400, 900"),
            "every trip is too long",
        ),
        (
            format!("{across}, {banks}, 400, 9000"),
            "no route was found",
        ),
    ] {
        let found = error(context, &format!("SELECT * FROM draw_routes({arguments})")).await;
        assert!(found.contains(message), "{arguments}: {found}");
    }
}

#[test]
fn demand_that_is_left_out_is_told() {
    let town = town();
    let west = "(SELECT 'LINESTRING (9.99 54, 10.035 54)' AS wkt)";
    for (tables, warning, has_rows) in [
        (
            format!("'trips.csv', {west}"),
            "% of the demand has an end farther than 400 m",
            true,
        ),
        (
            "(SELECT * FROM 'trips.csv' LIMIT 0), 'streets.csv'".to_owned(),
            "has no trip that counts",
            false,
        ),
        (
            "(SELECT * FROM 'trips.csv' LIMIT 1), 'streets.csv', existing => 'routes.csv'"
                .to_owned(),
            "serve every trip",
            false,
        ),
    ] {
        let call = format!("draw_routes({tables}, radius => 400, max_length => 5000, n => 1)");
        let output = town.attempt_sql(&format!("SELECT count(*) > 0 AS any FROM {call}"));
        assert!(failure(&output, 0).contains(warning), "{output:?}");
        assert_eq!(output.stdout, format!("any\n{has_rows}\n").as_bytes());
    }
    let call = "SELECT * FROM draw_routes('trips.csv', 'streets.csv', 400, 5000, n => 2)";
    let limited = |limit| {
        town.command(&format!("--format csv -m {limit} -c"))
            .arg(call)
            .output()
            .unwrap()
    };
    assert_eq!(limited("16m").stdout, town.attempt_sql(call).stdout);
    assert!(failure(&limited("1m"), 1).contains("not enough memory for the drawing of routes"));
}

const PLAN: &str =
    "plan --trips trips.csv --streets streets.csv --out out --transfers none -k 2 --n 4";

#[test]
fn a_plan_draws_and_its_files_have_the_paths() {
    let town = town();
    let summary = town.succeed(&format!("{PLAN} --draw-length 7000 --routes routes.csv"));
    let alone = town.succeed(
        &PLAN
            .replace("--out out", "--out alone --routes routes.csv")
            .replace(" --n 4", ""),
    );
    let share = |summary: &str| {
        summary
            .split(['%', ' '])
            .nth(3)
            .unwrap()
            .parse::<f64>()
            .unwrap()
    };
    assert!(share(&summary) > share(&alone), "{summary}{alone}");
    let beside = format!(
        "The best plan from the given routes alone serves {:.1}%",
        share(&alone)
    );
    let report = town.read("out/report.html");
    for text in [
        &beside,
        "Better routes may exist than those that were drawn",
        "Drawn, ",
    ] {
        assert!(
            summary.contains(text) && report.contains(text),
            "{text}\n{summary}"
        );
    }
    let count = town.rows("SELECT count(DISTINCT route_id) FROM 'out/drawn.parquet'");
    for text in [
        "What drawing adds",
        "No choice among the candidates",
        &format!("routes.csv and {} drawn routes", count[0]),
        "\"path\":[[",
    ] {
        assert!(report.contains(text), "{text}");
    }
    let features: Value = serde_json::from_str(&town.read("out/selection.geojson")).unwrap();
    let first = &features["features"][0];
    let id = first["properties"]["route_id"].as_str().unwrap();
    let line: Vec<[f64; 2]> =
        serde_json::from_value(first["geometry"]["coordinates"][0].clone()).unwrap();
    let step = |pair: &[[f64; 2]]| {
        Point::new(pair[0][0], pair[0][1]).distance(Point::new(pair[1][0], pair[1][1]))
    };
    let metres: f64 = line.windows(2).map(step).sum();
    let own = |file: &str, value: &str| {
        town.rows(&format!(
            "SELECT {value} FROM 'out/{file}.parquet' WHERE route_id = '{id}'"
        ))
    };
    assert!((metres - 1000.0 * own("drawn", "max(km)")[0].parse::<f64>().unwrap()).abs() < 1e-6);
    assert_eq!(
        own("selection", "ST_NPoints(geometry)"),
        [line.len().to_string()]
    );
    // The drawn routes can be given again, and keep their paths.
    let chosen = town.read("out/selection.geojson");
    town.succeed(
        &PLAN
            .replace(
                "--out out",
                "--out again --routes routes.csv --routes out/drawn.parquet",
            )
            .replace(" --n 4", ""),
    );
    assert_eq!(town.read("again/selection.geojson"), chosen);
    std::fs::copy(town.path("out/drawn.parquet"), town.path("drawn.parquet")).unwrap();
    town.succeed(&format!("{PLAN} --draw-length 7000 --routes drawn.parquet"));
    assert_eq!(
        town.rows("SELECT min(route_id) FROM 'out/drawn.parquet'"),
        ["DD001"]
    );
}

#[test]
fn a_plan_adds_to_routes_that_run_anyway() {
    let town = town();
    let ranks =
        || town.rows("SELECT rank, left(route_id, 1) FROM 'out/selection.parquet' ORDER BY 1, 2");
    let summary = town.succeed(&format!("{PLAN} --draw-length 7000 --existing routes.csv"));
    assert!(
        summary.starts_with("4 kept routes and ") && !summary.contains("given routes alone"),
        "{summary}"
    );
    assert_eq!(ranks()[..5], ["0,c", "0,e", "0,h", "0,h", "1,D"]);
    let kept = town.read("out/selection.csv");
    // The CRS is that of the given routes, and not of the drawn ones.
    let mercator = "COPY (SELECT route_id, seq, radians(lon) * 6378137 AS x,
                    ln(tan(radians(45 + lat / 2))) * 6378137 AS y FROM 'routes.csv') TO 'metres.csv'";
    town.rows(mercator);
    let all = "campus,express,harbour,hospital";
    town.succeed(&format!(
        "{PLAN} --draw-length 7000 --routes metres.csv --routes-crs EPSG:3857 --keep {all}"
    ));
    assert_eq!(town.read("out/selection.csv"), kept);
}

#[test]
fn a_plan_refuses_flags_that_do_not_go_with_drawing() {
    let town = town();
    for (flags, message) in [
        (
            "--routes routes.csv --stop-spacing 500",
            "--stop-spacing: it applies only to drawn routes",
        ),
        (
            "--draw-length 5000",
            "routes are drawn on streets. Add --streets",
        ),
        (
            "--draw-length 5 --streets streets.csv",
            "raise --draw-length, or lower --stop-spacing",
        ),
        (
            "--draw-length 5000 --streets streets.csv --directed",
            "runs both ways",
        ),
        (
            "--draw-length 5000 --streets streets.csv --routes routes.csv --existing routes.csv",
            "Give it once",
        ),
    ] {
        let found = failure(
            &town.attempt(&format!("plan --trips trips.csv -k 2 {flags}")),
            2,
        );
        assert!(found.contains(message), "{found}");
    }
}

#[tokio::test(flavor = "multi_thread")]
#[cfg_attr(not(test_data), ignore = "needs TRAJCOVER_TEST_DATA")]
async fn eight_routes_drawn_on_new_yorks_streets_beat_its_buses() {
    let context = &session();
    let [trips, streets] = ["nyc_taxi", "streets/nyc.parquet"]
        .map(|name| format!("'{}'", test_data().join("data").join(name).display()));
    let call =
        format!("draw_routes({trips}, {streets}, radius => 400, max_length => 10000, n => 8)");
    let found = cells(&batches(context, &served(&trips, &call, "")).await.unwrap());
    assert!(
        found[0][0].parse::<f64>().unwrap() >= 665_000.0,
        "{found:?}"
    );
}

#[test]
fn each_file_of_existing_routes_is_kept() {
    let town = town();
    for (name, test) in [("first", "<"), ("second", ">")] {
        town.rows(&format!(
            "COPY (SELECT * FROM 'routes.csv' WHERE route_id {test} 'f') TO '{name}.csv'"
        ));
    }
    let plan = |flags| {
        town.succeed(&format!("{PLAN} --draw-length 7000 {flags}"));
        town.read("out/selection.csv")
    };
    assert_eq!(
        plan("--existing first.csv --existing second.csv"),
        plan("--existing routes.csv")
    );
}

#[test]
fn a_drawn_plan_scores_the_same_when_it_is_read_back() {
    let town = town();
    // Trips between all corners of a block make the bends of a path worth as much as its stops.
    town.rows(
        "COPY (SELECT 10 + value % 7 / 200.0 AS origin_lon, 54 + value / 7 % 5 / 200.0 AS origin_lat,
                      10 + value / 35 % 7 / 200.0 AS dest_lon, 54 + value / 245 / 200.0 AS dest_lat
               FROM range(1225)) TO 'trips.csv'",
    );
    town.succeed(&format!(
        "{PLAN} --draw-length 5000 --radius 200 --stop-spacing 900"
    ));
    let score = |routes: &str| {
        town.rows(&format!(
            "SELECT route_id, service FROM top_k_routes('trips.csv', {routes}, radius => 200) ORDER BY 1"
        ))
    };
    let expected = score(
        "(SELECT * FROM 'out/drawn.parquet' WHERE route_id IN (SELECT route_id FROM 'out/selection.csv'))",
    );
    assert_eq!(score("'out/selection.parquet'"), expected);
    assert_eq!(score("'out/selection.geojson'"), expected);
    assert_ne!(
        score("(SELECT route_id, geometry FROM 'out/selection.parquet')"),
        expected
    );
}
