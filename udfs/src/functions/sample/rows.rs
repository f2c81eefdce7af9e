//! The operator that makes the rows of the made-up city.

use std::ops::Range;

use arrow::array::{BinaryArray, Float64Array, Int64Array, StringArray, TimestampSecondArray};
use arrow::datatypes::TimeUnit;
use futures::StreamExt;
use geo_types::LineString;
use tqtree::{Point, sample};
use trajcover_sources::geometry::{lon_lat_wkb_field, write_wkb};

use crate::functions::prelude::*;

/// The day of the sample trips, 2025-01-06, in seconds since 1970.
const MONDAY: i64 = 1_736_121_600;

#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub(super) enum SampleKind {
    Trips,
    Routes,
    /// They come all at once, and count as one.
    Streets,
}

#[derive(Clone, Debug, Serialize, Deserialize)]
pub(super) struct SampleCity {
    kind: SampleKind,
    count: u64,
    /// The stops of a route, or the points of a trip.
    each: Option<usize>,
    seed: u64,
    partitions: usize,
}

fn floats(values: impl Iterator<Item = f64>) -> ArrayRef {
    Arc::new(Float64Array::from(values.collect::<Vec<_>>()))
}

fn integers(values: impl Iterator<Item = u64>) -> ArrayRef {
    Arc::new(Int64Array::from(
        values.map(|value| value as i64).collect::<Vec<_>>(),
    ))
}

fn axes<'a>(points: impl Iterator<Item = &'a Point> + Clone) -> [ArrayRef; 2] {
    [
        floats(points.clone().map(|point| point.lon)),
        floats(points.map(|point| point.lat)),
    ]
}

/// Mostly one, and up to four.
fn passengers(trip: u64) -> u64 {
    [1, 1, 1, 1, 1, 2, 2, 4][(trip.wrapping_mul(0x9e37_79b9_7f4a_7c15) >> 61) as usize]
}

fn streets() -> Vec<ArrayRef> {
    let wkb = |street: &Vec<Point>| {
        let line: LineString = street.iter().map(|point| (point.lon, point.lat)).collect();
        let mut bytes = Vec::new();
        write_wkb(&line, &mut bytes);
        bytes
    };
    let streets = trajcover_streets::sample::streets();
    let geometry = BinaryArray::from_iter_values(streets.iter().map(wkb));
    vec![integers(1..=streets.len() as u64), Arc::new(geometry)]
}

impl SampleCity {
    pub(super) fn new(
        kind: SampleKind,
        count: u64,
        each: Option<usize>,
        seed: Option<u64>,
    ) -> Self {
        Self {
            kind,
            count,
            each,
            seed: seed.unwrap_or(0),
            partitions: 1,
        }
    }

    pub(super) fn schema(&self) -> SchemaRef {
        use DataType::{Float64, Int64, Timestamp, Utf8};
        let place = |lon, lat| [(lon, Float64), (lat, Float64)];
        let columns = match (self.kind, self.each) {
            (SampleKind::Streets, _) => {
                let id = Field::new("street_id", Int64, false);
                return Arc::new(Schema::new(vec![id, lon_lat_wkb_field("geometry", false)]));
            }
            (SampleKind::Routes, _) => [
                [("route_id", Utf8), ("seq", Int64)].as_slice(),
                &place("lon", "lat"),
                &[("km", Float64)],
            ]
            .concat(),
            (SampleKind::Trips, None) => {
                let ends = [
                    place("origin_lon", "origin_lat"),
                    place("dest_lon", "dest_lat"),
                ]
                .concat();
                [
                    [("trip_id", Int64)].as_slice(),
                    &ends,
                    &[("passengers", Int64)],
                ]
                .concat()
            }
            (SampleKind::Trips, Some(_)) => {
                let head = [
                    ("trip_id", Int64),
                    ("seq", Int64),
                    ("time", Timestamp(TimeUnit::Second, None)),
                ];
                [
                    head.as_slice(),
                    &place("lon", "lat"),
                    &[("passengers", Int64)],
                ]
                .concat()
            }
        };
        Arc::new(Schema::new(
            columns
                .into_iter()
                .map(|(name, kind)| Field::new(name, kind, false))
                .collect::<Vec<_>>(),
        ))
    }

