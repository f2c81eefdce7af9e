//! One partition of the partial operator at work.

mod index;
mod rows;
mod state;

use std::sync::Arc;

use datafusion::error::Result;

pub(super) use self::state::PartitionWorker;
use super::aggregate::TripAggregate;
use super::trips::TripSource;
use crate::input::NotGrouped;

impl<A: TripAggregate> PartitionWorker<A> {
    pub(super) async fn work(mut self) -> Result<()> {
        let outcome = self.read().await;
        if self.may_have_routes() {
            // An error in the routes comes before one in the trips.
            self.network().await?;
        }
        outcome?;
        self.finish().await
    }

    async fn read(&mut self) -> Result<()> {
        let spec = Arc::clone(&self.spec);
        if let TripSource::Index(index) = &spec.trips {
            if self.run.partition == 0 {
                self.summary.tally.add(&index.tally());
            }
            // Stored trees have no ids, so a row for each trip needs the index's rows.
            if !A::ROW_PER_TRIP {
                return self.read_index(index).await;
            }
        }
        match self.read_rows(spec.batches(&self.run)?).await {
            Err(error) if NotGrouped::caused(&error) => self.read_again().await,
            outcome => outcome,
        }
    }
}
