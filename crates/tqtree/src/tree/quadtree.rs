//! The built tree.

use std::sync::OnceLock;

use super::buckets::Buckets;
use super::directory::{self, DirectoryGroup};
use super::frame::Frame;
use super::params::TreeParams;
use super::qnode::{Node, QNode};
use crate::disc::BoundingBox;
use crate::items::Items;

/// A TQ-tree over items that are held elsewhere.
#[derive(Debug, Clone)]
pub(crate) struct Quadtree {
    pub(super) frame: Frame,
    pub(super) params: TreeParams,
    /// Whether the layout is the full one.
    pub(super) whole: bool,
    /// The root first.
    pub(super) nodes: Vec<QNode>,
    pub(crate) buckets: Buckets,
    /// Buckets that no list holds.
    pub(super) spare: Vec<u32>,
    /// Derived from the rest when a query needs it.
    pub(super) groups: OnceLock<Vec<DirectoryGroup>>,
}

/// A tree with the items that it indexes.
pub(crate) type IndexedItems<'a> = (&'a Quadtree, Items<'a>);

impl Quadtree {
    pub(super) fn new(
        frame: Frame,
        params: TreeParams,
        whole: bool,
        nodes: Vec<QNode>,
        buckets: Buckets,
    ) -> Self {
        let tree = Self {
            frame,
            params,
            whole,
            nodes,
            buckets,
            spare: Vec::new(),
            groups: OnceLock::new(),
        };
        tree.groups();
        tree
    }

    /// The directory that queries walk, the root first.
    pub(crate) fn groups(&self) -> &[DirectoryGroup] {
        self.groups.get().unwrap_or_else(|| {
            // Not within the lock: while it waits for the pool, this thread may take up a task that
            // asks for the same groups.
            let groups = directory::pack(&self.nodes, &self.buckets, self.params.plain);
            self.groups.get_or_init(|| groups)
        })
    }

    pub(crate) fn describe(&self) -> Vec<Node> {
        let own = |(id, node): (u32, &QNode)| {
            let headers = || node.list.iter().map(|&bucket| self.buckets.header(bucket));
            let extent = headers()
                .flat_map(|header| header.bounds)
                .fold(BoundingBox::EMPTY, BoundingBox::union)
                .extent();
            let upper_bound = node
                .list
                .iter()
                .map(|&bucket| self.buckets.total(bucket))
                .sum();
            Node {
                id,
                parent: None,
                depth: 0,
                extent,
                trips: node.entries as u64,
                upper_bound,
            }
        };
        let mut nodes: Vec<Node> = (0..).zip(&self.nodes).map(own).collect();
        let links = || {
            let children = |id: usize| {
                self.nodes[id]
                    .children
                    .into_iter()
                    .flatten()
                    .map(move |child| (id, child as usize))
            };
            (0..self.nodes.len()).flat_map(children)
        };
        for (parent, child) in links() {
            (nodes[child].parent, nodes[child].depth) =
                (Some(parent as u32), nodes[parent].depth + 1);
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
            + size_of::<DirectoryGroup>() * groups
    }
}
