//! Spread flows and short trips give one answer however a query runs.

use datafusion::prelude::{SessionConfig, SessionContext};
use rand::seq::SliceRandom;
use rand::{Rng, SeedableRng};
use rand_pcg::Pcg64;

use crate::support::{cases, error, rows, session, session_with, test_data};

const TOWN: &str =
    "spread_trips('examples/data/flows.csv', 'examples/data/zones.geojson', weight => 'trips')";

async fn number(context: &SessionContext, sql: &str) -> f64 {
    rows(context, sql).await[0].parse().unwrap()
}

/// A session that tells its notices.
fn listening() -> (SessionContext, std::sync::mpsc::Receiver<trajcover::Notice>) {
    let context = session();
    let (sender, notices) = std::sync::mpsc::channel();
    trajcover::on_notice(&context, move |notice| drop(sender.send(notice.clone())));
    (context, notices)
}

/// The usable and the skipped rows of the last table that was read as `argument`.
fn counts(
    notices: &std::sync::mpsc::Receiver<trajcover::Notice>,
    argument: &str,
) -> (u64, Vec<(String, u64)>) {
    let tables = notices.try_iter().filter_map(|notice| match notice {
        trajcover::Notice::Counts(counts) => counts.table(argument).cloned(),
        _ => None,
    });
    tables
        .last()
        .map(|table| (table.usable, table.skipped))
        .unwrap()
}

#[tokio::test(flavor = "multi_thread")]
async fn flows_are_conserved_in_their_zones_whatever_the_threads_and_the_order_of_rows() {
    for seed in 0..cases(6) {
        let random = &mut Pcg64::seed_from_u64(seed);
        // Zone z is two triangles, below the diagonals of two cells of column z of a grid.
        let part = |at: u32| {
            let [x, y] = [at / 2, at % 2].map(f64::from);
            let corners = [(x, y), (x + 1.0, y), (x + 1.0, y + 1.0)];
            let corners = corners.map(|(x, y)| format!("{} {}", 10.0 + x / 64.0, 50.0 + y / 64.0));
            format!("({}, 'POLYGON (({}))')", at / 2, corners.join(", "))
        };
        let mut zones: Vec<_> = (0..8).map(part).collect();
        let flow = |_| {
            let [from, to] = [(); 2].map(|()| random.random_range(0..4));
            format!(
                "({from}, {to}, {:?}::DOUBLE)",
                random.random_range(0.02..1.0)
            )
        };
        let mut flows: Vec<_> = (0..30).map(flow).collect();
        flows.push("(0, 0, 0.0)".to_owned());
        let mut place = || {
            format!(
                "{} {}",
                random.random_range(9.99..10.04),
                random.random_range(50.0..50.04)
            )
        };
        let mut lines: Vec<_> = (0..12)
            .map(|_| format!("('LINESTRING ({}, {})')", place(), place()))
            .collect();
        let onto = ["", ", onto => lines"][seed as usize % 2];
        let mut answers = Vec::new();
        for (threads, batch_size) in [(1, 8192), (4, 7)] {
            let config = SessionConfig::new().with_target_partitions(threads);
            let context = &session_with(config.with_batch_size(batch_size));
            for (table, values) in [
                ("zones(id, wkt)", &mut zones),
                ("flows(o, d, n)", &mut flows),
                ("lines(wkt)", &mut lines),
            ] {
                values.shuffle(random);
                let name = table.split('(').next().unwrap();
                let select = format!("SELECT * FROM (VALUES {}) AS {table}", values.join(", "));
                rows(context, &format!("CREATE TABLE {name} AS {select}")).await;
            }
            let call = format!("spread_trips(flows, zones, weight => 'n', seed => {seed}{onto})");
            rows(
                context,
                &format!("CREATE TABLE trips AS SELECT * FROM {call}"),
            )
            .await;
            answers.push(rows(context, "SELECT * FROM trips ORDER BY trip_id").await);
            let pairs = "SELECT origin_zone::INT AS o, dest_zone::INT AS d, sum(weight) AS n FROM trips GROUP BY 1, 2";
            let lost = format!(
                "SELECT o, d FROM ({pairs} UNION ALL SELECT o, d, -n FROM flows) GROUP BY 1, 2 HAVING abs(sum(n)) > 1e-12"
            );
            assert_eq!(rows(context, &lost).await, [""; 0]);
            for end in ["origin", "dest"] {
                let ends = format!(
                    "SELECT ({end}_lon - 10) * 64 - {end}_zone::INT AS x, ({end}_lat - 50) * 64 AS y FROM trips"
                );
                let outside = format!(
                    "SELECT count(*) FROM ({ends}) WHERE NOT (x < 1 + 1e-9 AND y BETWEEN -1e-9 AND 2 AND (y + 1e-9) % 1 < x + 1e-8)"
                );
                assert_eq!(number(context, &outside).await, 0.0);
            }
        }
        assert!(
            answers[0].len() > 1000 && answers[0] == answers[1],
            "{seed}"
        );
    }
}

