//! Shapefiles.

use std::io::Cursor;

use shapefile::record::EsriShape;
use shapefile::{
    Multipoint, MultipointZ, Point, PointM, PointZ, Polygon, PolygonRing, Polyline, PolylineM,
    PolylineZ, ShapeWriter,
};
use trajcover_sources::geometry::{GeometryKind, StatedCrs};

use crate::support::{Files, Folder, assert_refused, assert_survives_damage, read, select, zip};

const SHP: usize = 0;
const SHX: usize = 1;
const DBF: usize = 2;

/// A column's name, type, width and decimals.
type DbfColumn = (&'static str, u8, u8, u8);

fn dbf(columns: &[DbfColumn], rows: &[Vec<&[u8]>]) -> Vec<u8> {
    let width: u16 = columns.iter().map(|column| u16::from(column.2)).sum();
    let mut bytes = vec![3, 124, 5, 1];
    bytes.extend((rows.len() as u32).to_le_bytes());
    bytes.extend((33 + 32 * columns.len() as u16).to_le_bytes());
    bytes.extend((width + 1).to_le_bytes());
    bytes.resize(32, 0);
    for &(name, kind, width, decimals) in columns {
        let mut descriptor = [0; 32];
        descriptor[..name.len()].copy_from_slice(name.as_bytes());
        descriptor[11] = kind;
        descriptor[16..18].copy_from_slice(&[width, decimals]);
        bytes.extend(descriptor);
    }
    bytes.push(0x0d);
    for row in rows {
        bytes.push(b' ');
        for (cell, column) in row.iter().zip(columns) {
            bytes.extend(*cell);
            bytes.resize(bytes.len() + usize::from(column.2) - cell.len(), b' ');
        }
    }
    bytes
}

/// The shapes, with an `id` that numbers them from 1.
fn files<S: EsriShape>(shapes: &[S]) -> Files {
    let mut shp = Cursor::new(Vec::new());
    let mut shx = Cursor::new(Vec::new());
    let mut writer = ShapeWriter::with_shx(&mut shp, &mut shx);
    for shape in shapes {
        writer.write_shape(shape).unwrap();
    }
    drop(writer);
    let ids: Vec<_> = (1..=shapes.len()).map(|id| id.to_string()).collect();
    let rows: Vec<_> = ids.iter().map(|id| vec![id.as_bytes()]).collect();
    vec![
        ("a.shp".into(), shp.into_inner()),
        ("a.shx".into(), shx.into_inner()),
        ("a.dbf".into(), dbf(&[("id", b'N', 9, 0)], &rows)),
    ]
}

fn points(count: u16) -> Files {
    let point = |x: u16| Point::new((x % 100).into(), 5.0);
    files(&(1..=count).map(point).collect::<Vec<_>>())
}

fn line(xs: &[f64]) -> Vec<Point> {
    xs.iter().map(|&x| Point::new(x, 5.0)).collect()
}

/// A clockwise triangle in the corner of a square.
fn ring(low: f64, high: f64) -> Vec<Point> {
    let corners = [(low, low), (low, high), (high, low), (low, low)];
    corners.map(|(x, y)| Point::new(x, y)).to_vec()
}

async fn rows(files: &Files) -> Vec<String> {
    read(&Folder::new().write_all(files)).await.clean_rows()
}

#[tokio::test]
async fn each_type_of_shape_is_read_in_two_dimensions() {
    let z = |x| PointZ::new(x, 5.0, 7.0, 8.0);
    let m = |x| PointM::new(x, 5.0, 8.0);
    let parts = vec![line(&[1.0, 2.0]), line(&[3.0, 4.0])];
    let cases = [
        (files(&[z(1.0)]), "POINT(1 5)"),
        (files(&[m(1.0)]), "POINT(1 5)"),
        (
            files(&[Multipoint::new(line(&[1.0, 2.0]))]),
            "MULTIPOINT((1 5),(2 5))",
        ),
        (
            files(&[MultipointZ::new(vec![z(1.0)])]),
            "MULTIPOINT((1 5))",
        ),
        (
            files(&[PolylineZ::new(vec![z(1.0), z(2.0)])]),
            "LINESTRING(1 5,2 5)",
        ),
        (
            files(&[PolylineM::new(vec![m(1.0), m(2.0)])]),
            "LINESTRING(1 5,2 5)",
        ),
        (
            files(&[Polyline::with_parts(parts)]),
            "MULTILINESTRING((1 5,2 5),(3 5,4 5))",
        ),
    ];
    for (files, wkt) in cases {
        assert_eq!(rows(&files).await, [format!("1|{wkt}")]);
    }
    let mut with_null = points(2);
    with_null[SHP].1[108] = 0;
    assert_eq!(rows(&with_null).await, ["1|", "2|POINT(2 5)"]);
}

#[tokio::test]
async fn holes_go_to_the_ring_around_them_in_any_order() {
    use PolygonRing::{Inner, Outer};
    let island = Outer(ring(2.0, 3.0));
    let far = Outer(ring(50.0, 51.0));
    let polygons = [
        Polygon::with_rings(vec![
            Outer(ring(0.0, 20.0)),
            island,
            far,
            Inner(ring(1.0, 9.0)),
        ]),
        // Both run the wrong way.
        Polygon::with_rings(vec![Inner(ring(0.0, 20.0)), Outer(ring(1.0, 9.0))]),
        // The hole touches its shell.
        Polygon::with_rings(vec![Inner(ring(0.0, 9.0)), Outer(ring(0.0, 20.0))]),
    ];
    let table = read(&Folder::new().write_all(&files(&polygons))).await;
    let expected = [
        "1|MULTIPOLYGON(((0 0,0 20,20 0,0 0),(1 1,9 1,1 9,1 1)),((2 2,2 3,3 2,2 2)),\
         ((50 50,50 51,51 50,50 50)))",
        "2|POLYGON((0 0,20 0,0 20,0 0),(1 1,1 9,9 1,1 1))",
        "3|POLYGON((0 0,0 20,20 0,0 0),(0 0,9 0,0 9,0 0))",
    ];
    assert_eq!(table.clean_rows(), expected);
    assert_eq!(table.tags().content, GeometryKind::of("Polygon"));
}

#[tokio::test]
async fn the_crs_is_the_prj_or_else_degrees_if_they_fit() {
    let crs = async |files: &Files| read(&Folder::new().write_all(files)).await.tags().crs;
    assert_eq!(crs(&points(1)).await, StatedCrs::Nothing);
    let mut projected = files(&[Point::new(100.0, 91.0)]);
    assert_eq!(crs(&projected).await, StatedCrs::Unknown);
    projected.push(("a.PRJ".into(), "\u{feff}PROJCS[\"x\"]\r\n".into()));
    assert_eq!(crs(&projected).await, StatedCrs::As("PROJCS[\"x\"]".into()));
    projected[3].1 = vec![b'x'; 2 << 20];
    assert_refused(&Folder::new().write_all(&projected), "1 MiB, the limit").await;
}

#[tokio::test]
async fn columns_keep_their_order_and_ids_their_digits() {
    let columns = [
        ("trip_id", b'N', 20, 0),
        ("card", b'N', 24, 0),
        ("route_id", b'F', 19, 11),
        ("fare", b'N', 8, 2),
        ("day", b'D', 8, 0),
        ("paid", b'L', 1, 0),
        ("code", b'C', 4, 0),
    ];
    let cells = [
        "9007199254740993,123456789012345678901,4.60000000000e+001,2.00,20240501,T,007",
        "********************,1,25.00000000000,,00000000,?,",
    ];
    let cells = cells.map(|row| row.split(',').map(str::as_bytes).collect());
    let mut files = points(2);
    files[DBF].1 = dbf(&columns, &cells);
    let table = read(&Folder::new().write_all(&files)).await;
    let types = "trip_id Int64, card Utf8, route_id Int64, fare Float64, day Date32, \
                 paid Boolean, code Utf8, geometry Binary";
    assert_eq!(table.columns(), types);
    let expected = [
        "9007199254740993|123456789012345678901|46|2.0|2024-05-01|true|007|POINT(1 5)",
        "|1|25|||||POINT(2 5)",
    ];
    assert_eq!(table.clean_rows(), expected);
}

#[tokio::test]
async fn a_late_value_that_does_not_fit_is_an_error() {
    let mut files = points(1500);
    let end = files[DBF].1.len();
    files[DBF].1[end - 9..end - 5].copy_from_slice(b"2.50");
    let words = "record 1500, column id holds '2.50'";
    assert_refused(&Folder::new().write_all(&files), words).await;
}

#[tokio::test]
async fn text_is_decoded_as_stated() {
    let cyrillic = encoding_rs::WINDOWS_1251.encode("Москва").0;
    let cases: [(&[u8], _, _, _); 8] = [
        (b"Caf\x82", "CP850", 0, "Café"),
        (&cyrillic, "ANSI 1251", 0x57, "Москва"),
        (&cyrillic, "", 0xc9, "Москва"),
        (b"\xa3\xf3d\xbc", "88592", 0, "Łódź"),
        (&"Москва".as_bytes()[..5], "UTF-8", 0, "Мо"),
        (b"Caf\xe9", "", 0x57, "Café"),
        ("Café".as_bytes(), "", 0x57, "Café"),
        (b"Caf\xe9", "", 0, "Café"),
    ];
    for (bytes, code_page, language, text) in cases {
        let mut files = points(1);
        files[DBF].1 = dbf(&[("name", b'C', 20, 0)], &[vec![bytes]]);
        files[DBF].1[29] = language;
        files.push(("a.cpg".into(), code_page.into()));
        let table = select(&Folder::new().write_all(&files), "name").await;
        assert_eq!(table.rows(), [text]);
        let is_guess = code_page.is_empty() && language == 0;
        assert_eq!(table.warnings.len(), usize::from(is_guess), "{text}");
    }
}

#[tokio::test]
async fn what_is_left_out_is_mentioned() {
    let mut files = points(2);
    files[DBF].1[65] = b'*';
    let table = read(&Folder::new().write_all(&files)).await;
    assert_eq!(table.rows(), ["2|POINT(2 5)"]);
    table.assert_warns("marks as deleted");
    files[DBF].1 = dbf(&[("notes", b'M', 10, 0)], &[vec![b"1"], vec![b"2"]]);
    let table = read(&Folder::new().write_all(&files)).await;
    table.assert_warns("the column notes");
    files.remove(DBF);
    let table = read(&Folder::new().write_all(&files)).await;
    assert_eq!(table.rows(), ["POINT(1 5)", "POINT(2 5)"]);
    table.assert_warns("no .dbf");
}

#[tokio::test]
async fn the_index_places_shapes_that_an_editor_moved() {
    let mut files = points(2);
    let mut moved = files[SHP].1[100..128].to_vec();
    moved[12..20].copy_from_slice(&9_f64.to_le_bytes());
    files[SHP].1.extend(moved);
    files[SHX].1[103] = 156 / 2;
    assert_eq!(rows(&files).await, ["1|POINT(9 5)", "2|POINT(2 5)"]);
    files.remove(SHX);
    assert_refused(&Folder::new().write_all(&files), "out of order").await;
}

#[tokio::test]
async fn parts_that_disagree_are_refused() {
    let changed = |change: &dyn Fn(&mut Files)| {
        let mut files = files(&[
            Polyline::new(line(&[1.0, 2.0])),
            Polyline::new(line(&[3.0, 4.0])),
        ]);
        change(&mut files);
        files
    };
    let with_records = |count| changed(&|files| files[DBF] = points(count).remove(DBF));
    let mut unindexed = with_records(1);
    unindexed.remove(SHX);
    let cases = [
        (unindexed, "2 shapes, but its .dbf has 1"),
        (with_records(1), "2 shapes, but its .dbf has 1"),
        (with_records(3), "2 shapes, but its .dbf has 3"),
        (
            changed(&|files| files[SHP].1.truncate(200)),
            "record 2 does not lie",
        ),
        (
            changed(&|files| files[DBF].1.truncate(80)),
            "a.dbf': it ends too early",
        ),
        (
            changed(&|files| files[SHP].1[151] = 0x7f),
            "vertices or parts, the limit",
        ),
        (changed(&|files| files[SHP].1[32] = 31), "multipatches"),
    ];
    for (files, words) in cases {
        assert_refused(&Folder::new().write_all(&files), words).await;
    }
}

#[tokio::test]
async fn a_folder_or_a_zip_file_is_read_with_or_without_the_index() {
    let mut files = points(2);
    for _ in 0..2 {
        let folder = Folder::new();
        folder.write_all(&files);
        let other = Folder::new();
        for path in [folder.path(), &other.write("a.zip", zip(&files))] {
            assert_eq!(
                read(path).await.clean_rows(),
                ["1|POINT(1 5)", "2|POINT(2 5)"]
            );
        }
        files.remove(SHX);
    }
}

#[tokio::test]
async fn damage_is_survived() {
    let rings = vec![
        PolygonRing::Outer(ring(0.0, 20.0)),
        PolygonRing::Inner(ring(1.0, 9.0)),
    ];
    let polygons = vec![Polygon::with_rings(rings); 2];
    assert_survives_damage(&files(&polygons), |files| files).await;
}
