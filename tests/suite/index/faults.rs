//! A failure, a lost reply or a kill at each write of a build and of an append.

use std::process::Stdio;
use std::time::Duration;

use datafusion::prelude::SessionContext;

use super::{files, ranking, sample, stored, write};
use crate::s3::{BUCKET, Fault, S3};
use crate::support::{batches, session, trajcover};

fn connect(server: &S3) -> SessionContext {
    let context = session();
    server.register(&context);
    context
}

/// Runs `sql` in a process, and kills it when the server's fault strikes.
fn run_and_kill(server: &S3, sql: &str) {
    let mut command = trajcover();
    let mut child = server
        .configure(&mut command)
        .args(["-q", "-c", sql])
        .stdout(Stdio::null())
        .spawn()
        .unwrap();
    let struck = server.struck(Duration::from_secs(120));
    child.kill().unwrap();
    child.wait().unwrap();
    assert!(struck, "{sql}");
}

/// Interrupts, with `fault`, each write in turn of a call that takes an index from 100 trips to
/// 200.
async fn interrupt_each_write(fault: Fault, call: impl Fn(&str) -> String) {
    let server = S3::start();
    let context = connect(&server);
    let old = ranking(&context, &sample(0, 100)).await;
    let new = ranking(&context, &sample(0, 200)).await;
    // Built twice, so that there is a replaced file for the call to delete.
    let prepare = async |location: &str| {
        for _ in 0..2 {
            write(
                &context,
                &format!(
                    "tq_build({}, '{location}', overwrite => true)",
                    sample(0, 100)
                ),
            )
            .await;
        }
    };
    prepare("s3://city/rehearsal").await;
    server.take_requests();
    write(&context, &call("s3://city/rehearsal")).await;
    let writes: Vec<_> = server
        .take_requests()
        .into_iter()
        .filter(|request| request.is_write())
        .collect();
    let commit = writes
        .iter()
        .position(|request| request.path.ends_with("manifest-0000000003.json"))
        .unwrap();
    assert!(commit > 0 && writes.len() > commit + 3, "{writes:?}");

    for (step, request) in writes.iter().enumerate() {
        let location = server.url(&format!("step-{step}"));
        prepare(&location).await;
        let sql = format!("SELECT * FROM {}", call(&location));
        let committed = match fault {
            Fault::Fail | Fault::Stall => step > commit,
            Fault::StallAfter => step >= commit,
            Fault::LoseReply => true,
        };
        server.inject(fault, step);
        if matches!(fault, Fault::Stall | Fault::StallAfter) {
            run_and_kill(&server, &sql);
        } else {
            let result = batches(&context, &sql).await;
            assert!(
                server.struck(Duration::ZERO) && result.is_ok() == committed,
                "{request:?}: {result:?}"
            );
        }
        let found = ranking(&connect(&server), &stored(&location)).await;
        assert_eq!(
            &found,
            if committed { &new } else { &old },
            "{fault:?} at {request:?}"
        );
        server.heal();

        assert_eq!(
            write(&context, &call(&location)).await,
            200,
            "the retry after {fault:?} at {request:?}"
        );
        assert_eq!(ranking(&connect(&server), &stored(&location)).await, new);
    }
}

fn build(location: &str) -> String {
    format!(
        "tq_build({}, '{location}', overwrite => true)",
        sample(0, 200)
    )
}

fn append(location: &str) -> String {
    format!(
        "tq_append({}, '{location}', batch => 'second')",
        sample(100, 200)
    )
}

#[tokio::test]
async fn a_failed_write_leaves_the_old_index_or_the_new() {
    interrupt_each_write(Fault::Fail, build).await;
    interrupt_each_write(Fault::Fail, append).await;
}

#[tokio::test]
async fn a_kill_before_a_write_leaves_the_old_index_or_the_new() {
    interrupt_each_write(Fault::Stall, build).await;
    interrupt_each_write(Fault::Stall, append).await;
}

#[tokio::test]
async fn a_kill_after_a_write_leaves_the_old_index_or_the_new() {
    interrupt_each_write(Fault::StallAfter, build).await;
    interrupt_each_write(Fault::StallAfter, append).await;
}

#[tokio::test]
async fn an_append_whose_commit_gets_no_reply_lands_once_even_without_a_batch() {
    let server = S3::start();
    let context = connect(&server);
    // An append that makes the index writes its shard, and then commits.
    server.inject(Fault::LoseReply, 1);
    assert_eq!(
        write(
            &context,
            &format!("tq_append({}, 's3://city/i')", sample(0, 100))
        )
        .await,
        100
    );
    assert_eq!(
        server
            .take_requests()
            .iter()
            .filter(|r| r.is_write() && r.path.contains("manifest-"))
            .count(),
        2
    );
}

#[tokio::test]
async fn a_killed_first_build_leaves_no_index_and_its_retry_no_stray_file() {
    let server = S3::start();
    let call = format!("tq_build({}, 's3://city/first')", sample(0, 100));
    server.inject(Fault::Stall, 1);
    run_and_kill(&server, &format!("SELECT * FROM {call}"));
    let context = connect(&server);
    let message = batches(&context, "SELECT * FROM tq_index('s3://city/first')")
        .await
        .unwrap_err()
        .to_string();
    assert!(message.contains("there is no index"), "{message}");
    server.heal();
    assert_eq!(write(&context, &call).await, 100);
    assert_eq!(files(server.folder(BUCKET), "first/data").len(), 1);
}
