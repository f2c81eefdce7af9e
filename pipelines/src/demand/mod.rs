//! Demand as a report may show it: only in areas of many trips, and in coarse classes.

mod frame;
mod lattice;
mod map;
mod pockets;

pub(crate) use frame::{Frame, east_of};
pub(crate) use lattice::Lattice;
pub(crate) use map::DemandMap;
pub(crate) use pockets::{Pocket, Pockets};
