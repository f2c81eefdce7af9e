//! The nearest among some listed segments, for one point or for many at once.

use tqtree::{DEGREE, Point};

use crate::limits::MAX_SEGMENTS;
use crate::segment::Segment;

/// The points that are looked up together.
pub(crate) const BATCH: usize = 64;

/// A point, and the cosine of its latitude.
pub(crate) type ScaledPoint = (Point, f64);

/// The nearest segment so far.
#[derive(Debug, Clone, Copy)]
pub(crate) struct NearestSegment {
    pub(crate) segment: u32,
    /// How far along it the nearest point is, from 0 to 1.
    pub(crate) part: f64,
    /// In degrees of latitude, in the plane around the point.
    pub(crate) squared: f64,
}

impl NearestSegment {
    pub(crate) const NONE: Self = Self {
        segment: 0,
        part: 0.0,
        squared: f64::INFINITY,
    };

    pub(crate) fn metres(&self) -> f64 {
        self.squared.sqrt() * DEGREE
    }

    #[inline(always)]
    pub(crate) fn of(segments: &[Segment], segment: u32, (point, shrink): ScaledPoint) -> Self {
        let (part, squared) = segments[segment as usize].nearest(point, shrink);
        Self {
            segment,
            part,
            squared,
        }
    }

    /// Becomes the nearest of itself and the `listed` segments.
    #[inline(always)]
    pub(crate) fn improve(&mut self, segments: &[Segment], listed: &[u32], point: ScaledPoint) {
        for &segment in listed {
            let other = Self::of(segments, segment, point);
            // A tie goes by place, so that the order of the rows decides nothing.
            let is_before = || segments[segment as usize] < segments[self.segment as usize];
            if other.squared < self.squared || other.squared == self.squared && is_before() {
                *self = other;
            }
        }
    }
}

/// The last bits of a squared distance, which give way to a segment's number in a *key*.
const NUMBER: u64 = (1 << 28) - 1;
const _: () = assert!(MAX_SEGMENTS as u64 <= NUMBER);

/// Keeps each point's two least keys. It has no branch that depends on the points, so the processor
/// works on several pairs at once.
#[inline(never)]
fn measure_pairs(
    segments: &[Segment],
    points: &[ScaledPoint; BATCH],
    (owners, listed): (&[u8], &[u32]),
    keys: &mut [[u64; 2]; BATCH],
) {
    for (&at, &segment) in owners.iter().zip(listed) {
        let at = usize::from(at) % BATCH;
        let (point, shrink) = points[at];
        let squared = segments[segment as usize].nearest(point, shrink).1;
        let key = squared.to_bits() & !NUMBER | u64::from(segment);
        let [first, second] = keys[at];
        keys[at] = [first.min(key), second.min(first.max(key))];
    }
}

/// For each point, the nearest segment in its list, where the keys tell it from the next.
pub(crate) fn clear_winners(
    segments: &[Segment],
    points: &[ScaledPoint; BATCH],
    lists: &[&[u32]],
) -> [Option<u32>; BATCH] {
    const STRIDE: usize = 16;
    let mut keys = [[u64::MAX; 2]; BATCH];
    let mut owners = [0; 512];
    let mut listed = [0; 512];
    let mut count = 0;
    for (at, list) in lists.iter().enumerate() {
        for part in list.chunks(STRIDE) {
            if count + STRIDE > listed.len() {
                measure_pairs(segments, points, (&owners, &listed[..count]), &mut keys);
                count = 0;
            }
            owners[count..count + STRIDE].fill(at as u8);
            listed[count..count + part.len()].copy_from_slice(part);
            count += part.len();
        }
    }
    measure_pairs(segments, points, (&owners, &listed[..count]), &mut keys);
    keys.map(|[first, second]| (first ^ second > NUMBER).then_some((first & NUMBER) as u32))
}
