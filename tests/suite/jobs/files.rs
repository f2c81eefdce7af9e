//! What a job file can say, and what is refused.

use serde_json::json;

use super::{JOB, RANKING, Town, geo_metadata, snapshot};
use crate::shell::failure;
use crate::support::stdout;

#[test]
fn parameters_are_values_and_never_sql() {
    let town = Town::new();
    town.write(
        "job.toml",
        r#"
        destination = "out"
        [parameters]
        text = { help = "anything" }
        n = 1
        half = 0.5
        on = false
        day = 2026-01-31
        next = { default = 2026-02-01 }
        ids = ["a"]
        [outputs]
        echo = """SELECT $text AS t, '$text' AS quoted, 3 - $n AS n, $half / 2 AS h, $on AS o, $day AS d, $next AS e,
                         '007' IN ($ids) AS found, $ids AS ids -- $absent"""
        "#,
    );
    let text = r"x' AS t; DROP TABLE y; -- \' $n";
    let mut command =
        town.command("run job.toml --set n=-2 --set half=1 --set on=TRUE --set ids=7,007 --set");
    stdout(command.arg(format!("text={text}")).output().unwrap());
    assert_eq!(
        town.out().rows("echo"),
        [format!(
            "{text},$text,5,0.5,true,2026-01-31,2026-02-01,true,[7, 007]"
        )]
    );
    assert_eq!(
        town.out().manifest()["parameters"]["ids"],
        json!(["7", "007"])
    );

    for (settings, expected) in [
        ("", "--set text=...          anything"),
        ("--set text=a --set n=1;2", "'1;2' is not a number"),
        ("--set text=a --set day=31-01-26", "is not a date"),
        ("--set text=a --set day=2026-02-30", "is not a date"),
        ("--set text=a --set text=b", "given twice"),
        (
            "--set txet=a",
            "no such parameter. It has day, half, ids, n, next, on, text",
        ),
        ("--set text", "NAME=VALUE"),
    ] {
        let message = failure(&town.attempt(&format!("run job.toml {settings}")), 2);
        assert!(message.contains(expected), "{message}");
    }
}

#[test]
fn a_bad_job_file_is_refused_by_its_key() {
    let town = Town::new();
    let last = "SELECT $k AS k, count(*) AS routes FROM ranking";
    for (from, to, expected) in [
        ("[outputs]", "[output]", "unknown field `output`"),
        ("destination = \"$out\"", "", "missing field `destination`"),
        ("k = 2", "k = ", "line 7"),
        (
            "k = 2",
            "k = [1]",
            "parameters.k: the default is not a list of texts",
        ),
        (
            "k = 2",
            "k = { defualt = 2 }",
            "parameters.k: unknown field `defualt`",
        ),
        ("out = \"out\"", "out = \"\"", "destination: $out is empty"),
        (
            "${data}",
            "${dta}",
            "inputs.routes: $dta is not a parameter",
        ),
        (
            "k => $k",
            "k => $n",
            "outputs.ranking: $n is not a parameter",
        ),
        (
            "total =",
            "\"../total\" =",
            "outputs.../total: a name starts with a letter",
        ),
        (
            "total =",
            "trips =",
            "outputs.trips: an input or a view has this name",
        ),
        (last, "SELEC 1", "outputs.total: sql parser error"),
        (
            last,
            "COPY ranking TO 'elsewhere.csv'",
            "outputs.total: this must be a query",
        ),
        (
            "[outputs]",
            "[views]\nv = \"SELECT * FROM tq_build(trips, 'i')\"\n[outputs]",
            "views.v: a view may run many",
        ),
    ] {
        assert!(JOB.contains(from));
        town.write("job.toml", JOB.replace(from, to));
        let message = failure(&town.attempt("run job.toml"), 2);
        assert!(
            message.starts_with("error: job.toml") && message.contains(expected),
            "{message}"
        );
    }
    assert!(failure(&town.attempt("run absent.toml"), 2).contains("no such file"));
    assert!(!town.path("out").exists());
}

