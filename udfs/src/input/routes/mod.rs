//! Routes, from a row for each stop or a geometry for each route.

mod checks;
mod decoder;
mod labels;
mod layout;
mod paths;
mod union;

pub(crate) use decoder::{DecodedRoutes, RouteDecoder, open_routes};
pub use labels::{NetworkLabels, RouteLabel};
pub(crate) use layout::RoutesRequest;
pub use layout::STOP_GEOMETRY;
pub(crate) use paths::{PATH, in_degrees};
