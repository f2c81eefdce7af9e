//! The typed API on record batches, with no files and no SQL, on a single-threaded runtime.
//!
//! `cargo run --example in_memory`

use std::sync::Arc;

use trajcover::Query;
use trajcover::datafusion::arrow::array::{ArrayRef, Float64Array, RecordBatch, StringArray};
use trajcover::datafusion::error::Result;
use trajcover::datafusion::prelude::{DataFrame, SessionContext, col, lit};

fn numbers<const N: usize>(values: [f64; N]) -> ArrayRef {
    Arc::new(Float64Array::from_iter_values(values))
}

/// The two routes that carry the most riders together.
pub async fn best_pair() -> Result<DataFrame> {
    let trips = RecordBatch::try_from_iter([
        ("origin_lon", numbers([10.001, 10.031, 10.001, 10.061])),
        ("origin_lat", numbers([54.001, 54.001, 54.001, 54.001])),
        ("dest_lon", numbers([10.029, 10.031, 10.031, 10.061])),
        ("dest_lat", numbers([54.001, 54.029, 54.029, 53.981])),
        ("riders", numbers([30.0, 20.0, 15.0, 25.0])),
    ])?;
    let names = StringArray::from(vec![
        "harbour", "harbour", "campus", "campus", "hospital", "hospital",
    ]);
    let stops = RecordBatch::try_from_iter([
        ("route_id", Arc::new(names) as ArrayRef),
        ("lon", numbers([10.00, 10.03, 10.03, 10.03, 10.06, 10.06])),
        ("lat", numbers([54.00, 54.00, 54.00, 54.03, 54.00, 53.98])),
    ])?;

    let ctx = SessionContext::new();
    trajcover::register(&ctx)?;
    let trips = ctx.read_batch(trips)?.filter(col("riders").gt(lit(10.0)))?;
    let query = Query::new(trips, ctx.read_batch(stops)?, 400.0)
        .weight("riders")
        .k(2);
    query
        .max_k_coverage(&ctx)
        .await?
        .select_columns(&["route_id", "service"])
}

#[tokio::main(flavor = "current_thread")]
async fn main() -> Result<()> {
    best_pair().await?.show().await
}
