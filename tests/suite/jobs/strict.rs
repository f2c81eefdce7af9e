//! Strict mode: a warning about the data fails each way in, before anything is written.

use super::{JOB, Town};
use crate::shell::failure;

const INPUTS: &str = "--trips trips.csv --routes routes.csv";

/// The town with one stop whose route is spelt in another way.
fn doubtful_town() -> Town {
    let town = Town::new();
    town.write(
        "routes.csv",
        town.read("routes.csv").replacen("harbour", "Harbour", 2),
    );
    town
}

#[test]
fn a_doubt_fails_a_command_only_in_strict_mode() {
    let ranking = "top_k_routes('trips.csv', 'routes.csv', radius => 400)";
    for (command, written) in [
        (format!("plan {INPUTS} -k 2 --out out"), "out/manifest.json"),
        ("run job.toml".to_owned(), "out/manifest.json"),
        ("-f copy.sql".to_owned(), "ranking.csv"),
        (format!("inspect {INPUTS}"), "nothing"),
    ] {
        let [sound, doubtful] = [Town::new(), doubtful_town()].map(|town| {
            town.write(
                "copy.sql",
                format!("COPY (FROM {ranking}) TO 'ranking.csv';"),
            );
            town
        });
        let strict = format!("{command} --strict");
        sound.succeed(&strict);
        let message = failure(&doubtful.attempt(&strict), 1);
        assert!(
            message.contains("strict mode stops") && message.contains("Harbour"),
            "{message}"
        );
        assert!(!doubtful.path(written).exists(), "{command}");
        doubtful.succeed(&command);
    }
}

#[test]
fn a_job_file_may_ask_for_strict_mode() {
    let town = doubtful_town();
    town.write("job.toml", format!("strict = true\n{JOB}"));
    assert!(failure(&town.attempt("run job.toml"), 1).contains("strict mode stops"));
    assert!(!town.path("out/manifest.json").exists());
}

#[test]
fn an_index_takes_no_batch_with_a_skipped_trip() {
    let town = Town::new();
    town.write(
        "day.csv",
        "origin_lon,origin_lat,dest_lon,dest_lat\n10,54,10.1,54\n10,,10.1,54\n",
    );
    town.write(
        "append.sql",
        "FROM tq_append('day.csv', 'index', batch => 'day');",
    );
    failure(&town.attempt("--strict -f append.sql"), 1);
    failure(&town.attempt_sql("FROM tq_index('index')"), 1);
}
