//! Times and sequence numbers, as keys that sort.

use arrow::array::{Array, ArrayRef, AsArray, Float64Array, Int64Array};
use arrow::compute::cast;
use arrow::compute::kernels::cast_utils::string_to_datetime;
use arrow::datatypes::{DataType, Int64Type, TimeUnit};
use chrono::{DateTime, Datelike, NaiveDate, Utc};

use super::column::{holds_numbers, numbers, parse_each, plain, texts, value_type};
use super::number::{self, DecimalMark};
use crate::error::{ColumnError, ValueError, excerpt};

/// Which of day and month comes first in a date that ends with its year.
#[derive(Clone, Copy, Debug, PartialEq, Eq, serde::Serialize, serde::Deserialize)]
pub(crate) enum DateOrder {
    Unknown,
    DayFirst,
    MonthFirst,
}

/// Microseconds since 1970 in UTC of a date, with or without a time of day. No zone means UTC.
pub(crate) fn parse(text: &str, order: DateOrder) -> Result<i64, ValueError> {
    let text = text.strip_suffix(" UTC").unwrap_or(text);
    if let Ok(time) = string_to_datetime(&Utc, text) {
        return Ok(time.timestamp_micros());
    }
    let (date, time) = text.split_once([' ', 'T']).unwrap_or((text, "0:00"));
    let invalid = || ValueError::Time(excerpt(text));
    let Some((fields, year_first)) = date_fields(date) else {
        return with_month_name(text).ok_or_else(invalid);
    };
    let [first, second, third] = fields;
    let (year, month, day) = match (
        if order == DateOrder::Unknown {
            shown_order(text)
        } else {
            order
        },
        year_first,
    ) {
        (_, true) => (first, second, third),
        (DateOrder::DayFirst, _) => (third, second, first),
        (DateOrder::MonthFirst, _) => (third, first, second),
        (DateOrder::Unknown, _) if first == second => (third, first, second),
        (DateOrder::Unknown, _) => return Err(ValueError::DayOrMonth(excerpt(text))),
    };
    let midnight =
        NaiveDate::from_ymd_opt(year as i32, month, day).and_then(|date| date.and_hms_opt(0, 0, 0));
    Ok(midnight.ok_or_else(invalid)?.and_utc().timestamp_micros()
        + clock(time.trim()).ok_or_else(invalid)?)
}

fn with_month_name(text: &str) -> Option<i64> {
    if let Ok(time) = DateTime::parse_from_rfc2822(text)
        .or_else(|_| DateTime::parse_from_str(text, "%a %b %d %T %z %Y"))
    {
        return Some(time.timestamp_micros());
    }
    let formats = ["%d %B %Y", "%d-%B-%Y", "%B %d, %Y"];
    let (date, rest) = formats
        .iter()
        .find_map(|format| NaiveDate::parse_and_remainder(text, format).ok())?;
    let time = if rest.is_empty() {
        0
    } else {
        clock(rest.trim_start_matches([' ', ',']))?
    };
    // A year of two digits could be in any century.
    (date.year() >= 1000).then_some(date.and_hms_opt(0, 0, 0)?.and_utc().timestamp_micros() + time)
}

/// The three numbers of a date with a four-digit year, and whether that comes first.
fn date_fields(date: &str) -> Option<([u32; 3], bool)> {
    let mut parts = date.trim_end_matches(',').split(['/', '.', '-']);
    let [first, second, third] = [parts.next()?, parts.next()?, parts.next()?];
    let fields = [
        first.parse().ok()?,
        second.parse().ok()?,
        third.parse().ok()?,
    ];
    (parts.next().is_none() && (first.len() == 4 || third.len() == 4))
        .then_some((fields, first.len() == 4))
}

/// The order that a date proves. Dates written with points have the day first everywhere.
pub(crate) fn shown_order(text: &str) -> DateOrder {
    let date = text.split([' ', 'T']).next().unwrap_or_default();
    match date_fields(date) {
        Some(([first, ..], false)) if first > 12 || date.contains('.') => DateOrder::DayFirst,
        Some(([_, second, _], false)) if second > 12 => DateOrder::MonthFirst,
        _ => DateOrder::Unknown,
    }
}

/// Microseconds since midnight of the likes of `8:05`, `25:10:00.5` and `1:30 PM`.
pub(crate) fn clock(text: &str) -> Option<i64> {
    let (digits, half) = text.split_at(text.find(['a', 'A', 'p', 'P']).unwrap_or(text.len()));
    let mut parts = digits.trim_end().splitn(3, ':');
    let hours = parts.next()?.parse::<u16>().ok()?;
    let minutes = parts.next()?.parse::<u8>().ok()?;
    let seconds = parts.next().map_or(Some(0.0), |seconds| {
        seconds.replace(',', ".").parse::<f64>().ok()
    })?;
    let hours = match half.to_ascii_lowercase().as_str() {
        "" => hours,
        "am" if hours <= 12 => hours % 12,
        "pm" if hours <= 12 => hours % 12 + 12,
        _ => return None,
    };
    (minutes < 60 && (0.0..61.0).contains(&seconds)).then(|| {
        (i64::from(hours) * 60 + i64::from(minutes)) * 60_000_000 + (seconds * 1e6).round() as i64
    })
}

/// Whether [`keys`] reads this type.
pub fn holds_order(data_type: &DataType) -> bool {
    let values = value_type(data_type);
    holds_numbers(values) || (values.is_temporal() && !matches!(values, DataType::Interval(_)))
}

/// Whether this is a list of integers or timestamps.
pub fn holds_lists(data_type: &DataType) -> bool {
    matches!(data_type, DataType::List(item) if holds_order(item.data_type()) && !is_real(item.data_type()))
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
    fn spellings_of_one_instant_agree() {
        let instant = 1_455_456_600_000_000;
        for text in [
            "2016-02-14T13:30:00Z",
            "2016-02-14 08:30:00-05:00",
            "2016-02-14 13:30:00 UTC",
            "2016-02-14 13:30",
            "2016/2/14 13:30:00.000",
            "14.02.2016 13:30",
            "14/02/2016 13:30:00",
            "2/14/2016 1:30:00 PM",
            "14 Feb 2016 13:30:00",
            "February 14, 2016 1:30 PM",
            "Sun, 14 Feb 2016 13:30:00 +0000",
            "Sun Feb 14 13:30:00 +0000 2016",
        ] {
            assert_eq!(parse(text, DateOrder::Unknown), Ok(instant), "{text}");
        }
    }

    #[test]
    fn day_and_month_are_never_guessed() {
        assert!(matches!(
            parse("01/02/2024 10:00", DateOrder::Unknown),
            Err(ValueError::DayOrMonth(_))
        ));
        assert_eq!(
            parse("01/02/2024", DateOrder::DayFirst),
            parse("2024-02-01", DateOrder::Unknown)
        );
        assert!(matches!(
            parse("01/13/2024", DateOrder::DayFirst),
            Err(ValueError::Time(_))
        ));
    }

    #[test]
    fn keys_of_floats_keep_order_and_value() {
        let values = [-1e300, -2.5, -1e-300, 0.0, 0.1, 7.0, 1e300];
        let keys = values.map(|value: f64| flip(value.to_bits() as i64));
        assert!(keys.is_sorted());
        assert_eq!(keys.map(real), values);
    }
}
