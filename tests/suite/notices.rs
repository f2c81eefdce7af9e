//! A warning from deep in a file's reader, and a query's counts, reach every kind of listener,
//! once.

use std::path::Path;
use std::process::Output;
use std::sync::mpsc;

use serde_json::Value;
use trajcover::{Notice, WarningKind};

use crate::shell::failure;
use crate::support::{rows, session, trajcover};

/// Writes trips with an unusable row and a row of totals, and routes that are not UTF-8. Gives
/// their paths.
pub fn write_flawed(folder: &Path) -> [String; 2] {
    let trips = "id,lon1,lat1,lon2,lat2\n1,10,54,10.1,54\n2,0,0,10.1,54\nTotal,,,,\n".as_bytes();
    let routes = b"route_id,lon,lat\nK\xf6ln<b>,10,54\nK\xf6ln<b>,10.1,54\n".as_slice();
    [("trips.csv", trips), ("routes.csv", routes)].map(|(name, bytes)| {
        std::fs::write(folder.join(name), bytes).unwrap();
        folder.join(name).display().to_string()
    })
}

/// The kinds of the warnings in a log of JSON lines, in the order of the alphabet.
pub fn logged_kinds(output: &Output) -> Vec<String> {
    let log = failure(output, 0);
    let lines = log
        .lines()
        .map(|line| serde_json::from_str::<Value>(line).unwrap());
    kinds(lines.filter(|line| line["level"] == "warning"))
}

fn kinds(warnings: impl Iterator<Item = Value>) -> Vec<String> {
    let mut kinds: Vec<_> = warnings
        .map(|warning| warning["kind"].as_str().unwrap().to_owned())
        .collect();
    kinds.sort();
    kinds
}

fn manifest_kinds(destination: &Path) -> Vec<String> {
    let manifest: Value =
        serde_json::from_slice(&std::fs::read(destination.join("manifest.json")).unwrap()).unwrap();
    kinds(manifest["warnings"].as_array().unwrap().iter().cloned())
}

pub const KINDS: [&str; 3] = ["encoding", "left_out", "skipped"];

#[tokio::test]
async fn an_embedder_hears_warnings_and_counts() {
    let folder = tempfile::tempdir().unwrap();
    let [trips, routes] = write_flawed(folder.path());
    let context = session();
    let (sender, heard) = mpsc::channel();
    trajcover::on_notice(&context, move |notice| sender.send(notice.clone()).unwrap());
    rows(
        &context,
        &format!("SELECT * FROM served_trips('{trips}', '{routes}', radius => 100)"),
    )
    .await;

    let mut notices: Vec<Notice> = heard.try_iter().collect();
    let Some(Notice::Counts(counts)) = notices.pop() else {
        panic!("the counts come last: {notices:?}")
    };
    let trips = counts.table("trips").unwrap();
    assert_eq!(
        (counts.function.as_str(), trips.rows, trips.usable),
        ("served_trips", 2, 1)
    );
    assert_eq!(trips.skipped, [("zero".to_owned(), 1)]);
    assert_eq!(counts.table("routes").unwrap().usable, 2);
    assert_eq!(notices.len(), 3);
    for kind in [
        WarningKind::Encoding,
        WarningKind::LeftOut,
        WarningKind::Skipped,
    ] {
        assert!(
            notices
                .iter()
                .any(|notice| matches!(notice, Notice::Warning(warning) if warning.kind == kind))
        );
    }
}

#[test]
fn a_plan_has_them_on_stderr_in_its_manifest_and_in_its_report() {
    let folder = tempfile::tempdir().unwrap();
    let [trips, routes] = write_flawed(folder.path());
    let mut plan = trajcover();
    plan.current_dir(&folder).args([
        "plan",
        "-k",
        "1",
        "--log-format",
        "json",
        "--trips",
        &trips,
        "--routes",
        &routes,
    ]);
    assert_eq!(logged_kinds(&plan.output().unwrap()), KINDS);
    assert_eq!(manifest_kinds(&folder.path().join("plan")), KINDS);

    let report = std::fs::read_to_string(folder.path().join("plan/report.html")).unwrap();
    assert!(
        report.contains("looks like a row of totals") && report.contains("read as Windows-1252")
    );
    let folder_name = folder.path().file_name().unwrap().to_str().unwrap();
    assert!(!report.contains("ln<b>") && !report.contains(folder_name));
}

#[test]
fn a_job_records_each_warning_once() {
    let folder = tempfile::tempdir().unwrap();
    write_flawed(folder.path());
    let query = "SELECT * FROM top_k_routes('trips.csv', 'routes.csv', radius => 100)";
    let job =
        format!("destination = 'out'\n[outputs]\nfirst = \"{query}\"\nsecond = \"{query}\"\n");
    std::fs::write(folder.path().join("job.toml"), job).unwrap();
    failure(
        &trajcover()
            .current_dir(&folder)
            .args(["run", "job.toml"])
            .output()
            .unwrap(),
        0,
    );
    assert_eq!(manifest_kinds(&folder.path().join("out")), KINDS);
}
