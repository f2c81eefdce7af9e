//! `tq_service`: one trip's service from one route.

use std::sync::{Arc, LazyLock};

use arrow::array::{AsArray, Float64Builder};
use arrow::datatypes::{DataType, Field, FieldRef, Float64Type};
use datafusion::common::{exec_datafusion_err, internal_err, plan_err};
use datafusion::error::{DataFusionError, Result};
use datafusion::logical_expr::{
    ColumnarValue, Documentation, ReturnFieldArgs, ScalarFunctionArgs, ScalarUDFImpl, Signature,
    Volatility,
};
use tqtree::{Model, Point, RouteCatchments, RoutesBuilder, Trips, trip_service};
use trajcover_sources::error::ColumnError;
use trajcover_sources::geometry::{GeometryReader, Vertices};
use trajcover_sources::notice::Notifier;

use super::common::document;
use crate::input::{UsableVertices, point};

const SYNTAX: &str = "tq_service(trip, stops, radius [, model])";

#[derive(Debug, PartialEq, Eq, Hash)]
pub(super) struct TqService(Signature);

impl TqService {
    pub(super) fn new() -> Self {
        Self(Signature::user_defined(Volatility::Immutable))
    }
}

fn fail(cause: impl std::fmt::Display) -> DataFusionError {
    exec_datafusion_err!("tq_service: {cause}.")
}

/// Each row's stops. Equal neighbours, as a constant or a join gives them, are held once.
fn stops(field: &Field, value: &ColumnarValue) -> Result<Vec<Option<Arc<[Point]>>>> {
    let mut rows: Vec<Option<Arc<[Point]>>> = Vec::new();
    let array = if let ColumnarValue::Array(array) = value {
        Arc::clone(array)
    } else {
        value.to_array(1)?
    };
    reader(field)?.visit(&array, |_, shape| -> Result<()> {
        let stops = shape.map(|shape| {
            shape
                .points
                .iter()
                .copied()
                .map(point)
                .filter(|stop| stop.is_usable())
                .collect::<Vec<_>>()
        });
        let same = rows
            .last()
            .filter(|last| last.as_deref() == stops.as_deref())
            .cloned();
        rows.push(same.unwrap_or_else(|| stops.map(Into::into)));
        Ok(())
    })?;
    Ok(rows)
}

fn reach(stops: &[Point], radius: f64) -> Result<RouteCatchments> {
    let mut routes = RoutesBuilder::default();
    routes
        .add_pattern("", stops)
        .and_then(|()| RouteCatchments::new(Arc::new(routes.build()), radius))
        .map_err(fail)
}

fn reader(field: &Field) -> Result<GeometryReader, ColumnError> {
    // Without a CRS of the user's there is nothing to warn of.
    GeometryReader::new(field, None, "trips_crs", &Notifier::silent())
}

/// The trip of a geometry's usable points, if it has any.
fn trip(shape: &Vertices) -> Option<Trips> {
    let mut usable = UsableVertices::default();
    usable.read(shape);
    let mut trips = Trips::default();
    trips
        .push_parts(&usable.points, &usable.gaps, 1.0)
        .ok()
        .map(|()| trips)
}

fn model(name: &str) -> Result<Model> {
    match Model::from_name(&name.to_lowercase()) {
        Some(Model::Duration) => Err(fail(
            "'duration' needs times, which a geometry lacks. Use served_trips on a row a point",
        )),
        Some(model) => Ok(model),
        None => Err(fail(format!(
            "model must be 'endpoints', 'points' or 'length', not '{name}'"
        ))),
    }
}

impl ScalarUDFImpl for TqService {
    fn name(&self) -> &str {
        "tq_service"
    }

    fn signature(&self) -> &Signature {
        &self.0
    }

    fn coerce_types(&self, types: &[DataType]) -> Result<Vec<DataType>> {
        match types {
            [_, _, radius, ..] if !radius.is_numeric() && !radius.is_null() => {
                plan_err!("tq_service: radius must be a number of metres, not of type {radius}.")
            }
            [trip, stops, _] => Ok(vec![trip.clone(), stops.clone(), DataType::Float64]),
            [trip, stops, _, _] => Ok(vec![
                trip.clone(),
                stops.clone(),
                DataType::Float64,
                DataType::Utf8,
            ]),
            _ => plan_err!(
                "tq_service takes 3 or 4 arguments, not {}. Call it as in {SYNTAX}.",
                types.len()
            ),
        }
    }

    fn return_type(&self, _: &[DataType]) -> Result<DataType> {
        Ok(DataType::Float64)
    }

    fn return_field_from_args(&self, args: ReturnFieldArgs) -> Result<FieldRef> {
        for (field, name) in args.arg_fields.iter().zip(["trip", "stops"]) {
            if let Err(error) = reader(&Field::clone(field).with_name(name)) {
                return plan_err!("tq_service: {error}");
            }
        }
        Ok(Arc::new(Field::new(self.name(), DataType::Float64, true)))
    }

    fn invoke_with_args(&self, args: ScalarFunctionArgs) -> Result<ColumnarValue> {
        let ([trips, routes, radii, models @ ..], count) = (args.args.as_slice(), args.number_rows)
        else {
            return internal_err!("tq_service has too few arguments");
        };
        let stops = stops(&args.arg_fields[1], routes)?;
        let radii = radii.to_array(count)?;
        let models = models
            .first()
            .map(|models| models.to_array(count))
            .transpose()?;
        let mut radii = radii.as_primitive::<Float64Type>().iter();
        let mut models = models
            .as_ref()
            .map(|models| models.as_string::<i32>().iter());
        let mut services = Float64Builder::with_capacity(count);
        let mut last = None::<(&Arc<[Point]>, RouteCatchments)>;
        reader(&args.arg_fields[0])?.visit(
            &trips.to_array(count)?,
            |row, shape| -> Result<()> {
                let name = models
                    .as_mut()
                    .map_or(Some(Model::default().name()), |models| {
                        models.next().flatten()
                    });
                let (Some(trip), Some(stops), Some(radius), Some(name)) = (
                    shape.and_then(trip),
                    &stops[row.min(stops.len() - 1)],
                    radii.next().flatten(),
                    name,
                ) else {
                    services.append_null();
                    return Ok(());
                };
                let known = last
                    .take()
                    .filter(|(held, reach)| Arc::ptr_eq(held, stops) && reach.radius() == radius);
                let (_, reach) = last.insert(
                    known.map_or_else(|| reach(stops, radius).map(|reach| (stops, reach)), Ok)?,
                );
                services.append_value(
                    trip_service(&trip, 0, model(name)?, |point| reach.serves(point))
                        .map_err(fail)?,
                );
                Ok(())
            },
        )?;
        Ok(ColumnarValue::Array(Arc::new(services.finish())))
    }

    fn documentation(&self) -> Option<&Documentation> {
        static DOCUMENTATION: LazyLock<Documentation> = LazyLock::new(|| {
            let description = "The service, from 0 to 1, that some stops give one trip. \
                               It is null if an argument is null or the trip has no usable point.";
            document(SYNTAX, description)
                .with_argument(
                    "trip",
                    "A geometry whose vertices are the trip's points, in order.",
                )
                .with_argument("stops", "A geometry whose vertices are the stops.")
                .with_argument(
                    "radius",
                    "The farthest that a served point is from a stop, in metres.",
                )
                .with_argument("model", "'endpoints' (the default), 'points' or 'length'.")
                .build()
        });
        Some(&DOCUMENTATION)
    }
}
