//! Decoding the rows of a table of routes.

use std::collections::BTreeMap;
use std::sync::Arc;

use arrow::array::{Array, BooleanArray, Float64Array, Int64Array, RecordBatch, StringArray};
use datafusion::catalog::Session;
use datafusion::error::Result;
use geo_types::Coord;
use tqtree::{Point, Routes, RoutesBuilder, StopRule};
use trajcover_sources::error::excerpt;
use trajcover_sources::values::{self, DecimalMark, time};

use super::checks;
use super::labels::NetworkLabels;
use super::layout::{RouteColumns, RoutesRequest, no_seq};
use crate::input::checks::census::CellCensus;
use crate::input::error::{InputError, InputPlace};
use crate::input::locator::PointLocator;
use crate::input::select::{BoundColumn, ColumnSelection, select};
use crate::input::source::{OpenTable, TableSource};
use crate::input::tally::{ReadTally, Skip, SkipCause};
use crate::input::vertices::point;

#[derive(Clone)]
pub(crate) struct DecodedRoutes {
    pub routes: Arc<Routes>,
    /// By route number.
    pub costs: Option<Vec<f64>>,
    pub labels: NetworkLabels,
    pub tally: ReadTally,
}

/// Finds the columns of the routes, without reading any.
pub(crate) async fn open_routes(
    state: &dyn Session,
    source: &TableSource,
    request: &RoutesRequest,
) -> Result<OpenTable<RouteDecoder>> {
    let find = |selection: &mut ColumnSelection| RouteColumns::find(selection, request);
    let selected = select(state, source, (&request.function, "routes"), false, find).await?;
    Ok(selected.decoded_by(|layout, place| RouteDecoder {
        layout,
        place,
        strict: request.strict,
        ordered: request.ordered,
    }))
}

/// Turns the batches of a table's plan into routes.
#[derive(Clone, Debug, serde::Serialize, serde::Deserialize)]
pub(crate) struct RouteDecoder {
    layout: RouteColumns,
    place: InputPlace,
    strict: bool,
    ordered: bool,
}

/// A stop with its sequence key.
type NumberedStop = (i64, Point, StopRule);

#[derive(Default)]
struct RouteDraft {
    /// The stops that came a row each, by pattern.
    patterns: BTreeMap<Vec<Option<String>>, Vec<NumberedStop>>,
    /// The patterns that came as one geometry each.
    lines: Vec<Vec<Point>>,
    cost: Option<f64>,
}

/// A batch's columns, but for the stops.
struct RouteRows {
    ids: StringArray,
    seq: Option<Int64Array>,
    pattern: Vec<StringArray>,
    costs: Option<Float64Array>,
    rules: [Option<BooleanArray>; 2],
}

fn text(column: &StringArray, row: usize) -> Option<&str> {
    column.is_valid(row).then(|| column.value(row))
}

impl RouteRows {
    /// A null forbids nothing.
    fn rule(&self, row: usize) -> StopRule {
        let [pickup, drop_off] = (self.rules.each_ref()).map(|flags| {
            flags
                .as_ref()
                .is_none_or(|flags| flags.is_null(row) || flags.value(row))
        });
        StopRule { pickup, drop_off }
    }

    fn same_pattern(&self, row: usize, other: usize) -> bool {
        std::iter::once(&self.ids)
            .chain(&self.pattern)
            .all(|column| text(column, row) == text(column, other))
    }
}

/// What the rows read so far have given.
struct RouteReader<'a> {
    decoder: &'a RouteDecoder,
    /// Those of the columns for boarding and alighting that hold nothing but truth values.
    rules: [Option<&'a BoundColumn>; 2],
    routes: BTreeMap<String, RouteDraft>,
    tally: ReadTally,
}

impl RouteDecoder {
    pub(crate) fn place(&self) -> &InputPlace {
        &self.place
    }

    /// Says that the trips are places, for which a list of single points is no slip.
    pub(crate) fn allow_sites(&mut self) {
        self.layout.allows_sites = true;
    }

    /// The columns that are read, and their CRS, in words.
    pub(crate) fn in_words(&self) -> [String; 3] {
        let shape = match self.layout.stops {
            PointLocator::Axes { .. } => "a row a stop",
            PointLocator::Geometry { .. } => "a geometry a row, whose vertices are the stops",
        };
        [
            shape.to_owned(),
            self.layout.names(),
            self.layout.stops.crs_in_words(),
        ]
    }

