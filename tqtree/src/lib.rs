//! The trajectory quadtree (TQ-tree) of Ali et al., "The Maximum Trajectory Coverage Query in Spatial Databases".

mod amount;
mod bits;
mod control;
pub mod coverage;
mod demand;
mod error;
mod geometry;
mod links;
mod lists;
mod model;
mod routes;
mod trips;

pub use amount::Amount;
pub use control::Control;
pub use demand::{Demand, DemandBuilder, DemandPart};
pub use error::Error;
pub use geometry::{DEFAULT_TILE_LEVEL, EARTH_RADIUS, Extent, MAX_TILE_LEVEL, Point, tile, tile_name};
pub use links::Links;
pub use model::{IndexKind, Layout, Model, Transfers, TreeSpec};
pub use routes::{Routes, RoutesBuilder};
pub use trips::{MAX_WEIGHT, Trips};
