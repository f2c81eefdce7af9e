//! The report: in a browser, and what it must not hold.

use std::fmt::Write as _;
use std::path::PathBuf;
use std::process::Command;

use rand::{Rng, SeedableRng};
use serde_json::{Value, json};

use crate::jobs::Town;

const PLAN: &str = "plan --trips trips.csv --routes routes.csv --out out";
const HEADER: &str = "origin_lon,origin_lat,dest_lon,dest_lat\n";

fn between<'a>(text: &'a str, start: &str, end: &str) -> &'a str {
    let (_, rest) = text
        .split_once(start)
        .unwrap_or_else(|| panic!("no {start} in {text:.2000}"));
    rest.split_once(end).unwrap().0
}

/// What the map draws.
fn map_data(town: &Town) -> Value {
    serde_json::from_str(between(
        &town.read("out/report.html"),
        r#"id="data">"#,
        "</script>",
    ))
    .unwrap()
}

fn chromium() -> PathBuf {
    let folders = std::env::var_os("PATH").unwrap_or_default();
    let names = ["chromium", "chromium-browser", "google-chrome"];
    let found = std::env::split_paths(&folders)
        .flat_map(|folder| names.map(|name| folder.join(name)))
        .find(|file| file.is_file());
    found.expect("Chromium must be on PATH")
}

/// Opens the report with no network, and gives what `report_probe.js` saw in it.
fn browse(town: &Town) -> Value {
    let mut browser = Command::new(chromium());
    let listener = "<head><script>var errors = []; onerror = (message) => \
         errors.push(message);addEventListener('securitypolicyviolation', (event) => \
         errors.push(event.blockedURI))</script>";
    let probe = format!(
        "<script>{}</script></body>",
        include_str!("report_probe.js")
    );
    town.write(
        "probed.html",
        town.read("out/report.html")
            .replacen("<head>", listener, 1)
            .replace("</body>", &probe),
    );
    browser.args([
        "--headless",
        "--disable-gpu",
        "--disable-quic",
        "--no-first-run",
        "--disable-background-networking",
    ]);
    browser.args([
        "--disable-component-update",
        "--disable-sync",
        "--host-resolver-rules=MAP * ~NOTFOUND",
    ]);
    // Chromium refuses to start its sandbox as root. A file that this process made has its owner.
    #[cfg(unix)]
    if std::os::unix::fs::MetadataExt::uid(&town.path("probed.html").metadata().unwrap()) == 0 {
        browser.arg("--no-sandbox");
    }
    browser.arg(format!(
        "--user-data-dir={}",
        town.path("profile").display()
    ));
    let page = url::Url::from_file_path(town.path("probed.html")).unwrap();
    let dom = crate::support::stdout(
        browser
            .args(["--window-size=1280,900", "--dump-dom", page.as_str()])
            .output()
            .unwrap(),
    );
    let escaped = between(&dom, "<output>", "</output>");
    let json = url::form_urlencoded::parse(escaped.as_bytes())
        .next()
        .unwrap()
        .0;
    let seen: Value = serde_json::from_str(&json).unwrap();
    assert_eq!((&seen["errors"], &seen["fetched"]), (&json!([]), &json!(0)));
    seen
}

#[test]
#[cfg_attr(not(test_tools), ignore = "needs Chromium")]
fn the_map_draws_and_moves_and_names_stay_text() {
    let town = Town::new();
    let names = [
        "</script><img src=x onerror=alert(1)>",
        "=1+1",
        "<!--<script>{{ 7 }}&amp;",
    ];
    let routes = town
        .read("routes.csv")
        .replace("harbour", names[0])
        .replace("campus", names[1])
        .replace("hospital", names[2]);
    town.write("routes.csv", routes);
    let unserved = "0,9.98,54.02,10.05,54.025,1,west\n".repeat(60);
    town.write(
        "trips.csv",
        town.read("trips.csv") + &unserved + &"0,10.001,54.002,10.045,54.002,1,west\n".repeat(60),
    );
    town.succeed(&format!("{PLAN} -k 3 --title </title><b>Ours"));
    let seen = browse(&town);

    assert_eq!(seen["routes"], json!(names));
    assert_eq!(
        (&seen["title"], &seen["intruders"]),
        (&json!("</title><b>Ours"), &json!(0))
    );
    for part in ["served", "unserved", "route"] {
        assert!(seen["pixels"][part].as_u64().unwrap() > 100, "{seen}");
    }
    let number = |key: &str| seen[key].as_f64().unwrap();
    // The first route runs 0.06° east at 54° N, which is 3,922 m, and its end stops add a little.
    // The scale bar must agree.
    assert!(
        (number("routeMetres") / 3922.0 - 1.0).abs() < 0.05,
        "{seen}"
    );
    // Stops and labels keep their size, so the drawn route does not shrink by quite half.
    assert!(
        (number("zoomedBy") - 2.0).abs() < 0.15 && (number("draggedBy") + 40.0).abs() < 2.0,
        "{seen}"
    );
    assert_eq!(
        (&seen["curveDots"], &seen["restored"]),
        (&json!(3), &json!(true))
    );
}

