//! What the report says and draws.

use std::fmt::Write as _;

use rand::{Rng, SeedableRng};
use serde_json::{Value, json};
use trajcover::Query;
use trajcover_udfs::internal::demand_grid;

use super::{HEADER, PLAN, between, map_data};
use crate::jobs::Town;
use crate::support::{cells, session};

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
        json!({"origin": [0.0, 0.0], "size": [0.0, 0.0], "spacing": 0, "cells": [], "coarser": [], "gains": [[]]})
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
    assert!(data["frame"][0][1].as_f64().unwrap() < 0.03, "{data}");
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

/// The middle of each of the finest cells, with its class of service.
fn marks(town: &Town) -> Vec<([f64; 2], u64)> {
    let demand = &map_data(town)["demand"];
    let number = |value: &Value| value.as_f64().unwrap();
    let mark = |cell: &Value| {
        let middle = |axis: usize| {
            number(&demand["origin"][axis])
                + (number(&cell[axis]) + 0.5) * number(&demand["size"][axis])
        };
        ([middle(0), middle(1)], cell[3].as_u64().unwrap())
    };
    demand["cells"]
        .as_array()
        .unwrap()
        .iter()
        .map(mark)
        .collect()
}

#[test]
fn a_trace_shows_where_it_passes_once_five_do() {
    let town = Town::new();
    // Each runs along the express, and then wanders about a field in the north.
    let marks_of = |traces: u32| {
        let mut text = "trip_id,seq,lon,lat\n".to_owned();
        for trip in 0..traces {
            let field = (0..40).map(|step| (10.09 + f64::from(step % 5) * 1e-4, 54.04));
            for (seq, (lon, lat)) in [(10.0, 54.0), (10.03, 54.0), (10.06, 54.0)]
                .into_iter()
                .chain(field)
                .enumerate()
            {
                writeln!(text, "{trip},{seq},{lon},{lat}").unwrap();
            }
        }
        town.write("trips.csv", text);
        town.succeed(&format!("{PLAN} -k 1 --model points"));
        marks(&town)
    };
    assert_eq!(marks_of(4), []);
    let classes: Vec<_> = marks_of(5)
        .iter()
        .map(|(at, class)| ((at[0] * 100.0).round(), *class))
        .collect();
    assert_eq!(
        classes,
        [(1000.0, 3), (1003.0, 3), (1006.0, 3), (1009.0, 0)]
    );
}

#[test]
fn places_show_by_their_people_and_a_report_says_when_it_hides_much() {
    let town = Town::new();
    let rows = "10.001,54.001,900\n10.09,54.04,400\n10.0,54.06,4\n";
    // These may be three households of a survey, each with its factor.
    town.write("trips.csv", format!("lon,lat,people\n{rows}"));
    town.succeed(&format!("{PLAN} -k 1 --weight people"));
    assert_eq!(marks(&town), []);

    // Among the evenly spaced cells of a population grid, a weight counts people.
    let cell = |at: i32| {
        format!(
            "{},{},0.001\n",
            10.2 + f64::from(at % 20) / 60.0,
            54.0 + f64::from(at / 20) / 100.0
        )
    };
    let grid: String = (0..100).map(cell).collect();
    town.write("trips.csv", format!("lon,lat,people\n{rows}{grid}"));
    town.succeed(&format!("{PLAN} -k 1 --weight people"));
    assert_eq!(
        Vec::from_iter(marks(&town).iter().map(|mark| mark.1)),
        [3, 0]
    );
    let report = town.read("out/report.html");
    assert!(report.contains("north-east of East Gate") || report.contains("east of Science Park"));
    assert!(report.contains("<strong>99.0%</strong>") && !report.contains("too thinly spread"));

    // A survey's one trip may stand for hundreds, and is still one person's.
    let crowd = "10.001,54.001,10.029,54.001,20\n".repeat(20);
    town.write(
        "trips.csv",
        format!(
            "{},factor\n{crowd}10.09,54.04,10.0,54.06,400\n",
            HEADER.trim()
        ),
    );
    town.succeed(&format!("{PLAN} -k 1 --weight factor"));
    assert!(marks(&town).iter().all(|(at, _)| at[1] < 54.02));
    let report = town.read("out/report.html");
    assert!(
        report.contains("50.0% of the demand is too thinly spread")
            && !report.contains("class=\"pockets")
    );
}

