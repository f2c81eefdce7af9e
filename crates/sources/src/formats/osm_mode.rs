//! Which ways of OpenStreetMap are streets, by their tags.

use serde::{Deserialize, Serialize};

use crate::names::is_among;

/// Who must be able to use a way.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash, Serialize, Deserialize)]
pub enum OsmMode {
    /// People on foot.
    #[default]
    Walk,
    /// Buses.
    Bus,
}

/// The values of `highway` for a way that is gone, is not yet there, or is no way to travel on.
const NO_WAY: &str = "construction proposed planned abandoned disused razed dismantled demolished \
    removed destroyed historic no none raceway";
const NOT_ON_FOOT: &[&str] = &["motorway", "motorway_link", "busway", "bus_guideway"];
/// With their `_link`s.
const ROADS: &[&str] = &[
    "motorway",
    "trunk",
    "primary",
    "secondary",
    "tertiary",
    "unclassified",
    "residential",
    "living_street",
    "road",
    "busway",
    "bus_guideway",
];

/// The access values that shut out everybody, or all but one kind of user.
const RESERVED: &str = "no private agricultural forestry delivery military emergency hgv goods \
    motorcar motorcycle bicycle horse taxi foot psv bus";

/// Whether an access value, which may be a list, shuts out the users that go by these `names`.
fn forbids(value: &str, names: &[&str]) -> bool {
    (value.split(';').map(str::trim)).all(|one| is_among(RESERVED, one) && !names.contains(&one))
}

fn allows(value: &str) -> bool {
    is_among("yes designated permissive official destination", value)
}

impl OsmMode {
    /// The names in SQL, the default first.
    pub const NAMES: &[&str] = &["walk", "bus"];

    /// The mode with one of [`OsmMode::NAMES`].
    pub fn from_name(name: &str) -> Option<Self> {
        let at = Self::NAMES.iter().position(|known| *known == name)?;
        Some([Self::Walk, Self::Bus][at])
    }

    /// The keys that [`OsmMode::admits`] looks at.
    pub const KEYS: [&str; 9] = [
        "highway",
        "access",
        "foot",
        "motorroad",
        "bus",
        "psv",
        "motor_vehicle",
        "vehicle",
        "area",
    ];

    /// Whether a way counts. `tag` gives a key's value, or an empty text.
    pub fn admits<'a>(self, tag: impl Fn(&str) -> &'a str) -> bool {
        let highway = tag("highway");
        if highway.is_empty() || is_among(NO_WAY, highway) {
            return false;
        }
        match self {
            // A tag for walkers overrides both `access` and what the kind of road implies.
            Self::Walk if allows(tag("foot")) => true,
            Self::Walk => {
                !NOT_ON_FOOT.contains(&highway)
                    && tag("motorroad") != "yes"
                    && !forbids(tag("foot"), &["foot"])
                    && !forbids(tag("access"), &["foot"])
            }
            Self::Bus => {
                // The most specific tag decides.
                let first = |keys: &[&str]| {
                    keys.iter()
                        .map(|key| tag(key))
                        .find(|value| !value.is_empty())
                };
                let is_open = match first(&["bus", "psv"]) {
                    Some(own) if allows(own) && ["service", "pedestrian"].contains(&highway) => {
                        true
                    }
                    _ => ROADS.contains(&highway.trim_end_matches("_link")),
                };
                let is_busway = highway.starts_with("bus");
                let keys = ["bus", "psv", "motor_vehicle", "vehicle", "access"];
                let keys = &keys[..if is_busway { 2 } else { keys.len() }];
                is_open
                    && tag("area") != "yes"
                    && !first(keys).is_some_and(|value| forbids(value, &["bus", "psv"]))
            }
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn tags_decide_who_may_use_a_way() {
        for (tags, on_foot, by_bus) in [
            ("building=yes", false, false),
            ("highway=residential", true, true),
            ("highway=trunk_link", true, true),
            ("highway=motorway", false, true),
            ("highway=motorway foot=yes", true, true),
            ("highway=trunk motorroad=yes", false, true),
            ("highway=razed foot=yes", false, false),
            ("highway=track access=forestry", false, false),
            ("highway=track access=private foot=destination", true, false),
            ("highway=residential access=destination", true, true),
            ("highway=residential access=delivery;customers", true, true),
            ("highway=residential access=psv", false, true),
            (
                "highway=residential motor_vehicle=agricultural;forestry",
                true,
                false,
            ),
            ("highway=construction", false, false),
            ("highway=steps", true, false),
            ("highway=primary foot=no", false, true),
            ("highway=footway foot=private", false, false),
            ("highway=residential access=private", false, false),
            ("highway=residential access=no foot=designated", true, false),
            ("highway=residential access=no psv=yes", false, true),
            ("highway=residential psv=yes bus=no", true, false),
            ("highway=residential motor_vehicle=no", true, false),
            ("highway=service", true, false),
            ("highway=service bus=designated", true, true),
            ("highway=pedestrian bus=yes area=yes", true, false),
            ("highway=platform bus=yes", true, false),
            ("highway=busway access=no", false, true),
        ] {
            let tag = |key: &str| {
                let mut pairs = tags.split(' ').filter_map(|pair| pair.split_once('='));
                pairs.find(|pair| pair.0 == key).map_or("", |pair| pair.1)
            };
            let found = [OsmMode::Walk, OsmMode::Bus].map(|mode| mode.admits(tag));
            assert_eq!(found, [on_foot, by_bus], "{tags}");
        }
    }
}
