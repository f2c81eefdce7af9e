//! Geometry in every encoding.

use std::sync::Arc;

use datafusion::arrow::array::{ArrayRef, RecordBatch, StringArray};
use datafusion::arrow::compute::cast;
use datafusion::arrow::datatypes::{DataType, Schema};
use datafusion::arrow::ipc::writer::{FileWriter, StreamWriter};
use datafusion::parquet::arrow::ArrowWriter;
use datafusion::parquet::arrow::arrow_writer::ArrowWriterOptions;
use datafusion::parquet::basic::{LogicalType, Repetition, Type as Physical};
use datafusion::parquet::schema::types::{SchemaDescriptor, Type};
use geoarrow_array::array::WktArray;
use geoarrow_schema::{
    CoordType, Dimension, GeoArrowType, GeometryType, LineStringType, MultiLineStringType,
    MultiPointType,
};
use serde_json::json;

use super::{Desk, binary, ends, geo, line, wkb};

/// The trips as WKT, with `{a}` and `{b}` in `pattern` standing for the two ends.
fn texts(pattern: &str) -> Vec<String> {
    let fill = |[a, b]: [[f64; 2]; 2]| {
        pattern
            .replace("{a}", &format!("{} {}", a[0], a[1]))
            .replace("{b}", &format!("{} {}", b[0], b[1]))
    };
    ends().into_iter().map(fill).collect()
}

fn csv(values: &[String]) -> String {
    values.iter().fold("n,WKT\n".to_owned(), |text, value| {
        format!("{text}1,\"{}\"\n", value.replace('"', "\"\""))
    })
}

pub(super) fn native(texts: Vec<String>, kind: GeoArrowType) -> RecordBatch {
    let texts = WktArray::new(StringArray::from(texts), Arc::default());
    let array = geoarrow_array::cast::from_wkt(&texts, kind.clone())
        .unwrap()
        .to_array_ref();
    RecordBatch::try_new(
        Arc::new(Schema::new(vec![kind.to_field("geom", true)])),
        vec![array],
    )
    .unwrap()
}

/// A file whose column has Parquet's own geometry type, and no other metadata.
pub(super) fn logical(batch: &RecordBatch, kind: LogicalType) -> Vec<u8> {
    let column = Type::primitive_type_builder("geom", Physical::BYTE_ARRAY)
        .with_repetition(Repetition::REQUIRED);
    let column = Arc::new(column.with_logical_type(Some(kind)).build().unwrap());
    let root = Arc::new(
        Type::group_type_builder("schema")
            .with_fields(vec![column])
            .build()
            .unwrap(),
    );
    let options = ArrowWriterOptions::new()
        .with_parquet_schema(SchemaDescriptor::new(root))
        .with_skip_arrow_metadata(true);
    let mut writer =
        ArrowWriter::try_new_with_options(Vec::new(), batch.schema(), options).unwrap();
    writer.write(batch).unwrap();
    writer.into_inner().unwrap()
}

#[tokio::test]
async fn wkb_is_read_in_every_binary_type_and_flavour() {
    let desk = Desk::new();
    let plain = binary(ends().iter().map(|ends| line(ends)));
    let dictionary = DataType::Dictionary(Box::new(DataType::Int8), Box::new(DataType::Binary));
    let types = [
        DataType::LargeBinary,
        DataType::BinaryView,
        DataType::FixedSizeBinary(41),
        dictionary,
    ];
    for (number, data_type) in types.iter().enumerate() {
        let column: ArrayRef = cast(plain.column(0), data_type).unwrap();
        desk.context
            .register_batch(
                format!("t{number}"),
                RecordBatch::try_from_iter([("geom", column)]).unwrap(),
            )
            .unwrap();
        desk.same_trips(&format!("t{number}")).await;
    }
    desk.same_trips(&desk.parquet("geo.parquet", &plain, geo(json!({ "encoding": "WKB" }))))
        .await;
    desk.same_trips(&desk.write(
        "geometry.parquet",
        logical(&plain, LogicalType::geometry(None)),
    ))
    .await;
    desk.same_trips(&desk.write(
        "geography.parquet",
        logical(&plain, LogicalType::geography(None, None)),
    ))
    .await;

    let with_z = |[a, b]: [[f64; 2]; 2]| [a[0], a[1], 5.0, b[0], b[1], 6.0];
    let iso = ends()
        .into_iter()
        .map(|ends| wkb(1002, 2, with_z(ends).into_iter().flat_map(f64::to_le_bytes)));
    desk.same_trips(&desk.parquet("iso.parquet", &binary(iso), None))
        .await;
    let extended = |ends| {
        let header = [0xa000_0002_u32, 4326, 2]
            .into_iter()
            .flat_map(u32::to_be_bytes);
        [0].into_iter()
            .chain(header)
            .chain(with_z(ends).into_iter().flat_map(f64::to_be_bytes))
            .collect::<Vec<_>>()
    };
    desk.same_trips(&desk.parquet(
        "ewkb.parquet",
        &binary(ends().into_iter().map(extended)),
        None,
    ))
    .await;
    let hex = |ends| {
        extended(ends)
            .iter()
            .map(|byte| format!("{byte:02X}"))
            .collect()
    };
    desk.same_trips(&desk.write(
        "hex.csv",
        csv(&ends().into_iter().map(hex).collect::<Vec<_>>()),
    ))
    .await;
}

