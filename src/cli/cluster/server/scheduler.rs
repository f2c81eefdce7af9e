//! `trajcover scheduler`.

use std::sync::Arc;

use ballista_core::serde::protobuf::executor_status::Status;
use ballista_core::utils::default_config_producer;
use ballista_scheduler::SessionBuilder;
use ballista_scheduler::cluster::memory::InMemoryJobState;
use ballista_scheduler::cluster::{BallistaCluster, ClusterState};
use ballista_scheduler::config::{SchedulerConfig, TaskDistributionPolicy};
use ballista_scheduler::scheduler_process::{create_scheduler, start_grpc_service_with_listener};
use datafusion::common::exec_err;
use datafusion::error::Result;
use datafusion::execution::runtime_env::RuntimeEnvBuilder;
use datafusion::prelude::SessionConfig;
use datafusion_proto::protobuf::{LogicalPlanNode, PhysicalPlanNode};
use futures::FutureExt;

use super::members::Members;
use crate::cli::address::SchedulerAddress;
use crate::cli::cluster::SchedulerArgs;
use crate::cli::cluster::protocol::{
    ClusterError, Codec, MAX_MESSAGE, Member, Purpose, Roster, VERSION,
};

/// How many heartbeats an executor may miss.
const HEARTBEATS: u64 = 4;
/// How long a result is kept for a client that neither finishes reading it nor says that it has
/// gone.
const RESULT_SECONDS: u64 = 60 * 60;

/// Serves until the process is ended.
pub(crate) async fn run_scheduler(args: &SchedulerArgs) -> Result<()> {
    let host = args.interface.announce()?;
    let (listener, port) = args.interface.listen(args.port).await?;
    let heartbeat_seconds = args.executor_timeout / HEARTBEATS;
    let config = SchedulerConfig {
        external_host: host.clone(),
        bind_port: port,
        task_distribution: TaskDistributionPolicy::RoundRobin,
        executor_timeout_seconds: args.executor_timeout,
        no_executors_grace_period_seconds: args.executor_timeout,
        expire_dead_executor_interval_seconds: heartbeat_seconds,
        finished_job_data_clean_up_interval_seconds: RESULT_SECONDS,
        grpc_server_max_decoding_message_size: MAX_MESSAGE,
        grpc_server_max_encoding_message_size: MAX_MESSAGE,
        grpc_client_max_message_size: MAX_MESSAGE,
        override_physical_codec: Some(Arc::new(Codec::default())),
        ..SchedulerConfig::default()
    };
    let members: Arc<dyn ClusterState> = Arc::new(Members::default());
    let sessions = sessions(Arc::clone(&members), heartbeat_seconds)?;
    let jobs = InMemoryJobState::new(
        config.scheduler_id.clone(),
        sessions,
        Arc::new(default_config_producer),
    );
    let cluster = BallistaCluster::new(members, Arc::new(jobs));
    let serve = async {
        let scheduler =
            create_scheduler::<LogicalPlanNode, PhysicalPlanNode>(cluster, Arc::new(config))
                .await?;
        log::info!(
            "the scheduler is listening on {}",
            SchedulerAddress { host, port }
        );
        start_grpc_service_with_listener(listener, scheduler).await
    };
    Ok(serve.await.map_err(|error| ClusterError::Stopped {
        role: "scheduler",
        cause: error.to_string(),
    })?)
}

/// Makes the session in which a job's plan is decoded, and answers greetings.
fn sessions(members: Arc<dyn ClusterState>, heartbeat_seconds: u64) -> Result<SessionBuilder> {
    let base = super::common::session(RuntimeEnvBuilder::new())?;
    Ok(Arc::new(move |config: SessionConfig| {
        if Purpose::of(&config) == Some(Purpose::Greeting) {
            let roster = Roster {
                version: VERSION.to_owned(),
                heartbeat_seconds,
                executors: active(members.as_ref()),
            };
            return exec_err!("{}", serde_json::json!(roster));
        }
        let mut state = base.clone();
        *state.config_mut() = config;
        Ok(state)
    }))
}

/// The executors that take tasks.
fn active(members: &dyn ClusterState) -> Vec<Member> {
    let member = |id: String| {
        // The state is in memory, so its future is ready.
        let executor = members.get_executor_metadata(&id).now_or_never()?.ok()?;
        let name = format!("{}:{}", executor.host, executor.port);
        Some(Member {
            id,
            name,
            cores: executor.specification.vcores as usize,
        })
    };
    (members.executor_heartbeats().into_values())
        .filter(|beat| {
            matches!(
                beat.status.as_ref().and_then(|state| state.status.as_ref()),
                Some(Status::Active(_))
            )
        })
        .filter_map(|beat| member(beat.executor_id))
        .collect()
}
