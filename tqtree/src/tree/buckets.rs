//! Buckets (the paper's z-nodes), in flat columns.

use rayon::prelude::*;

use crate::Amount;
use crate::bits::{lowest, masked_sum};
use crate::disc::{Bounds, units};
use crate::items::Items;
use crate::kernels::{LANES, Side};

/// What is known of a bucket without reading its items.
#[derive(Debug, Clone, Copy)]
pub(crate) struct Header {
    /// Where the bucket starts along the z-curve. A q-node's buckets are in this order.
    pub(super) z_id: u128,
    /// The boxes around the southern and the northern ends.
    pub(super) bounds: [Bounds; 2],
    pub(super) total: Amount,
    /// The lanes whose trip runs from the second side to the first.
    pub(crate) turned: u64,
    pub(crate) len: u8,
}

impl Header {
    const EMPTY: Self = Self { z_id: 0, bounds: [Bounds::EMPTY; 2], total: Amount::ZERO, turned: 0, len: 0 };
}

/// Buckets of up to [`LANES`] items each.
#[derive(Debug, Clone)]
pub(crate) struct Buckets {
    headers: Vec<Header>,
    /// For each bucket, a column of item numbers, and then an x and a y column for each side.
    columns: Vec<i32>,
    /// For each bucket, the running totals of its items' values. Empty if every item is worth one.
    totals: Vec<u128>,
    sides: usize,
    are_units: bool,
}

impl Buckets {
    /// `count` buckets. `content` appends a bucket's items to a list, and returns its z-id.
    pub(super) fn build(
        items: Items,
        count: usize,
        content: impl Fn(usize, &mut Vec<u32>) -> u128 + Sync,
        value: impl Fn(u32) -> Amount + Sync,
    ) -> Self {
        let (sides, are_units) = (items.sides(), items.are_units());
        let mut buckets = Self { headers: Vec::new(), columns: Vec::new(), totals: Vec::new(), sides, are_units };
        let stride = buckets.stride();
        buckets.headers = vec![Header::EMPTY; count];
        buckets.columns = vec![0; count * stride];
        let parts = buckets.headers.par_iter_mut().zip(buckets.columns.par_chunks_mut(stride)).enumerate();
        parts.with_min_len(64).for_each_init(Vec::new, |members, (bucket, (header, columns))| {
            members.clear();
            let z_id = content(bucket, members);
            *header = write_columns(items, z_id, members, columns);
        });
        if !are_units {
            buckets.totals = vec![0; count * LANES];
            let parts =
                (&mut buckets.headers, buckets.columns.par_chunks(stride), buckets.totals.par_chunks_mut(LANES));
            parts.into_par_iter().with_min_len(64).for_each(|(header, columns, totals)| {
                header.total =
                    write_totals(columns[..header.len.into()].iter().map(|&item| value(item as u32)), totals);
            });
        }
        buckets
    }

    /// Replaces a bucket's content, or adds a bucket if `bucket` is the number of buckets.
    pub(super) fn set(&mut self, items: Items, bucket: usize, z_id: u128, content: &[(u32, Amount)]) {
        let stride = self.stride();
        if bucket == self.headers.len() {
            self.headers.push(Header::EMPTY);
            self.columns.resize((bucket + 1) * stride, 0);
        }
        let members: Vec<u32> = content.iter().map(|member| member.0).collect();
        self.headers[bucket] = write_columns(items, z_id, &members, &mut self.columns[bucket * stride..][..stride]);
        if !self.are_units {
            self.totals.resize(self.headers.len() * LANES, 0);
            let totals = &mut self.totals[bucket * LANES..][..LANES];
            self.headers[bucket].total = write_totals(content.iter().map(|member| member.1), totals);
        }
    }

    fn stride(&self) -> usize {
        (1 + 2 * self.sides) * LANES
    }

    pub(super) fn len(&self) -> usize {
        self.headers.len()
    }

    /// The number of ends that an item has here: one under the points model, else two.
    #[inline]
    pub(crate) fn sides(&self) -> usize {
        self.sides
    }