#[test]
fn the_map_frames_the_plan_and_not_the_errors() {
    let town = Town::new();
    let stops: String = (0..60)
        .map(|at| format!("long,{at},,{},54.0,1\n", 10.0 + f64::from(at) / 1000.0))
        .collect();
    town.write(
        "routes.csv",
        format!("route_id,seq,stop_name,lon,lat,cost\n{stops}long,60,,1.0,5.4,1\n"),
    );
    let trips = [
        "10.001,54.001,10.029,54.001\n",
        "10.07,54.01,10.07,54.012\n",
        "12.5,55.5,12.5,55.6\n",
    ];
    town.write("trips.csv", HEADER.to_owned() + &trips.concat().repeat(30));
    town.succeed(&format!("{PLAN} -k 1"));
    let frame: [[f64; 2]; 2] = serde_json::from_value(map_data(&town)["frame"].clone()).unwrap();
    let mut sides = frame.as_flattened().iter().zip([0.0, 0.07, 0.0, 0.012]);
    assert!(
        sides.all(|(found, due)| (found - due).abs() < 0.002),
        "{frame:?}"
    );
}

#[test]
fn a_plan_says_what_it_assumes_of_changes() {
    let town = Town::new();
    let said = |flags: &str| {
        let summary = town.succeed(&format!("{PLAN} {flags}"));
        let line = summary
            .lines()
            .find(|line| line.contains("Without changes"))
            .unwrap_or_default();
        assert!(town.read("out/report.html").contains(line));
        line.to_owned()
    };
    // One trip goes from the hospital's line to the campus's, by way of the harbour's.
    assert_eq!(
        said("-k 3"),
        "The figure assumes that riders can change between any two routes, although routes campus and \
         hospital never meet. With one change between stops up to 200 m apart, they serve 87.5%. \
         Without changes, they serve 75.0%."
    );
    let plain = "The figure counts riders who change between routes. Without changes, the same routes serve 62.5%.";
    assert_eq!(said("-k 2"), plain);
    assert_eq!(said("-k 2 --transfers one"), plain);
    assert_eq!(said("-k 2 --transfers none"), "");
}

#[tokio::test(flavor = "multi_thread")]
async fn the_cells_add_up_to_each_gain_and_the_contrasts_to_other_queries() {
    let context = &session();
    let table = async |call: &str| context.sql(&format!("SELECT * FROM {call}")).await.unwrap();
    for (seed, (model, transfers)) in [
        ("endpoints", "any"),
        ("endpoints", "one"),
        ("endpoints", "none"),
        ("length", "any"),
        ("duration", "none"),
        ("points", "any"),
    ]
    .into_iter()
    .enumerate()
    {
        let trips = table(&format!("sample_trips(3000, points => 5, seed => {seed})")).await;
        let query = Query::new(trips.clone(), table("sample_routes(20)").await, 600.0);
        let query = query
            .weight("passengers")
            .set("model", model)
            .set("transfers", transfers)
            .k(5);
        let plan = cells(
            &query
                .max_k_coverage(context)
                .await
                .unwrap()
                .collect()
                .await
                .unwrap(),
        );
        let chosen: Vec<_> = plan.iter().map(|row| row[1].clone()).collect();
        let grid = demand_grid(context, &query, &chosen).await.unwrap();
        let is_close = |found: f64, due: &str| (found - due.parse::<f64>().unwrap()).abs() < 1e-6;
        for (step, row) in (0..).zip(&plan) {
            let own = grid.cells.iter().filter(|cell| cell.step == Some(step));
            assert!(
                is_close(own.map(|cell| cell.weight).sum(), &row[2]),
                "{model} {transfers} {step}"
            );
        }
        let all: f64 = grid.cells.iter().map(|cell| cell.weight).sum();
        assert!(is_close(grid.contrasts.served / all, &plan[4][4]));

        let running = table(&format!(
            "sample_routes(20) WHERE route_id IN ('{}')",
            chosen.join("', '")
        ))
        .await;
        let one_change = grid.contrasts.one_change.filter(|_| model == "endpoints");
        for (rule, found) in [("none", Some(grid.contrasts.direct)), ("one", one_change)] {
            let Some(found) = found else { continue };
            let query = Query::new(trips.clone(), running.clone(), 600.0).weight("passengers");
            let served = query
                .set("model", model)
                .set("transfers", rule)
                .served_trips(context)
                .await;
            let services = cells(&served.unwrap().collect().await.unwrap());
            let due: f64 = services
                .iter()
                .map(|row| row[1].parse::<f64>().unwrap())
                .sum();
            assert!(
                (found - due).abs() < 1e-6,
                "{model} {transfers} {rule}: {found} for {due}"
            );
        }
    }
}
