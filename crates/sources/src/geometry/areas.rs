//! The polygons of one geometry.

use geo_types::Coord;

use crate::crs::Projector;

/// A polygon's outer ring, and then its holes.
pub type Rings = Vec<Vec<Coord>>;

/// In degrees: about a centimetre.
const TOLERANCE: f64 = 1e-7;
/// In degrees: about 100 m. A projection bends such an edge by under a millimetre.
const SHORT: f64 = 1e-3;
/// An edge is cut into 256 at most.
const MOST_HALVINGS: u32 = 8;

/// The ring in degrees. An edge that is straight on the map is a curve there, so it gets the
/// further vertices that it needs to stay in place.
pub(super) fn projected(ring: &[Coord], projector: &Projector) -> Vec<Coord> {
    let mut degrees = Vec::with_capacity(ring.len());
    let mut last = None;
    for &vertex in ring {
        let own = [vertex, projector.convert(vertex)];
        if let Some(last) = last {
            add_between([last, own], MOST_HALVINGS, projector, &mut degrees);
        }
        degrees.push(own[1]);
        last = Some(own);
    }
    degrees
}

/// Each end is a vertex on the map, and the same in degrees.
fn add_between(
    [from, to]: [[Coord; 2]; 2],
    halvings: u32,
    projector: &Projector,
    degrees: &mut Vec<Coord>,
) {
    let chord = to[1] - from[1];
    if halvings == 0 || chord.x.abs().max(chord.y.abs()) < SHORT {
        return;
    }
    let on_map = (from[0] + to[0]) / 2.0;
    let middle = [on_map, projector.convert(on_map)];
    let half = middle[1] - from[1];
    if (chord.x * half.y - chord.y * half.x).abs() > TOLERANCE * chord.x.hypot(chord.y) {
        add_between([from, middle], halvings - 1, projector, degrees);
        degrees.push(middle[1]);
        add_between([middle, to], halvings - 1, projector, degrees);
    }
}
