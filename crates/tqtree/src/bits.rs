//! Bit masks.

/// The places of the set bits, ascending.
#[inline]
pub(crate) fn ones(mut mask: u64) -> impl Iterator<Item = usize> {
    std::iter::from_fn(move || {
        let bit = (mask != 0).then(|| mask.trailing_zeros() as usize);
        mask &= mask.wrapping_sub(1);
        bit
    })
}

/// The mask of the `count` lowest bits, for a count from 1 to 64.
#[inline]
pub(crate) fn lowest(count: usize) -> u64 {
    u64::MAX >> (64 - count)
}

/// The sum of the values that `mask` picks, from their running totals. It costs two reads for each
/// run of set bits.
#[inline]
pub(crate) fn masked_sum(totals: &[u128], mask: u64) -> u128 {
    let lasts = mask & !(mask >> 1);
    let befores = !mask & mask >> 1;
    let sum = |places| ones(places).fold(0u128, |sum, at| sum.wrapping_add(totals[at]));
    sum(lasts).wrapping_sub(sum(befores))
}
