//! Lines as they stream in, cut down to those that can matter.

use std::sync::Arc;

use tqtree::Point;

use crate::area::Area;
use crate::error::Error;
use crate::footprint::Footprint;
use crate::limits::{MAX_LATITUDE, MAX_SEGMENT, MAX_SEGMENTS};
use crate::segment::{Segment, Vertex};

/// The segments that meet an area, as runs of vertices. The others leave only a [`Footprint`].
#[derive(Debug)]
pub struct StreetLines {
    pub(crate) area: Arc<Area>,
    pub(crate) vertices: Vec<Vertex>,
    /// Where each run ends in `vertices`.
    ends: Vec<u32>,
    /// The sum of the kept segments' [`Segment::steps`].
    steps: usize,
    pub(crate) elsewhere: Footprint,
}

impl StreetLines {
    /// No lines yet.
    pub fn new(area: Arc<Area>) -> Self {
        Self {
            area,
            vertices: Vec::new(),
            ends: Vec::new(),
            steps: 0,
            elsewhere: Footprint::default(),
        }
    }

    /// Adds a line of usable points, in O(its length).
    pub fn add(&mut self, line: &[Point]) -> Result<(), Error> {
        if let Some(&point) = line.iter().find(|point| point.lat.abs() > MAX_LATITUDE) {
            return Err(Error::Polar(point));
        }
        let mut vertices = line.iter().map(|&point| Vertex::of(point));
        let Some(mut from) = vertices.next() else {
            return Ok(());
        };
        let mut in_run = false;
        for to in vertices {
            if to == from {
                continue;
            }
            let segment = Segment::between(from.point(), to.point());
            if segment.span.iter().any(|span| span.abs() > MAX_SEGMENT) {
                return Err(Error::LongSegment(from.point(), to.point()));
            }
            let is_kept = segment.marks().any(|mark| self.area.has(mark));
            if is_kept {
                if in_run {
                    self.ends.pop();
                } else {
                    self.vertices.push(from);
                }
                self.vertices.push(to);
                self.ends.push(self.vertices.len() as u32);
                self.steps += segment.steps() as usize;
            } else {
                segment.marks().for_each(|mark| self.elsewhere.add(mark));
            }
            in_run = is_kept;
            from = to;
        }
        if self.steps > MAX_SEGMENTS {
            return Err(Error::TooManySegments);
        }
        Ok(())
    }

    /// Takes note of streets outside the area that were never added.
    pub fn add_elsewhere(&mut self, footprint: &Footprint) {
        self.elsewhere.merge(footprint);
    }

    /// Whether these are all the streets that walks in `area` can need.
    pub fn suffice_for(&self, area: &Area) -> bool {
        self.elsewhere.is_empty() || self.area.covers(area)
    }

    /// Whether these are the same segments in the same order, whatever their areas.
    pub fn are_same(&self, other: &Self) -> bool {
        self.vertices == other.vertices
            && self.ends == other.ends
            && self.elsewhere == other.elsewhere
    }

    /// Each run's places in `vertices`.
    pub(crate) fn runs(&self) -> impl Iterator<Item = std::ops::Range<usize>> {
        let starts = [0].into_iter().chain(self.ends.iter().copied());
        (starts.zip(&self.ends)).map(|(start, &end)| start as usize..end as usize)
    }

    /// The heap memory held.
    pub fn bytes(&self) -> usize {
        8 * self.vertices.capacity() + 4 * self.ends.capacity() + self.elsewhere.bytes()
    }

    /// About the most memory that [`StreetGraph::build`](crate::StreetGraph::build) takes.
    pub fn bytes_to_build(&self) -> usize {
        90 * self.vertices.len() + 80 * self.steps + self.elsewhere.bytes()
    }
}
