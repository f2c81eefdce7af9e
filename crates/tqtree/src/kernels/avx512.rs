//! The kernels in AVX-512.

#![allow(unsafe_code)]

use std::arch::x86_64::*;

use super::columns::{BoxColumns, PointColumns};
use super::portable::record;
use crate::disc::Disc;

#[inline]
#[target_feature(enable = "avx512f")]
fn load<T: Copy>(values: &[T; 16]) -> __m512i {
    const { assert!(size_of::<T>() == 4) };
    // SAFETY: the array is 64 bytes long, and this load needs no alignment.
    unsafe { _mm512_loadu_si512(values.as_ptr().cast()) }
}

#[inline]
#[target_feature(enable = "avx512f")]
fn squared(disc: &Disc, east: __m512, north: __m512) -> __m512 {
    let east = _mm512_mul_ps(east, _mm512_set1_ps(disc.shrink));
    _mm512_fmadd_ps(east, east, _mm512_mul_ps(north, north))
}

#[inline]
#[target_feature(enable = "avx512f")]
fn at_most(values: __m512, limit: f32) -> u16 {
    _mm512_cmp_ps_mask::<_CMP_LE_OQ>(values, _mm512_set1_ps(limit))
}

#[target_feature(enable = "avx512f,avx512bw,avx512vl,popcnt")]
pub(super) fn boxes(discs: &[Disc], stops: &[u32], boxes: &BoxColumns, out: &mut [u32]) {
    let x = load(&boxes.x);
    let y = load(&boxes.y);
    let half_x = load(&boxes.half_x);
    let half_y = load(&boxes.half_y);
    let along = |centre, half, stop| {
        let away = _mm512_abs_epi32(_mm512_sub_epi32(centre, _mm512_set1_epi32(stop)));
        let near = _mm512_cvtepu32_ps(_mm512_sub_epi32(_mm512_max_epu32(away, half), half));
        (
            near,
            _mm512_add_ps(_mm512_cvtepu32_ps(away), _mm512_cvtepu32_ps(half)),
        )
    };
    for &stop in stops {
        let disc = &discs[stop as usize];
        let east = along(x, half_x, disc.x);
        let north = along(y, half_y, disc.y);
        let touched = at_most(squared(disc, east.0, north.0), disc.outer);
        let whole = at_most(squared(disc, east.1, north.1), disc.inner);
        out[stop as usize] = u32::from(touched) | u32::from(whole) << 16;
    }
}

#[target_feature(enable = "avx512f,avx512bw,avx512vl,popcnt")]
pub(super) fn points(
    discs: &[Disc],
    stops: &[u32],
    side: PointColumns,
    out: &mut [u64],
    doubts: &mut Vec<(u32, u64)>,
) {
    match side.lanes.count_ones() {
        ..=32 => points_in::<2>(discs, stops, side, out, doubts),
        33..=48 => points_in::<3>(discs, stops, side, out, doubts),
        _ => points_in::<4>(discs, stops, side, out, doubts),
    }
}

#[inline]
#[target_feature(enable = "avx512f,avx512bw,avx512vl,popcnt")]
fn points_in<const PARTS: usize>(
    discs: &[Disc],
    stops: &[u32],
    side: PointColumns,
    out: &mut [u64],
    doubts: &mut Vec<(u32, u64)>,
) {
    let mut x = [_mm512_setzero_si512(); PARTS];
    let mut y = [_mm512_setzero_si512(); PARTS];
    for part in 0..PARTS {
        (x[part], y[part]) = (
            load(&side.x.as_chunks().0[part]),
            load(&side.y.as_chunks().0[part]),
        );
    }
    let offset =
        |points, stop| _mm512_cvtepi32_ps(_mm512_sub_epi32(points, _mm512_set1_epi32(stop)));
    for &stop in stops {
        let disc = &discs[stop as usize];
        let mut inner = 0;
        let mut outer = 0;
        for part in 0..PARTS {
            let squared = squared(disc, offset(x[part], disc.x), offset(y[part], disc.y));
            inner |= u64::from(at_most(squared, disc.inner)) << (16 * part);
            outer |= u64::from(at_most(squared, disc.outer)) << (16 * part);
        }
        record(stop, inner, outer, side.lanes, out, doubts);
    }
}

/// Defines a selection of values that fill a vector `$lanes` at a time.
macro_rules! select {
    ($name:ident, $value:ty, $lanes:literal, $mask:ty, $load:ident, $compress:ident) => {
        #[target_feature(enable = "avx512f,avx512bw,avx512vl,popcnt")]
        pub(super) fn $name(values: &[$value], masks: &[u16], bit: u16, out: &mut Vec<$value>) {
            let count = values.len().min(masks.len());
            out.reserve(count + 32);
            let mut len = out.len();
            let bit = _mm512_set1_epi16(bit as i16);
            for start in (0..count).step_by(32) {
                let present = (u64::MAX >> (64 - (count - start).min(32))) as u32;
                // SAFETY: a masked load touches only its chosen lanes, and those lie below `count`.
                // A store writes one vector after fewer than `count` chosen values, which is within
                // the space reserved above.
                unsafe {
                    let masks = _mm512_maskz_loadu_epi16(present, masks.as_ptr().add(start).cast());
                    let chosen = _mm512_test_epi16_mask(masks, bit);
                    for part in 0..32 / $lanes {
                        let chosen = (chosen >> ($lanes * part)) as $mask;
                        let values = $load(
                            chosen,
                            values.as_ptr().wrapping_add(start + $lanes * part).cast(),
                        );
                        _mm512_storeu_si512(
                            out.as_mut_ptr().add(len).cast(),
                            $compress(values, chosen, values),
                        );
                        len += chosen.count_ones() as usize;
                    }
                }
            }
            // SAFETY: the stores above wrote every value below `len`.
            unsafe { out.set_len(len) };
        }
    };
}

select!(
    select,
    u32,
    16,
    u16,
    _mm512_maskz_loadu_epi32,
    _mm512_mask_compress_epi32
);
select!(
    select_pairs,
    [u32; 2],
    8,
    u8,
    _mm512_maskz_loadu_epi64,
    _mm512_mask_compress_epi64
);