#[tokio::test]
async fn text_is_read_in_every_flavour() {
    let desk = Desk::new();
    for pattern in [
        "LINESTRING ({a}, {b})",
        "linestring zm ({a} 1 2, 1 1 1 2, {b} 3 4)",
        "SRID=4326;MULTIPOINT (({a}), ({b}))",
        "MULTILINESTRING (({a}, 1 1), (2 2, {b}))",
        "GEOMETRYCOLLECTION (POINT ({a}), POINT ({b}))",
        "LINESTRING (0 0, {a}, {b}, 500 500)",
    ] {
        desk.same_trips(&desk.write("t.csv", csv(&texts(pattern))))
            .await;
    }
    let json = ends()
        .into_iter()
        .map(|ends| json!({ "type": "LineString", "coordinates": ends }).to_string());
    desk.same_trips(&desk.write("t.csv", csv(&json.collect::<Vec<_>>())))
        .await;
    desk.same_trips(&desk.write(
        "t.csv",
        format!(
            "from_wkt,to_wkt\n{}",
            texts("POINT ({a}),POINT ({b})\n").concat()
        ),
    ))
    .await;
}

#[tokio::test]
async fn geoarrow_is_read_in_memory_in_parquet_and_in_ipc() {
    let desk = Desk::new();
    let lines = LineStringType::new(Dimension::XY, Arc::default());
    let cases: [(_, _, GeoArrowType); 5] = [
        ("linestring", "LINESTRING ({a}, {b})", lines.clone().into()),
        (
            "",
            "LINESTRING ({a}, {b})",
            lines.with_coord_type(CoordType::Interleaved).into(),
        ),
        (
            "multipoint",
            "MULTIPOINT Z ({a} 1, {b} 2)",
            MultiPointType::new(Dimension::XYZ, Arc::default()).into(),
        ),
        (
            "multilinestring",
            "MULTILINESTRING (({a}, {b}))",
            MultiLineStringType::new(Dimension::XY, Arc::default()).into(),
        ),
        (
            "",
            "LINESTRING ({a}, {b})",
            GeometryType::new(Arc::default()).into(),
        ),
    ];
    for (number, (encoding, pattern, kind)) in cases.into_iter().enumerate() {
        let batch = native(texts(pattern), kind);
        desk.context
            .register_batch(format!("t{number}"), batch.clone())
            .unwrap();
        desk.same_trips(&format!("t{number}")).await;

        let mut file = FileWriter::try_new(Vec::new(), &batch.schema()).unwrap();
        let mut stream = StreamWriter::try_new(Vec::new(), &batch.schema()).unwrap();
        file.write(&batch)
            .and_then(|()| stream.write(&batch))
            .unwrap();
        desk.same_trips(&desk.write("t.feather", file.into_inner().unwrap()))
            .await;
        desk.same_trips(&desk.write("t.arrows", stream.into_inner().unwrap()))
            .await;
        if !encoding.is_empty() {
            let bare = RecordBatch::try_from_iter([("geom", Arc::clone(batch.column(0)))]).unwrap();
            desk.same_trips(&desk.parquet(
                &format!("{encoding}.parquet"),
                &bare,
                geo(json!({ "encoding": encoding })),
            ))
            .await;
        }
    }
}

pub(super) fn routes_geojson() -> String {
    let feature = |id: serde_json::Value, kind: &str, coordinates: serde_json::Value| json!({ "type": "Feature", "properties": { "route_id": id }, "geometry": { "type": kind, "coordinates": coordinates } });
    let features = [
        feature(
            json!("007"),
            "MultiLineString",
            json!([[[-9.1, 38.7], [-9.12, 38.7]], [[-9.14, 38.7, 12]]]),
        ),
        feature(
            json!(7),
            "MultiPoint",
            json!([[-9.1, 38.72], [-9.1, 38.74]]),
        ),
        feature(json!("NA"), "Point", json!([-9.2, 38.76])),
        feature(json!("NA"), "Point", json!([-9.22, 38.76])),
        feature(json!("1E2"), "LineString", json!([])),
    ];
    json!({ "type": "FeatureCollection", "features": features }).to_string()
}

