//! How `spread_trips` reads flows, zones and what their ends are put onto.

use super::{Desk, assert_says};

/// Two squares of a hundredth of a degree, side by side.
const WEST: &str = "POLYGON ((10 50, 10.01 50, 10.01 50.01, 10 50.01, 10 50))";
const EAST: &str = "POLYGON ((10.01 50, 10.02 50, 10.02 50.01, 10.01 50.01, 10.01 50))";
const FLOWS: &str = "origin_zone,dest_zone\n1,2\n1,2\n2,2\n";
pub(super) const SUMS: [&str; 2] = ["1,2,2.0,0,1", "2,2,1.0,1,1"];

/// Each pair's weight, and which square has its last origin and its first destination.
pub(super) fn sums(arguments: &str) -> String {
    format!(
        "SELECT origin_zone, dest_zone, sum(weight), (max(origin_lon) > 10.01)::INT, (min(dest_lon) > 10.01)::INT
         FROM spread_trips({arguments}) GROUP BY 1, 2 ORDER BY 1, 2"
    )
}

impl Desk {
    /// The two squares under this header, with these cells before each.
    pub(super) fn zones(&self, header: &str, [west, east]: [&str; 2]) -> String {
        let text = format!("{header},wkt\n{west},\"{WEST}\"\n{east},\"{EAST}\"\n");
        self.write(&format!("zones {header} {west} {east}.csv"), text)
    }

    pub(super) async fn spreads(&self, arguments: &str, expected: &[&str], words: &[&str]) {
        let (rows, warnings) = self.heard(&sums(arguments)).await;
        assert_eq!(rows, expected, "{arguments}");
        assert_says(&warnings, words);
    }
}

#[tokio::test]
async fn flows_go_by_their_usual_names_or_come_as_a_matrix() {
    let desk = Desk::new();
    let zones = desk.zones("zone_id", ["1", "2"]);
    for (number, header) in [
        "PULocationID,DOLocationID",
        "h_geocode,w_geocode",
        "geo_code1,geo_code2",
        "origin,destination",
        "O,D",
        "from_taz,to_taz",
        "Pickup Community Area,Dropoff Community Area",
        "Area of residence,Area of workplace",
        "start_station_id,end_station_id",
        "geoid_o,geoid_d",
    ]
    .into_iter()
    .enumerate()
    {
        let flows = desk.write(
            &format!("{number}.csv"),
            FLOWS.replace("origin_zone,dest_zone", header),
        );
        desk.spreads(&format!("{flows}, {zones}"), &SUMS, &[]).await;
        desk.refuses_trips(&flows, "", &["no coordinates", "spread_trips("])
            .await;
    }
    let named = desk.write(
        "named.csv",
        "origin_name,origin_id,dest_name,dest_id,n\nx,1,y,2,2\ny,2,y,2,1\ny,2,x,1,0\n",
    );
    desk.spreads(&format!("{named}, {zones}, weight => 'n'"), &SUMS, &[])
        .await;
    for (number, corner) in ["", "zone", "origin"].into_iter().enumerate() {
        let matrix = desk.write(
            &format!("wide{number}.csv"),
            format!("{corner},2,1\n1,2,\n2,1,0\n"),
        );
        desk.spreads(&format!("{matrix}, {zones}"), &SUMS, &[])
            .await;
        desk.spreads(&format!("read_files({matrix}), {zones}"), &SUMS, &[])
            .await;
        desk.refuses_trips(&matrix, "", &["matrix", "spread_trips("])
            .await;
    }
    let index_last = r#"(SELECT * FROM (VALUES (0, 2, 1), (0, 1, 2)) AS t("1", "2", zone))"#;
    desk.spreads(&format!("{index_last}, {zones}"), &SUMS, &[])
        .await;
    for (name, text) in [
        ("bare.csv", "1,2,30\n2,2,10\n2,1,5\n"),
        ("odd.csv", "a,b,n\n1,2,3\n"),
    ] {
        let flows = desk.write(name, text);
        desk.refuses(
            &sums(&format!("{flows}, {zones}")),
            &["no origin_zone and dest_zone", "matrix"],
        )
        .await;
    }
}

