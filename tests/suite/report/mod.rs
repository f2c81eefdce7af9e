//! The report: in a browser, and what it must and must not hold.

mod browser;
mod content;

use serde_json::Value;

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
