//! `trajcover plan`.

use std::collections::BTreeSet;

use super::{Town, geo_metadata, parquet_rows, snapshot};
use crate::shell::failure;
use crate::support::{rows, session, stdout, test_data};

const PLAN: &str = "plan --trips trips.csv --routes routes.csv --out out";

/// [`PLAN`] with more flags, of which a `--trips` takes the place of its own.
fn plan_with(flags: &str) -> String {
    match flags.contains("--trips") {
        true => format!("{} {flags}", PLAN.replace("--trips trips.csv", "")),
        false => format!("{PLAN} {flags}"),
    }
}

#[test]
fn a_plan_prints_a_summary_and_writes_its_files() {
    let town = Town::new();
    town.succeed(&format!("{PLAN} -k 1"));
    let output = town.attempt(&format!("{PLAN} -k 2 --radius 400 --method exact"));
    assert_eq!(failure(&output, 0), "");
    let expected = "\
2 routes serve 75.0% of trips (12 of 16) within 400 m.
This is proved to be the best possible choice among the 4 candidates.
The figure counts riders who change between routes. Without changes, the same routes serve 62.5%.

  rank  route    adds  together
     1  harbour     7     43.8%  Ferry Quay – East Gate
     2  campus      5     75.0%  Central – Science Park

out/ranking.parquet
out/ranking.csv
out/report.html
out/selection.parquet
out/selection.csv
out/selection.geojson
";
    assert_eq!(stdout(output), expected);
    assert!(
        town.read("out/report.html")
            .contains("<h1>2 routes serve 75.0% of trips</h1>")
    );
    assert_eq!((town.out().sequence(), town.out().run_folders()), (2, 1));

    let geo = geo_metadata(&town.path("out/selection.parquet")).unwrap();
    assert_eq!(
        (
            geo["primary_column"].as_str(),
            geo["columns"]["geometry"].get("crs")
        ),
        (Some("geometry"), None)
    );
    let sql = "SELECT ST_AsText(geometry) AS wkt FROM 'out/selection.parquet' WHERE rank = 2";
    let wkt = stdout(
        town.command("-q --format tsv -c")
            .arg(sql)
            .output()
            .unwrap(),
    );
    assert_eq!(
        wkt,
        "wkt\nMULTILINESTRING((10.03 54,10.03 54.01,10.03 54.02,10.03 54.03))\n"
    );
}

#[test]
fn a_plan_says_when_many_of_its_trips_are_too_short_to_ride() {
    let town = Town::new();
    let round_trips = (17..25).map(|id| format!("{id},10.03,54.0,10.0301,54.0,1,west\n"));
    town.write(
        "trips.csv",
        town.read("trips.csv") + &round_trips.collect::<String>(),
    );
    let output = town.attempt(&format!("{PLAN} -k 2"));
    assert_eq!(failure(&output, 0), "");
    let said = "Of the served trips, 40.0% end less than 400 m from where they start";
    assert!(stdout(output).contains(said) && town.read("out/report.html").contains(said));

    let summary = town.succeed(&format!("{PLAN} -k 2 --min-distance 800"));
    assert!(
        summary.contains("(12 of 16)") && !summary.contains("Of the served"),
        "{summary}"
    );
    let report = town.read("out/report.html");
    assert!(report.contains("less than 800 m from their start") && report.contains("8 too short"));
    let output = town.attempt(&format!("{PLAN} -k 2 --min-distance 80000"));
    assert!(failure(&output, 1).contains("--min-distance leaves no trip"));
}

#[test]
fn a_plan_on_streets_says_how_it_walked_and_credits_the_map() {
    let town = Town::new();
    // One street, under the campus route.
    town.write(
        "map.csv",
        "highway,wkt\nprimary,\"LINESTRING(10.03 53.99, 10.03 54.04)\"\n",
    );
    // Regions have no one set of routes to compare.
    for regions in ["", " --region district --per-region"] {
        let summary = town.succeed(&format!("{PLAN} -k 2 --streets map.csv{regions}"));
        let report = town.read("out/report.html");
        assert!(
            summary.contains("(3 of 16) within 400 m along streets"),
            "{summary}"
        );
        assert_eq!(
            report.contains("would seem to serve 18.8%"),
            regions.is_empty()
        );
        for words in [
            "from a stop, along streets",
            "© OpenStreetMap contributors",
            "hills",
            "larger area",
        ] {
            assert!(report.contains(words), "{words}");
        }
    }
    assert!(town.read("out/manifest.json").contains("map.csv"));
}

#[tokio::test]
async fn flags_mean_what_the_arguments_do() {
    let town = Town::new();
    stdout(
        town.command("-c")
            .arg("SELECT * FROM tq_build('trips.csv', 'city')")
            .output()
            .unwrap(),
    );
    let inputs = format!(
        "'{}', '{}', radius => 400",
        town.path("trips.csv").display(),
        town.path("routes.csv").display()
    );
    // Flags, then the arguments for both queries, then those for coverage alone.
    for (flags, both, coverage) in [
        (
            "-k 2 --weight passengers --model points",
            ", weight => 'passengers', model => 'points'",
            "k => 2",
        ),
        (
            "-k 2 --transfers none --directed",
            ", directed => true",
            "k => 2, transfers => 'none'",
        ),
        (
            "-k 1 --keep express,hospital --transfers one",
            "",
            "k => 1, keep => ['express', 'hospital'], transfers => 'one'",
        ),
        (
            "--cost cost --budget 5.5 --seed 3",
            "",
            "cost => 'cost', budget => 5.5, seed => 3",
        ),
        (
            "--target-share 0.9 --index baseline",
            "",
            "target_share => 0.9",
        ),
        (
            "-k 1 --region district --per-region",
            ", region => 'district', per_region => true",
            "k => 1",
        ),
        ("-k 3 --trips city", "", "k => 3"),
    ] {
        town.succeed(&plan_with(flags));
        let ranking = rows(
            &session(),
            &format!("SELECT * FROM top_k_routes({inputs}{both})"),
        )
        .await;
        assert_eq!(
            parquet_rows(&town.path("out/ranking.parquet")),
            ranking,
            "{flags}"
        );
        let expected = rows(
            &session(),
            &format!("SELECT * FROM max_k_coverage({inputs}{both}, {coverage})"),
        )
        .await;
        let found = parquet_rows(&town.path("out/selection.parquet"));
        let same = found
            .iter()
            .zip(&expected)
            .all(|(found, expected)| found.starts_with(expected));
        assert!(
            same && found.len() == expected.len() && !found.is_empty(),
            "{flags}: {found:?}"
        );
    }
}

