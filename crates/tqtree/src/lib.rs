//! The trajectory quadtree (TQ-tree) of Ali et al., "The Maximum Trajectory Coverage Query in Spatial Databases".

mod amount;
mod baseline;
mod bits;
mod cancel;
pub mod coverage;
mod demand;
mod disc;
mod error;
mod geometry;
mod index;
mod items;
mod jagged;
mod kernels;
mod links;
mod model;
mod query;
mod reach;
mod routes;
pub mod sample;
mod stats;
#[cfg(test)]
mod tests;
mod tree;
mod trips;

pub use amount::Amount;
pub use cancel::CancelToken;
pub use demand::{Demand, DemandBuilder, DemandPart};
pub use error::Error;
pub use geometry::{DEFAULT_TILE_LEVEL, EARTH_RADIUS, Extent, MAX_TILE_LEVEL, Point, tile, tile_name};
pub use index::Tree;
pub use items::trip_service;
pub use links::Links;
pub use model::{IndexKind, Layout, Model, Transfers, TreeSpec};
pub use query::{Ranking, Served, rank, top_k};
pub use reach::Reach;
pub use routes::{Routes, RoutesBuilder};
pub use stats::Stats;
pub use tree::{Node, tree_order, tree_order_and_nodes};
pub use trips::{MAX_WEIGHT, Trips};
