//! The columns that are not coordinates.

use arrow::datatypes::Schema;

use super::spelling::{key, list, quoted};
use crate::error::ColumnError;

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
/// The part of a GPX track that a point is in. Only the points of one part are connected.
pub const TRACK_SEGMENT: ColumnRole = ColumnRole {
    name: "track_seg_id",
    tiers: &["tracksegid"],
};
/// The key of the metadata that marks a column of any name as a [`TRACK_SEGMENT`].
pub const TRACK_SEGMENT_KEY: &str = "trajcover:track_segment";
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
/// A point's time, under a name that other times of a row have too. It counts where nothing else
/// orders the points.
pub const OTHER_TIME: ColumnRole = ColumnRole {
    name: "time",
    tiers: &[
        "trackedat capturedat measuredat observedat locationtime positiontime fixtime devicetime \
         basedatetime recordedattime timestamplocal localtimestamp timestampmillis tst datahora \
         fechahora zeitstempel horodatage",
        "createdat when zeit hora",
    ],
};
/// The person or device that a point is from, which is one for all of a trip.
pub const TRAVELLER_ID: ColumnRole = ColumnRole {
    name: "user_id",
    tiers: &[
        "userid personid participantid respondentid individualid riderid perid personnum uid user \
         person participant",
        "deviceid device householdid hhid taxiid mmsi icao24",
    ],
};
/// The vehicle that a point is from, which a trip may change.
pub const VEHICLE_ID: ColumnRole = ColumnRole {
    name: "vehicle_id",
    tiers: &["vehicleid vehicle busid bikeid carid truckid callsign driverid"],
};
/// The day that a point is from, which a trip may change once.
pub const DAY: ColumnRole = ColumnRole {
    name: "day",
    tiers: &["day dayid daynum surveyday travelday servicedate traveldate tripdate"],
};
/// Whether riders may board at a stop.
pub const PICKUP: ColumnRole = ColumnRole {
    name: "pickup",
    tiers: &["pickup"],
};
/// Whether riders may alight at a stop.
pub const DROP_OFF: ColumnRole = ColumnRole {
    name: "drop_off",
    tiers: &["dropoff"],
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
        "routenum routecode lineno linenumber linecode lineref routeref linie ligne linea linha lijn",
        "ref",
        "name",
        "siteid facilityid site facility",
    ],
};
/// The number or letter that a route goes by.
pub const ROUTE_SHORT_NAME: ColumnRole = ColumnRole {
    name: "route_short_name",
    tiers: &["routeshortname", "shortname"],
};
/// A route's name in words.
pub const ROUTE_LONG_NAME: ColumnRole = ColumnRole {
    name: "route_long_name",
    tiers: &["routelongname", "longname", "routename linename"],
};
/// A route's colour, in hexadecimal.
pub const ROUTE_COLOR: ColumnRole = ColumnRole {
    name: "route_color",
    tiers: &["routecolor routecolour", "color colour"],
};
/// A stop's name.
pub const STOP_NAME: ColumnRole = ColumnRole {
    name: "stop_name",
    tiers: &["stopname", "stationname sitename", "name"],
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
        "polyline encodedpolyline overviewpolyline summarypolyline coordinates coords latlng \
         latlngs latlon lonlat lnglat",
        "location position path",
        "route",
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
