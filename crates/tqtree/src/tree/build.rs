//! Bulk loading: sort the entries by z-id, then read q-nodes and buckets off the sorted list.

use std::ops::Range;

use rayon::prelude::*;

use super::buckets::Buckets;
use super::entries::Entries;
use super::frame::{Frame, MAX_DEPTH};
use super::params::TreeParams;
use super::qnode::QNode;
use super::quadtree::Quadtree;
use crate::items::{ItemValues, Items};
use crate::{CancelToken, Error, Layout, Model, Trips, radix};

/// A q-node whose list is still a set of ranges in the sorted entries.
struct PendingQNode {
    children: [Option<Box<PendingQNode>>; 4],
    list: Vec<Range<usize>>,
}

impl PendingQNode {
    fn count(&self) -> usize {
        1 + self
            .children
            .iter()
            .flatten()
            .map(|child| child.count())
            .sum::<usize>()
    }
}

/// Sorts and divides entries. Each is a `u64` with 32 bits of its z-id above its number.
struct BulkLoader<'a> {
    entries: Entries<'a>,
    frame: Frame,
    params: TreeParams,
    cancel: &'a CancelToken,
}

fn key(entry: &u64) -> u32 {
    (entry >> 32) as u32
}

impl BulkLoader<'_> {
    #[inline(always)]
    fn keyed(&self, entry: u32, depth: u8) -> u64 {
        u64::from(self.frame.key(self.entries.ends(entry), depth)) << 32 | u64::from(entry)
    }

    /// Sorts entries whose z-ids agree before `depth` by the next 32 bits.
    fn refine(&self, run: &mut [u64], depth: u8) {
        run.par_chunks_mut(1 << 12).for_each(|chunk| {
            chunk
                .iter_mut()
                .for_each(|entry| *entry = self.keyed(*entry as u32, depth));
        });
        radix::sort(run, |entry| key(entry).into());
    }

    /// The q-node at `depth` that holds `run`, which starts at `start` among all entries.
    fn node(&self, run: &mut [u64], start: usize, depth: u8) -> PendingQNode {
        let mut pending = PendingQNode {
            children: Default::default(),
            list: Vec::new(),
        };
        let digit_at = depth % self.frame.key_digits();
        if digit_at == 0 && (1..MAX_DEPTH).contains(&depth) {
            self.refine(run, depth);
        }
        let key_depth = depth - digit_at;
        if run.len() <= self.params.leaf || depth == MAX_DEPTH || self.cancel.is_cancelled() {
            self.cut(run, start, key_depth, &mut pending.list);
            return pending;
        }
        let bits = self.frame.digit_bits();
        let digit = |entry: &u64| key(entry) << (u32::from(digit_at) * bits) >> (32 - bits);
        let large = run.len() > 1 << 14;
        let mut rest = run;
        let mut start = start;
        let mut parts = Vec::new();
        for quadrant in 0..4 {
            let own = self.frame.digit_of(quadrant);
            let (crossing, later) =
                rest.split_at_mut(rest.partition_point(|entry| digit(entry) < own));
            let (inside, later) =
                later.split_at_mut(later.partition_point(|entry| digit(entry) == own));
            let count = crossing.len() + inside.len();
            parts.push((start, crossing, inside));
            (rest, start) = (later, start + count);
        }
        let divide = |(start, crossing, inside): (usize, &mut [u64], &mut [u64])| {
            let mut list = Vec::new();
            self.cut(crossing, start, key_depth, &mut list);
            (
                list,
                (!inside.is_empty())
                    .then(|| Box::new(self.node(inside, start + crossing.len(), depth + 1))),
            )
        };
        let parts: Vec<_> = if large {
            parts.into_par_iter().map(divide).collect()
        } else {
            parts.into_iter().map(divide).collect()
        };
        for (quadrant, (list, child)) in parts.into_iter().enumerate() {
            pending.list.extend(list);
            pending.children[quadrant] = child;
        }
        pending
    }

    /// Cuts a sorted run into buckets, each where the z-curve jumps farthest, which keeps their
    /// boxes small.
    fn cut(&self, run: &mut [u64], start: usize, key_depth: u8, list: &mut Vec<Range<usize>>) {
        let most = self.params.bucket;
        let next_depth = key_depth + self.frame.key_digits();
        let mut at = 0;
        while at < run.len() {
            let rest = &mut run[at..];
            let len = if rest.len() <= most {
                rest.len()
            } else if key(&rest[0]) != key(&rest[most]) {
                // Equal keys are in no order, so a cut between them would leave the buckets out of
                // z-order.
                let best = |least: usize| {
                    let bit = (key(&rest[least]) ^ key(&rest[most])).checked_ilog2()?;
                    Some(
                        least
                            + rest[least..most]
                                .iter()
                                .filter(|entry| key(entry) >> bit & 1 == 0)
                                .count(),
                    )
                };
                best(most / 4).or_else(|| best(0)).unwrap_or(most)
            } else if next_depth < MAX_DEPTH {
                let first = key(&rest[0]);
                let len = rest.partition_point(|entry| key(entry) == first);
                self.refine(&mut rest[..len], next_depth);
                self.cut(&mut rest[..len], start + at, next_depth, list);
                at += len;
                continue;
            } else {
                most
            };
            list.push(start + at..start + at + len);
            at += len;
        }
    }
}

