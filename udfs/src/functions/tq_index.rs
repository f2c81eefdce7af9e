//! `tq_index`: the trips of a stored index.

use crate::args::LocationArgs;
use crate::calls::IdSource;
use crate::functions::prelude::*;
use crate::index::{IndexScan, Snapshot, trip_schema};

pub(super) static TQ_INDEX: Function = Function::new::<IndexArgs>(Declaration {
    names: &["tq_index"],
    summary: "An index's trips",
    positional: &["location"],
    example: ("'city.tq'", &[]),
    operators: &[OperatorType::of::<IndexScan>()],
});

arguments! {
    struct IndexArgs {
        index: LocationArgs = Group;
    }
}

impl Query {
    /// `tq_index`: the trips of a stored index, a row each.
    pub async fn tq_index(&self, context: &SessionContext, location: &str) -> Result<DataFrame> {
        self.clone()
            .set("location", location)
            .call(context, &TQ_INDEX)
            .await
    }
}

impl Input {
    /// The trips of a stored index, as `tq_index('location')` gives them.
    ///
    /// ```
    /// # mod trajcover { pub use {::datafusion, ::trajcover_udfs::*}; }
    /// # #[tokio::main(flavor = "current_thread")]
    /// # async fn main() -> trajcover::datafusion::error::Result<()> {
    /// use trajcover::{Input, Query};
    /// # let ctx = trajcover::datafusion::prelude::SessionContext::new();
    /// # trajcover::register(&ctx)?;
    /// # let trips = Query::default().sample_trips(&ctx, 500).await?;
    /// # let routes = Query::default().sample_routes(&ctx, 9).await?;
    ///
    /// let build = Query::default().tq_build(&ctx, trips, "memory://city").await?;
    /// build.collect().await?;
    /// let query = Query::new(Input::index("memory://city"), routes, 400.0);
    /// assert_eq!(query.top_k(&ctx, 3).await?.count().await?, 3);
    /// # Ok(())
    /// # }
    /// ```
    pub fn index(location: impl Into<String>) -> Self {
        Self::of_call(&TQ_INDEX, Query::default().set("location", location.into()))
    }
}

#[async_trait]
impl TableFunction for IndexArgs {
    fn columns(&self) -> Columns {
        Columns::WithIdsOf(
            trip_schema(DataType::Utf8),
            IdSource::Index(self.index.location.clone()),
        )
    }

    async fn plan(&self, scan: Scan<'_>) -> Result<Arc<dyn ExecutionPlan>> {
        let snapshot = Snapshot::open(&scan.state.task_ctx(), &self.index.location).await?;
        let (id_type, partitions) = (
            scan.schema.field(0).data_type(),
            scan.state.config().target_partitions(),
        );
        Children::default().under(IndexScan::of_trips(
            snapshot,
            id_type,
            Some(scan.columns.to_vec()),
            partitions,
        ))
    }

    fn as_input(&self) -> DirectInput {
        DirectInput::Index(self.index.location.clone())
    }
}
