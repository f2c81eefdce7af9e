//! GTFS feeds, as specified and as published.

use std::io::{Cursor, Write};
use std::sync::Arc;

use object_store::ObjectStoreExt;
use object_store::memory::InMemory;
use zip::write::SimpleFileOptions;

use super::Desk;

/// Stop times are unsorted, and there is no calendar.
pub(super) const FEED: [(&str, &str); 5] = [
    (
        "routes.txt",
        "route_id,route_short_name,route_type\n007,Bond,700\n7,,3\nNA,\"North, \
         A\",0\n1E2,,3\nunused,,3\n",
    ),
    (
        "trips.txt",
        "route_id,trip_id,direction_id\n007,1,0\n007,01,0\n007,back,1\n7,b,\nNA,c,\n1E2,d,\n",
    ),
    (
        "frequencies.txt",
        "trip_id,start_time,end_time,headway_secs\nb,23:00:00,25:00:00,1800\n",
    ),
    (
        "stops.txt",
        "stop_id,stop_name,stop_lat,stop_lon,parent_station\n1,Cais,  38.7, \
         -9.1,\n01,Sé,38.7,-9.12,\n1.0,,38.7,-9.14,\nb1,,38.72,-9.1,\nstation,,38.74,-9.1,\nb2,,,,station\nc1,,38.76,-9.2,\nc2,,38.76,-9.22\nd1,,38.8,-9.4,\nnode,,,,\n",
    ),
    (
        "stop_times.txt",
        "trip_id,stop_sequence,stop_id,location_id\n1,10,1.0,\n01,1,1,\n1,2,1,\n1, \
         09,01,\n01,2,01,\n01,3,1.0,\nback,1,1.0,\nback,2,1,\nb,1,b1,\nb,2,b2,\nc,1,c1,\nc,2,,zone\nc,3,c2,\nd,1,d1,\nd,2,node,\nlost,1,1,\n",
    ),
];

pub(super) fn zip(files: impl IntoIterator<Item = (impl ToString, impl AsRef<[u8]>)>) -> Vec<u8> {
    let mut archive = zip::ZipWriter::new(Cursor::new(Vec::new()));
    for (name, bytes) in files {
        archive
            .start_file(name.to_string(), SimpleFileOptions::default())
            .unwrap();
        archive.write_all(bytes.as_ref()).unwrap();
    }
    archive.finish().unwrap().into_inner()
}

#[tokio::test]
async fn a_feed_is_its_distinct_patterns() {
    let desk = Desk::new();
    let feed = desk.write("feed.zip", zip(FEED));
    assert_eq!(
        desk.rows(&format!(
            "SELECT * EXCEPT (feed, route_hours, route_long_name, route_color, pickup, drop_off) FROM read_gtfs({feed}) ORDER BY pattern_id, stop_sequence"
        ))
        .await,
        [
            "007,007:1,0,1,1,Cais,-9.1,38.7,Bond,700,2",
            "007,007:1,0,2,01,Sé,-9.12,38.7,Bond,700,2",
            "007,007:1,0,3,1.0,,-9.14,38.7,Bond,700,2",
            "007,007:2,1,1,1.0,,-9.14,38.7,Bond,700,1",
            "007,007:2,1,2,1,Cais,-9.1,38.7,Bond,700,1",
            "1E2,1E2:1,,1,d1,,-9.4,38.8,,3,1",
            "1E2,1E2:1,,2,node,,,,,3,1",
            "7,7:1,,1,b1,,-9.1,38.72,,3,4",
            "7,7:1,,2,b2,,-9.1,38.74,,3,4",
            "NA,NA:1,,1,c1,,-9.2,38.76,North, A,0,1",
            "NA,NA:1,,2,c2,,-9.22,38.76,North, A,0,1",
        ]
    );
    assert_eq!(
        desk.rows(&format!("SELECT count(*) FROM read_gtfs({feed})"))
            .await,
        ["11"]
    );
    // Trip 3 runs from the third stop to the second, which neither pattern of 007 does.
    assert_eq!(
        desk.rank(&desk.trips, &feed, ", k => 2, directed => true")
            .await,
        ["007,2.0", "7,1.0"]
    );
}

