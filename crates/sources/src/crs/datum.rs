//! Geodetic datums: how each is tied to WGS 84, and how their names are compared.

use serde::{Deserialize, Serialize};

/// The `+towgs84` values: translations in metres, rotations in arc seconds (in the position vector
/// convention) and a change of scale in parts per million.
pub(super) type Helmert = [f64; 7];

/// The semi-major and semi-minor axis, in metres.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub(super) struct Ellipsoid {
    pub a: f64,
    pub b: f64,
}

impl Ellipsoid {
    pub(super) const WGS84: Self = Self::flattened(6_378_137.0, 298.257_223_563);

    /// An inverse flattening of zero stands for a sphere, as it does in WKT.
    pub(super) const fn flattened(a: f64, inverse_flattening: f64) -> Self {
        let b = if inverse_flattening == 0.0 {
            a
        } else {
            a - a / inverse_flattening
        };
        Self { a, b }
    }

    fn is_within(self, metres: f64, other: Self) -> bool {
        (self.a - other.a).abs() <= metres && (self.b - other.b).abs() <= metres
    }

    /// Whether it is WGS 84's, GRS 80, or another that was fitted by satellites as they were.
    fn is_modern(self) -> bool {
        self.is_within(1.5, Self::WGS84)
    }

    /// World maps on a sphere have no datum of their own: they take WGS 84's degrees as they are.
    fn is_globe(self) -> bool {
        self.a == self.b && (6.35e6..6.39e6).contains(&self.a)
    }
}

impl std::fmt::Display for Ellipsoid {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        write!(f, "+a={} +b={}", self.a, self.b)
    }
}

/// A box in degrees. It crosses the antimeridian if `west` is greater than `east`.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub(super) struct Area {
    pub west: f64,
    pub south: f64,
    pub east: f64,
    pub north: f64,
}

impl Area {
    pub(super) const WORLD: Self = Self {
        west: -180.0,
        south: -90.0,
        east: 180.0,
        north: 90.0,
    };

    fn width(&self) -> f64 {
        self.east - self.west + if self.east < self.west { 360.0 } else { 0.0 }
    }

    /// How many degrees a point lies outside.
    pub(super) fn gap(&self, lon: f64, lat: f64) -> f64 {
        let eastward = lon - self.west + if lon < self.west { 360.0 } else { 0.0 };
        let across = (eastward - self.width()).min(360.0 - eastward);
        across.max(self.south - lat).max(lat - self.north).max(0.0)
    }

    /// The point that lies this share of the way from the south-west corner to the north-east.
    pub(super) fn along_diagonal(&self, share: f64) -> (f64, f64) {
        (
            self.west + share * self.width(),
            self.south + share * (self.north - self.south),
        )
    }
}

/// A transformation to WGS 84, and where it holds.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub(super) struct Shift {
    pub area: Area,
    pub helmert: Helmert,
}

/// How coordinates on a datum are transformed to WGS 84.
#[derive(Clone, Debug, PartialEq)]
pub(super) enum DatumTransform {
    /// They agree to about two metres.
    Same,
    /// The first of these whose area holds a point applies to it.
    Shifts(Vec<Shift>),
    /// Only a grid of corrections is exact enough.
    Grid,
    /// No transformation is published or stated.
    Unknown,
}

impl DatumTransform {
    /// The tie that a definition states itself.
    pub(super) fn stated(helmert: Helmert, ellipsoid: Ellipsoid) -> Self {
        const METRES_PER_ARC_SECOND: f64 = 31.0;
        let [x, y, z, rx, ry, rz, _] = helmert;
        // A bound that counts height too, which makes it loose by a metre or so.
        let most = x.hypot(y).hypot(z) + rx.hypot(ry).hypot(rz) * METRES_PER_ARC_SECOND;
        // Old definitions of Web Mercator give its sphere a shift of zero, and mean none.
        let is_web_sphere = ellipsoid.is_globe() && ellipsoid.a == Ellipsoid::WGS84.a;
        if most <= 3.5 && (ellipsoid.is_modern() || is_web_sphere) {
            return Self::Same;
        }
        Self::Shifts(vec![Shift {
            area: Area::WORLD,
            helmert,
        }])
    }
}

#[derive(Clone, Debug, PartialEq)]
pub(super) struct Datum {
    pub ellipsoid: Ellipsoid,
    /// The prime meridian, in degrees east of Greenwich.
    pub meridian: f64,
    pub tie: DatumTransform,
}

