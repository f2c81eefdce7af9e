//! Sending a request until it is answered, or patience ends.

use std::error::Error;
use std::io;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};
use std::time::Duration;

use http::{Method, StatusCode};
use object_store::client::{HttpClient, HttpError, HttpErrorKind, HttpRequest, HttpResponse};

use super::headers::retry_after;
use super::retry_policy::{Backoff, RETRY_VARIABLE, RetryPolicy};
use super::silence::{WatchedBody, timed_out};

/// How long an endpoint that has given no sign of life is tried.
const DEAD_ENDPOINT: Duration = Duration::from_secs(2);

/// The client cannot see an upload's progress, so it allows one more time-out for so many bytes.
const UPLOAD_BYTES_PER_TIMEOUT: usize = 1 << 20;

/// A client that times out on silence and rides out passing faults.
#[derive(Clone, Debug)]
pub(in crate::store) struct RetryingClient {
    inner: HttpClient,
    pub patience: RetryPolicy,
    /// The server has answered since it was last given up on. If it now refuses connections, it is
    /// more likely restarting than misnamed.
    has_answered: Arc<AtomicBool>,
}

/// The failure of a request that may succeed if it is sent again.
struct RetryableError {
    cause: String,
    /// What the server asks for.
    wait: Duration,
    /// A server is there, though it may be busy or silent.
    is_alive: bool,
    may_have_applied: bool,
}

impl RetryingClient {
    pub(in crate::store) fn new(inner: HttpClient, patience: RetryPolicy) -> Self {
        Self {
            inner,
            patience,
            has_answered: Arc::default(),
        }
    }

    /// Sends `request`.
    ///
    /// Every error is final, and of a kind that `object_store` does not try again.
    pub(in crate::store) async fn send(
        &self,
        request: &HttpRequest,
    ) -> Result<HttpResponse, HttpError> {
        let mut is_alive = self.has_answered.load(Relaxed);
        let mut backoff = Backoff::default();
        let mut may_have_applied = false;
        loop {
            let setback = match self.attempt(request).await {
                Ok(response) if is_passing(response.status()) => RetryableError::of(&response),
                // The refusal may be of our own earlier attempt. A caller who took it for "not
                // written" would delete what that write refers to.
                Ok(response)
                    if may_have_applied
                        && is_conditional_write(request)
                        && !response.status().is_success() =>
                {
                    return Err(give_up(format!(
                        "the server answered {}, but may have applied an earlier attempt",
                        response.status()
                    )));
                }
                Ok(response) => {
                    self.has_answered.store(true, Relaxed);
                    return Ok(response);
                }
                Err(error) => RetryableError::of_error(request, &error)?,
            };
            is_alive |= setback.is_alive;
            may_have_applied |= setback.may_have_applied;
            let limit = match is_alive {
                true => self.patience.retry,
                false => self.patience.retry.min(DEAD_ENDPOINT),
            };
            let Some(pause) = backoff.next(limit, setback.wait) else {
                self.has_answered.store(false, Relaxed);
                return Err(give_up(setback.last_words(is_alive, limit)));
            };
            let host = request.uri().host().unwrap_or_default();
            let level = match pause.as_secs() {
                0 => log::Level::Debug,
                _ => log::Level::Info,
            };
            log::log!(level, "{host}: {}; next try in {pause:.1?}", setback.cause);
            tokio::time::sleep(pause).await;
        }
    }

    async fn attempt(&self, request: &HttpRequest) -> Result<HttpResponse, HttpError> {
        let silence = self.patience.silence;
        let upload = request.body().content_length() as f64 / UPLOAD_BYTES_PER_TIMEOUT as f64;
        let limit = silence.mul_f64(1.0 + upload);
        let response = tokio::time::timeout(limit, self.inner.execute(request.clone())).await;
        let response = response.map_err(|_| timed_out(limit))??;
        Ok(response.map(|body| WatchedBody::wrap(body, silence)))
    }
}

impl RetryableError {
    fn of(response: &HttpResponse) -> Self {
        Self {
            cause: format!("the server answered {}", response.status()),
            wait: retry_after(response.headers()),
            is_alive: true,
            may_have_applied: response.status().is_server_error(),
        }
    }

    fn of_error(request: &HttpRequest, error: &HttpError) -> Result<Self, HttpError> {
        use HttpErrorKind::{Connect, Interrupted, Request, Timeout};
        // A connection that is never accepted is reported as a time-out.
        let never_sent = error.kind() == Connect
            || causes(error)
                .any(|cause| cause.downcast_ref().is_some_and(reqwest::Error::is_connect));
        let is_idempotent = request.method().is_safe()
            || (request.method() == Method::PUT && !is_conditional_write(request));
        match error.kind() {
            _ if never_sent => {}
            // Most often a kept connection that the server had closed.
            Request => {}
            Timeout | Interrupted if is_idempotent => {}
            _ => return Err(give_up(describe(error))),
        }
        Ok(Self {
            cause: describe(error),
            wait: Duration::ZERO,
            is_alive: !never_sent && error.kind() == Timeout,
            may_have_applied: !never_sent,
        })
    }

