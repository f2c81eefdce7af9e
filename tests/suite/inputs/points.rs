//! Trips given a row a point.

use std::sync::Arc;

use datafusion::execution::disk_manager::{DiskManagerBuilder, DiskManagerMode};
use datafusion::execution::runtime_env::RuntimeEnvBuilder;
use datafusion::prelude::{SessionConfig, SessionContext};
use rand::seq::SliceRandom;
use rand::{Rng, SeedableRng};
use rand_pcg::Pcg64;

use super::Desk;
use crate::support::session_with;

/// Seeded trips among the routes' stops, as lines in one file and as shuffled points in a folder of
/// three.
fn scattered(desk: &Desk, trips: usize, id: fn(usize) -> String) -> (String, String) {
    let mut random = Pcg64::seed_from_u64(4);
    let mut lines = "trip_id,n,wkt\n".to_owned();
    let mut rows = Vec::new();
    for trip in 0..trips {
        let id = id(trip);
        let weight = random.random_range(1..5);
        let mut vertices = Vec::new();
        for seq in 0..random.random_range(1..12) {
            let lon = -9.1 - 0.02 * f64::from(random.random_range(0..3));
            let lat = 38.7 + 0.02 * f64::from(random.random_range(0..2));
            vertices.push(format!("{lon} {lat}"));
            rows.push(format!("{id},{weight},{},{lon},{lat}\n", 5 * seq - 10));
        }
        lines += &format!("{id},{weight},\"MULTIPOINT ({})\"\n", vertices.join(","));
    }
    rows.shuffle(&mut random);
    for (file, rows) in rows.chunks(rows.len().div_ceil(3)).enumerate() {
        desk.write(
            &format!("points/{file}.csv"),
            format!("trip_id,n,seq,lon,lat\n{}", rows.concat()),
        );
    }
    (desk.write("lines.csv", lines), desk.path("points"))
}

async fn served(desk: &Desk, trips: &str, more: &str) -> Vec<String> {
    let call = format!(
        "served_trips({trips}, {}, radius => 100{more})",
        desk.routes
    );
    desk.rows(&format!(
        "SELECT trip_id, round(service, 9) FROM {call} ORDER BY trip_id"
    ))
    .await
}

#[tokio::test]
async fn shuffled_points_equal_their_lines() {
    for id in [
        |trip: usize| trip.to_string(),
        |trip| format!("a long name for trip {trip}"),
    ] {
        let mut desk = Desk::new();
        let (lines, points) = scattered(&desk, 300, id);
        let expected = served(&desk, &lines, ", model => 'length'").await;
        assert_eq!(expected.len(), 300);
        for (partitions, batch_size) in [(1, 8192), (3, 100)] {
            desk.context = session_with(
                SessionConfig::new()
                    .with_target_partitions(partitions)
                    .with_batch_size(batch_size),
            );
            assert_eq!(
                served(&desk, &points, ", model => 'length'").await,
                expected
            );
            let weighted = async |trips| desk.rank(trips, &desk.routes, ", weight => 'n'").await;
            assert_eq!(weighted(&points).await, weighted(&lines).await);
        }
    }
}

#[tokio::test]
async fn points_spill_under_a_memory_limit() {
    let mut desk = Desk::new();
    let (lines, points) = scattered(&desk, 12_000, |trip| format!("t{trip}"));
    let expected = served(&desk, &lines, "").await;
    let limited = |disk: DiskManagerBuilder| {
        let runtime = RuntimeEnvBuilder::new()
            .with_memory_limit(6 << 20, 1.0)
            .with_disk_manager_builder(disk);
        let config = SessionConfig::new()
            .with_target_partitions(1)
            .with_sort_spill_reservation_bytes(0);
        let context =
            SessionContext::new_with_config_rt(config, Arc::new(runtime.build().unwrap()));
        trajcover_udfs::register(&context).unwrap();
        context
    };
    desk.context = limited(DiskManagerBuilder::default());
    assert_eq!(served(&desk, &points, "").await, expected);
    assert_eq!(desk.context.runtime_env().memory_pool.reserved(), 0);
    desk.context = limited(DiskManagerBuilder::default().with_mode(DiskManagerMode::Disabled));
    desk.refuses_trips(&points, "", &["memory limit"]).await;
}

#[tokio::test]
async fn times_are_read_however_they_are_written() {
    let desk = Desk::new();
    // The first segment is served, and takes a quarter of the time. The rows are in reverse.
    for (header, times) in [
        (
            "time",
            [
                "2024-12-31T23:59:00Z",
                "2025-01-01T01:00:00+01:00",
                "2025-01-01T00:03:00Z",
            ],
        ),
        (
            "Timestamp",
            ["31/12/2024 23:59", "01/01/2025 00:00", "01/01/2025 00:03"],
        ),
        (
            "datetime",
            [
                "1/31/2025 11:59:00 PM",
                "2/1/2025 12:00:00 AM",
                "2/1/2025 12:03:00 AM",
            ],
        ),
        (
            "Date,Time",
            [
                "2024/12/31,23:59:00",
                "2025/01/01,0:00:00",
                "2025/01/01,0:03:00",
            ],
        ),
        ("time", ["9:59:00", "10:00:00", "10:03:00"]),
        ("ts", ["999999999", "1000000000", "1000000003"]),
        ("t", ["-0.125", "0", "0.375"]),
    ] {
        let rows = format!(
            "1,{},-9.3,38.7\n1,{},-9.12,38.7\n1,{},-9.1,38.7\n",
            times[2], times[1], times[0]
        );
        let trips = desk.write(
            "t.csv",
            format!("track_id,{header},Longitude,Latitude\n{rows}"),
        );
        assert_eq!(
            served(&desk, &trips, ", model => 'duration'").await,
            ["1,0.25"],
            "{times:?}"
        );
    }
    let unclear = desk.write(
        "t.csv",
        "trip_id,time,lon,lat\n1,01/02/2024 10:00,-9.1,38.7\n1,02/01/2024 10:00,-9.12,38.7\n",
    );
    desk.refuses_trips(&unclear, "", &["01/02/2024", "day or the month"])
        .await;
}

#[tokio::test]
async fn wkb_with_an_id_and_a_time_may_be_points_or_lines() {
    let desk = Desk::new();
    let rows = "1,2,POINT (-9.12 38.7)\n2,1,\"LINESTRING (-9.1 38.7, -9.3 38.7)\"\n1,1,POINT \
         (-9.1 38.7)\n1,3,POINT EMPTY\n";
    assert_eq!(
        served(
            &desk,
            &desk.write("t.csv", format!("id,time,geom\n{rows}")),
            ""
        )
        .await,
        ["1,1.0", "2,0.0"]
    );
}