    /// Decodes the whole input.
    pub(crate) fn decode(&self, batches: &[RecordBatch]) -> Result<DecodedRoutes> {
        let tally = ReadTally::new(batches.iter().map(RecordBatch::num_rows).sum());
        let holds_flags = |column: &&BoundColumn| {
            batches
                .iter()
                .all(|batch| values::flags(column.of(batch)).is_some())
        };
        let mut reading = RouteReader {
            decoder: self,
            rules: (self.layout.rules.each_ref()).map(|column| column.as_ref().filter(holds_flags)),
            routes: BTreeMap::new(),
            tally,
        };
        let read = batches.iter().try_for_each(|batch| reading.add(batch));
        read.and_then(|()| reading.finish(batches))
            .map_err(|problem| self.place.fail(problem))
    }
}

impl RouteReader<'_> {
    fn add(&mut self, batch: &RecordBatch) -> Result<(), InputError> {
        let RouteDecoder {
            layout, ordered, ..
        } = self.decoder;
        let seq = layout
            .seq
            .as_ref()
            .map(|seq| time::keys(seq.of(batch), &seq.name, None))
            .transpose();
        let costs = layout
            .cost
            .as_ref()
            .map(|cost| values::numbers(cost.of(batch), &cost.name, DecimalMark::Unknown));
        let rows = RouteRows {
            ids: values::texts(layout.id.of(batch))?,
            seq: if *ordered {
                seq?
            } else {
                seq.unwrap_or_default()
            },
            pattern: layout
                .pattern
                .iter()
                .map(|column| values::texts(column.of(batch)))
                .collect::<Result<_, _>>()?,
            costs: costs.transpose()?,
            rules: self
                .rules
                .map(|column| column.and_then(|column| values::flags(column.of(batch)))),
        };
        match &layout.stops {
            PointLocator::Geometry { column, reader } => {
                reader.visit(column.of(batch), |row, shape| match shape {
                    None => self.add_stops(&rows, row..row + 1, |_| Err(SkipCause::Null.into())),
                    Some(shape) if shape.points.is_empty() => {
                        self.add_stops(&rows, row..row + 1, |_| Err(SkipCause::Empty.into()))
                    }
                    Some(shape) if shape.is_one_point() => {
                        let stop = point(shape.points[0]);
                        self.add_stops(&rows, row..row + 1, |_| {
                            if stop.is_usable() {
                                Ok(stop)
                            } else {
                                Err(stop.into())
                            }
                        })
                    }
                    Some(shape) => self.add_line(&rows, row, &shape.points),
                })
            }
            axes => {
                let points = axes.points(batch)?;
                // A pattern's rows are nearly always together, so it is looked up once for each run
                // of them.
                let mut start = 0;
                for end in 1..=batch.num_rows() {
                    if end == batch.num_rows() || !rows.same_pattern(start, end) {
                        self.add_stops(&rows, start..end, |row| points.get(row))?;
                        start = end;
                    }
                }
                Ok(())
            }
        }
    }

    /// Adds rows of one pattern.
    fn add_stops(
        &mut self,
        rows: &RouteRows,
        run: std::ops::Range<usize>,
        stop: impl Fn(usize) -> Result<Point, Skip>,
    ) -> Result<(), InputError> {
        let RouteDecoder {
            strict, ordered, ..
        } = *self.decoder;
        let Some(id) = text(&rows.ids, run.start) else {
            return run.into_iter().try_for_each(|_| {
                self.tally
                    .skip(SkipCause::NoId.into(), strict, || "a stop".into())
            });
        };
        let route = self.routes.entry(id.to_owned()).or_default();
        if rows.costs.is_some() {
            (run.clone()).try_for_each(|row| route.note_cost(rows, row, &self.decoder.layout))?;
        }
        let key = rows
            .pattern
            .iter()
            .map(|column| text(column, run.start).map(str::to_owned))
            .collect();
        let stops = route.patterns.entry(key).or_default();
        stops.reserve(run.len());
        for row in run {
            let seq = rows
                .seq
                .as_ref()
                .and_then(|seq| seq.is_valid(row).then(|| seq.value(row)));
            let skip = match stop(row) {
                Ok(_) if ordered && rows.seq.is_none() => return Err(no_seq()),
                Ok(_) if ordered && seq.is_none() => SkipCause::NoOrder.into(),
                Ok(point) => {
                    stops.push((seq.unwrap_or_default(), point, rows.rule(row)));
                    self.tally.trips += 1;
                    continue;
                }
                Err(skip) => skip,
            };
            self.tally.skip(skip, strict, || {
                format!("a stop of route '{}'", excerpt(id))
            })?;
        }
        Ok(())
    }

    fn add_line(
        &mut self,
        rows: &RouteRows,
        row: usize,
        vertices: &[Coord],
    ) -> Result<(), InputError> {
        let strict = self.decoder.strict;
        let Some(id) = text(&rows.ids, row) else {
            return self
                .tally
                .skip(SkipCause::NoId.into(), strict, || "a route".into());
        };
        let (stops, unusable): (Vec<Point>, Vec<Point>) = vertices
            .iter()
            .copied()
            .map(point)
            .partition(|point| point.is_usable());
        for point in unusable {
            self.tally.skip(point.into(), strict, || {
                format!("a stop of route '{}'", excerpt(id))
            })?;
        }
        self.tally.trips += stops.len() as u64;
        let route = self.routes.entry(id.to_owned()).or_default();
        route.lines.push(stops);
        route.note_cost(rows, row, &self.decoder.layout)
    }

    fn finish(mut self, batches: &[RecordBatch]) -> Result<DecodedRoutes, InputError> {
        let mut builder = RoutesBuilder::default();
        let mut costs = Vec::new();
        // The builder numbers routes in the order of their ids too.
        for (id, route) in self.routes {
            if let Some(column) = &self.decoder.layout.cost {
                let missing = || InputError::Cost {
                    column: column.name.clone(),
                    value: "missing".into(),
                    route: excerpt(&id),
                };
                costs.push(route.cost.ok_or_else(missing)?);
            }
            for mut stops in route.patterns.into_values() {
                stops.sort_by_key(|&(seq, ..)| seq);
                if self.decoder.ordered
                    && stops
                        .windows(2)
                        .any(|pair| pair[0].0 == pair[1].0 && pair[0].1 != pair[1].1)
                {
                    let lack = format!(
                        "route '{}' has different stops with the same sequence number",
                        excerpt(&id)
                    );
                    let remedy = "Number its stops, or tell its directions and variants apart with \
                                  a column named pattern_id.";
                    return Err(InputError::no_stop_order(&lack, remedy));
                }
                let (stops, rules): (Vec<_>, Vec<_>) =
                    stops.iter().map(|&(_, stop, rule)| (stop, rule)).unzip();
                builder.add_ruled_pattern(&id, &stops, &rules)?;
            }
            route
                .lines
                .iter()
                .try_for_each(|stops| builder.add_pattern(&id, stops))?;
        }
        let costs = self.decoder.layout.cost.as_ref().map(|_| costs);
        let routes = builder.build();
        let census = CellCensus::of(routes.stops().iter().copied());
        self.tally.checks = checks::run(&routes, &census, &self.decoder.layout, batches)?;
        self.tally.census = census;
        let layout = &self.decoder.layout;
        let mut labels = layout.labels.read((&layout.id, &layout.stops), batches)?;
        if let Some((paths, seq)) = layout.paths.as_ref().zip(layout.seq.as_ref()) {
            for (id, path) in paths.read((&layout.id, seq), batches).unwrap_or_default() {
                labels.routes.entry(id).or_default().path = path;
            }
        }
        Ok(DecodedRoutes {
            labels,
            routes: Arc::new(routes),
            costs,
            tally: self.tally,
        })
    }
}

impl RouteDraft {
    /// A cost may stand on every row of the route or on some, but it is one cost.
    fn note_cost(
        &mut self,
        rows: &RouteRows,
        row: usize,
        layout: &RouteColumns,
    ) -> Result<(), InputError> {
        let (Some(costs), Some(column)) = (
            rows.costs.as_ref().filter(|costs| costs.is_valid(row)),
            &layout.cost,
        ) else {
            return Ok(());
        };
        let cost = costs.value(row);
        let route = || excerpt(rows.ids.value(row));
        if !(cost.is_finite() && cost >= 0.0) {
            return Err(InputError::Cost {
                column: column.name.clone(),
                value: cost.to_string(),
                route: route(),
            });
        }
        match self.cost.replace(cost) {
            Some(first) if first != cost => Err(InputError::Varies {
                column: column.name.clone(),
                owner: format!("route '{}'", route()),
                first,
                second: cost,
                key: layout.id.name.clone(),
            }),
            _ => Ok(()),
        }
    }
}