    /// Whether every item is worth exactly one.
    #[inline]
    pub(crate) fn are_units(&self) -> bool {
        self.are_units
    }

    #[inline]
    pub(crate) fn header(&self, bucket: u32) -> &Header {
        &self.headers[bucket as usize]
    }

    #[inline]
    fn column(&self, bucket: u32, column: usize) -> &[i32; LANES] {
        &self.columns.as_chunks().0[bucket as usize * (1 + 2 * self.sides) + column]
    }

    #[inline]
    pub(crate) fn side(&self, bucket: u32, side: usize) -> Side<'_> {
        let lanes = lowest(self.header(bucket).len.into());
        Side { x: self.column(bucket, 1 + 2 * side), y: self.column(bucket, 2 + 2 * side), lanes }
    }

    #[inline]
    pub(crate) fn item(&self, bucket: u32, lane: usize) -> u32 {
        self.column(bucket, 0)[lane] as u32
    }

    /// The value of the items in these lanes.
    #[inline(always)]
    pub(crate) fn value(&self, bucket: u32, lanes: u64) -> Amount {
        if self.are_units {
            return Amount::from_count(lanes.count_ones().into());
        }
        Amount::from_bits(masked_sum(&self.totals[bucket as usize * LANES..][..LANES], lanes))
    }

    /// A bucket's items with their values.
    pub(super) fn content(&self, bucket: u32) -> impl Iterator<Item = (u32, Amount)> {
        (0..self.header(bucket).len.into()).map(move |lane| (self.item(bucket, lane), self.value(bucket, 1 << lane)))
    }

    pub(super) fn bytes(&self) -> usize {
        size_of::<Header>() * self.headers.capacity() + 4 * self.columns.capacity() + 16 * self.totals.capacity()
    }
}

#[multiversion::multiversion(targets("x86_64+avx512f+avx512vl+avx512dq+avx512bw", "x86_64+avx2"))]
fn write_columns(items: Items, z_id: u128, members: &[u32], columns: &mut [i32]) -> Header {
    // The points lie all over memory. A loop that only copies them lets the processor wait for many at once.
    let mut ends = [items.ends(members[0]); LANES];
    for (ends, &item) in ends.iter_mut().zip(members) {
        *ends = items.ends(item);
    }
    let mut sides = [[0; LANES]; 4];
    let mut turned = 0;
    for (lane, &[a, b]) in ends.iter().enumerate() {
        let (a_x, a_y, b_x, b_y) = (units(a.lon), units(a.lat), units(b.lon), units(b.lat));
        let turn = a.lat > b.lat;
        (sides[0][lane], sides[2][lane]) = if turn { (b_x, a_x) } else { (a_x, b_x) };
        (sides[1][lane], sides[3][lane]) = if turn { (b_y, a_y) } else { (a_y, b_y) };
        turned |= u64::from(turn) << lane;
    }
    let (numbers, coordinates) = columns.split_at_mut(LANES);
    numbers.iter_mut().zip(members).for_each(|(number, &item)| *number = item as i32);
    coordinates.copy_from_slice(&sides.as_flattened()[..coordinates.len()]);

    // The spare lanes repeat the first item, so they change no box.
    let mut bounds = [Bounds::EMPTY; 2];
    for (at, column) in sides.iter().enumerate() {
        bounds[at / 2].min[at % 2] = column.iter().fold(i32::MAX, |least, &value| least.min(value));
        bounds[at / 2].max[at % 2] = column.iter().fold(i32::MIN, |most, &value| most.max(value));
    }
    Header { z_id, bounds, total: Amount::from_count(members.len() as u64), turned, len: members.len() as u8 }
}

fn write_totals(values: impl Iterator<Item = Amount>, totals: &mut [u128]) -> Amount {
    let mut sum = 0;
    for (total, value) in totals.iter_mut().zip(values) {
        sum += value.to_bits();
        *total = sum;
    }
    Amount::from_bits(sum)
}
