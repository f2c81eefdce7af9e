//! Buckets (the paper's z-nodes), in flat columns.

use std::ops::Range;

use rayon::prelude::*;

use crate::bits::{lowest, masked_sum};
use crate::disc::{BoundingBox, metres_north, units};
use crate::items::{ItemValues, Items, is_turned};
use crate::kernels::{LANES, PointColumns, prefetch};
use crate::{Amount, Point};

/// What is known of a bucket without reading its items. It fills one cache line.
#[derive(Debug, Clone, Copy)]
#[repr(align(64))]
pub(crate) struct BucketHeader {
    /// Where the bucket starts along the z-curve. A q-node's buckets are in this order.
    pub(super) z_id: u128,
    /// The boxes around the southern and the northern ends.
    pub(super) bounds: [BoundingBox; 2],
    /// The lanes whose trip runs from the second side to the first.
    pub(crate) turned: u64,
    /// The number of items that there is room for before this bucket's.
    start: u32,
    pub(crate) len: u8,
    /// The number of items that there is room for here.
    capacity: u8,
}

impl BucketHeader {
    fn at(start: usize, capacity: usize) -> Self {
        Self {
            z_id: 0,
            bounds: [BoundingBox::EMPTY; 2],
            turned: 0,
            start: start as u32,
            len: 0,
            capacity: capacity as u8,
        }
    }
}

/// Buckets of up to [`LANES`] items each, with no space between them.
#[derive(Debug, Clone)]
pub(crate) struct Buckets {
    headers: Vec<BucketHeader>,
    /// For each bucket, an x and a y column for each side, and then a column of item numbers. At
    /// least [`LANES`] values follow the start of every column, so that kernels can load whole
    /// vectors.
    columns: Vec<i32>,
    /// For each bucket, the running totals of its items' values. Empty if every item is worth one.
    totals: Vec<u128>,
    sides: usize,
    are_units: bool,
}

impl Buckets {
    /// A bucket for each of `ranges` in `members`, whose low 32 bits are items. `z_id` gives an
    /// item's.
    pub(super) fn build(
        items: Items,
        values: &ItemValues,
        members: &[u64],
        ranges: &[Range<usize>],
        z_id: impl Fn(u32) -> u128 + Sync,
    ) -> Self {
        const TASK: usize = 256;
        let sides = items.sides();
        let are_units = items.are_units();
        let mut count = 0;
        let header = |range: &Range<usize>| {
            count += range.len();
            BucketHeader::at(count - range.len(), range.len())
        };
        let mut headers: Vec<BucketHeader> = ranges.iter().map(header).collect();
        let mut columns = vec![0; (count + LANES) * (2 * sides + 1)];
        let mut totals = vec![0; if are_units { 0 } else { count }];

        let mut rest = (columns.as_mut_slice(), totals.as_mut_slice());
        let mut tasks = Vec::new();
        for (headers, ranges) in headers.chunks_mut(TASK).zip(ranges.chunks(TASK)) {
            tasks.push((
                headers,
                ranges,
                take_slices(&mut rest, ranges.iter().map(Range::len).sum(), sides),
            ));
        }
        tasks
            .into_par_iter()
            .for_each(|(headers, ranges, mut rest)| {
                for (header, range) in headers.iter_mut().zip(ranges) {
                    let (columns, totals) = take_slices(&mut rest, range.len(), sides);
                    let own = &members[range.clone()];
                    let ahead = &members[(range.start + AHEAD).min(members.len())..];
                    write_columns(items, own, ahead, header, columns);
                    header.z_id = z_id(own[0] as u32);
                    let value = |(at, &item): (usize, &u64)| {
                        ahead
                            .get(at)
                            .into_iter()
                            .for_each(|&item| values.prefetch(item as u32));
                        values.get(items, item as u32)
                    };
                    write_totals(own.iter().enumerate().map(value), totals);
                }
            });
        Self {
            headers,
            columns,
            totals,
            sides,
            are_units,
        }
    }

