//! The scalar and aggregate functions.

mod common;
mod make_trajectory;
mod tiles;
mod tq_service;
mod transform;

use datafusion::logical_expr::{AggregateUDF, ScalarUDF};
pub use transform::st_transform;

/// `tq_service`, `tq_region` and `tq_zorder`.
pub fn scalar_functions() -> Vec<ScalarUDF> {
    vec![
        tq_service::TqService::new().into(),
        tiles::TqRegion::new().into(),
        tiles::TqZorder::new().into(),
    ]
}

/// `make_trajectory`.
pub fn aggregate_functions() -> Vec<AggregateUDF> {
    vec![make_trajectory::MakeTrajectory::new().into()]
}
