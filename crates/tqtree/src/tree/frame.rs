//! The square that a tree divides, and z-ids within it.

use crate::Point;
use crate::items::is_turned;

/// The depth of the smallest q-nodes: the frame's side is 2³² cells.
pub(super) const MAX_DEPTH: u8 = 32;

/// The square of the root q-node. Points outside it count as on its edge, which affects speed but
/// no answer.
///
/// An entry's *z-id* interleaves the cell numbers of its ends, one digit for each depth. A digit
/// names the quadrant of each end, so an entry belongs to a child q-node exactly when its digit
/// names the same quadrant twice.
#[derive(Debug, Clone, Copy)]
pub(super) struct Frame {
    corner: Point,
    /// Cells in a degree of longitude and of latitude.
    scale: [f64; 2],
    /// How many of an entry's ends are part of its z-id: 1 or 2.
    ends: usize,
}

impl Frame {
    /// The frame around nearly all of `points`, so that a few wild ones do not stretch it.
    pub(super) fn around(points: &[Point], ends: usize) -> Self {
        const SAMPLE: usize = 1024;
        let count = points.len().min(SAMPLE);
        // The jitter keeps the sample from falling in step with the length of trips.
        let pick = |at: usize| at * points.len() / count + at * 7919 % (points.len() / count);
        let span = |axis: fn(&Point) -> f64| {
            let mut values: Vec<f64> = (0..count).map(|at| axis(&points[pick(at)])).collect();
            values.sort_unstable_by(f64::total_cmp);
            let tail = count / 200;
            if count == 0 {
                (0.0, 0.0)
            } else {
                (values[tail], values[count - 1 - tail])
            }
        };
        let lon = span(|point| point.lon);
        let lat = span(|point| point.lat);
        let centre = Point::new(lon.0.midpoint(lon.1), lat.0.midpoint(lat.1));
        let shrink = centre.cos_lat().max(0.01);
        let side = 1.5 * ((lon.1 - lon.0) * shrink).max(lat.1 - lat.0).max(1e-3);
        let scale = (1u64 << MAX_DEPTH) as f64 / side;
        let corner = Point::new(centre.lon - side / shrink / 2.0, centre.lat - side / 2.0);
        Self {
            corner,
            scale: [scale * shrink, scale],
            ends,
        }
    }

    #[inline(always)]
    fn cell(&self, point: Point) -> [u32; 2] {
        // Adding 2⁵² leaves the rounded integer in the low bits.
        let whole = |value: f64| {
            (value.clamp(0.0, f64::from(u32::MAX)) + (1u64 << 52) as f64).to_bits() as u32
        };
        [
            whole((point.lon - self.corner.lon) * self.scale[0]),
            whole((point.lat - self.corner.lat) * self.scale[1]),
        ]
    }

    /// The bits in a digit.
    #[inline]
    pub(super) fn digit_bits(&self) -> u32 {
        2 * self.ends as u32
    }

    /// The digits in a 32-bit key.
    #[inline]
    pub(super) fn key_digits(&self) -> u8 {
        (32 / self.digit_bits()) as u8
    }

    /// The digit of the entries that lie wholly in a quadrant.
    pub(super) fn digit_of(&self, quadrant: usize) -> u32 {
        quadrant as u32 * if self.ends == 1 { 1 } else { 5 }
    }

    /// The 32 bits of a z-id that start with the digit for `depth`, a multiple of
    /// [`Frame::key_digits`].
    ///
    /// The southern end counts as the first, whichever is given first.
    #[inline(always)]
    pub(super) fn key(&self, ends: [Point; 2], depth: u8) -> u32 {
        if self.ends == 1 {
            let [x, y] = self.cell(ends[0]).map(|cell| {
                let bits = cell << depth >> 16;
                let bits = (bits | bits << 8) & 0x00ff_00ff;
                let bits = (bits | bits << 4) & 0x0f0f_0f0f;
                let bits = (bits | bits << 2) & 0x3333_3333;
                (bits | bits << 1) & 0x5555_5555
            });
            return y << 1 | x;
        }
        // Moves bit `i` of a byte to bit `4i`.
        let spread = |cell: u32| {
            let bits = cell << depth >> 24;
            let bits = (bits | bits << 12) & 0x000f_000f;
            let bits = (bits | bits << 6) & 0x0303_0303;
            (bits | bits << 3) & 0x1111_1111
        };
        let [a_x, a_y] = self.cell(ends[0]);
        let [b_x, b_y] = self.cell(ends[1]);
        let a = spread(a_y) << 1 | spread(a_x);
        let b = spread(b_y) << 1 | spread(b_x);
        std::hint::select_unpredictable(is_turned(ends), b << 2 | a, a << 2 | b)
    }

    /// Sets `keyed` to the first key of each of `pairs`, above its number from `first` on. The frame
    /// must be one for two ends.
    pub(super) fn first_keys(&self, pairs: &[[Point; 2]], first: u32, keyed: &mut [u64]) {
        first_keys(*self, pairs, first, keyed);
    }

    /// The whole z-id, in the upper bits.
    pub(super) fn z_id(&self, ends: [Point; 2]) -> u128 {
        let depths = (0..MAX_DEPTH).step_by(self.key_digits().into());
        depths.zip([96, 64, 32, 0]).fold(0, |id, (depth, shift)| {
            id | u128::from(self.key(ends, depth)) << shift
        })
    }

    /// The quadrant of a q-node at `depth` that holds both ends of an entry, if one does.
    pub(super) fn quadrant(&self, z_id: u128, depth: u8) -> Option<usize> {
        let digit =
            (z_id << (u32::from(depth) * self.digit_bits()) >> (128 - self.digit_bits())) as u32;
        (0..4).find(|&quadrant| self.digit_of(quadrant) == digit)
    }
}

#[multiversion::multiversion(targets("x86_64+avx512f+avx512vl+avx512dq+avx512bw", "x86_64+avx2"))]
fn first_keys(frame: Frame, pairs: &[[Point; 2]], first: u32, keyed: &mut [u64]) {
    let frame = Frame { ends: 2, ..frame };
    for (at, (entry, &ends)) in keyed.iter_mut().zip(pairs).enumerate() {
        *entry = u64::from(frame.key(ends, 0)) << 32 | (u64::from(first) + at as u64);
    }
}
