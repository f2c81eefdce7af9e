//! The streets of a query: read near its stops, searched from them, and kept for the next query.

mod cache;
mod graph;
mod read;
mod survey;

use std::sync::Arc;

use datafusion::error::Result;
use datafusion::execution::TaskContext;
use datafusion::physical_plan::ExecutionPlan;
use tqtree::Routes;
use trajcover_streets::Area;

pub(crate) use self::cache::StreetCache;
use self::graph::LoadedStreets;
pub(crate) use self::graph::Streets;
pub(crate) use self::read::read_streets;
pub(crate) use self::survey::{FarPoints, StreetSurvey, near};
use crate::cpu;
use crate::input::{ReadTally, StreetDecoder};

/// The streets for walks of up to `radius` from the stops of `routes`, and how they were read.
pub(super) async fn load(
    (decoder, plan): (StreetDecoder, Arc<dyn ExecutionPlan>),
    routes: Arc<Routes>,
    radius: f64,
    context: &Arc<TaskContext>,
) -> Result<(Streets, ReadTally)> {
    let cache = StreetCache::of(context);
    let around = move |_: &_| Ok(Arc::new(Area::around(routes.stops(), radius)));
    let area = cpu::run(context, around).await?;
    let suffices = |held: &Arc<LoadedStreets>| {
        held.decoder.reads_as(&decoder) && held.table.lines.suffice_for(&area)
    };
    if let Some(held) = cache.get().filter(suffices) {
        let tally = held.table.tally.clone();
        return Ok((Streets::new(held), tally));
    }
    let (table, reservation) = read::read_streets(&decoder, plan, area, context).await?;
    let tally = table.tally.clone();
    tally.check_usable(decoder.place())?;
    // Rows of a table or a subquery have no version, so only reading them shows that they are the
    // same.
    let is_same = |held: &Arc<LoadedStreets>| held.table.lines.are_same(&table.lines);
    if let Some(held) = cache
        .get()
        .filter(|held| !decoder.has_version() && is_same(held))
    {
        return Ok((Streets::new(held), tally));
    }
    cache.set(None);
    let shared = Arc::clone(context);
    let build =
        move |cancel: &_| LoadedStreets::build(decoder, table, reservation, &shared, cancel);
    let held = Arc::new(cpu::run(context, build).await?);
    cache.set(Some(Arc::clone(&held)));
    Ok((Streets::new(held), tally))
}
