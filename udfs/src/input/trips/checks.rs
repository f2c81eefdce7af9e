//! Checks of the trips that were gathered from a row for each point, and their messages.

use tqtree::{Model, Point};
use trajcover_sources::message::{renaming, setting};
use trajcover_sources::text;
use trajcover_sources::values::time::{TimeOrigin, TimeScale};

use super::decoder::TripDecoder;
use super::layout::{PointOrder, PointRows};
use super::symptoms::{self, Pause, PointKey};
use crate::input::checks::counts::{Check, CheckCounts, Diagnostic};
use crate::input::select::BoundColumn;

/// One trip's rows.
pub(super) struct GatheredTrip<'a> {
    /// In order.
    pub points: &'a [PointKey],
    /// Unless set, no two points have the same seq and time.
    pub may_tie: bool,
    /// Of those points that have one.
    pub times: &'a [i64],
    /// A hash of each point's traveller, if there is such a column.
    pub travellers: &'a mut Vec<u64>,
    /// The other end that each row gives, if there are such columns.
    pub other_ends: &'a [Point],
    /// Its id, for a message.
    pub id: &'a dyn Fn() -> String,
}

/// Runs the checks on one trip after another, and counts those that fail.
pub(super) struct TripChecker<'a> {
    decoder: &'a TripDecoder,
    rows: &'a PointRows,
    id: &'a str,
    scale: TimeScale,
    pub checks: CheckCounts,
}

impl<'a> TripChecker<'a> {
    pub(super) fn new(
        decoder: &'a TripDecoder,
        (rows, id): (&'a PointRows, &'a BoundColumn),
        scale: TimeScale,
    ) -> Self {
        Self {
            decoder,
            rows,
            id: &id.name,
            scale,
            checks: CheckCounts::default(),
        }
    }

    #[inline]
    pub(super) fn judge(&mut self, mut trip: GatheredTrip) {
        self.checks.population += 1;
        if !trip.other_ends.is_empty() {
            self.judge_shape(&trip);
        } else if trip.points.len() == 1 {
            self.judge_lone();
        }
        if self.rows.id_may_be_heading {
            self.judge_heading(&trip);
        }
        if trip.points.len() > 1 && !self.judge_id(&mut trip) {
            self.judge_order(&trip);
        }
    }

