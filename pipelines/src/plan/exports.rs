//! A plan's tables for a spreadsheet, and for a GIS.

use datafusion::arrow::array::{ArrayRef, AsArray, RecordBatch};
use datafusion::arrow::datatypes::{DataType, Float64Type, Int64Type};
use datafusion::common::internal_datafusion_err;
use datafusion::error::Result;
use serde_json::{Map, Value, json};
use trajcover_udfs::internal::{ReportData, STOP_GEOMETRY};

use super::tables::{LABELS, has_paths, labels, route_lines, route_numbers, stop_lines};

/// A query's result, with the public names of each row's route.
pub(super) struct NamedRows {
    columns: Vec<String>,
    /// Each with the number of its route.
    rows: Vec<(u32, Vec<Value>)>,
}

fn value(column: &ArrayRef, row: usize) -> Value {
    match column.data_type() {
        _ if column.is_null(row) => Value::Null,
        DataType::Boolean => json!(column.as_boolean().value(row)),
        DataType::Int64 => json!(column.as_primitive::<Int64Type>().value(row)),
        DataType::Float64 => json!(column.as_primitive::<Float64Type>().value(row)),
        _ => json!(column.as_string_opt::<i32>().map(|texts| texts.value(row))),
    }
}

/// A spreadsheet runs a cell that starts like a formula, and shows one that starts with an apostrophe.
/// One that is set to another separator starts a cell after that too.
fn as_text(text: &str) -> String {
    let mut safe = String::new();
    for part in text.split_inclusive([';', '\t', '\r', '\n']) {
        let start = part.trim_start_matches(|letter: char| {
            letter.is_whitespace() || letter.is_control() || letter == '"'
        });
        let is_first_blank = safe.is_empty() && part.starts_with(['\t', '\r']);
        if is_first_blank || start.starts_with(['=', '+', '-', '@', '＝', '＋', '－', '＠']) {
            safe.push('\'');
        }
        safe += part;
    }
    safe
}

impl NamedRows {
    /// `batch` has a `route_id`, and no geometry.
    pub(super) fn new(batch: &RecordBatch, seen: &ReportData) -> Result<Self> {
        let fields = batch.schema_ref().fields().iter();
        let row = |(row, route): (usize, u32)| {
            let own = batch.columns().iter().map(|column| value(column, row));
            let names = labels(seen, route).map(Value::from);
            (route, own.chain(names).collect())
        };
        Ok(Self {
            columns: fields
                .map(|field| field.name().clone())
                .chain(LABELS.map(Into::into))
                .collect(),
            rows: route_numbers(batch, &seen.routes)?
                .into_iter()
                .enumerate()
                .map(row)
                .collect(),
        })
    }

    pub(super) fn len(&self) -> u64 {
        self.rows.len() as u64
    }

    pub(super) fn to_csv(&self) -> Result<Vec<u8>> {
        let failed = |error: csv::Error| internal_datafusion_err!("{error}");
        let cell = |value: &Value| match value {
            Value::Null => String::new(),
            Value::String(text) => as_text(text),
            other => other.to_string(),
        };
        let mut bytes = Vec::new();
        let mut writer = csv::Writer::from_writer(&mut bytes);
        writer.write_record(&self.columns).map_err(failed)?;
        for (_, values) in &self.rows {
            writer
                .write_record(values.iter().map(cell))
                .map_err(failed)?;
        }
        writer.flush()?;
        drop(writer);
        // Excel takes text for UTF-8 only after a byte-order mark, which some programs stumble on.
        let mark = if bytes.is_ascii() { "" } else { "\u{feff}" };
        Ok([mark.as_bytes(), &bytes].concat())
    }

    /// A feature for each row: its route's lines, or a site's point.
    pub(super) fn to_geojson(&self, seen: &ReportData) -> Vec<u8> {
        let has_paths = has_paths(seen);
        let feature = |(route, values): &(u32, Vec<Value>)| {
            let lines = route_lines(seen, *route);
            let geometry = match seen.routes.patterns(*route).map(<[u32]>::len).max() {
                None | Some(0) => Value::Null,
                Some(1) => {
                    let points = Vec::from_iter(lines.iter().map(|line| line[0]));
                    json!({ "type": "MultiPoint", "coordinates": points })
                }
                Some(_) => json!({ "type": "MultiLineString", "coordinates": lines }),
            };
            let mut properties: Map<_, _> = self
                .columns
                .iter()
                .cloned()
                .zip(values.iter().cloned())
                .collect();
            if has_paths {
                let stops =
                    json!({ "type": "MultiLineString", "coordinates": stop_lines(seen, *route) });
                properties.insert(STOP_GEOMETRY.to_owned(), stops.to_string().into());
            }
            json!({ "type": "Feature", "properties": properties, "geometry": geometry }).to_string()
        };
        let features: Vec<_> = self.rows.iter().map(feature).collect();
        format!(
            "{{\"type\":\"FeatureCollection\",\"features\":[\n{}\n]}}\n",
            features.join(",\n")
        )
        .into_bytes()
    }
}
