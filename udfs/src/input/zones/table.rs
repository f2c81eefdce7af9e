//! Flows, added up for each pair of ids.

use arrow::array::Float64Array;
use rustc_hash::FxHashMap;
use tqtree::Amount;

use super::ids::ZoneIds;
use crate::input::error::InputError;
use crate::input::tally::{ReadTally, SkipCause};
use crate::input::weights::WeightColumn;

/// The rows of one pair of ids. An exact sum is the same in any order.
#[derive(Clone, Copy, Debug, Default)]
pub(super) struct PairSum {
    pub weight: Amount,
    pub rows: u64,
}

#[derive(Debug, Default)]
pub(super) struct FlowTable {
    pub ids: ZoneIds,
    pub pairs: FxHashMap<[u32; 2], PairSum>,
    pub tally: ReadTally,
    /// The rows that have a destination and no origin.
    blank_origins: u64,
}

impl FlowTable {
    /// About the memory that it holds, and that the flows made from it will.
    pub(super) fn bytes(&self) -> usize {
        self.ids.bytes() + 2 * self.pairs.capacity() * size_of::<([u32; 2], PairSum)>()
    }

    /// Adds a flow between two ids. Its `weight` is in a row of a column, or else is 1.
    #[inline]
    pub(super) fn add(
        &mut self,
        ends: [Option<u32>; 2],
        weight: Option<(&WeightColumn, &Float64Array, usize)>,
        strict: bool,
    ) -> Result<(), InputError> {
        self.tally.rows += 1;
        let [Some(origin), Some(destination)] = ends else {
            self.blank_origins += u64::from(ends[1].is_some());
            return (self.tally).skip(SkipCause::NoId.into(), strict, || "a flow".into());
        };
        let name = || {
            format!(
                "the flow from {} to {}",
                self.ids.shown(origin),
                self.ids.shown(destination)
            )
        };
        let weight = weight.map_or(Ok(1.0), |(column, values, row)| {
            column.checked(values, row, name)
        })?;
        let sum = self.pairs.entry([origin, destination]).or_default();
        sum.weight += Amount::from_f64(weight);
        sum.rows += 1;
        Ok(())
    }

    /// Refuses a pivot table, which names each origin only in the first of its rows.
    pub(super) fn check_origins(&self) -> Result<(), InputError> {
        let named = self.pairs.len() as u64;
        if named == 0 || self.blank_origins < named.max(3) {
            return Ok(());
        }
        let origins: rustc_hash::FxHashSet<_> = self.pairs.keys().map(|pair| pair[0]).collect();
        if origins.len() < self.pairs.len() || self.pairs.values().any(|sum| sum.rows > 1) {
            return Ok(());
        }
        Err(InputError::new(
            format!(
                "the origin is blank in {} of {} rows, and each origin is named once, as in a pivot table.",
                self.blank_origins, self.tally.rows
            ),
            "Repeat the origin in every row. In a spreadsheet, that is \"Repeat All Item Labels\".",
        ))
    }
}
