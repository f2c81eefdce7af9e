//! Service as a fixed-point number.

use std::iter::Sum;
use std::ops::{Add, AddAssign, Sub, SubAssign};

/// An amount of service or weight, in steps of 2⁻⁶⁴.
///
/// Floating-point sums depend on their order. These do not, which is what makes an answer
/// independent of threads, regions and row order. Arithmetic saturates; [`Amount::MAX`] therefore
/// means "too much to count".
#[derive(
    Debug,
    Clone,
    Copy,
    Default,
    PartialEq,
    Eq,
    PartialOrd,
    Ord,
    Hash,
    serde::Serialize,
    serde::Deserialize,
)]
pub struct Amount(u128);

const SCALE: f64 = (1u128 << 64) as f64;

impl Amount {
    /// Nothing.
    pub const ZERO: Self = Self(0);
    /// One unweighted trip.
    pub const ONE: Self = Self(1 << 64);
    /// The largest amount, a little over 1.8 × 10¹⁹.
    pub const MAX: Self = Self(u128::MAX);

    /// Rounds `value` down to a step. Negative values and NaN give zero.
    pub fn from_f64(value: f64) -> Self {
        // Two conversions to `u64` are several times faster than one to `u128`.
        let whole = value as u64;
        let fraction = ((value - whole as f64) * SCALE) as u64;
        Self(u128::from(whole) << 64 | u128::from(fraction))
    }

    /// The weight of `count` unweighted trips.
    pub const fn from_count(count: u64) -> Self {
        Self((count as u128) << 64)
    }

    /// The amount of `bits` steps.
    pub const fn from_bits(bits: u128) -> Self {
        Self(bits)
    }

    /// The number of steps.
    pub const fn to_bits(self) -> u128 {
        self.0
    }

    /// The nearest float.
    pub fn to_f64(self) -> f64 {
        self.0 as f64 / SCALE
    }

    /// The amount as a count, if it is a whole number that fits.
    pub(crate) fn to_count(self) -> Option<u32> {
        if self.0 as u64 == 0 {
            u32::try_from(self.0 >> 64).ok()
        } else {
            None
        }
    }
}

impl Add for Amount {
    type Output = Self;
    #[inline]
    fn add(self, other: Self) -> Self {
        Self(self.0.saturating_add(other.0))
    }
}

impl AddAssign for Amount {
    #[inline]
    fn add_assign(&mut self, other: Self) {
        *self = *self + other;
    }
}

impl Sub for Amount {
    type Output = Self;
    #[inline]
    fn sub(self, other: Self) -> Self {
        Self(self.0.saturating_sub(other.0))
    }
}

impl SubAssign for Amount {
    #[inline]
    fn sub_assign(&mut self, other: Self) {
        *self = *self - other;
    }
}

impl Sum for Amount {
    fn sum<I: Iterator<Item = Self>>(amounts: I) -> Self {
        amounts.fold(Self::ZERO, Add::add)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn floats_survive_the_round_trip() {
        for value in [0.0, 1.0, 0.1, 2.5, 0.001, 123_456.789, 1e12] {
            assert_eq!(Amount::from_f64(value).to_f64(), value);
        }
        assert_eq!(Amount::from_f64(-1.0), Amount::ZERO);
        assert_eq!(Amount::from_f64(f64::NAN), Amount::ZERO);
        assert_eq!(Amount::MAX + Amount::ONE, Amount::MAX);
    }
}
