//! Joint coverage through SQL: against enumeration on the sample city, and against known answers on
//! real data.

use std::path::Path;

use datafusion::prelude::{SessionConfig, SessionContext};

use crate::support::{error, rows, session, session_with, test_data};

/// The one number that a query gives.
async fn number(context: &SessionContext, sql: &str) -> f64 {
    rows(context, sql).await[0].parse().unwrap()
}

async fn sample_city(context: &SessionContext, trips: &str, routes: usize) {
    rows(
        context,
        &format!("CREATE TABLE trips AS SELECT * FROM {trips}"),
    )
    .await;
    rows(
        context,
        &format!("CREATE TABLE routes AS SELECT * FROM sample_routes({routes})"),
    )
    .await;
}

#[tokio::test(flavor = "multi_thread")]
async fn the_best_pair_is_the_best_of_all_pairs_under_every_model() {
    let context = &session();
    sample_city(context, "sample_trips(300, points => 4)", 5).await;
    let ids = rows(context, "SELECT DISTINCT route_id FROM routes").await;
    for rules in [
        "model => 'endpoints'",
        "model => 'points'",
        "model => 'length'",
        "model => 'duration', transfers => 'none'",
        "transfers => 'one', transfer_radius => 100",
        "transfers => 'none', directed => true",
    ] {
        let mut optimum = 0.0_f64;
        for (at, first) in ids.iter().enumerate() {
            for second in &ids[..at] {
                let pair =
                    format!("(SELECT * FROM routes WHERE route_id IN ('{first}', '{second}'))");
                let sql = format!(
                    "SELECT sum(service) FROM served_trips(trips, {pair}, radius => 1500, {rules})"
                );
                optimum = optimum.max(number(context, &sql).await);
            }
        }
        let plan = format!("max_k_coverage(trips, routes, k => 2, radius => 1500, {rules})");
        let found = number(
            context,
            &format!("SELECT max(service) FROM {plan} WHERE optimal"),
        )
        .await;
        assert!(
            optimum > 0.0 && (found - optimum).abs() < 1e-9,
            "{rules}: {found}, not {optimum}"
        );
    }
}

#[tokio::test(flavor = "multi_thread")]
async fn a_plan_does_not_depend_on_partitions_batches_or_row_order() {
    let mut plans = Vec::new();
    for (partitions, batch, order) in [(1, 8192, "ASC"), (3, 500, "DESC")] {
        let context = &session_with(
            SessionConfig::new()
                .with_target_partitions(partitions)
                .with_batch_size(batch),
        );
        sample_city(
            context,
            &format!("sample_trips(5000) ORDER BY trip_id {order}"),
            80,
        )
        .await;
        plans.push(
            rows(
                context,
                "SELECT * FROM max_k_coverage(trips, routes, k => 6, radius => 500)",
            )
            .await,
        );
    }
    assert_eq!((plans[0].len(), &plans[0]), (6, &plans[1]));
}

#[tokio::test(flavor = "multi_thread")]
async fn the_sample_plan_is_proved() {
    for routes in [
        "sample_routes(200)",
        "sample_routes(100), streets => sample_streets()",
    ] {
        let plan = format!("max_k_coverage(sample_trips(200000), {routes}, k => 8, radius => 400)");
        let sql = format!("SELECT bool_and(optimal) FROM {plan}");
        assert_eq!(rows(&session(), &sql).await, ["true"]);
    }
}

