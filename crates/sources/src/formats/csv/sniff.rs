//! Working out a delimited file's column types from its first rows.

use std::collections::HashSet;
use std::io::Read;

use arrow::datatypes::{DataType, Field, TimeUnit};
use datafusion::error::Result;

use super::cells::boolean;
use super::dialect::{CellStyle, CsvDialect};
use super::header;
use super::rows::DataRows;
use crate::error::FileError;
use crate::file::peek;
use crate::formats::format::{Inspection, ReadOptions, check_width};
use crate::formats::records::TextDecoder;
use crate::message::{Message, Value, table_call};
use crate::names;
use crate::text;
use crate::values::number::{self, DecimalMark};
use crate::values::time::{self, DateOrder};

/// The header is looked for in this many bytes.
const HEAD_BYTES: u64 = 256 << 10;
/// Types are inferred from this many bytes or rows, whichever ends first.
const SAMPLE: (usize, usize) = (1 << 20, 10_000);

/// The dialect and the columns of a text that starts after its skipped lines, unless it is blank.
pub(super) fn inspect(
    text: impl Read,
    name: &str,
    options: &ReadOptions,
) -> Result<Option<Inspection>> {
    let (start, text) = peek(text, HEAD_BYTES).map_err(|error| FileError::damaged(name, error))?;
    if start.trim_ascii().is_empty() && (start.len() as u64) < HEAD_BYTES {
        return Ok(None);
    }
    let (layout, loses_data) = header::find(&start, options)
        .ok_or_else(|| FileError::new(name, "the file has no header row", "Export it again."))?;
    let rows = DataRows::new(text, name, &layout)?;
    check_width(name, rows.header.len())?;
    let mut decoder = TextDecoder::silent();
    let header: Vec<_> = rows
        .header
        .iter()
        .map(|cell| decoder.decode(cell).trim().to_owned())
        .collect();
    let mut columns = vec![Vec::new(); header.len()];
    let mut bytes = 0;
    let mut count = 0;
    rows.visit(|record, _| {
        for (column, cell) in columns.iter_mut().zip(record) {
            let text = decoder.decode(cell);
            column.extend(
                Some(text.trim())
                    .filter(|text| !text.is_empty())
                    .map(str::to_owned),
            );
        }
        (bytes, count) = (bytes + record.as_slice().len(), count + 1);
        Ok::<_, FileError>(bytes < SAMPLE.0 && count < SAMPLE.1)
    })?;

    let mut styles = styles(&header, &columns);
    for (style, cells) in styles.iter_mut().zip(&columns) {
        if style.mark == DecimalMark::Unknown
            && suggests_thousands(cells, layout.punctuation.separator)
        {
            style.mark = DecimalMark::Doubtful;
        }
    }
    let cells: Vec<_> = (0..header.len())
        .filter(|&at| !(header[at].is_empty() && columns[at].is_empty()))
        .collect();
    let mut taken = HashSet::new();
    let field = |&at: &usize| {
        let mut name = if header[at].is_empty() {
            format!("column_{}", at + 1)
        } else {
            header[at].clone()
        };
        while !taken.insert(name.clone()) {
            // The name keeps its letters, so that a repeated `lon` is reported as ambiguous.
            name.push('_');
        }
        Field::new(name, infer(&header[at], &columns[at], styles[at]), true)
    };
    let fields = cells.iter().map(field).collect();
    let dialect = CsvDialect {
        layout,
        styles,
        cells,
    };
    let mut inspection = Inspection::new(fields, &dialect)?;
    inspection.warnings.extend(loses_data.then(|| {
        let names = Value::Literal("['id', 'lon', 'lat']".to_owned());
        Message::new(format!(
            "left out the top of '{name}' as its header, but it looks like data."
        ))
        .remedy(text!(
            "If the file has no header, name its columns, as in {}.",
            table_call("read_files", "'…'", &[("columns", names)])
        ))
    }));
    Ok(Some(inspection))
}

/// The value, if all are the same.
fn unanimous<T: PartialEq>(mut values: impl Iterator<Item = T>) -> Option<T> {
    let first = values.next()?;
    values.all(|value| value == first).then_some(first)
}

/// For a coordinate with a comma or point, the decimal mark if it is in degrees. `54,002` alone could
/// be thousands, but not as a latitude.
fn degree_mark(text: impl AsRef<str>) -> Option<Option<DecimalMark>> {
    let text = text.as_ref();
    let mark = match text.chars().rfind(|c| ['.', ','].contains(c))? {
        ',' => DecimalMark::Comma,
        _ => DecimalMark::Point,
    };
    let value = number::parse(text, DecimalMark::Either).ok().flatten();
    Some(value.filter(|value| value.abs() <= 180.0).map(|_| mark))
}

