//! The scalar and aggregate functions.

mod make_trajectory;
mod tiles;
mod tq_service;

use arrow::array::{ArrayRef, AsArray};
use arrow::datatypes::Float64Type;
use datafusion::logical_expr::{AggregateUDF, DocSection, Documentation, DocumentationBuilder, ScalarUDF};
use tqtree::Point;

/// `tq_service`, `tq_region` and `tq_zorder`.
pub fn scalar_functions() -> Vec<ScalarUDF> {
    vec![tq_service::TqService::new().into(), tiles::TqRegion::new().into(), tiles::TqZorder::new().into()]
}

/// `make_trajectory`.
pub fn aggregate_functions() -> Vec<AggregateUDF> {
    vec![make_trajectory::MakeTrajectory::new().into()]
}

fn document(syntax: &str, description: &str) -> DocumentationBuilder {
    Documentation::builder(
        DocSection { include: true, label: "Trajectory Functions", description: None },
        description,
        syntax,
    )
}

fn document_point(syntax: &str, description: &str) -> DocumentationBuilder {
    document(syntax, description).with_argument("lon", "Degrees east.").with_argument("lat", "Degrees north.")
}

/// The point in each row of two `Float64` columns, if it is usable.
fn points(columns: &[ArrayRef]) -> impl Iterator<Item = Option<Point>> {
    let axis = |at: usize| columns[at].as_primitive::<Float64Type>().iter();
    axis(0).zip(axis(1)).map(|(lon, lat)| Some(Point::new(lon?, lat?)).filter(|point| point.is_usable()))
}
