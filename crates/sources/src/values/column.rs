//! Columns of any fitting type, read as numbers, text or order.

use std::sync::Arc;

use arrow::array::{Array, ArrayRef, AsArray, BooleanArray, Float64Array, StringArray};
use arrow::compute::{CastOptions, cast, cast_with_options};
use arrow::datatypes::{DataType, Float64Type};
use arrow::util::display::array_value_to_string;

use super::number::{self, DecimalMark};
use crate::error::{ColumnError, ValueError, excerpt};

/// The type of a column's values, whatever their encoding.
pub fn value_type(data_type: &DataType) -> &DataType {
    match data_type {
        DataType::Dictionary(_, values) => values,
        DataType::RunEndEncoded(_, values) => values.data_type(),
        other => other,
    }
}

/// The column without dictionary or run-length encoding.
pub fn plain(array: &ArrayRef) -> Result<ArrayRef, ColumnError> {
    match value_type(array.data_type()) {
        same if same == array.data_type() => Ok(Arc::clone(array)),
        values => Ok(cast(array, values)?),
    }
}

pub(crate) fn is_binary(data_type: &DataType) -> bool {
    use DataType::{Binary, BinaryView, FixedSizeBinary, LargeBinary};
    matches!(
        value_type(data_type),
        Binary | LargeBinary | BinaryView | FixedSizeBinary(_)
    )
}

/// Whether [`numbers`] reads this type.
pub fn holds_numbers(data_type: &DataType) -> bool {
    let values = value_type(data_type);
    values.is_numeric() || values.is_string() || values.is_null()
}

/// Parses each text of a column. Blanks and markers such as `NA` are null.
pub(super) fn parse_each(
    array: &ArrayRef,
    column: &str,
    parse: impl Fn(usize, &str) -> Result<Option<f64>, ValueError>,
) -> Result<Float64Array, ColumnError> {
    let texts = cast(array, &DataType::Utf8View)?;
    let parsed = texts.as_string_view().iter().enumerate();
    let parsed = parsed.map(|(row, text)| text.map_or(Ok(None), |text| parse(row, text.trim())));
    parsed
        .collect::<Result<_, _>>()
        .map_err(|fault| ColumnError::Value {
            column: column.to_owned(),
            fault,
        })
}

/// A numeric or text column as floats. `column` is its name, for errors.
pub fn numbers(
    array: &ArrayRef,
    column: &str,
    mark: DecimalMark,
) -> Result<Float64Array, ColumnError> {
    if value_type(array.data_type()).is_string() {
        return parse_each(array, column, |_, text| number::parse(text, mark));
    }
    Ok(cast(array, &DataType::Float64)?
        .as_primitive::<Float64Type>()
        .clone())
}

/// Any column as text. A whole float loses its `.0`, which a data frame adds to ids once one of
/// them is missing.
pub fn texts(array: &ArrayRef) -> Result<StringArray, ColumnError> {
    let array = plain(array)?;
    if array.data_type().is_floating() {
        let texts = cast(&array, &DataType::Utf8)?;
        return Ok(texts
            .as_string::<i32>()
            .iter()
            .map(|text| text.map(|t| t.strip_suffix(".0").unwrap_or(t)))
            .collect());
    }
    if let DataType::FixedSizeBinary(_) = array.data_type() {
        return Ok(array
            .as_fixed_size_binary()
            .iter()
            .map(|bytes| bytes.map(hex::encode))
            .collect());
    }
    let strict = CastOptions {
        safe: false,
        ..CastOptions::default()
    };
    Ok(cast_with_options(&array, &DataType::Utf8, &strict)?
        .as_string()
        .clone())
}

/// The truth values of a column, if it holds nothing else. They may be stored as 0 and 1, or as words.
pub fn flags(array: &ArrayRef) -> Option<BooleanArray> {
    let flag = |text: Option<&str>| match text.map(|text| text.trim().to_lowercase()).as_deref() {
        None | Some("") => Some(None),
        Some("true" | "t" | "yes" | "y" | "1" | "1.0") => Some(Some(true)),
        Some("false" | "f" | "no" | "n" | "0" | "0.0") => Some(Some(false)),
        Some(_) => None,
    };
    (array.as_boolean_opt().cloned()).or_else(|| texts(array).ok()?.iter().map(flag).collect())
}

/// An id as a spreadsheet or a data frame leaves it: without leading zeros or a final `.0`.
pub fn bare_id(id: &[u8]) -> &[u8] {
    let last = id.iter().rposition(|&byte| byte != b'0');
    let point = last.filter(|&at| id[at] == b'.' && at + 1 < id.len());
    let id = &id[..point.unwrap_or(id.len())];
    let zeros = id.iter().take_while(|&&byte| byte == b'0').count();
    &id[zeros.min(id.len().saturating_sub(1))..]
}

/// One value, for a message.
pub fn shown(array: &dyn Array, row: usize) -> String {
    if array.is_null(row) {
        return "NULL".to_owned();
    }
    excerpt(&array_value_to_string(array, row).unwrap_or_default())
}