#[tokio::test(flavor = "multi_thread")]
async fn the_weight_applies_by_itself_and_the_output_is_bounded() {
    let context = &session();
    let ask = async |trips: &str, more: &str| {
        let call = format!(
            "max_k_coverage({trips}, 'examples/data/routes.csv', k => 2, radius => 400{more})"
        );
        rows(
            context,
            &format!("SELECT route_id, service, round(service / share) FROM {call}"),
        )
        .await
    };
    let expected = ask(TOWN, "").await;
    assert!(expected[1].ends_with(",172.0"), "{expected:?}");
    rows(
        context,
        &format!("CREATE VIEW spread AS SELECT * FROM {TOWN}"),
    )
    .await;
    rows(context, "SELECT * FROM tq_build(spread, 'memory://spread')").await;
    assert_eq!(ask("spread", "").await, expected);
    assert_eq!(ask("tq_index('memory://spread')", "").await, expected);
    let filtered = "(SELECT * FROM spread WHERE trip_id > 0)";
    assert_eq!(ask(filtered, ", weight => 'weight'").await, expected);

    let huge = "spread_trips((SELECT * FROM (VALUES ('west', 'east', 1e12), ('east', 'east', 1)) AS t(o, d, n)),
                             'examples/data/zones.geojson', weight => 'n')";
    let sums = format!("SELECT count(*), sum(weight) FROM {huge} GROUP BY origin_zone ORDER BY 1");
    assert_eq!(
        rows(context, &sums).await,
        ["1,1.0", "1000000,1000000000000.0"]
    );

    let context = &session_with(SessionConfig::new().with_batch_size(1000));
    let total = format!(
        "SELECT service FROM top_k_routes({TOWN}, 'examples/data/routes.csv', radius => 400)"
    );
    let unlimited = rows(context, &total).await;
    rows(context, "SET datafusion.runtime.memory_limit = '2M'").await;
    assert_eq!(rows(context, &total).await, unlimited);
    let many =
        "SELECT count(*) FROM spread_trips((SELECT value AS o, value AS d FROM range(50000)))";
    assert!(
        error(context, many)
            .await
            .contains("not enough memory for the flows")
    );
}

