//! `tq_nodes`: the q-nodes of a stored index's trees.

use crate::args::LocationArgs;
use crate::functions::prelude::*;
use crate::index::{IndexScan, Snapshot, node_schema};

pub(super) static TQ_NODES: Function = Function::new::<NodesArgs>(Declaration {
    names: &["tq_nodes"],
    summary: "The q-nodes of an index's trees",
    positional: &["location"],
    example: ("'city.tq'", &[]),
    operators: &[OperatorType::of::<IndexScan>()],
});

arguments! {
    struct NodesArgs {
        index: LocationArgs = Group;
    }
}

impl Query {
    /// `tq_nodes`: the q-nodes of an index's trees, a row each.
    pub async fn tq_nodes(&self, context: &SessionContext, location: &str) -> Result<DataFrame> {
        self.clone()
            .set("location", location)
            .call(context, &TQ_NODES)
            .await
    }
}

#[async_trait]
impl TableFunction for NodesArgs {
    fn columns(&self) -> Columns {
        Columns::Fixed(node_schema())
    }

    async fn plan(&self, scan: Scan<'_>) -> Result<Arc<dyn ExecutionPlan>> {
        let snapshot = Snapshot::open(&scan.state.task_ctx(), &self.index.location).await?;
        Children::default().under(IndexScan::of_nodes(snapshot))
    }
}
