//! The address of a cluster's scheduler.

use std::fmt;
use std::str::FromStr;

use url::Url;

pub(crate) const DEFAULT_PORT: u16 = 50050;

/// Where a scheduler listens.
#[derive(Clone, Debug)]
pub(crate) struct SchedulerAddress {
    /// A name or an IP address, in brackets if it is IPv6.
    pub host: String,
    pub port: u16,
}

impl Default for SchedulerAddress {
    fn default() -> Self {
        Self {
            host: "127.0.0.1".to_owned(),
            port: DEFAULT_PORT,
        }
    }
}

impl FromStr for SchedulerAddress {
    type Err = &'static str;

    fn from_str(text: &str) -> Result<Self, Self::Err> {
        const EXPECTED: &str = "expected df://HOST:PORT, such as df://127.0.0.1:50050";
        let url = Url::parse(text).map_err(|_| EXPECTED)?;
        let has_more = !url.username().is_empty() || url.path().len() > 1 || url.query().is_some();
        match url.host_str() {
            Some(host) if url.scheme() == "df" && !has_more => Ok(Self {
                host: host.to_owned(),
                port: url.port().unwrap_or(DEFAULT_PORT),
            }),
            _ => Err(EXPECTED),
        }
    }
}

impl fmt::Display for SchedulerAddress {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "df://{}:{}", self.host, self.port)
    }
}
