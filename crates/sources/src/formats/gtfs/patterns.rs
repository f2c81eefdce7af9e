//! A feed's distinct stop patterns.

use std::collections::hash_map::Entry;

use rustc_hash::FxHashMap;

use super::feed::{Feed, FeedRow, STOP_TIMES};
use crate::error::{FileError, ValueError, excerpt};
use crate::notice::WarningKind;
use crate::values::number::{self, DecimalMark};
use crate::values::time;

#[derive(Default)]
pub(super) struct FeedStop {
    pub id: String,
    pub name: Option<String>,
    pub lon: Option<f64>,
    pub lat: Option<f64>,
    parent: Vec<u8>,
}

#[derive(Default)]
pub(super) struct FeedRoute {
    pub id: String,
    pub short_name: Option<String>,
    pub kind: Option<i32>,
}

/// A sequence of stops that some trips of one route and direction follow.
pub(super) struct StopPattern {
    pub id: String,
    pub route: u32,
    pub direction: Option<i32>,
    pub stops: Vec<u32>,
    pub trips: i64,
}

struct FeedTrip {
    route: u32,
    direction: Option<i32>,
    /// How often `frequencies.txt` runs it, if it is listed there.
    runs: i64,
    /// Sequence numbers and stops, in the file's order. At eight bytes a row, they are all that is
    /// kept of it.
    calls: Vec<(u32, u32)>,
}

/// Numbers for ids, which are bytes and never numbers themselves.
type IdNumbers = FxHashMap<Vec<u8>, u32>;

#[derive(Default)]
pub(super) struct FeedNetwork {
    pub stops: Vec<FeedStop>,
    pub routes: Vec<FeedRoute>,
    /// By route id, and within a route the most used first.
    pub patterns: Vec<StopPattern>,
}

fn whole<const N: usize>(row: &FeedRow<N>, column: usize) -> Result<Option<i64>, FileError> {
    row.parse(column, |text| {
        match number::parse(text, DecimalMark::Point)? {
            Some(number) if number.fract() != 0.0 => Err(ValueError::Whole(excerpt(text))),
            number => Ok(number.map(|number| number as i64)),
        }
    })
}

/// A value that only describes a route. A fault in it is no reason to refuse the feed.
fn code<const N: usize>(row: &FeedRow<N>, column: usize) -> Option<i32> {
    whole(row, column).ok()??.try_into().ok()
}

impl FeedNetwork {
    pub(super) fn read(feed: &mut Feed) -> Result<Self, FileError> {
        let mut network = Self::default();
        let stops = network.read_stops(feed)?;
        let (numbers, mut trips) = network.read_trips(feed)?;
        network.read_calls(feed, stops, &numbers, &mut trips)?;
        network.find_patterns(trips);
        Ok(network)
    }

    fn read_stops(&mut self, feed: &mut Feed) -> Result<IdNumbers, FileError> {
        let mut numbers = IdNumbers::default();
        feed.visit(
            "stops.txt",
            (
                [
                    "stop_id",
                    "stop_lon",
                    "stop_lat",
                    "stop_name",
                    "parent_station",
                ],
                3,
            ),
            |row| {
                let [lon, lat] = [1, 2].map(|column| {
                    row.parse(column, |text| number::parse(text, DecimalMark::Either))
                });
                let id = row.text(0).unwrap_or_default();
                let name = row.text(3);
                let stop = FeedStop {
                    id,
                    name,
                    lon: lon?,
                    lat: lat?,
                    parent: row.bytes(4).to_vec(),
                };
                match numbers.entry(row.bytes(0).to_vec()) {
                    _ if stop.id.is_empty() => {}
                    Entry::Vacant(entry) => {
                        entry.insert(self.stops.len() as u32);
                        self.stops.push(stop);
                    }
                    Entry::Occupied(entry) => {
                        let first = &self.stops[*entry.get() as usize];
                        if (first.lon, first.lat) != (stop.lon, stop.lat) {
                            let cause = format!(
                                "stop '{}' is listed twice, at different places",
                                excerpt(&stop.id)
                            );
                            return Err(row.fault(cause, "Give each stop an id of its own."));
                        }
                    }
                }
                Ok(())
            },
        )?;
        // A boarding area may leave its place to its platform or station.
        for at in 0..self.stops.len() {
            let parents = std::iter::successors(Some(&self.stops[at]), |stop| {
                Some(&self.stops[*numbers.get(&stop.parent)? as usize])
            });
            if let Some(place) = parents.take(3).find_map(|stop| stop.lon.zip(stop.lat)) {
                (self.stops[at].lon, self.stops[at].lat) = (Some(place.0), Some(place.1));
            }
        }
        Ok(numbers)
    }

