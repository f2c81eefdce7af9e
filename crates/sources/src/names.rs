//! Finding columns by their usual names.

use arrow::datatypes::Schema;

use crate::error::{ColumnError, excerpt};

/// A column's meaning, and the names that suggest it. An earlier tier of names wins over a later
/// one.
pub struct ColumnRole {
    name: &'static str,
    tiers: &'static [&'static str],
}

/// A trip's id.
pub const TRIP_ID: ColumnRole = ColumnRole {
    name: "trip_id",
    tiers: &[
        "tripid",
        "trajectoryid trajid trackid traceid rideid journeyid rentalid idtrip tripno tripnumber \
         trackfid",
        "trip trajectory traj track trace journey tid",
        "id",
    ],
};
/// The place of a point or stop in its sequence.
pub const SEQ: ColumnRole = ColumnRole {
    name: "seq",
    tiers: &[
        "seq",
        "sequence stopsequence stopseq stoporder pointsequence pointseq pointorder \
         shapeptsequence seqno seqnum",
        "order pointindex pointid tracksegpointid",
    ],
};
/// A point's time.
pub const TIME: ColumnRole = ColumnRole {
    name: "time",
    tiers: &[
        "time",
        "timestamp datetime ts",
        "timestamputc utctimestamp datetimeutc utcdatetime timeutc utctime gpstime timestampms \
         unixtime epoch",
        "recordedat eventtime localtime t",
    ],
};
/// A list of the times of a line's vertices.
pub const POINT_TIMES: ColumnRole = ColumnRole {
    name: "point_times",
    tiers: &["pointtimes"],
};
/// The day of a time of day.
pub const DATE: ColumnRole = ColumnRole {
    name: "date",
    tiers: &["date", "utcdate dateutc gpsdate", "localdate"],
};
/// A route's id.
pub const ROUTE_ID: ColumnRole = ColumnRole {
    name: "route_id",
    tiers: &[
        "routeid",
        "route lineid",
        "line routeshortname routename routenumber routeno linename",
        "id",
    ],
};
/// The id of one of a route's stop patterns.
pub const PATTERN_ID: ColumnRole = ColumnRole {
    name: "pattern_id",
    tiers: &["patternid", "pattern shapeid"],
};
/// A pattern's direction.
pub const DIRECTION_ID: ColumnRole = ColumnRole {
    name: "direction_id",
    tiers: &["directionid", "direction"],
};
/// A row's geometry.
pub const GEOMETRY: ColumnRole = ColumnRole {
    name: "geometry",
    tiers: &[
        "geometry",
        "geom thegeom wkt wkb geometrywkt geometrywkb wkbgeometry wktgeom geomwkt geog geography \
         geojson",
        "linestring trajectory shape point",
    ],
};

impl ColumnRole {
    /// The place of the tier that holds `name`.
    pub fn tier(&self, name: &str) -> Option<usize> {
        let key = key(name);
        self.tiers
            .iter()
            .position(|tier| tier.split(' ').any(|usual| usual == key))
    }

    /// The column that has this role, unless none has. It is an error if several could.
    pub fn find(&self, schema: &Schema) -> Result<Option<usize>, ColumnError> {
        best(schema, self.name, |column| {
            self.tier(schema.field(column).name())
        })
    }

    /// The column that has this role.
    pub fn require(&self, schema: &Schema) -> Result<usize, ColumnError> {
        self.find(schema)?.ok_or_else(|| ColumnError::NoColumn {
            role: self.name,
            found: list(schema),
        })
    }
}

/// The one column of the lowest `tier`.
pub fn best(
    schema: &Schema,
    role: &'static str,
    tier: impl Fn(usize) -> Option<usize>,
) -> Result<Option<usize>, ColumnError> {
    let ranked: Vec<_> = (0..schema.fields().len())
        .filter_map(|column| Some((tier(column)?, column)))
        .collect();
    let lowest = ranked.iter().map(|&(tier, _)| tier).min();
    let tied: Vec<_> = ranked
        .iter()
        .filter(|(tier, _)| Some(*tier) == lowest)
        .map(|&(_, column)| column)
        .collect();
    if tied.len() > 1 {
        let names: Vec<_> = tied
            .iter()
            .map(|&column| quoted(schema.field(column).name()))
            .collect();
        return Err(ColumnError::Ambiguous {
            role,
            candidates: names.join(", "),
            first: names[0].clone(),
        });
    }
    Ok(tied.first().copied())
}

