//! A shard's Parquet file: a row a trip.

use std::ops::Range;
use std::sync::Arc;

use arrow::array::{
    Array, ArrayRef, AsArray, Float64Array, ListArray, PrimitiveArray, RecordBatch,
};
use arrow::buffer::OffsetBuffer;
use arrow::datatypes::{
    ArrowNativeType, ArrowPrimitiveType, Field, Float64Type, Int32Type, Int64Type,
};
use bytes::Bytes;
use datafusion::common::exec_datafusion_err;
use datafusion::error::Result;
use parquet::arrow::arrow_reader::ParquetRecordBatchReaderBuilder;
use parquet::arrow::{ArrowWriter, ProjectionMask};
use parquet::basic::Compression;
use parquet::file::properties::{EnabledStatistics, WriterProperties};
use tqtree::{Point, Trips};

use super::shard_data::ShardData;
use crate::error::tree_error;

const ID: &str = "trip_id";
const PAIR: [&str; 4] = ["origin_lon", "origin_lat", "dest_lon", "dest_lat"];
const LONS: &str = "lons";
const LATS: &str = "lats";
const TIMES: &str = "times";
const GAPS: &str = "gaps";
const WEIGHT: &str = "weight";

/// About how many points are converted to or from Arrow at a time.
const BATCH_POINTS: usize = 1 << 14;
const ROW_GROUP_TRIPS: usize = 1 << 17;

/// Which columns a file needs.
#[derive(Clone, Copy)]
struct ShardColumns {
    pairs: bool,
    gaps: bool,
}

/// `data`, which is not empty, as a Parquet file.
pub(in crate::index) fn encode(data: &ShardData) -> Result<Bytes> {
    let trips = &data.trips;
    let shape = ShardColumns {
        pairs: (0..trips.len()).all(|trip| trips.range(trip).len() == 2),
        gaps: (0..trips.len()).any(|trip| trips.gaps(trip).next().is_some()),
    };
    // Plain pages and Snappy are what every reader knows. Dictionaries cost more time than they
    // save on coordinates.
    let properties = WriterProperties::builder()
        .set_dictionary_enabled(false)
        .set_compression(Compression::SNAPPY)
        .set_statistics_enabled(EnabledStatistics::None)
        .set_max_row_group_row_count(Some(ROW_GROUP_TRIPS))
        .build();
    let schema = to_batch(data, 0..0, shape)?.schema();
    let mut writer =
        ArrowWriter::try_new(Vec::with_capacity(data.size()), schema, Some(properties))?;
    let step = batch_rows(trips.len(), trips.all_points().len());
    for start in (0..trips.len()).step_by(step) {
        writer.write(&to_batch(
            data,
            start..trips.len().min(start + step),
            shape,
        )?)?;
    }
    let mut bytes = writer.into_inner()?;
    bytes.shrink_to_fit();
    Ok(bytes.into())
}

fn batch_rows(trips: usize, points: usize) -> usize {
    (BATCH_POINTS * trips / points.max(1)).max(1)
}

