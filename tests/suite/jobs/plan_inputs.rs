//! What `trajcover plan` takes without SQL, and the files that it gives to colleagues.

use serde_json::{Value, json};

use super::{Town, parquet_rows};
use crate::shell::failure;
use crate::support::stdout;

const DATA: &str = concat!(env!("CARGO_MANIFEST_DIR"), "/examples/data");

impl Town {
    /// The summary and the warnings of a plan with these flags, which may hold spaces.
    fn plan(&self, flags: &[&str]) -> (String, String) {
        let output = self.command("plan --out out").args(flags).output().unwrap();
        let warnings = failure(&output, 0);
        (stdout(output), warnings)
    }

    /// Each route's id and service.
    fn ranking(&self) -> Vec<String> {
        let cut = |row: String| row.split(',').skip(1).take(2).collect::<Vec<_>>().join(",");
        parquet_rows(&self.path("out/ranking.parquet"))
            .into_iter()
            .map(cut)
            .collect()
    }
}

#[test]
fn every_table_of_trips_counts_whatever_its_shape() {
    let town = Town::new();
    stdout(town.attempt_sql("SELECT * FROM tq_build('trips.csv', 'city')"));
    let traces = format!("{DATA}/traces.csv");
    let query = "(SELECT origin_lon AS pickup_lon, origin_lat AS pickup_lat, dest_lon, dest_lat
                  FROM 'trips.csv' WHERE district = 'north')";
    let mut flags = vec!["-k", "1", "--routes", "routes.csv"];
    flags.extend(
        ["trips.csv", &traces, query, "city"]
            .iter()
            .flat_map(|trips| ["--trips", trips]),
    );
    // The file and its index have 16 trips each, and campus serves 3 of the northern 4.
    for limit in [&[][..], &["-m", "20m"]] {
        let (summary, warnings) = town.plan(&[&flags, limit].concat());
        assert!(
            summary.contains("(14 of 39)") && warnings.is_empty(),
            "{summary}{warnings}"
        );
        assert_eq!(
            town.ranking(),
            ["harbour,14.0", "express,10.0", "campus,9.0", "hospital,4.0"]
        );
    }
    let manifest = serde_json::from_str::<Value>(&town.read("out/manifest.json")).unwrap();
    assert_eq!(manifest["parameters"]["trips"][3], "city");
    assert_eq!(manifest["inputs"].as_array().unwrap().len(), 5);
    let report = town.read("out/report.html");
    assert!(
        report.contains("trips.csv and traces.csv and a query on trips.csv and city: 39 usable")
    );

    for (trips, code, words) in [
        ("trips.csv", 2, "given twice"),
        (
            "(SELECT * FROM tq_build('trips.csv', 'other'))",
            2,
            "may only read",
        ),
        ("(SELECT nothing FROM 'trips.csv')", 1, "--trips"),
    ] {
        let mut plan = town.command("plan -k 1 --routes routes.csv --trips trips.csv --trips");
        let message = failure(&plan.arg(trips).output().unwrap(), code);
        assert!(message.contains(words), "{message}");
    }
    assert!(!town.path("other").exists());
}

#[test]
fn a_feed_on_one_day_and_a_table_of_proposals_are_one_network() {
    let town = Town::new();
    let feed = format!("{DATA}/gtfs");
    let both = [
        "--trips",
        "trips.csv",
        "--routes",
        &feed,
        "--routes",
        "routes.csv",
        "-k",
        "1",
    ];
    let (summary, warnings) = town.plan(&both);
    assert!(warnings.contains("none of route 'market'"), "{warnings}");
    assert!(
        summary.contains("Doubt: ") && summary.contains("1: Ferry Quay - East Gate"),
        "{summary}"
    );
    let report = town.read("out/report.html");
    assert!(report.find("mixes service days") < report.find("<main>"));
    assert!(report.contains("background:#0b6fb8"));

    let monday = ["--date", "2026-03-02", "--to-time", "07:00"];
    assert_eq!(town.plan(&[&both[..], &monday].concat()).1, "");
    let expected = [
        "gtfs:harbour,7.0",
        "routes:harbour,7.0",
        "express,5.0",
        "campus,3.0",
        "hospital,2.0",
    ];
    assert_eq!(town.ranking(), expected);

    let hours = [
        "--trips",
        "trips.csv",
        "--routes",
        &feed,
        "--cost",
        "route_hours",
        "--budget",
        "5",
    ];
    town.plan(&[&hours[..], &["--date", "2026-03-07"]].concat());
    assert!(town.read("out/selection.csv").contains(",market,"));
    let output = town.attempt("plan --trips trips.csv --routes routes.csv -k 1 --date 2026-03-02");
    assert!(failure(&output, 2).contains("--date: it applies to GTFS feeds"));
}

