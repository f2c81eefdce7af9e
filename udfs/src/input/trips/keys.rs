//! Ids of any type, in a form that is quick to compare.

use std::ops::Range;

use arrow::array::{Array, ArrayRef, AsArray, LargeBinaryArray};
use arrow::buffer::ScalarBuffer;
use arrow::compute::cast;
use arrow::datatypes::{DataType, Int64Type, UInt64Type};
use trajcover_sources::values;
use twox_hash::XxHash3_64;

use crate::input::error::InputError;

pub(crate) enum TripKeys {
    Whole(ScalarBuffer<i64>),
    Bytes(LargeBinaryArray),
}

fn extend_runs<K: Eq>(runs: &mut Vec<Range<usize>>, rows: Range<usize>, id: impl Fn(usize) -> K) {
    for row in rows {
        match runs.last_mut() {
            Some(run) if id(run.start) == id(row) => run.end += 1,
            _ => runs.push(row..row + 1),
        }
    }
}

impl TripKeys {
    pub(crate) fn of(ids: &ArrayRef) -> Result<Self, InputError> {
        let bytes = |array: &dyn Array| {
            Ok(Self::Bytes(
                cast(array, &DataType::LargeBinary)?.as_binary().clone(),
            ))
        };
        match ids.data_type() {
            DataType::UInt64 => Ok(Self::Whole(
                ids.as_primitive::<UInt64Type>()
                    .values()
                    .inner()
                    .clone()
                    .into(),
            )),
            whole if whole.is_integer() => Ok(Self::Whole(
                cast(ids, &DataType::Int64)?
                    .as_primitive::<Int64Type>()
                    .values()
                    .clone(),
            )),
            DataType::LargeUtf8
            | DataType::LargeBinary
            | DataType::Binary
            | DataType::BinaryView => bytes(ids),
            _ => bytes(&values::texts(ids)?),
        }
    }

    /// The stretches of rows that have one id.
    pub(super) fn runs(&self) -> Vec<Range<usize>> {
        const BLOCK: usize = 32;
        let mut runs = Vec::<Range<usize>>::new();
        match self {
            Self::Whole(ids) => {
                for (start, block) in (0..).step_by(BLOCK).zip(ids.chunks(BLOCK)) {
                    // Within a long run, a whole block is compared without a branch.
                    let is_like =
                        |row: usize| block.iter().fold(0, |bits, id| bits | (id ^ ids[row])) == 0;
                    match runs.last_mut() {
                        Some(run) if is_like(run.start) => run.end += block.len(),
                        _ => extend_runs(&mut runs, start..start + block.len(), |row| ids[row]),
                    }
                }
            }
            Self::Bytes(ids) => extend_runs(&mut runs, 0..ids.len(), |row| ids.value(row)),
        }
        runs
    }

    /// A row's id, as bytes that are equal only for equal ids.
    pub(super) fn bytes(&self, row: usize) -> &[u8] {
        match self {
            Self::Whole(ids) => &ids.inner()[8 * row..][..8],
            Self::Bytes(ids) => ids.value(row),
        }
    }

    pub(crate) fn hash(&self, row: usize, seed: u64) -> u64 {
        match self {
            Self::Whole(ids) => XxHash3_64::oneshot_with_seed(seed, &ids[row].to_le_bytes()),
            Self::Bytes(ids) => XxHash3_64::oneshot_with_seed(seed, ids.value(row)),
        }
    }
}