    fn order(&self) -> &'a PointOrder {
        &self.rows.order
    }

    fn order_matters(&self) -> bool {
        self.decoder.model != Model::Points
    }

    fn judge_lone(&mut self) {
        let id = self.id;
        let traveller = self.rows.traveller.as_ref();
        let has_rival = self.rows.id_is_vague && traveller.is_some();
        if !(has_rival || self.order_matters()) {
            return;
        }
        let fails = has_rival || (self.rows.id_is_vague && !self.decoder.keep_times);
        let other = traveller.map_or("…", |traveller| &traveller.column.name);
        self.checks.note(Check::Lone, || {
            Diagnostic::fail_if(
                fails,
                format!("have a single point, so {id} may number the rows and not the trips."),
                text!(
                    "Name the trips' id in a subquery, as in (SELECT {} AS trip_id, … FROM …). If \
                     each row is a trip of one point, name {} AS trip_id and use {}.",
                    other,
                    id,
                    setting("model", "points")
                ),
            )
        });
    }

    fn judge_heading(&mut self, trip: &GatheredTrip) {
        let value = (trip.id)();
        let is_heading = |degrees: f64| degrees.fract() != 0.0 && (0.0..360.0).contains(&degrees);
        if value.parse().is_ok_and(is_heading) {
            let id = self.id;
            let traveller = self.rows.traveller.as_ref();
            let other = traveller.map_or("…", |traveller| &traveller.column.name);
            self.checks.note(Check::Heading, || {
                Diagnostic::fail_if(
                    true,
                    format!(
                        "have an id such as {value}, so {id} may be a heading and not the trip."
                    ),
                    format!(
                        "Name the trips' id in a subquery: (SELECT *, {other} AS trip_id FROM …)."
                    ),
                )
            });
        }
    }

    /// Rows with a point and one end could be trips, or the points of trips that know their goal.
    fn judge_shape(&mut self, trip: &GatheredTrip) {
        let Some((end, other)) = &self.rows.other_end else {
            return;
        };
        let id = self.id;
        let points = &self.rows.points;
        let readings = || {
            let [lon, lat, _] = end.opposite().roles();
            format!(
                "If each row is a trip between {points} and {other}, name the former {lon}, {lat} \
                 in a subquery. If each row is a point, leave the latter out."
            )
        };
        let changes = trip.other_ends.windows(2).filter(|pair| pair[0] != pair[1]);
        let stands_still = trip.points.windows(2).all(|pair| pair[0] == pair[1]);
        let (check, fails, text) = if trip.points.len() == 1 {
            (
                Check::RowIsTrip,
                true,
                format!(
                    "have one row and were read as a whole trip, while others have several rows with one {id}"
                ),
            )
        } else if 2 * changes.count() >= trip.points.len() || stands_still {
            (
                Check::RowsAreTrips,
                true,
                format!("have several rows with one {id} that could each be a trip"),
            )
        } else {
            (
                Check::UnusedEnd,
                false,
                format!("have several rows, which were read as points, without {other}"),
            )
        };
        (self.checks).note(check, || {
            Diagnostic::fail_if(fails, format!("{text}."), readings())
        });
    }

    /// Whether the id seems to join several trips.
    fn judge_id(&mut self, trip: &mut GatheredTrip) -> bool {
        let id = self.id;
        let name = trip.id;
        if let Some(traveller) = &self.rows.traveller
            && symptoms::several_travellers(trip.travellers, traveller.may_change)
        {
            let other = &traveller.column.name;
            self.checks.note(Check::SeveralTravellers, || {
                Diagnostic::fail_if(
                    true,
                    format!(
                        "have points of more than one {other}, such as trip {}. So {id} may \
                         start again for each, or be no trip's id.",
                        name()
                    ),
                    format!(
                        "Name concat({other}, ':', {id}) or {other} AS trip_id in a subquery. If \
                         {id} is right, leave {other} out."
                    ),
                )
            });
            return true;
        }
        let order = self.order();
        let by = (order.seq.as_ref()).or(order.time.as_ref().filter(|_| self.order_matters()));
        let Some(seq) = by.filter(|_| symptoms::restarts(trip.points, order.seq.is_some())) else {
            return false;
        };
        self.checks.note(Check::Restarts, || {
            Diagnostic::fail_if(true, format!(
                "have different points under the same {}, such as trip {}. So {id} may start again \
                 each day, file or person.", seq.name, name()
            ), compound_id(id))
        });
        true
    }

    fn judge_order(&mut self, trip: &GatheredTrip) {
        let name = trip.id;
        let order = self.order();
        let by = order.time.as_ref().or(order.seq.as_ref());
        let by = by.map_or("", |column| &column.name);
        let anywhere = self.decoder.model != Model::Endpoints;
        if trip.may_tie && self.order_matters() && symptoms::has_ties(trip.points, anywhere) {
            self.checks.note(Check::Ties, || {
                Diagnostic::warn(format!(
                    "have different points tied on the same {by}, such as trip {}. Their order is \
                     not known, and the western one was taken first.",
                    name()
                ), text!("Name a column that orders the points {}.", renaming(&["seq"])))
            });
        }
        if self.decoder.survey {
            self.judge_closely(trip);
        }
        let is_by_time = order.seq.is_none() && self.order_matters();
        if let Some(pause) = is_by_time
            .then(|| symptoms::pause(trip.points, trip.times, self.scale))
            .flatten()
        {
            self.note_pause(pause, by, name);
        }
    }

    /// The checks that cost too much for a query.
    fn judge_closely(&mut self, trip: &GatheredTrip) {
        let id = self.id;
        let name = trip.id;
        if symptoms::repeats(trip.points) {
            self.checks.note(Check::RepeatedPoints, || {
                Diagnostic::warn(
                    format!(
                        "have duplicate points, such as trip {}, as where files overlap.",
                        name()
                    ),
                    "Keep one of each in a subquery: (SELECT DISTINCT * FROM …).",
                )
            });
        }
        if self.order_matters() && symptoms::zigzags(trip.points, self.scale) {
            self.checks.note(Check::Zigzag, || {
                Diagnostic::warn(format!(
                    "jump to and fro at over 360 km/h, such as trip {}. Either {id} joins several \
                     trips, or times or places are wrong.",
                    name()
                ), compound_id(id))
            });
        }
    }

    #[cold]
    fn note_pause(&mut self, pause: Pause, time: &str, name: &dyn Fn() -> String) {
        let id = self.id;
        let has_no_date = self.scale.origin != TimeOrigin::DateColumn;
        let check = match pause {
            Pause::Midnight => Check::Midnight,
            Pause::ClocksGoBack => Check::ClocksGoBack,
            Pause::WildDate => Check::WildDate,
            Pause::SeveralRuns => Check::SeveralRuns,
        };
        let diagnostic = |trip: String| match pause {
            Pause::Midnight => Diagnostic::fail_if(
                has_no_date,
                format!(
                    "have times of day in {time} from both sides of midnight, such as trip {trip}. \
                     It may pass midnight, or last all day."
                ),
                format!(
                    "Give times such as 23:58:00 their own dates, in a column named date. Or name a \
                     column that orders the points, and no time: (SELECT {id}, … AS seq, lon, lat \
                     FROM …)."
                ),
            ),
            Pause::ClocksGoBack => Diagnostic::warn(
                format!(
                    "pause within the hour that repeats when the clocks go back for the end of \
                     daylight saving time, such as trip {trip}. If {time} is local, their points \
                     are out of order."
                ),
                "Give the times in UTC, or with their offsets.",
            ),
            Pause::WildDate => Diagnostic::warn(
                format!(
                    "have a date in {time} that is weeks or years from their others, such as trip \
                     {trip}. That point was taken for the first or the last."
                ),
                "Leave such points out in a subquery.",
            ),
            Pause::SeveralRuns => Diagnostic::fail_if(
                true,
                format!(
                    "are short runs of points, hours or days apart, such as trip {trip}. So {id} \
                     may start again each day, file or person."
                ),
                format!(
                    "{} If each is one long trip, add {time} AS seq.",
                    compound_id(id)
                ),
            ),
        };
        self.checks.note(check, || diagnostic(name()));
    }
}

/// How to tell apart the trips that share an id.
pub(super) fn compound_id(id: &str) -> String {
    format!(
        "Add what tells the trips apart, such as their date or their file: (SELECT concat(file, \
         ':', {id}) AS trip_id, … FROM read_files('…'))."
    )
}
