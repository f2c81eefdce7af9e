//! GTFS feeds, as one row for each stop of each distinct stop pattern.

mod calendar;
mod calls;
mod days;
mod feed;
mod folders;
mod ids;
mod patterns;
mod runs;
mod span;
mod stops;
mod trips;

use std::collections::HashMap;
use std::sync::{Arc, LazyLock};

use arrow::array::{ArrayRef, BooleanArray, Float64Array, Int32Array, Int64Array, StringArray};
use arrow::datatypes::{DataType, Field, Schema, SchemaRef};
use datafusion::error::Result;

use self::calls::Call;
use self::feed::Feed;
pub(crate) use self::folders::{fingerprint, split_feeds};
use self::patterns::{FeedNetwork, StopPattern};
use self::runs::RunChoice;
use super::format::{
    Emit, FileDetails, FileFormat, Inspection, Likelihood, ReadOptions, ReadRequest,
};
use super::window::ServiceWindow;
use crate::error::FileError;
use crate::file::{CancelCheck, ListedFile, StoredFile};
use crate::notice::WarningKind;
use crate::remarks::Remarks;

pub(crate) static SCHEMA: LazyLock<SchemaRef> = LazyLock::new(|| {
    let columns = [
        ("route_id", DataType::Utf8),
        ("pattern_id", DataType::Utf8),
        ("direction_id", DataType::Int32),
        ("stop_sequence", DataType::Int32),
        ("stop_id", DataType::Utf8),
        ("stop_name", DataType::Utf8),
        ("stop_lon", DataType::Float64),
        ("stop_lat", DataType::Float64),
        ("route_short_name", DataType::Utf8),
        ("route_type", DataType::Int32),
        ("trip_count", DataType::Int64),
        ("feed", DataType::Utf8),
        ("route_hours", DataType::Float64),
        ("route_long_name", DataType::Utf8),
        ("route_color", DataType::Utf8),
        ("pickup", DataType::Boolean),
        ("drop_off", DataType::Boolean),
    ];
    Arc::new(Schema::new(
        columns
            .map(|(name, data_type)| Field::new(name, data_type, true))
            .to_vec(),
    ))
});

#[derive(Debug)]
pub(crate) struct Gtfs;

impl FileFormat for Gtfs {
    fn name(&self) -> &'static str {
        "GTFS"
    }

    /// A feed is known by the names of its tables, in [`split_feeds`].
    fn extensions(&self) -> &'static [(&'static str, Likelihood)] {
        &[]
    }

    fn recognises(&self, _: &[u8]) -> bool {
        false
    }

    fn inspect(&self, _: &StoredFile, _: &ReadOptions, _: &CancelCheck) -> Result<Vec<Inspection>> {
        Ok(vec![inspection(&[], ServiceWindow::default())?])
    }

    /// Reads the file that [`network`] made.
    fn read(
        &self,
        file: &StoredFile,
        details: &FileDetails,
        wanted: &ReadRequest,
        emit: Emit,
    ) -> Result<()> {
        let (names, window): (Vec<String>, _) = details.get()?;
        let mut columns = wanted.columns.iter();
        let choice = RunChoice {
            window,
            with_hours: columns.any(|(_, field)| field.name() == "route_hours"),
            remarks: Remarks::of(wanted.context.session_config()),
        };
        let read = |feed| FeedNetwork::read(&Feed::new(&feed, wanted), &choice);
        let mut feeds = file.companions().map(read).collect::<Result<Vec<_>, _>>()?;
        report_idle(&feeds, &names, file, wanted)?;
        qualify_shared_ids(&mut feeds, &names);
        for (network, name) in feeds.iter().zip(&names) {
            let rows: Vec<_> = (network.patterns.iter())
                .flat_map(|pattern| pattern.calls.iter().map(move |&call| (pattern, call)))
                .collect();
            for rows in rows.chunks(wanted.batch_size) {
                let columns = wanted.columns.iter();
                let columns = columns.map(|(_, field)| column(field.name(), rows, network, name));
                emit(columns.collect(), rows.len())?;
            }
        }
        Ok(())
    }
}

/// The feeds at `path`, at least one, as one table of their runs in `window`.
pub(crate) fn network(
    path: &str,
    feeds: Vec<ListedFile>,
    window: ServiceWindow,
) -> Result<(ListedFile, Inspection)> {
    let (file, names) = folders::join(path, feeds);
    Ok((file, inspection(&names, window)?))
}

