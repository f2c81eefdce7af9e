//! DataFusion's own tables over folders, which by default keep their first listing for good.

use datafusion::catalog::Session;
use datafusion::common::tree_node::TreeNodeRecursion;
use datafusion::datasource::listing::ListingTable;
use datafusion::datasource::source_as_provider;
use datafusion::error::Result;
use datafusion::execution::cache::TableScopedPath;
use datafusion::logical_expr::LogicalPlan;

/// Makes the external tables of `plan` list their files again, unless the session has chosen how
/// long a listing lasts.
pub fn forget_listings(state: &dyn Session, plan: &LogicalPlan) -> Result<()> {
    let cache = state.runtime_env().cache_manager.get_list_files_cache();
    let Some(cache) = cache.filter(|cache| cache.cache_ttl().is_none()) else {
        return Ok(());
    };
    let forget = |node: &LogicalPlan| {
        let LogicalPlan::TableScan(scan) = node else {
            return Ok(TreeNodeRecursion::Continue);
        };
        if let Some(view) = scan.source.get_logical_plan() {
            forget_listings(state, &view)?;
        }
        let table = source_as_provider(&scan.source).ok();
        let listing = table
            .as_ref()
            .and_then(|table| table.downcast_ref::<ListingTable>());
        for url in listing.into_iter().flat_map(ListingTable::table_paths) {
            cache.remove(&TableScopedPath {
                table: url.get_table_ref().clone(),
                path: url.prefix().clone(),
            });
        }
        Ok(TreeNodeRecursion::Continue)
    };
    plan.apply_with_subqueries(forget).map(drop)
}
