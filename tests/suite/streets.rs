//! Queries on streets agree with each other however they run, and with an independent search.

use std::collections::HashMap;
use std::path::Path;

use datafusion::prelude::{SessionConfig, SessionContext};

use crate::support::{error, rows, session, session_with, test_data};

const ON: &str = "radius => 500, streets => sample_streets()";

async fn city(context: &SessionContext) {
    for table in [
        "trips AS SELECT *, trip_id % 3 AS zone FROM sample_trips(30000)",
        "routes AS SELECT * FROM sample_routes(20)",
    ] {
        rows(context, &format!("CREATE TABLE {table}")).await;
    }
}

async fn number(context: &SessionContext, sql: &str) -> f64 {
    rows(context, sql).await[0].parse().unwrap()
}

#[tokio::test(flavor = "multi_thread")]
async fn an_index_regions_threads_and_a_memory_limit_change_nothing() {
    let ask = async |context: &SessionContext, trips: &str, more: &str| {
        let mut answers = Vec::new();
        for query in [
            format!("SELECT * FROM top_k_routes({trips}, routes, k => 2, {ON}{more})"),
            format!("SELECT * FROM top_k_routes({trips}, routes, directed => true, {ON}{more})"),
            format!(
                "SELECT route_id, service FROM max_k_coverage({trips}, routes, k => 2, transfers => 'one', {ON}{more})"
            ),
            format!("SELECT sum(service * trip_id) FROM served_trips({trips}, routes, {ON}{more})"),
        ] {
            answers.extend(rows(context, &query).await);
        }
        answers
    };
    let context = &session();
    city(context).await;
    let expected = ask(context, "trips", "").await;
    rows(context, "SELECT * FROM tq_build(trips, 'memory://city')").await;
    assert_eq!(
        ask(context, "tq_index('memory://city')", "").await,
        expected
    );
    assert_eq!(
        ask(context, "trips", ", region => 'zone', index => 'baseline'").await,
        expected
    );

    let context = &session_with(
        SessionConfig::new()
            .with_target_partitions(1)
            .with_batch_size(999),
    );
    city(context).await;
    rows(context, "SET datafusion.runtime.memory_limit = '2M'").await;
    let message = error(
        context,
        &format!("SELECT * FROM top_k_routes(trips, routes, {ON})"),
    )
    .await;
    assert!(
        message.contains("not enough memory for the streets"),
        "{message}"
    );
    rows(context, "SET datafusion.runtime.memory_limit = '40M'").await;
    assert_eq!(ask(context, "trips", "").await, expected);
    // The graph that the session keeps makes way for a query that needs its memory.
    let pool = &context.runtime_env().memory_pool;
    assert!(pool.reserved() > 5 << 20);
    rows(
        context,
        "SELECT * FROM top_k_routes(trips, sample_routes(2000, stops => 92), radius => 9)",
    )
    .await;
    assert!(pool.reserved() < 5 << 20);
}

#[tokio::test(flavor = "multi_thread")]
async fn a_plan_serves_what_its_routes_do_and_less_than_in_straight_lines() {
    let context = &session();
    city(context).await;
    for rules in [
        "weight => 'passengers'",
        "transfers => 'one', transfer_radius => 120",
        "transfers => 'none', directed => true",
        "model => 'points'",
    ] {
        let plan = format!("max_k_coverage(trips, routes, k => 3, {ON}, {rules})");
        rows(
            context,
            &format!("CREATE OR REPLACE TABLE plan AS SELECT * FROM {plan}"),
        )
        .await;
        let service = number(context, "SELECT max(service) FROM plan").await;
        let chosen = "(SELECT * FROM routes WHERE route_id IN (SELECT route_id FROM plan))";
        let recount =
            |on| format!("SELECT sum(service) FROM served_trips(trips, {chosen}, {on}, {rules})");
        assert_eq!(service, number(context, &recount(ON)).await, "{rules}");
        let straight = number(context, &recount("radius => 500")).await;
        assert!(
            0.3 * straight < service && service < 0.9 * straight,
            "{rules}"
        );
    }
}

/// The routes' absolute errors add up to at most a thousandth of their service.
async fn assert_near(context: &SessionContext, call: &str, expected: &Path) {
    let parse = |row: &str| {
        let (route, service) = row.rsplit_once(',').unwrap();
        (route.to_owned(), service.parse::<f64>().unwrap())
    };
    let expected = std::fs::read_to_string(expected).unwrap();
    let expected: HashMap<_, _> = expected.lines().skip(1).map(parse).collect();
    let found = rows(context, &format!("SELECT route_id, service FROM {call}")).await;
    assert_eq!(found.len(), expected.len());
    let errors = found.iter().map(|row| parse(row));
    let error: f64 = errors
        .map(|(route, service)| (service - expected[&route]).abs())
        .sum();
    assert!(error <= 1e-3 * expected.values().sum::<f64>(), "{error}");
}

#[tokio::test(flavor = "multi_thread")]
#[cfg_attr(not(test_data), ignore = "needs TRAJCOVER_TEST_DATA")]
async fn two_real_cities_match_an_independent_search() {
    let context = &session();
    let expected = test_data().join("expected");
    let data = test_data().join("data");
    let data = data.display();
    let taxi = format!(
        "top_k_routes('{data}/nyc_taxi',
             (SELECT line AS route_id, stop_lon, stop_lat FROM read_files('{data}/nyc_bus_stops.parquet')),
             radius => 400, streets => '{data}/streets/nyc.parquet')"
    );
    assert_near(
        context,
        &taxi,
        &expected.join("walking_taxi_lines_400m_endpoints.csv"),
    )
    .await;
    let people = format!(
        "top_k_routes('{data}/porto_alegre/places.csv',
             '{data}/porto_alegre/bus.zip', radius => 400, weight => 'population',
             streets => '{data}/porto_alegre/streets.osm.pbf')"
    );
    assert_near(
        context,
        &people,
        &expected.join("walking_population_porto_alegre_400m.csv"),
    )
    .await;
}

#[tokio::test]
#[cfg_attr(not(test_data), ignore = "needs TRAJCOVER_TEST_DATA")]
async fn a_real_extract_gives_its_streets_without_its_buildings() {
    let file = test_data().join("data/streets/midtown.osm.pbf");
    let sql = format!(
        "SELECT count(DISTINCT way_id), count(*) - count(highway), bool_or(name = 'Broadway')
         FROM read_osm('{}')",
        file.display()
    );
    // Five driveways with `access=delivery` are not among them.
    assert_eq!(rows(&session(), &sql).await, ["8406,0,true"]);
}
