//! Files that other programs wrote, from the folder of real data.

use std::path::{Path, PathBuf};

use crate::support::{assert_matches, batches, error, rows, session, test_data};

fn files(folder: &Path) -> Vec<PathBuf> {
    let files: Vec<_> = std::fs::read_dir(folder)
        .unwrap()
        .map(|entry| entry.unwrap().path())
        .collect();
    assert!(!files.is_empty());
    files
}

#[tokio::test]
#[cfg_attr(not(test_data), ignore = "needs TRAJCOVER_TEST_DATA")]
async fn every_form_of_the_papers_example_gives_its_answer() {
    let data = test_data();
    let context = session();
    let inputs = data.join("inputs");
    let query = |file: &Path, more: &str| {
        let (trips, routes) = match file
            .file_name()
            .unwrap()
            .to_string_lossy()
            .starts_with("routes")
        {
            true => (inputs.join("trips.csv"), file.to_owned()),
            false => (file.to_owned(), inputs.join("routes.csv")),
        };
        let trips = trips.display();
        let routes = routes.display();
        format!(
            "SELECT route_id, service, round(12 * share) FROM top_k_routes('{trips}', '{routes}', \
             radius => 400{more})"
        )
    };
    let answer = ["46,4.0,4.0", "25,3.0,3.0", "65,2.0,2.0"];
    for file in files(&inputs.join("same")) {
        assert_eq!(
            rows(&context, &query(&file, "")).await,
            answer,
            "{}",
            file.display()
        );
    }
    let refused = |name: &str| inputs.join("refuse").join(name);
    for (name, cause) in [
        ("trips_axes_swapped.csv", "swap"),
        ("trips_crs_null_projected.parquet", "trips_crs"),
        ("trips_truncated.parquet", "cut off"),
        ("trips_zone_ids_only.parquet", "PULocationID, DOLocationID"),
    ] {
        let message = error(&context, &query(&refused(name), "")).await;
        assert!(message.contains(cause), "{message}");
    }
    let named = query(
        &refused("trips_crs_null_projected.parquet"),
        ", trips_crs => 'EPSG:2263'",
    );
    assert_eq!(rows(&context, &named).await, answer);
}

#[tokio::test]
#[cfg_attr(not(test_data), ignore = "needs TRAJCOVER_TEST_DATA")]
async fn real_feeds_load_and_rank() {
    let data = test_data();
    let context = session();
    let trips = data.join("data/nyc_taxi");
    let feeds = data.join("data/gtfs");
    let sql = format!(
        "SELECT route_id, service FROM top_k_routes('{}', '{}', radius => 200, weight => \
         'passenger_count')",
        trips.display(),
        feeds.join("mta_manhattan_bus_2016.zip").display()
    );
    assert_matches(
        &context,
        &sql,
        &data.join("expected/taxi_manhattan2016_200m_passengers.csv"),
        0.0,
    )
    .await;
    for (feed, counts) in [
        ("mta_subway_2018.zip", "22,156,4414"),
        ("spec_sample_feed.zip", "5,9,24"),
    ] {
        let columns = "count(DISTINCT route_id), count(DISTINCT pattern_id), count(stop_lon)";
        assert_eq!(
            rows(
                &context,
                &format!(
                    "SELECT {columns} FROM read_gtfs('{}')",
                    feeds.join(feed).display()
                )
            )
            .await,
            [counts]
        );
    }
}

#[tokio::test]
#[cfg_attr(not(test_data), ignore = "needs TRAJCOVER_TEST_DATA")]
async fn the_specifications_files_are_read_or_refused_for_their_geometry() {
    let data = test_data();
    let context = session();
    for file in ["geoparquet", "parquet"]
        .iter()
        .flat_map(|folder| files(&data.join("data/formats").join(folder)))
    {
        let name = file.file_name().unwrap().to_string_lossy();
        let routes = "(SELECT 'A' AS route_id, 30 AS lon, 10 AS lat)";
        let sql = format!(
            "SELECT service FROM top_k_routes('{}', {routes}, radius => 2.1e7)",
            file.display()
        );
        let outcome = batches(&context, &sql)
            .await
            .map(|rows| crate::support::cells(&rows)[0][0].clone());
        let outcome = outcome.unwrap_or_else(|error| error.to_string());
        // The radius spans the globe, so the service is the number of usable trips.
        let expected: &[&str] = match name.as_ref() {
            _ if name.starts_with("data-linestring") => &["1.0"],
            _ if name.starts_with("data-multi") => &["2.0"],
            _ if name.starts_with("data-polygon") => &["a Polygon"],
            "geography-lines.parquet" => &["499.0"],
            _ => &["a single Point", "a Polygon"],
        };
        assert!(
            expected.iter().any(|expected| outcome.contains(expected)),
            "{name}: {outcome}"
        );
    }
}

#[tokio::test]
#[cfg_attr(not(test_data), ignore = "needs TRAJCOVER_TEST_DATA")]
async fn every_reported_form_gets_what_is_due() {
    let inputs = test_data().join("inputs");
    let context = session();
    let cases = std::fs::read_to_string(inputs.join("reported/cases.csv")).unwrap();
    for case in cases.lines().skip(1) {
        let [file, arguments, due] = case.split(',').collect::<Vec<_>>()[..] else {
            panic!("{case}");
        };
        let mut paths = ["trips.csv", "routes.csv"].map(|plain| inputs.join(plain));
        paths[usize::from(file.starts_with("routes"))] = inputs.join("reported").join(file);
        let tables = paths.map(|path| format!("'{}'", path.display())).join(", ");
        let more = if arguments.is_empty() { "" } else { ", " };
        let sql = format!(
            "SELECT route_id, service, round(12 * share) FROM top_k_routes({tables}, radius => \
             400{more}{arguments})"
        );
        let doubts = format!("SELECT finding FROM inspect({tables}) WHERE doubt");
        match batches(&context, &sql).await {
            Err(error) => assert_ne!(due, "same", "{file}: {error}"),
            Ok(_) if due == "flagged" => {
                assert!(!rows(&context, &doubts).await.is_empty(), "{file}")
            }
            Ok(_) => assert_eq!(
                rows(&context, &sql).await,
                ["46,4.0,4.0", "25,3.0,3.0", "65,2.0,2.0"],
                "{file}"
            ),
        }
    }
}

#[tokio::test]
#[cfg_attr(not(test_data), ignore = "needs TRAJCOVER_TEST_DATA")]
async fn inspect_doubts_nothing_in_the_real_data_but_its_dirt() {
    let data = test_data();
    let context = session();
    for (trips, routes, expected) in [
        ("inputs/trips.csv", "inputs/routes.csv", &[][..]),
        (
            "data/nyc_taxi",
            "data/nyc_bus_stops.parquet",
            &["trips,skips"],
        ),
        // The specification's sample has a line that runs only at weekends.
        ("data/nyc_checkins.parquet", "data/gtfs", &["routes,days"]),
        ("data/nyc_checkins.parquet", "data/gtfs/mta*", &[]),
    ] {
        let [trips, routes] = [trips, routes].map(|path| data.join(path).display().to_string());
        let sql = format!("SELECT input, topic FROM inspect('{trips}', '{routes}') WHERE doubt");
        assert_eq!(rows(&context, &sql).await, expected, "{sql}");
    }
}