fn inspection(feeds: &[String], window: ServiceWindow) -> Result<Inspection> {
    let fields = SCHEMA.fields().iter().map(|field| Field::clone(field));
    Inspection::new(fields.collect(), &(feeds, window))
}

/// Fails if no feed has a run that is kept, and otherwise warns of each that has none.
fn report_idle(
    feeds: &[FeedNetwork],
    names: &[String],
    file: &StoredFile,
    wanted: &ReadRequest,
) -> Result<(), FileError> {
    const SHOWN: usize = 5;
    let idle = feeds.iter().zip(names);
    let idle = idle.filter_map(|(feed, name)| Some(format!("'{name}' {}", feed.idle.as_ref()?)));
    let idle: Vec<_> = idle.collect();
    if idle.len() == feeds.len() {
        let cause = format!(
            "the feed {}",
            idle[..idle.len().min(SHOWN)].join(". The feed ")
        );
        return Err(FileError::new(
            &file.name,
            cause,
            "Choose a date and times with service.",
        ));
    }
    for feed in idle {
        let message = format!(
            "in '{}', the feed {feed}. Its routes are left out",
            file.name
        );
        wanted.notifier.warn(WarningKind::LeftOut, message);
    }
    Ok(())
}

/// Puts its feed's name before each route id that several feeds use.
fn qualify_shared_ids(feeds: &mut [FeedNetwork], names: &[String]) {
    let mut users = HashMap::<String, usize>::new();
    for route in feeds.iter().flat_map(|feed| &feed.routes) {
        *users.entry(route.id.clone()).or_default() += 1;
    }
    for (feed, name) in feeds.iter_mut().zip(names) {
        for route in &mut feed.routes {
            if users[&route.id] > 1 {
                route.id = format!("{name}:{}", route.id);
                // A route may have had such an id from the start.
                while users.contains_key(&route.id) {
                    route.id = format!("{name}:{}", route.id);
                }
            }
        }
    }
}

fn column(
    name: &str,
    rows: &[(&StopPattern, Call)],
    network: &FeedNetwork,
    feed: &str,
) -> ArrayRef {
    let patterns = rows.iter().map(|row| row.0);
    let calls = rows.iter().map(|row| row.1);
    let routes = (patterns.clone()).map(|pattern| &network.routes[pattern.route as usize]);
    let stops = calls.clone().map(|call| &network.stops[call.stop()]);
    match name {
        "route_id" => Arc::new(StringArray::from_iter_values(routes.map(|route| &route.id))),
        "pattern_id" => Arc::new(StringArray::from_iter_values(
            (routes.zip(patterns))
                .map(|(route, pattern)| format!("{}:{}", route.id, pattern.number)),
        )),
        "direction_id" => Arc::new(Int32Array::from_iter(
            patterns.map(|pattern| pattern.direction),
        )),
        "stop_sequence" => Arc::new(Int32Array::from_iter_values(
            calls.map(|call| call.sequence as i32),
        )),
        "stop_id" => Arc::new(StringArray::from_iter_values(stops.map(|stop| &stop.id))),
        "stop_name" => Arc::new(StringArray::from_iter(
            stops.map(|stop| stop.name.as_deref()),
        )),
        "stop_lon" => Arc::new(Float64Array::from_iter(stops.map(|stop| stop.lon))),
        "stop_lat" => Arc::new(Float64Array::from_iter(stops.map(|stop| stop.lat))),
        "route_short_name" => Arc::new(StringArray::from_iter(
            routes.map(|route| route.short_name.as_deref()),
        )),
        "route_type" => Arc::new(Int32Array::from_iter(routes.map(|route| route.kind))),
        "trip_count" => Arc::new(Int64Array::from_iter_values(
            patterns.map(|pattern| pattern.trips),
        )),
        "feed" => Arc::new(StringArray::new_repeated(feed, rows.len())),
        "route_hours" => Arc::new(Float64Array::from_iter(
            routes.map(|route| Some(route.seconds? / 3600.0)),
        )),
        "route_long_name" => Arc::new(StringArray::from_iter(
            routes.map(|route| route.long_name.as_deref()),
        )),
        "route_color" => Arc::new(StringArray::from_iter(
            routes.map(|route| route.color.as_deref()),
        )),
        "pickup" => Arc::new(BooleanArray::from_iter(calls.map(Call::pickup))),
        _ => Arc::new(BooleanArray::from_iter(calls.map(Call::drop_off))),
    }
}
