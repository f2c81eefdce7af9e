//! `tq_build`: stores trips as an index.

use crate::args::WriteArgs;
use crate::args::kinds::flag;
use crate::calls::WriteTarget;
use crate::functions::prelude::*;
use crate::index::{WRITE_OPERATORS, WriteMode, summary_schema};

pub(super) static TQ_BUILD: Function = Function::new::<BuildArgs>(Declaration {
    names: &["tq_build"],
    summary: "Stores trips as an index",
    positional: &["trips", "location"],
    example: ("'trips.parquet', 'city.tq'", &[]),
    operators: &WRITE_OPERATORS,
});

arguments! {
    struct BuildArgs {
        write: WriteArgs = Group;
        /// Replace an index that is there.
        overwrite: bool = flag(), setter(bool);
    }
}

impl Query {
    /// `tq_build`: stores `trips` as an index. Nothing is written until the frame is collected.
    pub async fn tq_build(
        &self,
        context: &SessionContext,
        trips: impl Into<Input>,
        location: &str,
    ) -> Result<DataFrame> {
        let query = self.writing(trips, location);
        query.call(context, &TQ_BUILD).await
    }
}

#[async_trait]
impl TableFunction for BuildArgs {
    fn columns(&self) -> Columns {
        Columns::Fixed(summary_schema())
    }

    async fn plan(&self, scan: Scan<'_>) -> Result<Arc<dyn ExecutionPlan>> {
        let overwrite = self.overwrite;
        self.write.plan(scan, WriteMode::Build { overwrite }).await
    }

    fn write_target(&self) -> Option<WriteTarget> {
        Some(self.write.write_target(true))
    }
}
