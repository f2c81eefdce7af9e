//! The trips and routes that a benchmark runs on.

use crate::error::Result;
use crate::queries::scan;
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

#[derive(clap::Args)]
pub struct ColumnArgs {
    /// The trips' four coordinate columns. The trips must be Parquet
    #[arg(long, default_value = "origin_lon,origin_lat,dest_lon,dest_lat")]
    columns: String,
}

impl ColumnArgs {
    pub fn names(&self) -> Result<[&str; 4]> {
        let names: Vec<&str> = self.columns.split(',').collect();
        Ok(names
            .try_into()
            .map_err(|_| "--columns takes four names, with commas between")?)
    }

    /// The query that sums them.
    pub fn scan(&self, trips: &str) -> Result<String> {
        Ok(scan(
            trips,
            &self.names()?.map(|name| format!("sum({name})")).join(", "),
        ))
    }
}
