//! Routes with the walks to their stops and between them, in straight lines or on streets.

use std::sync::Arc;

use datafusion::error::Result;
use datafusion::execution::TaskContext;
use rustc_hash::FxHashMap;
use tqtree::{CancelToken, Links, Reach, Routes, Transfers};

use super::question::QuerySpec;
use super::streets::Streets;

/// Some routes that run, with what a rider can do on them.
#[derive(Debug)]
pub(super) struct RunningRoutes {
    pub reach: Reach,
    pub links: Option<Arc<Links>>,
    /// For a report, each route's place in the plan.
    pub steps: Vec<u32>,
    /// For a report where changes are free, the routes that do meet.
    pub meetings: Option<Links>,
    /// For a report on streets, the same routes with every walk a straight line.
    pub straight: Option<Box<RunningRoutes>>,
}

/// Measures walks as a question asks. It runs on the current rayon pool.
#[derive(Clone, Copy)]
pub(super) struct Walker<'a> {
    pub question: &'a QuerySpec,
    pub streets: Option<&'a Streets>,
    pub context: &'a TaskContext,
    pub cancel: &'a CancelToken,
}

impl Walker<'_> {
    fn within(self, routes: &Arc<Routes>, radius: f64, worth_keeping: bool) -> Result<Reach> {
        let question = self.question;
        let reach = Reach::new(Arc::clone(routes), radius).map_err(|error| question.fail(error))?;
        let Some(streets) = self.streets else {
            return Ok(reach);
        };
        let from = (routes.stops(), radius);
        let walks = streets.walks(from, worth_keeping, question, self.context, self.cancel)?;
        Ok(reach.walking(walks))
    }

    /// What all of a query's routes serve.
    pub(super) fn reach(self, routes: &Arc<Routes>) -> Result<Reach> {
        let reach = self.within(routes, self.question.radius, true)?;
        Ok(reach.directed(self.question.directed))
    }

    /// The changes between routes that are allowed, if they are limited.
    pub(super) fn links(self, routes: &Arc<Routes>) -> Result<Option<Arc<Links>>> {
        let is_limited = self.question.transfers == Transfers::One;
        is_limited
            .then(|| self.meetings(routes).map(Arc::new))
            .transpose()
    }

    fn meetings(self, routes: &Arc<Routes>) -> Result<Links> {
        let reach = self.within(routes, self.question.transfer_radius, false)?;
        Links::new(&reach, self.cancel).map_err(|error| self.question.fail(error))
    }

    /// The service of those of `routes` whose ids are `chosen`, in a plan of that order.
    pub(super) fn service_of(self, routes: &Routes, chosen: &[String]) -> Result<RunningRoutes> {
        /// The pairs of more routes are not looked at.
        const MOST_TO_MEET: usize = 2000;
        let steps = chosen.iter().enumerate().rev();
        let steps: FxHashMap<&str, u32> = steps.map(|(step, id)| (&**id, step as u32)).collect();
        let running = Arc::new(routes.filter(|id| steps.contains_key(id)));
        let straight = Self {
            streets: None,
            ..self
        };
        let straight = self.streets.map(|_| straight.service_of(&running, chosen));
        let may_not_meet =
            self.question.transfers == Transfers::Any && running.len() <= MOST_TO_MEET;
        Ok(RunningRoutes {
            reach: (self.within(&running, self.question.radius, false)?)
                .directed(self.question.directed),
            links: self.links(&running)?,
            steps: running.ids().iter().map(|id| steps[&**id]).collect(),
            meetings: may_not_meet.then(|| self.meetings(&running)).transpose()?,
            straight: straight.transpose()?.map(Box::new),
        })
    }
}
