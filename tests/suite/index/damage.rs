//! Files that are damaged, missing or from a later release.

use std::path::{Path, PathBuf};

use super::{files, place, ranking, ranking_sql, sample, shards, stored, write};
use crate::support::{error, session};

/// Builds an index and appends to it, and gives its pointer, its newest manifest and its shard.
async fn two_revisions(location: &str) -> [PathBuf; 3] {
    write(
        &session(),
        &format!(
            "tq_build({}, '{location}', overwrite => true)",
            sample(0, 100)
        ),
    )
    .await;
    write(
        &session(),
        &format!("tq_append({}, '{location}')", sample(100, 200)),
    )
    .await;
    let records = files(location, "_trajcover");
    let shard = Path::new(location)
        .join("data")
        .join(shards(location)[0]["file"].as_str().unwrap());
    [
        records[0].clone(),
        records[records.len() - 1].clone(),
        shard,
    ]
}

async fn assert_names(location: &str, file: &Path, cause: &str) {
    let message = error(&session(), &ranking_sql(&stored(location))).await;
    assert!(
        message.contains(file.to_str().unwrap()) && message.contains(cause),
        "{message}"
    );
}

#[tokio::test]
async fn a_changed_or_cut_file_is_named_and_overwrite_repairs_it() {
    let (_folder, location) = place();
    // Each round's build replaces the index that the round before left damaged.
    for which in 0..3 {
        let file = &two_revisions(&location).await[which];
        let sound = std::fs::read(file).unwrap();
        let mut changed = sound.clone();
        changed[sound.len() / 2] ^= 1;
        for bytes in [&changed[..], &sound[..sound.len() - 1], &[]] {
            std::fs::write(file, bytes).unwrap();
            assert_names(&location, file, "is damaged").await;
        }
    }
    two_revisions(&location).await;
    assert_eq!(
        ranking(&session(), &stored(&location)).await,
        ranking(&session(), &sample(0, 200)).await
    );
}

#[tokio::test]
async fn a_missing_file_is_named_and_no_older_revision_answers() {
    let (_folder, location) = place();
    let [pointer, manifest, shard] = two_revisions(&location).await;
    std::fs::remove_file(&shard).unwrap();
    assert_names(&location, &shard, "is missing").await;
    for file in [&manifest, &pointer] {
        std::fs::remove_file(file).unwrap();
        assert_names(&location, &manifest, "is missing").await;
    }
}

#[tokio::test]
async fn a_later_format_is_neither_read_nor_replaced() {
    let (_folder, location) = place();
    let [_, manifest, _] = two_revisions(&location).await;
    std::fs::write(
        &manifest,
        r#"{"format": "trajcover-index", "version": 2, "anything": []}"#,
    )
    .unwrap();
    assert_names(&location, &manifest, "format version 2").await;
    let replace =
        format!("SELECT * FROM tq_build(sample_trips(1), '{location}', overwrite => true)");
    assert!(
        error(&session(), &replace)
            .await
            .contains("Use a newer trajcover")
    );
}

#[tokio::test]
async fn a_file_or_a_plain_folder_is_no_index() {
    let (folder, file) = place();
    std::fs::write(&file, "mine").unwrap();
    for location in [file.as_str(), folder.path().to_str().unwrap()] {
        assert!(
            error(&session(), &ranking_sql(&stored(location)))
                .await
                .contains("there is no index")
        );
    }
    let message = error(
        &session(),
        &format!("SELECT * FROM tq_build(sample_trips(1), '{file}')"),
    )
    .await;
    assert!(
        message.contains("cannot write") && std::fs::read(&file).unwrap() == b"mine",
        "{message}"
    );
}
