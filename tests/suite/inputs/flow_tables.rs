//! Tables of flows as offices publish them. The zones' own ids show where the flows are.

use super::Desk;
use super::zones::{SUMS, sums};

#[tokio::test]
async fn a_matrix_is_found_among_whatever_surrounds_it() {
    let desk = Desk::new();
    let zones = desk.zones("zone_id", ["11", "12"]);
    let expected = ["11,12,2.0,0,1", "12,12,1.0,1,1"];
    for (name, text) in [
        ("row_numbers", ",zone,11,12\n0,11,0,2\n1,12,0,1\n"),
        ("names", "zone,name,11,12\n11,West,0,2\n12,East,0,1\n"),
        (
            "totals",
            "zone,11,12,Total\n11,0,2,2\n12,0,1,1\nAll zones,0,3,3\n",
        ),
        ("notes", "zone,11,12,note\n11,0,2,revised\n12,0,1,\n"),
        ("prefixes", "zone,X11,X12\n11,0,2\n12,0,1\n"),
        ("transposed", "destination,11,12\n11,0,0\n12,2,1\n"),
    ] {
        let matrix = desk.write(&format!("{name}.csv"), text);
        desk.spreads(&format!("{matrix}, {zones}"), &expected, &[])
            .await;
    }
    let rectangle = desk.write("rectangle.csv", "zone,11,12\n11,0,2\n");
    desk.spreads(&format!("{rectangle}, {zones}"), &expected[..1], &[])
        .await;
    let suppressed = desk.write("suppressed.csv", "zone,11,12\n11,0,<5\n12,0,1\n");
    desk.refuses(&sums(&format!("{suppressed}, {zones}")), &["12", "'<5'"])
        .await;
}

#[tokio::test]
async fn columns_are_matched_by_their_values_before_their_names() {
    let desk = Desk::new();
    let zones = desk.zones("zone_id", ["1", "2"]);
    let stations = "origin_id,dest_id,origin_area,dest_area\n71,82,1,2\n73,84,1,2\n85,86,2,2\n";
    let stations = desk.write("stations.csv", stations);
    desk.spreads(&format!("{stations}, {zones}"), &SUMS, &[])
        .await;

    let round = desk.zones("zone_id", ["100000", "200001"]);
    let from_r = desk.write("from_r.csv", "origin_zone,dest_zone\n1e+05,200001\n");
    desk.spreads(
        &format!("{from_r}, {round}"),
        &["100000,200001,1.0,0,1"],
        &[],
    )
    .await;
}

#[tokio::test]
async fn a_zone_may_be_a_point() {
    let desk = Desk::new();
    let flows = desk.write("flows.csv", "origin_zone,dest_zone,n\n1,2,30\n");
    for (name, text) in [
        ("axes", "zone_id,lon,lat\n1,10,50\n2,10.5,50.25\n"),
        (
            "wkt",
            "zone_id,wkt\n1,POINT (10 50)\n2,MULTIPOINT ((10.5 50.25))\n",
        ),
    ] {
        let zones = desk.write(&format!("{name}.csv"), text);
        let sql = format!(
            "SELECT origin_lon, origin_lat, dest_lon, dest_lat, round(sum(weight), 6)
             FROM spread_trips({flows}, {zones}, weight => 'n') GROUP BY 1, 2, 3, 4"
        );
        assert_eq!(desk.rows(&sql).await, ["10.0,50.0,10.5,50.25,30.0"]);
    }
}

#[tokio::test]
async fn counts_that_could_be_misread_are_refused_or_doubted() {
    let desk = Desk::new();
    let zones = desk.zones("zone_id", ["1", "2"]);
    let weighted = |name, text| format!("{}, {zones}, weight => 'n'", desk.write(name, text));
    let grouped = weighted("grouped.csv", "origin;dest;n\n1;2;1.040\n2;2;640\n");
    desk.refuses(&sums(&grouped), &["'1.040'", "decimals or thousands"])
        .await;
    let decimal = weighted("decimal.csv", "origin;dest;n\n1;2;2.000\n2;2;1.0\n");
    desk.spreads(&decimal, &SUMS, &[]).await;

    let modes = weighted(
        "modes.csv",
        "origin,dest,mode,n\n1,2,bus,1\n1,2,Total,1\n2,2,bus,1\n",
    );
    desk.spreads(&modes, &SUMS, &["mode", "'Total'", "count twice"])
        .await;
    let pivot = weighted(
        "pivot.csv",
        "origin,dest,n\n1,1,4\n,2,2\n,3,2\n2,1,1\n,2,1\n,3,1\n",
    );
    desk.refuses(&sums(&pivot), &["blank in 4 of 6 rows", "pivot table"])
        .await;
}

#[tokio::test]
async fn the_hint_for_a_weight_proposes_a_count() {
    let desk = Desk::new();
    let zones = "(SELECT value AS zone_id, 10 + value / 100.0 AS lon, 50.0 AS lat FROM range(5))";
    let flows =
        "(SELECT value / 5 AS origin_zone, value % 5 AS dest_zone, 1.5 AS dist_km, 7 AS volume
                  FROM range(25))";
    let (_, warnings) = desk.heard(&sums(&format!("{flows}, {zones}"))).await;
    assert!(
        warnings.contains("weight => 'volume'") && !warnings.contains("dist_km"),
        "{warnings}"
    );
}