    /// Replaces a bucket's content, or adds a bucket if `bucket` is the number of buckets.
    pub(super) fn set(
        &mut self,
        items: Items,
        bucket: usize,
        z_id: u128,
        content: &[(u32, Amount)],
    ) {
        let width = 2 * self.sides + 1;
        if bucket == self.headers.len() {
            self.headers.push(BucketHeader::at(0, 0));
        }
        let header = &mut self.headers[bucket];
        if usize::from(header.capacity) < content.len() {
            // A bucket that has outgrown its place moves to the end, with all the room that it can
            // ever need.
            let start = self.columns.len() / width - LANES;
            *header = BucketHeader::at(start, LANES);
            self.columns.resize((start + 2 * LANES) * width, 0);
            self.totals
                .resize(if self.are_units { 0 } else { start + LANES }, 0);
        }
        let start = header.start as usize;
        let members = content
            .iter()
            .map(|member| member.0.into())
            .collect::<Vec<_>>();
        write_columns(
            items,
            &members,
            &[],
            header,
            &mut self.columns[start * width..][..members.len() * width],
        );
        header.z_id = z_id;
        write_totals(
            content.iter().map(|member| member.1),
            self.totals.get_mut(start..).unwrap_or_default(),
        );
    }

    pub(crate) fn len(&self) -> usize {
        self.headers.len()
    }

    /// The median metres from south to north of a sample of the boxes.
    pub(crate) fn usual_height(&self) -> f64 {
        let sample = self.headers.iter().step_by(self.len() / 64 + 1);
        let mut heights: Vec<u32> = sample.map(|header| header.bounds[0].span(1).1).collect();
        heights.sort_unstable();
        heights
            .get(heights.len() / 2)
            .map_or(0.0, |&half| 2.0 * metres_north(half))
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
    pub(crate) fn header(&self, bucket: u32) -> &BucketHeader {
        &self.headers[bucket as usize]
    }

    #[inline]
    fn column_start(&self, bucket: u32, column: usize) -> usize {
        let header = self.header(bucket);
        header.start as usize * (2 * self.sides + 1) + column * usize::from(header.len)
    }

    #[inline]
    pub(crate) fn side(&self, bucket: u32, side: usize) -> PointColumns<'_> {
        let column = |column| {
            &self.columns[self.column_start(bucket, column)..]
                .as_chunks()
                .0[0]
        };
        PointColumns {
            x: column(2 * side),
            y: column(2 * side + 1),
            lanes: lowest(self.header(bucket).len.into()),
        }
    }

    /// One side of a bucket, and where the exact point of each of its lanes is.
    #[inline(always)]
    pub(crate) fn points<'a>(
        &'a self,
        items: Items<'a>,
        bucket: u32,
        side: usize,
    ) -> (PointColumns<'a>, impl Fn(usize) -> &'a Point) {
        let numbers = &self.columns[self.column_start(bucket, 2 * self.sides)..];
        let turned = self.header(bucket).turned;
        let point = move |lane: usize| {
            let end = side ^ (turned >> lane & 1) as usize;
            &items.trips.all_points()[items.places(numbers[lane] as u32)[end]]
        };
        (self.side(bucket, side), point)
    }

    #[inline]
    pub(crate) fn item(&self, bucket: u32, lane: usize) -> u32 {
        self.columns[self.column_start(bucket, 2 * self.sides) + lane] as u32
    }

    #[inline]
    pub(crate) fn prefetch_header(&self, bucket: u32) {
        prefetch(&self.headers, bucket as usize);
    }

    /// Starts to load a bucket's coordinates and values.
    #[inline]
    pub(crate) fn prefetch(&self, bucket: u32) {
        let coordinates =
            self.column_start(bucket, 0)..self.column_start(bucket, 2 * self.sides) + 16;
        coordinates
            .step_by(16)
            .for_each(|at| prefetch(&self.columns, at));
        if !self.are_units {
            let BucketHeader { start, len, .. } = *self.header(bucket);
            (0..len)
                .step_by(4)
                .for_each(|lane| prefetch(&self.totals, start as usize + usize::from(lane)));
        }
    }

    /// The value of the items in these lanes.
    #[inline(always)]
    pub(crate) fn value(&self, bucket: u32, lanes: u64) -> Amount {
        if self.are_units {
            return Amount::from_count(lanes.count_ones().into());
        }
        Amount::from_bits(masked_sum(
            &self.totals[self.header(bucket).start as usize..],
            lanes,
        ))
    }

    /// The value of all of a bucket's items.
    pub(super) fn total(&self, bucket: u32) -> Amount {
        self.value(bucket, lowest(self.header(bucket).len.into()))
    }

    /// A bucket's items with their values.
    pub(super) fn content(&self, bucket: u32) -> impl Iterator<Item = (u32, Amount)> {
        (0..self.header(bucket).len.into())
            .map(move |lane| (self.item(bucket, lane), self.value(bucket, 1 << lane)))
    }

    pub(super) fn bytes(&self) -> usize {
        size_of::<BucketHeader>() * self.headers.capacity()
            + 4 * self.columns.capacity()
            + 16 * self.totals.capacity()
    }
}

