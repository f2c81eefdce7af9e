//! Jobs from S3 to S3, with faults at every write.

use std::process::{Child, Command, Stdio};
use std::time::Duration;

use super::{Published, Town};
use crate::s3::{BUCKET, Fault, Request, S3};
use crate::shell::failure;
use crate::support::stdout;

struct Cloud {
    server: S3,
    town: Town,
    out: Published,
}

impl Cloud {
    fn new() -> Self {
        let server = S3::start();
        let town = Town::new();
        for file in ["trips.csv", "routes.csv", "job.toml"] {
            server.upload(town.path(file), &format!("data/{file}"));
        }
        Self {
            out: Published(server.folder(BUCKET).join("out")),
            server,
            town,
        }
    }

    fn command(&self, words: &str) -> Command {
        let mut command = self.town.command(words);
        self.server
            .configure(&mut command)
            .stdout(Stdio::piped())
            .stderr(Stdio::piped());
        command
    }

    fn job(&self, k: usize) -> Command {
        self.command(&format!(
            "run s3://city/data/job.toml --set data=s3://city/data --set out=s3://city/out --set \
             k={k}"
        ))
    }

    fn writes(&self) -> Vec<String> {
        self.server
            .take_requests()
            .into_iter()
            .filter(Request::is_write)
            .map(|request| request.path)
            .collect()
    }

    /// Kills `run` when the fault strikes. False if it ended first.
    fn kill_at_fault(&self, mut run: Child) -> bool {
        while !self.server.struck(Duration::from_millis(20)) {
            if run.try_wait().unwrap().is_some() {
                self.server.heal();
                stdout(run.wait_with_output().unwrap());
                return false;
            }
        }
        run.kill().unwrap();
        run.wait().unwrap();
        self.server.heal();
        true
    }
}

#[test]
fn a_run_killed_at_any_write_loses_nothing() {
    let cloud = Cloud::new();
    stdout(cloud.job(1).output().unwrap());
    let writes = cloud.writes();
    assert_eq!(
        (writes.len(), writes[3].as_str()),
        (4, "/city/out/manifest.json")
    );
    for fault in [Fault::Stall, Fault::StallAfter] {
        for passing in 0..4 {
            let old = cloud.out.whole_run();
            let sequence = cloud.out.sequence();
            let new = old % 4 + 1;
            cloud.server.inject(fault, passing);
            assert!(cloud.kill_at_fault(cloud.job(new).spawn().unwrap()));
            let committed = fault == Fault::StallAfter && passing == 3;
            assert_eq!(cloud.out.whole_run(), if committed { new } else { old });
            stdout(cloud.job(new).output().unwrap());
            assert_eq!(
                (cloud.out.whole_run(), cloud.out.sequence()),
                (new, sequence + 1)
            );
        }
    }
    cloud.writes();
    stdout(cloud.job(cloud.out.whole_run()).output().unwrap());
    assert_eq!(cloud.writes(), [""; 0]);
}

#[test]
fn a_refused_write_fails_the_run_and_a_lost_answer_does_not() {
    let cloud = Cloud::new();
    stdout(cloud.job(1).output().unwrap());
    for passing in 0..4 {
        cloud.server.inject(Fault::Fail, passing);
        assert!(
            failure(&cloud.job(2).output().unwrap(), 1).contains("cannot write 's3://city/out/")
        );
        assert_eq!(cloud.out.whole_run(), 1);
    }
    cloud.server.inject(Fault::LoseReply, 3);
    stdout(cloud.job(2).output().unwrap());
    assert!(cloud.server.struck(Duration::ZERO));
    assert_eq!((cloud.out.whole_run(), cloud.out.sequence()), (2, 2));
}

#[test]
fn of_two_runs_at_once_one_is_published() {
    let cloud = Cloud::new();
    // The first round creates the manifest, and the second replaces it.
    for (sequence, ks) in [(1, [1, 2]), (2, [3, 4])] {
        cloud.writes();
        cloud.server.inject(Fault::Stall, 0);
        let mut runs = ks.map(|k| cloud.job(k).spawn().unwrap());
        let mut stalled = 0;
        while stalled < 2 {
            assert!(runs.iter_mut().all(|run| run.try_wait().unwrap().is_none()));
            std::thread::sleep(Duration::from_millis(10));
            stalled += cloud.writes().len();
        }
        cloud.server.heal();
        let codes = runs.map(|run| run.wait_with_output().unwrap().status.code().unwrap());
        assert_eq!(
            codes,
            ks.map(|k| if k == cloud.out.whole_run() { 0 } else { 3 })
        );
        assert_eq!(cloud.out.sequence(), sequence);
    }
}

#[test]
fn a_day_is_appended_once_however_often_its_run_is_killed() {
    let cloud = Cloud::new();
    let day = |day: usize| {
        cloud.command(&format!(
            "run append-day --set day=2026-01-{day:02} --set trips=s3://city/data/trips.csv --set \
             k=1 --set routes=s3://city/data/routes.csv --set index=s3://city/index --set \
             out=s3://city/out"
        ))
    };
    let days_counted = || {
        cloud.out.rows("ranking")[0]
            .split(',')
            .nth(2)
            .unwrap()
            .parse::<f64>()
            .unwrap()
            / 7.0
    };
    stdout(day(1).output().unwrap());
    for (passing, number) in (0..).zip(2..) {
        cloud.server.inject(Fault::Stall, passing);
        let killed = cloud.kill_at_fault(day(number).spawn().unwrap());
        assert!([number - 1, number].contains(&(days_counted() as usize)));
        stdout(day(number).output().unwrap());
        assert_eq!(days_counted(), number as f64);
        if !killed {
            // The index's data and manifest, two outputs, the record and the run's manifest.
            assert!(passing >= 6);
            break;
        }
    }
}

#[test]
fn a_plan_and_the_shell_reach_the_bucket() {
    let cloud = Cloud::new();
    let plan = "plan --trips s3://city/data/trips.csv --routes s3://city/data/routes.csv -k 2 \
         --out s3://city/out";
    assert!(stdout(cloud.command(plan).output().unwrap()).contains("s3://city/out/report.html"));
    let mut shell = cloud.command("--format csv --object-store-profiling summary -c");
    let output = shell
        .arg("SELECT route_id FROM 's3://city/out/selection.parquet'")
        .output()
        .unwrap();
    assert!(failure(&output, 0).contains("Get"));
    assert_eq!(stdout(output), "route_id\nharbour\ncampus\n");
}

#[test]
fn a_folder_is_read_with_keys_that_may_only_list_it() {
    let (town, s3) = (Town::new(), S3::start());
    let folder = crate::s3::RESTRICTED;
    s3.upload(town.path("trips.csv"), &format!("{folder}/trips.csv"));
    let count = |path: &str| {
        let mut shell = town.command("--format csv -c");
        s3.configure(&mut shell)
            .arg(format!("SELECT count(*) FROM read_files('{path}')"));
        crate::support::stdout(shell.output().unwrap())
    };
    for key in [folder.to_owned(), format!("{folder}/*.csv")] {
        assert_eq!(count(&s3.url(&key)), count("trips.csv"));
    }
}
