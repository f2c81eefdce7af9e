//! The examples, which are compiled in here as well so that no test has to find or link their
//! binaries.

#[expect(dead_code, reason = "its main")]
#[path = "../../examples/in_memory.rs"]
mod in_memory;
#[expect(dead_code, reason = "its main")]
#[path = "../../examples/own_session.rs"]
mod own_session;

use std::process::Command;

use datafusion::prelude::SessionConfig;

use crate::support::{cells, rows, session_with, stdout, trajcover};

#[tokio::test(flavor = "multi_thread")]
async fn the_hosts_planner_works_beside_ours() {
    let found = cells(&own_session::gaps().await.unwrap().collect().await.unwrap());
    assert_eq!(
        found,
        [["harbour", "0.0"], ["express", "2.0"], ["campus", "4.0"]]
    );
}

#[tokio::test]
async fn registering_changes_no_setting_and_may_be_repeated() {
    let config = SessionConfig::new()
        .with_target_partitions(3)
        .with_batch_size(7)
        .with_information_schema(true);
    let settings = |config: &SessionConfig| {
        config
            .options()
            .entries()
            .into_iter()
            .map(|entry| (entry.key, entry.value))
    };
    let before: Vec<_> = settings(&config).collect();
    let ctx = session_with(config);
    trajcover::register(&ctx).unwrap();
    assert_eq!(settings(&ctx.copied_config()).collect::<Vec<_>>(), before);
    assert_eq!(
        rows(&ctx, "SELECT count(*) FROM sample_trips(20)").await,
        ["20"]
    );
}

#[test]
fn batches_in_memory_need_only_a_bare_single_threaded_runtime() {
    let runtime = tokio::runtime::Builder::new_current_thread()
        .build()
        .unwrap();
    let batches = runtime
        .block_on(async { in_memory::best_pair().await?.collect().await })
        .unwrap();
    assert_eq!(cells(&batches), [["harbour", "30.0"], ["campus", "65.0"]]);
}

#[test]
fn the_library_leaves_the_shell_out() {
    let crates = |flags: &[&str]| {
        let mut tree = Command::new(env!("CARGO"));
        tree.args([
            "tree",
            "--offline",
            "--locked",
            "--edges=normal",
            "--prefix=none",
            "--package=trajcover",
        ]);
        stdout(tree.args(flags).output().unwrap())
    };
    let command = crates(&[]);
    let library = crates(&["--no-default-features"]);
    for name in [
        "datafusion-cli",
        "clap",
        "rustyline",
        "mimalloc",
        "aws-config",
        "trajcover-pipelines",
    ] {
        let has = |tree: &str| {
            tree.lines()
                .any(|line| line.split(' ').next() == Some(name))
        };
        assert!(has(&command) && !has(&library), "{name}");
    }
}

#[test]
fn the_tour_runs() {
    let printed = stdout(
        trajcover()
            .args(["-q", "--format", "csv", "-f", "examples/tour.sql"])
            .output()
            .unwrap(),
    );
    let expected = "route_id,service harbour,7.0 express,5.0 route_id,gain,service \
         harbour,7.0,7.0 campus,5.0,12.0 trip_id 16";
    assert_eq!(printed.lines().collect::<Vec<_>>().join(" "), expected);
}

#[test]
#[cfg_attr(not(test_tools), ignore = "needs Python with pyarrow")]
fn python_reads_the_arrow_stream() {
    let python = || Command::new(std::env::var_os("PYTHON").unwrap_or("python3".into()));
    let output = python()
        .arg("examples/read_arrow.py")
        .env("TRAJCOVER", env!("CARGO_BIN_EXE_trajcover"))
        .output();
    assert_eq!(stdout(output.unwrap()), "harbour: 44%\ncampus: 75%\n");
}
