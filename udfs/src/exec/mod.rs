//! The physical operators.
//!
//! A query is two of them. The *partial* one sorts its share of the trips into regions, builds a tree for each, and
//! emits small results that merge by addition. The *final* one merges those and writes the answer. Trips that do not
//! fit in memory at once are worked off in rounds, each of which is just another partial result.

mod answer;
mod grid;
mod intake;
mod merge;
mod message;
mod network;
mod operator;
mod partial;
mod question;
mod round;
mod sample;
mod served;

use std::sync::Arc;

use datafusion::catalog::Session;
use datafusion::error::Result;
use datafusion::physical_plan::ExecutionPlan;
pub use grid::DemandGrid;
pub use operator::{Step, TqExec};
pub(crate) use partial::TripSource;
pub(crate) use question::{Goal, Question};
pub(crate) use sample::Sample;

use self::operator::Kind;
use self::partial::Partial;
use crate::input::RoutesInput;

/// A `SessionConfig` extension that plans partial operators with a partition for each of their input's.
///
/// A cluster needs that. In one process, one partition that uses all threads builds fewer trees and prunes routes.
#[derive(Debug)]
pub struct Distributed;

pub(crate) fn query(
    state: &dyn Session,
    question: Question,
    (trips, trips_plan): (TripSource, Option<Arc<dyn ExecutionPlan>>),
    routes: RoutesInput,
) -> Result<Arc<dyn ExecutionPlan>> {
    let spread = state.config().get_extension::<Distributed>().map(|_| state.config().target_partitions());
    let places = [trips.place(), routes.decoder.place().to_owned()];
    let partial = Partial { question: question.clone(), trips, routes: routes.decoder, spread };
    let children = [routes.plan].into_iter().chain(trips_plan).collect();
    let partial = Arc::new(TqExec::new(Step(Kind::Partial(Box::new(partial))), children)?);
    Ok(Arc::new(TqExec::new(Step(Kind::Final(Box::new(merge::Final { question, places }))), vec![partial])?))
}

pub(crate) fn sample(state: &dyn Session, sample: Sample) -> Result<Arc<dyn ExecutionPlan>> {
    let partitions = sample.partitions(state.config().target_partitions());
    Ok(Arc::new(TqExec::new(Step(Kind::Sample { sample, partitions }), Vec::new())?))
}
