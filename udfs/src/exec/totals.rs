//! Partial results, added up.

use std::collections::BTreeMap;

use datafusion::error::Result;
use datafusion::execution::TaskContext;
use datafusion::execution::memory_pool::MemoryReservation;
use rustc_hash::FxHashMap;
use tqtree::{Amount, DemandBuilder, DemandPart, ItemDemand};

use super::grid::PartialGrid;
use super::question::Region;
use super::trees::RoundTrees;
use crate::cpu;
use crate::memory::{reservation, reserve};

/// All that is known of the trips that one answer is for.
#[derive(Default)]
pub(super) struct RegionTotals {
    pub weight: Amount,
    pub services: FxHashMap<u32, Amount>,
    pub demand: Option<Box<DemandBuilder>>,
    pub items: Option<ItemDemand>,
}

/// The sum of all partial results.
pub(super) struct MergedTotals {
    pub groups: BTreeMap<Region, RegionTotals>,
    pub grid: PartialGrid,
    pub trees: Option<RoundTrees>,
    pub reservation: MemoryReservation,
}

impl MergedTotals {
    /// Nothing yet. Unless there is an answer `per_region`, there is one even without trips.
    pub(super) fn new(context: &TaskContext, per_region: bool) -> Self {
        let whole = (!per_region).then(|| (None, RegionTotals::default()));
        Self {
            groups: whole.into_iter().collect(),
            grid: PartialGrid::default(),
            trees: None,
            reservation: reservation(context, "the merged results of a query"),
        }
    }

    pub(super) async fn add_demand(
        &mut self,
        context: &TaskContext,
        region: Region,
        part: DemandPart,
    ) -> Result<()> {
        let slot = &mut self.groups.entry(region).or_default().demand;
        let before = slot.as_ref().map_or(0, |demand| demand.bytes());
        let mut demand = slot.take().unwrap_or_default();
        let peak = demand.bytes_to_add(&part);
        let add = move || {
            demand.add(part);
            (demand.bytes(), demand)
        };
        *slot = Some(grow(context, &self.reservation, before, peak, add).await?);
        Ok(())
    }

    pub(super) async fn add_items(
        &mut self,
        context: &TaskContext,
        region: Region,
        part: ItemDemand,
    ) -> Result<()> {
        let slot = &mut self.groups.entry(region).or_default().items;
        let mut items = slot.take().unwrap_or_default();
        let before = items.bytes();
        let peak = before + 2 * part.bytes();
        let add = move || {
            items.add(part);
            (items.bytes(), items)
        };
        *slot = Some(grow(context, &self.reservation, before, peak, add).await?);
        Ok(())
    }
}

/// Runs `add`, which takes up to `peak` more bytes, on a value that held `before`. The reservation
/// then covers the bytes that `add` gives with the value.
async fn grow<T: Send + 'static>(
    context: &TaskContext,
    reservation: &MemoryReservation,
    before: usize,
    peak: usize,
    add: impl FnOnce() -> (usize, T) + Send + 'static,
) -> Result<T> {
    reserve(context, reservation, peak)?;
    let (after, value) = cpu::run(context, move |_| Ok(add())).await?;
    reservation.resize(reservation.size() - peak - before + after);
    Ok(value)
}
