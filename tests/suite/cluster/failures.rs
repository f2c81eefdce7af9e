//! Processes that go away in the middle of a query.

use super::{Cluster, PATIENCE, assert_has, failure};
use crate::s3::Fault;
use crate::support::stdout;

/// The shortest that the scheduler takes.
const TIMEOUT: u32 = 4;
const STARTED: &str = "Execute task";
/// It takes minutes, so it is still running whatever happens next.
const ENDLESS: &str =
    "SELECT * FROM top_k_routes(sample_trips(1000000000), sample_routes(50), radius => 400)";

#[test]
fn a_killed_executors_work_is_done_again() {
    let mut cluster = Cluster::with_timeout(&[1, 1], TIMEOUT);
    // The partial operators wait on an earlier stage, part of whose result dies with the executor.
    let sql = "SELECT * FROM top_k_routes(sample_trips(150000, points => 4), sample_routes(50), \
         radius => 400)";
    let mut client = cluster.begin(sql);
    cluster.executors[0].wait_for("/2.0/");
    cluster.executors[0].kill();
    assert_eq!(stdout(client.output()), stdout(cluster.run_alone(sql)));
    // Its second attempt shows that the first stage was lost.
    assert_has(&cluster.executors[1].log(), "/1.1/");
}

#[test]
fn losing_every_executor_is_an_error() {
    let mut cluster = Cluster::with_timeout(&[1], TIMEOUT);
    let mut client = cluster.begin(ENDLESS);
    cluster.executors[0].wait_for(STARTED);
    cluster.executors[0].kill();
    assert_has(&failure(client.output()), "no executors");
}

#[test]
fn losing_the_scheduler_is_an_error() {
    let mut cluster = Cluster::with_timeout(&[1], TIMEOUT);
    let mut client = cluster.begin(ENDLESS);
    cluster.executors[0].wait_for(STARTED);
    cluster.scheduler.kill();
    assert_has(
        &failure(client.output()),
        &format!("cannot reach the scheduler at {}", cluster.address),
    );
    assert_has(
        &failure(cluster.executors[0].output()),
        "cannot reach the scheduler",
    );
}

#[test]
fn a_commit_is_not_tried_twice() {
    let mut cluster = Cluster::with_timeout(&[1], TIMEOUT);
    let append = format!(
        "SELECT sum(trips) AS trips FROM tq_append(sample_trips(100), '{}')",
        cluster.s3.url("index")
    );
    cluster.s3.inject(Fault::Stall, 0);
    let mut client = cluster.begin(&append);
    assert!(cluster.s3.struck(PATIENCE));
    cluster.add_executor(1);
    cluster.executors[0].kill();
    cluster.s3.heal();
    assert_has(&failure(client.output()), "It is not tried again");
    assert_eq!(stdout(cluster.run(&append)), "trips\n100\n");
}

#[cfg(unix)]
#[test]
fn an_interrupted_client_cancels_its_job() {
    let cluster = Cluster::start(&[1]);
    let mut client = cluster.begin(ENDLESS);
    cluster.executors[0].wait_for(STARTED);
    let interrupt = std::process::Command::new("sh")
        .args(["-c", &format!("kill -INT {}", client.child.id())])
        .status();
    assert!(interrupt.unwrap().success());
    assert_eq!(client.output().status.code(), Some(130));
    // The only core is free again.
    assert_eq!(
        stdout(cluster.run("SELECT count(*) AS trips FROM sample_trips(10)")),
        "trips\n10\n"
    );
}
