//! Places: a row each, with a weight.

use super::{Desk, assert_says, ranking};
use crate::support::{assert_matches, session, test_data};

const PLACES: &str = "\
id,lon,lat,people
a,-9.1001,38.7002,10
b,-9.1401,38.7002,5
,-9.1001,38.7202,7
,-9.3,38.9,100
e,,,3
";
const BY_PEOPLE: [&str; 4] = ["007,15.0", "7,7.0", "1E2,0.0", "NA,0.0"];
const WEIGHT: &str = ", weight => 'people'";

#[tokio::test]
async fn a_place_is_a_trip_of_one_point_in_any_form() {
    let desk = Desk::new();
    let file = desk.write("places.csv", PLACES);
    let as_text = format!(
        "(SELECT id, people, 'POINT (' || lon || ' ' || lat || ')' AS wkt FROM read_files({file}))"
    );
    let unnamed =
        format!("(SELECT lon AS x, lat AS y, people, 1 AS pointid FROM read_files({file}))");
    for places in [&file, &as_text, &unnamed] {
        for model in ["endpoints", "points", "length"] {
            let more = format!("{WEIGHT}, model => '{model}'");
            assert_eq!(
                desk.rank(places, &desk.routes, &more).await,
                BY_PEOPLE,
                "{places} {model}"
            );
        }
        let counted = desk.rank(places, &desk.routes, ", model => 'points'").await;
        assert_eq!(counted[..2], ["007,2.0", "7,1.0"]);
        desk.refuses_trips(places, "", &["weight => 'column' or model => 'points'"])
            .await;
    }
    let index = "tq_index('memory://places')";
    desk.rows(&format!(
        "SELECT * FROM tq_build({file}, 'memory://places'{WEIGHT})"
    ))
    .await;
    assert_eq!(desk.rank(index, &desk.routes, "").await, BY_PEOPLE);
    desk.doubts(index, &[]).await;
    let served = format!(
        "SELECT trip_id, service FROM served_trips({file}, {}, radius => 100{WEIGHT}) ORDER BY 2",
        desk.routes
    );
    assert_eq!(
        desk.rows(&served).await,
        [",0.0", "b,5.0", ",7.0", "a,10.0"]
    );
    let shape = format!("SELECT finding FROM inspect({file}{WEIGHT}) WHERE topic = 'shape'");
    assert_eq!(desk.rows(&shape).await, ["a row a place"]);
}

#[tokio::test]
async fn degrees_show_whether_a_point_in_a_weight_groups_thousands() {
    let desk = Desk::new();
    for (row, people) in [
        ("-9,100;38,700;1.900", "1900.0"),
        ("-9,100;38,700;1,900", "1.9"),
        ("-9.100;38.700;1,900", "1900.0"),
        ("-9.100;38.700;1.900", "1.9"),
    ] {
        let file = desk.write(&format!("{row}.csv"), format!("lon;lat;people\n{row}\n"));
        assert_eq!(
            desk.rank(&file, &desk.routes, WEIGHT).await[0],
            format!("007,{people}")
        );
    }
}

#[tokio::test]
async fn a_trace_that_lacks_its_ids_or_its_order_is_no_list_of_places() {
    let desk = Desk::new();
    let points = |columns: &str| format!("(SELECT {columns}, 1 AS people FROM range(70000))");
    let timed = points("value AS time, -9.1 AS lon, 38.7 AS lat");
    desk.refuses_trips(
        &timed,
        WEIGHT,
        &["no column says which trip", "any seq or time"],
    )
    .await;
    // The rows of one id lie in different batches.
    for place in ["-9.1 AS lon, 38.7 AS lat", "'POINT (-9.1 38.7)' AS wkt"] {
        let unordered = points(&format!("value % 69000 AS trip_id, {place}"));
        let words = ["trip_id repeats", "AS seq", "leave trip_id out"];
        desk.refuses_trips(&unordered, ", model => 'points'", &words)
            .await;
    }
    let distinct = points("value AS trip_id, -9.1 AS lon, 38.7 AS lat");
    assert_eq!(
        desk.rank(&distinct, &desk.routes, WEIGHT).await[0],
        "007,70000.0"
    );
    let timeless = format!("{WEIGHT}, model => 'duration'");
    desk.refuses_trips(&distinct, &timeless, &["places have none"])
        .await;
}

#[tokio::test]
async fn routes_of_one_point_each_are_sites() {
    let desk = Desk::new();
    let places = desk.write("places.csv", PLACES.replace("e,,,3\n", ""));
    for id in ["id", "name", "site_id", "route_id"] {
        let sites = format!("{id},lon,lat\nquay,-9.1,38.7\npier,-9.1002,38.7\nhill,-9.1,38.72\n");
        let sites = desk.write(&format!("{id}.csv"), sites);
        let sql = format!(
            "SELECT route_id, service FROM max_k_coverage({places}, {sites}, k => 2, radius => 100{WEIGHT})"
        );
        let (rows, warnings) = desk.heard(&sql).await;
        assert_eq!(rows, ["pier,10.0", "hill,17.0"]);
        assert_says(&warnings, &[]);
    }
}

#[tokio::test]
async fn a_column_that_looks_like_a_weight_is_not_passed_over_in_silence() {
    let desk = Desk::new();
    for name in ["weight", "Trips", "count", "flow"] {
        let trips = format!(
            "(SELECT *, 1 AS \"{name}\" FROM read_files({}))",
            desk.trips
        );
        desk.same_with(
            &trips,
            &desk.routes,
            &["not used", &format!("weight => '{name}'")],
        )
        .await;
        let (_, warnings) = desk
            .heard(&ranking(&trips, &desk.routes, ", weight => 'trip_id'"))
            .await;
        assert_says(&warnings, &[]);
    }
    let labelled = format!("(SELECT *, 'in' AS flow FROM read_files({}))", desk.trips);
    desk.same_with(&labelled, &desk.routes, &[]).await;
}

#[tokio::test(flavor = "multi_thread")]
#[cfg_attr(not(test_data), ignore = "needs TRAJCOVER_TEST_DATA")]
async fn a_real_population_grid_matches_with_one_feed_or_both() {
    let data = test_data().join("data/porto_alegre");
    let data = data.display();
    let ranking = |feeds: &str| {
        format!(
            "SELECT route_id, service FROM top_k_routes('{data}/places.csv', '{data}/{feeds}',
                 radius => 400, weight => 'population')"
        )
    };
    let expected = test_data().join("expected/population_porto_alegre_400m.csv");
    assert_matches(&session(), &ranking("bus.zip"), &expected, 0.0).await;
    let buses = format!("{} WHERE route_id NOT LIKE 'LINHA%'", ranking("*.zip"));
    assert_matches(&session(), &buses, &expected, 0.0).await;
    let trains = format!(
        "{} WHERE route_id LIKE 'LINHA%' AND service > 0",
        ranking("*.zip")
    );
    assert!(!Desk::new().rows(&trains).await.is_empty());
}
