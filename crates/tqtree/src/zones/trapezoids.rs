//! The trapezoidal decomposition of a polygon, by a sweep from south to north.

use super::polygon::{Edge, Polygon};
use crate::cancel::CancelToken;
use crate::error::Error;
use crate::geometry::Point;

/// The edges met in all slabs together, past which a polygon is refused. That takes a few seconds.
const MOST_STEPS: usize = 500_000_000;
/// In degrees. Within this height a degree of longitude has about one length.
const TALLEST: f64 = 0.25;
/// In degrees: a tenth of a micrometre. Edges that cross so near a slab's side meet on it.
const THINNEST: f64 = 1e-12;

/// The part of a polygon between two edges and two parallels. Each pair is south, then north.
#[derive(Clone, Copy, Debug)]
pub(super) struct Trapezoid {
    lats: [f64; 2],
    wests: [f64; 2],
    widths: [f64; 2],
}

impl Trapezoid {
    /// In square degrees of the equator.
    pub(super) fn area(&self) -> f64 {
        let [south, north] = self.lats;
        let width = self.widths[0].midpoint(self.widths[1]);
        width * (north - south) * south.midpoint(north).to_radians().cos()
    }

    /// The point that has the share `below` of the area south of it, and the share `across` of the
    /// width west of it.
    #[inline]
    pub(super) fn point(&self, below: f64, across: f64) -> Point {
        let [lower, upper] = self.widths;
        let width = (lower * lower + below * (upper * upper - lower * lower)).sqrt();
        let height = below * (lower + upper) / (lower + width).max(f64::MIN_POSITIVE);
        let at_height = |[south, north]: [f64; 2]| south + height * (north - south);
        Point::new(at_height(self.wests) + across * width, at_height(self.lats))
    }
}

/// An edge that passes through the current slab.
struct ActiveEdge<'a> {
    edge: &'a Edge,
    /// In the middle of the slab.
    lon: f64,
    /// The eastern side and the southern latitude of the trapezoid that has it for a western side.
    open: Option<(&'a Edge, f64)>,
}

impl ActiveEdge<'_> {
    fn close(&mut self, north: f64, found: &mut Vec<Trapezoid>) {
        let Some((east, south)) = self.open.take() else {
            return;
        };
        let count = ((north - south) / TALLEST).ceil();
        for step in 0..count as u32 {
            let lats = [step, step + 1].map(|at| south + (north - south) * f64::from(at) / count);
            let wests = lats.map(|lat| self.edge.lon_at(lat));
            let widths = [0, 1].map(|side| (east.lon_at(lats[side]) - wests[side]).max(0.0));
            found.push(Trapezoid {
                lats,
                wests,
                widths,
            });
        }
    }
}

/// The latitude inside a slab at which two of its neighbouring edges cross, if any do.
fn crossing(active: &[ActiveEdge], [south, north]: [f64; 2]) -> Option<f64> {
    active.windows(2).find_map(|pair| {
        let gap = |lat| pair[1].edge.lon_at(lat) - pair[0].edge.lon_at(lat);
        let below = gap(south);
        let above = gap(north);
        let lat = south + (north - south) * below / (below - above);
        let crosses = below.min(above) < -THINNEST;
        (crosses && lat > south + THINNEST && lat < north - THINNEST).then_some(lat)
    })
}

/// Adds the trapezoids that make up `polygon`: a few for each edge and each crossing. The time is
/// that of the edges, times those that a parallel meets.
pub(super) fn add_trapezoids(
    polygon: &Polygon,
    found: &mut Vec<Trapezoid>,
    cancel: &CancelToken,
) -> Result<(), Error> {
    let edges = polygon.edges.iter();
    let mut waiting = edges
        .filter(|edge| edge.south.lat < edge.north.lat)
        .peekable();
    let mut active = Vec::<ActiveEdge>::new();
    let mut south = polygon.extent.min.lat;
    let mut steps = 0;
    loop {
        active.retain_mut(|own| {
            let goes_on = own.edge.north.lat > south;
            if !goes_on {
                own.close(south, found);
            }
            goes_on
        });
        while let Some(edge) = waiting.next_if(|edge| edge.south.lat <= south) {
            active.push(ActiveEdge {
                edge,
                lon: 0.0,
                open: None,
            });
        }
        let ends = active.iter().map(|own| own.edge.north.lat);
        let next_start = waiting.peek().map(|edge| edge.south.lat);
        let Some(mut north) = ends.chain(next_start).reduce(f64::min) else {
            return Ok(());
        };
        loop {
            cancel.check()?;
            steps += active.len();
            if steps > MOST_STEPS {
                return Err(Error::IntricateZone);
            }
            for own in &mut active {
                own.lon = own.edge.lon_at(south.midpoint(north));
            }
            active.sort_by(|one, other| one.lon.total_cmp(&other.lon));
            match crossing(&active, [south, north]) {
                Some(lat) => north = lat,
                None => break,
            }
        }
        for [west, east] in active.as_chunks_mut().0 {
            east.close(south, found);
            if !(west.open).is_some_and(|(open, _)| std::ptr::eq(open, east.edge)) {
                west.close(south, found);
                west.open = Some((east.edge, south));
            }
        }
        south = north;
    }
}
