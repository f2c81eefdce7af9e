//! Which columns of a schema may make flows. The zones' ids settle it later.

use std::fmt;

use serde::{Deserialize, Serialize};
use trajcover_sources::{ReadAs, names, values};

use super::matrix::MatrixColumns;
use super::request::SpreadRequest;
use crate::input::error::InputError;
use crate::input::select::{BoundColumn, ColumnSelection};
use crate::input::weights::{self, WeightColumn};

/// The most pairs of columns that are tried as the ends, and the most columns of categories that are
/// searched for totals.
const MOST_TRIED: usize = 3;

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub(super) enum FlowColumns {
    /// A row a trip, or with a weight a row a pair.
    Rows(RowColumns),
    /// A row for each origin, and a column for each destination.
    Matrix(MatrixColumns),
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub(super) struct RowColumns {
    /// The pairs of columns that may be the origin and the destination, the likeliest first.
    pub ends: Vec<[BoundColumn; 2]>,
    pub weight: Option<WeightColumn>,
    /// Without a weight, a column of numbers that no warning has named as one yet.
    pub numbers: Option<String>,
    /// Columns of text, such as the mode, in which a row of totals would count its flows twice.
    pub categories: Vec<BoundColumn>,
}

/// How unlike a count of trips a column's name is.
fn unlike_a_count(name: &str) -> u8 {
    let key = names::letters(name);
    let says = |words: &str| words.split(' ').any(|word| key.contains(word));
    match key.as_str() {
        "n" | "all" | "value" => 0,
        _ if says("dist km mile time minute hour cost fare speed year lon lat")
            || key.ends_with("id") =>
        {
            2
        }
        _ if says(
            "trip count flow vol total commut person people pax passenger demand viaj job",
        ) =>
        {
            0
        }
        _ => 1,
    }
}

impl FlowColumns {
    pub(super) fn find(
        selection: &mut ColumnSelection,
        request: &SpreadRequest,
    ) -> Result<Self, InputError> {
        let schema = selection.schema;
        let mut pairs = names::zone_ends(schema)?;
        if pairs.is_empty() {
            return match request.weight {
                Some(_) => Err(InputError::no_zone_ids(&names::list(schema))),
                None => MatrixColumns::find(selection).map(Self::Matrix),
            };
        }
        pairs.truncate(if selection.may_check { MOST_TRIED } else { 1 });
        let mut ends = Vec::new();
        for [origin, destination] in pairs {
            ends.push([
                selection.label(origin, ReadAs::Text)?,
                selection.label(destination, ReadAs::Text)?,
            ]);
        }
        let weight = WeightColumn::named(selection, "weight", request.weight.as_deref())?;
        let is_settled = weight.is_some() || weights::warn_of_unused(selection);
        let others = (0..schema.fields().len())
            .filter(|&column| selection.may_check && !selection.is_picked(column));
        let others = Vec::from_iter(others.map(|column| (column, schema.field(column))));
        let numbers = others
            .iter()
            .filter(|own| !is_settled && own.1.data_type().is_numeric());
        let numbers = numbers
            .map(|own| own.1.name())
            .min_by_key(|name| unlike_a_count(name));
        let categories = others.iter().filter(|(column, field)| {
            weight.is_some()
                && values::value_type(field.data_type()).is_string()
                && Some(*column) != selection.file
        });
        let categories = Vec::from_iter(categories.take(MOST_TRIED).map(|own| own.0));
        Ok(Self::Rows(RowColumns {
            ends,
            numbers: numbers.cloned(),
            categories: categories
                .into_iter()
                .map(|column| selection.pick(column, ReadAs::Text))
                .collect(),
            weight,
        }))
    }
}

impl fmt::Display for FlowColumns {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Rows(RowColumns { ends, weight, .. }) => {
                write!(f, "flows from {} to {}", ends[0][0].name, ends[0][1].name)?;
                (weight.iter()).try_for_each(|weight| write!(f, " by {}", weight.name()))
            }
            Self::Matrix(matrix) => write!(f, "a matrix of the columns {}", matrix.found),
        }
    }
}
