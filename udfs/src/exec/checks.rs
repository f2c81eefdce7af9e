//! The checks of a query's inputs that must wait until all trips have been seen.

use datafusion::error::Result;
use tqtree::Amount;
use trajcover_sources::message::Message;
use trajcover_sources::notice::{Notifier, TableCounts, WarningKind};

use super::message::PartitionSummary;
use super::trees::Nearness;
use crate::input::{InputPlace, ReadTally};
use crate::network::{DecodedNetwork, FarPoints};
use crate::query_spec::QuerySpec;

/// Fails or warns if the inputs look wrong, and gives the counts of each table argument. `weight` is
/// the sum of the trips' weights.
pub(super) fn conclude(
    query: &QuerySpec,
    (trips, weight): (&InputPlace, Amount),
    network: &DecodedNetwork,
    summaries: &[PartitionSummary],
    notifier: &Notifier,
) -> Result<Vec<TableCounts>> {
    let tables = network.tallies.iter().map(|(place, _)| place);
    let routes = InputPlace::of_all(tables.filter(|place| place.argument == "routes")).name;
    if (summaries.iter()).any(|summary| summary.fingerprint != summaries[0].fingerprint) {
        return Err(query.fail(format!(
            "{routes} changed while the query ran. Run the query again."
        )));
    }
    let mut tally = ReadTally::default();
    summaries
        .iter()
        .for_each(|summary| tally.add(&summary.tally));
    tally.conclude(trips, notifier)?;
    query.filter.warn(&tally, trips, notifier);
    if weight == Amount::MAX {
        return Err(
            query.fail("the weights add up to more than 1.8e19. Divide them all by one number.")
        );
    }
    let warn =
        |message: Message| notifier.warn(WarningKind::NothingServed, message.of(&query.function));
    let others = network.tallies.iter().map(|(place, tally)| (place, tally));
    for (place, tally) in [(trips, &tally)].into_iter().chain(others) {
        if tally.rows == 0 {
            warn(format!("{} has no rows, so nothing is served.", place.name).into());
        }
    }
    let apart = format!(
        "no trip in {} comes within {} m of a stop in {routes}",
        trips.name, query.radius
    );
    match summaries.iter().map(|summary| summary.nearness).max() {
        Some(Nearness::IfSwapped) => {
            let cause = format!("{apart}, but some would with longitude and latitude swapped.");
            return Err(query.refuse(Message::new(cause).remedy(
                "The axes of one of the two are swapped: exchange its columns in a subquery, or \
                 mend the file.",
            )));
        }
        Some(Nearness::Apart) if tally.trips > tally.too_short && !network.routes.is_empty() => {
            let cause = format!("{apart}, and swapping the axes would not change that.");
            warn(
                (Message::new(cause).remedy("Check the area, the CRS and the radius."))
                    .on_one_line(),
            );
        }
        _ => {}
    }
    if let Some(survey) = &network.survey {
        let points = summaries.iter().map(|summary| summary.far_points);
        survey.warn(
            points.fold(FarPoints::default(), FarPoints::and),
            query,
            notifier,
        );
    }

    let mut counts = vec![tally.published(&trips.argument)];
    for tables in (network.tallies).chunk_by(|one, next| one.0.argument == next.0.argument) {
        let mut all = ReadTally::default();
        tables.iter().for_each(|(_, tally)| all.add(tally));
        counts.push(all.published(&tables[0].0.argument));
    }
    Ok(counts)
}
