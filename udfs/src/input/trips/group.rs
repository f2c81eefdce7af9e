//! Points in any order, gathered into trips.

use std::ops::Range;

use arrow::array::{Array, ArrayRef, AsArray, Float64Array, Int64Array, RecordBatch, UInt64Array};
use arrow::buffer::ScalarBuffer;
use arrow::compute::{cast, interleave};
use arrow::datatypes::{Float64Type, Int64Type};
use rustc_hash::FxHashMap;
use tqtree::{CancelToken, Point, Trips};

use super::attributes::regions;
use super::checks::{GatheredTrip, TripChecker, compound_id};
use super::decoder::{TripBatch, TripDecoder};
use super::keys::TripKeys;
use super::points::SEGMENT_SHIFT;
use super::points::column;
use super::symptoms::PointKey;
use crate::input::checks::census::CellCensus;
use crate::input::error::InputError;
use crate::input::tally::{ReadTally, Skip, SkipCause};
use trajcover_sources::names::TripEnd;
use trajcover_sources::values;
use trajcover_sources::values::time::{self, TimeScale};

/// A batch of points, with its columns looked up.
struct PointBatch {
    batch: RecordBatch,
    lon: ScalarBuffer<f64>,
    lat: ScalarBuffer<f64>,
    seq: Option<ScalarBuffer<i64>>,
    time: Option<Int64Array>,
    weight: Option<ScalarBuffer<f64>>,
    traveller: Option<UInt64Array>,
    other_end: Option<(Float64Array, Float64Array)>,
}

/// A batch and a row in it.
type RowAddress = (u32, u32);

/// Consecutive rows of one trip.
#[derive(Clone, Copy, Default)]
struct RowRun {
    batch: u32,
    start: u32,
    end: u32,
}

impl RowRun {
    fn rows(self) -> Range<usize> {
        self.start as usize..self.end as usize
    }
}

fn addresses(runs: &[RowRun]) -> impl Iterator<Item = RowAddress> {
    (runs.iter()).flat_map(|run| (run.start..run.end).map(|row| (run.batch, row)))
}

impl PointBatch {
    fn new(batch: RecordBatch) -> Self {
        let floats = |at: usize| {
            batch
                .column(at)
                .as_primitive_opt::<Float64Type>()
                .map(|array| array.values().clone())
        };
        let keys = |at: usize| batch.column(at).as_primitive_opt::<Int64Type>().cloned();
        let axis = |at: usize| batch.column(at).as_primitive_opt().cloned();
        Self {
            traveller: batch.column(column::TRAVELLER).as_primitive_opt().cloned(),
            other_end: axis(column::END_LON).zip(axis(column::END_LAT)),
            lon: floats(column::LON).unwrap_or_default(),
            lat: floats(column::LAT).unwrap_or_default(),
            seq: keys(column::SEQ).map(|seq| seq.values().clone()),
            time: keys(column::TIME),
            weight: floats(column::WEIGHT),
            batch,
        }
    }

    fn traveller(&self, row: usize) -> Option<u64> {
        let travellers = self.traveller.as_ref()?;
        travellers.is_valid(row).then(|| travellers.value(row))
    }

    /// The other end that a row gives, or why it cannot be used.
    fn other_end(&self, row: usize) -> Option<Result<Point, Skip>> {
        let (lon, lat) = self.other_end.as_ref()?;
        let point = Point::new(lon.value(row), lat.value(row));
        Some(match lon.is_valid(row) {
            true if point.is_usable() => Ok(point),
            true => Err(point.into()),
            false => Err(SkipCause::Null.into()),
        })
    }

