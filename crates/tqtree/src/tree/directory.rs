//! The q-nodes and buckets, packed sixteen to a group so that one vector instruction tests a stop against them all.

use super::buckets::Buckets;
use super::qnode::QNode;
use crate::Amount;
use crate::bits::masked_sum;
use crate::disc::Bounds;
use crate::kernels::{Boxes, FAN_OUT};

/// Up to [`FAN_OUT`] members, each a bucket, or a group that stands for a q-node or for a stretch of one's list.
#[derive(Debug, Clone, Default)]
pub(crate) struct Group {
    /// The boxes around each member's southern and northern ends.
    pub(crate) boxes: [Boxes; 2],
    /// The running totals of the most service that a route can gain in each member (the paper's `s_ub`).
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

impl Group {
    /// The value of all items in these members.
    #[inline]
    pub(crate) fn value(&self, members: u16) -> Amount {
        Amount::from_bits(masked_sum(&self.totals, members.into()))
    }

    /// The members that hold at most this many buckets.
    pub(crate) fn up_to(&self, buckets: u32) -> u16 {
        self.sizes.iter().rev().fold(0, |mask, &size| mask << 1 | u16::from(size <= buckets)) & self.present
    }
}

#[derive(Debug, Clone, Copy)]
enum Part<'a> {
    Node(u32),
    /// Consecutive buckets of one q-node's list, with the boxes that stand for each if the list is plain.
    Stretch(&'a [u32], Option<&'a [Bounds; 2]>),
}

struct Packer<'a> {
    nodes: &'a [QNode],
    buckets: &'a Buckets,
    /// The number of buckets in and below each q-node.
    sizes: &'a [usize],
    /// The boxes around each q-node's list, if lists are plain.
    list_bounds: &'a [[Bounds; 2]],
    groups: Vec<Group>,
}

fn union(a: [Bounds; 2], b: [Bounds; 2]) -> [Bounds; 2] {
    [a[0].union(b[0]), a[1].union(b[1])]
}

impl<'a> Packer<'a> {
    fn size(&self, part: Part) -> usize {
        match part {
            Part::Node(node) => self.sizes[node as usize],
            Part::Stretch(buckets, _) => buckets.len(),
        }
    }

    fn open(&self, part: Part<'a>) -> Vec<Part<'a>> {
        match part {
            Part::Node(id) => {
                let node = &self.nodes[id as usize];
                let list = Part::Stretch(&node.list, self.list_bounds.get(id as usize));
                let parts = node.children.iter().flatten().map(|&child| Part::Node(child)).chain([list]);
                parts.filter(|&part| self.size(part) > 0).collect()
            }
            Part::Stretch(buckets, bounds) => {
                let z_id = |bucket: &u32| self.buckets.header(*bucket).z_id;
                let at = match (z_id(&buckets[0]) ^ z_id(&buckets[buckets.len() - 1])).checked_ilog2() {
                    Some(bit) => buckets.partition_point(|bucket| z_id(bucket) >> bit & 1 == 0),
                    None => buckets.len() / 2,
                };
                let (before, after) = buckets.split_at(at.clamp(1, buckets.len() - 1));
                vec![Part::Stretch(before, bounds), Part::Stretch(after, bounds)]
            }
        }
    }

    fn list_buckets(&self, part: Part<'a>, out: &mut Vec<Part<'a>>) {
        match part {
            Part::Node(_) => self.open(part).into_iter().for_each(|part| self.list_buckets(part, out)),
            Part::Stretch(buckets, bounds) => out.extend(buckets.chunks(1).map(|one| Part::Stretch(one, bounds))),
        }
    }

    /// Opens the largest parts until they fill a group, or each would fill at most one with buckets.
    fn members(&self, whole: Part<'a>) -> Vec<Part<'a>> {
        let mut parts = Vec::with_capacity(FAN_OUT);
        if self.size(whole) <= FAN_OUT {
            self.list_buckets(whole, &mut parts);
            return parts;
        }
        parts.push(whole);
        while let Some((at, &largest)) = parts.iter().enumerate().max_by_key(|(_, part)| self.size(**part))
            && self.size(largest) > FAN_OUT
        {
            let opened = self.open(largest);
            if parts.len() - 1 + opened.len() > FAN_OUT {
                break;
            }
            parts.splice(at..=at, opened);
        }
        parts
    }

    /// Packs a part, and returns its number, boxes and total.
    fn member(&mut self, part: Part<'a>) -> (u32, [Bounds; 2], Amount) {
        match part {
            Part::Stretch(&[bucket], bounds) => {
                let header = self.buckets.header(bucket);
                (bucket, *bounds.unwrap_or(&header.bounds), self.buckets.total(bucket))
            }
            Part::Node(_) if self.size(part) == 1 => self.member(self.open(part)[0]),
            _ => self.group(part),
        }
    }

    fn group(&mut self, whole: Part<'a>) -> (u32, [Bounds; 2], Amount) {
        let id = self.groups.len();
        self.groups.push(Group::default());
        let (mut group, mut around, mut total) = (Group::default(), [Bounds::EMPTY; 2], Amount::ZERO);
        for (at, part) in self.members(whole).into_iter().enumerate() {
            let (member, bounds, value) = self.member(part);
            (around, total) = (union(around, bounds), total + value);
            (group.members[at], group.sizes[at], group.totals[at]) = (member, self.size(part) as u32, total.to_bits());
            group.present |= 1 << at;
            for (boxes, bounds) in group.boxes.iter_mut().zip(bounds) {
                ((boxes.x[at], boxes.half_x[at]), (boxes.y[at], boxes.half_y[at])) = (bounds.span(0), bounds.span(1));
            }
        }
        self.groups[id] = group;
        (id as u32, around, total)
    }
}

/// The groups of a tree, the root first. An empty tree has none.
pub(super) fn pack(nodes: &[QNode], buckets: &Buckets, plain: bool) -> Vec<Group> {
    let mut sizes = vec![0; nodes.len()];
    // A child is always made after its parent.
    for (id, node) in nodes.iter().enumerate().rev() {
        sizes[id] = node.list.len() + node.children.iter().flatten().map(|&child| sizes[child as usize]).sum::<usize>();
    }
    let around = |list: &[u32]| list.iter().map(|&id| buckets.header(id).bounds).fold([Bounds::EMPTY; 2], union);
    let list_bounds: Vec<_> = nodes.iter().filter(|_| plain).map(|node| around(&node.list)).collect();
    let mut packer = Packer { nodes, buckets, sizes: &sizes, list_bounds: &list_bounds, groups: Vec::new() };
    if sizes[0] > 0 {
        packer.group(Part::Node(0));
    }
    packer.groups
}
