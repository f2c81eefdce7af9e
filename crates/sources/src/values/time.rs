//! Times and sequence numbers, as keys that sort.

use arrow::array::{Array, ArrayRef, AsArray, Float64Array, Int64Array};
use arrow::compute::cast;
use arrow::datatypes::{DataType, Int64Type, TimeUnit};

use super::column::{holds_numbers, numbers, parse_each, plain, texts, value_type};
use super::datetime::packed;
pub(crate) use super::datetime::{DateOrder, clock, is_typed, parse, shown_order};
use super::number::{self, DecimalMark};
use crate::error::ColumnError;

/// Whether [`keys`] reads this type.
pub fn holds_order(data_type: &DataType) -> bool {
    let values = value_type(data_type);
    holds_numbers(values) || (values.is_temporal() && !matches!(values, DataType::Interval(_)))
}

/// Whether this is a list of integers or timestamps.
pub fn holds_lists(data_type: &DataType) -> bool {
    matches!(data_type, DataType::List(item) | DataType::LargeList(item) if holds_order(item.data_type()) && !is_real(item.data_type()))
}

/// Whether the keys of this type stand for floats, and need [`to_whole`] before they can be
/// subtracted.
pub fn is_real(data_type: &DataType) -> bool {
    let values = value_type(data_type);
    !(values.is_integer() || values.is_temporal())
}

/// Maps the bits of floats to integers in the same order, and back.
fn flip(bits: i64) -> i64 {
    bits ^ (((bits >> 63) as u64) >> 1) as i64
}

/// The float that a key stands for.
fn real(key: i64) -> f64 {
    f64::from_bits(flip(key) as u64)
}

/// Replaces one trip's ascending keys of floats with whole numbers whose differences are in the
/// same proportions.
pub fn to_whole(keys: &mut [i64]) {
    let (Some(first), Some(last)) = (
        keys.first().copied().map(real),
        keys.last().copied().map(real),
    ) else {
        return;
    };
    let is_whole = keys
        .iter()
        .all(|&key| real(key).fract() == 0.0 && real(key).abs() < 4e18);
    // Halves cannot overflow when subtracted.
    let share = |time: f64| (time / 2.0 - first / 2.0) / (last / 2.0 - first / 2.0);
    for key in keys {
        *key = if is_whole {
            real(*key)
        } else {
            share(real(*key)) * 2f64.powi(52)
        } as i64;
    }
}

/// A column's values as integers in the same order. A `date` column completes times of day.
pub fn keys(
    array: &ArrayRef,
    column: &str,
    date: Option<(&ArrayRef, &str)>,
) -> Result<Int64Array, ColumnError> {
    let array = plain(array)?;
    let whole = |array: &ArrayRef| {
        Ok::<_, ColumnError>(
            cast(array, &DataType::Int64)?
                .as_primitive::<Int64Type>()
                .clone(),
        )
    };
    let reals = match (array.data_type(), date) {
        (DataType::Time32(_) | DataType::Time64(_), Some((dates, date))) => {
            let clocks = whole(&cast(&array, &DataType::Time64(TimeUnit::Microsecond))?)?;
            let days = instants(dates, date)?;
            return Ok(clocks
                .iter()
                .zip(&days)
                .map(|(clock, day)| clock?.checked_add(day? as i64))
                .collect());
        }
        // Moved down by half the range, the upper half of the values fits too.
        (DataType::UInt64, _) => {
            return Ok(array
                .as_primitive::<arrow::datatypes::UInt64Type>()
                .unary(|value| value as i64 ^ i64::MIN));
        }
        (other, _) if !is_real(other) => return whole(&array),
        (other, _) if other.is_string() => text_times(&array, column, date)?,
        _ => numbers(&array, column, DecimalMark::Unknown)?,
    };
    // Adding zero turns -0 into 0.
    Ok(reals.unary_opt(|value| {
        value
            .is_finite()
            .then(|| flip((value + 0.0).to_bits() as i64))
    }))
}

/// What the keys of a column of times stand for.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct TimeScale {
    /// What they count from.
    pub origin: TimeOrigin,
    /// The keys stand for floats.
    is_real: bool,
    /// The units in a second, unless they have to be guessed.
    per_second: Option<f64>,
}

/// What a column of times counts from.
#[derive(Clone, Copy, Debug, Default, PartialEq, serde::Serialize, serde::Deserialize)]
pub enum TimeOrigin {
    /// 1970, if anything.
    #[default]
    Epoch,
    /// Midnight of a day that is not given.
    Midnight,
    /// 1970, by way of a column of dates and one of times of day.
    DateColumn,
}

impl TimeScale {
    /// The number that a key stands for.
    #[inline]
    pub fn number(self, key: i64) -> f64 {
        if self.is_real { real(key) } else { key as f64 }
    }

