//! The TQ-tree's structure: q-nodes, each with a list of buckets.

mod buckets;
mod build;
#[cfg(test)]
mod check;
mod directory;
mod entries;
mod frame;
mod insert;
mod params;
mod qnode;
mod quadtree;

pub(crate) use buckets::Buckets;
pub use build::{tree_order, tree_order_and_nodes};
pub(crate) use directory::DirectoryGroup;
pub(crate) use params::TreeParams;
pub use qnode::Node;
pub(crate) use quadtree::{IndexedItems, Quadtree};
