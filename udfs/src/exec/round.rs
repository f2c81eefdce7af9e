//! One round: the partial results that some trees give.

use std::collections::BTreeMap;
use std::sync::Arc;

use rayon::prelude::*;
use tqtree::{Amount, CancelToken, Error, ItemDemand, Stats, Tree, top_k};

use super::grid::PartialGrid;
use super::message::PartialResult;
use super::network::RouteNetwork;
use super::question::{QueryGoal, QuerySpec, Region};
use super::trees::RoundTrees;
use crate::index::HeldTree;

/// What a round found.
#[derive(Default)]
pub(super) struct RoundResults {
    pub messages: Vec<PartialResult>,
    pub stats: Stats,
    /// Whether any trip is known to be served.
    pub serves: bool,
}

impl std::iter::Sum for RoundResults {
    fn sum<I: Iterator<Item = Self>>(parts: I) -> Self {
        parts.fold(Self::default(), |mut sum, part| {
            sum.messages.extend(part.messages);
            sum.stats += part.stats;
            sum.serves |= part.serves;
            sum
        })
    }
}

/// The partial results for top-k, coverage or the map. Routes may be pruned only if these are `all`
/// the trips.
pub(super) fn answer(
    trees: &RoundTrees,
    question: &QuerySpec,
    network: &RouteNetwork,
    all: bool,
    cancel: &CancelToken,
) -> Result<RoundResults, Error> {
    let reach = &network.service.reach;
    let mut groups = BTreeMap::<Region, Vec<&Tree>>::new();
    trees
        .list
        .iter()
        .for_each(|(region, tree)| groups.entry(question.group(region)).or_default().push(tree));
    let one = |message, stats, serves| RoundResults {
        messages: vec![message],
        stats,
        serves,
    };
    let outcomes: Vec<RoundResults> = match question.goal {
        QueryGoal::TopK { k } => {
            let rank = |(region, trees): (Region, Vec<&Tree>)| {
                let mut ranking = top_k(&trees, reach, k.filter(|_| all), cancel)?;
                ranking.routes.retain(|route| route.1 > Amount::ZERO);
                ranking.routes.shrink_to_fit();
                let serves = !ranking.routes.is_empty();
                Ok(one(
                    PartialResult::Services(region, ranking.routes),
                    ranking.stats,
                    serves,
                ))
            };
            groups
                .into_par_iter()
                .map(rank)
                .collect::<Result<_, Error>>()?
        }
        QueryGoal::Coverage { .. } if network.wants_items => {
            let items = |(region, tree): &(Region, Arc<HeldTree>)| {
                let items = ItemDemand::of(tree.trips(), question.spec.model)?;
                let message = PartialResult::Items(question.group(region), items);
                Ok(one(message, Stats::default(), false))
            };
            (trees.list.par_iter().map(items)).collect::<Result<_, Error>>()?
        }
        QueryGoal::Coverage { .. } => {
            let classify = |(region, tree): &(Region, Arc<HeldTree>)| {
                let (part, stats) = tree.demand(reach, question.transfers, cancel)?;
                let serves = !part.is_empty();
                Ok(one(
                    PartialResult::Demand(question.group(region), part),
                    stats,
                    serves,
                ))
            };
            trees
                .list
                .par_iter()
                .map(classify)
                .collect::<Result<_, Error>>()?
        }
        _ => {
            let grid = PartialGrid::of(
                &trees.all(),
                question,
                &network.list.routes,
                &network.service,
                cancel,
            )?;
            vec![one(PartialResult::Grid(grid), Stats::default(), true)]
        }
    };
    Ok(outcomes.into_iter().sum())
}