#[tokio::test]
async fn weights_that_are_unused_or_unusable_are_named() {
    let desk = Desk::new();
    let zones = desk.zones("zone_id", ["1", "2"]);
    let counted = desk.write("counted.csv", "o,d,trips\n1,2,9\n");
    desk.spreads(
        &format!("{counted}, {zones}"),
        &["1,2,1.0,0,1"],
        &["weight => 'trips'"],
    )
    .await;
    let pairs = "(SELECT value / 5 AS o, value % 5 AS d, 7 AS \"S000\" FROM range(25))";
    let (_, warnings) = desk.heard(&sums(&format!("{pairs}, {zones}"))).await;
    assert_says(
        &warnings,
        &["each pair of zones has one row", "weight => 'S000'"],
    );
    for (value, words) in [("-1", "negative"), ("NULL", "NULL"), ("2e12", "0 to 1e12")] {
        let flows =
            format!("(SELECT 1 AS o, 2 AS d, {value}::DOUBLE AS n), {zones}, weight => 'n'");
        desk.refuses(&sums(&flows), &["the flow from '1' to '2'", words])
            .await;
    }
}

#[tokio::test]
async fn ids_match_whatever_their_type_and_padding_or_are_named() {
    let desk = Desk::new();
    let flows = desk.write("flows.csv", FLOWS);
    let plain = desk.zones("zone_id", ["1", "2"]);
    for kind in ["TINYINT", "BIGINT UNSIGNED", "DOUBLE", "DECIMAL(9, 2)"] {
        let typed = format!(
            "(SELECT origin_zone::{kind} AS o, dest_zone::{kind} AS d FROM read_files({flows}))"
        );
        desk.spreads(&format!("{typed}, {plain}"), &SUMS, &[]).await;
    }
    let padded = desk.zones("zone_id", ["001", "002"]);
    let expected = ["001,002,2.0,0,1", "002,002,1.0,1,1"];
    desk.spreads(&format!("{flows}, {padded}"), &expected, &[])
        .await;
    let both = desk.write("both.csv", "o,d\n01,2\n1,2\n2,2\n");
    desk.spreads(&format!("{both}, {plain}"), &SUMS, &["both '01' and '1'"])
        .await;

    let twins = desk.zones("zone_id", ["007", "7"]);
    let flow = |from: &str| format!("(SELECT '{from}' AS o, '7' AS d), {twins}");
    desk.spreads(&flow("007"), &["007,7,1.0,0,1"], &[]).await;
    desk.spreads(
        &flow("7"),
        &["7,7,1.0,1,1"],
        &["'007' and '7' are different", "leading zeros"],
    )
    .await;
    desk.refuses(
        &sums(&flow("07")),
        &["'007' and '7'", "'07' could be either"],
    )
    .await;

    let dirty = desk.write("dirty.csv", format!("{FLOWS}1,264\n264,264\n,2\n"));
    let words = [
        "3 unusable of 6",
        "1 with a null id",
        "2 with an unknown zone",
        "'264'",
        "40.0%",
    ];
    desk.spreads(&format!("{dirty}, {plain}"), &SUMS, &words)
        .await;
    let strict = format!("(SELECT 1 AS o, 264 AS d), {plain}, on_invalid => 'error'");
    desk.refuses(&sums(&strict), &["zone '264'", "on_invalid"])
        .await;
}

