//! Every form of input gives the answer of the plain one, or an error that names the cause.

mod crs;
mod csv;
mod flow_tables;
mod folders;
mod geometry;
mod geometry_kinds;
mod gtfs;
mod gtfs_days;
mod gtfs_quirks;
mod guesses;
mod inspect;
mod loose_types;
mod mangled;
mod osm;
mod packing;
mod places;
mod points;
mod read_files;
mod real;
mod spellings;
mod streams;
mod streets;
mod typed_api;
mod zones;

use std::sync::Arc;

use datafusion::arrow::array::{ArrayRef, BinaryArray, RecordBatch};
use datafusion::parquet::arrow::ArrowWriter;
use datafusion::parquet::file::metadata::KeyValue;
use datafusion::prelude::SessionContext;

use crate::support::{batches, error, rows, session};

const TRIPS: &str = "\
trip_id,origin_lon,origin_lat,dest_lon,dest_lat
1,-9.1001,38.7002,-9.1201,38.7002
2,-9.1001,38.7002,-9.1401,38.7002
3,-9.1401,38.7002,-9.1201,38.7002
4,-9.1001,38.7202,-9.1001,38.7402
5,-9.1001,38.7402,-9.1001,38.7202
6,-9.2001,38.7602,-9.2201,38.7602
7,-9.1001,38.7002,-9.3001,38.9002
";

/// The ids would merge or vanish if they were read as numbers.
const ROUTES: &str = "\
route_id,seq,lon,lat
007,1,-9.1,38.7
007,2,-9.12,38.7
007,3,-9.14,38.7
7,1,-9.1,38.72
7,2,-9.1,38.74
NA,1,-9.2,38.76
NA,2,-9.22,38.76
1E2,1,-9.4,38.8
1E2,2,-9.42,38.8
";

const ANSWER: [&str; 4] = ["007,3.0", "7,2.0", "NA,1.0", "1E2,0.0"];

/// The origin and destination of each of [`TRIPS`].
fn ends() -> Vec<[[f64; 2]; 2]> {
    let numbers = |line: &str| {
        line.split(',')
            .skip(1)
            .map(|cell| cell.parse().unwrap())
            .collect::<Vec<f64>>()
    };
    TRIPS
        .lines()
        .skip(1)
        .map(numbers)
        .map(|n| [[n[0], n[1]], [n[2], n[3]]])
        .collect()
}

/// A session and a folder, with [`TRIPS`] and [`ROUTES`] in it.
struct Desk {
    context: SessionContext,
    folder: tempfile::TempDir,
    trips: String,
    routes: String,
}

impl Desk {
    fn new() -> Self {
        let folder = tempfile::tempdir().unwrap();
        let mut desk = Self {
            context: session(),
            folder,
            trips: String::new(),
            routes: String::new(),
        };
        (desk.trips, desk.routes) = (
            desk.write("plain_trips.csv", TRIPS),
            desk.write("plain_routes.csv", ROUTES),
        );
        desk
    }

    /// A path in the folder, as a SQL string.
    fn path(&self, name: &str) -> String {
        format!("'{}/{name}'", self.folder.path().display())
    }

    fn write(&self, name: &str, bytes: impl AsRef<[u8]>) -> String {
        let path = self.folder.path().join(name);
        std::fs::create_dir_all(path.parent().unwrap()).unwrap();
        std::fs::write(path, bytes).unwrap();
        self.path(name)
    }

    /// Writes a Parquet file, with this `geo` metadata if any.
    fn parquet(&self, name: &str, batch: &RecordBatch, geo: Option<serde_json::Value>) -> String {
        let mut writer = ArrowWriter::try_new(Vec::new(), batch.schema(), None).unwrap();
        writer.write(batch).unwrap();
        if let Some(geo) = geo {
            writer.append_key_value_metadata(KeyValue::new("geo".to_owned(), geo.to_string()));
        }
        self.write(name, writer.into_inner().unwrap())
    }

    /// Writes the rows of a query as Parquet.
    async fn export(&self, name: &str, query: &str) -> String {
        let batches = batches(&self.context, query).await.unwrap();
        self.parquet(
            name,
            &datafusion::arrow::compute::concat_batches(&batches[0].schema(), &batches).unwrap(),
            None,
        )
    }

    /// Makes a path a table, as the shell does for `FROM 'path'`.
    async fn open(&self, name: &str, path: &str) {
        let table =
            trajcover_udfs::internal::open_path(&self.context.state(), path.trim_matches('\''))
                .await
                .unwrap();
        self.context.register_table(name, table).unwrap();
    }

    async fn rows(&self, sql: &str) -> Vec<String> {
        rows(&self.context, sql).await
    }

    async fn rank(&self, trips: &str, routes: &str, more: &str) -> Vec<String> {
        self.rows(&ranking(trips, routes, more)).await
    }

    async fn same_trips(&self, trips: &str) {
        assert_eq!(self.rank(trips, &self.routes, "").await, ANSWER, "{trips}");
    }