/// How many items ahead a build asks for the points that it will need. They lie all over memory.
const AHEAD: usize = 32;

/// The coordinate columns and the running totals of some buckets.
type ColumnSlices<'a> = (&'a mut [i32], &'a mut [u128]);

/// Splits the columns and totals of `count` items off the front of `rest`.
fn take_slices<'a>(rest: &mut ColumnSlices<'a>, count: usize, sides: usize) -> ColumnSlices<'a> {
    let (columns, totals) = std::mem::take(rest);
    let columns = columns.split_at_mut(count * (2 * sides + 1));
    let totals = totals.split_at_mut(count.min(totals.len()));
    *rest = (columns.1, totals.1);
    (columns.0, totals.0)
}

#[multiversion::multiversion(targets("x86_64+avx512f+avx512vl+avx512dq+avx512bw", "x86_64+avx2"))]
fn write_columns(
    items: Items,
    members: &[u64],
    ahead: &[u64],
    header: &mut BucketHeader,
    columns: &mut [i32],
) {
    let len = members.len().min(LANES);
    let points = items.trips.all_points();
    let mut degrees = [[0.0; LANES]; 4];
    let mut turned = 0;
    for lane in 0..len {
        if let Some(&item) = ahead.get(lane) {
            prefetch(points, items.places(item as u32)[0]);
        }
        let ends = items.ends(members[lane] as u32);
        let south = 2 * usize::from(is_turned(ends));
        (degrees[south][lane], degrees[south + 1][lane]) = (ends[0].lon, ends[0].lat);
        (degrees[2 - south][lane], degrees[3 - south][lane]) = (ends[1].lon, ends[1].lat);
        turned |= (south as u64 / 2) << lane;
    }
    let (coordinates, numbers) = columns.split_at_mut(columns.len() - len);
    numbers
        .iter_mut()
        .zip(members)
        .for_each(|(number, &item)| *number = item as i32);
    for (at, (column, degrees)) in coordinates.chunks_exact_mut(len).zip(&degrees).enumerate() {
        let mut least = i32::MAX;
        let mut most = i32::MIN;
        for (value, &degrees) in column.iter_mut().zip(degrees) {
            *value = units(degrees);
            (least, most) = (least.min(*value), most.max(*value));
        }
        (
            header.bounds[at / 2].min[at % 2],
            header.bounds[at / 2].max[at % 2],
        ) = (least, most);
    }
    header.bounds[1] = header.bounds[items.sides() - 1];
    (header.turned, header.len) = (turned, len as u8);
}

fn write_totals(values: impl Iterator<Item = Amount>, totals: &mut [u128]) {
    let mut sum = 0;
    for (total, value) in totals.iter_mut().zip(values) {
        sum += value.to_bits();
        *total = sum;
    }
}
