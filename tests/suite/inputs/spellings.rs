//! The ways in which common writers spell places, times and quotes.

use std::sync::Arc;

use datafusion::arrow::array::{
    ArrayRef, FixedSizeListArray, Float64Array, ListArray, RecordBatch,
};
use datafusion::arrow::buffer::OffsetBuffer;
use datafusion::arrow::datatypes::{DataType, Field};
use serde_json::{Value, json};

use super::{ANSWER, Desk, TRIPS, ends, geo, points_csv};

type Ends = [[f64; 2]; 2];

fn table(header: &str, row: impl Fn(Ends) -> String) -> String {
    let rows: Vec<_> = ends().into_iter().map(row).collect();
    format!("{header}\n{}\n", rows.join("\n"))
}

/// Google's encoding, from its description.
pub(super) fn polyline(points: Ends, factor: f64) -> String {
    let mut text = String::new();
    let mut before = [0, 0];
    for point in points {
        for axis in [1, 0] {
            let value = (point[axis] * factor).round() as i64;
            let step = value - std::mem::replace(&mut before[axis], value);
            let mut rest = (step << 1) ^ (step >> 63);
            while rest >= 32 {
                text.push((rest % 32 + 95) as u8 as char);
                rest /= 32;
            }
            text.push((rest + 63) as u8 as char);
        }
    }
    text
}

#[tokio::test]
async fn places_in_text_are_read() {
    let desk = Desk::new();
    type Row = fn(Ends) -> String;
    let forms: [(&str, Row); 11] = [
        ("POLYLINE", |ends| format!("{ends:?}")),
        ("path", |[[a, b], [c, d]]| {
            format!("[({a}, {b}), ({c}, {d})]")
        }),
        ("latlng", |[[a, b], [c, d]]| {
            format!("[[{b}, {a}], [{d}, {c}]]")
        }),
        ("geometry", |ends| polyline(ends, 1e5)),
        ("encoded_polyline", |ends| polyline(ends, 1e6)),
        ("geom", |[[a, b], [c, d]]| {
            format!("SRID=4326;LINESTRING({a} {b} 5,{c} {d} 7)")
        }),
        ("geom", |[[a, b], [c, d]]| {
            format!("MULTIPOINT({a} {b} 5 1,{c} {d} 7 2)")
        }),
        ("origin\tdestination", |[[a, b], [c, d]]| {
            format!("POINT ({a} {b})\tPOINT ({c} {d})")
        }),
        (
            "start_station\tStart Location\tEnd Location",
            |[from, to]| format!("Cais\t{from:?}\t{to:?}"),
        ),
        (
            "startLngE7\tstartLatE7\tend_lon_e6\tend_lat_e6",
            |[[a, b], [c, d]]| {
                format!(
                    "{:.0}\t{:.0}\t{:.0}\t{:.0}",
                    a * 1e7,
                    b * 1e7,
                    c * 1e6,
                    d * 1e6
                )
            },
        ),
        (
            "checkout_lon\tcheckout_lat\treturn_lon\treturn_lat",
            |[[a, b], [c, d]]| format!("{a}\t{b}\t{c}\t{d}"),
        ),
    ];
    for (header, row) in forms {
        let text = table(&format!("n\t{header}"), |ends| format!("1\t{}", row(ends)));
        desk.same_with(&desk.write("t.tsv", text), &desk.routes, &[])
            .await;
    }
    for word in ["Cais", "UNKNOWN", "ERRORS"] {
        let names = desk.write("t.csv", format!("origin,destination\n{word},{word}\n"));
        desk.refuses_trips(&names, "", &["no coordinates among", word, "spread_trips"])
            .await;
    }
    let bare = table("lon1,lat1,lon2,lat2", |ends| {
        ends.as_flattened()
            .iter()
            .map(|value| format!("{:.0}", value * 1e7))
            .collect::<Vec<_>>()
            .join(",")
    });
    desk.refuses_trips(&desk.write("t.csv", bare), "", &["10^7"])
        .await;
}

fn mercator([lon, lat]: [f64; 2]) -> [f64; 2] {
    [lon.to_radians(), lat.to_radians().tan().asinh()].map(|angle| angle * 6_378_137.0)
}

