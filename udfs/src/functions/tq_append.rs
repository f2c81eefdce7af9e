//! `tq_append`: adds trips to an index.

use crate::args::WriteArgs;
use crate::args::kinds::text;
use crate::calls::WriteTarget;
use crate::functions::prelude::*;
use crate::index::{WRITE_OPERATORS, WriteMode, summary_schema};

pub(super) static TQ_APPEND: Function = Function::new::<AppendArgs>(Declaration {
    names: &["tq_append"],
    summary: "Adds trips to an index",
    positional: &["trips", "location"],
    example: ("'trips.parquet', 'city.tq'", &[]),
    operators: &WRITE_OPERATORS,
});

arguments! {
    struct AppendArgs {
        write: WriteArgs = Group;
        /// A name under which these trips are added only once.
        batch: Option<String> = text(ArgumentKind::Text), setter(&str);
    }
}

impl Query {
    /// `tq_append`: adds `trips` to an index. Nothing is written until the frame is collected.
    pub async fn tq_append(
        &self,
        context: &SessionContext,
        trips: impl Into<Input>,
        location: &str,
    ) -> Result<DataFrame> {
        let query = self.writing(trips, location);
        query.call(context, &TQ_APPEND).await
    }
}

#[async_trait]
impl TableFunction for AppendArgs {
    fn columns(&self) -> Columns {
        Columns::Fixed(summary_schema())
    }

    async fn plan(&self, scan: Scan<'_>) -> Result<Arc<dyn ExecutionPlan>> {
        let batch = self.batch.clone();
        self.write.plan(scan, WriteMode::Append { batch }).await
    }

    fn write_target(&self) -> Option<WriteTarget> {
        Some(self.write.write_target(false))
    }
}