    fn rows_each(&self) -> u64 {
        self.each.unwrap_or(if self.kind == SampleKind::Routes {
            32
        } else {
            1
        }) as u64
    }

    /// The sample in at most so many partitions. A small one comes in order, from one partition.
    pub(super) fn split(self, most: usize) -> Self {
        let partitions =
            ((self.count * self.rows_each()) >> 16).clamp(1, most.max(1) as u64) as usize;
        Self { partitions, ..self }
    }

    fn trips(&self, numbers: Range<u64>) -> Vec<ArrayRef> {
        let trips = sample::trips(numbers.clone(), self.each, self.seed);
        let each = self.rows_each();
        let points = trips.all_points().iter();
        let numbers = numbers.flat_map(|trip| std::iter::repeat_n(trip, each as usize));
        let mut columns = vec![integers(numbers.clone().map(|trip| trip + 1))];
        if self.each.is_none() {
            columns.extend(
                axes(points.clone().step_by(2))
                    .into_iter()
                    .chain(axes(points.skip(1).step_by(2))),
            );
        } else {
            let times = (0..trips.len())
                .filter_map(|trip| trips.times(trip))
                .flatten()
                .map(|time| MONDAY + time);
            columns.push(integers((0..trips.len()).flat_map(|_| 1..=each)));
            columns.push(Arc::new(TimestampSecondArray::from(
                times.collect::<Vec<_>>(),
            )));
            columns.extend(axes(points));
        }
        columns.push(integers(numbers.map(passengers)));
        columns
    }

    fn routes(&self, numbers: Range<u64>) -> Vec<ArrayRef> {
        let routes: Vec<_> = numbers
            .map(|number| sample::route(number, self.each, self.seed))
            .collect();
        let ids: Vec<&str> = routes
            .iter()
            .flat_map(|(id, stops)| stops.iter().map(|_| id.as_str()))
            .collect();
        let km = |stops: &[Point]| {
            (stops
                .windows(2)
                .map(|leg| leg[0].distance(leg[1]))
                .sum::<f64>()
                / 100.0)
                .round()
                / 10.0
        };
        let [lon, lat] = axes(routes.iter().flat_map(|(_, stops)| stops));
        let km = floats(
            routes
                .iter()
                .flat_map(|(_, stops)| std::iter::repeat_n(km(stops), stops.len())),
        );
        vec![
            Arc::new(StringArray::from(ids)),
            integers(routes.iter().flat_map(|(_, stops)| 1..=stops.len() as u64)),
            lon,
            lat,
            km,
        ]
    }
}

impl Operator for SampleCity {
    fn name(&self) -> &'static str {
        "SampleCityExec"
    }

    fn output(&self, _: &Children) -> Result<Output> {
        Ok(Output::new(self.schema()).in_partitions(self.partitions))
    }

    fn execute(self: Arc<Self>, run: Execution) -> Result<Batches> {
        let step = (run.batch_size() as u64 / self.rows_each()).max(1);
        let Execution {
            schema,
            partition,
            partitions,
            ..
        } = run;
        let bound = |partition: usize| {
            (u128::from(self.count) * partition as u128 / partitions as u128) as u64
        };
        let start = bound(partition);
        let end = bound(partition + 1);
        let batch = move |start: u64| {
            let numbers = start..end.min(start + step);
            Ok(RecordBatch::try_new(
                Arc::clone(&schema),
                match self.kind {
                    SampleKind::Trips => self.trips(numbers),
                    SampleKind::Routes => self.routes(numbers),
                    SampleKind::Streets => streets(),
                },
            )?)
        };
        // A batch takes a few milliseconds at most. DataFusion makes a source like this one yield now
        // and then.
        Ok(futures::stream::iter((start..end).step_by(step as usize).map(batch)).boxed())
    }
}

impl fmt::Display for SampleCity {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        let (what, each) = match self.kind {
            SampleKind::Trips => ("trips", "points"),
            SampleKind::Routes => ("routes", "stops"),
            SampleKind::Streets => return f.write_str("streets"),
        };
        write!(f, "{what}={}, seed={}", self.count, self.seed)?;
        self.each
            .map_or(Ok(()), |count| write!(f, ", {each}={count}"))
    }
}
