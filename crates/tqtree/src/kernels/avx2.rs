//! The kernels in AVX2.

#![allow(unsafe_code)]

use std::arch::x86_64::*;

use super::columns::{BoxColumns, PointColumns};
use super::portable;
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

#[target_feature(enable = "avx2,fma,popcnt")]
pub(super) fn boxes(discs: &[Disc], stops: &[u32], boxes: &BoxColumns, out: &mut [u32]) {
    // The conversion is signed, and reads the largest offset, 2³¹, as its negative.
    let float = |value| _mm256_andnot_ps(_mm256_set1_ps(-0.0), _mm256_cvtepi32_ps(value));
    let along = |centre, half, stop| {
        let away = _mm256_abs_epi32(_mm256_sub_epi32(centre, _mm256_set1_epi32(stop)));
        (
            float(_mm256_sub_epi32(_mm256_max_epu32(away, half), half)),
            _mm256_add_ps(float(away), float(half)),
        )
    };
    for &stop in stops {
        let disc = &discs[stop as usize];
        let at_most = |east, north, limit| {
            let squared = squared(disc, east, north);
            _mm256_castps_si256(_mm256_cmp_ps::<_CMP_LE_OQ>(squared, _mm256_set1_ps(limit)))
        };
        let half = |part| {
            let east = along(load(&boxes.x, part), load(&boxes.half_x, part), disc.x);
            let north = along(load(&boxes.y, part), load(&boxes.half_y, part), disc.y);
            (
                at_most(east.0, north.0, disc.outer),
                at_most(east.1, north.1, disc.inner),
            )
        };
        let low = half(0);
        let high = half(1);
        out[stop as usize] = signs(
            _mm256_packs_epi32(low.0, high.0),
            _mm256_packs_epi32(low.1, high.1),
        );
    }
}

#[target_feature(enable = "avx2,fma,popcnt")]
pub(super) fn points(
    discs: &[Disc],
    stops: &[u32],
    side: PointColumns,
    out: &mut [u64],
    doubts: &mut Vec<(u32, u64)>,
) {
    match side.lanes.count_ones() {
        ..=16 => points_in::<1>(discs, stops, side, out, doubts),
        17..=32 => points_in::<2>(discs, stops, side, out, doubts),
        33..=48 => points_in::<3>(discs, stops, side, out, doubts),
        _ => points_in::<4>(discs, stops, side, out, doubts),
    }
}

/// Measures `PAIRS` pairs of vectors.
#[inline]
#[target_feature(enable = "avx2,fma,popcnt")]
fn points_in<const PAIRS: usize>(
    discs: &[Disc],
    stops: &[u32],
    side: PointColumns,
    out: &mut [u64],
    doubts: &mut Vec<(u32, u64)>,
) {
    let offset =
        |points, stop| _mm256_cvtepi32_ps(_mm256_sub_epi32(points, _mm256_set1_epi32(stop)));
    for &stop in stops {
        let disc = &discs[stop as usize];
        // How far the squared distance is past the inner disc's. The bits of those floats that are
        // not negative are in their order, and below those of all others.
        let past = |part| {
            let east = offset(load(side.x, part), disc.x);
            let east = _mm256_mul_ps(east, _mm256_set1_ps(disc.shrink));
            let north = offset(load(side.y, part), disc.y);
            let rest = _mm256_fmsub_ps(north, north, _mm256_set1_ps(disc.inner));
            _mm256_castps_si256(_mm256_fmadd_ps(east, east, rest))
        };
        let mut nearest = _mm256_set1_epi32(-1);
        let mut pairs = [_mm256_setzero_si256(); 4];
        for (at, pair) in pairs.iter_mut().enumerate().take(PAIRS) {
            let first = past(2 * at);
            let second = past(2 * at + 1);
            nearest = _mm256_min_epu32(nearest, _mm256_min_epu32(first, second));
            *pair = _mm256_packs_epi32(first, second);
        }
        let mut inner = u64::from(signs(pairs[0], pairs[1]));
        if PAIRS > 2 {
            inner |= u64::from(signs(pairs[2], pairs[3])) << 32;
        }
        let width = _mm256_castps_si256(_mm256_set1_ps((disc.outer - disc.inner).max(0.0)));
        let in_band = _mm256_cmpeq_epi32(_mm256_min_epu32(nearest, width), nearest);
        if _mm256_movemask_epi8(in_band) == 0 {
            out[stop as usize] = inner & side.lanes;
        } else {
            portable_points(discs, stop, side, out, doubts);
        }
    }
}

