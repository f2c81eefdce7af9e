//! Which columns of a schema make flows.

use std::fmt;

use serde::{Deserialize, Serialize};
use trajcover_sources::{ReadAs, names};

use super::request::SpreadRequest;
use crate::input::error::InputError;
use crate::input::select::{BoundColumn, ColumnSelection};
use crate::input::weights::{self, WeightColumn};

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub(super) enum FlowColumns {
    /// A row a trip, or with a weight a row a pair.
    Rows {
        ends: [BoundColumn; 2],
        weight: Option<WeightColumn>,
        /// Without a weight, a column of numbers that no warning has named as one yet.
        numbers: Option<String>,
    },
    /// A row for each origin, and a column for each destination. It is a guess until the rows have
    /// shown that they are of the same zones as the columns.
    Matrix {
        origins: BoundColumn,
        /// Each with its zone's id.
        destinations: Vec<(String, WeightColumn)>,
        /// All columns' names, for a message.
        found: String,
    },
}

impl FlowColumns {
    pub(super) fn find(
        selection: &mut ColumnSelection,
        request: &SpreadRequest,
    ) -> Result<Self, InputError> {
        let schema = selection.schema;
        let Some([origin, destination]) = names::zone_ends(schema)? else {
            return Self::matrix(selection, request);
        };
        let ends = [
            selection.label(origin, ReadAs::Text)?,
            selection.label(destination, ReadAs::Text)?,
        ];
        let weight = WeightColumn::named(selection, "weight", request.weight.as_deref())?;
        let is_settled = weight.is_some() || weights::warn_of_unused(selection);
        let mut others = (0..schema.fields().len()).filter(|&column| !selection.is_picked(column));
        let numbers = others.find(|&column| schema.field(column).data_type().is_numeric());
        let numbers = numbers.filter(|_| !is_settled && selection.may_check);
        Ok(Self::Rows {
            ends,
            weight,
            numbers: numbers.map(|column| schema.field(column).name().clone()),
        })
    }

    fn matrix(
        selection: &mut ColumnSelection,
        request: &SpreadRequest,
    ) -> Result<Self, InputError> {
        let schema = selection.schema;
        let found = names::list(schema);
        let mut columns: Vec<_> = (0..schema.fields().len()).collect();
        // `read_files` adds it.
        columns.pop_if(|&mut last| schema.field(last).name() == "file");
        let holds_flows = |&column: &usize| {
            let values = schema.field(column).data_type();
            values.is_numeric() || values.is_null()
        };
        // A data frame saves its index last in Parquet, and first in text.
        let is_word = |&column: &usize| schema.field(column).name().parse::<f64>().is_err();
        let labels = columns.iter().position(|column| !holds_flows(column));
        let labels = labels.or_else(|| columns.iter().position(is_word));
        if columns.len() < 3 || request.weight.is_some() {
            return Err(InputError::no_zone_ids(&found));
        }
        let origins = columns.remove(labels.unwrap_or(0));
        let origins = selection.label(origins, ReadAs::Text)?;
        let destination = |column: usize| {
            let id = schema.field(column).name().clone();
            Ok((id, WeightColumn::pick(selection, column)?))
        };
        let destinations = columns.into_iter().map(destination);
        match destinations.collect::<Result<_, InputError>>() {
            Ok(destinations) => Ok(Self::Matrix {
                origins,
                destinations,
                found,
            }),
            Err(_) => Err(InputError::no_zone_ids(&found)),
        }
    }
}

impl fmt::Display for FlowColumns {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Rows { ends, weight, .. } => {
                write!(f, "flows from {} to {}", ends[0].name, ends[1].name)?;
                (weight.iter()).try_for_each(|weight| write!(f, " by {}", weight.name()))
            }
            Self::Matrix { found, .. } => write!(f, "a matrix of the columns {found}"),
        }
    }
}