/// The entries in z-order, and the q-nodes over them.
fn divide(
    loader: &BulkLoader,
    count: usize,
    entry_at: impl Fn(usize) -> Option<u32> + Sync,
) -> (Vec<u64>, PendingQNode) {
    // No entry has all bits set: an item's number is below that of the last possible point.
    const NONE: u64 = u64::MAX;
    let mut sorted = vec![0; count];
    let fill = |(chunk, entries): (usize, &mut [u64])| {
        if let Some(pairs) = loader.entries.plain_pairs() {
            loader
                .frame
                .first_keys(&pairs[chunk << 14..], (chunk << 14) as u32, entries);
            return false;
        }
        let mut gaps = false;
        for (entry, place) in entries.iter_mut().zip(chunk << 14..) {
            *entry = entry_at(place).map_or(NONE, |entry| loader.keyed(entry, 0));
            gaps |= *entry == NONE;
        }
        gaps
    };
    if sorted
        .par_chunks_mut(1 << 14)
        .enumerate()
        .map(fill)
        .reduce(|| false, |a, b| a | b)
    {
        sorted.retain(|&entry| entry != NONE);
    }
    let mut sorted = radix::sorted(sorted, |entry| key(entry).into());
    let root = loader.node(&mut sorted, 0, 0);
    (sorted, root)
}

/// The numbers of all entries from 0 to `count`, in z-order, and the number of q-nodes.
fn order(entries: Entries, count: usize, cancel: &CancelToken) -> Result<(Vec<u32>, usize), Error> {
    let loader = BulkLoader {
        entries,
        frame: entries.frame(),
        params: TreeParams::DEFAULT,
        cancel,
    };
    let (sorted, root) = divide(&loader, count, |entry| Some(entry as u32));
    cancel.check()?;
    Ok((
        sorted.into_iter().map(|entry| entry as u32).collect(),
        root.count(),
    ))
}

/// Turns pending q-nodes into stored ones, and notes each bucket's range of items.
struct Flattener<'a> {
    entries: Entries<'a>,
    values: &'a ItemValues,
    params: TreeParams,
    sorted: &'a [u64],
    /// Each trip's z-id, under the full layout.
    trip_z_ids: &'a [u128],
    nodes: Vec<QNode>,
    ranges: Vec<Range<usize>>,
    /// The items that `ranges` refer to, where those are not the sorted entries themselves.
    spelled: Option<Vec<u64>>,
}

