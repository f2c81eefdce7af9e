//! A reader's way to ask for only a part of a large extract.

use geo_types::Coord;

type Select = dyn Fn(&[Coord]) -> Vec<bool> + Send + Sync;

/// A `SessionConfig` extension. With it, an OpenStreetMap file gives only the ways that have a node
/// which it selects, and takes memory only for those.
pub struct NodeFilter(pub(super) Box<Select>);

impl NodeFilter {
    /// `select` gets every node of the file once, some thousands at a time and on any thread.
    pub fn new(select: impl Fn(&[Coord]) -> Vec<bool> + Send + Sync + 'static) -> Self {
        Self(Box::new(select))
    }
}
