//! The routes of a query, made ready to serve.

use std::hash::{Hash, Hasher};
use std::sync::{Arc, OnceLock};

use datafusion::error::Result;
use datafusion::execution::TaskContext;
use datafusion::execution::memory_pool::{MemoryConsumer, MemoryReservation};
use datafusion::physical_plan::ExecutionPlan;
use serde::{Deserialize, Serialize};
use tqtree::coverage::wants_items;
use tqtree::{CancelToken, Links, Reach, Routes, TraceScanner, Transfers};

use super::question::{QueryGoal, QuerySpec};
use super::recent::RecentTables;
use crate::cpu;
use crate::input::{DecodedTables, InputPlace, ReadTally, TableDecoder, collect_whole};
use crate::memory::reserve;

/// The candidate routes, and how the tables that are held whole were read.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub(super) struct RouteList {
    #[serde(with = "crate::shared")]
    pub routes: Arc<Routes>,
    pub costs: Option<Vec<f64>>,
    pub tallies: Vec<(InputPlace, ReadTally)>,
}

/// Some routes that run, with what a rider can do on them.
#[derive(Debug)]
pub(super) struct RunningRoutes {
    pub reach: Reach,
    pub links: Option<Arc<Links>>,
}

impl QuerySpec {
    /// The changes between routes that are allowed, if they are limited.
    pub(super) fn links(
        &self,
        routes: &Routes,
        cancel: &CancelToken,
    ) -> Result<Option<Arc<Links>>> {
        let links = (self.transfers == Transfers::One)
            .then(|| Links::new(routes, self.transfer_radius, cancel));
        Ok(links
            .transpose()
            .map_err(|error| self.fail(error))?
            .map(Arc::new))
    }

    pub(super) fn bytes_of_links(&self, routes: &Routes) -> usize {
        if self.transfers == Transfers::One {
            Links::bytes_for(routes.len())
        } else {
            0
        }
    }

    pub(super) fn reach(&self, routes: Arc<Routes>) -> Result<Reach> {
        Ok(Reach::new(routes, self.radius)
            .map_err(|error| self.fail(error))?
            .directed(self.directed))
    }

    /// The service of those of `routes` whose ids are `chosen`.
    pub(super) fn service_of(
        &self,
        routes: &Routes,
        chosen: &[String],
        cancel: &CancelToken,
    ) -> Result<RunningRoutes> {
        let chosen: rustc_hash::FxHashSet<&str> = chosen.iter().map(String::as_str).collect();
        let routes = Arc::new(routes.filter(|id| chosen.contains(id)));
        Ok(RunningRoutes {
            links: self.links(&routes, cancel)?,
            reach: self.reach(routes)?,
        })
    }
}

#[derive(Debug)]
pub(super) struct RouteNetwork {
    pub list: RouteList,
    pub service: RunningRoutes,
    pub fingerprint: u64,
    /// Whether coverage needs the trips' items instead of their classes.
    pub wants_items: bool,
    scanner: OnceLock<TraceScanner>,
    _reservation: MemoryReservation,
}

impl RouteNetwork {
    pub(super) fn scanner(&self) -> &TraceScanner {
        (self.scanner).get_or_init(|| TraceScanner::new(&self.service.reach))
    }

    /// Reads each of the tables that a query holds whole from its plan. A query `of_index` is
    /// likely to be followed by others.
    pub(super) async fn read(
        question: QuerySpec,
        tables: Vec<(TableDecoder, Arc<dyn ExecutionPlan>)>,
        of_index: bool,
        context: Arc<TaskContext>,
    ) -> Result<Arc<Self>> {
        let names: Vec<_> = tables
            .iter()
            .map(|(decoder, _)| decoder.place().argument.as_str())
            .collect();
        let consumer = MemoryConsumer::new(format!("the {}", names.join(" and ")));
        let reservation = consumer.register(context.memory_pool());
        let mut collected = Vec::new();
        for (decoder, plan) in tables {
            let batches = collect_whole(&decoder, plan, &context, &reservation).await?;
            collected.push((decoder, batches));
        }
        let pool = Arc::clone(&context);
        let prepare = move |cancel: &CancelToken| {
            let DecodedTables {
                routes,
                costs,
                tallies,
            } = match of_index {
                true => RecentTables::decode(&pool, collected)?,
                false => DecodedTables::new(&collected)?,
            };
            let list = RouteList {
                routes,
                costs,
                tallies,
            };
            let service = match &question.goal {
                QueryGoal::Map { chosen } => question.service_of(&list.routes, chosen, cancel)?,
                QueryGoal::Served { .. } => {
                    reserve(&pool, &reservation, question.bytes_of_links(&list.routes))?;
                    RunningRoutes {
                        links: question.links(&list.routes, cancel)?,
                        reach: question.reach(Arc::clone(&list.routes))?,
                    }
                }
                _ => RunningRoutes {
                    links: None,
                    reach: question.reach(Arc::clone(&list.routes))?,
                },
            };
            let wants_items = match &question.goal {
                QueryGoal::Coverage { options, .. } => wants_items(&service.reach, options),
                _ => false,
            };
            let mut hasher = twox_hash::XxHash3_64::new();
            (list.routes.ids(), list.routes.stops().len()).hash(&mut hasher);
            Ok(Arc::new(Self {
                list,
                service,
                fingerprint: hasher.finish(),
                wants_items,
                scanner: OnceLock::new(),
                _reservation: reservation,
            }))
        };
        cpu::run(&context, prepare).await
    }
}
