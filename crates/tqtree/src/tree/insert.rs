//! Insertion into a built tree (the paper's section III-C).

use super::entries::Entries;
use super::frame::MAX_DEPTH;
use super::qnode::QNode;
use super::quadtree::Quadtree;
use crate::Amount;
use crate::items::Items;

/// An entry's items, or those of them that one bucket holds.
struct PendingEntry {
    z_id: u128,
    items: Vec<(u32, Amount)>,
}

impl Quadtree {
    /// Adds the items of a trip that `items` has gained. Each entry costs O(depth + β), and a split
    /// a leaf's worth.
    pub(crate) fn insert(&mut self, items: Items, trip: usize) {
        self.groups.take();
        let mut content = Vec::new();
        items.of_trip(trip, &mut Vec::new(), |item, value| {
            content.push((item, value))
        });
        let entries = Entries {
            items,
            whole: self.whole,
        };
        for entry in self.regroup(entries, content) {
            self.place(entries, 0, 0, entry);
        }
    }

    /// Groups items by the entry that they are part of.
    fn regroup(&self, entries: Entries, mut content: Vec<(u32, Amount)>) -> Vec<PendingEntry> {
        content.sort_by_key(|&(item, _)| entries.items.places(item)[0]);
        let entry = |items: &[(u32, Amount)]| PendingEntry {
            z_id: self.frame.z_id(entries.ends(entries.of_item(items[0].0))),
            items: items.to_vec(),
        };
        content
            .chunk_by(|a, b| entries.of_item(a.0) == entries.of_item(b.0))
            .map(entry)
            .collect()
    }

    /// Stores an entry in the smallest q-node at or below `node` that contains it.
    fn place(&mut self, entries: Entries, mut node: usize, mut depth: u8, entry: PendingEntry) {
        while !self.nodes[node].is_leaf()
            && let Some(quadrant) = self.frame.quadrant(entry.z_id, depth)
        {
            (node, depth) = (self.child(node, quadrant), depth + 1);
        }
        let quadrant = (depth < MAX_DEPTH)
            .then(|| self.frame.quadrant(entry.z_id, depth))
            .flatten();
        self.add_to_list(entries, node, entry);
        // An entry that crosses quadrants would stay here after a split, so it causes none.
        if let Some(quadrant) = quadrant.filter(|_| self.nodes[node].entries > self.params.leaf) {
            let list = std::mem::take(&mut self.nodes[node]).list;
            let content = list
                .iter()
                .flat_map(|&bucket| self.buckets.content(bucket))
                .collect();
            self.spare.extend(list);
            self.child(node, quadrant);
            for entry in self.regroup(entries, content) {
                self.place(entries, node, depth, entry);
            }
        }
    }

    fn child(&mut self, node: usize, quadrant: usize) -> usize {
        let next = self.nodes.len() as u32;
        let child = *self.nodes[node].children[quadrant].get_or_insert(next);
        if child == next {
            self.nodes.push(QNode::default());
        }
        child as usize
    }

    /// Adds an entry to the bucket that its z-id belongs in, and splits that bucket if it
    /// overflows.
    fn add_to_list(&mut self, entries: Entries, node: usize, entry: PendingEntry) {
        let list = &self.nodes[node].list;
        let plain = self.params.plain;
        let after = list.partition_point(|&bucket| self.buckets.header(bucket).z_id <= entry.z_id);
        let old = after.saturating_sub(1)..after.max(1).min(list.len());
        let held = list[old.clone()]
            .iter()
            .flat_map(|&bucket| self.buckets.content(bucket))
            .collect();
        self.spare.extend_from_slice(&list[old.clone()]);

        // A bulk load leaves near-equal z-ids unordered within a bucket, so some may be below the
        // bucket's own.
        let floor = after
            .checked_sub(1)
            .map_or(0, |at| self.buckets.header(list[at]).z_id);

        let mut merged = self.regroup(entries, held);
        merged.push(entry);
        merged
            .iter_mut()
            .filter(|_| plain)
            .for_each(|entry| entry.z_id = 0);
        merged.sort_by_key(|entry| entry.z_id);
        let (z_ids, content): (Vec<u128>, Vec<(u32, Amount)>) = merged
            .iter()
            .flat_map(|entry| entry.items.iter().map(|&item| (entry.z_id, item)))
            .unzip();
        let size = content
            .len()
            .div_ceil(content.len().div_ceil(self.params.bucket));
        let mut new = Vec::new();
        for (z_ids, content) in z_ids.chunks(size).zip(content.chunks(size)) {
            let bucket = self.spare.pop().unwrap_or(self.buckets.len() as u32);
            self.buckets
                .set(entries.items, bucket as usize, z_ids[0].max(floor), content);
            new.push(bucket);
        }
        self.nodes[node].list.splice(old, new);
        self.nodes[node].entries += 1;
    }
}
