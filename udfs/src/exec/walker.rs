//! Routes with the walks to their stops and between them, in straight lines or on streets.

use std::sync::Arc;

use datafusion::error::Result;
use datafusion::execution::TaskContext;
use tqtree::{CancelToken, Links, Reach, Routes, Transfers};

use super::question::QuerySpec;
use super::streets::Streets;

/// Some routes that run, with what a rider can do on them.
#[derive(Debug)]
pub(super) struct RunningRoutes {
    pub reach: Reach,
    pub links: Option<Arc<Links>>,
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
        let question = self.question;
        if question.transfers != Transfers::One {
            return Ok(None);
        }
        let links = Links::new(
            &self.within(routes, question.transfer_radius, false)?,
            self.cancel,
        );
        Ok(Some(Arc::new(links.map_err(|error| question.fail(error))?)))
    }

    /// The service of those of `routes` whose ids are `chosen`.
    pub(super) fn service_of(self, routes: &Routes, chosen: &[String]) -> Result<RunningRoutes> {
        let ids: rustc_hash::FxHashSet<&str> = chosen.iter().map(String::as_str).collect();
        let running = Arc::new(routes.filter(|id| ids.contains(id)));
        let straight = Self {
            streets: None,
            ..self
        };
        let straight = self.streets.map(|_| straight.service_of(&running, chosen));
        Ok(RunningRoutes {
            reach: (self.within(&running, self.question.radius, false)?)
                .directed(self.question.directed),
            links: self.links(&running)?,
            straight: straight.transpose()?.map(Box::new),
        })
    }
}