#[test]
fn flows_and_places_need_no_sql() {
    let town = Town::new();
    let [flows, zones, places] =
        ["flows.csv", "zones.geojson", "places.csv"].map(|file| format!("{DATA}/{file}"));
    town.write(
        "map.csv",
        "wkt\n\"LINESTRING(9.99 54, 10.03 54, 10.06 54, 10.06 53.97)\"\n\"LINESTRING(10.03 54, 10.03 54.04)\"\n",
    );
    let flags = [
        "--routes",
        "routes.csv",
        "-k",
        "2",
        "--trips",
        &flows,
        "--zones",
        &zones,
        "--weight",
        "trips",
    ];
    for (more, onto, walks) in [
        (&[][..], String::new(), ""),
        (
            &["--streets", "map.csv"],
            ", onto => 'map.csv'".to_owned(),
            ", streets => 'map.csv'",
        ),
        (
            &["--onto", &places, "--onto-weight", "population"],
            format!(", onto => '{places}', onto_weight => 'population'"),
            "",
        ),
    ] {
        let (summary, warnings) = town.plan(&[&flags, more].concat());
        assert!(
            summary.contains("of trips (") && summary.contains("of 172)"),
            "{summary}"
        );
        assert_eq!(warnings, "");
        let sql = format!(
            "SELECT route_id, service FROM top_k_routes(
                 spread_trips('{flows}', '{zones}', weight => 'trips'{onto}), 'routes.csv', radius => 400{walks})"
        );
        assert_eq!(town.ranking(), town.rows(&sql));
    }
    assert!(
        town.read("out/report.html")
            .contains("flows.csv: 8 usable flows")
    );

    let (summary, _) = town.plan(&[
        "--routes",
        "routes.csv",
        "-k",
        "1",
        "--trips",
        &places,
        "--weight",
        "population",
    ]);
    assert!(
        summary.starts_with("1 route serves 49.0% of the population"),
        "{summary}"
    );
}

#[test]
fn a_remedy_names_its_flag_and_a_filter_is_no_doubt() {
    let town = Town::new();
    let flows = format!("{DATA}/flows.csv");
    let mut command = town.command("plan --out out --routes routes.csv -k 2 --radius 400 --trips");
    let error = failure(&command.arg(flows).output().unwrap(), 1);
    assert!(error.contains("with --zones zones.zip"), "{error}");

    town.write(
        "trips.csv",
        town.read("trips.csv") + "17,10,54,10,54,1,west\n",
    );
    let flags = "--trips trips.csv --routes routes.csv -k 2 --radius 400 --min-distance 5";
    let (summary, warnings) = town.plan(&flags.split(' ').collect::<Vec<_>>());
    assert!(warnings.contains("left out 1 of"), "{warnings}");
    assert!(!summary.contains("left out"), "{summary}");
    assert!(town.read("out/manifest.json").contains("\"too_short\""));
}

#[test]
fn no_flag_loses_a_value_and_no_warning_comes_twice() {
    let town = Town::new();
    town.write("trips.csv", town.read("trips.csv") + "17,0,0,0,0,1,west\n");
    let flags = "-m 1g plan --trips trips.csv --routes routes.csv -k3 --radius=400 -k 2 --radius 400 -m 8m \
                 --keep express --keep hospital --region district --per-region";
    let warnings = failure(&town.attempt(flags), 0);
    let lines: Vec<_> = warnings.lines().collect();
    assert_eq!(
        lines[..2],
        [
            "warning: --k is given more than once, and only its last value counts: 2",
            "warning: --memory-limit is given more than once, and only its last value counts: 8m",
        ]
    );
    assert!(
        lines.len() == 3 && lines[2].contains("skipped 1 unusable"),
        "{warnings}"
    );
}

#[test]
fn the_tables_open_in_a_spreadsheet_and_a_gis_with_names_as_text() {
    let town = Town::new();
    let routes = town
        .read("routes.csv")
        .replace("harbour", "=1+1")
        .replace("campus", "</script><b>");
    let routes = routes
        .replace("hospital", "\"@é,\"\"x\"\";-2\"")
        .replace("express", "-7");
    town.write("routes.csv", routes);
    town.succeed("plan --trips trips.csv --routes routes.csv --cost cost --budget 7 --out out");
    let names = "route_short_name,route_long_name,route_color";
    assert_eq!(
        town.read("out/ranking.csv"),
        format!(
            "\u{feff}rank,route_id,service,share,{names}\n1,'=1+1,7.0,0.4375,,,\n2,'-7,5.0,0.3125,,,\n\
             3,</script><b>,3.0,0.1875,,,\n4,\"'@é,\"\"x\"\";'-2\",2.0,0.125,,,\n"
        )
    );
    assert_eq!(
        town.read("out/selection.csv"),
        format!(
            "rank,route_id,gain,service,share,upper_bound,optimal,cost,{names}\n\
             1,'=1+1,7.0,7.0,0.4375,12.0,true,4.0,,,\n2,</script><b>,5.0,12.0,0.75,12.0,true,3.0,,,\n"
        )
    );
    let map: Value = serde_json::from_str(&town.read("out/selection.geojson")).unwrap();
    assert_eq!(map["features"][0]["properties"]["route_id"], "=1+1");
    let line = json!([[
        [10.03, 54.0],
        [10.03, 54.01],
        [10.03, 54.02],
        [10.03, 54.03]
    ]]);
    assert_eq!(
        map["features"][1]["geometry"],
        json!({"type": "MultiLineString", "coordinates": line})
    );
    let columns = |file| stdout(town.attempt_sql(&format!("SELECT * FROM 'out/{file}.parquet'")));
    assert!(columns("ranking").starts_with("rank,route_id,service,share\n"));
    assert!(
        columns("selection")
            .starts_with("rank,route_id,gain,service,share,upper_bound,optimal,cost,geometry\n")
    );
}
