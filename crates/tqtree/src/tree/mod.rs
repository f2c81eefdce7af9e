//! The TQ-tree's structure: q-nodes, each with a list of buckets.

mod buckets;
mod build;
#[cfg(test)]
mod check;
mod directory;
mod entries;
mod frame;
mod insert;
mod sort;

use std::sync::OnceLock;

pub(crate) use buckets::Buckets;
pub(crate) use directory::Group;
use entries::Entries;
use frame::Frame;

use crate::disc::Bounds;
use crate::items::Items;
use crate::kernels::LANES;
use crate::{Amount, CancelToken, Error, Extent, Layout, Model, Trips};

/// The sizes of a tree's parts.
#[derive(Debug, Clone, Copy)]
pub(crate) struct Shape {
    /// The most items in a bucket.
    pub(crate) bucket: usize,
    /// The most entries in a q-node that is not divided. Smaller leaves would leave buckets half empty.
    pub(crate) leaf: usize,
    /// Whether lists are in the order of arrival, so that a query must read all of one or none.
    pub(crate) plain: bool,
}

impl Shape {
    pub(crate) const DEFAULT: Self = Self { bucket: LANES, leaf: 16 * LANES, plain: false };
}

#[derive(Debug, Clone, Default)]
struct QNode {
    /// South-west, south-east, north-west and north-east.
    children: [Option<u32>; 4],
    /// The buckets of the entries that cross between children (inter-node trips), or of all entries in a leaf.
    list: Vec<u32>,
    /// The number of entries in `list`.
    entries: usize,
}

impl QNode {
    fn is_leaf(&self) -> bool {
        self.children == [None; 4]
    }
}

/// A q-node, described.
#[derive(Debug, Clone, PartialEq)]
#[non_exhaustive]
pub struct Node {
    /// Its number in the tree. The root is 0.
    pub id: u32,
    /// The q-node that it is a quadrant of.
    pub parent: Option<u32>,
    /// The number of q-nodes above it.
    pub depth: u8,
    /// The box around the points that score, in and below it.
    pub extent: Extent,
    /// The trips in its own list, or under the segmented layout the segments or points.
    pub trips: u64,
    /// The most service that a route can gain in and below it (the paper's `s_ub`).
    pub upper_bound: Amount,
}

/// A TQ-tree over items that are held elsewhere.
#[derive(Debug, Clone)]
pub(crate) struct Quadtree {
    frame: Frame,
    shape: Shape,
    /// Whether the layout is the full one.
    whole: bool,
    /// The root first.
    nodes: Vec<QNode>,
    pub(crate) buckets: Buckets,
    /// Buckets that no list holds.
    spare: Vec<u32>,
    /// Derived from the rest when a query needs it.
    groups: OnceLock<Vec<Group>>,
}

impl Quadtree {
    fn new(frame: Frame, shape: Shape, whole: bool, nodes: Vec<QNode>, buckets: Buckets) -> Self {
        let tree = Self { frame, shape, whole, nodes, buckets, spare: Vec::new(), groups: OnceLock::new() };
        tree.groups();
        tree
    }

    pub(crate) fn build(items: Items, layout: Layout, shape: Shape, cancel: &CancelToken) -> Result<Self, Error> {
        build::build(Entries::new(items, layout), shape, cancel)
    }

    /// The directory that queries walk, the root first.
    pub(crate) fn groups(&self) -> &[Group] {
        self.groups.get_or_init(|| directory::pack(self))
    }

    pub(crate) fn describe(&self) -> Vec<Node> {
        let own = |(id, node): (u32, &QNode)| {
            let headers = || node.list.iter().map(|&bucket| self.buckets.header(bucket));
            let extent = headers().flat_map(|header| header.bounds).fold(Bounds::EMPTY, Bounds::union).extent();
            let upper_bound = node.list.iter().map(|&bucket| self.buckets.total(bucket)).sum();
            Node { id, parent: None, depth: 0, extent, trips: node.entries as u64, upper_bound }
        };
        let mut nodes: Vec<Node> = (0..).zip(&self.nodes).map(own).collect();
        let links = || {
            let children =
                |id: usize| self.nodes[id].children.into_iter().flatten().map(move |child| (id, child as usize));
            (0..self.nodes.len()).flat_map(children)
        };
        for (parent, child) in links() {
            (nodes[child].parent, nodes[child].depth) = (Some(parent as u32), nodes[parent].depth + 1);
        }
        for (parent, child) in links().rev() {
            nodes[parent].extent = nodes[parent].extent.union(nodes[child].extent);
            nodes[parent].upper_bound = nodes[parent].upper_bound + nodes[child].upper_bound;
        }
        nodes
    }

    pub(crate) fn bytes(&self) -> usize {
        let groups = self.groups.get().map_or(0, Vec::capacity);
        self.buckets.bytes()
            + 4 * self.buckets.len()
            + size_of::<QNode>() * self.nodes.len()
            + size_of::<Group>() * groups
    }
}

/// The trips' numbers in the z-order of a tree of whole trips, which keeps a q-node's trips together. O(n).
pub fn tree_order(trips: &Trips, cancel: &CancelToken) -> Result<Vec<u32>, Error> {
    Ok(tree_order_and_nodes(trips, cancel)?.0)
}

/// [`tree_order`], and the number of q-nodes in that tree.
pub fn tree_order_and_nodes(trips: &Trips, cancel: &CancelToken) -> Result<(Vec<u32>, usize), Error> {
    let whole = trips.all_points().len() != 2 * trips.len();
    build::order(Entries { items: Items { trips, model: Model::Endpoints }, whole }, trips.len(), cancel)
}
