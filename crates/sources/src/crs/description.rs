//! What a code, WKT or PROJJSON states of a CRS, and how the registry fills the gaps.
//!
//! What is stated beats what a code implies: files are edited, and keep their old code.

use super::axes::{Axes, DEGREE, in_degrees};
use super::code::Code;
use super::datum::{self, Datum, DatumTransform, Ellipsoid, Helmert, name_key};
use super::definition::{Definition, EITHER_WAY, LONGLAT};
use super::methods::Conversion;
use super::registry::{self, System};
use super::{methods, proj_string};
use crate::error::excerpt;

#[derive(Default)]
pub(super) struct Description {
    pub name: String,
    pub code: Option<Code>,
    /// Whether it says that it is projected, or that it is geographic.
    pub is_projected: Option<bool>,
    /// The name and the code of the geographic CRS that a projected one is based on.
    pub base_name: String,
    pub base_code: Option<Code>,
    pub datum_name: String,
    pub ellipsoid: Option<Ellipsoid>,
    /// The prime meridian, in degrees east of Greenwich.
    pub meridian: Option<f64>,
    pub helmert: Option<Helmert>,
    /// The size of a coordinate's unit, in metres or radians.
    pub unit: Option<f64>,
    pub axes: Option<Axes>,
    pub conversion: Option<Conversion>,
    /// The PROJ string that GDAL adds where WKT1 cannot express a projection.
    pub extension: Option<String>,
}

/// The CRS of a PROJ string, which may name a code in `+init`.
pub(super) fn define_proj_string(text: &str) -> Result<Definition, String> {
    proj_string::define(text, |code| Description::of_code(code)?.resolve())
}

impl Description {
    pub(super) fn of_code(text: &str) -> Result<Self, String> {
        let code = Code::parse(text)
            .ok_or("it is no EPSG code, ESRI code, PROJ string, WKT or PROJJSON")?;
        Ok(Self {
            code: Some(code),
            ..Self::default()
        })
    }

    /// Takes the shift of a BoundCRS, if that leads to WGS 84 or its like.
    pub(super) fn bound(mut self, helmert: Option<Helmert>, target: Result<Self, String>) -> Self {
        if target
            .and_then(Self::resolve)
            .is_ok_and(|target| target.is_wgs84())
        {
            self.helmert = helmert.or(self.helmert);
        }
        self
    }

    pub(super) fn resolve(self) -> Result<Definition, String> {
        let coded = self.code.and_then(registry::system).filter(|system| {
            self.is_projected
                .is_none_or(|is_projected| is_projected == system.conversion.is_some())
        });
        let incomplete = |part: &str| match self.code {
            Some(code) => registry::unknown(code),
            None => format!("it states no {part}"),
        };
        if let Some(extension) = &self.extension
            && self
                .conversion
                .as_ref()
                .and_then(Conversion::kind)
                .is_none()
            && self.is_projected == Some(true)
        {
            return define_proj_string(extension);
        }
        let datum = self
            .datum(coded.as_ref())?
            .ok_or_else(|| incomplete("datum"))?;
        let unit = self.unit.or(coded.as_ref().map(|system| system.unit));
        let unit = unit.ok_or_else(|| incomplete("unit for its axes"))?;

        let mut angle_unit = DEGREE;
        let mut axes = self.axes;
        let mut projection = LONGLAT.to_owned();
        if let Some(conversion) = self.conversion(coded.as_ref()) {
            let (words, turned) = conversion.words(datum.ellipsoid)?;
            projection = format!("{words} +to_meter={unit}");
            // WKT1 often leaves out axes, so only a code tells the two Krovak grids apart.
            let implied = coded.filter(|system| {
                system.conversion.as_ref().and_then(Conversion::kind) == conversion.kind()
            });
            axes = axes
                .filter(|&axes| axes != Axes::USUAL)
                .or(turned)
                .or(axes)
                .or(implied.and_then(|system| system.axes));
            if axes.is_none() && conversion.kind() == Some("krovak") {
                projection += EITHER_WAY;
            }
        } else if self.is_projected == Some(true) {
            return Err(incomplete("projection"));
        } else {
            angle_unit *= in_degrees(unit);
            // Longitude comes first, whichever way it is counted.
            axes = axes.map(|Axes([x, y])| {
                Axes(if matches!(x, 'n' | 's') {
                    [y, x]
                } else {
                    [x, y]
                })
            });
        }
        if let Some(Axes([x, y])) = axes.filter(|&axes| axes != Axes::USUAL) {
            projection += &format!(" +axis={x}{y}u");
        }
        if !datum.meridian.is_finite() {
            return Err("its prime meridian has no value".to_owned());
        }
        if datum.meridian != 0.0 {
            projection += &format!(" +pm={}", datum.meridian);
        }
        Ok(Definition {
            projection,
            angle_unit,
            ellipsoid: datum.ellipsoid,
            shifts: datum.shifts()?,
        })
    }

