//! A column of weights.

use arrow::array::{Array, Float64Array, RecordBatch};
use serde::{Deserialize, Serialize};
use tqtree::MAX_WEIGHT;
use trajcover_sources::message::{Message, setting};
use trajcover_sources::notice::WarningKind;
use trajcover_sources::text;
use trajcover_sources::values::{self, DecimalMark};
use trajcover_sources::{ReadAs, names};

use super::error::InputError;
use super::select::{self, BoundColumn, ColumnSelection};

/// The column that says how much each row counts.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub(super) struct WeightColumn(BoundColumn);

impl WeightColumn {
    pub(super) fn pick(selection: &mut ColumnSelection, column: usize) -> Result<Self, InputError> {
        selection.numbers(column, ReadAs::Number).map(Self)
    }

    pub(super) fn of(column: BoundColumn) -> Self {
        Self(column)
    }

    /// Picks the column that `argument` names, if it is given.
    pub(super) fn named(
        selection: &mut ColumnSelection,
        argument: &'static str,
        name: Option<&str>,
    ) -> Result<Option<Self>, InputError> {
        let pick = |name| Self::pick(selection, select::named(selection.schema, argument, name)?);
        name.map(pick).transpose()
    }

    /// As SQL needs it written.
    pub(super) fn name(&self) -> &str {
        &self.0.name
    }

    /// A batch's values, which are not checked yet.
    pub(super) fn read(&self, batch: &RecordBatch) -> Result<Float64Array, InputError> {
        Ok(values::numbers(
            self.0.of(batch),
            self.name(),
            DecimalMark::Unknown,
        )?)
    }

    /// The weight of a usable row, which `owner` names. That of a skipped row is nobody's concern.
    #[inline]
    pub(super) fn checked(
        &self,
        weights: &Float64Array,
        row: usize,
        owner: impl FnOnce() -> String,
    ) -> Result<f64, InputError> {
        let value = match weights.is_valid(row).then(|| weights.value(row)) {
            Some(value) if (0.0..=MAX_WEIGHT).contains(&value) => return Ok(value),
            Some(value) if value < 0.0 => format!("negative ({value})"),
            Some(value) => format!("{value:?}"),
            None => "NULL".to_owned(),
        };
        Err(InputError::Weight {
            column: self.name().to_owned(),
            value,
            trip: owner(),
        })
    }
}

/// For a table that is given no weight: warns of a column whose name says that it is one, and tells
/// whether there is such.
pub(super) fn warn_of_unused(selection: &ColumnSelection) -> bool {
    let mut fields = selection.schema.fields().iter();
    let unused = fields.find(|field| {
        ["weight", "trips", "count", "flow"].contains(&&*names::letters(field.name()))
            && values::value_type(field.data_type()).is_numeric()
    });
    if let Some(name) = unused.map(|field| field.name()) {
        let cause = format!(
            "the column {} of the {} is not used, so each row counts as one.",
            names::quoted(name),
            selection.argument
        );
        let message = Message::new(cause).remedy(text!(
            "Add {} if it says how many a row stands for, or leave it out in a subquery.",
            setting("weight", name.as_str())
        ));
        selection.notifier.warn(WarningKind::Doubt, message);
    }
    unused.is_some()
}
