//! Builds, replacements and appends, alone and at once.

use std::time::{Duration, SystemTime};

use super::{files, place, ranking, ranking_sql, sample, shards, stored, write};
use crate::s3::S3;
use crate::support::{batches, cells, error, rows, session};

#[tokio::test]
async fn explain_writes_nothing() {
    let context = session();
    let (folder, location) = place();
    for function in ["tq_build", "tq_append"] {
        let plan = rows(
            &context,
            &format!("EXPLAIN SELECT * FROM {function}(sample_trips(10), '{location}')"),
        )
        .await
        .concat();
        assert!(
            plan.contains("CommitIndexExec") && plan.contains("WriteShardsExec"),
            "{plan}"
        );
    }
    assert!(files(&folder, "").is_empty());
}

#[tokio::test]
async fn replacing_needs_overwrite_and_removes_only_its_own_files() {
    let context = session();
    let (_folder, location) = place();
    let foreign = ["notes.txt", "data/trips.parquet", "data/tq-mine.parquet"]
        .map(|name| format!("{location}/{name}"));
    std::fs::create_dir_all(format!("{location}/data")).unwrap();
    foreign
        .iter()
        .for_each(|file| std::fs::write(file, "mine").unwrap());
    let build =
        |trips: u64, more: &str| format!("tq_build({}, '{location}'{more})", sample(0, trips));
    write(&context, &build(100, "")).await;
    assert!(
        error(&context, &format!("SELECT * FROM {}", build(200, "")))
            .await
            .contains("overwrite => true")
    );
    for trips in [200, 300, 400] {
        assert_eq!(
            write(&context, &build(trips, ", overwrite => true")).await,
            trips
        );
        assert_eq!(
            ranking(&context, &stored(&location)).await,
            ranking(&context, &sample(0, trips)).await
        );
    }
    assert!(
        foreign
            .iter()
            .all(|file| std::fs::read(file).unwrap() == b"mine")
    );
    // Besides the foreign two: the shard, and the one before it.
    assert_eq!(files(&location, "data").len(), 4);
}

#[tokio::test]
async fn a_running_query_outlives_one_commit_and_fails_clearly_after_two() {
    let reader = session();
    let writer = session();
    let (_folder, location) = place();
    let replace = |trips| {
        format!(
            "tq_build({}, '{location}', overwrite => true)",
            sample(0, trips)
        )
    };
    write(&writer, &replace(100)).await;
    let plan = async || {
        let frame = reader
            .sql(&format!(
                "SELECT count(weight + 1) FROM {}",
                stored(&location)
            ))
            .await
            .unwrap();
        frame.create_physical_plan().await.unwrap()
    };
    let run = async |plan| datafusion::physical_plan::collect(plan, reader.task_ctx()).await;
    let first = plan().await;
    let second = plan().await;
    write(&writer, &replace(200)).await;
    assert_eq!(cells(&run(first).await.unwrap()), [["100"]]);
    write(&writer, &replace(300)).await;
    assert!(
        run(second)
            .await
            .unwrap_err()
            .to_string()
            .contains("was replaced while it was read")
    );
}

#[tokio::test]
async fn a_warm_session_sees_appends_and_an_index_that_was_deleted_and_built_again() {
    let reader = session();
    let writer = session();
    let (_folder, location) = place();
    let version = async || {
        trajcover_udfs::internal::index_version(&reader.task_ctx(), &location)
            .await
            .unwrap()
    };
    let mut versions = vec![version().await];
    assert_eq!(versions, [None]);
    for (start, end) in [(0, 300), (0, 200), (200, 500)] {
        if start == 0 {
            std::fs::remove_dir_all(&location).ok();
        }
        write(
            &writer,
            &format!("tq_append({}, '{location}')", sample(start, end)),
        )
        .await;
        assert_eq!(
            ranking(&reader, &stored(&location)).await,
            ranking(&reader, &sample(0, end)).await
        );
        let now = version().await;
        assert!(!versions.contains(&now));
        versions.push(now);
    }
    std::fs::remove_dir_all(&location).unwrap();
    assert!(
        error(&reader, &ranking_sql(&stored(&location)))
            .await
            .contains("there is no index")
    );
}

#[tokio::test]
async fn many_small_appends_are_compacted_and_each_batch_counts_once() {
    let context = session();
    let (_folder, location) = place();
    let append = |day: u64| {
        format!(
            "tq_append({}, '{location}', batch => 'day {day}')",
            sample(day * 10, day * 10 + 10)
        )
    };
    for day in 0..25 {
        assert_eq!(write(&context, &append(day)).await, day * 10 + 10);
    }
    assert_eq!(write(&context, &append(3)).await, 250);
    assert_eq!(
        (shards(&location).len(), files(&location, "data").len()),
        (1, 2)
    );
    // The pointer is only a shortcut.
    std::fs::remove_file(format!("{location}/_trajcover/latest.json")).unwrap();
    assert_eq!(
        ranking(&session(), &stored(&location)).await,
        ranking(&context, &sample(0, 250)).await
    );
}

