//! Bytes in, record batches out: each format as a table, with no query of ours.

use std::io::{Cursor, Write};
use std::path::Path;
use std::sync::{Arc, mpsc};

use arrow::array::{ArrayRef, Float64Array, RecordBatch, StringArray};
use arrow::compute::concat_batches;
use arrow::ipc::writer::FileWriter;
use arrow::util::display::array_value_to_string;
use datafusion::error::Result;
use datafusion::prelude::{SessionConfig, SessionContext};
use parquet::arrow::ArrowWriter;
use trajcover_sources::error::ColumnError;
use trajcover_sources::geometry::GeometryReader;
use trajcover_sources::notice::{Notice, Notifier, WarningKind};
use trajcover_sources::table::open_path;

const ROWS: [&str; 2] = ["Pier,10.5", "Zoo,-3.25"];

async fn select(context: &SessionContext, path: &Path, columns: &str) -> Result<RecordBatch> {
    context.deregister_table("t")?;
    context.register_table(
        "t",
        open_path(&context.state(), path.to_str().unwrap()).await?,
    )?;
    let frame = context.sql(&format!("SELECT {columns} FROM t")).await?;
    let schema = Arc::clone(frame.schema().inner());
    Ok(concat_batches(&schema, &frame.collect().await?)?)
}

async fn rows(path: &Path, columns: &str) -> Vec<String> {
    let batch = select(&SessionContext::new(), path, columns).await.unwrap();
    let cells = |row| {
        batch
            .columns()
            .iter()
            .map(move |column| array_value_to_string(column, row).unwrap())
    };
    let mut rows: Vec<_> = (0..batch.num_rows())
        .map(|row| cells(row).collect::<Vec<_>>().join(","))
        .collect();
    rows.sort();
    rows
}

/// [`ROWS`] in each format, with that format's usual extension.
fn encodings() -> Vec<(&'static str, Vec<u8>)> {
    let names: ArrayRef = Arc::new(StringArray::from(vec!["Pier", "Zoo"]));
    let lons: ArrayRef = Arc::new(Float64Array::from(vec![10.5, -3.25]));
    let batch = RecordBatch::try_from_iter([("stop_name", names), ("stop_lon", lons)]).unwrap();
    let mut parquet = ArrowWriter::try_new(Vec::new(), batch.schema(), None).unwrap();
    parquet.write(&batch).unwrap();
    let mut ipc = FileWriter::try_new(Vec::new(), &batch.schema()).unwrap();
    ipc.write(&batch).unwrap();
    let csv = "stop_name;stop_lon\nPier;10,5\nZoo;-3,25\n";
    let mut gzip = flate2::write::GzEncoder::new(Vec::new(), flate2::Compression::fast());
    gzip.write_all(csv.as_bytes()).unwrap();
    let mut feed = zip::ZipWriter::new(Cursor::new(Vec::new()));
    for (name, text) in [
        (
            "stops.txt",
            "stop_id,stop_name,stop_lon,stop_lat\np,Pier,10.5,54\nz,Zoo,-3.25,54\n",
        ),
        ("trips.txt", "route_id,trip_id\nr,t\n"),
        (
            "stop_times.txt",
            "trip_id,stop_id,stop_sequence\nt,p,1\nt,z,2\n",
        ),
    ] {
        feed.start_file(name, zip::write::SimpleFileOptions::default())
            .unwrap();
        feed.write_all(text.as_bytes()).unwrap();
    }
    vec![
        ("parquet", parquet.into_inner().unwrap()),
        ("arrow", ipc.into_inner().unwrap()),
        ("csv", csv.into()),
        ("csv.gz", gzip.finish().unwrap()),
        (
            "json",
            r#"[{"stop_name":"Pier","stop_lon":10.5},{"stop_name":"Zoo","stop_lon":-3.25}]"#.into(),
        ),
        ("zip", feed.finish().unwrap().into_inner()),
    ]
}

