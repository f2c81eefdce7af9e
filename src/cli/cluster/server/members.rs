//! Ballista's record of the executors, with their free cores counted from the tasks that really
//! run.
//!
//! Ballista 55 takes cores from an executor when it hands out a task, and returns them when the
//! task reports. If the task's stage was rolled back meanwhile, because another executor died, they
//! are never returned, and the job may wait for them for ever.

use std::collections::{HashMap, HashSet};
use std::sync::Arc;

use async_trait::async_trait;
use ballista_core::JobId;
use ballista_core::error::Result;
use ballista_core::serde::protobuf::ExecutorHeartbeat;
use ballista_core::serde::scheduler::{ExecutorData, ExecutorMetadata};
use ballista_scheduler::cluster::memory::InMemoryClusterState;
use ballista_scheduler::cluster::{BoundTask, ClusterState, ClusterStateEventStream, ExecutorSlot};
use ballista_scheduler::config::TaskDistributionPolicy;
use ballista_scheduler::state::task_manager::JobInfoCache;
use tokio::sync::Mutex;

#[derive(Default)]
pub(super) struct Members {
    inner: InMemoryClusterState,
    /// The cores of each executor that `inner` takes to be in use.
    taken: Mutex<HashMap<String, u32>>,
}

async fn cores_in_use(jobs: &HashMap<JobId, JobInfoCache>) -> HashMap<String, u32> {
    let mut cores = HashMap::new();
    for job in jobs.values() {
        let graph = job.execution_graph.read().await;
        for task in graph.running_tasks() {
            *cores.entry(task.executor_id).or_default() +=
                graph.task_vcores(task.stage_id, task.task_id).unwrap_or(0);
        }
    }
    cores
}

#[async_trait]
impl ClusterState for Members {
    async fn bind_schedulable_tasks(
        &self,
        distribution: TaskDistributionPolicy,
        jobs: Arc<HashMap<JobId, JobInfoCache>>,
        executors: Option<HashSet<String>>,
    ) -> Result<Vec<BoundTask>> {
        let mut taken = self.taken.lock().await;
        let in_use = cores_in_use(&jobs).await;
        let mut freed = Vec::new();
        taken.retain(|executor, cores| {
            let idle = cores.saturating_sub(in_use.get(executor).copied().unwrap_or(0));
            freed.push((executor.clone(), idle));
            *cores -= idle;
            *cores > 0
        });
        self.inner.unbind_tasks(freed).await?;
        let tasks = self
            .inner
            .bind_schedulable_tasks(distribution, jobs, executors)
            .await?;
        tasks.iter().for_each(|(executor, task)| {
            *taken.entry(executor.clone()).or_default() += task.vcores_consumed
        });
        Ok(tasks)
    }

    /// The cores are returned before tasks are next handed out.
    async fn unbind_tasks(&self, _: Vec<ExecutorSlot>) -> Result<()> {
        Ok(())
    }

    async fn register_executor(
        &self,
        metadata: ExecutorMetadata,
        cores: ExecutorData,
    ) -> Result<()> {
        self.inner.register_executor(metadata, cores).await
    }

    async fn save_executor_metadata(&self, metadata: ExecutorMetadata) -> Result<()> {
        self.inner.save_executor_metadata(metadata).await
    }

    async fn get_executor_metadata(&self, id: &str) -> Result<ExecutorMetadata> {
        self.inner.get_executor_metadata(id).await
    }

    async fn registered_executor_metadata(&self) -> Vec<ExecutorMetadata> {
        self.inner.registered_executor_metadata().await
    }

    async fn save_executor_heartbeat(&self, heartbeat: ExecutorHeartbeat) -> Result<()> {
        self.inner.save_executor_heartbeat(heartbeat).await
    }

    async fn remove_executor(&self, id: &str) -> Result<()> {
        self.taken.lock().await.remove(id);
        self.inner.remove_executor(id).await
    }

    fn executor_heartbeats(&self) -> HashMap<String, ExecutorHeartbeat> {
        self.inner.executor_heartbeats()
    }

    fn get_executor_heartbeat(&self, id: &str) -> Option<ExecutorHeartbeat> {
        self.inner.get_executor_heartbeat(id)
    }

    async fn cluster_state_events(&self) -> Result<ClusterStateEventStream> {
        self.inner.cluster_state_events().await
    }
}