fn to_batch(data: &ShardData, rows: Range<usize>, shape: ShardColumns) -> Result<RecordBatch> {
    let trips = &data.trips;
    let mut columns: Vec<(&str, ArrayRef, bool)> = Vec::new();
    columns.extend(
        data.ids
            .as_ref()
            .map(|ids| (ID, ids.slice(rows.start, rows.len()), true)),
    );
    let mut add = |name, column: ArrayRef| columns.push((name, column, false));
    if shape.pairs {
        let pairs = &trips.all_points().as_chunks::<2>().0[rows.clone()];
        for end in 0..2 {
            add(
                PAIR[2 * end],
                Arc::new(Float64Array::from_iter_values(
                    pairs.iter().map(|pair| pair[end].lon),
                )),
            );
            add(
                PAIR[2 * end + 1],
                Arc::new(Float64Array::from_iter_values(
                    pairs.iter().map(|pair| pair[end].lat),
                )),
            );
        }
    } else {
        add(
            LONS,
            lists::<Float64Type, _>(rows.clone(), |trip| {
                trips.points(trip).iter().map(|point| point.lon)
            }),
        );
        add(
            LATS,
            lists::<Float64Type, _>(rows.clone(), |trip| {
                trips.points(trip).iter().map(|point| point.lat)
            }),
        );
    }
    if trips.has_times() {
        add(
            TIMES,
            lists::<Int64Type, _>(rows.clone(), |trip| {
                trips.times(trip).unwrap_or_default().iter().copied()
            }),
        );
    }
    if shape.gaps {
        add(
            GAPS,
            lists::<Int32Type, _>(rows.clone(), |trip| trips.gaps(trip).map(|gap| gap as i32)),
        );
    }
    if trips.is_weighted() {
        add(
            WEIGHT,
            Arc::new(Float64Array::from_iter_values(
                rows.map(|trip| trips.weight(trip)),
            )),
        );
    }
    Ok(RecordBatch::try_from_iter_with_nullable(columns)?)
}

fn lists<T: ArrowPrimitiveType, I: Iterator<Item = T::Native>>(
    rows: Range<usize>,
    list: impl Fn(usize) -> I,
) -> ArrayRef {
    let mut values = Vec::new();
    let mut offsets = vec![0];
    for row in rows {
        values.extend(list(row));
        offsets.push(values.len() as i32);
    }
    let values = Arc::new(PrimitiveArray::<T>::new(values.into(), None));
    let item = Arc::new(Field::new("element", T::DATA_TYPE, false));
    Arc::new(ListArray::new(
        item,
        OffsetBuffer::new(offsets.into()),
        values,
        None,
    ))
}

/// The trips in a file of about `points` points, with their ids if they are wanted and it has any.
pub(in crate::index) fn decode(bytes: Bytes, points: usize, with_ids: bool) -> Result<ShardData> {
    let builder = ParquetRecordBatchReaderBuilder::try_new(bytes)?;
    let fields = builder.schema().fields().iter().enumerate();
    let wanted = fields
        .filter(|(_, field)| with_ids || field.name() != ID)
        .map(|(number, _)| number);
    let mask = ProjectionMask::roots(builder.parquet_schema(), wanted);
    let rows = batch_rows(
        builder.metadata().file_metadata().num_rows() as usize,
        points,
    );
    let reader = builder
        .with_projection(mask)
        .with_batch_size(rows)
        .build()?;
    let parts = reader.map(|batch| {
        let batch = batch?;
        Ok(ShardData {
            trips: from_batch(&batch)?,
            ids: batch.column_by_name(ID).cloned(),
        })
    });
    ShardData::concat(parts, points)
}

/// A column of lists, as its offsets and values.
struct ListColumn<'a, T>(&'a [i32], &'a [T]);

impl<'a, T: ArrowNativeType> ListColumn<'a, T> {
    fn of<A: ArrowPrimitiveType<Native = T>>(
        batch: &'a RecordBatch,
        name: &str,
    ) -> Result<Option<Self>> {
        let lists = |column: &'a ArrayRef| {
            let column = column.as_list_opt::<i32>()?;
            Some(ListColumn(
                column.value_offsets(),
                column.values().as_primitive_opt::<A>()?.values(),
            ))
        };
        batch
            .column_by_name(name)
            .map(|column| lists(column).ok_or_else(|| unusable(name)))
            .transpose()
    }

    fn row(&self, row: usize) -> &'a [T] {
        &self.1[self.0[row] as usize..self.0[row + 1] as usize]
    }
}

fn floats<'a>(batch: &'a RecordBatch, name: &str) -> Result<&'a [f64]> {
    let column = batch
        .column_by_name(name)
        .and_then(|column| column.as_primitive_opt::<Float64Type>());
    Ok(column.ok_or_else(|| unusable(name))?.values())
}

fn unusable(name: &str) -> datafusion::error::DataFusionError {
    exec_datafusion_err!("its column {name} is missing or malformed")
}

