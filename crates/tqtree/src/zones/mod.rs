//! Flows between zones, spread to trips between points.
//!
//! A zone is some [`Polygon`]s, whose edges are straight in longitude and latitude. Its [`ZoneSampler`]
//! are its area, or else the parts of lines and the points that a [`ZoneAtlas`] finds in it. A
//! [`Spread`] makes trips between the spots of each [`Flow`]'s two zones.
//!
//! ```
//! use tqtree::zones::{Flow, Polygon, ZoneSampler, Spread};
//! use tqtree::{CancelToken, Point};
//!
//! let ring = [(10.0, 50.0), (10.1, 50.0), (10.0, 50.1)].map(|(lon, lat)| Point::new(lon, lat));
//! let zone = Vec::from_iter(Polygon::new([&ring[..]]));
//! let spots = ZoneSampler::of_area(&zone, &CancelToken::default())?;
//! let flow = Flow { zones: [0, 0], weight: 25.0 };
//! let spread = Spread::new(vec![flow], Vec::from_iter(spots), 0);
//!
//! let mut weight = 0.0;
//! spread.visit(0..spread.len(), |trip| weight += trip.weight);
//! assert_eq!(weight, 25.0);
//! # Ok::<(), tqtree::Error>(())
//! ```

mod atlas;
mod bands;
mod polygon;
mod sampler;
mod spread;
mod trapezoids;

pub use atlas::ZoneAtlas;
pub use polygon::Polygon;
pub use sampler::{Anchor, ZoneSampler};
pub use spread::{Flow, MAX_TOTAL_FLOW, SPREAD_TRIPS, Spread, SpreadTrip};