#[test]
fn a_plan_that_fails_keeps_the_last_one() {
    let town = Town::new();
    town.succeed(&format!("{PLAN} -k 2"));
    town.write("empty.csv", "origin_lon,origin_lat,dest_lon,dest_lat\n");
    let before = snapshot(&town.path("out"));
    for (flags, code, expected) in [
        ("", 2, "-k"),
        ("-k two", 2, "'two'"),
        ("-k 0", 2, "k must"),
        ("-k 2 --radius -5", 2, "radius"),
        ("-k 2 --model fastest", 2, "endpoints"),
        ("-k 2 --sample", 2, "--sample"),
        ("-k 2 --directed", 2, "--transfers none"),
        ("-k 2 --trips empty.csv", 1, "--trips has no rows"),
        ("-k 2 --weight riders", 1, "riders"),
        ("-k 2 --trips absent.csv", 1, "absent.csv"),
    ] {
        let message = failure(&town.attempt(&plan_with(flags)), code);
        assert!(message.contains(expected), "{flags}: {message}");
    }
    assert!(failure(&town.attempt("run job.toml"), 1).contains("belongs to the job 'plan'"));
    assert!(snapshot(&town.path("out")) == before);
}

#[test]
fn the_sample_needs_no_other_flag() {
    let town = Town::new();
    let summary = town.succeed("plan --sample");
    assert!(summary.starts_with("8 routes serve "), "{summary}");
    assert!(summary.contains("along streets") && summary.contains("in straight lines"));
    assert!(!town.read("plan/report.html").contains("OpenStreetMap"));
    assert_eq!(parquet_rows(&town.path("plan/selection.parquet")).len(), 8);
}

#[test]
#[cfg_attr(not(test_data), ignore = "needs TRAJCOVER_TEST_DATA")]
fn new_york_is_planned_from_its_feed() {
    let data = test_data();
    let town = Town::new();
    let mut command =
        town.command("plan -k 8 --radius 200 --weight passenger_count --out out --trips");
    command
        .arg(data.join("data/nyc_taxi"))
        .arg("--routes")
        .arg(data.join("data/gtfs/mta_manhattan_bus_2016.zip"));
    stdout(command.output().unwrap());
    let service =
        |route: &str, service: &str| (route.to_owned(), service.parse::<f64>().unwrap() as u64);
    let expected =
        std::fs::read_to_string(data.join("expected/taxi_manhattan2016_200m_passengers.csv"))
            .unwrap();
    let expected: Vec<_> = expected
        .lines()
        .skip(1)
        .map(|row| row.split_once(',').unwrap())
        .map(|row| service(row.0, row.1))
        .collect();
    let found = parquet_rows(&town.path("out/ranking.parquet"));
    let found = found
        .iter()
        .map(|row| row.split(',').collect::<Vec<_>>())
        .map(|row| service(row[1], row[2]));
    assert_eq!(found.collect::<Vec<_>>(), expected);
    assert_eq!(
        parquet_rows(&town.path("out/selection.parquet"))
            .into_iter()
            .collect::<BTreeSet<_>>()
            .len(),
        8
    );
    let report = town.read("out/report.html");
    assert!(
        report.contains("1,130,319 usable trips in 1,136,363 rows")
            && report.contains("6,044 at (0, 0)")
    );
}

#[test]
fn a_kept_id_may_hold_a_comma() {
    let town = Town::new();
    town.write(
        "routes.csv",
        town.read("routes.csv")
            .replace("hospital,", "\"clinic,north\","),
    );
    town.succeed(&format!(r#"{PLAN} -k 1 --keep ["clinic,north"]"#));
    let kept = town.rows("SELECT route_id FROM 'out/selection.parquet' WHERE rank = 0");
    assert_eq!(kept, [r#""clinic,north""#]);
}

#[test]
fn a_ranking_of_many_regions_leaves_out_routes_that_serve_nothing_there() {
    let town = Town::new();
    // Each of 300 regions has one trip, which one of 1,000 routes serves.
    town.rows(
        "COPY (SELECT value AS district, value / 10.0 AS origin_lon, 54.0 AS origin_lat,
                      value / 10.0 AS dest_lon, 54.02 AS dest_lat FROM range(300)) TO 'trips.csv';
         COPY (SELECT value / 2 AS route_id, value % 2 AS seq, value / 2 / 10.0 AS lon,
                      54 + value % 2 / 50.0 AS lat FROM range(2000)) TO 'routes.csv'",
    );
    town.succeed(&format!(
        "{PLAN} -k 1 --region district --per-region -m 64m"
    ));
    let ranked = town.rows("SELECT count(*), sum(service) FROM 'out/ranking.parquet'");
    assert_eq!(ranked, ["300,300.0"]);
}
