//! An index answers as its trips do, whatever their shape.

use datafusion::prelude::SessionContext;

use super::{place, ranking, sample, shards, stored, write};
use crate::support::{error, rows, session};

const ROUTES: &str = "sample_routes(12)";

async fn assert_same(context: &SessionContext, trips: &str, location: &str, arguments: &str) {
    for query in [
        "SELECT * FROM top_k_routes(@)",
        "SELECT * FROM top_k_routes(@, k => 2, per_region => true) ORDER BY region, rank",
        "SELECT * FROM max_k_coverage(@, k => 3, method => 'greedy')",
        "SELECT * FROM served_trips(@) ORDER BY trip_id",
    ] {
        let sql = |trips: &str| query.replace('@', &format!("{trips}, {ROUTES}, {arguments}"));
        let expected = rows(context, &sql(trips)).await;
        assert!(!expected.is_empty());
        assert_eq!(
            rows(context, &sql(&stored(location))).await,
            expected,
            "{}",
            sql(trips)
        );
    }
}

#[tokio::test]
async fn one_index_serves_every_model_and_radius() {
    let context = session();
    let (_folder, location) = place();
    let trips = "sample_trips(400, points => 5)";
    assert_eq!(
        write(&context, &format!("tq_build({trips}, '{location}')")).await,
        400
    );
    for (model, radius) in [
        ("endpoints", 900),
        ("points", 150),
        ("length", 400),
        ("duration", 700),
    ] {
        assert_same(
            &context,
            trips,
            &location,
            &format!("radius => {radius}, model => '{model}'"),
        )
        .await;
    }
}

#[tokio::test]
async fn weights_regions_and_ids_are_kept_and_appends_inherit_the_arguments() {
    let context = session();
    let view = "CREATE VIEW t AS SELECT 'no. ' || trip_id AS trip_id, origin_lon, origin_lat, \
         dest_lon, dest_lat, trip_id % 7 / 3.0 AS riders, nullif(trip_id % 3, 0) AS zone FROM \
         sample_trips(900)";
    rows(&context, view).await;
    let arguments = "weight => 'riders', region => 'zone'";
    write(
        &context,
        &format!("tq_build((SELECT * FROM t WHERE riders < 1), 'memory://t', {arguments})"),
    )
    .await;
    let append =
        "SELECT region, trips FROM tq_append((SELECT * FROM t WHERE riders >= 1), 'memory://t')";
    assert_eq!(rows(&context, append).await, [",300", "1,300", "2,300"]);
    assert_same(
        &context,
        "t",
        "memory://t",
        &format!("radius => 500, {arguments}"),
    )
    .await;

    let query = |more: &str| {
        format!("SELECT * FROM top_k_routes(tq_index('memory://t'), {ROUTES}, radius => 500{more})")
    };
    assert_eq!(
        rows(&context, &query("")).await,
        rows(&context, &query(", weight => 'riders'")).await
    );
    let message = error(&context, &query(", weight => 'fare'")).await;
    assert!(
        message.contains("built with weight => 'riders', so it cannot take weight => 'fare'"),
        "{message}"
    );
    assert!(
        error(&session(), &query(""))
            .await
            .contains("there is no index at 'memory://t'")
    );
}

#[tokio::test]
async fn gaps_and_single_points_are_kept_also_through_the_table() {
    let context = session();
    let view = "CREATE VIEW t AS SELECT * FROM (VALUES (1, 'MULTILINESTRING((10 54, 10.01 54), \
         (10.5 54, 10.53 54))'), (2, 'MULTIPOINT((10 54))'), (3, 'LINESTRING(10 54, 10.01 54, \
         10.02 54)')) AS t(trip_id, geometry)";
    rows(&context, view).await;
    write(&context, "tq_build(t, 'memory://t')").await;
    let routes =
        "(SELECT 'r' AS route_id, 'MULTIPOINT((10 54), (10.01 54), (10.5 54))' AS geometry)";
    let sql = |trips: &str, model: &str| {
        format!(
            "SELECT trip_id, round(service, 3) FROM served_trips({trips}, {routes}, radius => 50, \
             model => '{model}') ORDER BY 1"
        )
    };
    for trips in [
        "tq_index('memory://t')",
        "(SELECT * FROM tq_index('memory://t'))",
    ] {
        assert_eq!(
            rows(&context, &sql(trips, "length")).await,
            ["1,0.25", "2,1.0", "3,0.5"],
            "{trips}"
        );
    }
    assert!(
        error(&context, &sql("tq_index('memory://t')", "duration"))
            .await
            .contains("needs a time for every point")
    );
}

#[tokio::test]
async fn the_table_and_the_nodes_account_for_every_trip() {
    let context = session();
    let (_folder, location) = place();
    let trips = sample(0, 20_000);
    let index = stored(&location);
    let built = rows(
        &context,
        &format!("SELECT sum(nodes), sum(trips) FROM tq_build({trips}, '{location}')"),
    )
    .await;
    let nodes = format!("tq_nodes('{location}')");
    assert_eq!(
        rows(
            &context,
            &format!("SELECT count(DISTINCT id), sum(trips) FROM {nodes}")
        )
        .await,
        built
    );
    assert_eq!(
        rows(
            &context,
            &format!("SELECT sum(upper_bound) FROM {nodes} WHERE parent IS NULL")
        )
        .await,
        ["20000.0"]
    );
    let ids = "count(*), count(DISTINCT trip_id), max(trip_id), arrow_typeof(max(trip_id))";
    let expected = rows(&context, &format!("SELECT {ids} FROM {trips}")).await;
    assert_eq!(
        rows(&context, &format!("SELECT {ids} FROM {index}")).await,
        expected
    );
    assert_eq!(
        ranking(&context, &format!("(SELECT * FROM {index})")).await,
        ranking(&context, &trips).await
    );

    // The partitions' trips end up in one shard, which is plain Parquet.
    assert_eq!(shards(&location).len(), 1);
    context
        .register_parquet("plain", format!("{location}/data/"), Default::default())
        .await
        .unwrap();
    assert_eq!(
        rows(&context, &format!("SELECT {ids} FROM plain")).await,
        expected
    );
    assert_eq!(
        ranking(&context, "plain").await,
        ranking(&context, &trips).await
    );
}
