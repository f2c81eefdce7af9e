//! Names as they are compared, and as messages show them.

use arrow::datatypes::Schema;

use super::ends::{TripEnd, end_word};
use crate::error::excerpt;

/// Whether `word` is one of the `words`, which stand between spaces.
pub(crate) fn is_among(words: &str, word: &str) -> bool {
    words.split(' ').any(|known| known == word)
}

/// The letters and digits of a name, in lower case.
pub fn letters(name: &str) -> String {
    name.chars()
        .filter(|c| c.is_alphanumeric())
        .flat_map(char::to_lowercase)
        .collect()
}

/// [`letters`], without a unit in brackets, as in "Latitude (deg)".
pub fn key(name: &str) -> String {
    let name = name.trim();
    let unit = name
        .rfind(['(', '['])
        .filter(|&at| at > 0 && name.ends_with([')', ']']));
    let unit = unit
        .filter(|&at| end_word(&letters(&name[at..])).is_none_or(|(end, _)| end == TripEnd::Only));
    letters(&name[..unit.unwrap_or(name.len())])
}

/// The [`key`] that a name may have had before dBASE cut it to ten letters, as `dropoff_lo`.
pub(super) fn uncut(name: &str) -> Option<String> {
    let key = Some(key(name)).filter(|_| name.len() == 10)?;
    ["longitude", "latitude", "destination"]
        .iter()
        .find_map(|word| {
            let kept = (2..word.len())
                .rev()
                .find(|&kept| key.ends_with(&word[..kept]))?;
            Some(format!("{key}{}", &word[kept..]))
        })
}

/// A name as SQL needs it written.
pub fn quoted(name: &str) -> String {
    datafusion::common::utils::quote_identifier(&excerpt(name)).into_owned()
}

/// The columns' names, for a message.
pub fn list(schema: &Schema) -> String {
    const SHOWN: usize = 40;
    let mut names: Vec<_> = schema
        .fields()
        .iter()
        .take(SHOWN)
        .map(|field| excerpt(field.name()))
        .collect();
    if schema.fields().len() > SHOWN {
        names.push(format!("and {} more", schema.fields().len() - SHOWN));
    }
    if names.is_empty() {
        "(none)".to_owned()
    } else {
        names.join(", ")
    }
}
