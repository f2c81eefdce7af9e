//! Servers that give a file only as a whole, through each way in.

use std::sync::atomic::{AtomicUsize, Ordering::SeqCst};

use super::server::{Framing, Reply, Server};
use super::{file, portal, shell, town};
use crate::support::{rows, session, stdout};

fn targets(server: &Server) -> Vec<String> {
    let mut targets: Vec<_> = server
        .take_requests()
        .into_iter()
        .map(|request| request.target)
        .collect();
    targets.sort();
    targets
}

#[tokio::test]
async fn a_statement_downloads_a_file_once() {
    let town = town();
    let server = portal(town.path(""));
    for name in ["trips.csv", "trips.parquet"] {
        let target = format!("/{name}?format=x");
        let routes = town.path("routes.csv");
        let routes = routes.display();
        let sql = |path: &str| {
            format!(
                "SELECT (SELECT count(*) FROM read_files('{path}')) AS trips, count(trip_id) AS served
                 FROM served_trips('{path}', '{routes}', radius => 400)"
            )
        };
        let expected = stdout(shell(&town, &sql(name)).output().unwrap());
        let sql = sql(&server.url(&target));
        assert_eq!(stdout(shell(&town, &sql).output().unwrap()), expected);
        assert_eq!(targets(&server), [target.as_str()]);
        assert_eq!(
            rows(&session(), &sql).await,
            [expected.lines().last().unwrap()]
        );
        assert_eq!(targets(&server), [target]);
    }
}

#[test]
fn each_statement_sees_the_file_as_it_is_then() {
    let count = AtomicUsize::new(0);
    let server = Server::start(move |request| {
        assert_eq!(request.target, "/download/?format=csv");
        let file = format!("id,name\n{},x\n", count.fetch_add(1, SeqCst));
        Reply::whole(file.as_bytes(), Framing::Length)
            .with("Last-Modified", "Tue, 05 Mar 2024 10:00:00 GMT")
    });
    let url = server.url("/download/?format=csv");
    let sql = format!(
        "CREATE VIEW v AS SELECT * FROM '{url}'; SELECT id FROM v; SELECT id FROM v;
         CREATE EXTERNAL TABLE e STORED AS CSV LOCATION '{url}'; SELECT id FROM e; SELECT id FROM e"
    );
    let output = stdout(shell(&crate::jobs::Town::new(), &sql).output().unwrap());
    let ids: Vec<u32> = output
        .lines()
        .filter_map(|line| line.parse().ok())
        .collect();
    assert_eq!(ids, [1, 2, 4, 5]);
}

#[test]
fn external_tables_that_differ_in_their_query_share_no_statistics() {
    let town = crate::jobs::Town::new();
    let sql = "COPY (SELECT 1 AS id) TO '1.parquet'; COPY (SELECT 2 AS id) TO '2.parquet'";
    stdout(shell(&town, sql).output().unwrap());
    let files = ["1.parquet", "2.parquet"].map(|name| std::fs::read(town.path(name)).unwrap());
    assert_eq!(files[0].len(), files[1].len());
    let server = Server::start(move |request| {
        Reply::ranged(request, &files[usize::from(request.target.ends_with('2'))])
            .with("Last-Modified", "Tue, 05 Mar 2024 10:00:00 GMT")
    });
    let url = server.url("/a.parquet?n=");
    let sql = format!(
        "CREATE EXTERNAL TABLE t STORED AS PARQUET LOCATION '{url}1'; SELECT max(id) FROM t;
         CREATE OR REPLACE EXTERNAL TABLE t STORED AS PARQUET LOCATION '{url}2'; SELECT max(id) FROM t;
         SELECT count(*) FROM '{url}1' JOIN '{url}2' ON true"
    );
    let output = stdout(shell(&town, &sql).output().unwrap());
    let ids: Vec<u32> = output
        .lines()
        .filter_map(|line| line.parse().ok())
        .collect();
    assert_eq!(ids, [1, 2, 1]);
}

#[test]
fn a_job_and_a_plan_download_each_file_once() {
    let town = town();
    let server = portal(town.path(""));
    let root = server.url("");
    let run = || {
        town.succeed(&format!("run job.toml --set data={root}"));
        assert_eq!(targets(&server), ["/routes.csv", "/trips.csv"]);
        town.read("out/manifest.json")
    };
    let first = run();
    assert_eq!(run(), first);
    town.write("trips.csv", town.read("trips.csv") + "\n");
    assert_ne!(run(), first);

    town.succeed(&format!(
        "plan --trips {root}/trips.parquet --routes {root}/routes.csv -k 2 --radius 400 --out plan"
    ));
    assert_eq!(targets(&server), ["/routes.csv", "/trips.parquet"]);
}

/// Manifests of format 1 hold exactly this, so more or less would make every such job run again.
#[test]
fn a_manifest_records_the_version_that_the_server_states() {
    let town = crate::jobs::Town::new();
    let root = town.path("");
    let server = Server::start(move |request| {
        Reply::whole(&file(&root, request).unwrap(), Framing::Length)
            .with("Last-Modified", "Tue, 05 Mar 2024 10:00:00 GMT")
    });
    let run = || {
        town.succeed(&format!("run job.toml --set data={}", server.url("")));
        serde_json::from_str::<serde_json::Value>(&town.read("out/manifest.json")).unwrap()
    };
    let first = run();
    let expected = serde_json::json!([{
        "path": "routes.csv",
        "bytes": town.read("routes.csv").len(),
        "modified": "2024-03-05T10:00:00.000Z",
        "etag": null,
    }]);
    assert_eq!(first["inputs"][0]["files"], expected);
    assert_eq!(run(), first);
}

#[test]
fn an_index_is_read_with_or_without_its_final_slash() {
    let town = town();
    let server = portal(town.path(""));
    let rank = |index: &str| {
        let sql = format!(
            "SELECT * FROM top_k_routes(tq_index('{index}'), 'routes.csv', k => 3, radius => 400)"
        );
        stdout(shell(&town, &sql).output().unwrap())
    };
    for target in ["/index", "/index/", "/index/?key=1"] {
        assert_eq!(rank(&server.url(target)), rank("index"));
    }
}

#[test]
fn a_file_is_read_however_a_server_refuses_its_companions() {
    let town = town();
    let stops = rusqlite::Connection::open(town.path("stops.gpkg")).unwrap();
    stops
        .execute_batch("CREATE TABLE stops (lon, lat); INSERT INTO stops VALUES (10, 54)")
        .unwrap();
    for status in [400, 401, 410] {
        let root = town.path("");
        let server = Server::start(move |request| match file(&root, request) {
            Some(file) => Reply::ranged(request, &file),
            None => Reply::status(status),
        });
        let sql = format!("SELECT lon, lat FROM '{}'", server.url("/stops.gpkg"));
        assert_eq!(
            stdout(shell(&town, &sql).output().unwrap()),
            "lon,lat\n10,54\n"
        );
    }
}

#[test]
fn parquet_may_be_sent_compressed() {
    let town = town();
    let packed = crate::inputs::gzip(&std::fs::read(town.path("trips.parquet")).unwrap());
    let server = Server::start(move |_| {
        Reply::whole(&packed, Framing::Chunks).with("Content-Encoding", "gzip")
    });
    let all = |path: &str| stdout(shell(&town, &format!("FROM '{path}'")).output().unwrap());
    assert_eq!(all(&server.url("/trips.parquet")), all("trips.parquet"));
}
