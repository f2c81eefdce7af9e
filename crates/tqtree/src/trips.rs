//! Trips in flat columns.

use std::ops::Range;

use crate::geometry::are_usable;
use crate::{Amount, Error, Extent, Point};

/// The largest weight of one trip.
pub const MAX_WEIGHT: f64 = 1e12;

const MAX_POINTS: usize = (1 << 31) - 1;

/// A list of trips (the paper's user trajectories), each with one or more usable points.
///
/// # Examples
///
/// ```
/// use tqtree::{Amount, Error, Point, Trips};
///
/// let [west, middle, east] = [10.0, 10.1, 10.2].map(|lon| Point::new(lon, 50.0));
/// let mut trips = Trips::default();
/// trips.push_pair(west, east, 1.0)?;
/// trips.push(&[west, middle, east], None, 2.5)?;
/// assert_eq!(trips.points(1), [west, middle, east]);
/// assert_eq!(trips.total_weight(), Amount::from_f64(3.5));
///
/// // A refused trip changes nothing.
/// assert_eq!(trips.push_pair(west, east, -1.0), Err(Error::Weight(-1.0)));
/// assert_eq!(trips.len(), 2);
/// # Ok::<(), tqtree::Error>(())
/// ```
#[derive(Debug, Clone, Default, PartialEq)]
pub struct Trips {
    points: Vec<Point>,
    /// Where each trip's points end. Empty while every trip has two.
    ends: Vec<u32>,
    /// One for each point, or shorter than `points` if a trip came without.
    times: Vec<i64>,
    /// Empty while every weight is 1.
    weights: Vec<f64>,
    /// The points, ascending, that start a new part of their trip: no segment leads to them.
    gaps: Vec<u32>,
}

impl Trips {
    /// Unweighted origin–destination trips, from points that alternate between origin and
    /// destination.
    pub fn from_pairs(points: Vec<Point>) -> Result<Self, Error> {
        if !points.len().is_multiple_of(2) {
            return Err(Error::EmptyTrip);
        }
        check_points(&points, 0)?;
        Ok(Self {
            points,
            ..Self::default()
        })
    }

    /// Makes room for `points` more points.
    pub fn reserve(&mut self, points: usize) {
        self.points.reserve(points);
    }

    /// Adds an origin–destination trip.
    #[inline]
    pub fn push_pair(
        &mut self,
        origin: Point,
        destination: Point,
        weight: f64,
    ) -> Result<(), Error> {
        self.push(&[origin, destination], None, weight)
    }

    /// Adds a trip. `times` has one time for each point, in any one unit. A refused trip changes
    /// nothing.
    #[inline]
    pub fn push(
        &mut self,
        points: &[Point],
        times: Option<&[i64]>,
        weight: f64,
    ) -> Result<(), Error> {
        if points.is_empty() {
            return Err(Error::EmptyTrip);
        }
        check_points(points, self.points.len())?;
        if !(0.0..=MAX_WEIGHT).contains(&weight) {
            return Err(Error::Weight(weight));
        }
        match times {
            Some(times) if times.len() != points.len() => return Err(Error::MissingTimes),
            Some(times) if !times.is_sorted() => return Err(Error::TimeRunsBackwards),
            _ => {}
        }
        self.push_valid(points, times, weight);
        Ok(())
    }

    /// Adds a trip of several parts. No segment leads to the points whose places in `points` are in
    /// `gaps`.
    pub fn push_parts(&mut self, points: &[Point], gaps: &[u32], weight: f64) -> Result<(), Error> {
        self.push(points, None, weight)?;
        self.cut_last(gaps.iter().copied());
        Ok(())
    }

    /// Cuts the trip that was added last, and is still whole, before the points at these places.
    #[inline]
    pub fn cut_last(&mut self, gaps: impl Iterator<Item = u32>) {
        let mut gaps = gaps.peekable();
        let Some(points) = self
            .len()
            .checked_sub(1)
            .filter(|_| gaps.peek().is_some())
            .map(|last| self.range(last))
        else {
            return;
        };
        let mut gaps = Vec::from_iter(gaps.filter(|&gap| gap > 0 && (gap as usize) < points.len()));
        gaps.sort_unstable();
        gaps.dedup();
        self.gaps
            .extend(gaps.iter().map(|gap| points.start as u32 + gap));
    }

