//! The empty objects that consoles and Hadoop leave for folders.

use super::stand_in::StandIn;
use super::{User, count};
use crate::shell::failure;

/// `put` writes a key of the bucket at `root`.
pub fn are_no_files(user: &User, root: &str, put: impl Fn(&str, &str)) {
    for marker in [
        "trips/",
        "trips/feb.csv/",
        "trips/jan.csv",
        "trips/mar.csv_$folder$",
        "trips/nothing.csv/",
    ] {
        put(marker, "");
    }
    for month in ["jan", "feb", "mar"] {
        put(&format!("trips/{month}.csv/part-0.csv"), "n\n1\n2\n");
    }
    let read = |path: &str| user.attempt(&count(&format!("{root}/{path}")));
    for (path, rows) in [
        ("trips/", 6),
        ("trips", 6),
        ("trips/*.csv", 6),
        ("trips/jan.csv", 2),
        ("trips/feb.csv", 2),
    ] {
        let output = read(path);
        let log = failure(&output, 0);
        assert!(!log.contains("left out"), "{path}: {log}");
        assert_eq!(output.stdout, format!("count(*)\n{rows}\n").as_bytes());
    }
    let message = failure(&read("trips/nothing.csv"), 1);
    let causes = ["no data", "no file or folder"];
    assert!(
        causes.iter().any(|cause| message.contains(cause)),
        "{message}"
    );

    put("trips/apr.csv", "");
    let log = failure(&read("trips/"), 0);
    let warning = format!("left out '{root}/trips/apr.csv': ");
    assert!(log.contains(&warning), "{log}");
}

/// A user whose S3 is the stand-in.
fn s3_user(bucket: &StandIn) -> User {
    let mut user = User::new();
    user.set("AWS_ENDPOINT", bucket.server.url(""));
    user.set("AWS_ALLOW_HTTP", "true");
    user.set("AWS_SKIP_SIGNATURE", "true");
    user
}

#[test]
fn on_s3_they_are_no_files() {
    let bucket = StandIn::start();
    let user = s3_user(&bucket);
    are_no_files(&user, "s3://city", |key, contents| {
        bucket.put(key, contents)
    });
}

#[test]
fn a_key_with_two_slashes_does_not_fail_its_folder() {
    let bucket = StandIn::start();
    let user = s3_user(&bucket);
    bucket.put("trips/jan.csv", "n\n1\n2\n");
    bucket.put("trips/old//", "");
    bucket.put("trips///feb.csv", "n\n3\n");
    for (path, warnings) in [("trips/", 1), ("trips/*.csv", 0)] {
        let output = user.attempt(&count(&format!("s3://city/{path}")));
        let log = failure(&output, 0);
        assert_eq!(output.stdout, b"count(*)\n2\n");
        let warning = "left out 's3://city/trips///feb.csv': a key with //";
        assert_eq!(log.matches(warning).count(), warnings, "{log}");
    }
}
