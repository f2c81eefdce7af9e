//! The kernels in AVX2.

#![allow(unsafe_code)]

use std::arch::x86_64::*;

use super::portable::record;
use super::{Boxes, Side};
use crate::bits::ones;
use crate::disc::Disc;

/// The `part`-th run of values that fills a vector.
#[inline]
#[target_feature(enable = "avx2")]
fn load<T: Copy>(values: &[T], part: usize) -> __m256i {
    let lanes = const { 32 / size_of::<T>() };
    // SAFETY: the slice is 32 bytes long, and this load needs no alignment.
    unsafe { _mm256_loadu_si256(values[lanes * part..][..lanes].as_ptr().cast()) }
}

#[inline]
#[target_feature(enable = "avx2,fma")]
fn squared(disc: &Disc, east: __m256, north: __m256) -> __m256 {
    let east = _mm256_mul_ps(east, _mm256_set1_ps(disc.shrink));
    _mm256_fmadd_ps(east, east, _mm256_mul_ps(north, north))
}

#[inline]
#[target_feature(enable = "avx2")]
fn at_most(values: __m256, limit: f32) -> u32 {
    _mm256_movemask_ps(_mm256_cmp_ps::<_CMP_LE_OQ>(values, _mm256_set1_ps(limit))) as u32
}

#[target_feature(enable = "avx2,fma,popcnt")]
pub(super) fn boxes(discs: &[Disc], stops: &[u32], boxes: &Boxes, out: &mut [u32]) {
    // The conversion is signed, and reads the largest offset, 2³¹, as its negative.
    let float = |value| _mm256_andnot_ps(_mm256_set1_ps(-0.0), _mm256_cvtepi32_ps(value));
    let along = |centre, half, stop| {
        let away = _mm256_abs_epi32(_mm256_sub_epi32(centre, _mm256_set1_epi32(stop)));
        (float(_mm256_sub_epi32(_mm256_max_epu32(away, half), half)), _mm256_add_ps(float(away), float(half)))
    };
    for &stop in stops {
        let disc = &discs[stop as usize];
        let mut found = 0;
        for part in 0..2 {
            let east = along(load(&boxes.x, part), load(&boxes.half_x, part), disc.x);
            let north = along(load(&boxes.y, part), load(&boxes.half_y, part), disc.y);
            let touched = at_most(squared(disc, east.0, north.0), disc.outer);
            found |= (touched | at_most(squared(disc, east.1, north.1), disc.inner) << 16) << (8 * part);
        }
        out[stop as usize] = found;
    }
}

#[target_feature(enable = "avx2,fma,popcnt")]
pub(super) fn points(discs: &[Disc], stops: &[u32], side: Side, out: &mut [u64], doubts: &mut Vec<(u32, u64)>) {
    let offset = |points, stop| _mm256_cvtepi32_ps(_mm256_sub_epi32(points, _mm256_set1_epi32(stop)));
    for &stop in stops {
        let disc = &discs[stop as usize];
        let (mut inner, mut outer) = (0, 0);
        for part in 0..side.lanes.count_ones().div_ceil(8).min(8) as usize {
            let squared = squared(disc, offset(load(side.x, part), disc.x), offset(load(side.y, part), disc.y));
            inner |= u64::from(at_most(squared, disc.inner)) << (8 * part);
            outer |= u64::from(at_most(squared, disc.outer)) << (8 * part);
        }
        record(stop, inner, outer, side.lanes, out, doubts);
    }
}

#[target_feature(enable = "avx2,fma,popcnt")]
pub(super) fn select<T: Copy + Default>(values: &[T], masks: &[u16], bit: u16, out: &mut Vec<T>) {
    let (blocks, rest) = masks.as_chunks::<64>();
    let unset = |block: &[u16; 64], part| {
        _mm256_cmpeq_epi16(_mm256_and_si256(load(block, part), _mm256_set1_epi16(bit as i16)), _mm256_setzero_si256())
    };
    for (block, values) in blocks.iter().zip(values.chunks(64)) {
        let half = |part| {
            let bytes = _mm256_packs_epi16(unset(block, part), unset(block, part + 1));
            u64::from(!_mm256_movemask_epi8(_mm256_permute4x64_epi64::<0b11_01_10_00>(bytes)) as u32)
        };
        out.extend(ones(half(0) | half(2) << 32).map(|at| values[at]));
    }
    super::portable::select(&values[masks.len() - rest.len()..], rest, bit, out);
}

pub(super) use select as select_pairs;