    /// The places in a trip's points that no segment leads to, ascending, the first point left out.
    pub fn gaps(&self, trip: usize) -> impl Iterator<Item = u32> {
        let range = self.range(trip);
        let from = |point: usize| self.gaps.partition_point(|&gap| (gap as usize) < point);
        self.gaps[from(range.start)..from(range.end)]
            .iter()
            .map(move |gap| gap - range.start as u32)
    }

    #[inline]
    fn push_valid(&mut self, points: &[Point], times: Option<&[i64]>, weight: f64) {
        if weight != 1.0 || !self.weights.is_empty() {
            self.weights.resize(self.len(), 1.0);
            self.weights.push(weight);
        }
        if points.len() != 2 || !self.ends.is_empty() {
            self.spell_out_ends();
            self.ends.push((self.points.len() + points.len()) as u32);
        }
        if let Some(times) = times.filter(|_| self.has_times()) {
            self.times.extend_from_slice(times);
        }
        self.points.extend_from_slice(points);
    }

    fn spell_out_ends(&mut self) {
        if self.ends.is_empty() {
            self.ends
                .extend((1..=self.points.len() as u32 / 2).map(|trip| 2 * trip));
        }
    }

    /// Adds all of `other`'s trips.
    pub fn append(&mut self, other: &Self) -> Result<(), Error> {
        if self.points.len() + other.points.len() > MAX_POINTS {
            return Err(Error::TooManyPoints);
        }
        if !(self.weights.is_empty() && other.weights.is_empty()) {
            self.weights.resize(self.len(), 1.0);
            self.weights
                .extend((0..other.len()).map(|trip| other.weight(trip)));
        }
        if !(self.ends.is_empty() && other.ends.is_empty()) {
            self.spell_out_ends();
            let base = self.points.len();
            self.ends
                .extend((0..other.len()).map(|trip| (base + other.range(trip).end) as u32));
        }
        if self.has_times() && other.has_times() {
            self.times.extend_from_slice(&other.times);
        }
        self.gaps
            .extend(other.gaps.iter().map(|gap| self.points.len() as u32 + gap));
        self.points.extend_from_slice(&other.points);
        Ok(())
    }

    /// A copy of the trips at `rows`, in that order.
    ///
    /// # Panics
    ///
    /// If a row is out of range, as do the other methods that take a trip's number.
    pub fn take(&self, rows: &[u32]) -> Self {
        let mut taken = Self::default();
        if self.are_plain_pairs() {
            let (pairs, _) = self.points.as_chunks::<2>();
            taken.points = rows
                .iter()
                .map(|&row| pairs[row as usize])
                .collect::<Vec<_>>()
                .into_flattened();
            return taken;
        }
        taken.reserve(rows.iter().map(|&row| self.range(row as usize).len()).sum());
        for row in rows.iter().map(|&row| row as usize) {
            let base = taken.points.len() as u32;
            taken.gaps.extend(self.gaps(row).map(|gap| base + gap));
            taken.push_valid(self.points(row), self.times(row), self.weight(row));
        }
        taken
    }

    /// The first and the last point of each trip, which is all that the endpoints model sees.
    pub fn ends_only(&self) -> Self {
        let ends = |trip| {
            let range = self.range(trip);
            [self.points[range.start], self.points[range.end - 1]]
        };
        Self {
            points: (0..self.len()).flat_map(ends).collect(),
            weights: self.weights.clone(),
            ..Self::default()
        }
    }

    /// The number of trips.
    #[inline]
    pub fn len(&self) -> usize {
        if self.ends.is_empty() {
            self.points.len() / 2
        } else {
            self.ends.len()
        }
    }

    /// Whether there is no trip.
    pub fn is_empty(&self) -> bool {
        self.points.is_empty()
    }

    /// Where a trip's points lie in [`Trips::all_points`].
    #[inline]
    pub fn range(&self, trip: usize) -> Range<usize> {
        if self.ends.is_empty() {
            return 2 * trip..2 * trip + 2;
        }
        trip.checked_sub(1)
            .map_or(0, |before| self.ends[before] as usize)..self.ends[trip] as usize
    }