#[tokio::test]
async fn the_column_of_ids_is_the_one_that_has_its_name_and_fits() {
    let desk = Desk::new();
    let flows = desk.write("flows.csv", FLOWS);
    let with = |header, cells| format!("{flows}, {}", desk.zones(header, cells));
    for arguments in [
        with("OBJECTID,zone,LocationID", ["2,Quay,1", "1,Hill,2"]),
        with("zone,nummer", ["Quay,1", "Hill,2"]),
        with("a,b", ["1,1", "2,2"]),
        with("a,b", ["2,1", "1,2"]) + ", zone_id => 'b'",
    ] {
        desk.spreads(&arguments, &SUMS, &[]).await;
    }
    desk.spreads(&with("taz,fid", ["Z2,1", "Z1,2"]), &SUMS, &["only fid has"])
        .await;
    for (arguments, words) in [
        (
            with("a,b", ["2,1", "1,2"]),
            &["of a, which has 2 of their 2, or of b", "zone_id"][..],
        ),
        (with("id,b", ["0,1", "1,2"]), &["of id, which has 1"]),
        (
            with("taz", ["Z1", "Z2"]),
            &["such as '1', '2'", "taz has 'Z1', 'Z2'"],
        ),
        (
            with("taz", ["1", "2"]) + ", zone_id => 'x'",
            &["zone_id => 'x'", "taz, wkt"],
        ),
        (flows.clone(), &["no H3 cells", "zones"]),
        (
            format!("{flows}, (SELECT 1 AS id)"),
            &["must be polygons or points"],
        ),
        (
            format!("{flows}, (SELECT 1 AS id, 'LINESTRING (10 50, 11 50)' AS wkt)"),
            &["must be polygons"],
        ),
        (
            format!("{flows}, zones_crs => 'EPSG:2263'"),
            &["only to zones"],
        ),
    ] {
        desk.refuses(&sums(&arguments), words).await;
    }
}

#[tokio::test]
async fn h3_cells_need_no_zones() {
    let desk = Desk::new();
    // The cell in the H3 documentation's first example, with its centre at 37.7767 N, 122.4185 W.
    for cell in [
        "'8928308280fffff'",
        "'8928308280FFFFF'",
        "617700169958293503",
    ] {
        let sql = format!(
            "SELECT origin_zone, round(avg(origin_lon), 4), round(avg(dest_lat), 4), sum(weight),
                    round(max(origin_lat) - min(origin_lat), 3)
             FROM spread_trips((SELECT {cell} AS start_h3, {cell} AS end_h3, 9 AS n), weight => 'n') GROUP BY 1"
        );
        assert_eq!(
            desk.rows(&sql).await,
            ["8928308280fffff,-122.4185,37.7767,9.0,0.003"]
        );
    }
}