#[tokio::test]
async fn each_format_is_known_by_its_name_and_by_its_bytes() {
    let folder = tempfile::tempdir().unwrap();
    for (extension, bytes) in encodings() {
        for name in [
            format!("stops.{extension}"),
            "download".to_owned(),
            "misnamed.csv".to_owned(),
        ] {
            let path = folder.path().join(&name);
            std::fs::write(&path, &bytes).unwrap();
            assert_eq!(
                rows(&path, "stop_name, stop_lon").await,
                ROWS,
                "{extension} as {name}"
            );
        }
    }
}

#[tokio::test]
async fn a_file_of_no_known_format_gets_the_list_of_formats() {
    let folder = tempfile::tempdir().unwrap();
    let path = folder.path().join("blob");
    std::fs::write(&path, [0, 0, 7, 0, 0, 0, 1, 0]).unwrap();
    let message = select(&SessionContext::new(), &path, "*")
        .await
        .unwrap_err()
        .to_string();
    assert!(
        ["blob", "not text", "Parquet", "GTFS", "CSV"]
            .iter()
            .all(|word| message.contains(word)),
        "{message}"
    );
}

#[tokio::test]
async fn folders_names_are_columns_and_are_percent_decoded() {
    let folder = tempfile::tempdir().unwrap();
    let inner = folder.path().join("city=S%C3%A3o Paulo%2FSP+a=b&c 100%");
    std::fs::create_dir(&inner).unwrap();
    std::fs::write(inner.join("part.csv"), "lon,lat\n1,2\n").unwrap();
    assert_eq!(
        rows(folder.path(), "city").await,
        ["São Paulo/SP+a=b&c 100%"]
    );
}

#[tokio::test]
async fn geojson_keeps_its_parts_and_its_crs() {
    let folder = tempfile::tempdir().unwrap();
    let path = folder.path().join("lines.geojson");
    // A degree of longitude is 111,319.49 m in this CRS.
    let lines = "[[[111319.49, 0], [222638.98, 0]], [[333958.47, 0], [445277.96, 0]]]";
    let feature = format!(
        r#"{{"type": "Feature", "crs": {{"properties": {{"name": "EPSG:3857"}}}},
            "geometry": {{"type": "MultiLineString", "coordinates": {lines}}}}}"#
    );
    std::fs::write(&path, feature).unwrap();
    let batch = select(&SessionContext::new(), &path, "geometry")
        .await
        .unwrap();
    let reader =
        GeometryReader::new(batch.schema().field(0), None, "crs", &Notifier::silent()).unwrap();
    let mut parts: Vec<Vec<f64>> = Vec::new();
    let visit = reader.visit(batch.column(0), |_, shape| {
        parts.extend(
            shape
                .unwrap()
                .parts()
                .map(|part| part.iter().map(|at| (at.x * 1e6).round() / 1e6).collect()),
        );
        Ok::<_, ColumnError>(())
    });
    visit.unwrap();
    assert_eq!(parts, [[1.0, 2.0], [3.0, 4.0]]);
}

#[tokio::test]
async fn what_a_reader_leaves_out_reaches_the_sessions_listener() {
    let folder = tempfile::tempdir().unwrap();
    let path = folder.path().join("counts.csv");
    std::fs::write(&path, "name,riders\nPier,3\nTotal,3\n").unwrap();
    let (sender, heard) = mpsc::channel();
    let mut config = SessionConfig::new();
    Notifier::new(move |notice| sender.send(notice.clone()).unwrap()).install(&mut config);
    assert_eq!(
        select(&SessionContext::new_with_config(config), &path, "*")
            .await
            .unwrap()
            .num_rows(),
        1
    );
    let heard: Vec<_> = heard.try_iter().collect();
    assert!(
        matches!(&heard[..], [Notice::Warning(warning)] if warning.kind == WarningKind::LeftOut),
        "{heard:?}"
    );
}
