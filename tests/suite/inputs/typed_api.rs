//! Every function of the catalog, called through the typed API and through SQL.

use datafusion::common::tree_node::{TreeNode, TreeNodeRecursion};
use datafusion::physical_plan::displayable;
use datafusion::prelude::DataFrame;
use trajcover::{Query, Transfers};
use trajcover_udfs::internal::{Function, wire};

use super::Desk;
use super::gtfs::{FEED, zip};
use super::osm::Extract;
use crate::support::{batches, cells};

const DATA: &str = concat!(env!("CARGO_MANIFEST_DIR"), "/examples/data");

/// A cluster must be able to decode each of the frame's operators.
async fn assert_operators_travel(frame: &DataFrame) {
    let plan = frame.create_physical_plan().await.unwrap();
    let visit = plan.apply(|node| {
        if wire::is_ours(node.as_ref()) {
            let children = Vec::from_iter(node.children().into_iter().cloned());
            let decoded = wire::decode(&wire::encode(node.as_ref())?, &children)?;
            let [sent, received] =
                [node, &decoded].map(|plan| displayable(plan.as_ref()).one_line().to_string());
            assert_eq!(sent, received);
        }
        Ok(TreeNodeRecursion::Continue)
    });
    visit.unwrap();
}

#[tokio::test(flavor = "multi_thread")]
async fn the_typed_api_offers_every_function_with_the_rows_of_sql() {
    let desk = Desk::new();
    let ctx = &desk.context;
    let feed = desk.write("feed.zip", zip(FEED));
    let osm = desk.write("city.osm.pbf", Extract::new().blocks().concat());
    let (typed_index, sql_index) = (desk.path("typed.tq"), desk.path("sql.tq"));
    let [flows, zones] = ["flows.csv", "zones.geojson"].map(|name| format!("{DATA}/{name}"));
    let Desk { trips, routes, .. } = &desk;
    let [t, r, f, o, index] =
        [trips, routes, &feed, &osm, &typed_index].map(|path| path.trim_matches('\''));
    let query = || Query::new(t, r, 400.0);
    let none = Query::default;

    let mut called = Vec::new();
    // A write is compared only by its count of trips, since its files get random names.
    let mut compare =
        async |name: &'static str, arguments: String, frame: DataFrame, columns: &[&str]| {
            assert_operators_travel(&frame).await;
            let frame = if columns.is_empty() {
                frame
            } else {
                frame.select_columns(columns).unwrap()
            };
            let columns = if columns.is_empty() {
                "*".to_owned()
            } else {
                columns.join(", ")
            };
            let mut typed = cells(&frame.collect().await.unwrap());
            let sql = format!("SELECT {columns} FROM {name}({arguments})");
            let mut from_sql = cells(&batches(ctx, &sql).await.unwrap());
            typed.sort();
            from_sql.sort();
            assert!(!typed.is_empty(), "{sql}");
            assert_eq!(typed, from_sql, "{sql}");
            called.push(name);
        };
    macro_rules! same {
        ($name:literal, $arguments:literal, $call:expr $(, $column:literal)*) => {
            compare($name, format!($arguments), $call.await.unwrap(), &[$($column),*]).await
        };
    }
    same!(
        "top_k_routes",
        "{trips}, {routes}, 2, 400",
        query().top_k(ctx, 2)
    );
    same!(
        "max_k_coverage",
        "{trips}, {routes}, 1, 400, keep => ['NA']",
        query().k(1).keep(["NA"]).max_k_coverage(ctx)
    );
    same!(
        "served_trips",
        "{trips}, {routes}, 400, transfers => 'none'",
        query().transfers(Transfers::None).served_trips(ctx)
    );
    same!(
        "tq_build",
        "{trips}, {sql_index}, overwrite => true",
        none().overwrite(true).tq_build(ctx, t, index),
        "trips"
    );
    same!(
        "tq_append",
        "{trips}, {sql_index}, batch => 'b'",
        none().batch("b").tq_append(ctx, t, index),
        "trips"
    );
    same!("tq_index", "{sql_index}", none().tq_index(ctx, index));
    same!("tq_nodes", "{sql_index}", none().tq_nodes(ctx, index));
    same!("read_gtfs", "{feed}", none().read_gtfs(ctx, f));
    same!(
        "read_osm",
        "{osm}, mode => 'bus'",
        none().mode("bus").read_osm(ctx, o)
    );
    same!(
        "read_files",
        "{trips}, skip_rows => 2, columns => ['a', 'b', 'c', 'd', 'e']",
        none()
            .skip_rows(2)
            .columns(["a", "b", "c", "d", "e"])
            .read_files(ctx, t)
    );
    same!(
        "inspect",
        "routes => {routes}",
        none().routes(r).inspect(ctx)
    );
    same!(
        "spread_trips",
        "'{flows}', '{zones}', weight => 'trips', seed => 3",
        none()
            .zones(&*zones)
            .weight("trips")
            .seed(3)
            .spread_trips(ctx, &*flows)
    );
    let city_trips = none().sample_trips(ctx, 60).await.unwrap();
    let city_streets = none().sample_streets(ctx).await.unwrap();
    same!(
        "draw_routes",
        "sample_trips(60), sample_streets(), 400, 2000, n => 1",
        none()
            .n(1)
            .draw_routes(ctx, city_trips, city_streets, 400.0, 2000.0)
    );
    same!(
        "sample_trips",
        "5, points => 3, seed => 2",
        none().points(3).seed(2).sample_trips(ctx, 5)
    );
    same!(
        "sample_routes",
        "2, stops => 4",
        none().stops(4).sample_routes(ctx, 2)
    );
    same!("sample_streets", "", none().sample_streets(ctx));

    let catalog = Vec::from_iter(Function::all().map(Function::name));
    assert_eq!(
        called, catalog,
        "each function needs a method on Query, and a line here"
    );
}
