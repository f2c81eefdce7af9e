//! Names that a format has cut short, types that a tool has loosened, and ids that look alike.

use super::{Desk, ROUTES, TRIPS, assert_says, ranking};

#[tokio::test]
async fn names_cut_to_ten_letters_are_understood() {
    let desk = Desk::new();
    let cut = "pickup_lon,pickup_lat,dropoff_lo,dropoff_la";
    let trips = TRIPS.replace("origin_lon,origin_lat,dest_lon,dest_lat", cut);
    desk.same_with(&desk.write("cut.csv", trips), &desk.routes, &[])
        .await;
}

#[tokio::test]
async fn a_flag_may_be_a_number_or_a_category() {
    let desk = Desk::new();
    let rank = async |flag: &str| {
        let routes = format!(
            "(SELECT *, {flag} AS pickup FROM read_files({}))",
            desk.routes
        );
        desk.rank(&desk.trips, &routes, ", directed => true, k => 1")
            .await
    };
    assert_eq!(rank("true").await, ["007,2.0"]);
    let allowed = "(route_id != '007' OR seq > 1)";
    for flag in [
        allowed.to_owned(),
        format!("{allowed}::INT"),
        format!("arrow_cast({allowed}::TEXT, 'Dictionary(Int8, Utf8)')"),
    ] {
        assert_eq!(rank(&flag).await, ["7,1.0"], "{flag}");
    }
}

#[tokio::test]
async fn the_times_of_a_line_may_be_a_large_list() {
    let desk = Desk::new();
    for list in ["List", "LargeList"] {
        let trips = format!(
            "(SELECT 'LINESTRING (-9.1 38.7, -9.1001 38.7, -9.3 38.9)' AS wkt,
                     arrow_cast([0, 30, 120], '{list}(Int64)') AS point_times)"
        );
        let first = desk
            .rank(&trips, &desk.routes, ", model => 'duration', k => 1")
            .await;
        let share: f64 = first[0].strip_prefix("007,").unwrap().parse().unwrap();
        assert!((0.25..0.26).contains(&share), "{list}: {share}");
    }
}

#[tokio::test]
async fn route_ids_that_look_alike_are_a_doubt() {
    let desk = Desk::new();
    for (number, [one, other]) in [
        ["Harbour", "harbour"],
        ["Main St", "Main St."],
        ["S\u{e9}", "Se\u{301}"],
    ]
    .into_iter()
    .enumerate()
    {
        let routes = ROUTES
            .replace("NA,", &format!("{one},"))
            .replace("1E2,", &format!("{other},"));
        let routes = desk.write(&format!("{number}.csv"), routes);
        let (rows, warnings) = desk.heard(&ranking(&desk.trips, &routes, "")).await;
        assert_eq!(rows.len(), 4);
        assert_says(&warnings, &[one, other, "looks like another's"]);
    }
}