    /// The seconds since the origin that a key stands for. A bare number has them only if it is
    /// between 1990 and 2100 in seconds, or in thousandths, millionths or billionths of one.
    #[inline]
    pub fn seconds(self, key: i64) -> Option<f64> {
        let value = self.number(key);
        Some(value / self.unit(value)?)
    }

    /// The seconds between two keys of one trip, in the unit of the first.
    #[inline]
    pub fn between(self, first: i64, second: i64) -> Option<f64> {
        let [first, second] = [first, second].map(|key| self.number(key));
        Some((second - first) / self.unit(first).or_else(|| self.unit(second))?)
    }

    fn unit(self, value: f64) -> Option<f64> {
        let is_recent = |unit: &f64| (6.3e8..4.1e9).contains(&(value / unit));
        (self.per_second).or_else(|| [1.0, 1e3, 1e6, 1e9].into_iter().find(is_recent))
    }
}

/// The [`keys`] of a column of times, and what they stand for.
///
/// Numbers such as 20160214085800 are dates and times if most of the column is. A counter passes
/// through few such values.
pub fn times(
    array: &ArrayRef,
    column: &str,
    date: Option<(&ArrayRef, &str)>,
) -> Result<(Int64Array, TimeScale), ColumnError> {
    let keys = keys(array, column, date)?;
    let data_type = value_type(array.data_type());
    let is_real = is_real(data_type);
    let per_second = |unit: &TimeUnit| match unit {
        TimeUnit::Second => 1.0,
        TimeUnit::Millisecond => 1e3,
        TimeUnit::Microsecond => 1e6,
        TimeUnit::Nanosecond => 1e9,
    };
    let clocks = |unit| match date {
        Some(_) => (TimeOrigin::DateColumn, Some(1e6)),
        None => (TimeOrigin::Midnight, Some(unit)),
    };
    let first = keys.iter().position(|key| key.is_some());
    let first = first.filter(|_| data_type.is_string());
    let first = first
        .map(|row| super::shown(array, row))
        .unwrap_or_default();
    let (origin, per_second) = match data_type {
        DataType::Timestamp(unit, _) => (TimeOrigin::Epoch, Some(per_second(unit))),
        DataType::Time32(unit) | DataType::Time64(unit) => clocks(per_second(unit)),
        DataType::Date32 => (TimeOrigin::Epoch, Some(1.0 / 86_400.0)),
        _ if clock(first.trim()).is_some() => clocks(1e6),
        _ if first.contains(':') => (TimeOrigin::Epoch, Some(1e6)),
        _ => (TimeOrigin::Epoch, None),
    };
    let mut scale = TimeScale {
        origin,
        is_real,
        per_second,
    };
    let unpacked = |key: i64| match is_real {
        true => {
            let fraction = real(key).fract() * 1e6;
            Some(flip(
                (packed(real(key) as i64)? as f64 + fraction).to_bits() as i64,
            ))
        }
        false => packed(key),
    };
    let sample = || keys.iter().flatten().step_by(keys.len() / 64 + 1);
    if per_second.is_some() || 2 * sample().filter_map(unpacked).count() <= sample().count() {
        return Ok((keys, scale));
    }
    scale.per_second = Some(1e6);
    Ok((keys.unary(|key| unpacked(key).unwrap_or(key)), scale))
}

fn instants(array: &ArrayRef, column: &str) -> Result<Float64Array, ColumnError> {
    parse_each(array, column, |_, text| {
        if number::is_missing(text) {
            Ok(None)
        } else {
            Ok(Some(parse(text, DateOrder::Unknown)? as f64))
        }
    })
}

/// Floats hold microseconds since 1970 exactly until the year 2255.
fn text_times(
    array: &ArrayRef,
    column: &str,
    date: Option<(&ArrayRef, &str)>,
) -> Result<Float64Array, ColumnError> {
    let has_clocks = || {
        texts(array).is_ok_and(|texts| texts.iter().flatten().any(|t| clock(t.trim()).is_some()))
    };
    let days = date
        .filter(|_| has_clocks())
        .map(|(dates, date)| instants(dates, date))
        .transpose()?;
    parse_each(array, column, |row, text| match (clock(text), &days) {
        (Some(clock), Some(days)) => Ok(days.is_valid(row).then(|| days.value(row) + clock as f64)),
        (Some(clock), None) => Ok(Some(clock as f64)),
        (None, _) if text.contains([':', '/']) && !number::is_missing(text) => {
            Ok(Some(parse(text, DateOrder::Unknown)? as f64))
        }
        (None, _) => number::parse(text, DecimalMark::Either)
            .or_else(|_| Ok(Some(parse(text, DateOrder::Unknown)? as f64))),
    })
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn keys_of_floats_keep_order_and_value() {
        let values = [-1e300, -2.5, -1e-300, 0.0, 0.1, 7.0, 1e300];
        let keys = values.map(|value: f64| flip(value.to_bits() as i64));
        assert!(keys.is_sorted());
        assert_eq!(keys.map(real), values);
    }
}
