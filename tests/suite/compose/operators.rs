//! An argument gives the rows that it would give by itself, whatever operators it has.

use datafusion::prelude::{SessionConfig, SessionContext};
use rand::seq::IndexedRandom;
use rand::{Rng, SeedableRng};
use rand_pcg::Pcg64;

use crate::support::{rows, session_with};

const COLUMNS: &str = "trip_id, origin_lon, origin_lat, dest_lon, dest_lat, passengers";

/// An order of all rows. Those that tie are equal, so every run keeps the same ones.
fn order(random: &mut Pcg64) -> String {
    let keys = ["origin_lon", "dest_lat DESC", "passengers", "trip_id % 17 DESC", "origin_lat + dest_lon"];
    format!("{}, trip_id{}", keys.choose(random).unwrap(), ["", " DESC"].choose(random).unwrap())
}

/// A random operator over `input`. Both have [`COLUMNS`].
fn wrap(input: &str, random: &mut Pcg64) -> String {
    let from = format!("FROM ({input}) AS t");
    let all = format!("SELECT {COLUMNS} {from}");
    let by = order(random);
    let few = random.random_range(1..40);
    let many = random.random_range(100..400);
    let part = random.random_range(2..30);
    match random.random_range(0..17) {
        0 | 1 => format!("{all} ORDER BY {by} OFFSET {few}"),
        2 => format!("{all} ORDER BY {by} LIMIT {many}"),
        3 => format!("{all} ORDER BY {by} LIMIT {many} OFFSET {few}"),
        4 => format!("{all} ORDER BY {by}"),
        5 => format!("{all} WHERE trip_id % {part} <> 1"),
        6 => format!("SELECT DISTINCT ON (trip_id % {many}) {COLUMNS} {from} ORDER BY trip_id % {many}, {by}"),
        7 => format!("SELECT DISTINCT {COLUMNS} {from}"),
        8 => format!("{all} QUALIFY row_number() OVER (PARTITION BY trip_id % {part} ORDER BY {by}) <= {few}"),
        9 => format!("SELECT {COLUMNS} FROM (SELECT *, rank() OVER (ORDER BY {by}) AS n {from}) WHERE n > {few}"),
        10 => format!("({all} ORDER BY {by} OFFSET {many}) UNION ALL (SELECT * FROM trips ORDER BY {by} LIMIT {few})"),
        11 => format!("({all}) EXCEPT (SELECT * FROM trips ORDER BY {by} LIMIT {many} OFFSET {few})"),
        12 => format!("{all} JOIN (SELECT trip_id AS id FROM trips ORDER BY {by} OFFSET {many}) ON id = trip_id"),
        13 => format!("{all} WHERE trip_id IN (SELECT trip_id FROM trips ORDER BY {by} OFFSET {few})"),
        14 => format!("{all} WHERE origin_lon >= (SELECT origin_lon FROM trips ORDER BY 1 LIMIT 1 OFFSET {few})"),
        15 => {
            let first = |column: &str| format!("first_value({column} ORDER BY {by}) AS {column}");
            let firsts: Vec<_> = COLUMNS.split(", ").map(first).collect();
            format!("SELECT {} {from} GROUP BY t.trip_id % {many}", firsts.join(", "))
        }
        _ => format!(
            "{all} WHERE trip_id IN (SELECT trip_id FROM served_trips(\
             (SELECT * FROM trips ORDER BY {by} OFFSET {many}), routes, radius => 400))"
        ),
    }
}

/// A session with the same 1,200 `trips` in several partitions and batches, and some `routes`.
async fn city(partitions: usize, folder: Option<&std::path::Path>) -> SessionContext {
    let context = session_with(SessionConfig::new().with_target_partitions(partitions).with_batch_size(100));
    let third = |part| format!("SELECT * FROM sample_trips(1200) WHERE trip_id % 3 = {part}");
    if let Some(folder) = folder.map(std::path::Path::display) {
        for part in 0..3 {
            rows(&context, &format!("COPY ({}) TO '{folder}/{part}.parquet'", third(part))).await;
        }
        rows(&context, &format!("CREATE EXTERNAL TABLE trips STORED AS PARQUET LOCATION '{folder}/'")).await;
    } else {
        rows(&context, &format!("CREATE TABLE trips AS {}", [0, 1, 2].map(third).join(" UNION ALL "))).await;
    }
    rows(&context, "CREATE TABLE routes AS SELECT * FROM sample_routes(6)").await;
    context
}

#[tokio::test(flavor = "multi_thread")]
async fn random_operators_around_the_trips_give_what_their_saved_rows_give() {
    let folder = tempfile::tempdir().unwrap();
    let cities = [city(1, None).await, city(3, None).await, city(2, Some(folder.path())).await];
    let calls = [
        "SELECT * FROM top_k_routes(TRIPS, routes, radius => 900, weight => 'passengers')",
        "SELECT trip_id, service FROM served_trips(TRIPS, routes, radius => 900) ORDER BY trip_id",
        "SELECT * FROM max_k_coverage(TRIPS, routes, k => 2, radius => 900, method => 'greedy')",
        "SELECT trips FROM tq_build(TRIPS, 'memory://t', overwrite => true); \
         SELECT trip_id FROM tq_index('memory://t') ORDER BY 1",
    ];
    let cases: u64 = std::env::var("TRAJCOVER_TEST_CASES").map_or(60, |cases| cases.parse().unwrap());
    let mut with_rows = 0;
    for seed in 0..cases {
        let mut random = Pcg64::seed_from_u64(seed);
        let context = cities.choose(&mut random).unwrap();
        let depth = random.random_range(1..=3);
        let query = (0..depth).fold("SELECT * FROM trips".to_owned(), |input, _| wrap(&input, &mut random));
        rows(context, &format!("CREATE OR REPLACE TABLE saved AS {query}")).await;
        with_rows += u64::from(rows(context, "SELECT count(*) FROM saved").await != ["0"]);
        let call = calls.choose(&mut random).unwrap();
        let answer = async |trips: &str| {
            let mut answer = Vec::new();
            for statement in call.replace("TRIPS", trips).split(';') {
                answer.extend(rows(context, statement).await);
            }
            answer
        };
        assert!(answer(&format!("({query})")).await == answer("saved").await, "seed {seed}: {call}\n{query}");
    }
    assert!(with_rows > cases * 3 / 4, "only {with_rows} of the subqueries had rows");
}

#[tokio::test(flavor = "multi_thread")]
async fn an_offset_skips_the_first_rows_of_its_order() {
    let context = city(3, None).await;
    let trips = "(SELECT * FROM trips ORDER BY trip_id DESC OFFSET 1197)";
    let sql = format!("SELECT trip_id FROM served_trips({trips}, routes, radius => 400) ORDER BY 1");
    assert_eq!(rows(&context, &sql).await, ["1", "2", "3"]);

    let routes = "(SELECT * FROM routes ORDER BY route_id DESC, seq OFFSET 70)";
    let expected = rows(&context, &format!("SELECT DISTINCT route_id FROM {routes} ORDER BY 1")).await;
    let sql = format!("SELECT route_id FROM top_k_routes(trips, {routes}, radius => 400) ORDER BY 1");
    assert!((1..6).contains(&expected.len()));
    assert_eq!(rows(&context, &sql).await, expected);
}
