//! One round: trees that are in memory together, and the partial results that they give.

use std::collections::BTreeMap;
use std::sync::Arc;

use datafusion::error::Result;
use datafusion::execution::memory_pool::MemoryReservation;
use rayon::prelude::*;
use tqtree::{Amount, CancelToken, Error, Point, Reach, Stats, Tree, Trips, top_k};

use super::grid::Grid;
use super::message::{Message, Nearness, Region};
use super::network::Network;
use super::{Goal, Question};
use crate::index::HeldTree;

/// Trees with their regions.
pub(super) struct Trees {
    pub list: Vec<(Region, Arc<HeldTree>)>,
    /// Covers those that have no reservation of their own, and the work on all.
    pub _reservation: MemoryReservation,
}

/// What a round found.
#[derive(Default)]
pub(super) struct Outcome {
    pub messages: Vec<Message>,
    pub stats: Stats,
    /// Whether any trip is known to be served.
    pub serves: bool,
}

impl Question {
    /// The name under which a region's trips are answered.
    pub(super) fn group(&self, region: &Region) -> Region {
        region.clone().filter(|_| self.per_region)
    }

    /// About the memory that answering takes for this many trips and points, besides their trees.
    pub(super) fn bytes_to_answer(&self, trips: usize, points: usize) -> usize {
        let items = if self.spec.model == tqtree::Model::Endpoints { trips } else { points };
        if matches!(self.goal, Goal::TopK { .. }) { 0 } else { 64 * items }
    }
}

impl Trees {
    /// Builds a tree for each region, in parallel.
    pub(super) fn build(
        question: &Question,
        regions: BTreeMap<Region, Trips>,
        reservation: MemoryReservation,
        cancel: &CancelToken,
    ) -> Result<Self> {
        let build = |(region, trips): (Region, Trips)| {
            let tree = Tree::build(Arc::new(trips), question.spec, cancel).map_err(|error| question.fail(error))?;
            Ok((region, Arc::new(HeldTree::new(tree, reservation.new_empty()))))
        };
        Ok(Self { list: regions.into_par_iter().map(build).collect::<Result<_>>()?, _reservation: reservation })
    }

    pub(super) fn all(&self) -> Vec<&Tree> {
        self.list.iter().map(|(_, tree)| &***tree).collect()
    }

    /// The partial results for top-k, coverage or the map. Routes may be pruned only if these are `all` the trips.
    pub(super) fn answer(
        &self,
        question: &Question,
        network: &Network,
        all: bool,
        cancel: &CancelToken,
    ) -> Result<Outcome, Error> {
        let (reach, mut groups) = (&network.service.reach, BTreeMap::<Region, Vec<&Tree>>::new());
        self.list.iter().for_each(|(region, tree)| groups.entry(question.group(region)).or_default().push(tree));
        let one = |message, stats, serves| Outcome { messages: vec![message], stats, serves };
        let outcomes: Vec<Outcome> = match question.goal {
            Goal::TopK { k } => {
                let rank = |(region, trees): (Region, Vec<&Tree>)| {
                    let mut ranking = top_k(&trees, reach, k.filter(|_| all), cancel)?;
                    ranking.routes.retain(|route| route.1 > Amount::ZERO);
                    ranking.routes.shrink_to_fit();
                    let serves = !ranking.routes.is_empty();
                    Ok(one(Message::Services(region, ranking.routes), ranking.stats, serves))
                };
                groups.into_par_iter().map(rank).collect::<Result<_, Error>>()?
            }
            Goal::Coverage { .. } => {
                let classify = |(region, tree): &(Region, Arc<HeldTree>)| {
                    let (part, stats) = tree.demand(reach, question.transfers, cancel)?;
                    let serves = !part.is_empty();
                    Ok(one(Message::Demand(question.group(region), part), stats, serves))
                };
                self.list.par_iter().map(classify).collect::<Result<_, Error>>()?
            }
            _ => {
                let grid = Grid::of(&self.all(), question, &network.list.routes, &network.service, cancel)?;
                vec![one(Message::Grid(grid), Stats::default(), true)]
            }
        };
        Ok(outcomes.into_iter().fold(Outcome::default(), |mut sum, outcome| {
            sum.messages.extend(outcome.messages);
            sum.stats += outcome.stats;
            sum.serves |= outcome.serves;
            sum
        }))
    }

    /// Whether any point is near a stop, or would be with its axes swapped.
    pub(super) fn nearness(&self, reach: &Reach, cancel: &CancelToken) -> Result<Nearness, Error> {
        let mut nearness = Nearness::Apart;
        for points in self.list.iter().flat_map(|(_, tree)| tree.trips().all_points().chunks(1 << 16)) {
            if reach.serves_any(points.iter().copied(), cancel)? {
                return Ok(Nearness::Near);
            }
            let swapped = points.iter().map(|point| Point::new(point.lat, point.lon));
            if nearness == Nearness::Apart && reach.serves_any(swapped, cancel)? {
                nearness = Nearness::IfSwapped;
            }
        }
        Ok(nearness)
    }
}
