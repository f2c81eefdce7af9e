//! The SQL shell, as a process.

use std::io::{Read, Write};
use std::process::{Output, Stdio};

use datafusion::arrow::ipc::reader::StreamReader;

use crate::support::{cells, stdout, trajcover};

fn shell(args: &[&str]) -> Output {
    trajcover().args(args).output().unwrap()
}

fn csv(sql: &str) -> String {
    stdout(shell(&["-q", "--format", "csv", "-c", sql]))
}

fn script(bytes: &[u8]) -> Output {
    let folder = tempfile::tempdir().unwrap();
    std::fs::write(folder.path().join("script.sql"), bytes).unwrap();
    trajcover()
        .current_dir(&folder)
        .args(["-q", "--format", "csv", "-f", "script.sql"])
        .output()
        .unwrap()
}

/// The message of a command that must end with `code`.
pub fn failure(output: &Output, code: i32) -> String {
    let message = String::from_utf8_lossy(&output.stderr).into_owned();
    assert_eq!(output.status.code(), Some(code), "{message}");
    message
}

#[test]
fn a_failed_statement_stops_the_script_and_names_its_line() {
    let output = script(b"SELECT 1 AS a;\n\nSELECT nothing;\nSELECT 2 AS b;");
    let message = failure(&output, 1);
    assert!(
        message.starts_with("error: script.sql, line 3: ") && message.contains("nothing"),
        "{message}"
    );
    assert_eq!(output.stdout, b"a\n1\n");

    let output = shell(&["-c", "SELECT 1 / 0", "SELECT 2"]);
    assert!(failure(&output, 1).contains("Divide by zero") && output.stdout.is_empty());
    assert!(failure(&shell(&["-f", "absent.sql"]), 1).contains("'absent.sql'"));
    assert!(failure(&shell(&["-m", "lots"]), 2).contains("512m"));
}

#[test]
fn scripts_read_as_editors_save_them() {
    let text = "-- a note; with a semicolon\nSELECT 'é;' AS a;\nSELECT 2 AS b\n";
    let utf16 = format!("\u{feff}{text}")
        .encode_utf16()
        .flat_map(u16::to_le_bytes)
        .collect();
    let saved = [
        format!("\u{feff}{text}"),
        text.replace('\n', "\r\n"),
        text.replace('\n', "\r"),
    ];
    for bytes in saved.map(String::into_bytes).into_iter().chain([utf16]) {
        assert_eq!(stdout(script(&bytes)), "a\né;\nb\n2\n");
    }
    assert!(
        failure(&script(b"SELECT 1;\nSELECT '\xe9';"), 1).contains("line 2: this is not UTF-8")
    );
}

#[test]
fn statements_on_stdin_share_a_session() {
    let mut command = trajcover();
    command
        .args(["-q", "--format", "nd-json", "--rc"])
        .stdin(Stdio::piped())
        .stdout(Stdio::piped());
    let mut child = command.spawn().unwrap();
    child
        .stdin
        .take()
        .unwrap()
        .write_all(b"CREATE VIEW v AS SELECT 7 AS n;\nSELECT * FROM v;\n\\q\nSELECT 8;")
        .unwrap();
    assert_eq!(stdout(child.wait_with_output().unwrap()), "{\"n\":7}\n");
}

#[test]
fn only_a_table_is_cut_at_maxrows() {
    let sql = "SELECT * FROM range(20000)";
    assert_eq!(csv(sql).lines().count(), 20_001);
    let json = stdout(shell(&["--format", "json", "-c", sql]));
    assert_eq!(
        serde_json::from_str::<Vec<serde_json::Value>>(&json)
            .unwrap()
            .len(),
        20_000
    );
    let table = stdout(shell(&["--maxrows", "3", "-c", sql]));
    assert!(
        table.contains("| 2 ") && !table.contains("| 3 ") && table.contains("first 3 of 20000"),
        "{table}"
    );
    assert_eq!(csv("SELECT 1 AS a WHERE false"), "a\n");
    assert_eq!(csv("SELECT ['a', 'b'] AS ids"), "ids\n\"[a, b]\"\n");
}

#[test]
fn arrow_output_is_one_clean_stream() {
    let output = shell(&[
        "--format",
        "arrow",
        "-c",
        "CREATE VIEW v AS VALUES (1, 'a'), (2, NULL); SELECT * FROM v",
    ]);
    let mut bytes = output.stdout.as_slice();
    let batches: Vec<_> = StreamReader::try_new(&mut bytes, None)
        .unwrap()
        .map(Result::unwrap)
        .collect();
    assert_eq!(cells(&batches), [["1", "a"], ["2", ""]]);
    assert!(bytes.is_empty());
    assert!(failure(&output, 0).contains("2 row(s)"));
}

#[test]
fn a_closed_pipe_ends_the_shell_in_silence() {
    let mut command = trajcover();
    command.args([
        "-q",
        "--format",
        "csv",
        "-c",
        "SELECT * FROM range(1000000000000)",
    ]);
    let mut child = command
        .stdout(Stdio::piped())
        .stderr(Stdio::piped())
        .spawn()
        .unwrap();
    child
        .stdout
        .take()
        .unwrap()
        .read_exact(&mut [0; 10])
        .unwrap();
    assert_eq!(failure(&child.wait_with_output().unwrap(), 141), "");
}

