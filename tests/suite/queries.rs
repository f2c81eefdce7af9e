//! Whole queries: real data against independent answers, and answers that must not depend on how
//! they are computed.

use std::sync::Arc;

use datafusion::execution::runtime_env::RuntimeEnvBuilder;
use datafusion::prelude::{SessionConfig, SessionContext};
use trajcover_udfs::internal::Distributed;

use crate::support::{assert_matches, error, rows, session, session_with, test_data};

fn limited(bytes: usize) -> SessionContext {
    let runtime = RuntimeEnvBuilder::new()
        .with_memory_limit(bytes, 1.0)
        .build_arc()
        .unwrap();
    let context = SessionContext::new_with_config_rt(
        SessionConfig::new()
            .with_batch_size(500)
            .with_target_partitions(2),
        runtime,
    );
    trajcover_udfs::register(&context).unwrap();
    context
}

/// A metric of the partial operator.
async fn metric(context: &SessionContext, sql: &str, name: &str) -> String {
    let plan = rows(context, &format!("EXPLAIN ANALYZE {sql}"))
        .await
        .concat();
    let line = plan
        .lines()
        .find(|line| line.contains("TqPartialExec"))
        .unwrap();
    let value = line
        .split([',', '[', ']'])
        .find_map(|part| part.trim().strip_prefix(name)?.strip_prefix('='));
    value
        .unwrap_or_else(|| panic!("no {name} in {line}"))
        .to_owned()
}

#[tokio::test(flavor = "multi_thread")]
#[cfg_attr(not(test_data), ignore = "needs TRAJCOVER_TEST_DATA")]
async fn taxi_trips_match_on_any_threads_and_regions() {
    let data = test_data();
    let taxi = data.join("data/nyc_taxi/");
    let stops = data.join("data/nyc_bus_stops.parquet");
    let expected = data.join("expected/taxi_patterns_400m_endpoints.csv");
    let query = |trips: &str, more: &str| {
        format!(
            "SELECT route_id, service FROM top_k_routes({trips}, '{}', radius => 400{more})",
            stops.display()
        )
    };
    let path = format!("'{}'", taxi.display());
    let context = session();
    assert_matches(&context, &query(&path, ""), &expected, 0.0).await;
    assert_eq!(
        rows(&context, &query(&path, ", k => 8")).await,
        rows(&context, &query(&path, "")).await[..8]
    );

    let alone = session_with(SessionConfig::new().with_target_partitions(1));
    alone
        .register_parquet("taxi", taxi.to_str().unwrap(), Default::default())
        .await
        .unwrap();
    assert_matches(
        &alone,
        &query(
            "(SELECT *, trip_id % 300 AS part FROM taxi)",
            ", region => 'part'",
        ),
        &expected,
        0.0,
    )
    .await;
}

#[tokio::test(flavor = "multi_thread")]
#[cfg_attr(not(test_data), ignore = "needs TRAJCOVER_TEST_DATA")]
async fn check_ins_match_under_every_index_and_layout() {
    let data = test_data();
    let context = session();
    for (name, file) in [("points", "nyc_checkins"), ("stops", "nyc_bus_stops")] {
        let path = data.join(format!("data/{file}.parquet"));
        context
            .register_parquet(name, path.to_str().unwrap(), Default::default())
            .await
            .unwrap();
    }
    for model in ["points", "length", "duration"] {
        for index in ["auto", "baseline", "tq_basic", "tq_zorder"] {
            for layout in ["auto", "full", "segmented"] {
                let sql = format!(
                    "SELECT route_id, service FROM top_k_routes(points, (SELECT line AS route_id, stop_lon, stop_lat FROM stops),
                     radius => 400, model => '{model}', index => '{index}', layout => '{layout}')"
                );
                assert_matches(
                    &context,
                    &sql,
                    &data.join(format!("expected/checkins_lines_400m_{model}.csv")),
                    1e-9,
                )
                .await;
            }
        }
    }
}

