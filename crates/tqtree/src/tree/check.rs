//! A structure checker.

use super::entries::Entries;
use super::frame::MAX_DEPTH;
use super::quadtree::Quadtree;
use crate::Amount;
use crate::bits::ones;
use crate::disc::units;
use crate::items::Items;

impl Quadtree {
    /// Panics unless the tree holds exactly the items, each in its right q-node, under boxes and
    /// bounds that hold.
    pub(crate) fn check(&self, items: Items) {
        let mut expected = Vec::new();
        for trip in 0..items.trips.len() {
            items.of_trip(trip, &mut Vec::new(), |item, value| {
                expected.push((item, value))
            });
        }
        expected.sort_unstable();
        assert_eq!(
            expected.iter().map(|item| item.1).sum::<Amount>(),
            items.trips.total_weight()
        );
        assert_eq!(self.describe()[0].upper_bound, items.trips.total_weight());

        let mut in_nodes = self.check_node(
            Entries {
                items,
                whole: self.whole,
            },
            0,
            &mut Vec::new(),
        );
        in_nodes.sort_unstable();
        assert_eq!(in_nodes, expected);
        let mut in_groups = if self.groups().is_empty() {
            Vec::new()
        } else {
            self.check_group(items, 0)
        };
        in_groups.sort_unstable();
        assert_eq!(in_groups, expected);
    }

    fn check_node(&self, entries: Entries, id: u32, path: &mut Vec<usize>) -> Vec<(u32, Amount)> {
        let node = &self.nodes[id as usize];
        let depth = path.len() as u8;
        assert!(node.list.iter().all(|&bucket| {
            (1..=self.params.bucket).contains(&self.buckets.header(bucket).len.into())
        }));
        assert!(
            node.list
                .is_sorted_by_key(|&bucket| self.buckets.header(bucket).z_id),
            "buckets out of z-order"
        );
        let mut held: Vec<_> = node
            .list
            .iter()
            .flat_map(|&bucket| self.buckets.content(bucket))
            .collect();
        let mut own: Vec<u32> = held.iter().map(|item| entries.of_item(item.0)).collect();
        own.sort_unstable();
        own.dedup();
        assert_eq!(own.len(), node.entries);
        let mut movable = 0;
        for z_id in own
            .iter()
            .map(|&entry| self.frame.z_id(entries.ends(entry)))
        {
            assert!(
                (0..)
                    .zip(path.iter())
                    .all(|(depth, &quadrant)| self.frame.quadrant(z_id, depth) == Some(quadrant))
            );
            movable += usize::from(depth < MAX_DEPTH && self.frame.quadrant(z_id, depth).is_some());
        }
        assert!(
            movable <= if node.is_leaf() { self.params.leaf } else { 0 },
            "entries above their smallest q-node"
        );
        for (quadrant, child) in node.children.iter().enumerate() {
            path.push(quadrant);
            held.extend(
                child
                    .iter()
                    .flat_map(|&child| self.check_node(entries, child, path)),
            );
            path.pop();
        }
        held
    }

    fn check_group(&self, items: Items, id: u32) -> Vec<(u32, Amount)> {
        let group = &self.groups()[id as usize];
        let mut all = Vec::new();
        for at in ones(group.present.into()) {
            let member = group.members[at];
            let held: Vec<_> = if group.sizes[at] == 1 {
                self.buckets.content(member).collect()
            } else {
                self.check_group(items, member)
            };
            assert_eq!(
                held.iter().map(|item| item.1).sum::<Amount>(),
                group.value(1 << at)
            );
            for (boxes, end) in held
                .iter()
                .flat_map(|item| group.boxes.iter().zip(items.sorted_ends(item.0)))
            {
                assert!(units(end.lon).abs_diff(boxes.x[at]) <= boxes.half_x[at]);
                assert!(units(end.lat).abs_diff(boxes.y[at]) <= boxes.half_y[at]);
            }
            all.extend(held);
        }
        all
    }
}
