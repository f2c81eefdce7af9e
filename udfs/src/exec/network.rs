//! The routes of a query, made ready to serve.

use std::hash::{Hash, Hasher};
use std::sync::Arc;

use datafusion::error::Result;
use datafusion::execution::TaskContext;
use datafusion::execution::memory_pool::{MemoryConsumer, MemoryReservation};
use datafusion::physical_plan::{ExecutionPlan, execute_stream};
use futures::TryStreamExt;
use tqtree::{CancelToken, Links, Reach, Routes, Transfers};

use super::message::RouteList;
use super::partial::Partial;
use super::{Goal, Question};
use crate::cpu;
use crate::index::reserve;

/// Some routes that run, with what a rider can do on them.
#[derive(Debug)]
pub(super) struct Service {
    pub reach: Reach,
    pub links: Option<Arc<Links>>,
}

impl Question {
    /// The changes between routes that are allowed, if they are limited.
    pub(super) fn links(&self, routes: &Routes, cancel: &CancelToken) -> Result<Option<Arc<Links>>> {
        let links = (self.transfers == Transfers::One).then(|| Links::new(routes, self.transfer_radius, cancel));
        Ok(links.transpose().map_err(|error| self.fail(error))?.map(Arc::new))
    }

    pub(super) fn bytes_of_links(&self, routes: &Routes) -> usize {
        if self.transfers == Transfers::One { Links::bytes_for(routes.len()) } else { 0 }
    }

    pub(super) fn reach(&self, routes: Arc<Routes>) -> Result<Reach> {
        Ok(Reach::new(routes, self.radius).map_err(|error| self.fail(error))?.directed(self.directed))
    }

    /// The service of those of `routes` whose ids are `chosen`.
    pub(super) fn service_of(&self, routes: &Routes, chosen: &[String], cancel: &CancelToken) -> Result<Service> {
        let chosen: rustc_hash::FxHashSet<&str> = chosen.iter().map(String::as_str).collect();
        let routes = Arc::new(routes.filter(|id| chosen.contains(id)));
        Ok(Service { links: self.links(&routes, cancel)?, reach: self.reach(routes)? })
    }
}

#[derive(Debug)]
pub(super) struct Network {
    pub list: RouteList,
    pub service: Service,
    pub fingerprint: u64,
    _reservation: MemoryReservation,
}

impl Network {
    pub(super) async fn read(
        partial: Arc<Partial>,
        plan: Arc<dyn ExecutionPlan>,
        context: Arc<TaskContext>,
    ) -> Result<Arc<Self>> {
        /// What a stop takes as it is decoded, in the routes, and in each thread's tables.
        const BYTES_PER_ROW: usize = 160;
        let reservation = MemoryConsumer::new("the routes").register(context.memory_pool());
        let (mut stream, mut batches) = (execute_stream(plan, Arc::clone(&context))?, Vec::new());
        while let Some(batch) = stream.try_next().await? {
            let bytes: usize =
                batch.columns().iter().filter_map(|column| column.to_data().get_slice_memory_size().ok()).sum();
            reserve(&context, &reservation, bytes + BYTES_PER_ROW * batch.num_rows())?;
            batches.push(batch);
        }
        let pool = Arc::clone(&context);
        let prepare = move |cancel: &CancelToken| {
            let (table, question) = (partial.routes.decode(&batches)?, &partial.question);
            let list = RouteList { routes: Arc::new(table.routes), costs: table.costs, tally: table.tally };
            let service = match &question.goal {
                Goal::Map { chosen } => question.service_of(&list.routes, chosen, cancel)?,
                Goal::Served { .. } => {
                    reserve(&pool, &reservation, question.bytes_of_links(&list.routes))?;
                    Service {
                        links: question.links(&list.routes, cancel)?,
                        reach: question.reach(Arc::clone(&list.routes))?,
                    }
                }
                _ => Service { links: None, reach: question.reach(Arc::clone(&list.routes))? },
            };
            let mut hasher = twox_hash::XxHash3_64::new();
            (list.routes.ids(), list.routes.stops().len()).hash(&mut hasher);
            Ok(Arc::new(Self { list, service, fingerprint: hasher.finish(), _reservation: reservation }))
        };
        cpu::run(&context, prepare).await
    }
}
