//! `ST_Transform`: a geometry in longitude and latitude, whatever CRS its column states.

use std::sync::{Arc, LazyLock};

use arrow::array::BinaryBuilder;
use arrow::datatypes::{DataType, FieldRef};
use datafusion::common::{ScalarValue, internal_err, plan_err};
use datafusion::error::{DataFusionError, Result};
use datafusion::logical_expr::{
    ColumnarValue, Documentation, ReturnFieldArgs, ScalarFunctionArgs, ScalarUDF, ScalarUDFImpl,
    Signature, Volatility,
};
use geo_types::{
    Coord, Geometry, GeometryCollection, LineString, MultiLineString, MultiPolygon, Polygon,
};
use trajcover_sources::crs::Crs;
use trajcover_sources::geometry::{GeometryReader, Vertices, lon_lat_wkb_field, write_wkb};
use trajcover_sources::notice::Notifier;

use super::common::document;

const SYNTAX: &str = "ST_Transform(geometry, [source_crs,] 'EPSG:4326')";

/// The function. Only the shell's session has it, since a host may have an `ST_Transform` of its own.
pub fn st_transform() -> ScalarUDF {
    Transform(Signature::variadic_any(Volatility::Immutable)).into()
}

#[derive(Debug, PartialEq, Eq, Hash)]
struct Transform(Signature);

/// The CRS that a constant names, by its EPSG number or as any text that `trips_crs` takes.
fn crs(value: Option<&ScalarValue>) -> Result<Crs> {
    let text = match value {
        Some(code) if code.data_type().is_integer() => format!("EPSG:{code}"),
        Some(text) if !text.is_null() => text.to_string(),
        _ => return plan_err!("ST_Transform: a CRS must be a constant, as in {SYNTAX}."),
    };
    Crs::parse(&text).or_else(|fault| plan_err!("ST_Transform: {fault}."))
}

/// The simplest geometry that has these vertices.
fn geometry(shape: &Vertices) -> Geometry {
    let polygon = |rings: &Vec<Vec<Coord>>| {
        let mut rings = rings.iter().cloned().map(LineString);
        Polygon::new(
            rings.next().unwrap_or(LineString(Vec::new())),
            rings.collect(),
        )
    };
    let mut polygons = Vec::from_iter(shape.polygons().iter().map(polygon));
    let mut lines = Vec::from_iter(shape.parts().map(|part| LineString(part.to_vec())));
    let mut members = Vec::new();
    match &shape.points[..] {
        [] => {}
        &[point] if shape.is_point => members.push(Geometry::Point(point.into())),
        points if shape.is_scattered => {
            members.push(Geometry::MultiPoint(points.iter().copied().collect()))
        }
        _ if lines.len() == 1 => members.push(lines.remove(0).into()),
        _ => members.push(MultiLineString(lines).into()),
    }
    match polygons.len() {
        0 => {}
        1 => members.push(polygons.remove(0).into()),
        _ => members.push(MultiPolygon(polygons).into()),
    }
    match members.len() {
        1 => members.remove(0),
        _ => Geometry::GeometryCollection(GeometryCollection(members)),
    }
}

impl ScalarUDFImpl for Transform {
    fn name(&self) -> &str {
        "st_transform"
    }

    fn signature(&self) -> &Signature {
        &self.0
    }

    fn return_type(&self, _: &[DataType]) -> Result<DataType> {
        internal_err!("the result's field has metadata")
    }

    fn return_field_from_args(&self, args: ReturnFieldArgs) -> Result<FieldRef> {
        let ([_, target] | [_, _, target]) = args.scalar_arguments else {
            return plan_err!("ST_Transform: call it as in {SYNTAX}.");
        };
        if crs(*target)? != Crs::default() {
            return plan_err!(
                "ST_Transform: it converts only to longitude and latitude.\nConvert the other \
                 geometry instead, as in {SYNTAX}."
            );
        }
        Ok(Arc::new(lon_lat_wkb_field(self.name(), true)))
    }

    fn invoke_with_args(&self, args: ScalarFunctionArgs) -> Result<ColumnarValue> {
        let source = match &args.args[..] {
            [_, ColumnarValue::Scalar(source), _] => Some(crs(Some(source))?),
            [_, _, _] => Some(crs(None)?),
            _ => None,
        };
        let reader = GeometryReader::of_areas(
            &args.arg_fields[0],
            source,
            "source_crs",
            &Notifier::silent(),
        )?;
        let (mut column, mut bytes) = (BinaryBuilder::new(), Vec::new());
        reader.visit(&args.args[0].to_array(args.number_rows)?, |_, shape| {
            bytes.clear();
            shape.inspect(|shape| write_wkb(&geometry(shape), &mut bytes));
            column.append_option(shape.map(|_| &bytes));
            Ok::<_, DataFusionError>(())
        })?;
        Ok(ColumnarValue::Array(Arc::new(column.finish())))
    }

    fn documentation(&self) -> Option<&Documentation> {
        static DOCUMENTATION: LazyLock<Documentation> = LazyLock::new(|| {
            document(
                SYNTAX,
                "A geometry in longitude and latitude, without heights.",
            )
            .with_argument("geometry", "Any geometry.")
            .with_argument(
                "source_crs",
                "Its CRS, where its column does not state one.",
            )
            .build()
        });
        Some(&DOCUMENTATION)
    }
}
