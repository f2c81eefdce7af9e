//! `read_gtfs`: the stop patterns of GTFS feeds.

use datafusion::catalog::TableProvider;
use trajcover_sources::table::FixedTable;
use trajcover_sources::{ServiceWindow, text};

use crate::args::kinds;
use crate::calls::ArgumentKind::{Clock, Day, Path};
use crate::calls::first_conflict;
use crate::functions::prelude::*;

/// The declaration of `read_gtfs`.
pub static READ_GTFS: Function = Function::new::<GtfsArgs>(Declaration {
    names: &["read_gtfs"],
    summary: "The stops of each stop pattern of GTFS feeds",
    positional: &["path"],
    example: ("'feed.zip'", &[]),
    operators: &[],
});

arguments! {
    struct GtfsArgs {
        /// A GTFS zip file or folder, or several.
        path: String = kinds::text(Path).required();
        /// Keep the runs of this service day.
        date: Option<String> = kinds::text(Day), setter(&str);
        /// Keep the runs that leave at this time or later.
        from_time: Option<String> = kinds::text(Clock), setter(&str);
        /// Keep the runs that leave before this time.
        to_time: Option<String> = kinds::text(Clock), setter(&str);
    }
}

impl Query {
    /// `read_gtfs`: a row for each stop of each stop pattern of the feeds at `path`.
    pub async fn read_gtfs(&self, context: &SessionContext, path: &str) -> Result<DataFrame> {
        self.clone()
            .set("path", path)
            .call(context, &READ_GTFS)
            .await
    }
}

impl GtfsArgs {
    fn window(&self) -> ServiceWindow {
        ServiceWindow {
            day: self.date.as_deref().and_then(ServiceWindow::parse_day),
            from: self
                .from_time
                .as_deref()
                .and_then(ServiceWindow::parse_time),
            to: self.to_time.as_deref().and_then(ServiceWindow::parse_time),
        }
    }

    fn table(&self) -> FixedTable {
        FixedTable::gtfs(self.path.clone(), self.window())
    }
}

#[async_trait]
impl TableFunction for GtfsArgs {
    fn check(&self) -> Result<(), Message> {
        let ServiceWindow { from, to, .. } = self.window();
        first_conflict([(
            to.is_some_and(|to| to <= from.unwrap_or(0)),
            text!(
                "{} must be later than {}.",
                argument("to_time"),
                argument("from_time")
            ),
            text!(
                "A service day goes on past midnight, so write 2 in the next morning as '26:00'."
            ),
        )])
    }

    fn columns(&self) -> Columns {
        Columns::Fixed(self.table().schema())
    }

    async fn plan(&self, scan: Scan<'_>) -> Result<Arc<dyn ExecutionPlan>> {
        scan.of_table(&self.table()).await
    }

    fn as_input(&self) -> DirectInput {
        DirectInput::Files(self.table())
    }
}
