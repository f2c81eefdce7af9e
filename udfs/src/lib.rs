//! DataFusion table functions that rank and choose transit routes by the trips that they serve.
//!
//! [`register`] adds them to a session for use in SQL. [`Query`] asks the same questions of
//! DataFrames.

mod api;
mod args;
mod calls;
mod catalog;
mod codec;
mod cpu;
mod error;
mod exec;
mod functions;
mod index;
mod input;
#[doc(hidden)]
pub mod internal;
mod network;
mod operator;
mod output;
mod producer;
mod progress;
mod query_spec;
mod shared;
mod spelling;
mod sql;
mod task;
mod wire;

use std::sync::Arc;

pub use api::{Input, Query};
use datafusion::error::Result;
use datafusion::optimizer::AnalyzerRule;
use datafusion::prelude::SessionContext;
pub use sql::sql;
pub use tqtree::coverage::Method;
pub use tqtree::{IndexKind, Layout, Model, Transfers};
use trajcover_sources::memory;
pub use trajcover_sources::notice::Notice;
use trajcover_sources::notice::Notifier;

/// Adds the table functions and UDFs to `context`. Its own planners, functions and settings stay as
/// they are.
///
/// ```
/// # mod trajcover { pub use {::datafusion, ::trajcover_udfs::*}; }
/// # #[tokio::main(flavor = "current_thread")]
/// # async fn main() -> trajcover::datafusion::error::Result<()> {
/// let ctx = trajcover::datafusion::prelude::SessionContext::new();
/// trajcover::register(&ctx)?;
///
/// let sql = "SELECT * FROM top_k_routes(sample_trips(500), sample_routes(9), k => 3, radius => 400)";
/// assert_eq!(ctx.sql(sql).await?.count().await?, 3);
/// # Ok(())
/// # }
/// ```
pub fn register(context: &SessionContext) -> Result<()> {
    index::install(context.state_ref().write().config_mut());
    network::RecentRoutes::install(context.state_ref().write().config_mut());
    network::StreetCache::install(context.state_ref().write().config_mut());
    context.register_relation_planner(Arc::new(sql::CallPlanner::default()))?;
    context.register_udtf(sql::TableLookup::NAME, Arc::new(sql::TableLookup));
    context.register_udtf(sql::FunctionLookup::NAME, Arc::new(sql::FunctionLookup));
    context.register_udtf(sql::LocalFilesLookup::NAME, Arc::new(sql::LocalFilesLookup));
    let rules: [Arc<dyn AnalyzerRule + Send + Sync>; _] =
        [Arc::new(calls::BindCallsRule), Arc::new(sql::OneCrsRule)];
    for rule in rules {
        if context
            .state_ref()
            .read()
            .analyzer()
            .rules
            .iter()
            .all(|known| known.name() != rule.name())
        {
            context.add_analyzer_rule(rule);
        }
    }
    sql::WritesFirstRule::install(context);
    if !input::OffsetOnSortRule::is_among(context.state_ref().read().optimizers()) {
        context.add_optimizer_rule(Arc::new(input::OffsetOnSortRule));
    }
    functions::udfs::scalar_functions()
        .into_iter()
        .for_each(|function| context.register_udf(function));
    functions::udfs::aggregate_functions()
        .into_iter()
        .for_each(|function| context.register_udaf(function));
    Ok(())
}

/// Hands the warnings and counts of the statements that `context` plans from now on to `listener`.
///
/// It takes the place of any earlier listener. Without one, warnings go to the `log` crate. It is
/// called on the thread where a notice arises, so it should not block.
///
/// ```
/// # mod trajcover { pub use {::datafusion, ::trajcover_udfs::*}; }
/// # #[tokio::main(flavor = "current_thread")]
/// # async fn main() -> trajcover::datafusion::error::Result<()> {
/// use trajcover::Notice;
///
/// let ctx = trajcover::datafusion::prelude::SessionContext::new();
/// trajcover::register(&ctx)?;
/// let (sender, notices) = std::sync::mpsc::channel();
/// trajcover::on_notice(&ctx, move |notice| drop(sender.send(notice.clone())));
///
/// let sql = "SELECT * FROM top_k_routes(sample_trips(500), sample_routes(9), radius => 400)";
/// ctx.sql(sql).await?.collect().await?;
/// let Ok(Notice::Counts(counts)) = notices.try_recv() else { panic!("no counts") };
/// assert_eq!(counts.table("trips").map(|trips| trips.usable), Some(500));
/// # Ok(())
/// # }
/// ```
pub fn on_notice(context: &SessionContext, listener: impl Fn(&Notice) + Send + Sync + 'static) {
    Notifier::new(listener).install(context.state_ref().write().config_mut());
}
