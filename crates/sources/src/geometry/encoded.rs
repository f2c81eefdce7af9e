//! Google's encoded polylines.

use geo_types::Coord;

use crate::limits;

/// Whether the text has only the characters of an encoded polyline. No other encoding is without
/// digits, but for the empty geometries.
pub(super) fn is_polyline(text: &str) -> bool {
    text.bytes().all(|byte| (63..=126).contains(&byte)) && text.len() <= 12 * limits::VERTICES
}

/// The vertices, at five decimals, or else at the six of Valhalla and OSRM. Six give impossible
/// coordinates when read as five, except within 9° of the equator and 18° of Greenwich.
pub(super) fn polyline(text: &str) -> Option<Vec<Coord>> {
    // A number ends with a character below `_`. One of more than six is no difference of degrees.
    let mut numbers = text.as_bytes().split_inclusive(|&byte| byte < b'_');
    if !numbers.all(|number| number.len() <= 6 && number[number.len() - 1] < b'_') {
        return None;
    }
    let line = [5, 6]
        .into_iter()
        .find_map(|digits| polyline::decode_polyline(text, digits).ok())?;
    // A word such as UNKNOWN decodes to a line at (0, 0).
    let is_away = |first: &Coord| first.x.abs().max(first.y.abs()) > 0.5;
    line.0.first().is_some_and(is_away).then_some(line.0)
}

/// Whether `text`, whose first vertex was read as `first`, may have six decimals although five
/// gave possible coordinates. A line that needs six can lie beside it only if it is near that bound.
pub(super) fn may_have_six(text: &str, first: Coord) -> bool {
    (first.y.abs() > 80.0 || first.x.abs() > 170.0)
        && is_polyline(text)
        && polyline::decode_polyline(text, 5).is_ok()
}

/// The lines among `texts` that only six decimals can give, each as its first vertex. A damaged line
/// of five decimals may also be such, but then leaps across degrees.
pub(super) fn needing_six<'a>(texts: impl Iterator<Item = &'a str>) -> Vec<Coord> {
    let start = |text| {
        let line = polyline(text).filter(|_| polyline::decode_polyline(text, 5).is_err())?;
        line.iter()
            .all(|&vertex| are_near(vertex, line[0]))
            .then(|| line[0])
    };
    texts
        .filter(|text| is_polyline(text))
        .filter_map(start)
        .collect()
}

pub(super) fn are_near(one: Coord, other: Coord) -> bool {
    (one.x - other.x).abs().max((one.y - other.y).abs()) < 1.0
}
