//! What a cluster cannot do, it says.

use std::net::TcpListener;

use ballista_core::serde::protobuf::scheduler_grpc_client::SchedulerGrpcClient;
use ballista_core::serde::protobuf::{ExecutorRegistration, RegisterExecutorParams};
use ballista_core::serde::scheduler::ExecutorSpecification;

use super::{Cluster, assert_has, between, failure, stderr};
use crate::s3::PUBLIC_BUCKET;
use crate::support::{stdout, trajcover};

const QUERY: &str =
    "SELECT * FROM top_k_routes(sample_trips(100), sample_routes(5), radius => 400)";

#[test]
fn what_only_the_client_has() {
    let cluster = Cluster::start(&[1]);
    for file in ["stops.csv", "stops.parquet"] {
        let target = cluster.s3.folder(PUBLIC_BUCKET).join(file);
        stdout(cluster.run_alone(&format!(
            "COPY (SELECT * FROM sample_routes(5)) TO '{}'",
            target.display()
        )));
        let signed = format!(
            "SELECT * FROM '{}/{PUBLIC_BUCKET}/{file}?token=hush'",
            cluster.s3.endpoint()
        );
        let message = failure(cluster.run(&signed));
        assert!(
            message.contains("may be a credential") && !message.contains("hush"),
            "{message}"
        );
    }
    for (sql, why) in [
        (
            "SELECT * FROM tq_build(sample_trips(10), 'memory://city')",
            "a memory:// index cannot be used on a cluster",
        ),
        (
            "CREATE TABLE t (n BIGINT); INSERT INTO t SELECT trip_id FROM sample_trips(5)",
            "cannot run on a cluster",
        ),
        (
            "CREATE TABLE t AS VALUES (1); DELETE FROM t",
            "cannot run on a cluster",
        ),
        (
            "WITH RECURSIVE t AS (SELECT 1 AS n UNION ALL SELECT n + 1 FROM t WHERE n < 3) SELECT \
             * FROM t",
            "recursive",
        ),
        (
            "SELECT ST_X(ST_Point(lon, lat)) FROM sample_routes(5)",
            "st_point makes a geoarrow.point",
        ),
        (
            "SELECT ST_Point(1, 2), lon FROM sample_routes(5)",
            "a constant makes a geoarrow.point",
        ),
    ] {
        assert_has(&failure(cluster.run(sql)), why);
    }
    let local =
        "SET datafusion.execution.batch_size = 77; CREATE VIEW v AS SELECT * FROM sample_trips(5);
                 SHOW datafusion.execution.batch_size; EXPLAIN SELECT * FROM v";
    assert_has(&stdout(cluster.run(local)), "batch_size,77");
    assert!(!cluster.executors[0].log().contains("Execute task"));
}

#[test]
fn an_executors_error_reads_as_in_one_process() {
    let cluster = Cluster::start(&[1, 1]);
    let sql = "SELECT * FROM max_k_coverage(sample_trips(10), sample_routes(5), k => 1, radius => 9, keep => ['a\"\\\u{7}é'])";
    let message = failure(cluster.run(sql));
    assert_has(
        &message,
        &(failure(cluster.run_alone(sql)) + "(on the executor at 127.0.0.1:"),
    );
}

#[test]
fn executors_use_their_own_keys() {
    let cluster = Cluster::start(&[]);
    let url = cluster.s3.url("routes.parquet");
    stdout(cluster.run_alone(&format!("COPY (SELECT * FROM sample_routes(5)) TO '{url}'")));
    let mut command = Cluster::server(&cluster.s3, cluster.root.path());
    command.env("AWS_SECRET_ACCESS_KEY", "wrong").args([
        "executor",
        "--cluster",
        &cluster.address,
        "--work-dir",
        ".",
    ]);
    let executor = super::Process::start(&mut command, cluster.root.path().join("keyless.log"));
    executor.wait_for("has joined");
    let message = failure(cluster.run(&format!("SELECT * FROM '{url}'")));
    assert!(
        message.contains("403") && message.contains("on the executor at"),
        "{message}"
    );
}

#[test]
fn a_scheduler_that_is_absent_silent_or_idle() {
    let silent = TcpListener::bind("127.0.0.1:0").unwrap();
    let address = format!("df://{}", silent.local_addr().unwrap());
    let ask = |words: &[&str]| {
        failure(
            trajcover()
                .args(["--cluster", &address])
                .args(words)
                .output()
                .unwrap(),
        )
    };
    assert_has(
        &ask(&["-c", QUERY]),
        &format!("cannot reach the scheduler at {address}: no answer in 5 seconds"),
    );
    drop(silent);
    for words in [&["-c", QUERY][..], &["executor"]] {
        assert_has(
            &ask(words),
            &format!("cannot reach the scheduler at {address}: Connection refused"),
        );
    }

    let cluster = Cluster::start(&[]);
    assert_has(&failure(cluster.run(QUERY)), "has no executors");
    let elsewhere = cluster.s3.endpoint().replace("http", "df");
    let stranger = trajcover()
        .args(["--cluster", &elsewhere, "-c", QUERY])
        .output()
        .unwrap();
    assert_has(&failure(stranger), "is not a trajcover scheduler");
    let port = cluster.address.rsplit(':').next().unwrap();
    assert_has(
        &failure(
            trajcover()
                .args(["scheduler", "--port", port])
                .output()
                .unwrap(),
        ),
        "cannot listen on 127.0.0.1:",
    );
    let output = trajcover()
        .args(["--cluster", "localhost:50050"])
        .output()
        .unwrap();
    assert_has(&stderr(&output), "expected df://HOST:PORT");
}

#[tokio::test]
async fn an_executor_of_another_version() {
    let cluster = Cluster::start(&[1]);
    // The scheduler calls a newcomer back, so this one borrows the port of a real executor.
    let port = between(
        &cluster.executors[0].log(),
        "Grpc Server listening on 127.0.0.1:",
        "\n",
    )
    .parse()
    .unwrap();
    let metadata = ExecutorRegistration {
        id: "old+trajcover-0.0.1".to_owned(),
        host: Some("127.0.0.1".to_owned()),
        port,
        grpc_port: port,
        specification: Some(ExecutorSpecification::default().with_vcores(1).into()),
        os_info: Some(Default::default()),
        ballista_protocol_version: ballista_core::BALLISTA_PROTOCOL_VERSION,
    };
    let mut scheduler = SchedulerGrpcClient::connect(cluster.address.replace("df:", "http:"))
        .await
        .unwrap();
    scheduler
        .register_executor(RegisterExecutorParams {
            metadata: Some(metadata),
        })
        .await
        .unwrap();
    assert_has(
        &failure(cluster.run(QUERY)),
        &format!("the executor at 127.0.0.1:{port} is of version 0.0.1"),
    );
}
