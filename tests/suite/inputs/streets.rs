//! Streets in every form, and what is said of those that do not fit.

use datafusion::arrow::util::pretty::pretty_format_batches;
use trajcover::Query;

use super::{ANSWER, Desk, assert_says, binary, line, ranking};
use crate::support::{batches, cells};

/// A quay under route 007, a bank opposite its last stop with a bridge far away, and an avenue under
/// route 7. Routes NA and 1E2 have no street.
pub(super) const STREETS: [&[[f64; 2]]; 3] = [
    &[[-9.09, 38.7], [-9.1, 38.7], [-9.15, 38.7]],
    &[[-9.15, 38.7], [-9.15, 38.7003], [-9.135, 38.7003]],
    &[[-9.1, 38.7], [-9.1, 38.75]],
];

/// Two of 007's trips end on the far bank.
pub(super) const WALKED: [&str; 4] = ["7,2.0", "007,1.0", "1E2,0.0", "NA,0.0"];

fn wkt(lines: &[&[[f64; 2]]], place: impl Fn([f64; 2]) -> [f64; 2]) -> String {
    let row = |line: &&[[f64; 2]]| {
        let points = line.iter().map(|&point| place(point));
        let points: Vec<_> = points.map(|[x, y]| format!("{x} {y}")).collect();
        format!("\"LINESTRING({})\"\n", points.join(","))
    };
    format!("wkt\n{}", lines.iter().map(row).collect::<String>())
}

impl Desk {
    pub(super) fn walk(&self, streets: &str) -> String {
        ranking(
            &self.trips,
            &self.routes,
            &format!(", streets => {streets}"),
        )
    }

    fn streets(&self) -> String {
        self.write("streets.csv", wkt(&STREETS, |point| point))
    }
}

#[tokio::test]
async fn every_form_of_streets_gives_one_answer() {
    let desk = Desk::new();
    let csv = desk.streets();
    let mercator = |[lon, lat]: [f64; 2]| {
        [lon.to_radians(), lat.to_radians().tan().asinh()].map(|angle| 6_378_137.0 * angle)
    };
    let projected = desk.write("projected.csv", wkt(&STREETS, mercator));
    let parquet = desk.parquet("streets.parquet", &binary(STREETS.map(line)), None);
    let multi = serde_json::json!({ "type": "MultiLineString", "coordinates": STREETS });
    let feature = serde_json::json!({ "type": "Feature", "geometry": multi, "properties": { "lon": 1, "lat": 2 } });
    let geojson = serde_json::json!({ "type": "FeatureCollection", "features": [feature] });
    desk.open("streets", &csv).await;
    for streets in [
        csv.clone(),
        parquet,
        desk.write("streets.geojson", geojson.to_string()),
        format!("{projected}, streets_crs => 'EPSG:3857'"),
        "streets".to_owned(),
        "(SELECT *, 1 AS lon, 2 AS lat FROM streets UNION ALL SELECT *, 1, 2 FROM streets)"
            .to_owned(),
    ] {
        assert_eq!(desk.rows(&desk.walk(&streets)).await, WALKED, "{streets}");
    }
    assert_eq!(desk.rank(&desk.trips, &desk.routes, "").await, ANSWER);

    let [trips, routes, csv] =
        [&desk.trips, &desk.routes, &csv].map(|path| path.trim_matches('\''));
    let query = Query::new(trips, routes, 400.0).streets(csv);
    let found = query.top_k(&desk.context, 1).await.unwrap().collect().await;
    assert_eq!(cells(&found.unwrap())[0][1..3], ["7", "2.0"]);
    query.inspect(&desk.context).await.unwrap();
}

