//! Counts of the rows read and skipped, and what is said of them once all are read.

use datafusion::error::Result;
use tqtree::Point;
use trajcover_sources::message::{Message, Text, setting};
use trajcover_sources::notice::{Notifier, TableCounts, WarningKind};
use trajcover_sources::text;

use super::checks::census::{Cell, CellCensus};
use super::checks::counts::{CheckCounts, Doubt};
use super::checks::id_spellings::IdSpellings;
use super::checks::place_ids::PlaceIds;
use super::error::{InputError, InputPlace, crs_argument};

/// Why a row or point is skipped.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum SkipCause {
    Null,
    Nan,
    OutOfRange,
    Zero,
    Empty,
    NoId,
    NoOrder,
    NotALine,
    NotAnArea,
    UnknownZone,
}

impl SkipCause {
    const ALL: [Self; 10] = [
        Self::Null,
        Self::Nan,
        Self::OutOfRange,
        Self::Zero,
        Self::Empty,
        Self::NoId,
        Self::NoOrder,
        Self::NotALine,
        Self::NotAnArea,
        Self::UnknownZone,
    ];

    /// Stored indexes hold these names, so they never change.
    fn name(self) -> &'static str {
        match self {
            Self::Null => "null",
            Self::Nan => "nan",
            Self::OutOfRange => "out_of_range",
            Self::Zero => "zero",
            Self::Empty => "empty_geometry",
            Self::NoId => "no_id",
            Self::NoOrder => "no_order",
            Self::NotALine => "no_line",
            Self::NotAnArea => "no_area",
            Self::UnknownZone => "unknown_zone",
        }
    }

    /// Why a point that has both coordinates is not usable.
    pub(super) fn of(point: Point) -> Self {
        if point.lon.is_nan() || point.lat.is_nan() {
            Self::Nan
        } else if point == Point::default() {
            Self::Zero
        } else {
            Self::OutOfRange
        }
    }

    fn phrase(self) -> &'static str {
        match self {
            Self::Null => "null coordinates",
            Self::Nan => "NaN coordinates",
            Self::OutOfRange => "coordinates out of range",
            Self::Zero => "a point at (0, 0)",
            Self::Empty => "an empty geometry",
            Self::NoId => "a null id",
            Self::NoOrder => "a null seq or time",
            Self::NotALine => "a point in place of a line",
            Self::NotAnArea => "a geometry that has no area",
            Self::UnknownZone => "an unknown zone",
        }
    }
}

/// A row or point that cannot be used.
#[derive(Clone, Copy, Debug)]
pub(super) struct Skip {
    pub cause: SkipCause,
    pub point: Option<Point>,
}

impl From<SkipCause> for Skip {
    fn from(cause: SkipCause) -> Self {
        Self { cause, point: None }
    }
}

impl From<Point> for Skip {
    fn from(point: Point) -> Self {
        Self {
            cause: SkipCause::of(point),
            point: Some(point),
        }
    }
}

/// How much of an input was read, and how much was skipped for each cause.
#[derive(Clone, Debug, Default, PartialEq, serde::Serialize, serde::Deserialize)]
pub(crate) struct ReadTally {
    /// Rows read.
    pub rows: u64,
    /// Usable trips; for routes, usable stops; for other tables, usable rows.
    pub trips: u64,
    /// Those of the usable trips that the [`TripFilter`](super::TripFilter) has left out.
    pub too_short: u64,
    /// In the order of [`SkipCause::ALL`].
    skips: [u64; SkipCause::ALL.len()],
    /// A finite point that was out of range, from which to guess why.
    stray: Option<Point>,
    /// Where the points lie. A query takes only a sample of the trips.
    pub census: CellCensus,
    pub(super) checks: CheckCounts,
    pub(super) spellings: IdSpellings,
    pub(super) place_ids: PlaceIds,
}

impl ReadTally {
    pub(super) fn new(rows: usize) -> Self {
        Self {
            rows: rows as u64,
            ..Self::default()
        }
    }

    /// The tally of trips that has these [`ReadTally::causes`]. Unknown names are ignored.
    pub fn from_causes<'a>(
        rows: u64,
        trips: u64,
        causes: impl IntoIterator<Item = (&'a str, u64)>,
    ) -> Self {
        let mut tally = Self {
            rows,
            trips,
            ..Self::default()
        };
        for (name, count) in causes {
            if let Some(cause) = SkipCause::ALL
                .into_iter()
                .find(|cause| cause.name() == name)
            {
                tally.skips[cause as usize] += count;
            }
        }
        tally
    }

    /// Counts a skip. Under `strict` it is an error instead, which names the `row`.
    #[cold]
    pub(super) fn skip(
        &mut self,
        skip: Skip,
        strict: bool,
        row: impl FnOnce() -> String,
    ) -> Result<(), InputError> {
        let stray = skip.point.filter(|_| skip.cause == SkipCause::OutOfRange);
        if strict {
            let at = stray.map_or_else(String::new, |point| {
                format!(": {}, {}", point.lon, point.lat)
            });
            let cause = format!("{}{at}", skip.cause.phrase());
            return Err(InputError::invalid(&row(), &cause));
        }
        self.stray = self
            .stray
            .or(stray.filter(|point| point.lon.is_finite() && point.lat.is_finite()));
        self.skips[skip.cause as usize] += 1;
        Ok(())
    }

    pub(super) fn skip_rows(&mut self, cause: SkipCause, rows: u64) {
        self.skips[cause as usize] += rows;
    }

    pub(super) fn has_skipped(&self, cause: SkipCause) -> bool {
        self.skips[cause as usize] > 0
    }

    fn counts(&self) -> impl Iterator<Item = (SkipCause, u64)> + use<> {
        SkipCause::ALL
            .into_iter()
            .zip(self.skips)
            .filter(|&(_, count)| count > 0)
    }