#[test]
fn job_files_read_as_editors_save_them() {
    let town = Town::new();
    let utf16 = format!("\u{feff}{JOB}")
        .encode_utf16()
        .flat_map(u16::to_le_bytes)
        .collect();
    let saved = [
        format!("\u{feff}{JOB}"),
        JOB.replace('\n', "\r\n"),
        JOB.replace('\n', "\r"),
    ];
    for bytes in saved.map(String::into_bytes).into_iter().chain([utf16]) {
        town.write("job.toml", bytes);
        town.succeed("run job.toml");
        assert_eq!((town.out().whole_run(), town.out().sequence()), (2, 1));
    }
    town.write("job.toml", [JOB.as_bytes(), b"# caf\xe9"].concat());
    assert!(failure(&town.attempt("run job.toml"), 2).contains("line 16: this is not UTF-8"));
}

#[test]
fn views_filter_inputs_and_a_cte_hides_one() {
    let town = Town::new();
    let more = r#"
        east = "SELECT route_id, service FROM top_k_routes(eastern, routes, k => 1, radius => 400)"
        hidden = """WITH routes AS (SELECT * FROM 'routes.csv' WHERE route_id = 'campus')
                    SELECT route_id, service FROM top_k_routes(trips, routes, radius => 400)"""
        [views]
        eastern = "SELECT * FROM trips WHERE district = 'east'"
    "#;
    town.write("job.toml", format!("{JOB}{more}"));
    town.succeed("run job.toml");
    assert_eq!(town.out().rows("east"), ["harbour,3.0"]);
    assert_eq!(town.out().rows("hidden"), [RANKING[2]]);
}

#[test]
fn a_geometry_column_makes_geoparquet() {
    let town = Town::new();
    let more = r#"
        lines = "SELECT route_id, make_trajectory(lon, lat ORDER BY seq) AS geometry FROM routes GROUP BY route_id"
        nothing = "SELECT * FROM lines WHERE route_id = 'absent'"
        again = "SELECT route_id, service FROM top_k_routes(trips, lines, radius => 400)"
    "#;
    town.write("job.toml", format!("{JOB}{more}"));
    town.succeed("run job.toml");
    let out = town.out();
    let expected = json!({"encoding": "WKB", "geometry_types": ["LineString"], "bbox": [10.0, 53.98, 10.06, 54.03]});
    let column = &geo_metadata(&out.file("lines")).unwrap()["columns"]["geometry"];
    assert!(
        expected
            .as_object()
            .unwrap()
            .iter()
            .all(|(key, value)| column[key] == *value),
        "{column}"
    );
    assert_eq!(column.get("crs"), None);
    assert_eq!(out.manifest()["outputs"]["lines"]["format"], "geoparquet");
    assert!(out.rows("nothing").is_empty() && geo_metadata(&out.file("nothing")).is_some());
    assert_eq!(
        (out.rows("again"), geo_metadata(&out.file("again"))),
        (RANKING.map(String::from).to_vec(), None)
    );
}

#[test]
fn check_finds_faults_and_writes_nothing() {
    let town = Town::new();
    town.write("column.toml", JOB.replace("count(*)", "sum(servise)"));
    town.write("zones.toml", JOB.replace("$data/trips.csv", "zones.csv"));
    town.write("zones.csv", "from_zone,to_zone\n1,2\n");
    let before = snapshot(&town.path(""));
    assert!(failure(&town.attempt("run job.toml --check"), 0).contains("it would run"));
    let daily = "run append-day --set day=2026-01-01 --set trips=trips.csv --set \
         routes=routes.csv --set index=city";
    assert!(
        failure(&town.attempt(&format!("{daily} --set out=out --check")), 0)
            .contains("ranking: rank, route_id")
    );
    for (words, place, cause) in [
        ("column.toml", "outputs.total", "servise"),
        ("zones.toml", "outputs.ranking", "from_zone"),
        (
            "job.toml --set data=absent",
            "inputs.routes",
            "absent/routes.csv",
        ),
        ("job.toml --set k=0", "outputs.ranking", "k must"),
    ] {
        let message = failure(&town.attempt(&format!("run --check {words}")), 1);
        assert!(
            message.contains(place) && message.contains(cause),
            "{message}"
        );
    }
    assert!(
        snapshot(&town.path("")) == before
            && !town.path("out").exists()
            && !town.path("city").exists()
    );
}
