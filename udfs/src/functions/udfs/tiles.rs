//! `tq_region` and `tq_zorder`: a point's tile, and its place along the z-curve.

use std::sync::{Arc, LazyLock};

use arrow::array::{AsArray, Int64Array, StringArray};
use arrow::datatypes::DataType::{self, Float64, Int64};
use arrow::datatypes::Int64Type;
use datafusion::common::exec_datafusion_err;
use datafusion::error::Result;
use datafusion::logical_expr::{
    ColumnarValue, Documentation, ScalarFunctionArgs, ScalarUDFImpl, Signature, TypeSignature,
    Volatility,
};
use tqtree::{DEFAULT_TILE_LEVEL, MAX_TILE_LEVEL, tile, tile_name};

use super::common::{document_point, points};

#[derive(Debug, PartialEq, Eq, Hash)]
pub(super) struct TqRegion(Signature);

impl TqRegion {
    pub(super) fn new() -> Self {
        let forms = [vec![Float64, Float64], vec![Float64, Float64, Int64]];
        Self(Signature::one_of(
            forms.map(TypeSignature::Exact).into(),
            Volatility::Immutable,
        ))
    }
}

impl ScalarUDFImpl for TqRegion {
    fn name(&self) -> &str {
        "tq_region"
    }

    fn signature(&self) -> &Signature {
        &self.0
    }

    fn return_type(&self, _: &[DataType]) -> Result<DataType> {
        Ok(DataType::Utf8)
    }

    fn invoke_with_args(&self, args: ScalarFunctionArgs) -> Result<ColumnarValue> {
        let columns = ColumnarValue::values_to_arrays(&args.args)?;
        let mut levels = columns
            .get(2)
            .map(|levels| levels.as_primitive::<Int64Type>().iter());
        let name = |point: Option<_>| {
            let level = levels
                .as_mut()
                .map_or(Some(DEFAULT_TILE_LEVEL.into()), |levels| {
                    levels.next().flatten()
                });
            let Some(given) = level else { return Ok(None) };
            let level = u8::try_from(given)
                .ok()
                .filter(|&level| level <= MAX_TILE_LEVEL);
            let level = level.ok_or_else(|| {
                exec_datafusion_err!(
                    "tq_region: level must be from 0 to {MAX_TILE_LEVEL}, not {given}."
                )
            })?;
            Ok(point.map(|point| tile_name(tile(point, level), level)))
        };
        Ok(ColumnarValue::Array(Arc::new(
            points(&columns)
                .map(name)
                .collect::<Result<StringArray>>()?,
        )))
    }

    fn documentation(&self) -> Option<&Documentation> {
        static DOCUMENTATION: LazyLock<Documentation> = LazyLock::new(|| {
            let description = "The name of the square tile that holds a point, with a digit for \
                 each level. It is null for an unusable point. At the default level, it is a \
                 trip's default region.";
            document_point("tq_region(lon, lat [, level])", description)
                .with_argument(
                    "level",
                    "From 0 to 30, by default 6. A tile is 360 / 2^level degrees a side.",
                )
                .build()
        });
        Some(&DOCUMENTATION)
    }
}

#[derive(Debug, PartialEq, Eq, Hash)]
pub(super) struct TqZorder(Signature);

impl TqZorder {
    pub(super) fn new() -> Self {
        Self(Signature::exact(
            vec![Float64, Float64],
            Volatility::Immutable,
        ))
    }
}

impl ScalarUDFImpl for TqZorder {
    fn name(&self) -> &str {
        "tq_zorder"
    }

    fn signature(&self) -> &Signature {
        &self.0
    }

    fn return_type(&self, _: &[DataType]) -> Result<DataType> {
        Ok(Int64)
    }

    fn invoke_with_args(&self, args: ScalarFunctionArgs) -> Result<ColumnarValue> {
        let columns = ColumnarValue::values_to_arrays(&args.args)?;
        let places = points(&columns).map(|point| Some(point?.z_order() as i64));
        Ok(ColumnarValue::Array(Arc::new(
            places.collect::<Int64Array>(),
        )))
    }

    fn documentation(&self) -> Option<&Documentation> {
        static DOCUMENTATION: LazyLock<Documentation> = LazyLock::new(|| {
            let description = "A point's place along the z-curve, in 62 bits. Sorting by it keeps \
                 near points together. It is null for an unusable point.";
            document_point("tq_zorder(lon, lat)", description).build()
        });
        Some(&DOCUMENTATION)
    }
}