#[test]
fn the_memory_limit_holds() {
    let sql = "SELECT cardinality(array_agg(value)) AS n FROM range(500000)";
    assert!(failure(&shell(&["-m", "1m", "-c", sql]), 1).contains("Resources exhausted"));
    assert_eq!(
        stdout(shell(&["-q", "--format", "csv", "-m", "100m", "-c", sql])),
        "n\n500000\n"
    );
}

#[test]
fn spatial_functions_are_registered() {
    assert_eq!(
        csv("SELECT ST_AsText(ST_Point(10.5, 54.0)) AS wkt"),
        "wkt\nPOINT(10.5 54)\n"
    );
}

#[test]
fn json_logs_are_an_object_a_line() {
    let message = failure(
        &shell(&["--log-format", "json", "-c", "SELECT nothing FROM range(1)"]),
        1,
    );
    let line: serde_json::Value = serde_json::from_str(&message).unwrap();
    assert_eq!(line["level"], "error");
    assert!(line["message"].as_str().unwrap().contains("nothing") && line["time"].is_string());
}

#[test]
fn a_quoted_path_is_a_table_and_a_dotted_name_need_not_be_one() {
    assert_eq!(
        csv("SELECT count(*) AS n FROM 'examples/data/trips.csv'"),
        "n\n16\n"
    );
    assert_eq!(
        csv(r#"CREATE TABLE "v1.2" AS SELECT 1 AS n; SELECT * FROM "v1.2""#),
        "n\n1\n"
    );
    assert!(
        failure(&shell(&["-c", "SELECT * FROM 'absent.csv'"]), 1)
            .contains("no file or folder at 'absent.csv'")
    );
}

#[test]
fn a_pipe_gets_warnings_on_stderr_and_no_progress() {
    let trips = "SELECT origin_lon, origin_lat, dest_lon, dest_lat FROM sample_trips(50000) UNION \
         ALL SELECT 0, 0, 0, 0";
    let sql = format!(
        "SELECT rank FROM top_k_routes(({trips}), sample_routes(20), k => 1, radius => 400)"
    );
    let output = shell(&["-q", "--format", "csv", "-c", &sql]);
    let message = failure(&output, 0);
    assert!(
        message.starts_with("warning: top_k_routes: skipped 1 ") && message.lines().count() == 1,
        "{message}"
    );
    assert_eq!(output.stdout, b"rank\n1\n");
    assert!(!failure(&shell(&["-c", &sql]), 0).contains(['\r', '\x1b']));
}

#[test]
fn an_input_without_rows_is_a_warning() {
    for (trips, routes) in [(0, 2), (2, 0)] {
        let sql = format!(
            "SELECT * FROM top_k_routes(sample_trips({trips}), sample_routes({routes}), radius => \
             400)"
        );
        let message = failure(&shell(&["-q", "-c", &sql]), 0);
        let empty = if trips == 0 {
            "sample_trips"
        } else {
            "sample_routes"
        };
        assert_eq!(
            message,
            format!("warning: top_k_routes: '{empty}' has no rows, so nothing is served.\n")
        );
    }
}

#[test]
fn help_describes_every_function_of_the_catalog() {
    let help = stdout(shell(&["--help"]));
    let listed = stdout(shell(&["-c", "\\h"]));
    for function in trajcover_udfs::internal::Function::all() {
        assert!(
            help.contains(function.name()) && listed.contains(function.summary()),
            "{function:?}"
        );
        let described = stdout(shell(&["-c", &format!("\\h {}", function.name())]));
        assert!(
            function
                .arguments()
                .all(|argument| described.contains(argument.help)),
            "{described}"
        );
    }
    assert!(stdout(shell(&["-c", "\\h maxkcovrst"])).contains("in metres [default: 200]"));
}

#[test]
fn geometries_in_two_systems_are_compared_only_once_they_are_converted() {
    let town = crate::jobs::Town::new();
    let layer = |crs: &str, geometry: &str| {
        format!(
            r#"{{"type": "FeatureCollection", "crs": {{"type": "name", "properties": {{"name": "{crs}"}}}},
                "features": [{{"type": "Feature", "properties": {{}}, "geometry": {geometry}}}]}}"#
        )
    };
    let square = r#"{"type": "Polygon", "coordinates": [[[0, 0], [222639, 0], [222639, 222684], [0, 222684], [0, 0]]]}"#;
    town.write("zones.geojson", layer("EPSG:3857", square));
    town.write(
        "stops.geojson",
        layer(
            "EPSG:4326",
            r#"{"type": "MultiPoint", "coordinates": [[1.9, 1.9]]}"#,
        ),
    );
    town.write(
        "far.geojson",
        layer(
            "EPSG:4326",
            r#"{"type": "Point", "coordinates": [2.1, 1.9]}"#,
        ),
    );
    let inside = |zone, points| {
        format!(
            "SELECT ST_Contains({zone}, p.geometry) FROM 'zones.geojson' z, '{points}.geojson' p"
        )
    };
    let message = failure(&town.attempt_sql(&inside("z.geometry", "stops")), 1);
    assert!(
        message.contains("different coordinate reference systems"),
        "{message}"
    );
    let converted = "ST_Transform(z.geometry, 'EPSG:4326')";
    assert_eq!(town.rows(&inside(converted, "stops")), ["true"]);
    assert_eq!(town.rows(&inside(converted, "far")), ["false"]);
}
