//! What a trip has besides its points: an id, a weight and a region.

use arrow::array::{ArrayRef, Float64Array, RecordBatch, UInt32Array};
use arrow::compute::take;
use rustc_hash::FxHashMap;
use tqtree::Trips;

use super::decoder::{TripBatch, TripDecoder};
use crate::input::checks::census::CellCensus;
use crate::input::error::InputError;
use crate::input::tally::ReadTally;
use trajcover_sources::values;
use trajcover_sources::values::time;

impl TripDecoder {
    /// How a message names the trip in this row.
    pub(super) fn trip_name(&self, batch: &RecordBatch, row: usize) -> String {
        self.layout.id.as_ref().map_or("a trip".to_owned(), |id| {
            format!("trip {}", values::shown(id.of(batch), row))
        })
    }

    pub(super) fn weights(&self, batch: &RecordBatch) -> Result<Option<Float64Array>, InputError> {
        let column = self.layout.weight.as_ref();
        column.map(|column| column.read(batch)).transpose()
    }

    /// The weight of a usable row.
    #[inline]
    pub(super) fn weight(
        &self,
        weights: Option<&Float64Array>,
        batch: &RecordBatch,
        row: usize,
    ) -> Result<f64, InputError> {
        match self.layout.weight.as_ref().zip(weights) {
            Some((column, weights)) => column.checked(weights, row, || self.trip_name(batch, row)),
            None => Ok(1.0),
        }
    }

    /// Completes `trips`, which came from all of the batch's rows but the ascending `dropped`.
    pub(super) fn complete(
        &self,
        trips: Trips,
        batch: &RecordBatch,
        dropped: &[usize],
        mut tally: ReadTally,
    ) -> Result<TripBatch, InputError> {
        let kept = |array: &ArrayRef| {
            if dropped.is_empty() {
                return values::plain(array);
            }
            let rows = UInt32Array::from_iter_values(
                runs(batch.num_rows(), dropped)
                    .flatten()
                    .map(|row| row as u32),
            );
            values::plain(&take(array, &rows, None)?)
        };
        let ids = self
            .layout
            .id
            .as_ref()
            .filter(|_| self.id_type.is_some())
            .map(|id| kept(id.of(batch)))
            .transpose()?;
        let regions = self
            .layout
            .region
            .as_ref()
            .map(|region| regions(&kept(region.of(batch))?))
            .transpose()?;
        let starts = self
            .layout
            .start
            .as_ref()
            .map(|start| time::times(&kept(start.of(batch))?, &start.name, None));
        tally.trips = trips.len() as u64;
        tally.census = CellCensus::sample(&trips);
        Ok(TripBatch {
            trips,
            ids,
            regions,
            // A time that only describes the trips is no reason to refuse them.
            starts: starts.and_then(Result::ok),
            tally,
        })
    }
}

/// The stretches of `0..rows` between the ascending `dropped`.
pub(super) fn runs(rows: usize, dropped: &[usize]) -> impl Iterator<Item = std::ops::Range<usize>> {
    let starts = std::iter::once(0).chain(dropped.iter().map(|row| row + 1));
    starts
        .zip(dropped.iter().copied().chain([rows]))
        .map(|(start, end)| start..end)
}

/// The distinct values as text, and each row's place among them.
pub(super) fn regions(array: &ArrayRef) -> Result<(Vec<Option<String>>, Vec<u32>), InputError> {
    let texts = values::texts(array)?;
    let mut names = Vec::new();
    let mut codes = FxHashMap::default();
    let code = |name| {
        *codes.entry(name).or_insert_with(|| {
            names.push(Option::map(name, str::to_owned));
            names.len() as u32 - 1
        })
    };
    let codes = texts.iter().map(code).collect();
    Ok((names, codes))
}