    /// The datum by its stated shift, its name, a code, or the name of its geographic CRS.
    fn datum(&self, coded: Option<&System>) -> Result<Option<Datum>, String> {
        let base = self.base_code.and_then(registry::system);
        let coded = coded
            .into_iter()
            .chain(&base)
            .map(|system| &system.datum)
            .find(|datum| datum.is_on(self.ellipsoid));
        let named = |name| registry::datum_named(name, self.ellipsoid, self.meridian, coded);
        let known = named(&self.datum_name)
            .or_else(|| coded.cloned())
            .or_else(|| named(&self.base_name));
        let Some(ellipsoid) = self
            .ellipsoid
            .or(known.as_ref().map(|datum| datum.ellipsoid))
        else {
            return Ok(None);
        };
        let meridian = self.meridian.or(known.as_ref().map(|datum| datum.meridian));
        let tie = match (self.helmert, known) {
            (Some(helmert), Some(known)) => {
                DatumTransform::stated(known.mended(helmert), ellipsoid)
            }
            (Some(helmert), None) => DatumTransform::stated(helmert, ellipsoid),
            (None, Some(known)) => known.tie,
            (None, None) if datum::is_generic(&self.datum_name, ellipsoid) => {
                DatumTransform::Unknown
            }
            (None, None) => {
                let name = excerpt(&self.datum_name);
                return Err(datum::unknown_shift(&format!("its datum, {name},")));
            }
        };
        Ok(Some(Datum {
            ellipsoid,
            meridian: meridian.unwrap_or(0.0),
            tie,
        }))
    }

    fn conversion(&self, coded: Option<&System>) -> Option<Conversion> {
        let coded = coded.and_then(|system| system.conversion.as_ref());
        let Some(mut stated) = self.conversion.clone() else {
            return coded.cloned();
        };
        if stated.kind() == Some("merc") && self.is_web_mercator(coded) {
            stated.method = "Popular Visualisation Pseudo Mercator".to_owned();
        }
        // Nor has WKT1 names for the spherical forms of other methods.
        if let Some(coded) = coded.filter(|coded| coded.is_spherical_form_of(&stated)) {
            stated.method.clone_from(&coded.method);
        }
        // A writer's own names for the method or its parameters do no harm if the values are those
        // of the code.
        let is_foreign = stated.kind().is_none()
            || stated.parameters.is_empty()
            || stated
                .parameters
                .iter()
                .any(|parameter| parameter.meaning.is_none());
        let has_values = |coded: &&Conversion| {
            let values = coded
                .parameters
                .iter()
                .map(|parameter| parameter.value)
                .chain([0.0, 1.0]);
            stated.parameters.iter().all(|parameter| {
                values
                    .clone()
                    .any(|value| (value - parameter.value).abs() <= 1e-7 * value.abs())
            })
        };
        Some(
            coded
                .filter(|_| is_foreign)
                .filter(has_values)
                .cloned()
                .unwrap_or(stated),
        )
    }

    /// WKT1 has no name for Web Mercator's method. It calls it Mercator, which is up to 40 km off,
    /// and leaves the difference to a PROJ string, the code or the name.
    fn is_web_mercator(&self, coded: Option<&Conversion>) -> bool {
        let name = name_key(&self.name);
        let names = [
            "pseudomercator",
            "webmercator",
            "googlemaps",
            "googlemercator",
            "popularvisualisation",
        ];
        self.extension
            .as_ref()
            .is_some_and(|words| words.contains("+a=6378137 +b=6378137"))
            || coded.and_then(Conversion::kind) == Some(methods::WEB_MERCATOR)
            || names.iter().any(|known| name.contains(known))
    }
}