#[tokio::test]
async fn what_is_far_from_every_street_is_counted() {
    let desk = Desk::new();
    let (_, said) = desk.heard(&desk.walk(&desk.streets())).await;
    assert_says(
        &said,
        &[
            "4 of 9 stops",
            "3 of 14 trip points",
            "streets.csv",
            "larger area",
        ],
    );

    // This street is not kept, as no stop is near it, but the trip that ends there is not off it.
    let suburb: &[[f64; 2]] = &[[-9.31, 38.9], [-9.29, 38.9]];
    let more = desk.write(
        "more.csv",
        wkt(&[&STREETS[..], &[suburb]].concat(), |point| point),
    );
    assert_says(
        &desk.heard(&desk.walk(&more)).await.1,
        &["2 of 14 trip points"],
    );
}

#[tokio::test]
async fn unusable_rows_are_skipped_and_cut_their_line() {
    let desk = Desk::new();
    // If its neighbours were joined, this would be a bridge by the last stop.
    let dirt =
        "\"LINESTRING(-9.135 38.7003, 0 0, -9.1 38.7)\"\nPOINT(-9.1 38.7)\nLINESTRING EMPTY\n";
    let dirty = desk.write("dirty.csv", wkt(&STREETS, |point| point) + dirt);
    let (rows, said) = desk.heard(&desk.walk(&dirty)).await;
    assert_eq!(rows, WALKED);
    assert_says(
        &said,
        &[
            "skipped 3 unusable of 6 rows",
            "(0, 0)",
            "in place of a line",
        ],
    );
    let strict = desk.walk(&format!("{dirty}, on_invalid => 'error'"));
    desk.refuses(&strict, &["dirty.csv", "a street is unusable"])
        .await;
}

#[tokio::test]
async fn streets_that_cannot_be_walked_are_refused() {
    let desk = Desk::new();
    let moved = |name, place: fn([f64; 2]) -> [f64; 2]| desk.write(name, wkt(&STREETS, place));
    let lattice = |name, step: f64| {
        let at = |x: i32, y: i32| [-9.12 + f64::from(x) * step, 38.7 + f64::from(y) * step];
        let both = |line| [[at(0, line), at(11, line)], [at(line, 0), at(line, 11)]];
        let lines: Vec<_> = (1..=10).flat_map(both).collect();
        desk.write(
            name,
            wkt(
                &Vec::from_iter(lines.iter().map(|line| &line[..])),
                |point| point,
            ),
        )
    };
    let square = "wkt\n\"POLYGON((-9.1 38.7, -9.2 38.7, -9.2 38.8, -9.1 38.7))\"\n";
    for (streets, words) in [
        (
            moved("porto.csv", |[x, y]| [x + 0.5, y + 2.4]),
            &["porto.csv", "within 1000 m of any stop", "41.1"][..],
        ),
        (
            moved("swapped.csv", |[x, y]| [y, x]),
            &["order of their axes"],
        ),
        (
            moved("metres.csv", |[x, y]| [x * 1e5, y * 1e5]),
            &["streets_crs => "],
        ),
        (
            desk.write("blocks.csv", square),
            &["blocks.csv", "Polygon", "centre lines"],
        ),
        (
            desk.write("posts.csv", "wkt\nPOINT(-9.1 38.7)\n"),
            &["posts.csv", "in place of a line"],
        ),
        (desk.routes.clone(), &["no geometry among", "PBF"]),
        (
            lattice("short.csv", 0.0005),
            &["short.csv", "pieces under 1 km", "not split at junctions"],
        ),
        (
            lattice("long.csv", 0.002),
            &["long.csv", "100 places", "not split at junctions"],
        ),
        (
            "(SELECT * FROM sample_streets() WHERE false)".to_owned(),
            &["has no streets"],
        ),
    ] {
        desk.refuses(&desk.walk(&streets), words).await;
    }
    desk.refuses_trips(
        &desk.trips,
        ", streets_crs => 'EPSG:3857'",
        &["only to streets"],
    )
    .await;
}

