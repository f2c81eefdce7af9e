//! The vertices of one geometry.

use geo_traits::{
    CoordTrait, GeometryCollectionTrait, GeometryTrait, GeometryType, LineStringTrait,
    MultiLineStringTrait, MultiPointTrait, MultiPolygonTrait, PointTrait, PolygonTrait,
};
use geo_types::Coord;

use super::areas::Rings;
use crate::error::{ColumnError, excerpt};
use crate::limits;

/// Why a value gives no vertices.
#[derive(Debug, PartialEq)]
pub(super) enum GeometryFault {
    Area(&'static str),
    TooManyVertices,
    TooDeep,
    /// The encoding, and the parser's complaint.
    Invalid(&'static str, String),
}

impl GeometryFault {
    pub(super) fn unknown_type(code: u32) -> Self {
        let cause = format!("type {code} is not supported here");
        Self::Invalid("WKB", cause)
    }

    /// The error, for a value of the quoted `column`.
    #[cold]
    pub(super) fn in_column(self, column: String) -> ColumnError {
        match self {
            Self::Area(kind) => ColumnError::Area {
                column,
                kind: kind.to_owned(),
            },
            Self::TooManyVertices => ColumnError::TooManyVertices { column },
            Self::TooDeep => ColumnError::TooDeep { column },
            Self::Invalid(encoding, cause) => ColumnError::Geometry {
                column,
                encoding,
                cause,
            },
        }
    }

    pub(super) fn invalid(encoding: &'static str, cause: impl ToString) -> Self {
        Self::Invalid(
            encoding,
            cause
                .to_string()
                .split(": ")
                .map(excerpt)
                .take(3)
                .collect::<Vec<_>>()
                .join(": "),
        )
    }
}

/// A geometry's vertices in order, without Z and M.
#[derive(Debug, Default, PartialEq)]
pub struct Vertices {
    /// The vertices of all parts.
    pub points: Vec<Coord>,
    /// The places in `points`, ascending and above zero, at which a new part starts.
    pub gaps: Vec<u32>,
    /// Whether the geometry is a Point, and not a line or a collection of one point.
    pub is_point: bool,
    /// Whether it is or holds a MultiPoint, whose points make one part but no line.
    pub is_scattered: bool,
    /// Its polygons, where those are read and not refused.
    pub(super) polygons: Option<Vec<Rings>>,
    /// The number of their vertices.
    corners: usize,
}

impl Vertices {
    pub(super) fn new(takes_areas: bool) -> Self {
        Self {
            polygons: takes_areas.then(Vec::new),
            ..Self::default()
        }
    }

    /// Whether it is a Point, or a MultiPoint that has one member.
    pub fn is_one_point(&self) -> bool {
        self.is_point || (self.is_scattered && self.points.len() == 1)
    }

    /// Its polygons. Only [a reader of areas](super::GeometryReader::of_areas) gives any.
    pub fn polygons(&self) -> &[Rings] {
        self.polygons.as_deref().unwrap_or_default()
    }

    /// Refuses a geometry of this `kind` unless areas are read.
    pub(super) fn allow_area(&self, kind: &'static str) -> Result<(), GeometryFault> {
        (self.polygons.as_ref().map(drop)).ok_or(GeometryFault::Area(kind))
    }

    /// Adds a polygon, with its outer ring first.
    pub(super) fn add_polygon(
        &mut self,
        rings: impl Iterator<Item = Result<Vec<Coord>, GeometryFault>>,
    ) -> Result<(), GeometryFault> {
        self.allow_area("Polygon")?;
        let mut polygon = Rings::new();
        for ring in rings {
            let ring = ring?;
            self.corners += ring.len().max(1);
            if self.corners > limits::VERTICES {
                return Err(GeometryFault::TooManyVertices);
            }
            polygon.push(ring);
        }
        self.polygons.get_or_insert_default().push(polygon);
        Ok(())
    }

    pub(super) fn clear(&mut self) {
        self.points.clear();
        self.gaps.clear();
        self.is_point = false;
        self.is_scattered = false;
        self.polygons.iter_mut().for_each(Vec::clear);
        self.corners = 0;
    }

    pub(super) fn swap_axes(&mut self) {
        for point in &mut self.points {
            std::mem::swap(&mut point.x, &mut point.y);
        }
    }

    pub(super) fn add(
        &mut self,
        geometry: &impl GeometryTrait<T = f64>,
    ) -> Result<(), GeometryFault> {
        self.is_point = matches!(geometry.as_type(), GeometryType::Point(_));
        self.add_nested(geometry, 0)
    }

    fn add_nested(
        &mut self,
        geometry: &impl GeometryTrait<T = f64>,
        depth: usize,
    ) -> Result<(), GeometryFault> {
        match geometry.as_type() {
            GeometryType::Point(point) => self.add_part(1, vertex(point).into_iter()),
            GeometryType::MultiPoint(points) => {
                self.is_scattered = true;
                let vertices = points.points().filter_map(|point| vertex(&point));
                self.add_part(points.num_points(), vertices)
            }
            GeometryType::LineString(line) => self.add_line(line),
            GeometryType::MultiLineString(lines) => lines
                .line_strings()
                .try_for_each(|line| self.add_line(&line)),
            GeometryType::GeometryCollection(_) if depth >= limits::NESTING => {
                Err(GeometryFault::TooDeep)
            }
            GeometryType::GeometryCollection(members) => members
                .geometries()
                .try_for_each(|member| self.add_nested(&member, depth + 1)),
            GeometryType::Polygon(polygon) => self.add_rings(polygon),
            GeometryType::MultiPolygon(parts) => {
                self.allow_area("MultiPolygon")?;
                parts.polygons().try_for_each(|part| self.add_rings(&part))
            }
            GeometryType::Rect(_) => Err(GeometryFault::Area("Box")),
            _ => Err(GeometryFault::Area("Polygon")),
        }
    }

    fn add_line(&mut self, line: &impl LineStringTrait<T = f64>) -> Result<(), GeometryFault> {
        self.add_part(line.num_coords(), coords(line))
    }

    fn add_rings(&mut self, polygon: &impl PolygonTrait<T = f64>) -> Result<(), GeometryFault> {
        let rings = polygon.exterior().into_iter().chain(polygon.interiors());
        self.add_polygon(rings.map(|ring| Ok(coords(&ring).collect())))
    }

    /// Adds a part of at most `count` points.
    #[inline]
    pub(super) fn add_part(
        &mut self,
        count: usize,
        points: impl Iterator<Item = Coord>,
    ) -> Result<(), GeometryFault> {
        let start = self.points.len();
        if start + count > limits::VERTICES {
            return Err(GeometryFault::TooManyVertices);
        }
        self.points.extend(points);
        if start > 0 && self.points.len() > start {
            self.gaps.push(start as u32);
        }
        Ok(())
    }

    /// The vertices of each part.
    pub fn parts(&self) -> impl Iterator<Item = &[Coord]> {
        let gaps = || self.gaps.iter().map(|&gap| gap as usize);
        let bounds = [0]
            .into_iter()
            .chain(gaps())
            .zip(gaps().chain([self.points.len()]));
        bounds
            .filter(|(start, end)| start < end)
            .map(|(start, end)| &self.points[start..end])
    }
}

fn coords(line: &impl LineStringTrait<T = f64>) -> impl Iterator<Item = Coord> {
    line.coords().map(|coord| Coord {
        x: coord.x(),
        y: coord.y(),
    })
}

/// WKB and GeoArrow write an empty point as NaN.
fn vertex(point: &impl PointTrait<T = f64>) -> Option<Coord> {
    let coord = point.coord()?;
    (!(coord.x().is_nan() && coord.y().is_nan())).then(|| Coord {
        x: coord.x(),
        y: coord.y(),
    })
}
