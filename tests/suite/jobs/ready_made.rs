//! The jobs in `pipelines/jobs`.

use super::Town;

const FILES: &str = "--set trips=trips.csv --set routes=routes.csv --set out=out";

/// The chosen columns of each row.
fn columns(rows: Vec<String>, wanted: std::ops::Range<usize>) -> Vec<String> {
    rows.iter()
        .map(|row| row.split(',').collect::<Vec<_>>()[wanted.clone()].join(","))
        .collect()
}

#[test]
fn append_day_ranks_all_days_so_far() {
    let town = Town::new();
    let header = "origin_lon,origin_lat,dest_lon,dest_lat,trip_id\n";
    town.write(
        "tuesday.csv",
        header.to_owned() + &"10.06,53.99,10.06,53.98,20\n".repeat(6),
    );
    let run = |day: &str, trips: &str, flags: &str| {
        let files = FILES.replace("trips.csv", trips);
        town.succeed(&format!(
            "run append-day {files} --set index=city --set k=2 --set day={day} {flags}"
        ));
        (
            town.out().sequence(),
            columns(town.out().rows("ranking"), 1..3).join(" "),
        )
    };
    assert_eq!(
        run("2026-03-02", "trips.csv", ""),
        (1, "harbour,7.0 express,5.0".into())
    );
    assert_eq!(
        run("2026-03-03", "tuesday.csv", ""),
        (2, "hospital,8.0 harbour,7.0".into())
    );
    assert_eq!(
        run("2026-03-03", "tuesday.csv", ""),
        (2, "hospital,8.0 harbour,7.0".into())
    );
    assert_eq!(
        run("2026-03-03", "tuesday.csv", "--force"),
        (3, "hospital,8.0 harbour,7.0".into())
    );
    // Someone else's append is a change too.
    assert!(
        town.command("-c")
            .arg("SELECT * FROM tq_append('tuesday.csv', 'city')")
            .output()
            .unwrap()
            .status
            .success()
    );
    assert_eq!(
        run("2026-03-03", "tuesday.csv", ""),
        (4, "hospital,14.0 harbour,7.0".into())
    );
}

#[test]
fn plan_regions_chooses_for_each() {
    let town = Town::new();
    town.succeed(&format!(
        "run plan-regions {FILES} --set region=district --set k=1"
    ));
    assert_eq!(
        columns(town.out().rows("selection"), 0..3),
        ["east,1,harbour", "north,1,campus", "west,1,harbour"]
    );
    assert_eq!(
        columns(town.out().rows("regions"), 0..4),
        [
            "east,1,3.0,0.5",
            "north,1,3.0,0.75",
            "west,1,4.0,0.6666666666666666"
        ]
    );
}

#[test]
fn extend_network_adds_to_what_runs() {
    let town = Town::new();
    let file = concat!(
        env!("CARGO_MANIFEST_DIR"),
        "/pipelines/jobs/extend-network.toml"
    );
    let mut command = town.command(&format!("run {FILES} --set network=express --set k=1"));
    crate::support::stdout(command.arg(file).output().unwrap());
    assert_eq!(
        columns(town.out().rows("selection"), 0..3),
        ["0,express,5.0", "1,campus,4.0"]
    );
    assert_eq!(town.out().rows("effect"), ["1,5.0,9.0,0.3125,0.5625"]);
}
