//! An index of format version 1, which every release must read and append to. Its files are never
//! made again.
//!
//! Its trips run along 54° N, are weighted by `riders` and have regions by `district`:
//!
//! | batch | trip | district | riders | longitudes |
//! |---|---|---|---|---|
//! | | 1 | pairs | 2 | 10, 10.01 |
//! | | 2 | pairs | 0.5 | 10, 10.04 |
//! | | 3 | pairs | 1 | unusable: starts at (0, 0) |
//! | timed | 4 | null | 4 | 10, 10.01, 10.04, at 0, 30 and 40 seconds |
//! | parts | 5 | parts | 8 | 10, 10.01; after a gap 10.04, 10.05 |

use super::{files, place, stored, write};
use crate::support::{rows, session};

const FIXTURE: &str = concat!(env!("CARGO_MANIFEST_DIR"), "/tests/fixtures/index-v1");

/// Each trip's weighted service from one route that stops at the first two longitudes.
fn served(location: &str, model: &str) -> String {
    let routes = "(SELECT 'r' AS route_id, 'MULTIPOINT((10 54), (10.01 54))' AS geometry)";
    let arguments = format!(
        "{}, {routes}, radius => 100, model => '{model}'",
        stored(location)
    );
    format!("SELECT trip_id, round(service, 3) FROM served_trips({arguments}) ORDER BY 1")
}

#[tokio::test]
async fn version_1_is_read() {
    let context = session();
    assert_eq!(
        rows(&context, &served(FIXTURE, "endpoints")).await,
        ["1,2.0", "2,0.0", "4,0.0", "5,0.0"]
    );
    assert_eq!(
        rows(&context, &served(FIXTURE, "length")).await,
        ["1,2.0", "2,0.0", "4,1.0", "5,4.0"]
    );
    let table = format!(
        "SELECT region, weight, point_times[2] - point_times[1] = 3 * (point_times[3] - \
         point_times[2]) FROM {} ORDER BY trip_id",
        stored(FIXTURE)
    );
    assert_eq!(
        rows(&context, &table).await,
        ["pairs,2.0,", "pairs,0.5,", ",4.0,true", "parts,8.0,"]
    );
    let routes = "(SELECT 'r' AS route_id, 10 AS lon, 54 AS lat)";
    let top = format!(
        "SELECT round(share * 14.5, 3) FROM top_k_routes({}, {routes}, radius => 100, model => \
         'points')",
        stored(FIXTURE)
    );
    assert_eq!(rows(&context, &top).await, ["4.583"]);
}

#[tokio::test]
async fn version_1_is_appended_to() {
    let context = session();
    let (_folder, location) = place();
    for folder in ["_trajcover", "data"] {
        let target = std::path::Path::new(&location).join(folder);
        std::fs::create_dir_all(&target).unwrap();
        for file in files(FIXTURE, folder) {
            std::fs::copy(&file, target.join(file.file_name().unwrap())).unwrap();
        }
    }
    let trip = "(SELECT '6' AS trip_id, 'pairs' AS district, 1 AS riders, 'LINESTRING(10.01 54, \
         10 54)' AS geometry)";
    assert_eq!(
        write(
            &context,
            &format!("tq_append({trip}, '{location}', batch => 'timed')")
        )
        .await,
        4
    );
    assert_eq!(
        write(
            &context,
            &format!("tq_append({trip}, '{location}', batch => 'new')")
        )
        .await,
        5
    );
    assert_eq!(
        rows(&context, &served(&location, "length")).await,
        ["1,2.0", "2,0.0", "4,1.0", "5,4.0", "6,1.0"]
    );
}
