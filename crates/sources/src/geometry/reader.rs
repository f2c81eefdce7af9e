//! Geometry columns of every encoding, read as longitudes and latitudes.

use arrow::array::{Array, ArrayRef, AsArray};
use arrow::compute::cast;
use arrow::datatypes::{DataType, Field};
use geoarrow_array::{GeoArrowArrayAccessor, downcast_geoarrow_array};

use super::encoded;
use super::tags::{GeometryKind, GeometryTags, StatedCrs};
use super::types::depth;
use super::vertices::{GeometryFault, Vertices};
use super::{areas, binary, native, text};
use crate::crs::{Crs, Projector, UnitWitness};
use crate::error::{ColumnError, CrsError};
use crate::notice::{Notifier, WarningKind};
use crate::{message, text};
use crate::{names, values};
use std::cell::LazyCell;

/// Reads one geometry column.
#[derive(Clone, Debug, serde::Serialize, serde::Deserialize)]
pub struct GeometryReader {
    column: String,
    /// The GeoArrow type of a column that is neither binary nor text.
    native: Option<String>,
    crs: Crs,
    /// The user named the CRS, so a value's own SRID does not count.
    forced: bool,
    /// The CRS is a projection that the column itself does not state.
    inherited: bool,
    /// The column's name says that bare coordinates have the latitude first.
    lat_first: bool,
    /// The argument that names the CRS, for errors.
    argument: String,
    /// Polygons are read, and not refused.
    takes_areas: bool,
}

impl PartialEq for GeometryReader {
    fn eq(&self, other: &Self) -> bool {
        self.native == other.native && self.lat_first == other.lat_first && self.crs == other.crs
    }
}

impl GeometryReader {
    /// A reader that takes the `given` CRS, if any, over the column's. `argument` is how the user
    /// gives one.
    pub fn new(
        field: &Field,
        given: Option<Crs>,
        argument: &str,
        notifier: &Notifier,
    ) -> Result<Self, ColumnError> {
        Self::inheriting(field, given, None, argument, notifier)
    }

    /// The same, with an `inherited` CRS for values of which neither the user, nor their column,
    /// nor they themselves state one.
    pub fn inheriting(
        field: &Field,
        given: Option<Crs>,
        inherited: Option<Crs>,
        argument: &str,
        notifier: &Notifier,
    ) -> Result<Self, ColumnError> {
        if let Some(GeometryKind::Areas(kind)) = GeometryTags::of(field).map(|tags| tags.content) {
            let column = names::quoted(field.name());
            return Err(ColumnError::Area { column, kind });
        }
        Self::of_any_kind(field, given, inherited, argument, notifier)
    }

    /// As [`GeometryReader::new`], for a column whose [polygons](Vertices::polygons) are wanted.
    pub fn of_areas(
        field: &Field,
        given: Option<Crs>,
        argument: &str,
        notifier: &Notifier,
    ) -> Result<Self, ColumnError> {
        Ok(Self {
            takes_areas: true,
            ..Self::of_any_kind(field, given, None, argument, notifier)?
        })
    }

    fn of_any_kind(
        field: &Field,
        given: Option<Crs>,
        inherited: Option<Crs>,
        argument: &str,
        notifier: &Notifier,
    ) -> Result<Self, ColumnError> {
        let column = names::quoted(field.name());
        let tags = GeometryTags::of(field).unwrap_or_default();
        let data_type = values::value_type(field.data_type());
        let key = names::key(field.name());
        let lat_first =
            tags.extension.is_none() && ["latlng", "latlon"].iter().any(|word| key.contains(word));
        let native = match (tags.extension, depth(data_type)) {
            _ if values::is_binary(data_type) || data_type.is_string() || data_type.is_null() => {
                None
            }
            (Some(extension), _) => Some(extension),
            (None, Some(0)) => Some("geoarrow.point".to_owned()),
            (None, Some(1)) => Some("geoarrow.linestring".to_owned()),
            // Deeper lists could be lines or the rings of polygons.
            _ => {
                let expected = "geometries: WKB, WKT, GeoJSON, or GeoArrow with its extension name";
                return Err(ColumnError::ColumnType {
                    column,
                    found: data_type.to_string(),
                    expected,
                });
            }
        };
        let forced = given.is_some();
        let inherited = inherited.filter(|_| !forced && !matches!(tags.crs, StatedCrs::As(_)));
        let inherits = inherited.as_ref().is_some_and(|crs| !crs.is_geographic());
        let crs = match (given.or(inherited), tags.crs) {
            (Some(given), StatedCrs::As(stated)) => {
                if Crs::from_json(&stated)
                    .is_ok_and(|stated| stated != given && stated != Crs::default())
                {
                    let message = text!(
                        "{} overrides the different CRS that column {} states",
                        message::argument(argument),
                        &column
                    );
                    notifier.warn(WarningKind::Crs, message);
                }
                given
            }
            (Some(given), _) => given,
            (None, StatedCrs::As(stated)) => {
                Crs::from_json(&stated).map_err(|fault| fault.advise(argument))?
            }
            (None, StatedCrs::Unknown) => {
                return Err(ColumnError::unknown_crs(&column, argument));
            }
            (None, StatedCrs::Nothing) => Crs::default(),
        };
        Ok(Self {
            column,
            native,
            crs,
            forced,
            inherited: inherits,
            lat_first,
            argument: argument.to_owned(),
            takes_areas: false,
        })
    }

