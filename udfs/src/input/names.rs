//! Finding columns by their usual names.

use arrow::datatypes::Schema;

use super::error::{Problem, excerpt};

/// A column's meaning, and the names that suggest it. An earlier tier of names wins over a later one.
pub(super) struct Role {
    name: &'static str,
    tiers: &'static [&'static str],
}

pub(super) const TRIP_ID: Role = Role {
    name: "trip_id",
    tiers: &[
        "tripid",
        "trajectoryid trajid trackid traceid rideid journeyid rentalid idtrip tripno tripnumber trackfid",
        "trip trajectory traj track trace journey tid",
        "id",
    ],
};
pub(super) const SEQ: Role = Role {
    name: "seq",
    tiers: &[
        "seq",
        "sequence stopsequence stopseq stoporder pointsequence pointseq pointorder shapeptsequence seqno seqnum",
        "order pointindex pointid tracksegpointid",
    ],
};
pub(super) const TIME: Role = Role {
    name: "time",
    tiers: &[
        "time",
        "timestamp datetime ts",
        "timestamputc utctimestamp datetimeutc utcdatetime timeutc utctime gpstime timestampms unixtime epoch",
        "recordedat eventtime localtime t",
    ],
};
pub(super) const POINT_TIMES: Role = Role { name: "point_times", tiers: &["pointtimes"] };
pub(super) const DATE: Role = Role { name: "date", tiers: &["date", "utcdate dateutc gpsdate", "localdate"] };
pub(super) const ROUTE_ID: Role = Role {
    name: "route_id",
    tiers: &["routeid", "route lineid", "line routeshortname routename routenumber routeno linename", "id"],
};
pub(super) const PATTERN_ID: Role = Role { name: "pattern_id", tiers: &["patternid", "pattern shapeid"] };
pub(super) const DIRECTION_ID: Role = Role { name: "direction_id", tiers: &["directionid", "direction"] };
pub(super) const GEOMETRY: Role = Role {
    name: "geometry",
    tiers: &[
        "geometry",
        "geom thegeom wkt wkb geometrywkt geometrywkb wkbgeometry wktgeom geomwkt geog geography geojson",
        "linestring trajectory shape point",
    ],
};

impl Role {
    /// The place of the tier that holds `name`.
    pub(super) fn tier(&self, name: &str) -> Option<usize> {
        let key = key(name);
        self.tiers.iter().position(|tier| tier.split(' ').any(|usual| usual == key))
    }

    pub(super) fn find(&self, schema: &Schema) -> Result<Option<usize>, Problem> {
        best(schema, self.name, |column| self.tier(schema.field(column).name()))
    }

    pub(super) fn require(&self, schema: &Schema) -> Result<usize, Problem> {
        self.find(schema)?.ok_or_else(|| Problem::NoColumn { role: self.name, found: list(schema) })
    }
}

/// The one column of the lowest `tier`.
pub(super) fn best(
    schema: &Schema,
    role: &'static str,
    tier: impl Fn(usize) -> Option<usize>,
) -> Result<Option<usize>, Problem> {
    let ranked: Vec<_> = (0..schema.fields().len()).filter_map(|column| Some((tier(column)?, column))).collect();
    let lowest = ranked.iter().map(|&(tier, _)| tier).min();
    let tied: Vec<_> = ranked.iter().filter(|(tier, _)| Some(*tier) == lowest).map(|&(_, column)| column).collect();
    if tied.len() > 1 {
        let names: Vec<_> = tied.iter().map(|&column| quoted(schema.field(column).name())).collect();
        return Err(Problem::Ambiguous { role, candidates: names.join(", "), first: names[0].clone() });
    }
    Ok(tied.first().copied())
}

/// The column that an argument names: exactly, or else whatever the case and separators.
pub(super) fn named(schema: &Schema, argument: &'static str, name: &str) -> Result<usize, Problem> {
    let wanted = letters(name);
    let tier = |column: usize| match schema.field(column).name() {
        other if other == name => Some(0),
        other => (!wanted.is_empty() && letters(other) == wanted).then_some(1),
    };
    let unknown = || Problem::UnknownColumn { argument, name: name.to_owned(), found: list(schema) };
    best(schema, argument, tier).ok().flatten().ok_or_else(unknown)
}

/// Which point of a row a column describes.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum End {
    Origin,
    Destination,
    /// The row's one point.
    Only,
}

impl End {
    /// The canonical names of the longitude, the latitude and the geometry.
    pub(super) fn roles(self) -> [&'static str; 3] {
        match self {
            Self::Origin => ["origin_lon", "origin_lat", "origin"],
            Self::Destination => ["dest_lon", "dest_lat", "dest"],
            Self::Only => ["lon", "lat", "geometry"],
        }
    }

