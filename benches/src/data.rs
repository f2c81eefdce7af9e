//! The trips and routes that a benchmark runs on.

use crate::error::Result;
use crate::shell::Shell;

#[derive(clap::Args)]
pub struct DataArgs {
    /// Origin-destination trips [default: a million of the sample city]
    #[arg(long, requires = "routes", value_name = "PATH")]
    trips: Option<String>,

    /// Their routes [default: 1,500 of the sample city]
    #[arg(long, requires = "trips", value_name = "PATH")]
    routes: Option<String>,
}

impl DataArgs {
    /// The paths of the trips and the routes.
    pub fn paths(&self, shell: &Shell) -> Result<(String, String)> {
        Ok(match (&self.trips, &self.routes) {
            (Some(trips), Some(routes)) => (trips.clone(), routes.clone()),
            _ => (
                shell.save("trips", "SELECT * FROM sample_trips(1000000)")?,
                shell.save("routes", "SELECT * FROM sample_routes(1500)")?,
            ),
        })
    }

    pub fn is_sample(&self) -> bool {
        self.trips.is_none()
    }
}
