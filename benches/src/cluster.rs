//! Two executors of one core each, on loopback, against one process with two threads.

use std::fs::File;
use std::path::PathBuf;
use std::process::{Child, Stdio};
use std::time::{Duration, Instant};

use crate::error::Result;
use crate::queries::{plan_summary, top_8};
use crate::shell::{Shell, agree, quoted, sql};
use crate::table::{head, number, row, time};

const PATIENCE: Duration = Duration::from_secs(30);

/// A scheduler or an executor, which ends when this is dropped.
struct Server {
    child: Child,
    log: PathBuf,
}

impl Drop for Server {
    fn drop(&mut self) {
        let _ = (self.child.kill(), self.child.wait());
    }
}

impl Server {
    fn start(shell: &Shell, name: &str, arguments: &[&str]) -> Result<Self> {
        let log = shell.folder().join(name);
        let mut command = shell.command();
        command
            .args(arguments)
            .stdin(Stdio::null())
            .stdout(Stdio::null());
        let child = command.stderr(File::create(&log)?).spawn()?;
        Ok(Self { child, log })
    }

    /// Waits for a whole line that has `text`, and gives what follows it there.
    fn wait_for(&mut self, text: &str) -> Result<String> {
        let start = Instant::now();
        loop {
            let log = std::fs::read_to_string(&self.log)?;
            if let Some((rest, _)) = log
                .split_once(text)
                .and_then(|found| found.1.split_once('\n'))
            {
                return Ok(rest.to_owned());
            }
            if self.child.try_wait()?.is_some() || start.elapsed() > PATIENCE {
                return Err(format!("a server did not start:\n{log}").into());
            }
            std::thread::sleep(Duration::from_millis(20));
        }
    }
}

pub fn run() -> Result<()> {
    let shell = Shell::new()?;
    let mut scheduler = Server::start(&shell, "scheduler", &["scheduler", "--port", "0"])?;
    let address = scheduler.wait_for("listening on ")?;
    let folder = shell.folder().display().to_string();
    let flags = [
        "executor",
        "--cluster",
        &address,
        "--cores",
        "1",
        "--work-dir",
        &folder,
    ];
    let mut executors = [
        Server::start(&shell, "first", &flags)?,
        Server::start(&shell, "second", &flags)?,
    ];
    for executor in &mut executors {
        executor.wait_for("has joined")?;
    }

    let routes = &quoted(&shell.save("routes", "SELECT * FROM sample_routes(200)")?);
    println!(
        "{}",
        head(&[
            "trips",
            "query",
            "one process",
            "two executors",
            "times as long"
        ])
    );
    for millions in [2, 20] {
        let trips = format!("SELECT * FROM sample_trips({millions}000000)");
        let trips = &quoted(&shell.save("trips", &trips)?);
        let greedy = plan_summary(trips, routes, "k => 8, radius => 400, method => 'greedy'");
        for (name, query) in [
            ("top 8", top_8(trips, routes, "")),
            ("greedy coverage, k = 8", greedy),
        ] {
            let alone = sql(&format!(
                "SET datafusion.execution.target_partitions = 2; {query}"
            ));
            let remote = [vec!["--cluster".to_owned(), address.clone()], alone.clone()].concat();
            let [alone, remote] = shell.race(5, [alone, remote])?;
            agree("the cluster and the process", &alone.output, &remote.output)?;
            let cells = [
                &format!("{millions} million"),
                name,
                &time(alone.seconds),
                &time(remote.seconds),
                &number(remote.seconds / alone.seconds),
            ];
            println!("{}", row(&cells));
        }
    }
    Ok(())
}
