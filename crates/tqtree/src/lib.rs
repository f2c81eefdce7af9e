//! The trajectory quadtree (TQ-tree) of Ali et al., "The Maximum Trajectory Coverage Query in
//! Spatial Databases".
//!
//! Index [`Trips`] in a [`Tree`], and give [`Routes`] a walking radius with [`RouteCatchments`]. Then
//! [`top_k`] ranks the routes, each alone, and [`coverage::solve`] chooses those that serve the
//! most together.
//!
//! ```
//! use std::sync::Arc;
//! use tqtree::{Amount, CancelToken, Point, RouteCatchments, RoutesBuilder, Tree, TreeSpec, Trips, top_k};
//!
//! let home = Point::new(10.0, 50.0);
//! let office = Point::new(10.1, 50.0);
//! let trips = Trips::from_pairs(vec![home, office, office, home])?;
//!
//! let mut routes = RoutesBuilder::default();
//! routes.add_pattern("airport", &[home, Point::new(10.0, 50.2)])?;
//! routes.add_pattern("commuter", &[Point::new(10.001, 50.0), office])?;
//! let reach = RouteCatchments::new(Arc::new(routes.build()), 400.0)?;
//!
//! let cancel = CancelToken::default();
//! let tree = Tree::build(Arc::new(trips), TreeSpec::default(), &cancel)?;
//! let (route, service) = top_k(&[&tree], &reach, Some(1), &cancel)?.routes[0];
//! assert_eq!(reach.routes().ids()[route as usize], "commuter");
//! assert_eq!(service, Amount::from_count(2));
//! # Ok::<(), tqtree::Error>(())
//! ```

mod amount;
mod baseline;
mod bits;
mod cancel;
mod catchments;
pub mod coverage;
mod demand;
mod disc;
mod error;
mod geometry;
mod index;
mod items;
mod jagged;
mod kernels;
mod lengths;
mod model;
mod query;
mod radix;
mod routes;
pub mod sample;
mod short;
mod stats;
#[cfg(test)]
mod tests;
mod transfer_matrix;
mod tree;
mod trips;
mod walks;
pub mod zones;

pub use amount::Amount;
pub use cancel::CancelToken;
pub use catchments::RouteCatchments;
pub use demand::{Demand, DemandBuilder, DemandPart, ItemDemand};
pub use error::Error;
pub use geometry::{
    DEFAULT_TILE_LEVEL, DEGREE, EARTH_RADIUS, Extent, MAX_TILE_LEVEL, Point, tile, tile_extent,
    tile_name,
};
pub use index::Tree;
pub use items::trip_service;
pub use jagged::JaggedArray;
pub use model::{IndexKind, Layout, Model, Transfers, TreeSpec};
pub use query::{PlanItem, Ranking, Served, TraceScanner, rank, top_k};
pub use routes::{Routes, RoutesBuilder, StopRule};
pub use short::ShortTest;
pub use stats::Stats;
pub use transfer_matrix::TransferMatrix;
pub use tree::{Node, tree_order, tree_order_and_nodes};
pub use trips::{MAX_WEIGHT, Trips};
pub use walks::Walks;
