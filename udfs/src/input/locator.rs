//! Where a row's points are: in two columns, or in a geometry.

use arrow::array::{Array, RecordBatch};
use arrow::buffer::{NullBuffer, ScalarBuffer};
use arrow::datatypes::{Field, Schema};
use tqtree::Point;
use trajcover_sources::{ReadAs, values};

use super::error::InputError;
use super::select::{BoundColumn, ColumnSelection};
use super::tally::{Skip, SkipCause};
use super::vertices::point;
use trajcover_sources::crs::{Crs, Projector, UnitWitness, is_lon_lat};
use trajcover_sources::error::ColumnError;
use trajcover_sources::geometry::{self, GeometryKind, GeometryReader, GeometryTags};
use trajcover_sources::names::{self, TripEnd};
use trajcover_sources::values::DecimalMark;

/// What a call says of its input's CRS.
#[derive(Clone, Copy, Debug)]
pub(super) struct CrsChoice<'a> {
    /// Its argument, which overrides what the data says.
    pub given: Option<&'a str>,
    /// That of the index which it adds to, which yields to what the data says.
    pub inherited: Option<&'a str>,
}

/// Columns of a schema that could hold a row's point.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum PointSource {
    Axes([usize; 2]),
    Geometry(usize),
}

/// Whether a column that is named for an end holds its geometry. Plain text named `origin` or
/// `start_station` is a name far more often.
fn holds_end(field: &Field) -> bool {
    let key = names::key(field.name());
    let says_so = ["geom", "geometry", "wkt", "point"]
        .iter()
        .any(|word| key.ends_with(word));
    let data_type = values::value_type(field.data_type());
    GeometryTags::of(field).is_some()
        || geometry::is_likely(data_type)
        || (geometry::fits(data_type)
            && (says_so || !(data_type.is_string() || data_type.is_nested())))
}

impl PointSource {
    /// The columns for one end of a trip.
    pub(super) fn end(schema: &Schema, end: TripEnd) -> Result<Option<Self>, InputError> {
        if let [Some(x), Some(y)] = names::axes(schema, end)? {
            return Ok(Some(Self::Axes([x, y])));
        }
        let tier = |column: usize| {
            let field = schema.field(column);
            let key = names::key(field.name());
            let tier =
                usize::from(key != end.roles()[2]) + usize::from(names::is_rare(field.name()));
            (holds_end(field) && TripEnd::of(&key) == Some(end)).then_some(tier)
        };
        Ok(names::best(schema, end.roles()[2], tier)?.map(Self::Geometry))
    }

    /// The column that would hold one end if its text or lists turn out to be points. It is for a
    /// table that has no other coordinates.
    pub(super) fn possible_end(schema: &Schema, end: TripEnd) -> Option<Self> {
        let tier = |column: usize| {
            let field = schema.field(column);
            let key = names::key(field.name());
            let says_place = [
                "location", "position", "centroid", "coord", "latl", "lonlat", "lnglat",
            ]
            .iter()
            .any(|word| key.contains(word));
            (geometry::fits(field.data_type()) && TripEnd::of(&key) == Some(end))
                .then_some(usize::from(!says_place))
        };
        Some(Self::Geometry(names::best(schema, "", tier).ok()??))
    }

    /// The columns for a row's one point or geometry. A column marked as geometry wins over `lon`
    /// and `lat`.
    pub(super) fn only(schema: &Schema) -> Result<Option<Self>, InputError> {
        let marked = schema
            .fields()
            .iter()
            .any(|field| GeometryTags::of(field).is_some());
        let axes = || match names::axes(schema, TripEnd::Only)? {
            [Some(x), Some(y)] => Ok(Some(Self::Axes([x, y]))),
            _ => Ok::<_, InputError>(None),
        };
        if !marked
            && Self::has_usual_name(schema, TripEnd::Only)
            && let Some(axes) = axes()?
        {
            return Ok(Some(axes));
        }
        match Self::geometry(schema) {
            Ok(Some(found)) if !found.is_a_guess(schema) => Ok(Some(found)),
            _ if !marked && let Some(axes) = axes()? => Ok(Some(axes)),
            other => other,
        }
    }

    /// The column that most likely holds a row's geometry.
    pub(super) fn geometry(schema: &Schema) -> Result<Option<Self>, InputError> {
        let tier = |column: usize| {
            let field = schema.field(column);
            match (GeometryTags::of(field), names::GEOMETRY.tier(field.name())) {
                (Some(tags), name) => Some(if tags.primary {
                    0
                } else {
                    1 + name.unwrap_or(3).min(3)
                }),
                (None, Some(name @ ..3)) if geometry::fits(field.data_type()) => Some(5 + name),
                (None, _) if geometry::is_likely(field.data_type()) => Some(9),
                (None, name) => name
                    .filter(|_| geometry::fits(field.data_type()))
                    .map(|name| 7 + name),
            }
        };
        Ok(names::best(schema, "geometry", tier)?.map(Self::Geometry))
    }

