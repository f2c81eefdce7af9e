//! The columns that hold the ids of zones.

use arrow::datatypes::Schema;

use super::ends::TripEnd;
use super::roles::best;
use super::spelling::{is_among, key, uncut};
use crate::error::ColumnError;
use crate::values::value_type;

/// A word stands before those that are a part of it.
const ZONE_WORDS: &str = "zone zona taz tract geocode geoid location community census area district \
    h3 cell hex region county msoa lsoa zipcode zip postcode blockgroup block ward municipality \
    commune sector";
const ID_WORDS: &str = "id code number num no nr index fips";
/// Beside those of trips: a commute starts at home, and a matrix has rows i and columns j.
const END_WORDS: [(TripEnd, &str); 2] = [
    (TripEnd::Origin, "h home residence usualresidence i quelle"),
    (TripEnd::Destination, "w work workplace j"),
];

/// The end that a name is of, once the words for zones and ids are taken from both its sides.
fn end_of(mut key: &str) -> Option<TripEnd> {
    loop {
        let own = END_WORDS.iter().find(|(_, words)| is_among(words, key));
        if let Some(end) = own.map(|own| own.0).or_else(|| TripEnd::of(key)) {
            return Some(end).filter(|&end| end != TripEnd::Only);
        }
        let mut fillers = [ZONE_WORDS, ID_WORDS, "name of"]
            .into_iter()
            .flat_map(|all| all.split(' '));
        key = fillers.find_map(|word| key.strip_suffix(word).or_else(|| key.strip_prefix(word)))?;
    }
}

/// The end that a column of zone ids is named for, such as the origin for `h_geocode`.
pub fn zone_end(name: &str) -> Option<TripEnd> {
    end_of(&key(name)).or_else(|| end_of(&uncut(name)?))
}

/// The end that one word of a longer name says, as in `SA2_code_workplace_address`, unless another
/// says the other end.
fn mentioned_end(name: &str) -> Option<TripEnd> {
    let words = name.split(|letter: char| !letter.is_alphabetic());
    let mut ends = (words.filter(|word| word.len() > 3 || ["to", "org", "dst"].contains(word)))
        .filter_map(|word| end_of(&key(word)));
    let first = ends.next()?;
    ends.all(|end| end == first).then_some(first)
}

/// Whether a name has a word for a zone in it, and not only one for an id.
pub fn says_zone(name: &str) -> bool {
    ZONE_WORDS.split(' ').any(|word| key(name).contains(word))
}

/// The pairs of columns that may be a flow's origin and destination, the likeliest first.
pub fn zone_ends(schema: &Schema) -> Result<Vec<[usize; 2]>, ColumnError> {
    const MENTIONED: usize = 5;
    let keys = Vec::from_iter(schema.fields().iter().map(|field| key(field.name())));
    // The columns of a matrix may be the zones 1, 2, 3, or A, B, C.
    let has_letters = keys.iter().filter(|key| key.len() == 1).count() > 3;
    let tier = |column: usize, end, role: &str| {
        let (key, field) = (&keys[column], schema.field(column));
        let values = value_type(field.data_type());
        let is_zone = key.parse::<u64>().is_ok() || (has_letters && key.len() == 1);
        if is_zone || values.is_nested() || values.is_temporal() {
            return None;
        }
        if zone_end(field.name()) != Some(end) {
            let is_id = values.is_string() || values.is_integer();
            return (is_id && mentioned_end(field.name()) == Some(end)).then_some(MENTIONED);
        }
        let tiers = [
            *key == role.replace('_', ""),
            ID_WORDS.split(' ').any(|word| key.ends_with(word)),
            !key.contains("name") && says_zone(key),
            !key.contains("name"),
            true,
        ];
        tiers.iter().position(|&fits| fits)
    };
    let ranked = |end, role| {
        let mut ranked = Vec::from_iter(
            (0..keys.len()).filter_map(|column| Some((tier(column, end, role)?, column))),
        );
        ranked.sort_unstable();
        // The canonical name has no rival, and a mere mention is none to a whole name.
        let top = ranked.first().map_or(0, |top| top.0);
        ranked.retain(|own| own.0 == top || (top > 0 && own.0 < MENTIONED));
        ranked
    };
    let ends = [
        (TripEnd::Origin, "origin_zone"),
        (TripEnd::Destination, "dest_zone"),
    ];
    let [origins, destinations] = ends.map(|(end, role)| ranked(end, role));
    if origins.len() != destinations.len() {
        // Without partners for all, only the best name on each side can be paired.
        let [origin, destination] =
            ends.map(|(end, role)| best(schema, role, |column| tier(column, end, role)));
        let lacks_one = origins.is_empty() || destinations.is_empty();
        return Ok(if lacks_one {
            Vec::new()
        } else {
            Vec::from_iter(origin?.zip(destination?).map(Into::into))
        });
    }
    Ok((origins.iter().zip(&destinations))
        .map(|(one, other)| [one.1, other.1])
        .collect())
}

/// How surely a column of zones is their id, going by its name.
#[derive(
    Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, serde::Serialize, serde::Deserialize,
)]
pub enum ZoneIdName {
    /// It is `zone_id`.
    Canonical,
    /// The likes of `TAZ`, `GEOID20` and `LocationID`.
    Usual,
    /// The likes of `id`, which may only number the rows.
    Vague,
    /// Any other.
    Other,
}

impl ZoneIdName {
    /// That of a column of this name.
    pub fn of(name: &str) -> Self {
        let key: String = key(name).chars().filter(|c| !c.is_ascii_digit()).collect();
        let says_id = |rest: &str| rest.is_empty() || rest == "cd" || is_among(ID_WORDS, rest);
        let is_usual = |word| {
            let rests = [key.strip_prefix(word), key.strip_suffix(word)];
            rests.into_iter().flatten().any(says_id)
        };
        match &*key {
            "zoneid" => Self::Canonical,
            _ if ZONE_WORDS.split(' ').any(is_usual) => Self::Usual,
            _ if is_among(ID_WORDS, &key) || key == "name" => Self::Vague,
            _ => Self::Other,
        }
    }
}
