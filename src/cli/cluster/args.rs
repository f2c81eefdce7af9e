//! The cluster's flags. Every build knows them, so that one without the feature can say what is missing.

use std::fmt;
use std::net::IpAddr;
use std::num::NonZeroU16;
use std::path::PathBuf;
use std::str::FromStr;

use url::Url;

const DEFAULT_PORT: u16 = 50050;

/// Where a scheduler listens.
#[derive(Clone, Debug)]
pub(crate) struct Address {
    /// A name or an IP address, in brackets if it is IPv6.
    pub host: String,
    pub port: u16,
}

impl Default for Address {
    fn default() -> Self {
        Self { host: "127.0.0.1".to_owned(), port: DEFAULT_PORT }
    }
}

impl FromStr for Address {
    type Err = &'static str;

    fn from_str(text: &str) -> Result<Self, Self::Err> {
        const EXPECTED: &str = "expected df://HOST:PORT, such as df://127.0.0.1:50050";
        let url = Url::parse(text).map_err(|_| EXPECTED)?;
        let has_more = !url.username().is_empty() || url.path().len() > 1 || url.query().is_some();
        match url.host_str() {
            Some(host) if url.scheme() == "df" && !has_more => {
                Ok(Self { host: host.to_owned(), port: url.port().unwrap_or(DEFAULT_PORT) })
            }
            _ => Err(EXPECTED),
        }
    }
}

impl fmt::Display for Address {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "df://{}:{}", self.host, self.port)
    }
}

#[derive(Debug, clap::Args)]
pub(crate) struct Interface {
    /// Listen on this address. Whoever reaches it can run queries: there is no authentication
    #[arg(long, default_value = "127.0.0.1", value_name = "IP")]
    pub bind: IpAddr,

    /// The name by which other machines reach this one [default: the --bind address]
    #[arg(long, value_name = "HOST")]
    pub advertise: Option<String>,
}

#[derive(Debug, clap::Args)]
pub(crate) struct SchedulerArgs {
    #[command(flatten)]
    pub interface: Interface,

    /// The port for clients and executors; 0 takes a free one
    #[arg(long, default_value_t = DEFAULT_PORT)]
    pub port: u16,

    /// Give an executor's work to others after it has been silent this long
    #[arg(long, default_value = "60", value_name = "SECONDS", value_parser = clap::value_parser!(u64).range(4..=86_400))]
    pub executor_timeout: u64,
}

#[derive(Debug, clap::Args)]
#[command(after_help = "--cluster names the scheduler to join [default: df://127.0.0.1:50050].\n\
                        --memory-limit is shared evenly among the cores [default: 70% of the machine's memory].")]
pub(crate) struct ExecutorArgs {
    #[command(flatten)]
    pub interface: Interface,

    /// The port from which clients and other executors fetch results [default: a free one]
    #[arg(long)]
    pub port: Option<NonZeroU16>,

    /// The port on which the scheduler hands out tasks [default: a free one]
    #[arg(long, value_name = "PORT")]
    pub control_port: Option<NonZeroU16>,

    /// How many partitions to work on at once [default: the machine's cores]
    #[arg(long, value_name = "N")]
    pub cores: Option<NonZeroU16>,

    /// Keep results and spill files in a new folder inside this one [default: the temporary folder]
    #[arg(long, value_name = "DIR")]
    pub work_dir: Option<PathBuf>,
}
