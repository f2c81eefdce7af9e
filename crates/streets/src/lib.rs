//! The street graph, the walks on it from stops to trips, and routes to [`draw`] on it. No Arrow and no I/O.
//!
//! # The rule
//!
//! 1. Lines are cut into straight *segments*, which join wherever two share a vertex, rounded to
//!    10⁻⁷ degrees. A segment's length is great-circle, and it is walked both ways.
//! 2. A connected *piece* under 1 km in all is dropped, unless it is the longest.
//! 3. A point is *attached* to the nearest point of the nearest segment, across a *gap*.
//! 4. The walk between two points is their two gaps and the shortest path between their attachments.
//!
//! Stream lines into [`StreetLines`], which keeps those in the [`Area`] of the stops. Build a
//! [`StreetGraph`] of them, and search it from each stop for [`Catchments`].
//!
//! ```
//! use std::sync::Arc;
//! use tqtree::{CancelToken, Point, RouteCatchments, RoutesBuilder};
//! use trajcover_streets::{Area, Catchments, StreetGraph, StreetLines};
//!
//! // Two banks of a river, 111 m apart, with a bridge 715 m to the east.
//! let stop = Point::new(10.0, 50.0);
//! let opposite = Point::new(10.0, 50.001);
//! let mut lines = StreetLines::new(Arc::new(Area::around(&[stop], 400.0)));
//! lines.add(&[stop, Point::new(10.01, 50.0), Point::new(10.01, 50.001), opposite])?;
//!
//! let cancel = CancelToken::default();
//! let graph = Arc::new(StreetGraph::build(&lines, &cancel)?);
//! let mut routes = RoutesBuilder::default();
//! routes.add_pattern("A", &[stop])?;
//! let reach = RouteCatchments::new(Arc::new(routes.build()), 400.0)?;
//! assert!(reach.serves(opposite));
//!
//! let catchments = Catchments::search(graph, reach.routes().stops(), 400.0, &cancel)?;
//! let reach = reach.walking(Arc::new(catchments));
//! assert!(!reach.serves(opposite));
//! assert!(reach.serves(Point::new(10.005, 50.0)));
//! # Ok::<(), trajcover_streets::Error>(())
//! ```

mod area;
mod catchments;
mod cells;
mod dijkstra;
pub mod draw;
mod edges;
mod error;
mod footprint;
mod graph;
mod grid;
mod limits;
mod lines;
mod loose_ends;
mod nearest;
mod pieces;
pub mod sample;
mod segment;
mod sketch;

pub use area::Area;
pub use catchments::Catchments;
pub use error::Error;
pub use footprint::Footprint;
pub use graph::StreetGraph;
pub use lines::StreetLines;
pub use loose_ends::LooseEnds;