    /// Whether some column names a coordinate or the geometry of this end in the usual words.
    pub(super) fn has_usual_name(schema: &Schema, end: TripEnd) -> bool {
        schema.fields().iter().any(|field| {
            let name = field.name();
            let whole = || {
                TripEnd::of(&names::key(name))
                    .filter(|&end| end != TripEnd::Only && holds_end(field))
            };
            names::end_of_coordinate(name).or_else(whole) == Some(end) && !names::is_rare(name)
        })
    }

    /// Whether only a name that other things have too says that this is a geometry.
    pub(super) fn is_a_guess(self, schema: &Schema) -> bool {
        matches!(self, Self::Geometry(column) if {
            let field = schema.field(column);
            GeometryTags::of(field).is_none()
                && !geometry::is_likely(field.data_type())
                && names::GEOMETRY.tier(field.name()).is_some_and(|tier| tier >= 3)
        })
    }

    /// What the columns are known to hold.
    pub(super) fn content(self, schema: &Schema) -> GeometryKind {
        match self {
            Self::Axes(_) => GeometryKind::Points,
            Self::Geometry(column) => GeometryTags::of(schema.field(column))
                .map_or(GeometryKind::Unknown, |tags| tags.content),
        }
    }

    /// The columns' names, as SQL needs them written.
    pub(super) fn names(self, schema: &Schema) -> String {
        let name = |column: usize| names::quoted(schema.field(column).name());
        match self {
            Self::Axes([x, y]) => format!("{}, {}", name(x), name(y)),
            Self::Geometry(column) => name(column),
        }
    }

    /// Picks the columns.
    pub(super) fn pick(
        self,
        selection: &mut ColumnSelection,
        crs: CrsChoice,
    ) -> Result<PointLocator, InputError> {
        let argument = selection.crs_argument();
        let [given, inherited] = [crs.given, crs.inherited].map(|text| {
            let parsed = text.map(Crs::parse).transpose();
            parsed.map_err(|fault| fault.advise(&argument))
        });
        let given = given?;
        let inherited = if given.is_some() { None } else { inherited? };
        Ok(match self {
            Self::Axes([x, y]) => {
                let inherited = inherited.filter(|_| !is_lon_lat(selection.schema.field(x)));
                let is_assumed = inherited.as_ref().is_some_and(|crs| !crs.is_geographic());
                let crs = given.or(inherited).unwrap_or_default();
                let scales = [x, y].map(|axis| names::scale(selection.schema.field(axis).name()));
                let read_as = match crs.is_geographic() && scales == [1.0; 2] {
                    true => ReadAs::Coordinate,
                    false => ReadAs::MapUnits,
                };
                PointLocator::Axes {
                    x: selection.numbers(x, read_as)?,
                    y: selection.numbers(y, read_as)?,
                    scales,
                    crs,
                    if_degrees: is_assumed.then_some(argument),
                }
            }
            Self::Geometry(column) => PointLocator::Geometry {
                reader: GeometryReader::inheriting(
                    selection.schema.field(column),
                    given,
                    inherited,
                    &argument,
                    selection.notifier,
                )?,
                column: selection.pick(column, ReadAs::Text),
            },
        })
    }
}

/// How to get longitudes and latitudes from a batch.
#[derive(Clone, Debug, PartialEq, serde::Serialize, serde::Deserialize)]
pub(super) enum PointLocator {
    Axes {
        x: BoundColumn,
        y: BoundColumn,
        /// What the two are divided by.
        scales: [f64; 2],
        crs: Crs,
        /// Where `crs` is an inherited projection: the argument that degrees would need.
        if_degrees: Option<String>,
    },
    Geometry {
        column: BoundColumn,
        reader: GeometryReader,
    },
}

impl PointLocator {
    /// How the coordinates are taken, in words.
    pub(super) fn crs_in_words(&self) -> String {
        let (crs, own) = match self {
            Self::Axes { crs, .. } => (crs, ""),
            Self::Geometry { reader, .. } => (reader.crs(), ", unless a value states its own"),
        };
        match *crs == Crs::default() {
            true => format!("longitude and latitude on WGS 84{own}"),
            false => format!("converted from {crs}{own}"),
        }
    }

