//! An index as the input of a write. It brings what its rows alone do not say.

use std::sync::Arc;

use arrow::datatypes::{DataType, SchemaRef};
use async_trait::async_trait;
use datafusion::catalog::{Session, TableProvider};
use datafusion::datasource::provider_as_source;
use datafusion::error::Result;
use datafusion::logical_expr::{Expr, LogicalPlanBuilder, TableType};
use datafusion::physical_plan::ExecutionPlan;
use trajcover_sources::crs::Crs;

use crate::index::error::IndexError;
use crate::index::format::manifest::{IndexSettings, check_setting, is_same_name};
use crate::index::read::snapshot::Snapshot;
use crate::index::read::{IndexScan, trip_schema};
use crate::input::{TableSource, TripsRequest};
use crate::operator::Children;

/// The trips of exactly one revision, with their ids in their own type.
#[derive(Debug)]
struct RevisionTable(Snapshot);

#[async_trait]
impl TableProvider for RevisionTable {
    fn schema(&self) -> SchemaRef {
        trip_schema(self.0.id_type().unwrap_or(DataType::Utf8))
    }

    fn table_type(&self) -> TableType {
        TableType::Temporary
    }

    async fn scan(
        &self,
        state: &dyn Session,
        projection: Option<&Vec<usize>>,
        _filters: &[Expr],
        _limit: Option<usize>,
    ) -> Result<Arc<dyn ExecutionPlan>> {
        let (schema, partitions) = (self.schema(), state.config().target_partitions());
        let id_type = schema.field(0).data_type();
        let scan = IndexScan::of_trips(self.0.clone(), id_type, projection.cloned(), partitions);
        Children::default().under(scan)
    }
}

pub(super) fn rows(source: &Snapshot) -> Result<TableSource> {
    let table = provider_as_source(Arc::new(RevisionTable(source.clone())));
    let scan = LogicalPlanBuilder::scan("tq_index", table, None)?.build()?;
    Ok(TableSource::Plan(Arc::new(scan)))
}

/// Makes `request` name the weight and the region as the index that is written does, and gives the
/// columns of [`rows`] that hold them. `target` is that index's settings, if they are fixed.
pub(super) fn bring_settings(
    source: &Snapshot,
    request: &mut TripsRequest,
    target: Option<&IndexSettings>,
    location: &str,
) -> Result<[Option<&'static str>; 2], IndexError> {
    let own = &source.manifest().settings;
    // The stored points are degrees, whatever they were built from.
    let crs = request.crs.clone();
    let crs = crs.filter(|text| !Crs::parse(text).is_ok_and(|crs| crs == Crs::default()));
    check_setting(
        "trips_crs",
        &own.crs,
        &crs,
        &request.function,
        source.location(),
    )?;
    let bring = |column: &'static str,
                 own: &Option<String>,
                 asked: &mut Option<String>,
                 fixed: Option<&Option<String>>| {
        let is_meant = |own: &&String| {
            asked
                .as_ref()
                .is_none_or(|asked| is_same_name(asked, own) || is_same_name(asked, column))
        };
        let Some(own) = own.as_ref().filter(is_meant) else {
            return Ok(None);
        };
        match fixed {
            None => drop(asked.get_or_insert_with(|| own.clone())),
            Some(Some(name)) => *asked = Some(name.clone()),
            Some(None) => {
                return Err(IndexError::WouldLose {
                    location: location.to_owned(),
                    source_index: source.location().to_owned(),
                    setting: column,
                });
            }
        }
        Ok(Some(column))
    };
    let weight = target.map(|target| &target.weight);
    let region = target.map(|target| &target.region);
    Ok([
        bring("weight", &own.weight, &mut request.weight, weight)?,
        bring("region", &own.region, &mut request.region, region)?,
    ])
}
