//! The rows that `inspect` gives.

use std::sync::{Mutex, PoisonError};

use arrow::array::{BooleanArray, StringArray};
use datafusion::prelude::SessionConfig;
use tqtree::Extent;
use trajcover_sources::message::Syntax;
use trajcover_sources::notice::{Notice, Notifier, Warning, WarningKind};
use trajcover_sources::text;

use crate::functions::prelude::*;
use crate::input::{Doubt, InputPlace, ReadTally};

/// One row of `inspect`.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Finding {
    /// `trips` or `routes`.
    pub input: String,
    /// What it is about, such as `columns`.
    pub topic: String,
    /// What was found, and any remedy.
    pub message: Message,
    /// Whether it looks wrong.
    pub doubt: bool,
}

pub(super) fn schema() -> SchemaRef {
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
    /// What was found, as a warning that names the input.
    pub fn to_warning(&self) -> Message {
        (self.message.clone()).map_cause(|cause| text!("{}: {}", &self.input, cause))
    }

    /// What was found, in words and on one line.
    pub fn text(&self, syntax: &Syntax) -> String {
        syntax.word(&self.message).replace('\n', " ")
    }

    pub(super) fn to_batch(rows: &[Self], syntax: &Syntax) -> Result<RecordBatch> {
        let texts = |text: fn(&Self) -> &String| {
            Arc::new(StringArray::from_iter_values(rows.iter().map(text))) as _
        };
        let columns = vec![
            texts(|row| &row.input),
            texts(|row| &row.topic),
            Arc::new(StringArray::from_iter_values(
                rows.iter().map(|row| row.text(syntax)),
            )) as _,
            Arc::new(BooleanArray::from_iter(rows.iter().map(|row| row.doubt))) as _,
        ];
        Ok(RecordBatch::try_new(schema(), columns)?)
    }
}

/// The warnings of some work, kept from the session's listener so that they can become rows.
#[derive(Default)]
pub(super) struct CapturedWarnings(Arc<Mutex<Vec<Warning>>>);

impl CapturedWarnings {
    pub(super) fn take(self) -> Vec<Warning> {
        std::mem::take(&mut *self.0.lock().unwrap_or_else(PoisonError::into_inner))
    }

    pub(super) fn install(&self, config: &mut SessionConfig) {
        let captured = Arc::clone(&self.0);
        let session = Notifier::of(config);
        let listener = move |notice: &Notice| match notice {
            Notice::Warning(warning) => {
                (captured.lock().unwrap_or_else(PoisonError::into_inner)).push(warning.clone())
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

    pub(super) fn add(&mut self, topic: &str, message: impl Into<Message>, doubt: bool) {
        let row = Finding {
            input: self.input.clone(),
            topic: topic.to_owned(),
            message: message.into().on_one_line(),
            doubt,
        };
        if !self.rows.contains(&row) {
            self.rows.push(row);
        }
    }

    pub(super) fn fact(&mut self, topic: &str, finding: String) {
        self.add(topic, finding, false);
    }

    pub(super) fn doubt(&mut self, topic: &str, message: impl Into<Message>) {
        self.add(topic, message, true);
    }

    pub(super) fn warnings(&mut self, mut captured: Vec<Warning>) {
        captured.sort_by(|one, other| one.message.cmp(&other.message));
        for warning in captured {
            let topic = match warning.kind {
                WarningKind::Crs => "crs",
                WarningKind::Skipped => "skips",
                _ => "files",
            };
            self.doubt(topic, warning.parts().clone());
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
        self.add("skips", skips.unwrap_or_else(|| "none".into()), is_doubt);
        for Doubt {
            topic,
            message,
            fails,
        } in tally.doubts(place)
        {
            let outcome = if fails {
                " Until then, a query fails."
            } else {
                ""
            };
            self.doubt(
                topic,
                message.map_remedy(|remedy| text!("{}{}", remedy, outcome)),
            );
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
