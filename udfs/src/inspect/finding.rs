//! The rows that `inspect` gives.

use std::sync::{Arc, Mutex, PoisonError};

use arrow::array::{AsArray, BooleanArray, RecordBatch, StringArray};
use arrow::datatypes::{DataType, Field, Schema, SchemaRef};
use datafusion::error::Result;
use datafusion::prelude::SessionConfig;
use serde::{Deserialize, Serialize};
use tqtree::Extent;
use trajcover_sources::notice::{Notice, Notifier, Warning, WarningKind};

use crate::input::{Doubt, InputPlace, ReadTally};

/// One row of `inspect`.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Finding {
    /// `trips` or `routes`.
    pub input: String,
    /// What it is about, such as `columns`.
    pub topic: String,
    /// What was found, in words.
    pub finding: String,
    /// Whether it looks wrong.
    pub doubt: bool,
}

pub(crate) fn schema() -> SchemaRef {
    let text = |name| Field::new(name, DataType::Utf8, false);
    let doubt = Field::new("doubt", DataType::Boolean, false);
    Arc::new(Schema::new(vec![
        text("input"),
        text("topic"),
        text("finding"),
        doubt,
    ]))
}

impl Finding {
    pub(super) fn to_batch(rows: &[Self]) -> Result<RecordBatch> {
        let texts = |text: fn(&Self) -> &String| {
            Arc::new(StringArray::from_iter_values(rows.iter().map(text))) as _
        };
        let columns = vec![
            texts(|row| &row.input),
            texts(|row| &row.topic),
            texts(|row| &row.finding),
            Arc::new(BooleanArray::from_iter(rows.iter().map(|row| row.doubt))) as _,
        ];
        Ok(RecordBatch::try_new(schema(), columns)?)
    }

    /// The rows of a batch that `inspect` gave.
    pub(crate) fn of(batch: &RecordBatch) -> impl Iterator<Item = Self> {
        let text = |column, row| {
            batch
                .column(column)
                .as_string::<i32>()
                .value(row)
                .to_owned()
        };
        (0..batch.num_rows()).map(move |row| Self {
            input: text(0, row),
            topic: text(1, row),
            finding: text(2, row),
            doubt: batch.column(3).as_boolean().value(row),
        })
    }
}

/// The warnings of some work, kept from the session's listener so that they can become rows.
#[derive(Default)]
pub(super) struct Overheard(Arc<Mutex<Vec<Warning>>>);

impl Overheard {
    pub(super) fn take(self) -> Vec<Warning> {
        std::mem::take(&mut *self.0.lock().unwrap_or_else(PoisonError::into_inner))
    }

    pub(super) fn install(&self, config: &mut SessionConfig) {
        let heard = Arc::clone(&self.0);
        let session = Notifier::of(config);
        let listener = move |notice: &Notice| match notice {
            Notice::Warning(warning) => {
                (heard.lock().unwrap_or_else(PoisonError::into_inner)).push(warning.clone())
            }
            other => session.send(other),
        };
        Notifier::new(listener).install(config);
    }
}

/// The findings about one input.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub(super) struct Findings {
    input: String,
    pub rows: Vec<Finding>,
}

impl Findings {
    pub(super) fn new(input: &str) -> Self {
        Self {
            input: input.to_owned(),
            rows: Vec::new(),
        }
    }

    pub(super) fn add(&mut self, topic: &str, finding: String, doubt: bool) {
        let row = Finding {
            input: self.input.clone(),
            topic: topic.to_owned(),
            finding: finding.replace('\n', " "),
            doubt,
        };
        if !self.rows.contains(&row) {
            self.rows.push(row);
        }
    }

    pub(super) fn fact(&mut self, topic: &str, finding: String) {
        self.add(topic, finding, false);
    }

    pub(super) fn doubt(&mut self, topic: &str, finding: String) {
        self.add(topic, finding, true);
    }

    pub(super) fn warnings(&mut self, mut heard: Vec<Warning>) {
        heard.sort_by(|one, other| one.message.cmp(&other.message));
        for warning in heard {
            let topic = match warning.kind {
                WarningKind::Crs => "crs",
                WarningKind::Skipped => "skips",
                _ => "files",
            };
            self.doubt(topic, warning.message);
        }
    }

    /// What a query would say of a whole input, whose `usable` rows are put in words.
    pub(super) fn tally(&mut self, tally: &ReadTally, place: &InputPlace, usable: String) {
        /// Excel's last row, less a header.
        const SPREADSHEET_ROWS: u64 = (1 << 20) - 1;
        self.add(
            "rows",
            format!("{} rows, {usable}", tally.rows),
            tally.rows == 0,
        );
        if tally.rows == SPREADSHEET_ROWS {
            let text = "there are exactly as many rows as a spreadsheet holds, so one may have cut \
                 the rest off. Export the data without it.";
            self.doubt("rows", text.to_owned());
        }
        let skips = tally.skips(place);
        let is_doubt = skips.is_some();
        self.add(
            "skips",
            skips.unwrap_or_else(|| "none".to_owned()),
            is_doubt,
        );
        for Doubt { topic, text, fails } in tally.doubts(place) {
            let outcome = if fails {
                " Until then, a query fails."
            } else {
                ""
            };
            self.doubt(topic, format!("{text}{outcome}"));
        }
    }

    pub(super) fn extent(&mut self, extent: Extent, tally: &ReadTally) {
        let Some(middle) = tally.census.fullest() else {
            return;
        };
        let Extent { min, max } = extent;
        let mut text = format!(
            "longitude {:.4} to {:.4}, latitude {:.4} to {:.4}",
            min.lon, max.lon, min.lat, max.lat
        );
        if (max.lon - min.lon).max(max.lat - min.lat) > 2.0 {
            text += &format!("; densest near {middle}");
        }
        self.fact("extent", text);
    }
}