    /// The same reader, for a column that may have a few [polygons](Vertices::polygons) too.
    pub fn taking_areas(self) -> Self {
        Self {
            takes_areas: true,
            ..self
        }
    }

    /// The CRS of the values that have no SRID of their own.
    pub fn crs(&self) -> &Crs {
        &self.crs
    }

    /// Calls `each` with every row's number and vertices, or `None` for a null. The vertices are in
    /// degrees.
    pub fn visit<E: From<ColumnError>>(
        &self,
        array: &ArrayRef,
        each: impl FnMut(usize, Option<&Vertices>) -> Result<(), E>,
    ) -> Result<(), E> {
        let array = values::plain(array)?;

        match (&self.native, array.data_type()) {
            (Some(extension), _) => {
                let native = native::as_geoarrow(array, extension);
                let native = native.map_err(|fault| self.problem(fault))?;
                let native = native.as_ref();
                downcast_geoarrow_array!(native, visit_native, self, each)
            }
            (_, DataType::Binary) => self.scan(array.as_binary::<i32>().iter(), binary::wkb, each),
            (_, DataType::LargeBinary) => {
                self.scan(array.as_binary::<i64>().iter(), binary::wkb, each)
            }
            (_, DataType::FixedSizeBinary(_)) => {
                self.scan(array.as_fixed_size_binary().iter(), binary::wkb, each)
            }
            (_, DataType::BinaryView) => {
                self.scan(array.as_binary_view().iter(), binary::wkb, each)
            }
            _ => {
                let texts = cast(&array, &DataType::Utf8View).map_err(ColumnError::from)?;
                let texts = texts.as_string_view();
                let texts = (0..texts.len())
                    .map(|row| texts.is_valid(row).then(|| texts.value(row).trim()));
                let texts = texts.map(|text| text.filter(|text| !values::number::is_missing(text)));
                let of_six = LazyCell::new(|| encoded::needing_six(texts.clone().flatten()));
                let decode = |text: &str, shape: &mut Vertices| {
                    let srid = text::text(text, shape)?;
                    // A column has one encoder, so lines that need six decimals speak for the others.
                    if let Some(&first) = shape.points.first()
                        && encoded::may_have_six(text, first)
                        && of_six
                            .iter()
                            .any(|&other| encoded::are_near(first / 10.0, other))
                    {
                        shape
                            .points
                            .iter_mut()
                            .for_each(|point| *point = *point / 10.0);
                    }
                    if self.lat_first && text.starts_with('[') && text.ends_with(']') {
                        shape.swap_axes();
                    }
                    Ok(srid)
                };
                self.scan(texts.clone(), decode, each)
            }
        }
    }

    /// `decode` adds a value's vertices, and returns its SRID if it has one.
    fn scan<V, E: From<ColumnError>>(
        &self,
        values: impl Iterator<Item = Option<V>>,
        decode: impl Fn(V, &mut Vertices) -> Result<Option<u32>, GeometryFault>,
        mut each: impl FnMut(usize, Option<&Vertices>) -> Result<(), E>,
    ) -> Result<(), E> {
        let mut shape = Vertices::new(self.takes_areas);
        let advise = |fault: CrsError| fault.advise(&self.argument);
        let mut current = (None, Projector::new(&self.crs).map_err(advise)?);
        let mut units = UnitWitness::default();
        for (row, value) in values.enumerate() {
            let Some(value) = value else {
                each(row, None)?;
                continue;
            };
            shape.clear();
            let srid = decode(value, &mut shape).map_err(|fault| self.problem(fault))?;
            let srid = srid.filter(|&srid| srid != 0 && !self.forced);
            if srid != current.0 {
                let crs = srid
                    .map(|srid| Crs::parse(&format!("EPSG:{srid}")))
                    .transpose()
                    .map_err(advise)?;
                current = (
                    srid,
                    Projector::new(crs.as_ref().unwrap_or(&self.crs)).map_err(advise)?,
                );
            }
            if let Some(projector) = &current.1 {
                if self.inherited && srid.is_none() {
                    shape.points.iter().for_each(|&point| units.see(point));
                }
                shape
                    .points
                    .iter_mut()
                    .for_each(|point| *point = projector.convert(*point));
                for ring in shape.polygons.iter_mut().flatten().flatten() {
                    *ring = areas::projected(ring, projector);
                }
            }
            each(row, Some(&shape))?;
        }
        if units.saw_only_degrees() {
            let inherited = self.crs.to_string();
            return Err(
                ColumnError::not_inherited(&self.column, &inherited, &self.argument).into(),
            );
        }
        Ok(())
    }

    #[cold]
    fn problem(&self, fault: GeometryFault) -> ColumnError {
        fault.in_column(self.column.clone())
    }
}

fn visit_native<'a, E: From<ColumnError>>(
    array: &'a impl GeoArrowArrayAccessor<'a>,
    reader: &GeometryReader,
    each: impl FnMut(usize, Option<&Vertices>) -> Result<(), E>,
) -> Result<(), E> {
    let decode = |value: Result<_, _>, shape: &mut Vertices| {
        shape.add(&value.map_err(|error| GeometryFault::invalid("GeoArrow", error))?)?;
        if reader.lat_first {
            shape.swap_axes();
        }
        Ok(None)
    };
    reader.scan(array.iter(), decode, each)
}
