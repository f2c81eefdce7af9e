//! The cluster's flags. Every build knows them, so that one without the feature can say what is
//! missing.

use std::net::IpAddr;
use std::num::NonZeroU16;
use std::path::PathBuf;

use crate::cli::address::DEFAULT_PORT;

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
#[command(
    after_help = "--cluster names the scheduler to join [default: df://127.0.0.1:50050].\n\
         --memory-limit is shared evenly among the cores [default: 70% of the machine's memory]."
)]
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