#[tokio::test]
async fn metres_may_group_their_thousands() {
    let desk = Desk::new();
    // A false origin keeps every number to one group, so that none shows what its comma means.
    let shifted = "+proj=merc +a=6378137 +b=6378137 +x_0=1500000 +y_0=-4000000 +nadgrids=@null";
    for (crs, offset, mark) in [(shifted, [1.5e6, -4e6], ','), ("EPSG:3857", [0.0; 2], '.')] {
        let grouped = |value: f64| {
            let mut digits = format!("{value:.0}");
            let length = digits.trim_start_matches('-').len();
            (1..=(length - 1) / 3)
                .for_each(|group| digits.insert(digits.len() + 1 - 4 * group, mark));
            digits
        };
        let text = table("x1;y1;x2;y2", |ends| {
            let cells = ends
                .map(mercator)
                .map(|[x, y]| [x + offset[0], y + offset[1]].map(grouped));
            cells.as_flattened().join(";")
        });
        let trips = desk.write("t.csv", text);
        assert_eq!(
            desk.rank(&trips, &desk.routes, &format!(", trips_crs => '{crs}'"))
                .await,
            ANSWER
        );
    }
}

#[tokio::test]
async fn json_may_wrap_its_rows_and_nest_its_places() {
    let desk = Desk::new();
    let each = |row: &dyn Fn(Ends) -> Value| ends().into_iter().map(row).collect::<Vec<_>>();
    let place = |[lng, lat]: [f64; 2]| json!({ "lat": lat, "lng": lng });
    let nested = each(
        &|[from, to]| json!({ "start_location": place(from), "end": { "location": place(to) } }),
    );
    let point = |time: u32, at: [f64; 2]| json!({ "type": "Feature", "properties": { "timestamp": time }, "geometry": { "type": "Point", "coordinates": at } });
    let routes = each(&|[from, to]| {
        let features = [point(9, to), point(1, from), point(5, [-9.15, 38.73])];
        json!({ "route": { "type": "FeatureCollection", "features": features } })
    });
    let crs = json!({ "type": "name", "properties": { "name": "EPSG:3857" } });
    let lines = each(
        &|ends| json!({ "type": "LineString", "crs": crs, "coordinates": ends.map(mercator) }),
    );
    let features: Vec<_> = lines
        .iter()
        .map(|line| json!({ "type": "Feature", "geometry": line }))
        .collect();
    let joined = |rows: &[Value]| {
        rows.iter()
            .map(Value::to_string)
            .collect::<Vec<_>>()
            .join("\n")
    };
    for text in [
        json!({ "version": "2.0", "trips": nested, "links": [{ "next": null }] }).to_string(),
        joined(&[
            json!({ "trips": nested[..3] }),
            json!({ "trips": nested[3..] }),
        ]),
        json!({ "data": { "trips": routes } }).to_string(),
        json!({ "type": "FeatureCollection", "features": features }).to_string(),
        joined(&lines),
        json!(
            lines
                .iter()
                .map(|line| json!({ "geom": line }))
                .collect::<Vec<_>>()
        )
        .to_string(),
    ] {
        desk.same_with(&desk.write("t.json", text), &desk.routes, &[])
            .await;
    }
    let two = desk.write(
        "t.json",
        json!({ "may": nested, "june": nested }).to_string(),
    );
    desk.refuses_trips(&two, "", &["'june', 'may'", "layer =>"])
        .await;
    desk.same_trips(&format!("read_files({two}, layer => 'may')"))
        .await;
    for (key, value) in [
        ("exceededTransferLimit", json!(true)),
        ("numberMatched", json!(900)),
    ] {
        let text = json!({ "type": "FeatureCollection", key: value, "features": features });
        desk.same_with(
            &desk.write("t.json", text.to_string()),
            &desk.routes,
            &[key, "left out rows"],
        )
        .await;
    }
}

