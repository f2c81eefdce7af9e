//! A connection to the scheduler.

use std::time::Duration;

use ballista_core::config::BALLISTA_JOB_NAME;
use ballista_core::serde::protobuf::execute_query_params::Query;
use ballista_core::serde::protobuf::scheduler_grpc_client::SchedulerGrpcClient;
use ballista_core::serde::protobuf::{ExecuteQueryParams, ExecuteQueryResult, KeyValuePair};
use ballista_core::utils::{GrpcClientConfig, create_grpc_client_endpoint};
use ballista_core::version::insert_version_header;
use tonic::transport::Channel;
use tonic::{Code, Request, Status};

use super::constants::MAX_MESSAGE;
use super::error::{ClusterError, root_cause, task_message};
use super::purpose::Purpose;
use super::roster::Roster;
use crate::cli::address::SchedulerAddress;

/// How long a scheduler may take to accept a connection, and again to answer a greeting.
const PROMPT: Duration = Duration::from_secs(5);
/// How long any other request may take.
const REQUEST_SECONDS: u64 = 60;

#[derive(Clone, Debug)]
pub(crate) struct Link {
    pub address: SchedulerAddress,
    channel: Channel,
}

fn unreachable(address: &SchedulerAddress, cause: String) -> ClusterError {
    ClusterError::Unreachable {
        address: address.clone(),
        cause,
    }
}

async fn promptly<T>(
    address: &SchedulerAddress,
    step: impl Future<Output = T>,
) -> Result<T, ClusterError> {
    let silence = |_| {
        unreachable(
            address,
            format!("no answer in {} seconds", PROMPT.as_secs()),
        )
    };
    tokio::time::timeout(PROMPT, step).await.map_err(silence)
}

impl Link {
    pub async fn open(address: &SchedulerAddress) -> Result<Self, ClusterError> {
        let config = GrpcClientConfig {
            timeout_seconds: REQUEST_SECONDS,
            ..GrpcClientConfig::default()
        };
        let url = format!("http://{}:{}", address.host, address.port);
        let connect = async {
            create_grpc_client_endpoint(url, Some(&config))?
                .connect()
                .await
        };
        let channel = promptly(address, connect)
            .await?
            .map_err(|error| unreachable(address, root_cause(&error)))?;
        Ok(Self {
            address: address.clone(),
            channel,
        })
    }

    pub fn scheduler(&self) -> SchedulerGrpcClient<Channel> {
        SchedulerGrpcClient::new(self.channel.clone())
            .max_encoding_message_size(MAX_MESSAGE as usize)
            .max_decoding_message_size(MAX_MESSAGE as usize)
    }

    /// Why a request failed.
    pub fn failure(&self, status: &Status) -> ClusterError {
        match status.code() {
            Code::Unavailable | Code::Unknown | Code::Cancelled => {
                unreachable(&self.address, root_cause(status))
            }
            _ => ClusterError::Failed(status.message().to_owned()),
        }
    }

    /// Hands the scheduler an encoded physical plan.
    pub async fn submit(
        &self,
        purpose: Purpose,
        plan: Vec<u8>,
        mut settings: Vec<KeyValuePair>,
    ) -> Result<ExecuteQueryResult, Status> {
        settings.retain(|setting| setting.key != BALLISTA_JOB_NAME);
        settings.push(KeyValuePair {
            key: BALLISTA_JOB_NAME.to_owned(),
            value: Some(purpose.job_name()),
        });
        let query = Some(Query::PhysicalPlan(plan));
        let mut request = Request::new(ExecuteQueryParams {
            query,
            settings,
            ..ExecuteQueryParams::default()
        });
        insert_version_header(request.metadata_mut());
        Ok(self.scheduler().execute_query(request).await?.into_inner())
    }

    /// Who is in the cluster now, if the scheduler is of this version.
    ///
    /// Ballista has no request for that, so our scheduler refuses a greeting and gives the roster
    /// as its reason.
    pub async fn greet(&self) -> Result<Roster, ClusterError> {
        let stranger = || ClusterError::Stranger(self.address.clone());
        let greeting = self.submit(Purpose::Greeting, Vec::new(), Vec::new());
        let refusal = promptly(&self.address, greeting)
            .await?
            .err()
            .ok_or_else(stranger)?;
        let roster = task_message(refusal.message())
            .and_then(|json| serde_json::from_str::<Roster>(&json).ok());
        let roster = roster.ok_or_else(|| match (refusal.code(), self.failure(&refusal)) {
            // The scheduler was built on another major version of Ballista, and says so.
            (Code::FailedPrecondition, failure)
            | (_, failure @ ClusterError::Unreachable { .. }) => failure,
            _ => stranger(),
        })?;
        roster.check_scheduler(&self.address)?;
        Ok(roster)
    }

    /// The cores of all executors, if the cluster can run a query now.
    pub async fn cores(&self) -> Result<usize, ClusterError> {
        self.greet().await?.cores(&self.address)
    }
}