#[test]
#[cfg_attr(not(test_tools), ignore = "needs Chromium")]
fn a_map_with_nothing_on_it_still_opens() {
    let town = Town::new();
    town.write("trips.csv", format!("{HEADER}10.001,54.001,10.2,54.2\n"));
    town.succeed(&format!("{PLAN} --cost cost --budget 1"));
    assert!(
        town.read("out/report.html")
            .contains("too few trips in any one place")
    );
    let seen = browse(&town);
    assert_eq!(
        (&seen["routes"], &seen["pixels"]["unserved"]),
        (&json!([]), &json!(0))
    );
}

#[test]
fn no_cell_stands_for_fewer_than_five_trips() {
    let town = Town::new();
    let crowd = "10.001,54.001,10.029,54.001\n".repeat(500);
    // Both ends of each of these trips are in one cell, far from the crowd.
    let cells_with = |remote_trips: usize| {
        town.write(
            "trips.csv",
            format!(
                "{HEADER}{crowd}{}",
                "10.0123,54.0456,10.0123,54.0456\n".repeat(remote_trips)
            ),
        );
        town.succeed(&format!("{PLAN} -k 1"));
        let demand = &map_data(&town)["demand"];
        let north = |cell: &Value| {
            demand["origin"][1].as_f64().unwrap()
                + cell[1].as_f64().unwrap() * demand["size"][1].as_f64().unwrap()
        };
        let cells = demand["cells"].as_array().unwrap();
        assert!(
            cells
                .iter()
                .all(|cell| cell[2].as_u64().unwrap() < 5 && cell[3].as_u64().unwrap() < 4)
        );
        (
            cells.len(),
            cells.iter().filter(|cell| north(cell) > 54.02).count(),
        )
    };
    assert_eq!([1, 4, 5].map(cells_with), [(2, 0), (2, 0), (3, 1)]);

    town.write(
        "trips.csv",
        format!("{HEADER}10.0012,54.0013,10.0291,54.0014\n"),
    );
    town.succeed(&format!("{PLAN} -k 1"));
    assert_eq!(
        map_data(&town)["demand"],
        json!({"origin": [0.0, 0.0], "size": [0.0, 0.0], "cells": []})
    );
}

#[test]
fn a_city_on_the_antimeridian_stays_in_one_piece() {
    let town = Town::new();
    town.write(
        "routes.csv",
        "route_id,seq,lon,lat\nferry,1,179.99,-16.8\nferry,2,-179.99,-16.8\n",
    );
    town.write(
        "trips.csv",
        HEADER.to_owned() + &"179.99,-16.8,-179.99,-16.8\n".repeat(20),
    );
    town.succeed(&format!("{PLAN} -k 1"));
    let data = map_data(&town);
    assert_eq!(data["routes"][0]["lines"], json!([[0, 0, 2000, 0]]));
    let columns = data["demand"]["cells"][1][0].as_f64().unwrap().abs();
    assert!(
        columns * data["demand"]["size"][0].as_f64().unwrap() < 0.05,
        "{data}"
    );
}

#[test]
fn the_file_stays_small_with_a_huge_network() {
    let town = Town::new();
    let mut random = rand_pcg::Pcg64::seed_from_u64(1);
    let mut routes =
        "route_id,seq,lon,lat\nfirst,0,10.001,54.001\nfirst,1,10.029,54.001\n".to_owned();
    // Stops all over the world take the most digits: drawn in full, these would need 5.6 MB.
    for stop in 0..330_000 {
        let lon = random.random_range(-170.0..170.0);
        let lat = random.random_range(-80.0..80.0);
        writeln!(routes, "{},{stop},{lon:.3},{lat:.3}", stop % 3).unwrap();
    }
    town.write("routes.csv", routes);
    town.succeed(&format!("{PLAN} -k 1 --keep 0,1,2 --method greedy"));
    let report = town.read("out/report.html");
    assert!(
        report.len() < 2_500_000 && report.contains("simplified to keep this file small"),
        "{}",
        report.len()
    );
    assert_eq!(map_data(&town)["routes"].as_array().unwrap().len(), 4);
}

#[test]
fn each_region_gets_its_own_table_and_curve() {
    let town = Town::new();
    town.write(
        "trips.csv",
        town.read("trips.csv").replace("north", "<b>north"),
    );
    town.succeed(&format!(
        "{PLAN} -k 1 --keep express --region district --per-region"
    ));
    let report = town.read("out/report.html");
    // The express serves 5 trips. Hospital adds 2 in the east, campus 4 in the north and harbour 1
    // in the west.
    assert_eq!(
        between(&report, "<h1>", "</h1>"),
        "1 kept route and 3 new ones in 3 regions serve 75.0% of trips"
    );
    assert_eq!(
        (
            report.matches(r#"class="curve""#).count(),
            report.matches("&lt;b&gt;north").count()
        ),
        (3, 3)
    );
}
