//! What the functions share: their documentation's section, and reading two columns as points.

use arrow::array::{ArrayRef, AsArray};
use arrow::datatypes::Float64Type;
use datafusion::logical_expr::{DocSection, Documentation, DocumentationBuilder};
use tqtree::Point;

pub(super) fn document(syntax: &str, description: &str) -> DocumentationBuilder {
    Documentation::builder(
        DocSection {
            include: true,
            label: "Trajectory Functions",
            description: None,
        },
        description,
        syntax,
    )
}

pub(super) fn document_point(syntax: &str, description: &str) -> DocumentationBuilder {
    document(syntax, description)
        .with_argument("lon", "Degrees east.")
        .with_argument("lat", "Degrees north.")
}

/// The point in each row of two `Float64` columns, if it is usable.
pub(super) fn points(columns: &[ArrayRef]) -> impl Iterator<Item = Option<Point>> {
    let axis = |at: usize| columns[at].as_primitive::<Float64Type>().iter();
    axis(0)
        .zip(axis(1))
        .map(|(lon, lat)| Some(Point::new(lon?, lat?)).filter(|point| point.is_usable()))
}