fn from_batch(batch: &RecordBatch) -> Result<Trips> {
    let weights = batch
        .column_by_name(WEIGHT)
        .map(|_| floats(batch, WEIGHT))
        .transpose()?;
    let times = ListColumn::of::<Int64Type>(batch, TIMES)?;
    let gaps = ListColumn::of::<Int32Type>(batch, GAPS)?;
    let mut trips = Trips::default();
    let mut push = |row: usize, points: &[Point]| {
        let weight = weights.map_or(1.0, |weights| weights[row]);
        let gaps = gaps.as_ref().map_or(&[][..], |gaps| gaps.row(row));
        let times = times.as_ref().map(|times| times.row(row));
        // A trip with gaps may have been stored without times.
        let times = times.filter(|times| gaps.is_empty() || times.len() == points.len());
        trips.push(points, times, weight).map_err(tree_error)?;
        trips.cut_last(gaps.iter().map(|&gap| gap as u32));
        Result::<()>::Ok(())
    };
    if let Some(lons) = ListColumn::of::<Float64Type>(batch, LONS)? {
        let lats = ListColumn::of::<Float64Type>(batch, LATS)?.filter(|lats| lats.0 == lons.0);
        let lats = lats.ok_or_else(|| unusable(LATS))?;
        let mut points = Vec::new();
        for row in 0..batch.num_rows() {
            points.clear();
            points.extend(
                lons.row(row)
                    .iter()
                    .zip(lats.row(row))
                    .map(|(&lon, &lat)| Point::new(lon, lat)),
            );
            push(row, &points)?;
        }
        return Ok(trips);
    }
    let [a, b, c, d] = PAIR.map(|name| floats(batch, name));
    let origins = a?.iter().zip(b?);
    let destinations = c?.iter().zip(d?);
    let pairs = origins
        .zip(destinations)
        .map(|((&a, &b), (&c, &d))| [Point::new(a, b), Point::new(c, d)]);
    if weights.is_none() && times.is_none() && gaps.is_none() {
        return Trips::from_pairs(pairs.collect::<Vec<_>>().into_flattened()).map_err(tree_error);
    }
    for (row, pair) in pairs.enumerate() {
        push(row, &pair)?;
    }
    Ok(trips)
}

#[cfg(test)]
mod tests {
    use arrow::array::StringArray;
    use rand::{Rng, SeedableRng};

    use super::*;

    #[test]
    fn every_mix_of_columns_survives_the_round_trip() {
        let mut random = rand_pcg::Pcg64::seed_from_u64(1);
        for mix in 0..32 {
            let [pairs, timed, gaps, weighted, ids] = [1, 2, 4, 8, 16].map(|bit| mix & bit != 0);
            let mut trips = Trips::default();
            // The plainest mixes span several batches.
            for _ in 0..if mix < 2 { 20_000 } else { 50 } {
                let count = if pairs { 2 } else { random.random_range(1..6) };
                let points: Vec<_> = (0..count)
                    .map(|_| Point::new(random.random(), random.random()))
                    .collect();
                let weight = if weighted { random.random() } else { 1.0 };
                if gaps {
                    trips
                        .push_parts(&points, &[random.random_range(0..4)], weight)
                        .unwrap();
                } else {
                    trips
                        .push(
                            &points,
                            timed.then_some(&[-5, 0, 0, 9, i64::MAX][..count]),
                            weight,
                        )
                        .unwrap();
                }
            }
            let names = (0..trips.len()).map(|trip| (trip % 7 > 0).then(|| trip.to_string()));
            let data = ShardData {
                ids: ids.then(|| Arc::new(StringArray::from_iter(names)) as ArrayRef),
                trips,
            };
            let bytes = encode(&data).unwrap();
            let points = data.trips.all_points().len();
            let found = decode(bytes.clone(), points, true).unwrap();
            assert!(
                found.trips == data.trips && found.ids == data.ids,
                "mix {mix}"
            );
            assert!(decode(bytes, points, false).unwrap().ids.is_none());
        }
    }
}