#[tokio::test]
async fn geojson_is_read_as_a_collection_or_a_sequence() {
    let desk = Desk::new();
    desk.same_routes(&desk.write("r.geojson", format!("\u{feff}{}", routes_geojson())))
        .await;
    let feature = |ends| json!({ "type": "Feature", "properties": null, "geometry": { "type": "LineString", "coordinates": ends } });
    let sequence: String = ends()
        .into_iter()
        .map(|ends| format!("\u{1e}{}\n", feature(ends)))
        .collect();
    desk.same_trips(&desk.write("t.geojsons", sequence)).await;
    let object = |[a, b]: [[f64; 2]; 2]| json!({ "lon1": a[0], "lat1": a[1], "lon2": b[0].to_string(), "lat2": b[1] });
    desk.same_trips(&desk.write(
        "t.json",
        json!(ends().into_iter().map(object).collect::<Vec<_>>()).to_string(),
    ))
    .await;
    desk.refuses_routes(
        &desk.write("cut.geojson", &routes_geojson()[..200]),
        "",
        &["cut.geojson", "not valid JSON"],
    )
    .await;
}

#[tokio::test]
async fn the_gap_between_parts_is_no_segment() {
    let desk = Desk::new();
    // Both parts are as long as each other. Route 007 serves the first, and the near end of the
    // second.
    let parts = "MULTILINESTRING ((-9.1 38.7, -9.12 38.7), (-9.14 38.7, -9.16 38.7))";
    let trips = desk.write("t.csv", csv(&[parts.to_owned()]));
    let sql = format!(
        "SELECT round(service, 9) FROM top_k_routes({trips}, {}, k => 1, radius => 100, model => \
         'length')",
        desk.routes
    );
    assert_eq!(desk.rows(&sql).await, ["0.5"]);
}

#[tokio::test]
async fn empty_geometries_are_skips_and_areas_are_refused() {
    let desk = Desk::new();
    let with = |extra: &str| {
        desk.write(
            "t.csv",
            csv(&[texts("LINESTRING ({a}, {b})"), vec![extra.to_owned()]].concat()),
        )
    };
    for empty in [
        "LINESTRING EMPTY",
        "POINT EMPTY",
        "GEOMETRYCOLLECTION EMPTY",
    ] {
        desk.same_trips(&with(empty)).await;
        desk.refuses_trips(
            &with(empty),
            ", on_invalid => 'error'",
            &["an empty geometry"],
        )
        .await;
    }
    desk.refuses_trips(
        &with("POLYGON ((1 1, 2 1, 2 2, 1 1))"),
        "",
        &["a Polygon", "ST_Centroid"],
    )
    .await;
    desk.refuses_trips(
        &with("MULTIPOLYGON (((1 1, 2 1, 2 2, 1 1)))"),
        "",
        &["a MultiPolygon"],
    )
    .await;
    desk.refuses_trips(&with("POINT (1 1)"), "", &["Point", "trip_id"])
        .await;
    desk.refuses_trips(&with("LINESTRING (1 1, 2 2) (3 3)"), "", &["not valid WKT"])
        .await;
    desk.refuses_trips(
        &with("LINESTRING EMPTY"),
        ", model => 'duration'",
        &["needs a time"],
    )
    .await;
}

#[tokio::test]
async fn deep_nesting_and_false_counts_are_refused() {
    let desk = Desk::new();
    let text = format!(
        "{}POINT (1 1){}",
        "GEOMETRYCOLLECTION (".repeat(20_000),
        ")".repeat(20_000)
    );
    desk.refuses_trips(
        &desk.write("deep.csv", csv(&[text])),
        "",
        &["nested more than 16"],
    )
    .await;
    for depth in [17, 20_000] {
        let bytes = [wkb(7, 1, []).repeat(depth), line(&ends()[0])].concat();
        desk.refuses_trips(
            &desk.parquet(&format!("{depth}.parquet"), &binary([bytes]), None),
            "",
            &["nested more than 16"],
        )
        .await;
    }
    let json = r#"{"type":"GeometryCollection","geometries":["#;
    let json = format!(
        r#"{{"type":"Feature","geometry":{}{}}}"#,
        json.repeat(20_000),
        "]}".repeat(20_000)
    );
    desk.refuses_trips(
        &desk.write("deep.geojson", json),
        "",
        &["feature 1", "limit"],
    )
    .await;
    for kind in [2, 4, 5, 7] {
        let file = desk.parquet(
            &format!("count{kind}.parquet"),
            &binary([wkb(kind, u32::MAX as usize, [0; 32])]),
            None,
        );
        desk.refuses_trips(&file, "", &["not valid WKB"]).await;
    }
}

#[tokio::test]
async fn identical_trips_are_all_counted() {
    let desk = Desk::new();
    let trips = desk.parquet("t.parquet", &binary(vec![line(&ends()[0]); 100_000]), None);
    assert_eq!(
        desk.rank(&trips, &desk.routes, ", k => 1").await,
        ["007,100000.0"]
    );
}
