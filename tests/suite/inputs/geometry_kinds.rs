//! The rarer kinds of geometry: lone MultiPoints, curves, tracks in segments and encoded polylines.

use super::spellings::polyline;
use super::{Desk, ROUTES, binary, ends, line, wkb};

#[tokio::test]
async fn a_multipoint_of_one_point_is_a_stop() {
    let desk = Desk::new();
    let row = |row: &str| {
        let cells = Vec::from_iter(row.split(','));
        format!(
            "{},{},MULTIPOINT (({} {}))\n",
            cells[0], cells[1], cells[2], cells[3]
        )
    };
    let stops: String = ROUTES.lines().skip(1).map(row).collect();
    let routes = desk.write("stops.csv", format!("route_id,seq,wkt\n{stops}"));
    desk.same_with(&desk.trips, &routes, &[]).await;
    let one_way = ", directed => true";
    assert_eq!(
        desk.rank(&desk.trips, &routes, one_way).await,
        desk.rank(&desk.trips, &desk.routes, one_way).await
    );
}

#[tokio::test]
async fn curves_are_read_by_their_vertices() {
    let desk = Desk::new();
    let middle = [-9.15, 38.73];
    let arc = |points: &[[f64; 2]]| wkb(8, points.len(), line(points).split_off(9));
    let compound = |[from, to]: [[f64; 2]; 2]| {
        wkb(
            9,
            2,
            [line(&[from, middle]), arc(&[middle, [-9.16, 38.74], to])].concat(),
        )
    };
    let text = |[[a, b], [c, d]]: [[f64; 2]; 2]| {
        format!("\"CIRCULARSTRING ({a} {b}, -9.15 38.73, {c} {d})\"\n")
    };
    let lines: String = ends().into_iter().map(text).collect();
    desk.same_trips(&desk.write("arcs.csv", format!("wkt\n{lines}")))
        .await;
    let forms: [&dyn Fn([[f64; 2]; 2]) -> Vec<u8>; 3] =
        [&|[from, to]| arc(&[from, middle, to]), &compound, &|ends| {
            wkb(11, 1, compound(ends))
        }];
    for (number, form) in forms.into_iter().enumerate() {
        let trips = binary(ends().into_iter().map(form));
        desk.same_trips(&desk.parquet(&format!("{number}.parquet"), &trips, None))
            .await;
    }
}

#[tokio::test]
async fn the_gap_between_a_tracks_segments_is_not_travelled() {
    let desk = Desk::new();
    let point = |lon| format!(r#"<trkpt lon="{lon}" lat="38.7"/>"#);
    let length = async |name, between| {
        let [first, second] =
            [[-9.1, -9.1005], [-9.11, -9.1105]].map(|lons| lons.map(point).concat());
        let track = format!("<gpx><trk><trkseg>{first}{between}{second}</trkseg></trk></gpx>");
        let ranking = desk
            .rank(
                &desk.write(name, track),
                &desk.routes,
                ", model => 'length'",
            )
            .await;
        ranking[0]
            .strip_prefix("007,")
            .unwrap()
            .parse::<f64>()
            .unwrap()
    };
    assert!((length("apart.gpx", "</trkseg><trkseg>").await - 0.5).abs() < 1e-6);
    assert!(length("joined.gpx", "").await < 0.05);
}

#[tokio::test]
async fn a_column_of_polylines_has_one_precision() {
    let desk = Desk::new();
    // With five decimals, the first line would be a possible one near the pole.
    let lines = [8.99, 9.01].map(|lat| polyline([[7.0, lat], [7.01, lat]], 1e6));
    let trips = desk.write(
        "lines.csv",
        format!("id,polyline\n1,{}\n2,{}\n", lines[0], lines[1]),
    );
    let routes = desk.write(
        "route.csv",
        "route_id,seq,lon,lat\nA,1,7,8.99\nA,2,7.01,8.99\n",
    );
    assert_eq!(desk.rank(&trips, &routes, "").await, ["A,1.0"]);
}
