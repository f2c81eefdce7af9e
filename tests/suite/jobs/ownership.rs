//! A run replaces only what an earlier run wrote, and a run that fails replaces nothing.

use std::process::Command;

use super::{Town, snapshot};
use crate::shell::failure;

const PLAN: &str = "plan --trips trips.csv -k 2";

#[test]
fn a_plan_replaces_neither_the_users_files_nor_its_inputs() {
    let town = Town::new();
    town.write("selection.csv", town.read("routes.csv"));
    town.write("own/report.html", "The user's own page.");
    town.succeed(&format!("{PLAN} --routes routes.csv --out out"));
    let before = snapshot(&town.path(""));
    for (flags, words) in [
        (
            "--routes selection.csv --out .",
            "selection.csv' is an input",
        ),
        (
            "--routes routes.csv --out own",
            "report.html' was not written by an earlier run",
        ),
        (
            "--routes ./out/selection.parquet --out out",
            "selection.parquet' is an input",
        ),
    ] {
        let message = failure(&town.attempt(&format!("{PLAN} {flags}")), 1);
        assert!(message.contains(words), "{message}");
        assert!(snapshot(&town.path("")) == before, "{flags}");
    }
    town.succeed(&format!("{PLAN} --routes routes.csv --out out"));
    assert_eq!(town.out().sequence(), 2);
}

#[test]
fn a_plan_does_not_read_its_own_output() {
    let town = Town::new();
    town.write("data/trips.csv", town.read("trips.csv"));
    for out in ["data", "data/plan"] {
        let plan = || {
            town.succeed(&format!(
                "plan --trips data --routes routes.csv -k 2 --out {out}"
            ));
            town.read(&format!("{out}/ranking.csv"))
        };
        assert_eq!(plan(), plan());
    }
}

#[test]
#[cfg(target_os = "linux")]
#[cfg_attr(not(test_tools), ignore = "needs strace")]
fn a_disk_too_full_for_the_copies_leaves_the_last_run_current() {
    let town = Town::new();
    let plan = "plan --trips trips.csv --routes routes.csv --out out -k";
    town.succeed(&format!("{plan} 1"));
    let before = snapshot(&town.path("out"));
    let mut strace = Command::new("strace");
    strace.args([
        "-f",
        "-o",
        "trace",
        "-e",
        "trace=copy_file_range,sendfile",
        "-e",
    ]);
    strace.arg("inject=copy_file_range,sendfile:error=ENOSPC");
    strace
        .arg(env!("CARGO_BIN_EXE_trajcover"))
        .args(plan.split(' '))
        .arg("2");
    let message = failure(&strace.current_dir(town.path("")).output().unwrap(), 1);
    assert!(message.contains("No space left"), "{message}");
    assert!(snapshot(&town.path("out")) == before);
}

#[test]
#[cfg(unix)]
fn a_copy_that_cannot_be_written_whole_says_so() {
    let town = Town::new();
    for name in ["big.csv", "big.parquet"] {
        // Past the limit on a file's size, a write fails as it does on a full disk.
        let mut shell = Command::new("sh");
        shell.args(["-c", "trap '' XFSZ; ulimit -f 64; exec \"$0\" -c \"$1\""]);
        shell.arg(env!("CARGO_BIN_EXE_trajcover"));
        shell.arg(format!(
            "COPY (SELECT random() FROM range(2000000)) TO '{name}'"
        ));
        let message = failure(&shell.current_dir(town.path("")).output().unwrap(), 1);
        assert!(
            message.contains(name) && !message.contains("bug"),
            "{message}"
        );
    }
}

#[test]
fn a_copy_whose_query_fails_leaves_its_target_alone() {
    let town = Town::new();
    for name in ["kept.csv", "kept.parquet", "kept.json"] {
        town.write(name, "The last result.");
        let before = snapshot(&town.path(""));
        for row in [0, 90_000] {
            let sql = format!("COPY (SELECT 1 / (value - {row}) FROM range(100000)) TO '{name}'");
            assert!(failure(&town.attempt_sql(&sql), 1).contains("Divide by zero"));
            assert!(snapshot(&town.path("")) == before, "{name}");
        }
    }
}

#[test]
fn an_expired_run_stays_while_it_holds_an_input() {
    let town = Town::new();
    town.write("job.toml", format!("keep_runs = 1\n{}", super::JOB));
    town.succeed("run job.toml");
    let first = format!(
        "out/runs/{}",
        town.out().manifest()["run"].as_str().unwrap()
    );
    for name in ["trips.csv", "routes.csv"] {
        town.write(&format!("{first}/{name}"), town.read(name));
    }
    town.succeed(&format!("run job.toml --set data={first}"));
    assert_eq!(town.out().run_folders(), 2);
    town.succeed("run job.toml --set k=1");
    assert_eq!(town.out().run_folders(), 1);
}
