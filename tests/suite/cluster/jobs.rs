//! `plan` and `run` on a cluster.

use serde_json::Value;

use super::{Cluster, assert_has, between, stderr};
use crate::support::stdout;

fn read(cluster: &Cluster, file: &str) -> String {
    std::fs::read_to_string(cluster.path(file)).unwrap()
}

#[test]
fn plan_gives_the_same_report() {
    let cluster = Cluster::start(&[1, 1]);
    cluster.write_city();
    let streets = ["--streets", "(SELECT * FROM sample_streets())"];
    let several = [
        "--trips",
        "points",
        "--routes",
        "(SELECT * FROM sample_routes(9, seed => 1))",
    ];
    for more in [&[][..], &streets, &several] {
        let plan = [
            "plan",
            "--trips",
            "trips",
            "--routes",
            "routes.csv",
            "-k",
            "3",
        ];
        let plan = [&plan, more, &["--out"]].concat();
        stdout(cluster.alone().args(&plan).arg("alone").output().unwrap());
        stdout(cluster.client().args(&plan).arg("spread").output().unwrap());
        let [alone, spread] =
            ["alone", "spread"].map(|folder| read(&cluster, &format!("{folder}/report.html")));
        for part in [r#"id="streets">"#, "<h1>"] {
            let [alone, spread] =
                [&alone, &spread].map(|report| between(report, part, "</script>"));
            assert!(alone == spread, "{more:?} {part}");
        }
    }
    cluster
        .executors
        .iter()
        .for_each(|executor| assert_has(&executor.log(), "Finished task"));
}

#[test]
fn a_jobs_manifest_has_the_counts() {
    let cluster = Cluster::start(&[1, 1]);
    cluster.write_city();
    let job = "destination = 'out'\n[inputs]\ntrips = 'trips'\nroutes = 'routes.csv'\n[outputs]\n\
               ranking = 'SELECT * FROM top_k_routes(trips, routes, k => 5, radius => 400)'\n";
    std::fs::write(cluster.path("job.toml"), job).unwrap();
    let output = cluster.client().args(["run", "job.toml"]).output().unwrap();
    assert_has(&stderr(&output), "skipped 60 unusable of 6000");
    let published = stdout(output);
    assert_eq!(
        stdout(cluster.run_alone(&format!(
            "SELECT * FROM '{}'",
            between(&published, "ranking\t", "\n")
        ))),
        stdout(
            cluster.run_alone(
                "SELECT * FROM top_k_routes('trips', 'routes.csv', k => 5, radius => 400)"
            )
        )
    );
    let manifest: Value = serde_json::from_str(&read(&cluster, "out/manifest.json")).unwrap();
    assert_has(&manifest.to_string(), r#""rows":6000,"skipped":60"#);
    cluster
        .executors
        .iter()
        .for_each(|executor| assert_has(&executor.log(), "Finished task"));
}