    fn last_words(self, is_alive: bool, limit: Duration) -> String {
        let Self { cause, wait, .. } = self;
        let limit = format!(
            "{} s ({RETRY_VARIABLE} sets that limit)",
            limit.as_secs_f64()
        );
        match wait.as_secs() {
            _ if !is_alive => cause,
            0 => format!("{cause}, and did no better within {limit}"),
            wait => format!("{cause} and asks for a wait of {wait} s, which would pass {limit}"),
        }
    }
}

/// Whether a status says "not now" rather than "no".
fn is_passing(status: StatusCode) -> bool {
    // 520 to 524 are Cloudflare's words for 502 and 504.
    matches!(status.as_u16(), 408 | 429 | 500 | 502..=504 | 520..=524)
}

fn is_conditional_write(request: &HttpRequest) -> bool {
    let is_condition = |name: &str| name.starts_with("if-") || name.contains("-if-");
    !request.method().is_safe()
        && (request.headers().keys()).any(|name| is_condition(name.as_str()))
}

pub(in crate::store) fn give_up(cause: impl ToString) -> HttpError {
    HttpError::new(HttpErrorKind::Unknown, io::Error::other(cause.to_string()))
}

fn causes(error: &HttpError) -> impl Iterator<Item = &(dyn Error + 'static)> {
    std::iter::successors(error.source(), |&error| error.source())
}

/// An error's causes, down to the root ("connection refused"), which the outer ones omit.
pub(in crate::store) fn describe(error: &HttpError) -> String {
    let mut causes: Vec<_> = causes(error).map(ToString::to_string).collect();
    causes.dedup();
    causes.join(": ")
}

#[cfg(test)]
mod tests {
    use std::sync::Mutex;

    use object_store::client::{HttpRequestBody, HttpService};

    use super::*;

    /// Gives these statuses or errors in turn.
    #[derive(Debug)]
    struct Script(Mutex<std::vec::IntoIter<Result<u16, HttpErrorKind>>>);

    #[async_trait::async_trait]
    impl HttpService for Script {
        async fn call(&self, _: HttpRequest) -> Result<HttpResponse, HttpError> {
            let next = self.0.lock().unwrap().next().unwrap();
            let status = next.map_err(|kind| HttpError::new(kind, io::Error::other("lost")))?;
            let response = http::Response::builder().status(status);
            Ok(response.body(String::new().into()).unwrap())
        }
    }

    fn client(script: &[Result<u16, HttpErrorKind>]) -> RetryingClient {
        let script = Script(Mutex::new(Vec::from(script).into_iter()));
        let patience = RetryPolicy {
            silence: Duration::from_secs(600),
            retry: Duration::from_secs(600),
        };
        RetryingClient::new(HttpClient::new(script), patience)
    }

    async fn put(header: &str, script: &[Result<u16, HttpErrorKind>]) -> Result<u16, String> {
        put_by(&client(script), header).await
    }

    async fn put_by(client: &RetryingClient, header: &str) -> Result<u16, String> {
        let request = http::Request::put("/").header(header, "*");
        let request = request.body(HttpRequestBody::empty()).unwrap();
        let response = client.send(&request).await;
        response
            .map(|response| response.status().as_u16())
            .map_err(|error| describe(&error))
    }

    #[tokio::test]
    async fn a_conditional_write_is_refused_only_if_no_attempt_can_have_landed() {
        use HttpErrorKind::{Connect, Request, Timeout};
        for header in ["if-none-match", "x-goog-if-generation-match"] {
            assert_eq!(put(header, &[Ok(503), Ok(200)]).await, Ok(200));
            assert_eq!(
                put(header, &[Err(Connect), Ok(429), Ok(412)]).await,
                Ok(412)
            );
            for script in [
                [Ok(500), Ok(412)],
                [Ok(504), Ok(403)],
                [Err(Request), Ok(409)],
            ] {
                assert!(
                    put(header, &script)
                        .await
                        .unwrap_err()
                        .contains("earlier attempt")
                );
            }
            assert_eq!(
                put(header, &[Err(Timeout), Ok(200)]).await,
                Err("lost".into())
            );
        }
        assert_eq!(put("accept", &[Err(Timeout), Ok(200)]).await, Ok(200));
    }

    #[tokio::test]
    async fn only_an_endpoint_that_has_answered_is_waited_for() {
        // The pauses between so many attempts add up to more than a dead endpoint's two seconds.
        let mut outage = vec![Err(HttpErrorKind::Connect); 7];
        outage.push(Ok(200));
        let known = client(&[&[Ok(404)], outage.as_slice()].concat());
        assert_eq!(put_by(&known, "accept").await, Ok(404));
        let outcomes = tokio::join!(put("accept", &outage), put_by(&known, "accept"));
        assert_eq!(outcomes, (Err("lost".into()), Ok(200)));
    }
}