/// The signs of 32 values, in their order, from two packed pairs of vectors.
#[inline]
#[target_feature(enable = "avx2")]
fn signs(first: __m256i, second: __m256i) -> u32 {
    let order = _mm256_setr_epi32(0, 4, 1, 5, 2, 6, 3, 7);
    _mm256_movemask_epi8(_mm256_permutevar8x32_epi32(
        _mm256_packs_epi16(first, second),
        order,
    )) as u32
}

/// One stop, with a point in its error band.
#[cold]
#[inline(never)]
fn portable_points(
    discs: &[Disc],
    stop: u32,
    side: PointColumns,
    out: &mut [u64],
    doubts: &mut Vec<(u32, u64)>,
) {
    portable::points(discs, &[stop], side, out, doubts);
}

/// For each choice among the values of a vector, the permutation that moves the chosen ones to its
/// front.
const fn compressions<const CHOICES: usize>() -> [[u32; 8]; CHOICES] {
    let mut table = [[0; 8]; CHOICES];
    let width = 8 / CHOICES.ilog2();
    let mut choice = 0;
    while choice < CHOICES {
        let mut from = 0;
        let mut to = 0;
        while from < 8 {
            table[choice][to] = from;
            to += choice >> (from / width) & 1;
            from += 1;
        }
        choice += 1;
    }
    table
}

/// Defines a selection of values that fill a vector `$lanes` at a time.
macro_rules! select {
    ($name:ident, $value:ty, $lanes:literal) => {
        #[target_feature(enable = "avx2,fma,popcnt")]
        pub(super) fn $name(values: &[$value], masks: &[u16], bit: u16, out: &mut Vec<$value>) {
            static TABLE: [[u32; 8]; 1 << $lanes] = compressions();
            let count = values.len().min(masks.len());
            let (values, last_values) = values[..count].as_chunks::<16>();
            let (masks, last_masks) = masks[..count].as_chunks::<16>();
            out.reserve(count);
            let start = out.as_mut_ptr();
            let mut len = out.len();
            for (values, masks) in values.iter().zip(masks) {
                let shared = _mm256_and_si256(load(masks, 0), _mm256_set1_epi16(bit as i16));
                let unset = _mm256_cmpeq_epi16(shared, _mm256_setzero_si256());
                let bytes = _mm_packs_epi16(
                    _mm256_castsi256_si128(unset),
                    _mm256_extracti128_si256::<1>(unset),
                );
                let chosen = !_mm_movemask_epi8(bytes) as usize;
                for part in 0..16 / $lanes {
                    let chosen = (chosen >> ($lanes * part)) % (1 << $lanes);
                    let front =
                        _mm256_permutevar8x32_epi32(load(values, part), load(&TABLE[chosen], 0));
                    // SAFETY: no more values were kept than were read before this vector, so it
                    // ends within the `count` places reserved above.
                    unsafe { _mm256_storeu_si256(start.add(len).cast(), front) };
                    len += chosen.count_ones() as usize;
                }
            }
            for (&value, &mask) in last_values.iter().zip(last_masks) {
                // SAFETY: as above, for one value.
                unsafe { start.add(len).write(value) };
                len += usize::from(mask & bit != 0);
            }
            // SAFETY: every value below `len` has been written.
            unsafe { out.set_len(len) };
        }
    };
}

select!(select, u32, 8);
select!(select_pairs, [u32; 2], 4);
