//! Which ways of OpenStreetMap are streets, by their tags.

use serde::{Deserialize, Serialize};

/// Who must be able to use a way.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash, Serialize, Deserialize)]
pub enum OsmMode {
    /// People on foot.
    #[default]
    Walk,
    /// Buses.
    Bus,
}

const UNBUILT: &[&str] = &["construction", "proposed", "abandoned", "raceway"];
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

fn forbids(value: &str) -> bool {
    ["no", "private"].contains(&value)
}

fn allows(value: &str) -> bool {
    ["yes", "designated", "permissive"].contains(&value)
}

impl OsmMode {
    /// The names in SQL, the default first.
    pub const NAMES: &[&str] = &["walk", "bus"];

    /// The mode with one of [`OsmMode::NAMES`].
    pub fn from_name(name: &str) -> Option<Self> {
        let at = Self::NAMES.iter().position(|known| *known == name)?;
        Some([Self::Walk, Self::Bus][at])
    }

    /// Whether a way counts. `tag` gives a key's value, or an empty text.
    pub(super) fn admits<'a>(self, tag: impl Fn(&str) -> &'a str) -> bool {
        let highway = tag("highway");
        if highway.is_empty() || UNBUILT.contains(&highway) {
            return false;
        }
        match self {
            Self::Walk => {
                let foot = tag("foot");
                !NOT_ON_FOOT.contains(&highway)
                    && !forbids(foot)
                    && (!forbids(tag("access")) || allows(foot))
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
                is_open && tag("area") != "yes" && !first(keys).is_some_and(forbids)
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
            ("highway=motorway foot=yes", false, true),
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
