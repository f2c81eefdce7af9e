//! The kernels in plain Rust.

use super::columns::{BoxColumns, FAN_OUT, LANES, PointColumns};
use crate::disc::Disc;

/// Packs flags of 0 or 1 into bits. The multiplication gathers eight at a time.
#[inline]
fn pack<const N: usize>(flags: [u8; N]) -> u64 {
    let byte =
        |eight: &[u8; 8]| u64::from_le_bytes(*eight).wrapping_mul(0x0102_0408_1020_4080) >> 56;
    flags
        .as_chunks::<8>()
        .0
        .iter()
        .enumerate()
        .fold(0, |bits, (at, eight)| bits | byte(eight) << (8 * at))
}

pub(super) fn boxes(discs: &[Disc], stops: &[u32], boxes: &BoxColumns, out: &mut [u32]) {
    for &stop in stops {
        let disc = discs[stop as usize];
        let mut touched = [0; FAN_OUT];
        let mut whole = [0; FAN_OUT];
        for at in 0..FAN_OUT {
            let (near, far) = disc.to_box(
                (boxes.x[at], boxes.half_x[at]),
                (boxes.y[at], boxes.half_y[at]),
            );
            (touched[at], whole[at]) = (u8::from(near <= disc.outer), u8::from(far <= disc.inner));
        }
        out[stop as usize] = (pack(touched) | pack(whole) << FAN_OUT) as u32;
    }
}

pub(super) fn points(
    discs: &[Disc],
    stops: &[u32],
    side: PointColumns,
    out: &mut [u64],
    doubts: &mut Vec<(u32, u64)>,
) {
    for &stop in stops {
        let disc = discs[stop as usize];
        let mut inner = [0; LANES];
        let mut outer = [0; LANES];
        for lane in 0..LANES {
            let squared = disc.to_point(side.x[lane], side.y[lane]);
            (inner[lane], outer[lane]) = (
                u8::from(squared <= disc.inner),
                u8::from(squared <= disc.outer),
            );
        }
        record(stop, pack(inner), pack(outer), side.lanes, out, doubts);
    }
}

#[inline(always)]
pub(super) fn record(
    stop: u32,
    inner: u64,
    outer: u64,
    lanes: u64,
    out: &mut [u64],
    doubts: &mut Vec<(u32, u64)>,
) {
    out[stop as usize] = inner & lanes;
    let band = outer & !inner & lanes;
    if band != 0 {
        doubts.push((stop, band));
    }
}

#[inline]
pub(super) fn select<T: Copy + Default>(values: &[T], masks: &[u16], bit: u16, out: &mut Vec<T>) {
    // Writing every value and moving on only after the chosen ones avoids a branch that cannot be
    // predicted.
    let mut len = out.len();
    out.resize(len + values.len(), T::default());
    for (&value, &mask) in values.iter().zip(masks) {
        out[len] = value;
        len += usize::from(mask & bit != 0);
    }
    out.truncate(len);
}

pub(super) use select as select_pairs;
