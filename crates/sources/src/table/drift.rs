//! One table from files whose columns differ.

use std::sync::Arc;

use arrow::datatypes::{DataType, Field, Schema, SchemaRef, TimeUnit};
use datafusion::common::ScalarValue;
use datafusion::error::Result;
use datafusion::physical_expr::PhysicalExpr;
use datafusion::physical_expr::expressions::{CastExpr, Column, Literal};
use datafusion::physical_plan::ExecutionPlan;
use datafusion::physical_plan::projection::ProjectionExec;
use datafusion::physical_plan::union::UnionExec;

use crate::error::ColumnError;
use crate::formats::FileGroup;
use crate::geometry::{GeometryKind, GeometryTags};
use crate::{names, values};

/// The columns of several schemas, in types that hold all their values.
#[derive(Debug)]
pub(super) struct MergedSchema {
    pub schema: SchemaRef,
    /// For each schema, where its columns are in the merged one.
    pub places: Vec<Vec<usize>>,
    /// A conflict matters only once its column is read.
    conflicts: Vec<SchemaConflict>,
}

#[derive(Debug)]
struct SchemaConflict {
    column: usize,
    file: String,
    first: String,
    difference: String,
}

impl MergedSchema {
    /// Matches columns by name, whatever the letter case.
    pub(super) fn by_name(parts: &[FileGroup]) -> Self {
        Self::new(
            parts
                .iter()
                .map(|files| (files.name(), Arc::clone(&files.schema))),
            |merged, own, column| {
                let name = own.field(column).name();
                let is_free = |field: &Field| own.index_of(field.name()).is_err();
                (merged.iter().position(|field| field.name() == name)).or_else(|| {
                    merged
                        .iter()
                        .position(|field| field.name().eq_ignore_ascii_case(name) && is_free(field))
                })
            },
        )
    }

    /// Matches columns by position.
    pub(super) fn by_place<'a>(schemas: impl Iterator<Item = (&'a str, SchemaRef)>) -> Self {
        Self::new(schemas, |merged, _, column| {
            (column < merged.len()).then_some(column)
        })
    }

    fn new<'a>(
        schemas: impl Iterator<Item = (&'a str, SchemaRef)>,
        find: impl Fn(&[Field], &Schema, usize) -> Option<usize>,
    ) -> Self {
        let mut fields = Vec::new();
        let mut firsts = Vec::new();
        let mut places = Vec::new();
        let mut conflicts = Vec::new();
        for (file, schema) in schemas {
            let mut own = Vec::new();
            for (at, field) in schema.fields().iter().enumerate() {
                let Some(column) =
                    find(&fields, &schema, at).filter(|column| !own.contains(column))
                else {
                    own.push(fields.len());
                    fields.push(field.as_ref().clone());
                    firsts.push(file);
                    continue;
                };
                own.push(column);
                if let Err(difference) = widen(&mut fields[column], field) {
                    conflicts.push(SchemaConflict {
                        column,
                        file: file.into(),
                        first: firsts[column].into(),
                        difference,
                    });
                }
            }
            places.push(own);
        }
        Self {
            schema: Arc::new(Schema::new(fields)),
            places,
            conflicts,
        }
    }

    /// The place of the column that [`MergedSchema::by_name`] would match with this name.
    pub(super) fn find(&self, name: &str) -> Option<usize> {
        let in_any_case = || {
            self.schema
                .fields()
                .iter()
                .position(|field| field.name().eq_ignore_ascii_case(name))
        };
        self.schema.index_of(name).ok().or_else(in_any_case)
    }

    /// Fails if the files disagree on one of these columns.
    pub(super) fn check(&self, columns: &[usize]) -> Result<(), ColumnError> {
        match self
            .conflicts
            .iter()
            .find(|conflict| columns.contains(&conflict.column))
        {
            Some(SchemaConflict {
                file,
                first,
                difference,
                ..
            }) => Err(ColumnError::Conflict {
                file: file.clone(),
                first: first.clone(),
                difference: difference.clone(),
            }),
            None => Ok(()),
        }
    }
}

fn widen(merged: &mut Field, other: &Field) -> Result<(), String> {
    let name = names::quoted(other.name());
    let crs = |field: &Field| GeometryTags::of(field).unwrap_or_default().crs;
    if !crs(merged).is_same(&crs(other)) {
        return Err(format!("its column {name} has another CRS"));
    }
    let was = merged.data_type();
    let is = other.data_type();
    let common = common_type(was, is)
        .ok_or_else(|| format!("its column {name} has type {is}, not {was}"))?;
    merged.set_data_type(common);
    Ok(())
}

