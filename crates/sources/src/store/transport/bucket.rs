//! The shared transport, fitted under `object_store`'s clients for buckets.

use std::time::Duration;

use async_trait::async_trait;
use http::StatusCode;
use http::header::RANGE;
use object_store::client::{
    HttpClient, HttpConnector, HttpError, HttpRequest, HttpResponse, HttpService, ReqwestConnector,
};
use object_store::{BackoffConfig, ClientConfigKey, ClientOptions, RetryConfig};

use super::retry_policy::RetryPolicy;
use super::retrying::{RetryingClient, give_up};
use super::{headers, listing};

/// What is left to `object_store`: resuming a download, since the new range must be signed, and
/// S3's conflicts and errors under status 200.
///
/// Its clock starts with the download, so only the count may limit it. It never repeats a request
/// that the transport has given up on.
pub(in crate::store) fn retry() -> RetryConfig {
    RetryConfig {
        max_retries: 10,
        retry_timeout: Duration::MAX,
        backoff: BackoffConfig {
            max_backoff: Duration::from_secs(2),
            ..BackoffConfig::default()
        },
    }
}

/// Makes the HTTP clients of a bucket.
pub(in crate::store) fn connector() -> impl HttpConnector {
    BucketConnector
}

#[derive(Debug)]
struct BucketConnector;

impl HttpConnector for BucketConnector {
    fn connect(&self, options: &ClientOptions) -> object_store::Result<HttpClient> {
        // A limit on the total time stays only if the user has set one, as with AWS_TIMEOUT.
        let timeout = |options: &ClientOptions| options.get_config_value(&ClientConfigKey::Timeout);
        let options = match timeout(options) == timeout(&ClientOptions::new()) {
            true => options.clone().with_timeout_disabled(),
            false => options.clone(),
        };
        let inner = ReqwestConnector::default().connect(&options)?;
        let client = RetryingClient::new(inner, RetryPolicy::from_env()?);
        Ok(HttpClient::new(BucketService(client)))
    }
}

#[derive(Debug)]
struct BucketService(RetryingClient);

#[async_trait]
impl HttpService for BucketService {
    async fn call(&self, request: HttpRequest) -> Result<HttpResponse, HttpError> {
        let mut response = self.0.send(&request).await?;
        let status = response.status();
        if status.is_server_error() {
            let body = response.into_body().bytes().await.unwrap_or_default();
            let body = String::from_utf8_lossy(&body);
            return Err(give_up(format!("the server answered {status}: {body}")));
        }
        // On a resume, `object_store` would append the whole file to the part that it has.
        if status == StatusCode::OK && request.headers().contains_key(RANGE) {
            return Err(give_up("the server ignored a request for a range"));
        }
        headers::tidy(response.headers_mut());
        listing::mend(&request, response).await
    }
}
