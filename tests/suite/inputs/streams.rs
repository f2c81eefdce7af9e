//! Points that come trip by trip are not held, and any others are read a second time.

use std::sync::{Arc, Mutex};

use datafusion::prelude::SessionConfig;
use rand::seq::{IndexedRandom, SliceRandom};
use rand::{Rng, SeedableRng};
use rand_pcg::Pcg64;
use trajcover_sources::notice::{Notice, Notifier};

use super::Desk;
use crate::support::{cases, error, session_with};

const HEAD: &str = "trip_id,n,zone,time,lon,lat\n";

/// The rows of each of some walks among the routes' stops. A few rows have no fix.
fn walks(random: &mut Pcg64, trips: usize, lengths: &[usize]) -> Vec<Vec<String>> {
    let is_text = random.random_bool(0.5);
    let walk = |trip: usize| {
        let id = format!("{}{trip}", if is_text { "t" } else { "" });
        let weight = random.random_range(1..4);
        let mut lon = -9.1 - random.random_range(0.0..0.04);
        let row = |at: usize| {
            lon += random.random_range(-0.0004..0.0004);
            let place = match random.random_ratio(1, 200) {
                true => "0,0".to_owned(),
                false => format!("{lon:.6},38.7"),
            };
            format!(
                "{id},{weight},z{},{},{place}\n",
                trip % 3,
                1_700_000_000 + at
            )
        };
        (0..lengths[trip % lengths.len()]).map(row).collect()
    };
    (0..trips).map(walk).collect()
}

fn desk(batch: usize) -> Desk {
    let config = SessionConfig::new().with_target_partitions(3);
    Desk {
        context: session_with(config.with_batch_size(batch)),
        ..Desk::new()
    }
}

/// Writes the rows into a folder of so many files, which are cut anywhere.
fn folder(desk: &Desk, rows: &[String], files: usize) -> String {
    for (file, rows) in rows.chunks(rows.len().div_ceil(files)).enumerate() {
        desk.write(
            &format!("points/{file}.csv"),
            HEAD.to_owned() + &rows.concat(),
        );
    }
    desk.path("points")
}

/// The same rows in a form that cannot be read twice, so that they are all held.
fn held(trips: &str) -> String {
    format!("(SELECT * FROM read_files({trips}) LIMIT 1000000000)")
}

async fn is_read_twice(desk: &Desk, sql: &str) -> bool {
    let plan = desk.rows(&format!("EXPLAIN ANALYZE {sql}")).await.concat();
    plan.contains("rereads=1")
}

#[tokio::test(flavor = "multi_thread")]
async fn any_order_of_rows_gives_the_answer_of_held_points() {
    let mut ways = [0; 2];
    for seed in 0..cases(24) {
        let random = &mut Pcg64::seed_from_u64(seed);
        let desk = &desk(*[16, 64, 100, 8192].choose(random).unwrap());
        let lengths = *[&[2, 5, 16][..], &[64], &[3, 300, 130]]
            .choose(random)
            .unwrap();
        let mut walks = walks(random, 30, lengths);
        walks.shuffle(random);
        let mut rows = walks.concat();
        let is_grouped = seed % 3 == 0;
        if seed % 3 == 1 {
            let stray = rows.remove(random.random_range(0..rows.len()));
            rows.insert(random.random_range(0..rows.len()), stray);
        } else if !is_grouped {
            rows.shuffle(random);
        }
        let trips = folder(desk, &rows, random.random_range(1..5));
        let model = ["length", "duration", "points", "endpoints"][seed as usize / 3 % 4];
        let more = [
            "",
            ", weight => 'n'",
            ", region => 'zone', per_region => true",
        ];
        let more = more.choose(random).unwrap();
        for function in ["top_k_routes", "max_k_coverage"] {
            let sql = |trips: &str, index: &str| {
                let routes = &desk.routes;
                format!(
                    "SELECT * FROM {function}({trips}, {routes}, k => 2, radius => 500, \
                     model => '{model}', index => '{index}'{more})"
                )
            };
            let expected = desk.rows(&sql(&held(&trips), "baseline")).await;
            assert_eq!(
                desk.rows(&sql(&trips, "auto")).await,
                expected,
                "seed {seed}"
            );
            let twice = is_read_twice(desk, &sql(&trips, "auto")).await;
            assert!(!(is_grouped && twice), "seed {seed}");
            ways[usize::from(twice)] += 1;
        }
    }
    assert!(ways.iter().all(|&count| count > 0), "{ways:?}");
}

/// So many points that results are sent before the last row shows them to be wrong.
#[tokio::test(flavor = "multi_thread")]
async fn a_late_stray_row_voids_all_that_was_counted() {
    let heard = Arc::new(Mutex::new(Vec::new()));
    let mut config = SessionConfig::new().with_target_partitions(1);
    let listener = Arc::clone(&heard);
    Notifier::new(move |notice: &Notice| listener.lock().unwrap().push(format!("{notice:?}")))
        .install(&mut config);
    let desk = &Desk {
        context: session_with(config),
        ..Desk::new()
    };
    let points = "SELECT trip_id, seq, lon, lat FROM sample_trips(700, points => 1000)";
    let mut answers = Vec::new();
    for (name, order) in [("grouped", "false"), ("late", "trip_id = 3 AND seq = 500")] {
        let query = format!("{points} ORDER BY {order}, trip_id, seq");
        let trips = desk.path(&format!("{name}.parquet"));
        desk.rows(&format!("COPY ({query}) TO {trips}")).await;
        let sql = format!(
            "SELECT * FROM top_k_routes({trips}, sample_routes(20), radius => 400, model => 'length')"
        );
        assert_eq!(is_read_twice(desk, &sql).await, name == "late");
        heard.lock().unwrap().clear();
        answers.push((desk.rows(&sql).await, heard.lock().unwrap().clone()));
    }
    assert_eq!(answers[0], answers[1]);
    assert!(
        answers[0].1.concat().contains("700000"),
        "{:?}",
        answers[0].1
    );
}

#[tokio::test(flavor = "multi_thread")]
async fn a_fault_in_a_trip_is_named_as_when_points_are_held() {
    let desk = &desk(16);
    let random = &mut Pcg64::seed_from_u64(1);
    // In a whole run, and in one at the edge of a file.
    for row in [52, 0] {
        let mut rows = walks(random, 20, &[5]).concat();
        let id = rows[row].split(',').next().unwrap().to_owned();
        rows[row] = format!("{id},9,z0,1600000000,-9.1,38.7\n");
        let trips = folder(desk, &rows, 1);
        let routes = &desk.routes;
        let sql =
            format!("SELECT * FROM top_k_routes({trips}, {routes}, radius => 9, weight => 'n')");
        let message = error(&desk.context, &sql).await;
        assert!(message.contains(&format!("trip {id}")), "{message}");
    }
}