/// Says why a file's column cannot be read as `declared` without changing a value.
pub(super) fn check_fit(declared: &Field, found: &Field) -> Result<(), String> {
    let mut widened = declared.clone();
    widen(&mut widened, found)?;
    let types = [declared, &widened].map(|field| values::value_type(field.data_type()));
    // An integer that is too large fails its cast, and so is noticed.
    let kinds = [DataType::is_integer, DataType::is_string, values::is_binary];
    if types[0] == types[1] || kinds.iter().any(|is| types.into_iter().all(is)) {
        return Ok(());
    }
    Err(format!(
        "its column {} has type {}, not {}",
        names::quoted(found.name()),
        found.data_type(),
        declared.data_type()
    ))
}

fn common_type(one: &DataType, other: &DataType) -> Option<DataType> {
    use DataType::{BinaryView, Date32, Date64, Float64, Int64, Null, Timestamp, UInt64, Utf8View};
    if one == other {
        return Some(one.clone());
    }
    let one = values::value_type(one);
    let other = values::value_type(other);
    let both = |is: fn(&DataType) -> bool| is(one) && is(other);
    Some(match (one, other) {
        (Null, known) | (known, Null) => known.clone(),
        _ if one.equals_datatype(other) => one.clone(),
        _ if both(DataType::is_unsigned_integer) => UInt64,
        _ if both(DataType::is_integer) => Int64,
        _ if both(DataType::is_numeric) => Float64,
        (Timestamp(a, zone), Timestamp(b, _)) => {
            Timestamp(*a.max(b).min(&TimeUnit::Microsecond), zone.clone())
        }
        (time @ Timestamp(..), Date32 | Date64) | (Date32 | Date64, time @ Timestamp(..)) => {
            time.clone()
        }
        _ if both(values::is_binary) => BinaryView,
        _ if (one.is_string() || other.is_string())
            && both(|t| !t.is_nested() && !values::is_binary(t)) =>
        {
            Utf8View
        }
        _ => return None,
    })
}

/// Forgets what only some files know of a column's type of geometry, so that all are read the same
/// way.
pub(super) fn reconcile_tags(files: Vec<&mut Vec<Field>>) {
    let mut tagged: Vec<_> = files
        .into_iter()
        .flatten()
        .filter_map(|field| Some((GeometryTags::of(field)?, field)))
        .collect();
    let mut contents = std::collections::HashMap::new();
    for (tags, field) in &tagged {
        let content = contents
            .entry(field.name().clone())
            .or_insert_with(|| tags.content.clone());
        if *content != tags.content {
            *content = GeometryKind::Unknown;
        }
    }
    for (tags, field) in &mut tagged {
        if !matches!(tags.content, GeometryKind::Areas(_)) {
            tags.content = contents[field.name()].clone();
            **field = tags.mark(field.clone());
        }
    }
}

/// The rows of all plans, in `schema`. Each plan comes with a flag for each field: whether it has
/// that column.
pub(super) fn unite(
    plans: Vec<(Arc<dyn ExecutionPlan>, Vec<bool>)>,
    schema: &Schema,
) -> Result<Arc<dyn ExecutionPlan>> {
    let conform =
        |(plan, has): (Arc<dyn ExecutionPlan>, Vec<bool>)| -> Result<Arc<dyn ExecutionPlan>> {
            let own = plan.schema();
            if own.fields() == schema.fields() {
                return Ok(plan);
            }
            let mut columns = own.fields().iter().enumerate();
            let mut exprs = Vec::new();
            for (field, has) in schema.fields().iter().zip(has) {
                let value: Arc<dyn PhysicalExpr> = match has.then(|| columns.next()).flatten() {
                    Some((at, column)) => Arc::new(Column::new(column.name(), at)),
                    None => Arc::new(Literal::new(ScalarValue::try_from(field.data_type())?)),
                };
                let found = value.return_field(&own)?;
                let fits =
                    found.data_type() == field.data_type() && found.metadata() == field.metadata();
                let value = if fits {
                    value
                } else {
                    Arc::new(CastExpr::new_with_target_field(
                        value,
                        Arc::clone(field),
                        None,
                    ))
                };
                exprs.push((value, field.name().clone()));
            }
            Ok(Arc::new(ProjectionExec::try_new(exprs, plan)?))
        };
    UnionExec::try_new(plans.into_iter().map(conform).collect::<Result<_>>()?)
}