    #[inline]
    fn add_keys(&self, rows: Range<usize>, keys: &mut Vec<PointKey>) {
        let seqs = self.seq.as_ref().map_or(&[][..], |seq| &seq[rows.clone()]);
        let times = self
            .time
            .as_ref()
            .map_or(&[][..], |time| &time.values()[rows.clone()]);
        let first = keys.len();
        let points = self.lon[rows.clone()].iter().zip(&self.lat[rows.clone()]);
        keys.extend(points.enumerate().map(|(at, (&lon, &lat))| PointKey {
            seq: seqs.get(at).copied().unwrap_or(0),
            time: times.get(at).copied(),
            lon,
            lat,
        }));
        if let Some(nulls) = self.time.as_ref().and_then(Array::nulls) {
            for (key, row) in keys[first..].iter_mut().zip(rows) {
                key.time = key.time.filter(|_| nulls.is_valid(row));
            }
        }
    }
}

/// All points of some trips, with the rows of each trip listed together.
pub(super) struct PointGroups {
    batches: Vec<PointBatch>,
    runs: Vec<RowRun>,
    /// Where each trip starts in `runs`, and where the last one ends.
    starts: Vec<usize>,
    scale: TimeScale,
}

/// What [`PointGroups::new`] needs for a row at most, which is when each is a trip of its own.
pub(super) const BYTES_A_ROW: usize = 64;

impl PointGroups {
    /// A counting sort, in time linear in the rows.
    pub(super) fn new(
        batches: Vec<RecordBatch>,
        scale: TimeScale,
        cancel: &CancelToken,
    ) -> Result<Self, InputError> {
        let keys = batches
            .iter()
            .map(|points| TripKeys::of(points.column(column::ID)))
            .collect::<Result<Vec<_>, _>>()?;
        // Trips are numbered in the order of their first rows.
        let mut numbered = Vec::new();
        let mut wholes = FxHashMap::default();
        let mut texts = FxHashMap::default();
        for (batch, keys) in (0..).zip(&keys) {
            if cancel.is_cancelled() {
                return Err(tqtree::Error::Cancelled.into());
            }
            for rows in keys.runs() {
                let next = (wholes.len() + texts.len()) as u32;
                let trip = *match keys {
                    TripKeys::Whole(ids) => wholes.entry(ids[rows.start]).or_insert(next),
                    TripKeys::Bytes(ids) => texts.entry(ids.value(rows.start)).or_insert(next),
                };
                let run = RowRun {
                    batch,
                    start: rows.start as u32,
                    end: rows.end as u32,
                };
                numbered.push((trip, run));
            }
        }
        let trips = wholes.len() + texts.len();
        drop((wholes, texts));

        // `starts[trip + 1]` begins as the trip's start, and is moved to its end as its runs are
        // placed.
        let mut starts = vec![0; trips + 2];
        numbered
            .iter()
            .for_each(|&(trip, _)| starts[trip as usize + 2] += 1);
        (2..starts.len()).for_each(|trip| starts[trip] += starts[trip - 1]);
        let mut runs = vec![RowRun::default(); numbered.len()];
        for (trip, run) in numbered {
            let next = &mut starts[trip as usize + 1];
            runs[*next] = run;
            *next += 1;
        }
        starts.pop();
        Ok(Self {
            batches: batches.into_iter().map(PointBatch::new).collect(),
            runs,
            starts,
            scale,
        })
    }

    fn runs_of(&self, trips: Range<usize>) -> &[RowRun] {
        &self.runs[self.starts[trips.start]..self.starts[trips.end]]
    }

    fn points_of(&self, trips: Range<usize>) -> usize {
        self.runs_of(trips).iter().map(|run| run.rows().len()).sum()
    }

    /// The trips from `first` on that have about `points` points together; at least one, unless
    /// none is left.
    pub(super) fn stretch(&self, first: usize, points: usize) -> Range<usize> {
        let mut end = first;
        let mut held = 0;
        while held < points && end + 1 < self.starts.len() {
            held += self.points_of(end..end + 1);
            end += 1;
        }
        first..end
    }

    fn values(&self, column: usize, rows: &[(usize, usize)]) -> Result<ArrayRef, InputError> {
        let arrays: Vec<_> = self
            .batches
            .iter()
            .map(|points| points.batch.column(column).as_ref())
            .collect();
        Ok(interleave(&arrays, rows)?)
    }