    /// The rows of a statement, and its warnings as one text.
    async fn heard(&self, sql: &str) -> (Vec<String>, String) {
        let context = SessionContext::new_with_state(self.context.state());
        let (sender, notices) = std::sync::mpsc::channel();
        trajcover::on_notice(&context, move |notice| {
            if let trajcover::Notice::Warning(warning) = notice {
                sender.send(warning.message.clone()).unwrap();
            }
        });
        let rows = rows(&context, sql).await;
        (rows, notices.try_iter().collect::<Vec<_>>().join("\n"))
    }

    /// Asserts the usual answer, with these words among the warnings, or with no warning at all.
    async fn same_with(&self, trips: &str, routes: &str, words: &[&str]) {
        let (rows, warnings) = self.heard(&ranking(trips, routes, "")).await;
        assert_eq!(rows, ANSWER, "{trips} {routes}\n{warnings}");
        assert_says(&warnings, words);
    }

    /// Asserts these words among the doubts of `inspect`, or that it has none.
    async fn doubts(&self, arguments: &str, words: &[&str]) {
        let sql = format!("SELECT topic, finding FROM inspect({arguments}) WHERE doubt");
        let (rows, warnings) = self.heard(&sql).await;
        assert_eq!(warnings, "", "inspect gives its doubts as rows");
        assert_says(&rows.join("\n"), words);
    }

    async fn same_routes(&self, routes: &str) {
        assert_eq!(self.rank(&self.trips, routes, "").await, ANSWER, "{routes}");
    }

    /// Asserts that a query fails with all these words.
    async fn refuses(&self, sql: &str, words: &[&str]) {
        let message = error(&self.context, sql).await;
        assert!(
            words.iter().all(|word| message.contains(word)),
            "expected {words:?} in: {message}"
        );
    }

    async fn refuses_trips(&self, trips: &str, more: &str, words: &[&str]) {
        self.refuses(&ranking(trips, &self.routes, more), words)
            .await;
    }

    async fn refuses_routes(&self, routes: &str, more: &str, words: &[&str]) {
        self.refuses(&ranking(&self.trips, routes, more), words)
            .await;
    }
}

/// Asserts that `text` has all these words, and that it is empty if there are none.
#[track_caller]
fn assert_says(text: &str, words: &[&str]) {
    assert!(
        words.iter().all(|word| text.contains(word)) && words.is_empty() == text.is_empty(),
        "expected {words:?} in: {text}"
    );
}

/// [`TRIPS`] under `header`, a row a point, with a third point on the way. `row` is given the
/// trip's number and the point's, both from 0, and the point as `lon,lat`.
fn points_csv(header: &str, row: impl Fn(usize, usize, String) -> String) -> String {
    let mut text = format!("{header}\n");
    for (trip, [from, to]) in ends().into_iter().enumerate() {
        for (at, [lon, lat]) in [from, [-9.15, 38.73], to].into_iter().enumerate() {
            text += &row(trip, at, format!("{lon},{lat}"));
            text.push('\n');
        }
    }
    text
}

/// The header of [`TRIPS`], and these of its rows, from 0.
fn some_trips(rows: std::ops::Range<usize>) -> String {
    let lines: Vec<_> = TRIPS.lines().collect();
    format!("{}\n{}\n", lines[0], lines[1..][rows].join("\n"))
}

fn ranking(trips: &str, routes: &str, more: &str) -> String {
    format!("SELECT route_id, service FROM top_k_routes({trips}, {routes}, radius => 100{more})")
}

/// Little-endian WKB of a type with this many members, followed by them.
fn wkb(kind: u32, count: usize, body: impl IntoIterator<Item = u8>) -> Vec<u8> {
    [1].into_iter()
        .chain(kind.to_le_bytes())
        .chain((count as u32).to_le_bytes())
        .chain(body)
        .collect()
}

fn line(points: &[[f64; 2]]) -> Vec<u8> {
    wkb(
        2,
        points.len(),
        points
            .as_flattened()
            .iter()
            .flat_map(|value| value.to_le_bytes()),
    )
}

/// A table of one binary column named `geom`.
fn binary(values: impl IntoIterator<Item = Vec<u8>>) -> RecordBatch {
    RecordBatch::try_from_iter([(
        "geom",
        Arc::new(BinaryArray::from_iter_values(values)) as ArrayRef,
    )])
    .unwrap()
}

/// GeoParquet metadata for the column `geom`.
fn geo(column: serde_json::Value) -> Option<serde_json::Value> {
    Some(
        serde_json::json!({ "version": "1.1.0", "primary_column": "geom", "columns": { "geom": column } }),
    )
}

pub fn gzip(bytes: &[u8]) -> Vec<u8> {
    let mut encoder = flate2::write::GzEncoder::new(Vec::new(), flate2::Compression::fast());
    std::io::Write::write_all(&mut encoder, bytes).unwrap();
    encoder.finish().unwrap()
}