#[tokio::test]
#[cfg_attr(not(test_data), ignore = "needs TRAJCOVER_TEST_DATA")]
async fn the_papers_example() {
    let data = test_data();
    let inputs = format!(
        "'{0}/inputs/trips.csv', '{0}/inputs/routes.csv', radius => 400",
        data.display()
    );
    let context = session();
    assert_eq!(
        rows(
            &context,
            &format!("SELECT route_id, service FROM kmaxrrst({inputs}, k => 1)")
        )
        .await,
        ["46,4.0"]
    );
    assert_eq!(
        rows(
            &context,
            &format!("SELECT route_id, service FROM maxkcovrst({inputs}, k => 2)")
        )
        .await,
        ["46,4.0", "65,8.0"]
    );
}

#[tokio::test(flavor = "multi_thread")]
async fn answers_do_not_depend_on_threads_regions_batches_order_or_memory() {
    let spread = SessionConfig::new()
        .with_target_partitions(3)
        .with_batch_size(700)
        .with_extension(Arc::new(Distributed));
    let others = [
        session_with(
            SessionConfig::new()
                .with_target_partitions(1)
                .with_batch_size(333),
        ),
        session_with(spread),
        limited(3 << 20),
    ];
    let kinds = [
        ("sample_trips(9000)", "endpoints"),
        ("sample_trips(1500, points => 4)", "length"),
    ];
    let questions = [
        ("top_k_routes", ", k => 3"),
        ("top_k_routes", ""),
        ("max_k_coverage", ", k => 2, method => 'greedy'"),
        ("served_trips", ""),
    ];
    for ((trips, model), (function, more)) in kinds
        .into_iter()
        .flat_map(|kind| questions.map(|question| (kind, question)))
    {
        let sql = |order: &str, region: &str| {
            format!(
                "SELECT * FROM {function}((SELECT *, passengers / 3.0 AS w, trip_id % 40 AS part FROM {trips} {order}),
                 sample_routes(30), radius => 500, weight => 'w', model => '{model}'{more}{region})"
            )
        };
        let sorted = async |context: &SessionContext, sql: String| {
            let mut rows = rows(context, &sql).await;
            rows.sort();
            rows
        };
        let expected = sorted(&session(), sql("", "")).await;
        assert!(expected.len() > 1);
        assert_eq!(
            sorted(
                &session(),
                sql(
                    "ORDER BY trip_id % 7, trip_id DESC LIMIT 100000",
                    ", region => 'part'"
                )
            )
            .await,
            expected
        );
        for context in &others {
            assert_eq!(
                sorted(context, sql("", "")).await,
                expected,
                "{function}, {model}"
            );
        }
    }
}

#[tokio::test(flavor = "multi_thread")]
async fn a_memory_limit_means_rounds_or_a_clear_error() {
    let sql =
        "SELECT * FROM top_k_routes(sample_trips(60000), sample_routes(30), k => 2, radius => 400)";
    let context = limited(3 << 20);
    assert!(
        metric(&context, sql, "rounds")
            .await
            .parse::<u32>()
            .unwrap()
            > 2
    );
    assert_eq!(rows(&context, sql).await, rows(&session(), sql).await);
    assert_eq!(context.runtime_env().memory_pool.reserved(), 0);
    assert!(
        error(&limited(20_000), sql)
            .await
            .contains("datafusion.runtime.memory_limit")
    );
}

#[tokio::test]
async fn explain_analyze_shows_the_work() {
    let trips = "(SELECT *, trip_id % 5 AS part FROM (SELECT * REPLACE (nullif(trip_id, 7) * 0 + \
         dest_lon AS dest_lon) FROM sample_trips(900)))";
    let sql = format!(
        "SELECT * FROM top_k_routes({trips}, sample_routes(400), k => 1, radius => 400, region => \
         'part')"
    );
    let context = session();
    for (name, value) in [
        ("trips_read", "899"),
        ("trips_skipped", "1"),
        ("skipped_null", "1"),
        ("regions", "5"),
    ] {
        assert_eq!(metric(&context, &sql, name).await, value);
    }
    assert_ne!(metric(&context, &sql, "distance_tests").await, "0");
    let sql = "SELECT * FROM top_k_routes(sample_trips(100000), sample_routes(1500), k => 1, \
         radius => 400)";
    assert_ne!(metric(&context, sql, "routes_pruned").await, "0");
}

