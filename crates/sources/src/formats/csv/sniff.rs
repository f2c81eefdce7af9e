//! Working out a delimited file's separator, header and column types from its first rows.

use std::collections::HashSet;
use std::io::Read;

use arrow::datatypes::{DataType, Field, TimeUnit};
use csv::ByteRecord;

use super::cells::boolean;
use super::dialect::{CellStyle, CsvDialect};
use super::rows::{DataRows, is_remark};
use crate::error::FileError;
use crate::file::peek;
use crate::formats::records::{Records, TextDecoder};
use crate::names;
use crate::values::number::{self, DecimalMark};
use crate::values::time::{self, DateOrder};

/// The header is looked for in this many bytes and records.
const HEAD: (u64, usize) = (256 << 10, 50);
/// Types are inferred from this many bytes or rows, whichever ends first.
const SAMPLE: (usize, usize) = (1 << 20, 10_000);

/// A file's dialect and columns.
pub(super) fn inspect(text: impl Read, name: &str) -> Result<(CsvDialect, Vec<Field>), FileError> {
    let (start, text) = peek(text, HEAD.0).map_err(|error| FileError::damaged(name, error))?;
    // Of equally good separators the last wins.
    let guess = b"|;\t,"
        .iter()
        .filter_map(|&separator| HeaderGuess::new(&start, separator))
        .max_by_key(|guess| guess.score);
    let HeaderGuess {
        separator,
        head,
        header,
        ..
    } = guess
        .ok_or_else(|| FileError::new(name, "the file has no header row", "Export it again."))?;
    let padded = start
        .windows(3)
        .any(|bytes| bytes == [separator, b' ', b'"'])
        && header
            .iter()
            .skip(1)
            .all(|cell| cell.starts_with(' ') || cell.is_empty());

    let rows = DataRows::new(text, name, (separator, padded), head)?;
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

    let styles = styles(&header, &columns);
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
    Ok((
        CsvDialect {
            separator,
            padded,
            head,
            styles,
            cells,
        },
        fields,
    ))
}

/// Where the header would be under one separator.
struct HeaderGuess {
    separator: u8,
    head: usize,
    header: Vec<String>,
    /// Whether the header names coordinates, the number of rows as wide as it, and its width.
    score: (bool, usize, usize),
}

impl HeaderGuess {
    fn new(start: &[u8], separator: u8) -> Option<Self> {
        let mut records = Records::new(start, "", separator, false);
        let mut record = ByteRecord::new();
        let mut rows: Vec<Vec<String>> = Vec::new();
        while rows.len() < HEAD.1 && records.read(&mut record).unwrap_or(false) {
            rows.push(
                record
                    .iter()
                    .map(|cell| TextDecoder::silent().decode(cell).into_owned())
                    .collect(),
            );
        }
        let filled = |row: &[String]| row.iter().filter(|cell| !cell.trim().is_empty()).count();
        let alike = |width: usize| rows.iter().filter(|row| row.len() == width).count();
        let width = rows
            .iter()
            .map(Vec::len)
            .max_by_key(|&width| (width > 1, alike(width), width))?;
        let fullest = rows.iter().map(|row| filled(row)).max()?;
        // Titles and notes above the table fill few of its cells, and no header holds numbers.
        let is_number = |cell: &String| {
            number::parse(cell.trim(), DecimalMark::Either).is_ok_and(|number| number.is_some())
        };
        let spatial = |row: &[String]| {
            row.iter()
                .filter(|cell| cell.len() < 60 && names::is_spatial(cell))
                .count()
        };
        let is_named = |row: &Vec<String>| {
            spatial(row) > 0 && 2 * filled(row) > fullest && !row.iter().any(is_number)
        };
        let is_full = |row: &Vec<String>| {
            row.len() + 1 >= width && 2 * filled(row) > fullest && (width == 1 || row.len() > 1)
        };
        let named = rows
            .iter()
            .enumerate()
            .filter(|(_, row)| is_named(row))
            .min_by_key(|(_, row)| usize::MAX - spatial(row).min(2));
        // One such word in a row further down is a value.
        let first_full = rows
            .iter()
            .position(|row| is_full(row) && !is_remark(row[0].as_bytes()));
        let named = named
            .filter(|(at, row)| spatial(row) > 1 || first_full.is_none_or(|full| *at <= full + 3));
        let at = named.map(|(at, _)| at).or(first_full).unwrap_or(0);
        let header = rows[at].clone();
        let score = (
            named.is_some(),
            if header.len() > 1 {
                alike(header.len())
            } else {
                0
            },
            header.len(),
        );
        Some(Self {
            separator,
            head: at + 1,
            header,
            score,
        })
    }
}

/// The value, if all are the same.
fn unanimous<T: PartialEq>(mut values: impl Iterator<Item = T>) -> Option<T> {
    let first = values.next()?;
    values.all(|value| value == first).then_some(first)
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
    let file = (
        unanimous(shown.iter().filter_map(|own| own.0)),
        unanimous(shown.iter().filter_map(|own| own.1)),
    );
    let style =
        |(name, (mark, order)): (&String, &(Option<DecimalMark>, Option<DateOrder>))| CellStyle {
            mark: if names::is_spatial(name) {
                DecimalMark::Either
            } else {
                mark.or(file.0).unwrap_or(DecimalMark::Unknown)
            },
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
    } else if !all(&|text| time::parse(text, style.order).is_ok()) {
        DataType::Utf8
    } else if all(&|text| text.len() <= 10) {
        DataType::Date32
    } else {
        DataType::Timestamp(TimeUnit::Microsecond, None)
    }
}