#[tokio::test]
async fn a_zone_is_its_polygons_in_any_encoding_and_crs() {
    let desk = Desk::new();
    let extent = |zones: &str| {
        format!(
            "SELECT round(min(origin_lon), 3), round(max(origin_lon), 3), round(avg((origin_lat > 50.005)::INT), 1)
             FROM spread_trips((SELECT 1 AS o, 1 AS d, 9 AS n), {zones}, weight => 'n')"
        )
    };
    let json = |ring: &str| {
        format!(
            "[[{}]]",
            ring.replace(", ", "], [")
                .replace("0 5", "0, 5")
                .replace("1 5", "1, 5")
                .replace("2 5", "2, 5")
        )
    };
    let [west, east] = [WEST, EAST].map(|wkt| &wkt[10..wkt.len() - 2]);
    let geometry = format!(
        r#"{{"type": "MultiPolygon", "coordinates": [[{}], [{}]]}}"#,
        json(west),
        json(east)
    );
    let feature =
        format!(r#"{{"type": "Feature", "properties": {{"id": 1}}, "geometry": {geometry}}}"#);
    for zones in [
        desk.zones("id", ["1", "1"]),
        format!("(SELECT 1 AS id, 'GEOMETRYCOLLECTION ({WEST}, POINT (3 3), {EAST})' AS wkt)"),
        format!("(SELECT 1 AS id, '{geometry}' AS geometry)"),
        desk.write(
            "zones.geojson",
            format!(r#"{{"type": "FeatureCollection", "features": [{feature}]}}"#),
        ),
    ] {
        assert_eq!(
            desk.rows(&extent(&zones)).await,
            ["10.0,10.02,0.5"],
            "{zones}"
        );
    }
    let holed =
        format!("POLYGON (({west}), (10 50.005, 10.01 50.005, 10.01 50.01, 10 50.01, 10 50.005))");
    assert_eq!(
        desk.rows(&extent(&format!("(SELECT 1 AS id, '{holed}' AS wkt)")))
            .await,
        ["10.0,10.01,0.0"]
    );

    // A strip 100 km long and 20 m wide bends by 235 m between its corners.
    let strip = "(SELECT 1 AS id, 'POLYGON ((450000 5540000, 550000 5540000, 550000 5540020, 450000 5540020))' AS wkt)";
    desk.refuses(&extent(strip), &["not degrees", "zones_crs"])
        .await;
    let sql = format!(
        "SELECT round(service / share), service > 0 FROM top_k_routes(
             spread_trips((SELECT 1 AS o, 1 AS d, 40 AS n), {strip}, weight => 'n', zones_crs => 'EPSG:32632'),
             (SELECT 'r' AS route_id, 450000 + 20 * value AS x, 5540010 AS y FROM range(5001)),
             routes_crs => 'EPSG:32632', radius => 14.3) WHERE share = 1"
    );
    assert_eq!(desk.rows(&sql).await, ["40.0,true"]);
}

#[tokio::test]
async fn ends_go_onto_lines_or_points_and_else_over_the_area() {
    let desk = Desk::new();
    let zones = desk.zones("zone_id", ["1", "2"]);
    let spread = |onto: &str| {
        format!("(SELECT 1 AS o, 2 AS d, 8 AS n), {zones}, weight => 'n', onto => {onto}")
    };
    let origins = async |onto: &str, expected: &[&str], words: &[&str]| {
        let sql = format!(
            "SELECT origin_lat, round(sum(weight), 1) FROM spread_trips({}) GROUP BY 1 ORDER BY 1",
            spread(onto)
        );
        let (rows, warnings) = desk.heard(&sql).await;
        assert_eq!(rows, expected, "{onto}");
        assert_says(&warnings, words);
    };
    let lines = "wkt,n\n\"LINESTRING (9 50.002, 11 50.002)\",200\n\"LINESTRING (10.002 50.004, 10.0045 50.004)\",3\n";
    let lines = desk.write("lines.csv", lines);
    origins(&lines, &["50.002,6.4", "50.004,1.6"], &[]).await;
    origins(
        &format!("{lines}, onto_weight => 'n'"),
        &["50.002,2.0", "50.004,6.0"],
        &[],
    )
    .await;
    let points = desk.write(
        "points.csv",
        "lon,lat,n\n10.005,50.002,1\n10.005,50.004,3\n10.015,50.004,0\n",
    );
    origins(&points, &["50.002,4.0", "50.004,4.0"], &[]).await;
    let words = ["nothing in 1 zones, such as '2'", "50% of the trips' ends"];
    origins(
        &format!("{points}, onto_weight => 'n'"),
        &["50.002,2.0", "50.004,6.0"],
        &words,
    )
    .await;
    let scattered = "(SELECT 'MULTIPOINT (10.005 50.002, 10.005 50.004, 10.015 50.004)' AS wkt)";
    origins(scattered, &["50.002,4.0", "50.004,4.0"], &[]).await;

    let mixed =
        format!("(SELECT wkt FROM read_files({lines}) UNION ALL SELECT 'POINT (10.005 50.002)')");
    desk.refuses(&sums(&spread(&mixed)), &["both lines and points"])
        .await;
    desk.refuses(&sums(&spread(&zones)), &["is an area", "ST_Centroid"])
        .await;
}