#[tokio::test]
async fn interleaved_coordinates_may_have_any_child_name() {
    let desk = Desk::new();
    let numbers: ArrayRef = Arc::new(Float64Array::from(
        ends().as_flattened().as_flattened().to_vec(),
    ));
    let item = |name, array: &ArrayRef| Arc::new(Field::new(name, array.data_type().clone(), true));
    let twos = |array: ArrayRef| -> ArrayRef {
        let offsets = OffsetBuffer::from_lengths(vec![2; array.len() / 2]);
        Arc::new(ListArray::new(
            item("element", &array),
            offsets,
            array,
            None,
        ))
    };
    let fixed = |name| {
        let field = Arc::new(Field::new(name, DataType::Float64, true));
        Arc::new(FixedSizeListArray::new(
            field,
            2,
            Arc::clone(&numbers),
            None,
        )) as ArrayRef
    };
    for points in [fixed("element"), fixed("item"), twos(Arc::clone(&numbers))] {
        let batch = RecordBatch::try_from_iter([("geom", twos(points))]).unwrap();
        for tags in [None, geo(json!({ "encoding": "linestring" }))] {
            desk.same_trips(&desk.parquet("t.parquet", &batch, tags))
                .await;
        }
    }
}

#[tokio::test]
async fn every_spelling_of_a_time_gives_the_same_durations() {
    let desk = Desk::new();
    let routes = "(SELECT 'A' AS route_id, 'MULTIPOINT (-9.1 38.7, -9.15 38.73)' AS wkt)";
    for (name, times) in [
        (
            "time",
            [
                "2016/02/14 08:58:00+00",
                "2016/02/14 10:01:00+01",
                "2016/02/14 09:10:00+00",
            ],
        ),
        (
            "tracked_at",
            [
                "2016-02-14T08:58Z",
                "2016-02-14T09:01Z",
                "2016-02-14T09:10Z",
            ],
        ),
        (
            "time",
            ["20160214T085800Z", "20160214T090100Z", "20160214T091000Z"],
        ),
        (
            "time",
            ["20160214085800", "20160214090100", "20160214091000"],
        ),
        (
            "time",
            ["20160214085800.0", "20160214090100.0", "20160214091000.0"],
        ),
        ("time", ["201602140858", "201602140901", "201602140910"]),
        (
            "time",
            ["20160099999900", "20160099999903", "20160099999912"],
        ),
    ] {
        let rows = points_csv(&format!("trip_id,{name},lon,lat"), |trip, at, point| {
            format!("{trip},{},{point}", times[at])
        });
        // Three trips start at the first stop, and reach the second after 3 of their 12 minutes.
        let ranked = desk
            .rank(&desk.write("t.csv", rows), routes, ", model => 'duration'")
            .await;
        assert_eq!(ranked, ["A,0.75"], "{times:?}");
    }
}

#[tokio::test]
async fn quotes_may_be_escaped_but_may_not_swallow_rows() {
    let desk = Desk::new();
    let escaped = table("\"n\",\"geom\"", |ends| {
        format!(
            "1,{}",
            json!(json!({ "type": "LineString", "coordinates": ends }).to_string())
        )
    });
    desk.same_with(&desk.write("t.csv", escaped), &desk.routes, &[])
        .await;

    let noted = |notes: [&str; 7]| {
        let notes = ["note"].into_iter().chain(notes);
        let rows: String = TRIPS
            .lines()
            .zip(notes)
            .map(|(row, note)| format!("{row},{note}\n"))
            .collect();
        desk.write("t.csv", rows)
    };
    let sound = noted([
        "\"C:\\new\\\"",
        "\"a,\nb, c, d, e, f, g\"",
        "5\" tyre",
        "",
        "\"\"\"\"",
        "",
        "",
    ]);
    desk.same_with(&sound, &desk.routes, &[]).await;
    for notes in [
        ["", "\"late", "", "5\"", "", "", ""],
        ["", "\"late", "\"ok\"", "", "", "", ""],
    ] {
        desk.refuses_trips(&noted(notes), "", &["line 3", "stray quote"])
            .await;
    }
    let from_r = desk.write(
        "r.csv",
        "\"\",\"route_id\",\"geometry\"\n\"1\",7,c(-9.1, 38.7)\n\"2\",7,c(-9.1, 38.8)\n",
    );
    desk.refuses_routes(&from_r, "", &["line 2", "R wrote", "st_write"])
        .await;
}
