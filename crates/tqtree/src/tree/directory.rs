//! The q-nodes and buckets, packed sixteen to a group so that one vector instruction tests a stop
//! against them all.

use rayon::prelude::*;

use super::buckets::Buckets;
use super::qnode::QNode;
use crate::Amount;
use crate::bits::{masked_sum, ones};
use crate::disc::BoundingBox;
use crate::kernels::{BoxColumns, FAN_OUT};

/// Up to [`FAN_OUT`] members, each a bucket, or a group that stands for a q-node or for a stretch
/// of one's list.
#[derive(Debug, Clone, Default)]
pub(crate) struct DirectoryGroup {
    /// The boxes around each member's southern and northern ends.
    pub(crate) boxes: [BoxColumns; 2],
    /// The running totals of the most service that a route can gain in each member (the paper's
    /// `s_ub`).
    ///
    /// Normalised and weighted like the service itself, so that the two can be added.
    totals: [u128; FAN_OUT],
    /// Each member's number among the buckets or the groups.
    pub(crate) members: [u32; FAN_OUT],
    /// The number of buckets in each member. It is 1 for a bucket, and only for one.
    pub(crate) sizes: [u32; FAN_OUT],
    /// The places that hold a member.
    pub(crate) present: u16,
}

impl DirectoryGroup {
    /// The value of all items in these members.
    #[inline]
    pub(crate) fn value(&self, members: u16) -> Amount {
        Amount::from_bits(masked_sum(&self.totals, members.into()))
    }

    /// The members that hold at most this many buckets.
    pub(crate) fn up_to(&self, buckets: u32) -> u16 {
        self.sizes
            .iter()
            .rev()
            .fold(0, |mask, &size| mask << 1 | u16::from(size <= buckets))
            & self.present
    }
}

/// A tree of up to so many buckets is packed on one thread.
const SERIAL: usize = if cfg!(test) { 40 } else { 1 << 12 };
/// The buckets of a subtree for each of its groups, at the least in most trees.
const USUAL_MEMBERS: usize = 7;

/// What one member of a group stands for.
#[derive(Debug, Clone, Copy)]
enum Subtree<'a> {
    Node(u32),
    /// Consecutive buckets of one q-node's list, with the boxes that stand for each if the list is
    /// plain.
    Stretch(&'a [u32], Option<&'a [BoundingBox; 2]>),
}

/// A member's number, boxes and total.
type PackedMember = (u32, [BoundingBox; 2], Amount);

struct DirectoryPacker<'a> {
    nodes: &'a [QNode],
    buckets: &'a Buckets,
    /// The number of buckets in and below each q-node.
    sizes: &'a [usize],
    /// The boxes around each q-node's list, if lists are plain.
    list_bounds: &'a [[BoundingBox; 2]],
}

fn union(a: [BoundingBox; 2], b: [BoundingBox; 2]) -> [BoundingBox; 2] {
    [a[0].union(b[0]), a[1].union(b[1])]
}

impl<'a> DirectoryPacker<'a> {
    fn size(&self, subtree: Subtree) -> usize {
        match subtree {
            Subtree::Node(node) => self.sizes[node as usize],
            Subtree::Stretch(buckets, _) => buckets.len(),
        }
    }