    /// Adds the counts of another part of the same input.
    pub fn add(&mut self, other: &Self) {
        self.rows += other.rows;
        self.trips += other.trips;
        self.too_short += other.too_short;
        self.stray = self.stray.or(other.stray);
        self.census.add(&other.census);
        self.checks.add(&other.checks);
        self.spellings.add(&other.spellings);
        self.place_ids.add(&other.place_ids);
        for (cause, count) in other.counts() {
            self.skips[cause as usize] += count;
        }
    }

    /// The number of rows and points skipped.
    pub fn skipped(&self) -> u64 {
        self.causes().map(|(_, count)| count).sum()
    }

    /// Each cause that occurred, in snake case, with its count.
    pub fn causes(&self) -> impl Iterator<Item = (&'static str, u64)> + use<> {
        self.counts().map(|(cause, count)| (cause.name(), count))
    }

    /// The counts as a listener gets them, for the table given as `argument`.
    pub fn published(&self, argument: &str) -> TableCounts {
        let mut counts = TableCounts::default();
        counts.argument = argument.to_owned();
        counts.rows = self.rows;
        counts.usable = self.trips - self.too_short;
        counts.skipped = self
            .causes()
            .chain(Some(("too_short", self.too_short)).filter(|short| short.1 > 0))
            .map(|(cause, count)| (cause.to_owned(), count))
            .collect();
        counts
    }

    fn causes_in_words(&self) -> String {
        let words = |(cause, count): (SkipCause, u64)| format!("{count} with {}", cause.phrase());
        self.counts().map(words).collect::<Vec<_>>().join(", ")
    }

    /// Fails if a whole input had rows and none was usable.
    pub fn check_usable(&self, place: &InputPlace) -> Result<()> {
        if self.rows == 0 || self.trips > 0 {
            return Ok(());
        }
        let (rows, causes) = (self.rows, self.causes_in_words());
        let cause = format!("none of the {rows} rows is usable ({causes}).");
        Err(place.fail(InputError::new(cause, self.remedy(place))))
    }

    /// What was skipped in a whole input, if anything.
    pub fn skips(&self, place: &InputPlace) -> Option<Message> {
        let skipped = Some(self.skipped()).filter(|&skipped| skipped > 0)?;
        // A few strays are ordinary dirt. A majority means that the rest is probably misread too.
        let is_swapped = |stray: Point| {
            let mirror = Point::new(stray.lat, stray.lon);
            mirror.is_usable() && self.census.has_near(Cell::of(mirror))
        };
        let is_misread = self.skips[SkipCause::OutOfRange as usize] > self.rows / 2
            || self.stray.is_some_and(is_swapped);
        let message = Message::new(format!(
            "skipped {skipped} unusable of {} rows in {}: {}.",
            self.rows,
            place.name,
            self.causes_in_words()
        ));
        let remedy = is_misread.then(|| self.remedy(place));
        Some(remedy.into_iter().fold(message, Message::remedy))
    }

    /// What speaks against the way in which a whole input was read.
    pub fn doubts(&self, place: &InputPlace) -> Vec<Doubt> {
        let mut doubts = Vec::from_iter(self.spellings.doubt());
        doubts.extend(self.place_ids.doubt());
        doubts.extend(self.checks.doubts(&place.argument));
        // The routes' own check names a route.
        let swapped = self.census.swapped();
        if let (Some((cell, _)), false) = (
            swapped.first(),
            doubts.iter().any(|doubt| doubt.topic == "axes"),
        ) {
            doubts.push(Doubt {
                topic: "axes",
                message: Message::new(format!(
                    "some rows or files have longitude and latitude swapped: there are points \
                     both near {} and near {cell}.",
                    cell.mirror()
                ))
                .remedy("Exchange the two in those that are wrong."),
                fails: false,
            });
        }
        doubts
    }

    /// Fails if no row was usable, or if the rows contradict their reading. Gives the lesser doubts.
    pub fn check(&self, place: &InputPlace) -> Result<Vec<Doubt>> {
        self.check_usable(place)?;
        let doubts = self.doubts(place);
        match doubts.iter().find(|doubt| doubt.fails) {
            Some(doubt) => Err(place.fail(doubt.message.clone())),
            None => Ok(doubts),
        }
    }

    /// [`ReadTally::check`], with a warning of what was skipped and of each doubt.
    pub fn conclude(&self, place: &InputPlace, notifier: &Notifier) -> Result<()> {
        let doubts = self.check(place)?;
        if let Some(skips) = self.skips(place) {
            notifier.warn(WarningKind::Skipped, skips.of(&place.function));
        }
        for doubt in doubts {
            notifier.warn(WarningKind::Doubt, place.about(doubt.message));
        }
        Ok(())
    }

    /// What to do about unusable points, going by one that was out of range.
    fn remedy(&self, place: &InputPlace) -> Text {
        match self.stray {
            Some(Point { lon, lat }) if Point::new(lat, lon).is_usable() => Text::from(format!(
                "A latitude of {lat} with a longitude of {lon} suggests swapped axes: exchange \
                 the two in a subquery."
            )),
            Some(Point { lon, lat }) if lon.abs().max(lat.abs()) > 4e7 => Text::from(format!(
                "Coordinates such as {lon}, {lat} are too large for degrees or metres. If they \
                 are degrees times 10^7 or 10^6, divide them in a subquery."
            )),
            Some(Point { lon, lat }) => text!(
                "Coordinates such as {} are not degrees: name their CRS, as in {}.",
                format!("{lon}, {lat}"),
                setting(&crs_argument(&place.argument), "EPSG:2263")
            ),
            None => "Check that the right columns are filled in.".into(),
        }
    }
}