#[tokio::test]
async fn the_scan_is_a_child_and_reads_only_what_is_needed() {
    let context = session();
    let folder = tempfile::tempdir().unwrap();
    let file = folder.path().join("trips.parquet").display().to_string();
    rows(
        &context,
        &format!("COPY (SELECT * FROM sample_trips(50)) TO '{file}'"),
    )
    .await;
    context
        .register_parquet("trips", &file, Default::default())
        .await
        .unwrap();
    for trips in ["trips".to_owned(), format!("'{file}'")] {
        let plan = rows(
            &context,
            &format!(
                "EXPLAIN SELECT * FROM top_k_routes({trips}, sample_routes(3), radius => 400)"
            ),
        )
        .await
        .concat();
        let scan = plan
            .split("TqPartialExec")
            .nth(1)
            .unwrap()
            .lines()
            .last()
            .unwrap();
        assert!(
            scan.contains("origin_lon")
                && !scan.contains("passengers")
                && !scan.contains("trip_id"),
            "{plan}"
        );

        let sql = format!(
            "SELECT arrow_typeof(sum(trip_id % 2)) FROM served_trips({trips}, sample_routes(3), \
             radius => 400)"
        );
        assert_eq!(rows(&context, &sql).await, ["Int64"]);
    }
}

#[tokio::test(flavor = "multi_thread")]
async fn tq_service_adds_up_to_the_table_function() {
    let context = session();
    for model in ["endpoints", "points", "length"] {
        let sql = format!(
            "WITH trips AS (SELECT make_trajectory(lon, lat ORDER BY time) AS trip FROM sample_trips(400, points => 5) GROUP BY trip_id),
             routes AS (SELECT route_id, make_trajectory(lon, lat ORDER BY seq) AS stops FROM sample_routes(4) GROUP BY route_id),
             summed AS (SELECT route_id, sum(tq_service(trip, stops, 900, '{model}')) AS total FROM trips, routes GROUP BY route_id)
             SELECT count(*) FROM summed JOIN top_k_routes(sample_trips(400, points => 5), sample_routes(4), radius => 900, model => '{model}') USING (route_id)
             WHERE service > 0 AND abs(total - service) < 1e-9"
        );
        assert_eq!(rows(&context, &sql).await, ["4"], "{model}");
    }
}

#[tokio::test(flavor = "multi_thread")]
async fn a_dropped_query_gives_its_memory_back() {
    let context = limited(1 << 30);
    let pool = Arc::clone(&context.runtime_env().memory_pool);
    let endless =
        "SELECT * FROM top_k_routes(sample_trips(1000000000000), sample_routes(30), radius => 400)";
    let until = async |holds: fn(usize) -> bool| {
        while !holds(pool.reserved()) {
            tokio::time::sleep(std::time::Duration::from_millis(5)).await;
        }
    };
    tokio::select! {
        _ = rows(&context, endless) => panic!("a trillion trips cannot be done"),
        () = until(|reserved| reserved > 1 << 20) => {}
    }
    tokio::time::timeout(
        std::time::Duration::from_secs(120),
        until(|reserved| reserved == 0),
    )
    .await
    .unwrap();
}

#[tokio::test(flavor = "multi_thread")]
async fn a_warm_index_sees_each_change_of_the_routes() {
    let context = &session();
    let trips = "sample_trips(3000)";
    rows(
        context,
        &format!("SELECT * FROM tq_build({trips}, 'memory://trips')"),
    )
    .await;
    let routes =
        |lon: &str| format!("(SELECT route_id, seq, {lon} AS lon, lat, km FROM sample_routes(9))");
    let moved = "CASE WHEN seq = 9 THEN lon + 0.01 ELSE lon END";
    let mut answers = Vec::new();
    for (lon, rules) in [
        ("lon", "radius => 400"),
        ("lon", "radius => 400"),
        (moved, "radius => 400"),
        (moved, "radius => 900"),
        (moved, "radius => 900, cost => 'km', budget => 20"),
    ] {
        let sql = |trips| {
            format!(
                "SELECT * FROM max_k_coverage({trips}, {}, k => 9, {rules})",
                routes(lon)
            )
        };
        let answer = rows(context, &sql("tq_index('memory://trips')")).await;
        assert_eq!(answer, rows(context, &sql(trips)).await, "{lon}, {rules}");
        answers.push(answer);
    }
    answers.dedup();
    assert_eq!(answers.len(), 4);
}