#[tokio::test(flavor = "multi_thread")]
async fn min_distance_is_a_filter_on_the_ends_of_trips() {
    let (context, notices) = &listening();
    let apart = |lon: [&str; 2], lat: [&str; 2]| {
        format!(
            "2 * 6371008.8 * asin(sqrt(pow(sin(radians({1} - {0}) / 2), 2) * cos(radians({2})) * cos(radians({3}))
                                       + pow(sin(radians({3} - {2}) / 2), 2))) >= 3000",
            lon[0], lon[1], lat[0], lat[1]
        )
    };
    for table in [
        "pairs AS SELECT *, trip_id % 3 AS part FROM sample_trips(20000)".to_owned(),
        "traces AS SELECT *, trip_id % 3 AS part FROM sample_trips(900, points => 70)".to_owned(),
        "routes AS SELECT * FROM sample_routes(20)".to_owned(),
        format!("long_pairs AS SELECT * FROM pairs WHERE {}", apart(["origin_lon", "dest_lon"], ["origin_lat", "dest_lat"])),
        format!(
            "long_traces AS SELECT t.* FROM traces t, traces a, traces b
             WHERE t.trip_id = a.trip_id AND t.trip_id = b.trip_id AND a.seq = 1 AND b.seq = 70 AND {}",
            apart(["a.lon", "b.lon"], ["a.lat", "b.lat"])
        ),
    ] {
        rows(context, &format!("CREATE TABLE {table}")).await;
    }
    let ask = async |trips: &str, more: &str| {
        let given = format!("{trips}, routes, radius => 500{more}");
        let mut answers = Vec::new();
        for query in [
            format!("SELECT count(*), round(sum(service * trip_id), 3) FROM served_trips({given})"),
            format!("SELECT route_id, service, share FROM max_k_coverage({given}, k => 2)"),
            format!("SELECT * FROM top_k_routes({given}, k => 3, per_region => true)"),
        ] {
            answers.extend(rows(context, &query).await);
        }
        answers
    };
    let columns = ", weight => 'passengers', region => 'part'";
    for (trips, model) in [("pairs", ""), ("traces", ", model => 'length'")] {
        let expected = ask(&format!("long_{trips}"), &format!("{columns}{model}")).await;
        let long = counts(notices, "trips").0;
        let all = number(
            context,
            &format!("SELECT count(DISTINCT trip_id) FROM {trips}"),
        )
        .await as u64;
        assert!(all / 10 < long && long < all - all / 10);
        rows(
            context,
            &format!("SELECT * FROM tq_build({trips}, 'memory://{trips}'{columns})"),
        )
        .await;
        let index = format!("tq_index('memory://{trips}')");
        let whole = ask(&index, model).await;
        for (source, more) in [(trips, columns), (&index, "")] {
            assert_eq!(
                ask(source, &format!("{more}{model}, min_distance => 3000")).await,
                expected
            );
            assert_eq!(
                counts(notices, "trips"),
                (long, vec![("too_short".to_owned(), all - long)])
            );
            let none =
                format!("top_k_routes({source}, routes, radius => 500, min_distance => 1e6)");
            assert_eq!(
                number(context, &format!("SELECT sum(share) FROM {none}")).await,
                0.0
            );
        }
        assert_eq!(
            ask(&index, &format!("{model}, min_distance => 0")).await,
            whole
        );
    }
}

#[tokio::test]
async fn inspect_tells_of_short_trips_among_those_that_are_served() {
    let context = &session();
    // Of 1,000 trips the route serves 100, and 40 of those end where they start.
    let trips = "(SELECT 10 + (value >= 100)::INT AS origin_lon, 50 AS origin_lat,
                         10 + (value >= 100)::INT + 0.01 * (value >= 40)::INT AS dest_lon, 50 AS dest_lat FROM range(1000))";
    let routes = "(SELECT 'r' AS route_id, 'MULTIPOINT (10 50, 10.01 50)' AS wkt)";
    let said = async |more: &str| {
        let sql = format!(
            "SELECT finding FROM inspect({trips}{more}) WHERE topic = 'distance' AND doubt"
        );
        rows(context, &sql).await.concat()
    };
    let served = said(&format!(", {routes}")).await;
    assert!(
        served.starts_with("40% of") && served.contains("min_distance => 800"),
        "{served}"
    );
    assert!(
        said(", radius => 900")
            .await
            .starts_with("100% of the trips end")
    );
    for more in [
        String::new(),
        format!(", {routes}, min_distance => 10"),
        format!(", {routes}, model => 'points'"),
    ] {
        assert_eq!(said(&more).await, "");
    }
}

#[tokio::test(flavor = "multi_thread")]
#[cfg_attr(not(test_data), ignore = "needs TRAJCOVER_TEST_DATA")]
async fn real_flows_rank_the_bus_lines_nearly_as_their_trips_do() {
    let (context, notices) = &listening();
    let data = test_data().join("data");
    let data = data.display();
    let zones = format!("'{data}/zones/taxi_zones.zip'");
    let green = format!("spread_trips('{data}/zones/green_tripdata_2023-02.parquet', {zones})");
    let total = number(context, &format!("SELECT sum(weight) FROM {green}")).await;
    assert_eq!(total.round(), 64_809.0 - 683.0);
    assert_eq!(
        counts(notices, "flows"),
        (64_126, vec![("unknown_zone".to_owned(), 683)])
    );

    let lines = format!(
        "(SELECT line AS route_id, stop_lon, stop_lat FROM read_files('{data}/nyc_bus_stops.parquet'))"
    );
    let error = format!(
        "SELECT sum(abs(a.service - b.service)) / sum(a.service)
         FROM top_k_routes('{data}/nyc_taxi', {lines}, radius => 400) AS a
         JOIN top_k_routes(spread_trips('{data}/zones/taxi_flows.csv', {zones}, weight => 'trips',
                                        onto => '{data}/streets/nyc.parquet'), {lines}, radius => 400) AS b
         USING (route_id)"
    );
    // That is under half the error of centroids.
    assert!(number(context, &error).await < 0.1);
}
