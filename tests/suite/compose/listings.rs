//! A view or table over a folder reads the files that are there when it is scanned.

use std::path::Path;

use datafusion::prelude::SessionContext;

use crate::support::{error, rows, session, stdout, trajcover};

const HEADER: &str = "lon1,lat1,lon2,lat2,riders";
const ROUTES: &str = "(SELECT 'A' AS route_id, 10.0 AS lon, 54.0 AS lat)";

fn write(folder: &Path, name: &str, riders: &str) {
    std::fs::write(
        folder.join(name),
        format!("{HEADER}\n10.0,54.0,10.0,54.0,{riders}\n"),
    )
    .unwrap();
}

fn service(trips: &str) -> String {
    format!(
        "SELECT service FROM top_k_routes({trips}, {ROUTES}, radius => 100, weight => 'riders')"
    )
}

/// A session with the table `files` over the folder, as the shell makes it of a path, and a `view`
/// of that.
async fn over(folder: &Path) -> SessionContext {
    let context = session();
    let files = trajcover_sources::table::open_path(&context.state(), folder.to_str().unwrap())
        .await
        .unwrap();
    context.register_table("files", files).unwrap();
    rows(
        &context,
        "CREATE VIEW view AS SELECT * FROM files WHERE riders > 0",
    )
    .await;
    context
}

#[tokio::test]
async fn files_that_are_added_changed_and_removed_count_as_they_are_now() {
    let folder = tempfile::tempdir().unwrap();
    write(folder.path(), "a.csv", "1");
    let context = over(folder.path()).await;
    let location = folder.path().display();
    rows(
        &context,
        &format!("CREATE EXTERNAL TABLE external STORED AS CSV LOCATION '{location}/'"),
    )
    .await;
    rows(
        &context,
        "CREATE VIEW external_view AS SELECT * FROM external",
    )
    .await;
    rows(
        &context,
        &format!("CREATE VIEW ranking AS {}", service("external")),
    )
    .await;
    let expect = async |expected: &str| {
        for trips in ["files", "view", "external_view", "external"] {
            assert_eq!(rows(&context, &service(trips)).await, [expected], "{trips}");
        }
        assert_eq!(rows(&context, "SELECT * FROM ranking").await, [expected]);
    };
    expect("1.0").await;
    write(folder.path(), "b.csv", "20");
    expect("21.0").await;
    write(folder.path(), "a.csv", "300");
    expect("320.0").await;
    std::fs::remove_file(folder.path().join("b.csv")).unwrap();
    expect("300.0").await;
}

#[tokio::test]
async fn a_new_file_that_the_views_columns_cannot_hold_is_refused() {
    let folder = tempfile::tempdir().unwrap();
    write(folder.path(), "a.csv", "1");
    let context = over(folder.path()).await;
    write(folder.path(), "b.csv", "2.5");
    let message = error(&context, &service("view")).await;
    assert!(
        message.contains("b.csv', its column riders has type Float64, not Int64")
            && message.contains("Create it again"),
        "{message}"
    );
    assert_eq!(rows(&context, "SELECT count(lon1) FROM files").await, ["2"]);

    for name in ["a.csv", "b.csv"] {
        std::fs::write(
            folder.path().join(name),
            "lon1,lat1,lon2,lat2\n10.0,54.0,10.0,54.0\n",
        )
        .unwrap();
    }
    assert!(
        error(&context, &service("view"))
            .await
            .contains("no file has the column riders")
    );
}

#[test]
fn the_shell_sees_a_file_that_is_added_later() {
    let folder = tempfile::tempdir().unwrap();
    let counts =
        "SELECT (SELECT count(*) FROM view) AS view, (SELECT count(*) FROM external) AS external;";
    let script = format!(
        "COPY (SELECT * FROM sample_trips(5)) TO 'trips/a.parquet';
         CREATE VIEW view AS SELECT * FROM 'trips/';
         CREATE EXTERNAL TABLE external STORED AS PARQUET LOCATION 'trips/';
         {counts}
         COPY (SELECT * FROM sample_trips(7)) TO 'trips/b.parquet';
         {counts}"
    );
    let printed = stdout(
        trajcover()
            .current_dir(&folder)
            .args(["-q", "--format", "csv", "-c", &script])
            .output()
            .unwrap(),
    );
    assert!(
        printed.contains("\n5,5\n") && printed.ends_with("\n12,12\n"),
        "{printed}"
    );
}
