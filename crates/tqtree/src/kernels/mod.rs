//! The inner loops of a query, in the widest vector instructions that the processor has.
//!
//! Every version may round differently, since a [`Disc`] allows for that, but all give the same
//! answers.

#[cfg(target_arch = "x86_64")]
mod avx2;
#[cfg(target_arch = "x86_64")]
mod avx512;
mod columns;
mod portable;

pub(crate) use columns::{BoxColumns, FAN_OUT, LANES, PointColumns};

use crate::disc::Disc;

/// Starts to load a value into the cache. A place beyond the end does no harm.
///
/// Without it, waiting for memory takes about half of a build and of a query.
#[inline(always)]
#[allow(unsafe_code, unused_variables)]
pub(crate) fn prefetch<T>(values: &[T], at: usize) {
    #[cfg(target_arch = "x86_64")]
    // SAFETY: every x86-64 processor has SSE, and a prefetch never faults, whatever its address.
    unsafe {
        std::arch::x86_64::_mm_prefetch::<{ std::arch::x86_64::_MM_HINT_T0 }>(
            values.as_ptr().wrapping_add(at).cast(),
        );
    }
}

/// A set of kernels. A value proves that the processor can run them.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) struct Kernels(SimdLevel);

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
enum SimdLevel {
    Portable,
    #[cfg(target_arch = "x86_64")]
    Avx2,
    #[cfg(target_arch = "x86_64")]
    Avx512,
}

macro_rules! dispatch {
    ($kernels:expr, $name:ident($($argument:expr),*)) => {
        match $kernels.0 {
            SimdLevel::Portable => portable::$name($($argument),*),
            // SAFETY: only `Kernels::available` makes these levels, after detecting the features
            // that they enable.
            #[cfg(target_arch = "x86_64")]
            #[allow(unsafe_code)]
            SimdLevel::Avx2 => unsafe { avx2::$name($($argument),*) },
            #[cfg(target_arch = "x86_64")]
            #[allow(unsafe_code)]
            SimdLevel::Avx512 => unsafe { avx512::$name($($argument),*) },
        }
    };
}

impl Kernels {
    /// The sets that this processor can run, slowest first.
    pub(crate) fn available() -> Vec<Self> {
        #[allow(unused_mut)]
        let mut levels = vec![Self(SimdLevel::Portable)];
        #[cfg(target_arch = "x86_64")]
        if is_x86_feature_detected!("avx2")
            && is_x86_feature_detected!("fma")
            && is_x86_feature_detected!("popcnt")
        {
            levels.push(Self(SimdLevel::Avx2));
            if is_x86_feature_detected!("avx512f")
                && is_x86_feature_detected!("avx512bw")
                && is_x86_feature_detected!("avx512vl")
            {
                levels.push(Self(SimdLevel::Avx512));
            }
        }
        levels
    }

    pub(crate) fn best() -> Self {
        Self::available().pop().unwrap_or(Self(SimdLevel::Portable))
    }

    /// Sets `out[stop]` to the boxes that each stop may reach (low half) and that it serves whole
    /// (high half).
    #[inline]
    pub(crate) fn boxes(self, discs: &[Disc], stops: &[u32], boxes: &BoxColumns, out: &mut [u32]) {
        dispatch!(self, boxes(discs, stops, boxes, out))
    }

    /// Sets `out[stop]` to the lanes that each stop surely serves, and lists the lanes in its error
    /// band.
    #[inline]
    pub(crate) fn points(
        self,
        discs: &[Disc],
        stops: &[u32],
        side: PointColumns,
        out: &mut [u64],
        doubts: &mut Vec<(u32, u64)>,
    ) {
        dispatch!(self, points(discs, stops, side, out, doubts))
    }

    /// Appends the values whose mask shares a bit with `bit`.
    #[inline]
    pub(crate) fn select(self, values: &[u32], masks: &[u16], bit: u16, out: &mut Vec<u32>) {
        dispatch!(self, select(values, masks, bit, out))
    }

    /// [`Kernels::select`] for pairs.
    #[inline]
    pub(crate) fn select_pairs(
        self,
        values: &[[u32; 2]],
        masks: &[u16],
        bit: u16,
        out: &mut Vec<[u32; 2]>,
    ) {
        dispatch!(self, select_pairs(values, masks, bit, out))
    }
}

#[cfg(test)]
mod tests {
    use rand::{Rng, SeedableRng};

    use super::Kernels;

    #[test]
    fn selections_equal_a_filter() {
        let mut random = rand_pcg::Pcg64Mcg::seed_from_u64(1);
        for (kernels, len) in Kernels::available()
            .into_iter()
            .flat_map(|set| (0..150).map(move |len| (set, len)))
        {
            let masks: Vec<u16> = (0..len).map(|_| random.random::<u16>() & !1 | 2).collect();
            let pairs: Vec<[u32; 2]> = (0..len).map(|_| random.random()).collect();
            let values: Vec<u32> = pairs.iter().map(|pair| pair[0]).collect();
            for bit in (0..16).map(|at| 1 << at) {
                let chosen = pairs
                    .iter()
                    .zip(&masks)
                    .filter(|(_, mask)| *mask & bit != 0)
                    .map(|(pair, _)| *pair);
                let expected: Vec<[u32; 2]> = [[7, 8]].into_iter().chain(chosen).collect();
                let mut found_pairs = vec![[7, 8]];
                let mut found = vec![7];
                kernels.select_pairs(&pairs, &masks, bit, &mut found_pairs);
                kernels.select(&values, &masks, bit, &mut found);
                assert_eq!(found_pairs, expected);
                assert_eq!(
                    found,
                    expected.iter().map(|pair| pair[0]).collect::<Vec<_>>()
                );
            }
        }
    }
}
