//! Geometry columns of every encoding, read as longitudes and latitudes.

mod binary;
mod tags;
mod text;
mod vertices;

use arrow::array::{Array, ArrayRef, AsArray, make_array};
use arrow::compute::cast;
use arrow::datatypes::{DataType, Field};
use arrow_extension::NAME_KEY;
use datafusion::error::Result;
use geoarrow_array::{GeoArrowArrayAccessor, downcast_geoarrow_array};
use tqtree::Point;

use super::crs::{Crs, Projector};
use super::error::Problem;
use super::{Side, names, values};
pub(super) use tags::{Content, Stated, Tags, arrow_extension};
use vertices::Fault;
pub(super) use vertices::Vertices;

/// Whether a column of this type can hold geometries.
pub(super) fn fits(data_type: &DataType) -> bool {
    let values = values::value_type(data_type);
    values.is_string() || values.is_null() || values::is_binary(values) || depth(values).is_some()
}

/// Whether a column of this type is taken for geometries whatever its name, for want of a better one.
pub(super) fn is_likely(data_type: &DataType) -> bool {
    (values::is_binary(data_type) && !matches!(data_type, DataType::FixedSizeBinary(_))) || depth(data_type).is_some()
}

/// The number of lists around GeoArrow coordinates.
fn depth(data_type: &DataType) -> Option<usize> {
    match data_type {
        DataType::List(item) | DataType::LargeList(item) => Some(depth(item.data_type())? + 1),
        DataType::FixedSizeList(item, 2..=4) => (item.data_type() == &DataType::Float64).then_some(0),
        DataType::Struct(axes) => {
            let floats = axes.iter().all(|axis| axis.data_type() == &DataType::Float64);
            (floats && axes.len() >= 2 && axes[0].name() == "x" && axes[1].name() == "y").then_some(0)
        }
        _ => None,
    }
}

/// Reads one geometry column.
#[derive(Clone, Debug, serde::Serialize, serde::Deserialize)]
pub(crate) struct Reader {
    column: String,
    /// The GeoArrow type of a column that is neither binary nor text.
    native: Option<String>,
    crs: Crs,
    /// The query named the CRS, so a value's own SRID does not count.
    forced: bool,
    side: Side,
}

impl PartialEq for Reader {
    fn eq(&self, other: &Self) -> bool {
        self.native == other.native && self.crs == other.crs
    }
}

impl Reader {
    /// A reader for a function's argument.
    pub(crate) fn new(field: &Field) -> Result<Self> {
        Ok(Self::for_input(field, None, Side::Trips)?)
    }

    /// A reader that takes the `given` CRS, if any, over the column's.
    pub(super) fn for_input(field: &Field, given: Option<Crs>, side: Side) -> Result<Self, Problem> {
        let (column, tags) = (names::quoted(field.name()), Tags::of(field).unwrap_or_default());
        if let Content::Areas(kind) = tags.content {
            return Err(Problem::Area { column, kind });
        }
        let data_type = values::value_type(field.data_type());
        let native = match (tags.extension, depth(data_type)) {
            _ if values::is_binary(data_type) || data_type.is_string() || data_type.is_null() => None,
            (Some(extension), _) => Some(extension),
            (None, Some(0)) => Some("geoarrow.point".to_owned()),
            (None, Some(1)) => Some("geoarrow.linestring".to_owned()),
            // Deeper lists could be lines or the rings of polygons.
            _ => {
                let expected = "geometries: WKB, WKT, GeoJSON, or GeoArrow with its extension name";
                return Err(Problem::ColumnType { column, found: data_type.to_string(), expected });
            }
        };
        let forced = given.is_some();
        let crs = match (given, tags.crs) {
            (Some(given), Stated::As(stated)) => {
                if Crs::from_json(&stated, side).is_ok_and(|stated| stated != given && stated != Crs::default()) {
                    log::warn!("{side}_crs overrides the different CRS that column {column} states");
                }
                given
            }
            (Some(given), _) => given,
            (None, Stated::As(stated)) => Crs::from_json(&stated, side)?,
            (None, Stated::Unknown) => return Err(Problem::UnknownCrs { column, side }),
            (None, Stated::Nothing) => Crs::default(),
        };
        Ok(Self { column, native, crs, forced, side })
    }

