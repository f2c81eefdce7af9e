//! The columns of coordinates.

use arrow::datatypes::Schema;

use super::ends::{TripEnd, end_word};
use super::roles::{GEOMETRY, best};
use super::spelling::{key, letters, uncut};
use crate::error::ColumnError;

/// The spellings of the two axes, by tier. Degrees win over map units.
const AXES: [[&str; 3]; 2] = [
    [
        "longitude long lon lng",
        "easting x",
        "longitud longitudine laengengrad lengtegraad rechtswert",
    ],
    [
        "latitude lat",
        "northing y",
        "latitud latitudine breitengrad breedtegraad hochwert",
    ],
];

/// A name's letters without its unit, and the factor that a unit such as `E7` says its values have.
fn without_unit(name: &str) -> (String, f64) {
    let key = key(name);
    let units = [
        ("degrees", 1.0),
        ("deg", 1.0),
        ("wgs84", 1.0),
        ("dd", 1.0),
        ("e7", 1e7),
        ("e6", 1e6),
        ("e5", 1e5),
    ];
    let found = units
        .iter()
        .find_map(|&(unit, scale)| Some((key.strip_suffix(unit)?, scale)));
    let (rest, scale) = found.unwrap_or((&key, 1.0));
    (rest.to_owned(), scale)
}

/// What the values of a coordinate column with this name must be divided by.
pub fn scale(name: &str) -> f64 {
    without_unit(name).1
}

/// What is left of `key` without a spelling of this axis, with the tier of the spelling.
fn qualifiers(key: &str, axis: usize) -> impl Iterator<Item = (&str, usize)> {
    AXES[axis]
        .iter()
        .enumerate()
        .flat_map(move |(tier, spellings)| {
            let words = spellings.split(' ');
            let rests = words.flat_map(|word| [key.strip_suffix(word), key.strip_prefix(word)]);
            rests.flatten().map(move |rest| (rest, tier))
        })
}

/// The end that `name` gives this axis of, with the tier of the name.
fn coordinate(name: &str, axis: usize) -> Option<(TripEnd, usize)> {
    let (key, scale) = without_unit(name);
    let readings = qualifiers(&key, axis).filter_map(|(rest, spelling)| {
        let (end, words) = end_word(rest)?;
        let is_canonical = key == letters(end.roles()[axis]);
        let later = words + usize::from(scale != 1.0);
        Some((
            end,
            AXES[axis].len() * later + spelling + usize::from(!is_canonical) + later,
        ))
    });
    // A name that was cut off is rarer than any whole one.
    let completed = || {
        let (end, tier) = coordinate(&uncut(name)?, axis)?;
        (end != TripEnd::Only).then_some((end, tier + 4 * AXES[axis].len()))
    };
    readings.min_by_key(|&(_, tier)| tier).or_else(completed)
}

/// The end whose longitude or latitude a column of this name holds.
pub fn end_of_coordinate(name: &str) -> Option<TripEnd> {
    Some(coordinate(name, 0).or_else(|| coordinate(name, 1))?.0)
}

/// Whether a name gives a coordinate or an end only in rarer words, such as `last_lon` or `latE7`.
/// Such a column yields to any other reading of its table.
pub fn is_rare(name: &str) -> bool {
    match coordinate(name, 0).or_else(|| coordinate(name, 1)) {
        Some((_, tier)) => tier >= AXES[0].len(),
        None => end_word(&key(name)).is_some_and(|(_, tier)| tier > 0),
    }
}

/// Whether a name is an axis and nothing else, such as `lng`.
pub fn has_axis(name: &str) -> bool {
    let (key, _) = without_unit(name);
    (0..2).any(|axis| qualifiers(&key, axis).any(|(rest, _)| rest.is_empty()))
}

/// The columns that hold the longitude and the latitude of this end.
pub fn axes(schema: &Schema, end: TripEnd) -> Result<[Option<usize>; 2], ColumnError> {
    let find = |axis: usize| {
        best(schema, end.roles()[axis], |column| {
            coordinate(schema.field(column).name(), axis)
                .filter(|found| found.0 == end)
                .map(|found| found.1)
        })
    };
    Ok([find(0)?, find(1)?])
}

/// Each two columns whose names differ only in that one says longitude and the other latitude,
/// whatever else they say.
pub fn axis_pairs(schema: &Schema) -> Vec<[usize; 2]> {
    let keys: Vec<_> = schema
        .fields()
        .iter()
        .map(|field| key(field.name()))
        .collect();
    let spellings = [
        ("longitude", "latitude"),
        ("long", "lat"),
        ("lon", "lat"),
        ("lng", "lat"),
    ];
    let twin = |name: &String| {
        let twins = spellings.iter().flat_map(|&(lon, lat)| {
            let before = name.strip_suffix(lon).map(|rest| format!("{rest}{lat}"));
            let after = name.strip_prefix(lon).map(|rest| format!("{lat}{rest}"));
            [before, after]
        });
        (twins.flatten()).find_map(|twin| keys.iter().position(|key| *key == twin))
    };
    let pairs = keys
        .iter()
        .enumerate()
        .filter_map(|(lon, name)| Some([lon, twin(name)?]));
    pairs.collect()
}

/// Whether a cell with this text would name a coordinate or a geometry, and so marks a header.
pub fn is_spatial(name: &str) -> bool {
    end_of_coordinate(name).is_some() || GEOMETRY.tier(name).is_some_and(|tier| tier < 2)
}

/// Whether a column of this name is likely to hold a place, in any encoding.
pub fn suggests_place(name: &str) -> bool {
    let key = key(name);
    let says_place = [
        "location",
        "point",
        "geom",
        "geometry",
        "wkt",
        "coordinates",
    ];
    is_spatial(name)
        || GEOMETRY.tier(name) == Some(3)
        || (says_place.iter().any(|word| key.ends_with(word))
            && TripEnd::of(&key).is_some_and(|end| end != TripEnd::Only))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn usual_spellings_are_known_and_lookalikes_are_not() {
        let cases = [
            (
                Some(TripEnd::Origin),
                "Pickup_longitude|start station longitude|start_lng|Pickup Centroid Longitude|lon1|start_location.lng|startLongitudeE7|longitud_origen",
            ),
            (
                Some(TripEnd::Origin),
                "o_lon|lon_from|OriginX|Start Lon (deg)|Longitude (start)|trip_start_long",
            ),
            (
                Some(TripEnd::Destination),
                "dropoff_longitude|End_Lon|to_x|DestinationLongitude|d_lng|drop-off lon|return_longitude",
            ),
            (
                Some(TripEnd::Only),
                "lon|Longitude [°]|stop_lon|X|Easting|GPS Longitude|longitude_deg|decimalLongitude",
            ),
            (
                None,
                "tax|max|index|salon|long_name|route_long_name|lon_error|box",
            ),
        ];
        for (end, names) in cases {
            for name in names.split('|') {
                assert_eq!(coordinate(name, 0).map(|found| found.0), end, "{name}");
            }
        }
    }
}
