//! The columns that hold the ids of zones.

use arrow::datatypes::Schema;

use super::ends::TripEnd;
use super::roles::best;
use super::spelling::key;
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

fn is_among(words: &str, word: &str) -> bool {
    words.split(' ').any(|known| known == word)
}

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

/// The columns of a flow's origin and destination, if there are both.
pub fn zone_ends(schema: &Schema) -> Result<Option<[usize; 2]>, ColumnError> {
    let keys: Vec<_> = schema
        .fields()
        .iter()
        .map(|field| key(field.name()))
        .collect();
    // The columns of a matrix may be the zones 1, 2, 3, or A, B, C.
    let has_letters = keys.iter().filter(|key| key.len() == 1).count() > 3;
    let find = |end, role: &'static str| {
        best(schema, role, |column| {
            let key = &keys[column];
            let values = value_type(schema.field(column).data_type());
            let is_zone = key.parse::<u64>().is_ok() || (has_letters && key.len() == 1);
            if is_zone || values.is_nested() || values.is_temporal() || end_of(key) != Some(end) {
                return None;
            }
            let tiers = [
                *key == role.replace('_', ""),
                ID_WORDS.split(' ').any(|word| key.ends_with(word)),
                !key.contains("name") && ZONE_WORDS.split(' ').any(|word| key.contains(word)),
                !key.contains("name"),
                true,
            ];
            tiers.iter().position(|&fits| fits)
        })
    };
    let origin = find(TripEnd::Origin, "origin_zone")?;
    let destination = find(TripEnd::Destination, "dest_zone")?;
    Ok(origin.zip(destination).map(Into::into))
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
