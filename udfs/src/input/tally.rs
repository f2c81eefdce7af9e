//! Counts of the rows read and skipped.

use datafusion::error::Result;
use tqtree::Point;

use super::Side;
use super::error::{Place, Problem};

/// Why a row or point is skipped.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Cause {
    Null,
    Nan,
    OutOfRange,
    Zero,
    Empty,
    NoId,
    NoOrder,
}

impl Cause {
    const ALL: [Self; 7] =
        [Self::Null, Self::Nan, Self::OutOfRange, Self::Zero, Self::Empty, Self::NoId, Self::NoOrder];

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
        }
    }
}

/// A row or point that cannot be used.
#[derive(Clone, Copy, Debug)]
pub(super) struct Skip {
    pub cause: Cause,
    pub point: Option<Point>,
}

impl From<Cause> for Skip {
    fn from(cause: Cause) -> Self {
        Self { cause, point: None }
    }
}

impl From<Point> for Skip {
    fn from(point: Point) -> Self {
        Self { cause: Cause::of(point), point: Some(point) }
    }
}

/// How much of an input was read, and how much was skipped for each cause.
#[derive(Clone, Debug, Default, PartialEq, serde::Serialize, serde::Deserialize)]
pub struct Tally {
    /// Rows read.
    pub rows: u64,
    /// Usable trips; for routes, usable stops.
    pub trips: u64,
    /// In the order of [`Cause::ALL`].
    skips: [u64; Cause::ALL.len()],
    /// A finite point that was out of range, from which to guess why.
    stray: Option<Point>,
    side: Side,
}

impl Tally {
    pub(super) fn new(side: Side, rows: usize) -> Self {
        Self { rows: rows as u64, side, ..Self::default() }
    }

    /// The tally of trips that has these [`Tally::causes`]. Unknown names are ignored.
    pub fn from_causes<'a>(rows: u64, trips: u64, causes: impl IntoIterator<Item = (&'a str, u64)>) -> Self {
        let mut tally = Self { rows, trips, ..Self::default() };
        for (name, count) in causes {
            if let Some(cause) = Cause::ALL.into_iter().find(|cause| cause.name() == name) {
                tally.skips[cause as usize] += count;
            }
        }
        tally
    }

    /// Counts a skip. Under `strict` it is an error instead, which names the `row`.
    #[cold]
    pub(super) fn skip(&mut self, skip: Skip, strict: bool, row: impl FnOnce() -> String) -> Result<(), Problem> {
        let stray = skip.point.filter(|_| skip.cause == Cause::OutOfRange);
        if strict {
            let at = stray.map_or_else(String::new, |point| format!(": {}, {}", point.lon, point.lat));
            return Err(Problem::Invalid { row: row(), cause: format!("{}{at}", skip.cause.phrase()) });
        }
        self.stray = self.stray.or(stray.filter(|point| point.lon.is_finite() && point.lat.is_finite()));
        self.skips[skip.cause as usize] += 1;
        Ok(())
    }

    fn counts(&self) -> impl Iterator<Item = (Cause, u64)> + use<> {
        Cause::ALL.into_iter().zip(self.skips).filter(|&(_, count)| count > 0)
    }

    /// Adds the counts of another part of the same input.
    pub fn add(&mut self, other: &Self) {
        if self.rows == 0 {
            self.side = other.side;
        }
        self.rows += other.rows;
        self.trips += other.trips;
        self.stray = self.stray.or(other.stray);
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

    /// Logs what was skipped in a whole input. It is an error if there were rows and none was usable.
    pub fn conclude(&self, function: &str, place: &str) -> Result<()> {
        let causes: Vec<_> = self.counts().map(|(cause, count)| format!("{count} with {}", cause.phrase())).collect();
        let (rows, causes) = (self.rows, causes.join(", "));
        if rows > 0 && self.trips == 0 {
            let place = Place { function: function.to_owned(), name: place.to_owned() };
            return Err(place.fail(Problem::NothingUsable { rows, causes, remedy: self.remedy() }));
        }
        if self.skipped() > 0 {
            // A few strays are ordinary dirt. A majority means that the rest is probably misread too.
            let hint = if self.skips[Cause::OutOfRange as usize] > self.rows / 2 {
                format!(" {}", self.remedy())
            } else {
                String::new()
            };
            let skipped = self.skipped();
            log::warn!("{function}: skipped {skipped} unusable of {rows} rows in {place}: {causes}.{hint}");
        }
        Ok(())
    }

    fn remedy(&self) -> String {
        match self.stray {
            Some(Point { lon, lat }) if Point::new(lat, lon).is_usable() => format!(
                "A latitude of {lat} with a longitude of {lon} suggests swapped axes: exchange the two in a subquery."
            ),
            Some(Point { lon, lat }) => format!(
                "Coordinates such as {lon}, {lat} are not degrees: name their CRS, as in {}_crs => 'EPSG:2263'.",
                self.side
            ),
            None => "Check that the right columns are filled in.".to_owned(),
        }
    }
}
