//! Damaged bytes give an answer or an error, and never a panic or a hang.

use std::sync::Arc;

use datafusion::arrow::ipc::writer::{FileWriter, StreamWriter};
use datafusion::error::DataFusionError;
use geoarrow_schema::{Dimension, LineStringType};
use rand::{Rng, SeedableRng};
use rand_pcg::Pcg64;
use serde_json::json;

use super::geometry::{native, routes_geojson};
use super::gtfs::{FEED, zip};
use super::osm::Extract;
use super::{Desk, ROUTES, binary, ends, geo, gzip, line, ranking};
use crate::support::batches;

fn mangle(bytes: &[u8], random: &mut Pcg64) -> Vec<u8> {
    const TELLING: &[u8] = b"\"\n\r,;{}[]()-.:e09 \0\xff";
    let mut bytes = bytes.to_vec();
    for _ in 0..random.random_range(1..4) {
        let at = random.random_range(0..bytes.len());
        match random.random_range(0..8) {
            0 => bytes.truncate(at + 1),
            1 | 2 => bytes.insert(at, TELLING[random.random_range(0..TELLING.len())]),
            3 | 4 => bytes[at] = TELLING[random.random_range(0..TELLING.len())],
            _ => bytes[at] = random.random(),
        }
    }
    bytes
}

/// Runs `query` on mangled copies of a file, some of which must be refused.
async fn survives(
    desk: &Desk,
    name: &str,
    mut make: impl FnMut(&mut Pcg64) -> Vec<u8>,
    query: impl Fn(&str) -> String,
) {
    let mut random = Pcg64::seed_from_u64(4);
    let mut refused = 0;
    for round in 0..40 {
        let path = desk.write(&format!("{round}{name}"), make(&mut random));
        if let Err(error) = batches(&desk.context, &query(&path)).await {
            assert!(
                !matches!(error.find_root(), DataFusionError::Internal(_)),
                "round {round} of {name}: {error}"
            );
            refused += 1;
        }
    }
    assert!(refused > 0, "{name}");
}

/// Without compression, no checksum stands between a change and the decoder.
#[tokio::test]
async fn mangled_extracts_never_panic() {
    let desk = Desk::new();
    let mut extract = Extract::new();
    extract.is_packed = false;
    let bytes = extract.blocks().concat();
    survives(
        &desk,
        ".pbf",
        |random| mangle(&bytes, random),
        |path| desk.walk(path),
    )
    .await;
}

#[tokio::test]
async fn mangled_routes_never_panic() {
    let desk = Desk::new();
    let query = |routes: &str| ranking(&desk.trips, routes, "");
    let files = [
        (".csv", ROUTES.into()),
        (".csv.gz", gzip(ROUTES.as_bytes())),
        (".geojson", routes_geojson().into()),
        (".zip", zip(FEED)),
        (".csv.zst", zstd::encode_all(ROUTES.as_bytes(), 1).unwrap()),
        (
            "-nested.zip",
            zip([("a.zip", zip(FEED)), ("b.zip", zip(FEED))]),
        ),
        (
            ".json",
            br#"{"data":{"stops":[{"route_id":"7","stop":{"lat":38.7,"lng":-9.1}}]}}"#.into(),
        ),
    ];
    for (name, bytes) in files {
        survives(&desk, name, |random| mangle(&bytes, random), query).await;
    }
    let inside = |random: &mut Pcg64| {
        let table = random.random_range(0..FEED.len());
        zip(FEED.map(|(name, text)| {
            (
                name,
                if name == FEED[table].0 {
                    mangle(text.as_bytes(), random)
                } else {
                    text.into()
                },
            )
        }))
    };
    survives(&desk, "-inside.zip", inside, query).await;
}

#[tokio::test]
async fn mangled_trips_never_panic() {
    let desk = Desk::new();
    let lines = LineStringType::new(Dimension::XY, Arc::default());
    let batch = native(
        vec!["LINESTRING (-9.1 38.7, -9.12 38.7)".to_owned(); 3],
        lines.into(),
    );
    let mut file = FileWriter::try_new(Vec::new(), &batch.schema()).unwrap();
    let mut stream = StreamWriter::try_new(Vec::new(), &batch.schema()).unwrap();
    file.write(&batch)
        .and_then(|()| stream.write(&batch))
        .unwrap();
    let parquet = desk.parquet(
        "t.parquet",
        &binary(ends().iter().map(|ends| line(ends))),
        geo(json!({ "crs": "EPSG:4326" })),
    );
    let files = [
        (".arrow", file.into_inner().unwrap()),
        (
            ".parquet.gz",
            gzip(&std::fs::read(parquet.trim_matches('\'')).unwrap()),
        ),
        (".arrows", stream.into_inner().unwrap()),
        (
            ".parquet",
            std::fs::read(parquet.trim_matches('\'')).unwrap(),
        ),
    ];
    for (name, bytes) in files {
        survives(
            &desk,
            name,
            |random| mangle(&bytes, random),
            |trips| ranking(trips, &desk.routes, ""),
        )
        .await;
    }
}
