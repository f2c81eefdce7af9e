//! Trips together with their ids.

use arrow::array::{Array, ArrayRef, UInt32Array, new_null_array};
use arrow::compute::{CastOptions, cast_with_options, concat, take};
use arrow::datatypes::DataType;
use datafusion::error::Result;
use tqtree::Trips;

use crate::error::tree_error;

/// Some trips, and an id for each if they have ids.
#[derive(Debug, Default)]
pub(in crate::index) struct ShardData {
    pub trips: Trips,
    pub ids: Option<ArrayRef>,
}

/// The type in which ids are stored. Views and dictionaries would keep all of the input's buffers
/// alive.
pub(in crate::index) fn stored_type(id_type: &DataType) -> DataType {
    match id_type {
        DataType::Dictionary(_, values) => stored_type(values),
        DataType::Utf8View | DataType::LargeUtf8 => DataType::Utf8,
        DataType::BinaryView | DataType::LargeBinary => DataType::Binary,
        other => other.clone(),
    }
}

/// Fails on a value that does not fit, where a plain cast would give null.
pub(in crate::index) fn cast_ids(ids: &dyn Array, to: &DataType) -> Result<ArrayRef> {
    Ok(cast_with_options(
        ids,
        to,
        &CastOptions {
            safe: false,
            ..CastOptions::default()
        },
    )?)
}

impl ShardData {
    pub(in crate::index) fn len(&self) -> usize {
        self.trips.len()
    }

    pub(in crate::index) fn points(&self) -> usize {
        self.trips.all_points().len()
    }

    /// The size of the trips, without spare capacity.
    pub(in crate::index) fn trip_bytes(&self) -> usize {
        let trips = self.len();
        let points = self.points();
        let per_point = if self.trips.has_times() { 24 } else { 16 };
        let per_trip =
            if self.trips.is_weighted() { 8 } else { 0 } + if points == 2 * trips { 0 } else { 4 };
        points * per_point + trips * per_trip
    }

    pub(in crate::index) fn id_bytes(&self) -> usize {
        let size = |ids: &ArrayRef| {
            ids.to_data()
                .get_slice_memory_size()
                .unwrap_or_else(|_| ids.get_buffer_memory_size())
        };
        self.ids.as_ref().map_or(0, size)
    }

    /// The size of the trips and their ids, without spare capacity.
    pub(in crate::index) fn size(&self) -> usize {
        self.trip_bytes() + self.id_bytes()
    }

    /// The memory held.
    pub(in crate::index) fn held_bytes(&self) -> usize {
        2 * size_of::<Self>()
            + self.trips.bytes()
            + self
                .ids
                .as_ref()
                .map_or(0, |ids| ids.get_array_memory_size())
    }

    /// A copy of the trips at `rows`, in that order.
    pub(in crate::index) fn take(&self, rows: &[u32]) -> Result<ShardData> {
        let ids = self
            .ids
            .as_ref()
            .map(|ids| take(ids, &UInt32Array::from(rows.to_vec()), None))
            .transpose()?;
        Ok(ShardData {
            trips: self.trips.take(rows),
            ids,
        })
    }

    pub(in crate::index) fn join(parts: Vec<ShardData>) -> Result<ShardData> {
        let points = parts.iter().map(ShardData::points).sum();
        Self::concat(parts.into_iter().map(Ok), points)
    }

    /// All of `parts`' trips, of about `points` points in all. Where only some have ids, the
    /// others get nulls.
    pub(in crate::index) fn concat(
        parts: impl IntoIterator<Item = Result<ShardData>>,
        points: usize,
    ) -> Result<ShardData> {
        let mut trips = Trips::default();
        trips.reserve(points);
        let mut pieces = Vec::new();
        for data in parts {
            let data = data?;
            trips.append(&data.trips).map_err(tree_error)?;
            pieces.push((data.len(), data.ids));
        }
        let Some(id_type) = pieces
            .iter()
            .find_map(|(_, ids)| Some(ids.as_ref()?.data_type().clone()))
        else {
            return Ok(ShardData { trips, ids: None });
        };
        let ids: Vec<ArrayRef> = pieces
            .into_iter()
            .map(|(rows, ids)| ids.unwrap_or_else(|| new_null_array(&id_type, rows)))
            .collect();
        Ok(ShardData {
            trips,
            ids: Some(concat(&ids.iter().map(AsRef::as_ref).collect::<Vec<_>>())?),
        })
    }
}