    /// Reads what is left of a name without its axis, such as "startstation".
    pub(super) fn of(qualifier: &str) -> Option<Self> {
        const FILLERS: &str = "trip station centroid location position point coordinates coordinate coord stop zone \
                               gps shapept decimal geometry geom wkt wkb loc pos";
        let mut word = qualifier;
        while let Some(shorter) =
            FILLERS.split(' ').find_map(|filler| word.strip_suffix(filler).or_else(|| word.strip_prefix(filler)))
        {
            word = shorter;
        }
        match word {
            "origin" | "orig" | "o" | "pickup" | "pu" | "start" | "starting" | "from" | "source" | "src" | "begin"
            | "departure" | "dep" | "board" | "boarding" | "1" => Some(Self::Origin),
            "destination" | "dest" | "d" | "dropoff" | "drop" | "do" | "end" | "ending" | "to" | "target" | "dst"
            | "arrival" | "arr" | "alight" | "alighting" | "2" => Some(Self::Destination),
            "" => Some(Self::Only),
            _ => None,
        }
    }
}

/// The spellings of the two axes. Degrees win over map units.
const AXES: [[&str; 2]; 2] = [["longitude long lon lng", "easting x"], ["latitude lat", "northing y"]];

/// The end that `name` gives this axis of, with the tier of the spelling.
fn coordinate(name: &str, axis: usize) -> Option<(End, usize)> {
    let key = key(name);
    let key = ["degrees", "deg", "wgs84", "dd"].iter().find_map(|unit| key.strip_suffix(unit)).unwrap_or(&key);
    AXES[axis].iter().enumerate().find_map(|(tier, spellings)| {
        let rests = spellings.split(' ').flat_map(|word| [key.strip_suffix(word), key.strip_prefix(word)]);
        let end = rests.flatten().find_map(End::of)?;
        Some((end, if key == letters(end.roles()[axis]) { 0 } else { tier + 1 }))
    })
}

/// The columns that hold the longitude and the latitude of this end.
pub(super) fn axes(schema: &Schema, end: End) -> Result<[Option<usize>; 2], Problem> {
    let find = |axis: usize| {
        best(schema, end.roles()[axis], |column| {
            coordinate(schema.field(column).name(), axis).filter(|found| found.0 == end).map(|found| found.1)
        })
    };
    Ok([find(0)?, find(1)?])
}

/// Whether a cell with this text would name a coordinate or a geometry, and so marks a header.
pub(super) fn is_spatial(name: &str) -> bool {
    coordinate(name, 0).is_some() || coordinate(name, 1).is_some() || GEOMETRY.tier(name).is_some_and(|tier| tier < 2)
}

/// The letters and digits of a name, in lower case.
pub(super) fn letters(name: &str) -> String {
    name.chars().filter(|c| c.is_alphanumeric()).flat_map(char::to_lowercase).collect()
}

/// [`letters`], without a unit in brackets, as in "Latitude (deg)".
pub(super) fn key(name: &str) -> String {
    let name = name.trim();
    let unit = name.rfind(['(', '[']).filter(|&at| at > 0 && name.ends_with([')', ']']));
    let unit = unit.filter(|&at| !matches!(End::of(&letters(&name[at..])), Some(End::Origin | End::Destination)));
    letters(&name[..unit.unwrap_or(name.len())])
}

/// A name as SQL needs it written.
pub(super) fn quoted(name: &str) -> String {
    datafusion::common::utils::quote_identifier(&excerpt(name)).into_owned()
}

/// The columns' names, for a message.
pub(super) fn list(schema: &Schema) -> String {
    const SHOWN: usize = 40;
    let mut names: Vec<_> = schema.fields().iter().take(SHOWN).map(|field| excerpt(field.name())).collect();
    if schema.fields().len() > SHOWN {
        names.push(format!("and {} more", schema.fields().len() - SHOWN));
    }
    if names.is_empty() { "(none)".to_owned() } else { names.join(", ") }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn usual_spellings_are_known_and_lookalikes_are_not() {
        let cases = [
            (Some(End::Origin), "Pickup_longitude|start station longitude|start_lng|Pickup Centroid Longitude|lon1"),
            (Some(End::Origin), "o_lon|lon_from|OriginX|Start Lon (deg)|Longitude (start)|trip_start_long"),
            (Some(End::Destination), "dropoff_longitude|End_Lon|to_x|DestinationLongitude|d_lng|drop-off lon"),
            (Some(End::Only), "lon|Longitude [°]|stop_lon|X|Easting|GPS Longitude|longitude_deg|decimalLongitude"),
            (None, "tax|max|index|salon|long_name|route_long_name|lon_error|box"),
        ];
        for (end, names) in cases {
            for name in names.split('|') {
                assert_eq!(coordinate(name, 0).map(|found| found.0), end, "{name}");
            }
        }
    }
}