/// The classes of all these routes alone would take more than the limit.
#[tokio::test(flavor = "multi_thread")]
async fn many_overlapping_routes_fit_a_memory_limit() {
    let context = &session();
    sample_city(context, "sample_trips(150000)", 8000).await;
    rows(context, "SET datafusion.runtime.memory_limit = '500M'").await;
    let call = "max_k_coverage(trips, routes, k => 3, radius => 400";
    rows(
        context,
        &format!("CREATE TABLE plan AS SELECT * FROM {call})"),
    )
    .await;
    let service = number(context, "SELECT max(service) FROM plan").await;
    let bound = number(context, "SELECT max(upper_bound) FROM plan").await;
    let chosen = "(SELECT * FROM routes WHERE route_id IN (SELECT route_id FROM plan))";
    let recount = format!("SELECT sum(service) FROM served_trips(trips, {chosen}, radius => 400)");
    assert_eq!(service, number(context, &recount).await);

    let few = "max_k_coverage(trips, sample_routes(100), k => 3, radius => 400)";
    let among_few = number(context, &format!("SELECT max(service) FROM {few}")).await;
    assert!(
        among_few < service && service <= bound && bound < 1.6 * service,
        "{service} {bound}"
    );
    let refusal = error(
        context,
        &format!("SELECT * FROM {call}, method => 'greedy')"),
    )
    .await;
    assert!(refusal.contains("memory"), "{refusal}");
}

/// Joint coverage of the taxi trips by one of the route sets of `best_known_coverage.csv`.
fn taxi_plan(data: &Path, routes: &str, arguments: &str) -> String {
    let data = data.join("data").display().to_string();
    let routes = match routes {
        "manhattan2016" => format!("'{data}/gtfs/mta_manhattan_bus_2016.zip'"),
        "lines" => "(SELECT line AS route_id, stop_lon, stop_lat FROM stops)".to_owned(),
        _ => "stops".to_owned(),
    };
    format!("max_k_coverage('{data}/nyc_taxi', {routes}, {arguments})")
}

#[tokio::test(flavor = "multi_thread")]
#[cfg_attr(not(test_data), ignore = "needs TRAJCOVER_TEST_DATA")]
async fn taxi_plans_match_the_best_known() {
    let data = test_data();
    let context = &session();
    let stops = data.join("data/nyc_bus_stops.parquet");
    context
        .register_parquet("stops", stops.to_str().unwrap(), Default::default())
        .await
        .unwrap();
    let known = std::fs::read_to_string(data.join("expected/best_known_coverage.csv")).unwrap();
    for row in known.lines().skip(1) {
        let [routes, radius, k, two_step, greedy, best, _] = row.split(',').collect::<Vec<_>>()[..]
        else {
            panic!("{row}")
        };
        let [two_step, greedy, best] =
            [two_step, greedy, best].map(|figure| figure.parse::<f64>().unwrap());
        let service = async |method: &str| {
            let plan = taxi_plan(
                &data,
                routes,
                &format!("k => {k}, radius => {radius}, method => '{method}'"),
            );
            number(
                context,
                &format!("SELECT max(service) FROM {plan} WHERE upper_bound >= {best}"),
            )
            .await
        };
        let plan = taxi_plan(&data, routes, &format!("k => {k}, radius => {radius}"));
        let proved = format!("SELECT max(service) FROM {plan} WHERE optimal");
        assert_eq!(number(context, &proved).await, best, "{row}");
        if (radius, k) == ("400", "8") {
            assert_eq!(
                (service("two_step").await, service("greedy").await),
                (two_step, greedy),
                "{row}"
            );
        }
    }
}

#[tokio::test(flavor = "multi_thread")]
#[cfg_attr(not(test_data), ignore = "needs TRAJCOVER_TEST_DATA")]
async fn exact_proves_the_best_manhattan_networks() {
    let data = test_data();
    for (k, proved) in [
        (4, "953268.0,953268.0,true"),
        (8, "1040465.0,1040465.0,true"),
    ] {
        let plan = taxi_plan(
            &data,
            "manhattan2016",
            &format!("k => {k}, radius => 400, method => 'exact'"),
        );
        let sql = format!("SELECT service, upper_bound, optimal FROM {plan} WHERE rank = {k}");
        assert_eq!(rows(&session(), &sql).await, [proved]);
    }
}
