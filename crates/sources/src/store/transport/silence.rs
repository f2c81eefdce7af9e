//! A time-out on silence, which a slow but steady body never meets.

use std::io;
use std::pin::Pin;
use std::task::{Context, Poll, ready};
use std::time::Duration;

use bytes::Bytes;
use http_body::{Body, Frame, SizeHint};
use object_store::client::{HttpError, HttpErrorKind, HttpResponseBody};
use tokio::time::Sleep;

use super::retry_policy::TIMEOUT_VARIABLE;

pub(super) fn timed_out(limit: Duration) -> HttpError {
    let message = format!(
        "the server sent nothing for {} s ({TIMEOUT_VARIABLE} sets that limit)",
        limit.as_millis() as f64 / 1000.0
    );
    HttpError::new(HttpErrorKind::Timeout, io::Error::other(message))
}

/// A body that fails once its reader has waited `limit` for the next bytes.
pub(super) struct WatchedBody {
    inner: HttpResponseBody,
    limit: Duration,
    /// Runs only while the reader waits, so that a slow reader is not taken for a silent server.
    timer: Option<Pin<Box<Sleep>>>,
}

impl WatchedBody {
    pub(super) fn wrap(inner: HttpResponseBody, limit: Duration) -> HttpResponseBody {
        let timer = None;
        HttpResponseBody::new(Self {
            inner,
            limit,
            timer,
        })
    }
}

impl Body for WatchedBody {
    type Data = Bytes;
    type Error = HttpError;

    fn poll_frame(
        mut self: Pin<&mut Self>,
        context: &mut Context<'_>,
    ) -> Poll<Option<Result<Frame<Bytes>, HttpError>>> {
        if let Poll::Ready(frame) = Pin::new(&mut self.inner).poll_frame(context) {
            self.timer = None;
            return Poll::Ready(frame);
        }
        let limit = self.limit;
        let timer = (self.timer).get_or_insert_with(|| Box::pin(tokio::time::sleep(limit)));
        ready!(timer.as_mut().poll(context));
        Poll::Ready(Some(Err(timed_out(limit))))
    }

    fn size_hint(&self) -> SizeHint {
        self.inner.size_hint()
    }
}