/// Whether a query reads its streets, which the plan's metrics show.
async fn reads_streets(desk: &Desk, sql: &str) -> bool {
    let plan = batches(&desk.context, &format!("EXPLAIN ANALYZE {sql}")).await;
    let plan = pretty_format_batches(&plan.unwrap()).unwrap().to_string();
    let mut scans = plan.lines().filter(|line| line.contains("DataSourceExec"));
    scans.any(|scan| scan.contains("output_rows=") && !scan.contains("output_rows=0"))
}

#[tokio::test]
async fn a_graph_serves_the_next_query_while_its_file_and_its_area_hold() {
    let desk = Desk::new();
    // It passes a stop of 1E2, and is in the area only while that route is asked about.
    let far: &[[f64; 2]] = &[[-9.39, 38.8], [-9.43, 38.8]];
    let write = |lines: &[&[[f64; 2]]]| {
        let lines = lines.iter().chain([&far]).map(|own| line(own));
        desk.parquet("streets.parquet", &binary(lines), None)
    };
    let streets = write(&STREETS);
    desk.open("routes", &desk.routes).await;
    let some = "(SELECT * FROM routes WHERE lat < 38.75)";
    let of_some = ranking(&desk.trips, some, &format!(", streets => {streets}"));
    let of_all = desk.walk(&streets);
    assert!(reads_streets(&desk, &of_some).await);
    assert!(!reads_streets(&desk, &of_some.replace("=> 100", "=> 800")).await);
    assert!(reads_streets(&desk, &of_all).await);
    assert!(!reads_streets(&desk, &of_some).await);
    assert_eq!(desk.rows(&of_all).await, WALKED);
    // At this radius the bridge is in reach.
    assert_eq!(
        desk.rows(&of_all.replace("=> 100", "=> 2000")).await[0],
        "007,3.0"
    );

    write(&[STREETS[0], STREETS[2]]);
    assert_eq!(desk.rows(&of_all).await[0], "007,3.0");
    for (rows, best) in [(3, "7,2.0"), (1, "007,3.0"), (3, "7,2.0"), (3, "7,2.0")] {
        desk.write("streets.csv", wkt(&STREETS[..rows], |point| point));
        desk.open("streets", &desk.path("streets.csv")).await;
        let subquery = desk.walk("(SELECT * FROM streets WHERE wkt <> '')");
        assert_eq!(desk.rows(&subquery).await[0], best);
        desk.context.deregister_table("streets").unwrap();
    }
}

#[tokio::test]
async fn a_table_with_a_highway_column_follows_the_access_rules() {
    let desk = Desk::new();
    let lines = wkt(&STREETS, |point| point);
    let lines: String = lines
        .lines()
        .skip(1)
        .map(|line| format!("{line},residential,\n"))
        .collect();
    // A bridge at the last stop of route 007 brings the far bank within reach.
    let bridge = "\"LINESTRING(-9.1 38.7, -9.14 38.7, -9.14 38.7003, -9.15 38.7003)\"";
    for (tags, first) in [
        ("footway,", "007,3.0"),
        ("motorway,yes", "007,3.0"),
        ("motorway,", "7,2.0"),
        ("footway,no", "7,2.0"),
        ("planned,", "7,2.0"),
    ] {
        let table = format!("wkt,highway,foot\n{lines}{bridge},{tags}\n");
        let streets = desk.write(&format!("{tags}.csv"), table);
        assert_eq!(desk.rows(&desk.walk(&streets)).await[0], first, "{tags}");
    }
}

#[tokio::test]
async fn ends_that_all_but_touch_another_street_are_a_doubt() {
    let desk = Desk::new();
    let [quay, bank, _] = STREETS;
    let avenue = [[-9.1, 38.700_005], [-9.1, 38.75]];
    let loose = desk.write("loose.csv", wkt(&[quay, bank, &avenue], |point| point));
    let (_, warnings) = desk.heard(&desk.walk(&loose)).await;
    assert_says(
        &warnings,
        &["1 ends of streets", "within a metre", "% of the length"],
    );
    let (_, warnings) = desk.heard(&desk.walk(&desk.streets())).await;
    assert!(!warnings.contains("within a metre"), "{warnings}");
}
