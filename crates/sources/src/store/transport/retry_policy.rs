//! How long to wait for a server, and between attempts.

use std::hash::{BuildHasher, RandomState};
use std::time::{Duration, Instant};

pub(super) const TIMEOUT_VARIABLE: &str = "TRAJCOVER_HTTP_TIMEOUT";
pub(super) const RETRY_VARIABLE: &str = "TRAJCOVER_HTTP_RETRY";

const FIRST_PAUSE: Duration = Duration::from_millis(100);
const LONGEST_PAUSE: Duration = Duration::from_secs(8);

/// The limits that buckets and web servers share.
#[derive(Clone, Copy, Debug)]
pub(in crate::store) struct RetryPolicy {
    /// How long a server may send nothing.
    pub silence: Duration,
    /// How long a request is tried again after its first failure.
    pub retry: Duration,
}

impl RetryPolicy {
    pub(in crate::store) fn from_env() -> object_store::Result<Self> {
        Ok(Self {
            silence: seconds(TIMEOUT_VARIABLE, 30, 0.001)?,
            retry: seconds(RETRY_VARIABLE, 60, 0.0)?,
        })
    }
}

fn seconds(name: &str, usual: u64, least: f64) -> object_store::Result<Duration> {
    const DAY: f64 = 86_400.0;
    let Some(value) = std::env::var_os(name).filter(|value| !value.is_empty()) else {
        return Ok(Duration::from_secs(usual));
    };
    let value = value.to_string_lossy();
    match value.trim().parse() {
        Ok(seconds) if (least..=DAY).contains(&seconds) => Ok(Duration::from_secs_f64(seconds)),
        _ => Err(object_store::Error::Generic {
            store: "HTTP",
            source: format!("{name} is '{value}', not a number of seconds from {least} to {DAY}")
                .into(),
        }),
    }
}

/// Exponential back-off with jitter, over one run of failures.
#[derive(Debug, Default)]
pub(in crate::store) struct Backoff {
    first_failure: Option<Instant>,
    failures: u32,
}

impl Backoff {
    /// Notes a failure, and gives the pause before the next attempt if that starts within `limit`
    /// of the first failure. `asked` is the least pause that the server accepts.
    pub(in crate::store) fn next(&mut self, limit: Duration, asked: Duration) -> Option<Duration> {
        let spent = self
            .first_failure
            .get_or_insert_with(Instant::now)
            .elapsed();
        let left = limit.checked_sub(spent)?;
        let longest = LONGEST_PAUSE.min(FIRST_PAUSE * (1 << self.failures.min(16)));
        self.failures += 1;
        // Parallel requests that failed together should not return together.
        let jitter = (RandomState::new().hash_one(self.failures) % 512) as f64 / 1024.0;
        let pause = longest.mul_f64(1.0 - jitter).min(left).max(asked);
        (!left.is_zero() && asked <= left).then_some(pause)
    }
}