/// Whether a column has the likes of `640` and `1.040`, and no whole number of four digits. A program
/// that writes decimals drops a final zero, or else gives every number three.
fn suggests_thousands(cells: &[String], separator: u8) -> bool {
    let whole = || {
        cells
            .iter()
            .filter(|text| text.bytes().all(|byte| byte.is_ascii_digit()))
    };
    let mut dotted = cells.iter().filter(|text| number::may_be_grouped(text));
    whole()
        .map(String::len)
        .max()
        .is_some_and(|digits| digits <= 3)
        && dotted.any(|text| separator == b';' || text.ends_with('0'))
}

/// A column's own values decide its style. Where they do not show it, the other columns do.
fn styles(header: &[String], columns: &[Vec<String>]) -> Vec<CellStyle> {
    let marks = |column: &Vec<String>| {
        let numbers = column
            .iter()
            .filter_map(|text| Some((number::shown_mark(text)?, text)));
        unanimous(
            numbers
                .filter(|(_, text)| number::parse(text, DecimalMark::Either).is_ok())
                .map(|(mark, _)| mark),
        )
    };
    let orders = |column: &Vec<String>| {
        unanimous(
            column
                .iter()
                .map(|text| time::shown_order(text))
                .filter(|&order| order != DateOrder::Unknown),
        )
    };
    let shown: Vec<_> = columns
        .iter()
        .map(|column| (marks(column), orders(column)))
        .collect();
    let axes = || (header.iter().zip(columns)).filter(|(name, _)| names::is_spatial(name));
    let of_degrees = || {
        unanimous(
            axes()
                .flat_map(|(_, column)| column)
                .filter_map(degree_mark),
        )?
    };
    let file = (
        unanimous(shown.iter().filter_map(|own| own.0)).or_else(of_degrees),
        unanimous(shown.iter().filter_map(|own| own.1)),
    );
    let map_mark = unanimous(axes().filter_map(|(_, column)| marks(column)));
    // Only metres and feet are large enough for two groups, or for a group and a fraction.
    let is_grouped = axes().flat_map(|(_, column)| column).any(|text| {
        text.matches(['.', ',']).count() > 1 && number::parse(text, DecimalMark::Either).is_ok()
    });
    let style =
        |(name, (mark, order)): (&String, &(Option<DecimalMark>, Option<DateOrder>))| CellStyle {
            mark: if names::is_spatial(name) {
                map_mark
                    .filter(|_| is_grouped)
                    .unwrap_or(DecimalMark::Either)
            } else {
                mark.or(file.0).unwrap_or(DecimalMark::Unknown)
            },
            map_mark: map_mark.unwrap_or(DecimalMark::Point),
            order: order.or(file.1).unwrap_or(DateOrder::Unknown),
        };
    header.iter().zip(&shown).map(style).collect()
}

fn infer(name: &str, cells: &[String], style: CellStyle) -> DataType {
    let is_route = names::ROUTE_ID.tier(name).is_some_and(|tier| tier < 3);
    let is_id = names::key(name).ends_with("id");
    // Among ids, `NA` and `1E2` are themselves.
    let values: Vec<_> = cells
        .iter()
        .map(String::as_str)
        .filter(|text| is_id || !number::is_missing(text))
        .collect();
    let all = |fits: &dyn Fn(&str) -> bool| values.iter().all(|text| fits(text));
    let is_padded = |text: &str| matches!(text.as_bytes(), [b'0', b'0'..=b'9', ..]);
    let is_long = |text: &str| text.len() > 15 && text.bytes().all(|byte| byte.is_ascii_digit());
    if values.is_empty() || is_route {
        DataType::Utf8
    } else if all(&|text| text.parse::<i64>().is_ok() && !is_padded(text) && !text.starts_with('+'))
    {
        if names::is_spatial(name) {
            DataType::Float64
        } else {
            DataType::Int64
        }
    } else if !is_id
        && all(&|text| {
            number::parse(text, style.mark).is_ok() && !is_padded(text) && !is_long(text)
        })
    {
        DataType::Float64
    } else if all(&|text| boolean(text).is_some()) {
        DataType::Boolean
    } else if !all(&|text| time::is_typed(text, style.order)) {
        DataType::Utf8
    } else if all(&|text| text.len() <= 10) {
        DataType::Date32
    } else {
        DataType::Timestamp(TimeUnit::Microsecond, None)
    }
}