    /// One point for each row.
    pub(super) fn points(&self, batch: &RecordBatch) -> Result<RowPoints, InputError> {
        match self {
            Self::Axes {
                x,
                y,
                scales,
                crs,
                if_degrees,
            } => {
                let read = |axis: &BoundColumn, scale: f64| {
                    let mark = match crs.is_geographic() && scale == 1.0 {
                        true => DecimalMark::Either,
                        false => DecimalMark::Point,
                    };
                    let values = values::numbers(axis.of(batch), &axis.name, mark)?;
                    Ok::<_, InputError>(match scale {
                        1.0 => values,
                        _ => values.unary(|value| value / scale),
                    })
                };
                let lon = read(x, scales[0])?;
                let lat = read(y, scales[1])?;
                let nulls = NullBuffer::union(lon.nulls(), lat.nulls());
                let lon = lon.values().clone();
                let lat = lat.values().clone();
                let Some(projector) = Projector::new(crs)? else {
                    return Ok(RowPoints {
                        lon,
                        lat,
                        nulls,
                        empty: vec![],
                    });
                };
                if let Some(argument) = if_degrees {
                    let mut units = UnitWitness::default();
                    (0..lon.len())
                        .filter(|&row| nulls.as_ref().is_none_or(|nulls| nulls.is_valid(row)))
                        .for_each(|row| units.see((lon[row], lat[row]).into()));
                    if units.saw_only_degrees() {
                        let (columns, crs) = (format!("{}, {}", x.name, y.name), crs.to_string());
                        return Err(ColumnError::not_inherited(&columns, &crs, argument).into());
                    }
                }
                let converted = lon
                    .iter()
                    .zip(&lat)
                    .map(|(&x, &y)| projector.convert((x, y).into()));
                let (lon, lat): (Vec<_>, Vec<_>) = converted.map(|point| point.x_y()).unzip();
                Ok(RowPoints {
                    lon: lon.into(),
                    lat: lat.into(),
                    nulls,
                    empty: vec![],
                })
            }
            Self::Geometry { column, reader } => {
                let mut points = PointsBuilder::default();
                reader.visit(column.of(batch), |_, shape| match shape {
                    Some(shape) if shape.points.len() > 1 => Err(InputError::NotAPoint {
                        column: column.name.clone(),
                    }),
                    _ => {
                        points.push(shape.map(|shape| shape.points.first().copied().map(point)));
                        Ok(())
                    }
                })?;
                Ok(points.finish())
            }
        }
    }
}

impl std::fmt::Display for PointLocator {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        let crs = match self {
            Self::Axes { x, y, crs, .. } => write!(f, "{}, {}", x.name, y.name).map(|()| crs)?,
            Self::Geometry { column, reader } => {
                write!(f, "{}", column.name).map(|()| reader.crs())?
            }
        };
        if *crs == Crs::default() {
            Ok(())
        } else {
            write!(f, " in {crs}")
        }
    }
}

/// A point for each row of a batch, usable or not.
pub(super) struct RowPoints {
    pub lon: ScalarBuffer<f64>,
    pub lat: ScalarBuffer<f64>,
    /// The rows without a point, whose coordinates mean nothing.
    pub nulls: Option<NullBuffer>,
    /// Which of those had an empty geometry, ascending.
    empty: Vec<usize>,
}

impl RowPoints {
    /// The row's point if it is usable.
    #[inline]
    pub(super) fn get(&self, row: usize) -> Result<Point, Skip> {
        if self.nulls.as_ref().is_some_and(|nulls| nulls.is_null(row)) {
            return Err(if self.empty.binary_search(&row).is_ok() {
                SkipCause::Empty
            } else {
                SkipCause::Null
            }
            .into());
        }
        let point = Point::new(self.lon[row], self.lat[row]);
        if point.is_usable() {
            Ok(point)
        } else {
            Err(point.into())
        }
    }

    /// Adds the rows that [`RowPoints::get`] refuses to `rows`.
    pub(super) fn unusable(&self, rows: &mut Vec<usize>) {
        // Blocks are tested without a branch for each row, which vectorises. Nearly all of them are
        // clean.
        const BLOCK: usize = 32;
        let usable = |(&lon, &lat): (&f64, &f64)| Point::new(lon, lat).is_usable();
        for (block, (lon, lat)) in self
            .lon
            .chunks(BLOCK)
            .zip(self.lat.chunks(BLOCK))
            .enumerate()
        {
            if !lon
                .iter()
                .zip(lat)
                .fold(true, |all, point| all & usable(point))
            {
                let faulty = lon
                    .iter()
                    .zip(lat)
                    .enumerate()
                    .filter(|&(_, point)| !usable(point));
                rows.extend(faulty.map(|(row, _)| block * BLOCK + row));
            }
        }
        add_nulls(self.nulls.as_ref(), rows);
    }
}

/// Adds the null rows to `rows`.
pub(super) fn add_nulls(nulls: Option<&NullBuffer>, rows: &mut Vec<usize>) {
    if let Some(nulls) = nulls.filter(|nulls| nulls.null_count() > 0) {
        rows.extend((!nulls.inner()).set_indices());
    }
}

#[derive(Default)]
pub(super) struct PointsBuilder {
    lon: Vec<f64>,
    lat: Vec<f64>,
    valid: Vec<bool>,
    empty: Vec<usize>,
}

impl PointsBuilder {
    /// Adds a row: `None` for a null, `Some(None)` for an empty geometry.
    pub(super) fn push(&mut self, point: Option<Option<Point>>) {
        if point == Some(None) {
            self.empty.push(self.valid.len());
        }
        let Point { lon, lat } = point.flatten().unwrap_or_default();
        self.lon.push(lon);
        self.lat.push(lat);
        self.valid.push(point.flatten().is_some());
    }

    pub(super) fn finish(self) -> RowPoints {
        RowPoints {
            lon: self.lon.into(),
            lat: self.lat.into(),
            nulls: Some(self.valid.into()),
            empty: self.empty,
        }
    }
}