/// Which point of a row a column describes.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum TripEnd {
    /// The first point.
    Origin,
    /// The last point.
    Destination,
    /// The row's one point.
    Only,
}

impl TripEnd {
    /// The canonical names of the longitude, the latitude and the geometry.
    pub fn roles(self) -> [&'static str; 3] {
        match self {
            Self::Origin => ["origin_lon", "origin_lat", "origin"],
            Self::Destination => ["dest_lon", "dest_lat", "dest"],
            Self::Only => ["lon", "lat", "geometry"],
        }
    }

    /// Reads what is left of a name without its axis, such as "startstation".
    pub fn of(qualifier: &str) -> Option<Self> {
        const FILLERS: &str = "trip station centroid location position point coordinates \
             coordinate coord stop zone gps shapept decimal geometry geom wkt wkb loc pos";
        let mut word = qualifier;
        while let Some(shorter) = FILLERS.split(' ').find_map(|filler| {
            word.strip_suffix(filler)
                .or_else(|| word.strip_prefix(filler))
        }) {
            word = shorter;
        }
        match word {
            "origin" | "orig" | "o" | "pickup" | "pu" | "start" | "starting" | "from"
            | "source" | "src" | "begin" | "departure" | "dep" | "board" | "boarding" | "1" => {
                Some(Self::Origin)
            }
            "destination" | "dest" | "d" | "dropoff" | "drop" | "do" | "end" | "ending" | "to"
            | "target" | "dst" | "arrival" | "arr" | "alight" | "alighting" | "2" => {
                Some(Self::Destination)
            }
            "" => Some(Self::Only),
            _ => None,
        }
    }
}

/// The spellings of the two axes. Degrees win over map units.
const AXES: [[&str; 2]; 2] = [
    ["longitude long lon lng", "easting x"],
    ["latitude lat", "northing y"],
];

/// The end that `name` gives this axis of, with the tier of the spelling.
fn coordinate(name: &str, axis: usize) -> Option<(TripEnd, usize)> {
    let key = key(name);
    let key = ["degrees", "deg", "wgs84", "dd"]
        .iter()
        .find_map(|unit| key.strip_suffix(unit))
        .unwrap_or(&key);
    AXES[axis].iter().enumerate().find_map(|(tier, spellings)| {
        let rests = spellings
            .split(' ')
            .flat_map(|word| [key.strip_suffix(word), key.strip_prefix(word)]);
        let end = rests.flatten().find_map(TripEnd::of)?;
        Some((
            end,
            if key == letters(end.roles()[axis]) {
                0
            } else {
                tier + 1
            },
        ))
    })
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

/// Whether a cell with this text would name a coordinate or a geometry, and so marks a header.
pub fn is_spatial(name: &str) -> bool {
    coordinate(name, 0).is_some()
        || coordinate(name, 1).is_some()
        || GEOMETRY.tier(name).is_some_and(|tier| tier < 2)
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
    let unit = unit.filter(|&at| {
        !matches!(
            TripEnd::of(&letters(&name[at..])),
            Some(TripEnd::Origin | TripEnd::Destination)
        )
    });
    letters(&name[..unit.unwrap_or(name.len())])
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

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn usual_spellings_are_known_and_lookalikes_are_not() {
        let cases = [
            (
                Some(TripEnd::Origin),
                "Pickup_longitude|start station longitude|start_lng|Pickup Centroid Longitude|lon1",
            ),
            (
                Some(TripEnd::Origin),
                "o_lon|lon_from|OriginX|Start Lon (deg)|Longitude (start)|trip_start_long",
            ),
            (
                Some(TripEnd::Destination),
                "dropoff_longitude|End_Lon|to_x|DestinationLongitude|d_lng|drop-off lon",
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