    fn read_trips(&mut self, feed: &mut Feed) -> Result<(IdNumbers, Vec<FeedTrip>), FileError> {
        let mut routes = IdNumbers::default();
        let mut numbers = IdNumbers::default();
        let mut trips = Vec::<FeedTrip>::new();
        feed.visit(
            "trips.txt",
            (["route_id", "trip_id", "direction_id"], 2),
            |row| {
                let Some(id) = row.text(0) else {
                    return Err(row.fault("route_id is empty".into(), "Name the trip's route."));
                };
                let route = *routes.entry(row.bytes(0).to_vec()).or_insert_with(|| {
                    self.routes.push(FeedRoute {
                        id,
                        ..FeedRoute::default()
                    });
                    self.routes.len() as u32 - 1
                });
                let trip = *numbers.entry(row.bytes(1).to_vec()).or_insert_with(|| {
                    trips.push(FeedTrip {
                        route,
                        direction: code(row, 2),
                        runs: 0,
                        calls: Vec::new(),
                    });
                    trips.len() as u32 - 1
                });
                if trips[trip as usize].route != route {
                    let cause = format!(
                        "trip '{}' is listed for two routes",
                        excerpt(&row.text(1).unwrap_or_default())
                    );
                    return Err(row.fault(cause, "Give each trip an id of its own."));
                }
                Ok(())
            },
        )?;
        feed.visit(
            "routes.txt",
            (["route_id", "route_short_name", "route_type"], 0),
            |row| {
                if let Some(&route) = routes.get(row.bytes(0)) {
                    let route = &mut self.routes[route as usize];
                    (route.short_name, route.kind) = (row.text(1), code(row, 2));
                }
                Ok(())
            },
        )?;
        feed.visit(
            "frequencies.txt",
            (["trip_id", "start_time", "end_time", "headway_secs"], 0),
            |row| {
                let seconds = |column| {
                    Some(time::clock(str::from_utf8(row.bytes(column)).ok()?)? / 1_000_000)
                };
                if let (Some(&trip), Some(start), Some(end), Some(headway @ 1..)) = (
                    numbers.get(row.bytes(0)),
                    seconds(1),
                    seconds(2),
                    code(row, 3),
                ) {
                    trips[trip as usize].runs +=
                        ((end - start).max(0) as u64).div_ceil(headway as u64) as i64;
                }
                Ok(())
            },
        )?;
        Ok((numbers, trips))
    }

    fn read_calls(
        &mut self,
        feed: &mut Feed,
        mut stops: IdNumbers,
        numbers: &IdNumbers,
        trips: &mut [FeedTrip],
    ) -> Result<(), FileError> {
        let listed = self.stops.len();
        let mut orphans = 0_u64;
        let mut used = 0_u64;
        // A trip's rows are nearly always together, which saves looking it up.
        let mut last = (Vec::new(), numbers.get(&[][..]).copied());
        feed.visit(
            STOP_TIMES,
            (["trip_id", "stop_id", "stop_sequence"], 3),
            |row| {
                // A flexible service's row names a zone, where it has no stop.
                if row.bytes(1).is_empty() {
                    return Ok(());
                }
                if last.0 != row.bytes(0) {
                    last = (row.bytes(0).to_vec(), numbers.get(row.bytes(0)).copied());
                }
                let Some(trip) = last.1 else {
                    orphans += 1;
                    return Ok(());
                };
                let quick = str::from_utf8(row.bytes(2))
                    .ok()
                    .and_then(|text| text.parse().ok());
                let sequence = match quick {
                    Some(sequence) => sequence,
                    None => whole(row, 2)?
                        .and_then(|number| u32::try_from(number).ok())
                        .ok_or_else(|| {
                            row.fault(
                                "stop_sequence is not a whole number from 0 to 4294967295".into(),
                                "Number the trip's stops.",
                            )
                        })?,
                };
                // A stop that stops.txt lacks is kept without a place, and so is counted as
                // unusable.
                let stop = stops.get(row.bytes(1)).copied().unwrap_or_else(|| {
                    stops.insert(row.bytes(1).to_vec(), self.stops.len() as u32);
                    self.stops.push(FeedStop {
                        id: row.text(1).unwrap_or_default(),
                        ..FeedStop::default()
                    });
                    self.stops.len() as u32 - 1
                });
                trips[trip as usize].calls.push((sequence, stop));
                used += 1;
                Ok(())
            },
        )?;
        let name = &feed.name;
        if orphans > 0 && used == 0 {
            return Err(FileError::new(
                name,
                "no trip_id of stop_times.txt is in trips.txt",
                "Get the complete feed.",
            ));
        }
        if orphans > 0 {
            let message = format!(
                "skipped {orphans} rows of stop_times.txt in '{name}', whose trip_id is not in \
                 trips.txt"
            );
            feed.notifier.warn(WarningKind::LeftOut, message);
        }
        if let Some(first) = self.stops.get(listed) {
            let count = self.stops.len() - listed;
            let id = excerpt(&first.id);
            let message = format!(
                "{count} stops of stop_times.txt in '{name}', such as '{id}', are not in stops.txt"
            );
            feed.notifier.warn(WarningKind::LeftOut, message);
        }
        Ok(())
    }

    fn find_patterns(&mut self, trips: Vec<FeedTrip>) {
        let Self {
            stops,
            routes,
            patterns,
        } = self;
        let mut counts = FxHashMap::<_, i64>::default();
        for mut trip in trips.into_iter().filter(|trip| !trip.calls.is_empty()) {
            trip.calls
                .sort_unstable_by_key(|&(sequence, stop)| (sequence, &stops[stop as usize].id));
            trip.calls.dedup();
            let stops: Vec<u32> = trip.calls.iter().map(|&(_, stop)| stop).collect();
            *counts
                .entry((trip.route, trip.direction, stops))
                .or_default() += trip.runs.max(1);
        }
        patterns.extend(
            counts
                .into_iter()
                .map(|((route, direction, stops), trips)| StopPattern {
                    id: String::new(),
                    route,
                    direction,
                    stops,
                    trips,
                }),
        );
        // The ids must not depend on the order of the feed's rows.
        patterns.sort_by_cached_key(|pattern| {
            let stops: Vec<_> = pattern
                .stops
                .iter()
                .map(|&stop| &stops[stop as usize].id)
                .collect();
            (
                &routes[pattern.route as usize].id,
                std::cmp::Reverse(pattern.trips),
                pattern.direction,
                stops,
            )
        });
        for own in patterns.chunk_by_mut(|one, other| one.route == other.route) {
            for (number, pattern) in (1..).zip(own) {
                pattern.id = format!("{}:{number}", routes[pattern.route as usize].id);
            }
        }
    }
}
