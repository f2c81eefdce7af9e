//! The tiles that a report may ask a server for.

use serde::Serialize;
use url::Url;

/// The address of a map's tiles, and whom to credit for them.
#[derive(Clone, Debug, Serialize)]
pub struct Basemap {
    address: String,
    #[serde(skip)]
    pub(crate) credit: Option<String>,
    /// The one origin that the page may load from.
    #[serde(skip)]
    pub(crate) origin: String,
}

impl Basemap {
    /// The tiles at an `address` with `{z}`, `{x}` and `{y}`. The error says what is wrong with it.
    pub fn new(address: &str) -> Result<Self, String> {
        const EXAMPLE: &str = "such as https://tiles.example.com/{z}/{x}/{y}.png";
        const PLACES: [&str; 3] = ["{z}", "{x}", "{y}"];
        let tile = |number| {
            PLACES.iter().fold(address.to_owned(), |text, place| {
                text.replace(place, number)
            })
        };
        if !PLACES.iter().all(|place| address.contains(place)) || tile("0").contains(['{', '}']) {
            return Err(format!(
                "it needs {{z}}, {{x}} and {{y}}, and nothing else in braces, {EXAMPLE}"
            ));
        }
        let origin = |number| {
            let url = Url::parse(&tile(number)).ok()?;
            let is_plain = |letter: char| letter.is_ascii_alphanumeric() || ".-:/".contains(letter);
            let origin = url.origin().ascii_serialization();
            let has_login = !url.username().is_empty() || url.password().is_some();
            (["http", "https"].contains(&url.scheme())
                && origin.chars().all(is_plain)
                && !has_login)
                .then_some(origin)
        };
        match origin("0").filter(|first| origin("1").as_ref() == Some(first)) {
            Some(origin) => Ok(Self {
                address: address.to_owned(),
                credit: None,
                origin,
            }),
            None => Err(format!(
                "it must be a web address on one host, without a login, {EXAMPLE}"
            )),
        }
    }

    /// The same, with the credit that its provider asks for.
    pub fn credited(self, credit: Option<String>) -> Self {
        Self { credit, ..self }
    }
}
