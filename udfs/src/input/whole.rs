//! The tables that a query holds whole: all but its trips, which stream past them.

use arrow::array::RecordBatch;
use datafusion::error::Result;
use serde::{Deserialize, Serialize};
use tqtree::Routes;

use super::error::InputPlace;
use super::routes::RouteDecoder;
use super::tally::ReadTally;

/// Turns all the batches of one table into what a query needs of it.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub(crate) enum TableDecoder {
    Routes(RouteDecoder),
}

impl TableDecoder {
    pub(crate) fn place(&self) -> &InputPlace {
        match self {
            Self::Routes(decoder) => decoder.place(),
        }
    }

    /// What a row takes as it is decoded and in each thread's tables, besides its batch.
    pub(crate) fn bytes_per_row(&self) -> usize {
        match self {
            Self::Routes(_) => 160,
        }
    }
}

/// What all of those tables hold.
#[derive(Default)]
pub(crate) struct DecodedTables {
    pub routes: Routes,
    /// By route number.
    pub costs: Option<Vec<f64>>,
    /// One for each table.
    pub tallies: Vec<(InputPlace, ReadTally)>,
}

impl DecodedTables {
    pub(crate) fn new(tables: &[(TableDecoder, Vec<RecordBatch>)]) -> Result<Self> {
        let mut decoded = Self::default();
        for (decoder, batches) in tables {
            let tally = match decoder {
                TableDecoder::Routes(decoder) => {
                    let table = decoder.decode(batches)?;
                    decoded.routes = table.routes;
                    decoded.costs = table.costs;
                    table.tally
                }
            };
            decoded.tallies.push((decoder.place().clone(), tally));
        }
        Ok(decoded)
    }
}