#[tokio::test]
async fn a_feed_may_be_zipped_nested_unpacked_or_in_a_store() {
    let desk = Desk::new();
    let nested = FEED.map(|(name, text)| {
        (
            format!("May/{name}"),
            format!("\u{feff}{}", text.replace('\n', "\r\n")),
        )
    });
    let shadows = FEED.map(|(name, _)| (format!("__MACOSX/May/{name}"), "junk".to_owned()));
    desk.same_routes(&desk.write("mac.zip", zip(shadows.into_iter().chain(nested))))
        .await;
    desk.same_routes(&desk.write("download", zip(FEED))).await;

    let store = Arc::new(InMemory::new());
    store
        .put(&"feed.zip".into(), zip(FEED).into())
        .await
        .unwrap();
    for (name, text) in FEED {
        desk.write(&format!("unpacked/May/{name}"), text);
        store
            .put(&format!("feed/{name}").into(), text.into())
            .await
            .unwrap();
    }
    desk.context
        .register_object_store(&"s3://city".parse().unwrap(), store);
    for routes in [
        &*desk.path("unpacked"),
        "'s3://city/feed.zip'",
        "'s3://city/feed'",
        "read_gtfs('s3://city/feed/')",
    ] {
        desk.same_routes(routes).await;
    }
}

#[tokio::test]
async fn a_broken_feed_is_refused_with_its_table_and_line() {
    let desk = Desk::new();
    let cases: [(_, _, &[&str]); 5] = [
        (
            "d1,,38.8",
            "d1,,north",
            &["feed.zip/stops.txt", "line 10", "stop_lat", "'north'"],
        ),
        ("node,,,,", "c1,,1,1,", &["line 11", "'c1' is listed twice"]),
        (
            "b,2,b2",
            "b,2.5,b2",
            &["stop_times.txt", "line 11", "whole number"],
        ),
        (
            "trip_id,stop_sequence",
            "trip_id,place",
            &["stop_times.txt", "no stop_sequence"],
        ),
        (
            "b2,,,,",
            "b2,Rossio, Sul,,,",
            &["stops.txt", "line 7", "6 fields"],
        ),
    ];
    for (from, to, words) in cases {
        let feed = desk.write(
            "feed.zip",
            zip(FEED.map(|(name, text)| (name, text.replace(from, to)))),
        );
        desk.refuses_routes(&feed, "", words).await;
    }
    let without = |table| {
        desk.write(
            "feed.zip",
            zip(FEED.into_iter().filter(|(name, _)| *name != table)),
        )
    };
    desk.refuses_routes(&without("stops.txt"), "", &["has no stops.txt"])
        .await;
    desk.refuses_routes(
        &without("stop_times.txt"),
        "",
        &["no stop_times.txt", "trips.txt"],
    )
    .await;
    desk.refuses_routes(
        &desk.write("cut.zip", &zip(FEED)[..300]),
        "",
        &["cut.zip", "cut off"],
    )
    .await;
    desk.refuses(
        &format!("SELECT * FROM read_gtfs({})", desk.routes),
        &["not a GTFS feed"],
    )
    .await;
}

#[tokio::test]
async fn an_entry_may_not_unzip_to_more_than_it_states() {
    let desk = Desk::new();
    let mut bytes = zip(FEED);
    // The last record of the central directory is that of stop_times.txt, with the unzipped size 24
    // bytes in.
    let record = bytes
        .windows(4)
        .rposition(|magic| magic == b"PK\x01\x02")
        .unwrap();
    bytes[record + 24..record + 28].copy_from_slice(&50_u32.to_le_bytes());
    desk.refuses_routes(
        &desk.write("feed.zip", bytes),
        "",
        &["stop_times.txt", "declared uncompressed size"],
    )
    .await;
}
