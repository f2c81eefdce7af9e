//! Exact sums of weights, in the narrowest integer that holds them.

use std::ops::{Add, AddAssign, Sub};

use crate::Amount;

/// `u64` for a matrix of counts, which makes a pass twice as fast, and `u128` for any matrix.
pub(super) trait Accumulator:
    Copy + Default + Send + Add<Output = Self> + Sub<Output = Self> + AddAssign
{
    fn of(amount: Amount) -> Self;

    fn amount(self) -> Amount;

    /// This or zero, without a branch, since whether a class is covered is hard to predict.
    #[inline(always)]
    fn only_if(self, condition: bool) -> Self {
        std::hint::select_unpredictable(condition, self, Self::default())
    }
}

impl Accumulator for u64 {
    #[inline(always)]
    fn of(amount: Amount) -> Self {
        (amount.to_bits() >> 64) as u64
    }

    #[inline(always)]
    fn amount(self) -> Amount {
        Amount::from_count(self)
    }
}

impl Accumulator for u128 {
    #[inline(always)]
    fn of(amount: Amount) -> Self {
        amount.to_bits()
    }

    #[inline(always)]
    fn amount(self) -> Amount {
        Amount::from_bits(self)
    }
}