#[tokio::test]
async fn an_append_deletes_abandoned_files_only_when_they_are_old() {
    let context = session();
    let (_folder, location) = place();
    write(
        &context,
        &format!("tq_build({}, '{location}')", sample(0, 10)),
    )
    .await;
    let [old, recent] = [8, 5].map(|days: u64| {
        let path = std::path::PathBuf::from(format!("{location}/data/tq-{days:032}.parquet"));
        std::fs::File::create(&path)
            .unwrap()
            .set_modified(SystemTime::now() - Duration::from_secs(days * 86_400))
            .unwrap();
        path
    });
    write(
        &context,
        &format!("tq_append({}, '{location}')", sample(10, 20)),
    )
    .await;
    assert!(!old.exists() && recent.exists());
}

#[tokio::test]
async fn a_refused_append_changes_nothing() {
    let context = session();
    let (_folder, location) = place();
    write(
        &context,
        &format!("tq_build({}, '{location}')", sample(0, 10)),
    )
    .await;
    let before = (files(&location, "data"), files(&location, "_trajcover"));
    let trip = |id: &str, lon: &str| {
        format!(
            "(SELECT {id} AS trip_id, {lon} AS origin_lon, 1.0 AS origin_lat, 2.0 AS dest_lon, \
             2.0 AS dest_lat)"
        )
    };
    for (trips, cause) in [
        (trip("'007'", "1.0"), "cannot hold these Utf8 ids"),
        (trip("1", "999.0"), "usable"),
    ] {
        let message = error(
            &context,
            &format!("SELECT * FROM tq_append({trips}, '{location}')"),
        )
        .await;
        assert!(message.contains(cause), "{message}");
    }
    assert_eq!(
        (files(&location, "data"), files(&location, "_trajcover")),
        before
    );
}

#[tokio::test]
async fn an_index_of_no_trips_can_be_queried_and_appended_to() {
    let context = session();
    assert_eq!(
        write(
            &context,
            &format!("tq_build({}, 'memory://e')", sample(10, 10))
        )
        .await,
        0
    );
    assert_eq!(
        ranking(&context, &stored("memory://e")).await,
        ranking(&context, &sample(10, 10)).await
    );
    assert_eq!(
        write(
            &context,
            &format!("tq_append({}, 'memory://e')", sample(0, 10))
        )
        .await,
        10
    );
}

#[tokio::test(flavor = "multi_thread", worker_threads = 2)]
async fn of_writers_at_once_all_appends_land_and_one_build_does() {
    let server = S3::start();
    let (_folder, local) = place();
    let connect = || {
        let context = session();
        server.register(&context);
        context
    };
    for location in [local, server.url("index")] {
        let all = |calls: Vec<String>| {
            let run =
                |call| async move { batches(&connect(), &format!("SELECT * FROM {call}")).await };
            futures::future::join_all(calls.into_iter().map(run))
        };
        let built = all(vec![
            format!("tq_build({}, '{location}')", sample(0, 50));
            3
        ])
        .await;
        let refusals: Vec<_> = built
            .iter()
            .filter_map(|result| result.as_ref().err())
            .collect();
        assert!(
            refusals.len() == 2
                && refusals
                    .iter()
                    .all(|error| error.to_string().contains("already an index"))
        );

        let append = |n: u64| {
            format!(
                "tq_append({}, '{location}', batch => '{n}')",
                sample(50 * n, 50 * n + 50)
            )
        };
        for result in all([1, 2, 3, 3, 4].map(append).into()).await {
            result.unwrap();
        }
        let context = connect();
        assert_eq!(
            ranking(&context, &stored(&location)).await,
            ranking(&context, &sample(0, 250)).await
        );
    }
}

#[tokio::test]
async fn a_write_that_a_build_overtook_fails_and_leaves_the_new_index_whole() {
    let context = session();
    let (_folder, location) = place();
    let replace = |trips| {
        format!(
            "tq_build({}, '{location}', overwrite => true)",
            sample(0, trips)
        )
    };
    write(&context, &replace(10)).await;
    for call in [
        format!("tq_append({}, '{location}')", sample(10, 20)),
        replace(20),
    ] {
        let slow = context
            .sql(&format!("SELECT * FROM {call}"))
            .await
            .unwrap()
            .create_physical_plan()
            .await
            .unwrap();
        write(&context, &replace(300)).await;
        let message = datafusion::physical_plan::collect(slow, context.task_ctx())
            .await
            .unwrap_err()
            .to_string();
        assert!(
            message.contains("another writer replaced the index"),
            "{message}"
        );
        assert_eq!(
            ranking(&session(), &stored(&location)).await,
            ranking(&context, &sample(0, 300)).await
        );
    }
}

#[tokio::test]
async fn a_plan_that_runs_twice_commits_once() {
    let context = session();
    let (_folder, location) = place();
    for (function, end) in [("tq_build", 10), ("tq_append", 20)] {
        let sql = format!(
            "SELECT trips FROM {function}({}, '{location}')",
            sample(end - 10, end)
        );
        let plan = context
            .sql(&sql)
            .await
            .unwrap()
            .create_physical_plan()
            .await
            .unwrap();
        for _ in 0..2 {
            let plan =
                datafusion::physical_plan::execution_plan::reset_plan_states(plan.clone()).unwrap();
            let found = datafusion::physical_plan::collect(plan, context.task_ctx())
                .await
                .unwrap();
            assert_eq!(cells(&found), [[end.to_string()]]);
        }
        assert_eq!(
            ranking(&session(), &stored(&location)).await,
            ranking(&context, &sample(0, end)).await
        );
    }
}
