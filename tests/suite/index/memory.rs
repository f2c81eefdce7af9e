//! Indexes under a memory limit.

use datafusion::execution::disk_manager::{DiskManagerBuilder, DiskManagerMode};
use datafusion::execution::runtime_env::RuntimeEnvBuilder;
use datafusion::prelude::{SessionConfig, SessionContext};

use super::{files, place, ranking, ranking_sql, sample, shards, stored, write};
use crate::support::{error, rows, session};

const MB: usize = 1 << 20;

fn limited(bytes: usize, disk: DiskManagerMode) -> SessionContext {
    let disk = DiskManagerBuilder::default().with_mode(disk);
    let runtime = RuntimeEnvBuilder::new()
        .with_memory_limit(bytes, 1.0)
        .with_disk_manager_builder(disk);
    let config = SessionConfig::new()
        .with_target_partitions(2)
        .with_batch_size(1024);
    let context = SessionContext::new_with_config_rt(config, runtime.build_arc().unwrap());
    trajcover_udfs::register(&context).unwrap();
    context
}

fn reserved(context: &SessionContext) -> usize {
    context.runtime_env().memory_pool.reserved()
}

#[tokio::test]
async fn a_dense_region_larger_than_the_limit_is_split_built_and_queried() {
    let context = limited(5 * MB, DiskManagerMode::Disabled);
    let (_folder, location) = place();
    let trips = sample(0, 150_000);
    assert_eq!(
        write(&context, &format!("tq_build({trips}, '{location}')")).await,
        150_000
    );
    assert_eq!(reserved(&context), 0);
    assert!(shards(&location).len() > 20);
    let expected = ranking(&session(), &trips).await;
    for _ in 0..2 {
        assert_eq!(ranking(&context, &stored(&location)).await, expected);
        assert!(
            (MB..=5 * MB / 2).contains(&reserved(&context)),
            "warm trees take {}",
            reserved(&context)
        );
    }
    // A newer manifest frees the warm trees.
    write(
        &context,
        &format!(
            "tq_build({}, '{location}', overwrite => true)",
            sample(0, 10)
        ),
    )
    .await;
    assert_eq!(reserved(&context), 0);
}

#[tokio::test]
async fn many_sparse_regions_spill_and_still_get_one_shard_each() {
    let trips = "(SELECT *, trip_id % 60 AS zone FROM sample_trips(45000))";
    let expected = ranking(&session(), trips).await;
    for (disk, spills) in [
        (DiskManagerMode::OsTmpDirectory, true),
        (DiskManagerMode::Disabled, false),
    ] {
        let context = limited(4 * MB, disk);
        let (_folder, location) = place();
        let sql = format!(
            "EXPLAIN ANALYZE SELECT * FROM tq_build({trips}, '{location}', region => 'zone')"
        );
        let plan = rows(&context, &sql).await.concat();
        let line = plan
            .lines()
            .find(|line| line.contains("WriteShardsExec"))
            .unwrap();
        assert_eq!(!line.contains("spill_count=0"), spills, "{line}");
        assert_eq!(
            (shards(&location).len(), files(&location, "data").len()),
            (60, 60)
        );
        assert_eq!(ranking(&context, &stored(&location)).await, expected);
    }
}

#[tokio::test]
async fn what_cannot_fit_fails_with_the_limits_name_and_frees_its_memory() {
    let context = limited(2 * MB, DiskManagerMode::Disabled);
    let (_folder, location) = place();
    write(
        &session(),
        &format!("tq_build({}, '{location}')", sample(0, 40_000)),
    )
    .await;
    let in_memory = format!(
        "SELECT * FROM tq_build({}, 'memory://large')",
        sample(0, 100_000)
    );
    for sql in [ranking_sql(&stored(&location)), in_memory] {
        let message = error(&context, &sql).await;
        assert!(
            message.contains("memory limit of 2.0 MB") && message.contains("--memory-limit"),
            "{message}"
        );
    }
    assert_eq!(
        write(
            &context,
            &format!("tq_build({}, 'memory://large')", sample(0, 1000))
        )
        .await,
        1000
    );
}

#[tokio::test]
async fn warm_trees_make_way_for_new_work() {
    let context = limited(4 * MB, DiskManagerMode::Disabled);
    let (_small, small) = place();
    let (_large, large) = place();
    for (location, trips) in [(&small, 20_000), (&large, 45_000)] {
        write(
            &session(),
            &format!("tq_build({}, '{location}')", sample(0, trips)),
        )
        .await;
    }
    ranking(&context, &stored(&small)).await;
    assert!(reserved(&context) > MB);
    assert_eq!(
        ranking(&context, &stored(&large)).await,
        ranking(&session(), &sample(0, 45_000)).await
    );
    assert!(reserved(&context) < MB);
}