    /// The trip that the point at this place in [`Trips::all_points`] belongs to.
    #[inline]
    pub(crate) fn trip_of(&self, point: u32) -> usize {
        if self.ends.is_empty() {
            point as usize / 2
        } else {
            self.ends.partition_point(|&end| end <= point)
        }
    }

    /// A trip's points, in order.
    #[inline]
    pub fn points(&self, trip: usize) -> &[Point] {
        &self.points[self.range(trip)]
    }

    /// Every trip's points, one trip after the other.
    pub fn all_points(&self) -> &[Point] {
        &self.points
    }

    /// Each trip's two points, if it is known that none has more or fewer.
    pub(crate) fn pairs(&self) -> Option<&[[Point; 2]]> {
        self.ends.is_empty().then(|| self.points.as_chunks().0)
    }

    /// The trips, ascending, whose first point may lie outside `extent`. It errs towards yes on the
    /// edge.
    pub fn starting_outside(&self, extent: Extent) -> Vec<u32> {
        let is_inside = |point: Point| {
            (extent.min.lon < point.lon)
                & (point.lon < extent.max.lon)
                & (extent.min.lat < point.lat)
                & (point.lat < extent.max.lat)
        };
        let numbers = 0..self.len() as u32;
        match self.pairs() {
            Some(pairs) => (numbers.zip(pairs).filter(|(_, pair)| !is_inside(pair[0])))
                .map(|(trip, _)| trip)
                .collect(),
            None => numbers
                .filter(|&trip| !is_inside(self.points(trip as usize)[0]))
                .collect(),
        }
    }

    /// Removes the trips at `rows`, which are ascending. The others keep their order.
    pub fn remove(&mut self, rows: &[u32]) {
        let ends = rows
            .iter()
            .skip(1)
            .map(|&row| row as usize)
            .chain([self.len()]);
        let Some(&first) = rows.first() else { return };
        let kept = rows
            .iter()
            .zip(ends)
            .map(|(&row, end)| row as usize + 1..end);
        if !self.are_plain_pairs() {
            let kept = (0..first).chain(kept.flatten().map(|row| row as u32));
            *self = self.take(&kept.collect::<Vec<_>>());
            return;
        }
        let mut len = 2 * first as usize;
        for trips in kept {
            self.points.copy_within(2 * trips.start..2 * trips.end, len);
            len += 2 * trips.len();
        }
        self.points.truncate(len);
    }

    fn are_plain_pairs(&self) -> bool {
        self.ends.is_empty()
            && self.times.is_empty()
            && self.weights.is_empty()
            && self.gaps.is_empty()
    }

    /// Whether every point has a time.
    #[inline]
    pub fn has_times(&self) -> bool {
        self.times.len() == self.points.len()
    }

    /// A trip's times, if every trip has times.
    #[inline]
    pub fn times(&self, trip: usize) -> Option<&[i64]> {
        self.has_times().then(|| &self.times[self.range(trip)])
    }

    /// A trip's weight.
    #[inline]
    pub fn weight(&self, trip: usize) -> f64 {
        if self.weights.is_empty() {
            1.0
        } else {
            self.weights[trip]
        }
    }

    /// Whether any weight may differ from 1.
    pub fn is_weighted(&self) -> bool {
        !self.weights.is_empty()
    }

    /// The sum of the weights.
    pub fn total_weight(&self) -> Amount {
        if self.weights.is_empty() {
            return Amount::from_count(self.len() as u64);
        }
        self.weights
            .iter()
            .map(|&weight| Amount::from_f64(weight))
            .sum()
    }

    /// The box around all points.
    pub fn extent(&self) -> Extent {
        Extent::of(&self.points)
    }

    /// The heap memory held.
    pub fn bytes(&self) -> usize {
        16 * self.points.capacity()
            + 4 * (self.ends.capacity() + self.gaps.capacity())
            + 8 * (self.times.capacity() + self.weights.capacity())
    }
}

#[inline]
fn check_points(points: &[Point], held: usize) -> Result<(), Error> {
    if held + points.len() > MAX_POINTS {
        return Err(Error::TooManyPoints);
    }
    if points.len() > 16 && are_usable(points) {
        return Ok(());
    }
    points
        .iter()
        .find(|point| !point.is_usable())
        .map_or(Ok(()), |point| Err(Error::Point(point.lon, point.lat)))
}