    pub(super) fn crs(&self) -> &Crs {
        &self.crs
    }

    /// Calls `each` with every row's number and parts, or `None` for a null. Unusable points are left in.
    pub(crate) fn read(
        &self,
        array: &dyn Array,
        mut each: impl FnMut(usize, Option<&[Vec<Point>]>) -> Result<()>,
    ) -> Result<()> {
        self.visit(&make_array(array.to_data()), |row, shape| each(row, shape.map(Vertices::parts).as_deref()))
    }

    /// Calls `each` with every row's number and vertices, or `None` for a null.
    pub(super) fn visit<E: From<Problem>>(
        &self,
        array: &ArrayRef,
        each: impl FnMut(usize, Option<&Vertices>) -> Result<(), E>,
    ) -> Result<(), E> {
        let array = values::plain(array)?;

        match (&self.native, array.data_type()) {
            (Some(extension), _) => {
                let field = Field::new("", array.data_type().clone(), true);
                let field = field.with_metadata([(NAME_KEY.to_owned(), extension.clone())].into());
                let native = geoarrow_array::array::from_arrow_array(&array, &field);
                let native = native.map_err(|error| self.problem(Fault::invalid("GeoArrow", error)))?;
                let native = native.as_ref();
                downcast_geoarrow_array!(native, visit_native, self, each)
            }
            (_, DataType::Binary) => self.scan(array.as_binary::<i32>().iter(), binary::wkb, each),
            (_, DataType::LargeBinary) => self.scan(array.as_binary::<i64>().iter(), binary::wkb, each),
            (_, DataType::FixedSizeBinary(_)) => self.scan(array.as_fixed_size_binary().iter(), binary::wkb, each),
            (_, DataType::BinaryView) => self.scan(array.as_binary_view().iter(), binary::wkb, each),
            _ => {
                let texts = cast(&array, &DataType::Utf8View).map_err(Problem::from)?;
                let texts = texts.as_string_view().iter().map(|text| text.map(str::trim));
                let texts = texts.map(|text| text.filter(|text| !values::number::is_missing(text)));
                self.scan(texts, text::text, each)
            }
        }
    }

    /// `decode` adds a value's vertices, and returns its SRID if it has one.
    fn scan<V, E: From<Problem>>(
        &self,
        values: impl Iterator<Item = Option<V>>,
        decode: impl Fn(V, &mut Vertices) -> Result<Option<u32>, Fault>,
        mut each: impl FnMut(usize, Option<&Vertices>) -> Result<(), E>,
    ) -> Result<(), E> {
        let mut shape = Vertices::default();
        let mut current = (None, Projector::new(&self.crs)?);
        for (row, value) in values.enumerate() {
            let Some(value) = value else {
                each(row, None)?;
                continue;
            };
            shape.clear();
            let srid = decode(value, &mut shape).map_err(|fault| self.problem(fault))?;
            let srid = srid.filter(|&srid| srid != 0 && !self.forced);
            if srid != current.0 {
                let crs = srid.map(|srid| Crs::parse(&format!("EPSG:{srid}"), self.side)).transpose()?;
                current = (srid, Projector::new(crs.as_ref().unwrap_or(&self.crs))?);
            }
            if let Some(projector) = &current.1 {
                shape.points.iter_mut().for_each(|point| *point = projector.convert(*point));
            }
            each(row, Some(&shape))?;
        }
        Ok(())
    }

    #[cold]
    fn problem(&self, fault: Fault) -> Problem {
        let column = self.column.clone();
        match fault {
            Fault::Area(kind) => Problem::Area { column, kind: kind.to_owned() },
            Fault::TooManyVertices => Problem::TooManyVertices { column },
            Fault::TooDeep => Problem::TooDeep { column },
            Fault::Invalid(encoding, cause) => Problem::Geometry { column, encoding, cause },
        }
    }
}

fn visit_native<'a, E: From<Problem>>(
    array: &'a impl GeoArrowArrayAccessor<'a>,
    reader: &Reader,
    each: impl FnMut(usize, Option<&Vertices>) -> Result<(), E>,
) -> Result<(), E> {
    let decode = |value: Result<_, _>, shape: &mut Vertices| {
        shape.add(&value.map_err(|error| Fault::invalid("GeoArrow", error))?).map(|()| None)
    };
    reader.scan(array.iter(), decode, each)
}