impl Datum {
    pub(super) const WGS84: Self = Self {
        ellipsoid: Ellipsoid::WGS84,
        meridian: 0.0,
        tie: DatumTransform::Same,
    };

    /// Whether a stated ellipsoid, perhaps rounded, is this datum's.
    pub(super) fn is_on(&self, ellipsoid: Option<Ellipsoid>) -> bool {
        ellipsoid.is_none_or(|stated| stated.is_within(3.0, self.ellipsoid))
    }

    /// A stated shift, mended if it is one of this datum's with the rotations the wrong way round.
    /// GDAL 2 wrote some so, such as Romania's, and PROJ mends them too.
    pub(super) fn mended(&self, stated: Helmert) -> Helmert {
        let [x, y, z, rx, ry, rz, scale] = stated;
        let turned = [x, y, z, -rx, -ry, -rz, scale];
        let is_listed = |shift: &Shift| {
            std::iter::zip(shift.helmert, turned).all(|(one, other)| (one - other).abs() < 2e-3)
        };
        match &self.tie {
            DatumTransform::Shifts(shifts) if shifts.iter().any(is_listed) => turned,
            _ => stated,
        }
    }

    /// Its shifts, of which there are none if it agrees with WGS 84.
    pub(super) fn shifts(self) -> Result<Vec<Shift>, String> {
        match self.tie {
            DatumTransform::Same => Ok(Vec::new()),
            DatumTransform::Shifts(shifts) => Ok(shifts),
            DatumTransform::Grid => Err(NEEDS_GRID.to_owned()),
            // Surveyed by satellite, and so geocentric. PROJ applies no shift either.
            DatumTransform::Unknown if self.ellipsoid.is_modern() || self.ellipsoid.is_globe() => {
                Ok(Vec::new())
            }
            // Taken for WGS 84, an old datum could be hundreds of metres off.
            DatumTransform::Unknown => Err(unknown_shift("its datum")),
        }
    }
}

pub(super) const NEEDS_GRID: &str = "its datum needs a grid of corrections, and none is built in";

pub(super) fn unknown_shift(datum: &str) -> String {
    format!("the shift from {datum} to WGS 84 is not known, and needs a PROJ string with +towgs84")
}

/// A name without case, spaces and punctuation, in which writers differ.
pub(super) fn name_key(name: &str) -> String {
    let kept = name
        .chars()
        .filter(|c| c.is_ascii_alphanumeric() || *c == '+');
    kept.map(|c| c.to_ascii_lowercase()).collect()
}

/// The same without ESRI's prefixes. `key` in `tools/crs_table.py` must agree with it.
pub(super) fn datum_key(name: &str) -> String {
    let name = name.to_ascii_lowercase();
    let name = ["d_", "gcs_"]
        .iter()
        .find_map(|prefix| name.strip_prefix(prefix))
        .unwrap_or(&name);
    name_key(name.strip_suffix(" ensemble").unwrap_or(name))
}

/// Whether an unregistered name leaves the ellipsoid to speak for the datum, as a PROJ string does.
///
/// It does if it is a placeholder, or names only the ellipsoid or a family of geocentric datums.
/// Any other may be a local datum on GRS 80, as Greece's is, which lies 300 m from WGS 84.
pub(super) fn is_generic(name: &str, ellipsoid: Ellipsoid) -> bool {
    const PLACEHOLDERS: [&str; 9] = [
        "unknown",
        "unnamed",
        "undefined",
        "notspecified",
        "custom",
        "user",
        "grs80",
        "grs1980",
        "sphere",
    ];
    const GEOCENTRIC: [&str; 14] = [
        "wgs",
        "itrf",
        "etrs",
        "etrf",
        "euref",
        "nad83",
        "nad1983",
        "northamerican",
        "sirgas",
        "gda",
        "rgf",
        "jgd",
        "cgcs",
        "geocentric",
    ];
    let key = datum_key(name);
    // GRS 80's minor axis is 0.1 mm shorter. Who states WGS 84's own ellipsoid means its datum.
    key.is_empty()
        || ellipsoid.is_globe()
        || ellipsoid.is_within(5e-5, Ellipsoid::WGS84)
        || PLACEHOLDERS.iter().any(|word| key.starts_with(word))
        || GEOCENTRIC.iter().any(|word| key.contains(word))
}