    fn name(&self, (batch, row): RowAddress) -> String {
        values::shown(
            self.batches[batch as usize].batch.column(column::ID),
            row as usize,
        )
    }

    fn region(&self, (batch, row): RowAddress) -> Option<&str> {
        let regions = self.batches[batch as usize]
            .batch
            .column(column::REGION)
            .as_string_opt::<i32>()?;
        regions
            .is_valid(row as usize)
            .then(|| regions.value(row as usize))
    }

    /// Sets `keys` to a trip's points in order. If that is not the order of `runs`, `sorted` gets
    /// their rows, and is emptied otherwise. Returns whether any may tie on their seq and time.
    fn sort(
        &self,
        runs: &[RowRun],
        keys: &mut Vec<PointKey>,
        sorted: &mut Vec<(PointKey, RowAddress)>,
    ) -> bool {
        keys.clear();
        sorted.clear();
        for run in runs {
            self.batches[run.batch as usize].add_keys(run.rows(), keys);
        }
        if keys.is_sorted_by(PointKey::is_before) {
            return false;
        }
        if keys.is_sorted_by(|one, next| one < next) {
            return true;
        }
        sorted.extend(keys.drain(..).zip(addresses(runs)));
        // No coordinate is NaN, so all rows compare.
        sorted.sort_unstable_by(|one, other| {
            let by_region = || self.region(one.1).cmp(&self.region(other.1));
            one.0
                .partial_cmp(&other.0)
                .filter(|order| order.is_ne())
                .unwrap_or_else(by_region)
        });
        keys.extend(sorted.iter().map(|row| row.0));
        true
    }

    /// Builds some of the trips. A trip takes the region of its first point.
    pub(super) fn trips(
        &self,
        numbers: Range<usize>,
        decoder: &TripDecoder,
    ) -> Result<TripBatch, InputError> {
        let Some((columns, id)) = decoder.point_columns() else {
            return Ok(TripBatch::default());
        };
        let mut judge = TripChecker::new(decoder, (columns, id), self.scale);
        let mut tally = ReadTally::new(0);
        let mut trips = Trips::default();
        trips.reserve(self.points_of(numbers.clone()));
        let mut sorted = Vec::new();
        let mut keys = Vec::new();
        let mut points = Vec::new();
        let mut times = Vec::new();
        let mut travellers = Vec::new();
        let mut other_ends = Vec::new();
        let mut firsts = Vec::new();
        for trip in numbers {
            let members = self.runs_of(trip..trip + 1);
            let may_tie = self.sort(members, &mut keys, &mut sorted);
            let rows = || {
                let as_they_came = addresses(if sorted.is_empty() { members } else { &[] });
                as_they_came.chain(sorted.iter().map(|row| row.1))
            };
            let first = (sorted.first()).map_or((members[0].batch, members[0].start), |row| row.1);
            let name = || self.name(first);
            let places = || rows().map(|at| (&self.batches[at.0 as usize], at.1 as usize));
            times.clear();
            if keys.iter().all(|key| key.time.is_some()) {
                times.extend(keys.iter().map(|key| key.time.unwrap_or(0)));
            } else if columns.order.time.is_some() {
                times.extend(keys.iter().filter_map(|key| key.time));
            }
            decoder.check_order(&keys, &times, name)?;
            if columns.traveller.is_some() {
                travellers.clear();
                travellers.extend(places().filter_map(|(batch, row)| batch.traveller(row)));
            }
            if columns.other_end.is_some() {
                other_ends.clear();
                let ends = places().filter_map(|(batch, row)| batch.other_end(row));
                other_ends.extend(ends.map(Result::unwrap_or_default));
            }
            judge.judge(GatheredTrip {
                points: &keys,
                may_tie,
                times: &times,
                travellers: &mut travellers,
                other_ends: &other_ends,
                id: &name,
            });
            points.clear();
            points.extend(keys.iter().map(PointKey::point));
            let batch = &self.batches[first.0 as usize];
            let times = match (&columns.other_end, batch.other_end(first.1 as usize)) {
                (Some((end, _)), Some(Ok(point))) if points.len() == 1 => {
                    points.insert(usize::from(*end == TripEnd::Destination), point);
                    None
                }
                (_, Some(Err(skip))) if points.len() == 1 => {
                    tally.skip(skip, decoder.strict, || format!("trip {}", name()))?;
                    continue;
                }
                _ => decoder.checked_times(&mut times, points.len(), name)?,
            };
            trips.push(&points, times, self.weight(members, decoder)?)?;
            if columns.order.segment.is_some() {
                let starts_part =
                    |&at: &usize| (keys[at - 1].seq ^ keys[at].seq) >> SEGMENT_SHIFT != 0;
                trips.cut_last((1..keys.len()).filter(starts_part).map(|at| at as u32));
            }
            firsts.push((first.0 as usize, first.1 as usize));
            if let Some(ids) = batch.batch.column(column::ID).as_string_opt::<i64>() {
                tally.spellings.note(ids.value(first.1 as usize));
            }
        }
        let ids = decoder.id_type().map(|id_type| {
            Ok::<_, InputError>(cast(&self.values(column::ID, &firsts)?, &id_type)?)
        });
        let regions = decoder
            .layout
            .region
            .as_ref()
            .map(|_| regions(&self.values(column::REGION, &firsts)?));
        let starts = (decoder.survey).then(|| self.values(column::TIME, &firsts));
        let starts = starts
            .transpose()?
            .and_then(|starts| starts.as_primitive_opt().cloned());
        tally.trips = trips.len() as u64;
        tally.census = CellCensus::sample(&trips);
        tally.checks = judge.checks;
        Ok(TripBatch {
            trips,
            ids: ids.transpose()?,
            regions: regions.transpose()?,
            starts: starts.map(|starts| (starts, self.scale)),
            tally,
        })
    }