impl Flattener<'_> {
    fn add(&mut self, pending: PendingQNode) -> u32 {
        let id = self.nodes.len();
        let first = self.ranges.len() as u32;
        let entries = pending.list.iter().map(|range| range.len()).sum();
        if let Some(spelled) = &mut self.spelled {
            let start = spelled.len();
            let items = self.entries.items;
            let mut list: Vec<u32> = pending
                .list
                .into_iter()
                .flatten()
                .map(|at| self.sorted[at] as u32)
                .collect();
            // Trips with equal keys are in no order yet, and any of them may start a bucket.
            list.sort_by_key(|&entry| self.trip_z_ids.get(entry as usize));
            for entry in list {
                if self.entries.whole {
                    let places = items.trips.range(entry as usize);
                    spelled.extend(
                        places
                            .filter_map(|place| self.values.item_at(items, place))
                            .map(u64::from),
                    );
                } else {
                    spelled.push(entry.into());
                }
            }
            if self.params.plain {
                spelled[start..].sort_unstable_by_key(|&item| items.places(item as u32)[0]);
            }
            let end = spelled.len();
            let most = self.params.bucket;
            self.ranges.extend(
                (start..end)
                    .step_by(most)
                    .map(|start| start..end.min(start + most)),
            );
        } else {
            self.ranges.extend(pending.list);
        }
        self.nodes.push(QNode {
            children: [None; 4],
            list: (first..self.ranges.len() as u32).collect(),
            entries,
        });
        self.nodes[id].children = pending
            .children
            .map(|child| child.map(|child| self.add(*child)));
        id as u32
    }
}

/// Builds a tree in O(n), on the current rayon pool.
fn build(entries: Entries, params: TreeParams, cancel: &CancelToken) -> Result<Quadtree, Error> {
    let items = entries.items;
    let frame = entries.frame();
    let values = items.values();
    cancel.check()?;
    let loader = BulkLoader {
        entries,
        frame,
        params,
        cancel,
    };
    let (sorted, root) = if entries.whole {
        let has_items = |trip: &usize| {
            items
                .trips
                .range(*trip)
                .any(|place| values.item_at(items, place).is_some())
        };
        divide(&loader, items.trips.len(), |trip| {
            Some(trip).filter(has_items).map(|trip| trip as u32)
        })
    } else if items.are_units() {
        divide(&loader, items.trips.len(), |trip| Some(trip as u32))
    } else {
        divide(&loader, values.places(items), |place| {
            values.item_at(items, place)
        })
    };
    cancel.check()?;

    let z_id = |entry: u32| {
        if params.plain {
            0
        } else {
            frame.z_id(entries.ends(entry))
        }
    };
    // A long trip fills many buckets, and its box is worth finding only once.
    let trip_z_ids: Vec<u128> = (0..if entries.whole {
        items.trips.len() as u32
    } else {
        0
    })
        .into_par_iter()
        .map(z_id)
        .collect();
    let spelled = (entries.whole || params.plain).then(Vec::new);
    let mut flat = Flattener {
        entries,
        values: &values,
        params,
        sorted: &sorted,
        trip_z_ids: &trip_z_ids,
        nodes: vec![],
        ranges: vec![],
        spelled,
    };
    flat.add(root);
    let first_z_id = |item: u32| {
        if entries.whole {
            trip_z_ids[items.trip(item)]
        } else {
            z_id(item)
        }
    };
    let buckets = match &flat.spelled {
        Some(spelled) => Buckets::build(items, &values, spelled, &flat.ranges, first_z_id),
        None => Buckets::build(items, &values, &sorted, &flat.ranges, first_z_id),
    };
    cancel.check()?;
    Ok(Quadtree::new(
        frame,
        params,
        entries.whole,
        flat.nodes,
        buckets,
    ))
}

impl Quadtree {
    pub(crate) fn build(
        items: Items,
        layout: Layout,
        params: TreeParams,
        cancel: &CancelToken,
    ) -> Result<Self, Error> {
        build(Entries::new(items, layout), params, cancel)
    }
}

/// The trips' numbers in the z-order of a tree of whole trips, which keeps a q-node's trips
/// together. O(n).
pub fn tree_order(trips: &Trips, cancel: &CancelToken) -> Result<Vec<u32>, Error> {
    Ok(tree_order_and_nodes(trips, cancel)?.0)
}

/// [`tree_order`], and the number of q-nodes in that tree.
pub fn tree_order_and_nodes(
    trips: &Trips,
    cancel: &CancelToken,
) -> Result<(Vec<u32>, usize), Error> {
    let whole = trips.all_points().len() != 2 * trips.len();
    order(
        Entries {
            items: Items {
                trips,
                model: Model::Endpoints,
            },
            whole,
        },
        trips.len(),
        cancel,
    )
}