    fn open(&self, subtree: Subtree<'a>) -> Vec<Subtree<'a>> {
        match subtree {
            Subtree::Node(id) => {
                let node = &self.nodes[id as usize];
                let list = Subtree::Stretch(&node.list, self.list_bounds.get(id as usize));
                let subtrees = node
                    .children
                    .iter()
                    .flatten()
                    .map(|&child| Subtree::Node(child))
                    .chain([list]);
                subtrees.filter(|&subtree| self.size(subtree) > 0).collect()
            }
            Subtree::Stretch(buckets, bounds) => {
                let z_id = |bucket: &u32| self.buckets.header(*bucket).z_id;
                let at =
                    match (z_id(&buckets[0]) ^ z_id(&buckets[buckets.len() - 1])).checked_ilog2() {
                        Some(bit) => buckets.partition_point(|bucket| z_id(bucket) >> bit & 1 == 0),
                        None => buckets.len() / 2,
                    };
                let (before, after) = buckets.split_at(at.clamp(1, buckets.len() - 1));
                vec![
                    Subtree::Stretch(before, bounds),
                    Subtree::Stretch(after, bounds),
                ]
            }
        }
    }

    fn list_buckets(&self, subtree: Subtree<'a>, out: &mut Vec<Subtree<'a>>) {
        match subtree {
            Subtree::Node(_) => self
                .open(subtree)
                .into_iter()
                .for_each(|subtree| self.list_buckets(subtree, out)),
            Subtree::Stretch(buckets, bounds) => {
                out.extend(buckets.chunks(1).map(|one| Subtree::Stretch(one, bounds)))
            }
        }
    }

    /// Opens the largest subtrees until they fill a group, or each would fill at most one with
    /// buckets.
    fn members(&self, whole: Subtree<'a>) -> Vec<Subtree<'a>> {
        let mut subtrees = Vec::with_capacity(FAN_OUT);
        if self.size(whole) <= FAN_OUT {
            self.list_buckets(whole, &mut subtrees);
            return subtrees;
        }
        subtrees.push(whole);
        while let Some((at, &largest)) = subtrees
            .iter()
            .enumerate()
            .max_by_key(|(_, subtree)| self.size(**subtree))
            && self.size(largest) > FAN_OUT
        {
            let opened = self.open(largest);
            if subtrees.len() - 1 + opened.len() > FAN_OUT {
                break;
            }
            subtrees.splice(at..=at, opened);
        }
        subtrees
    }

    /// Packs a subtree, and adds its groups to `groups`.
    fn member(&self, subtree: Subtree<'a>, groups: &mut Vec<DirectoryGroup>) -> PackedMember {
        match subtree {
            Subtree::Stretch(&[bucket], bounds) => {
                let header = self.buckets.header(bucket);
                (
                    bucket,
                    *bounds.unwrap_or(&header.bounds),
                    self.buckets.total(bucket),
                )
            }
            Subtree::Node(_) if self.size(subtree) == 1 => {
                self.member(self.open(subtree)[0], groups)
            }
            _ => self.group(subtree, groups),
        }
    }

    /// [`DirectoryPacker::member`] for each of `subtrees`, on all threads.
    fn side_by_side(
        &self,
        subtrees: &[Subtree<'a>],
        groups: &mut Vec<DirectoryGroup>,
    ) -> Vec<PackedMember> {
        let pack = |&subtree: &Subtree<'a>| {
            let mut own = Vec::with_capacity(self.size(subtree) / USUAL_MEMBERS + 1);
            (self.member(subtree, &mut own), own)
        };
        let packed: Vec<_> = subtrees.par_iter().with_max_len(1).map(pack).collect();
        groups.reserve_exact(packed.iter().map(|part| part.1.len()).sum());
        let append = |(mut member, own): (PackedMember, Vec<DirectoryGroup>)| {
            let first = groups.len() as u32;
            member.0 += if own.is_empty() { 0 } else { first };
            groups.extend(own.into_iter().map(|mut group| {
                let inner = group.present & !group.up_to(1);
                ones(inner.into()).for_each(|at| group.members[at] += first);
                group
            }));
            member
        };
        packed.into_iter().map(append).collect()
    }

    fn group(&self, whole: Subtree<'a>, groups: &mut Vec<DirectoryGroup>) -> PackedMember {
        let id = groups.len();
        groups.push(DirectoryGroup::default());
        let subtrees = self.members(whole);
        let members = match whole {
            Subtree::Node(0) if self.size(whole) > SERIAL => self.side_by_side(&subtrees, groups),
            _ => (subtrees.iter().map(|&subtree| self.member(subtree, groups))).collect(),
        };
        let mut group = DirectoryGroup::default();
        let mut around = [BoundingBox::EMPTY; 2];
        let mut total = Amount::ZERO;
        for (at, (&subtree, (member, bounds, value))) in subtrees.iter().zip(members).enumerate() {
            (around, total) = (union(around, bounds), total + value);
            (group.members[at], group.sizes[at], group.totals[at]) =
                (member, self.size(subtree) as u32, total.to_bits());
            group.present |= 1 << at;
            for (boxes, bounds) in group.boxes.iter_mut().zip(bounds) {
                boxes.set(at, bounds);
            }
        }
        groups[id] = group;
        (id as u32, around, total)
    }
}

/// The groups of a tree, the root first. An empty tree has none.
pub(super) fn pack(nodes: &[QNode], buckets: &Buckets, plain: bool) -> Vec<DirectoryGroup> {
    let mut sizes = vec![0; nodes.len()];
    // A child is always made after its parent.
    for (id, node) in nodes.iter().enumerate().rev() {
        sizes[id] = node.list.len()
            + node
                .children
                .iter()
                .flatten()
                .map(|&child| sizes[child as usize])
                .sum::<usize>();
    }
    let around = |list: &[u32]| {
        list.iter()
            .map(|&id| buckets.header(id).bounds)
            .fold([BoundingBox::EMPTY; 2], union)
    };
    let list_bounds: Vec<_> = nodes
        .iter()
        .filter(|_| plain)
        .map(|node| around(&node.list))
        .collect();
    let packer = DirectoryPacker {
        nodes,
        buckets,
        sizes: &sizes,
        list_bounds: &list_bounds,
    };
    let mut groups = Vec::new();
    if sizes[0] > 0 {
        packer.group(Subtree::Node(0), &mut groups);
    }
    groups
}