    fn weight(&self, members: &[RowRun], decoder: &TripDecoder) -> Result<f64, InputError> {
        let (Some(column), Some(id)) = (&decoder.layout.weight, &decoder.layout.id) else {
            return Ok(1.0);
        };
        let start = (members[0].batch, members[0].start);
        let of = |(batch, row): RowAddress| {
            self.batches[batch as usize]
                .weight
                .as_ref()
                .map_or(1.0, |all| all[row as usize])
        };
        let first = of(start);
        let Some(second) = addresses(members).map(of).find(|&weight| weight != first) else {
            return Ok(first);
        };
        let owner = format!("trip {}", self.name(start));
        Err(InputError::Varies {
            column: column.name().to_owned(),
            owner,
            first,
            second,
            key: id.name.clone(),
        })
    }
}

impl TripDecoder {
    /// Fails if a trip's times do not ascend in the order of its points.
    fn check_order(
        &self,
        points: &[PointKey],
        times: &[i64],
        trip: impl Fn() -> String,
    ) -> Result<(), InputError> {
        let Some((columns, id)) = self.point_columns().filter(|_| !times.is_sorted()) else {
            return Ok(());
        };
        let [seq, time] = [&columns.order.seq, &columns.order.time].map(|column| {
            column
                .as_ref()
                .map_or(String::new(), |column| column.name.clone())
        });
        let trip = format!("trip {}", trip());
        Err(match points[0].seq == points[1].seq {
            true => InputError::Restarts {
                trip,
                seq,
                remedy: compound_id(&id.name),
            },
            false => InputError::Backwards { trip, seq, time },
        })
    }

    /// A trip's times if they are wanted and complete, from the keys of those of its `points` that
    /// have one.
    fn checked_times<'a>(
        &self,
        keys: &'a mut [i64],
        points: usize,
        trip: impl Fn() -> String,
    ) -> Result<Option<&'a [i64]>, InputError> {
        if keys.len() < points && self.needs_times() {
            return Err(InputError::no_times(&format!(
                "a point of trip {} has none",
                trip()
            )));
        }
        if keys.len() < points || !(self.needs_times() || self.keep_times) {
            return Ok(None);
        }
        if self.real_times {
            time::to_whole(keys);
        }
        Ok(Some(keys))
    }
}
