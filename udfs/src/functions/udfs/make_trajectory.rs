//! `make_trajectory`: a group's points as a GeoArrow LineString.

use std::sync::{Arc, LazyLock};

use arrow::array::{Array, ArrayRef, AsArray, Float64Array, ListArray, StructArray};
use arrow::buffer::{NullBuffer, OffsetBuffer};
use arrow::datatypes::{DataType, Field, FieldRef};
use arrow::row::{RowConverter, SortField};
use datafusion::common::{ScalarValue, exec_err, internal_datafusion_err, internal_err, plan_err};
use datafusion::error::Result;
use datafusion::logical_expr::function::{AccumulatorArgs, StateFieldsArgs};
use datafusion::logical_expr::utils::{AggregateOrderSensitivity, format_state_name};
use datafusion::logical_expr::{
    Accumulator, AggregateUDFImpl, Documentation, Signature, Volatility,
};
use geoarrow_schema::{Dimension, LineStringType};
use tqtree::Point;

use super::common::{document_point, points};

const SYNTAX: &str = "make_trajectory(lon, lat ORDER BY time)";

#[derive(Debug, PartialEq, Eq, Hash)]
pub(super) struct MakeTrajectory(Signature);

impl MakeTrajectory {
    pub(super) fn new() -> Self {
        Self(Signature::exact(
            vec![DataType::Float64; 2],
            Volatility::Immutable,
        ))
    }
}

fn line_type() -> LineStringType {
    LineStringType::new(Dimension::XY, Arc::default())
}

impl AggregateUDFImpl for MakeTrajectory {
    fn name(&self) -> &str {
        "make_trajectory"
    }

    fn signature(&self) -> &Signature {
        &self.0
    }

    fn return_type(&self, _: &[DataType]) -> Result<DataType> {
        Ok(line_type().data_type())
    }

    fn return_field(&self, _: &[FieldRef]) -> Result<FieldRef> {
        Ok(Arc::new(line_type().to_field(self.name(), true)))
    }

    fn state_fields(&self, args: StateFieldsArgs) -> Result<Vec<FieldRef>> {
        Ok(vec![Arc::new(Field::new(
            format_state_name(args.name, "points"),
            DataType::LargeBinary,
            true,
        ))])
    }

    fn order_sensitivity(&self) -> AggregateOrderSensitivity {
        // This asks for the values of ORDER BY without a sort of all rows. Each group sorts its
        // own.
        AggregateOrderSensitivity::Beneficial
    }

    fn with_beneficial_ordering(
        self: Arc<Self>,
        _: bool,
    ) -> Result<Option<Arc<dyn AggregateUDFImpl>>> {
        Ok(Some(self))
    }

    fn accumulator(&self, args: AccumulatorArgs) -> Result<Box<dyn Accumulator>> {
        if args.order_bys.is_empty() || args.is_distinct {
            return plan_err!(
                "make_trajectory needs the order of the points, and takes no DISTINCT. Call it as \
                 in {SYNTAX}."
            );
        }
        let options = args.order_bys.iter().map(|order| order.options).collect();
        Ok(Box::new(Trajectory {
            options,
            points: Vec::new(),
            key_bytes: 0,
        }))
    }

    fn documentation(&self) -> Option<&Documentation> {
        static DOCUMENTATION: LazyLock<Documentation> = LazyLock::new(|| {
            let description = "A group's usable points as a GeoArrow LineString, or null if it \
                 has none. Rows with a null in ORDER BY are left out. Ties go west to east, then \
                 south to north.";
            document_point(SYNTAX, description).build()
        });
        Some(&DOCUMENTATION)
    }
}

#[derive(Debug)]
struct Trajectory {
    options: Vec<arrow::compute::SortOptions>,
    /// Each point with its ORDER BY values, in Arrow's row format, whose bytes sort as the values
    /// do.
    points: Vec<(Vec<u8>, Point)>,
    key_bytes: usize,
}

impl Trajectory {
    fn push(&mut self, key: Vec<u8>, point: Point) {
        self.key_bytes += key.capacity();
        self.points.push((key, point));
    }
}

impl Accumulator for Trajectory {
    fn update_batch(&mut self, values: &[ArrayRef]) -> Result<()> {
        let keys = &values[2..];
        let fields = keys
            .iter()
            .zip(&self.options)
            .map(|(key, &options)| SortField::new_with_options(key.data_type().clone(), options));
        let rows = RowConverter::new(fields.collect())?.convert_columns(keys)?;
        let nulls = keys.iter().fold(None, |nulls, key| {
            NullBuffer::union(nulls.as_ref(), key.logical_nulls().as_ref())
        });
        for (row, point) in points(values)
            .enumerate()
            .filter(|(row, _)| nulls.as_ref().is_none_or(|nulls| nulls.is_valid(*row)))
        {
            point
                .into_iter()
                .for_each(|point| self.push(rows.row(row).data().to_vec(), point));
        }
        Ok(())
    }

    fn state(&mut self) -> Result<Vec<ScalarValue>> {
        let bytes = postcard::to_stdvec(&self.points)
            .map_err(|error| internal_datafusion_err!("{error}"))?;
        Ok(vec![ScalarValue::LargeBinary(Some(bytes))])
    }

    fn merge_batch(&mut self, states: &[ArrayRef]) -> Result<()> {
        for bytes in states[0].as_binary::<i64>().iter().flatten() {
            let points: Vec<(Vec<u8>, Point)> =
                postcard::from_bytes(bytes).map_err(|error| internal_datafusion_err!("{error}"))?;
            points
                .into_iter()
                .for_each(|(key, point)| self.push(key, point));
        }
        Ok(())
    }

    fn evaluate(&mut self) -> Result<ScalarValue> {
        let DataType::List(vertex) = line_type().data_type() else {
            return internal_err!("a line is a list");
        };
        let DataType::Struct(axes) = vertex.data_type().clone() else {
            return internal_err!("a vertex is a struct");
        };
        if i32::try_from(self.points.len()).is_err() {
            return exec_err!(
                "make_trajectory: a group has more than 2,147,483,647 points. Group them more \
                 finely."
            );
        }
        self.points.sort_unstable_by(|a, b| {
            a.0.cmp(&b.0)
                .then(a.1.lon.total_cmp(&b.1.lon))
                .then(a.1.lat.total_cmp(&b.1.lat))
        });
        let axis = |axis: fn(Point) -> f64| {
            Arc::new(Float64Array::from_iter_values(
                self.points.iter().map(|point| axis(point.1)),
            )) as ArrayRef
        };
        let vertices = StructArray::try_new(
            axes,
            vec![axis(|point| point.lon), axis(|point| point.lat)],
            None,
        )?;
        let offsets = OffsetBuffer::from_lengths([vertices.len()]);
        let nulls = vertices.is_empty().then(|| NullBuffer::new_null(1));
        Ok(ScalarValue::List(Arc::new(ListArray::try_new(
            vertex,
            offsets,
            Arc::new(vertices),
            nulls,
        )?)))
    }

    fn size(&self) -> usize {
        size_of::<Self>() + self.points.capacity() * size_of::<(Vec<u8>, Point)>() + self.key_bytes
    }
}
