//! `spread_trips`: trips between points, from flows between zones. Its tables are read whole, and its
//! trips are then made a batch at a time.

mod prepare;
mod rows;

use futures::future::OptionFuture;
use futures::{StreamExt, TryStreamExt};
use trajcover_sources::text;

use self::prepare::SpreadTables;
use self::rows::{SPREAD_WEIGHT, spread_schema};
use crate::args::kinds::{column, crs, table};
use crate::args::{InvalidRowArgs, SeedArgs};
use crate::calls::first_conflict;
use crate::cpu;
use crate::functions::prelude::*;
use crate::input::{self, SpreadRequest, TableSource};
use crate::producer::produce;

/// The declaration of `spread_trips`.
pub static SPREAD_TRIPS: Function = Function::new::<SpreadArgs>(Declaration {
    names: &["spread_trips"],
    summary: "Trips between points, from flows between zones",
    positional: &["flows", "zones"],
    example: ("'flows.csv', 'zones.zip'", &[("weight", "'trips'")]),
    operators: &[OperatorType::of::<SpreadOperator>()],
});

arguments! {
    struct SpreadArgs {
        /// The trips between zones.
        flows: TableSource = table().required();
        /// The zones' polygons, unless their ids are H3 cells.
        zones: Option<TableSource> = table(), setter(table);
        /// The column of the zones that holds their ids.
        zone_id: Option<String> = column(), setter(&str);
        /// Put the trips' ends on these lines or points.
        onto: Option<TableSource> = table(), setter(table);
        /// The column that holds a line's or point's weight.
        onto_weight: Option<String> = column(), setter(&str);
        /// The zones' CRS, where the data does not say.
        zones_crs: Option<String> = crs(), setter(&str);
        /// The CRS of onto, where the data does not say.
        onto_crs: Option<String> = crs(), setter(&str);
        /// The column that holds a trip's weight.
        weight: Option<String> = column();
        invalid: InvalidRowArgs = Group;
        random: SeedArgs = Group;
    }
}

impl Query {
    /// `spread_trips`: trips between points, from `flows` between [zones](Self::zones) or H3 cells.
    pub async fn spread_trips(
        &self,
        context: &SessionContext,
        flows: impl Into<Input>,
    ) -> Result<DataFrame> {
        self.clone()
            .set_table("flows", flows)
            .call(context, &SPREAD_TRIPS)
            .await
    }
}

#[async_trait]
impl TableFunction for SpreadArgs {
    fn check(&self) -> Result<(), Message> {
        let only_for = |one, other, table| {
            text!(
                "{} and {} apply only to {}.",
                argument(one),
                argument(other),
                argument(table)
            )
        };
        first_conflict([
            (
                self.zones.is_none() && (self.zone_id.is_some() || self.zones_crs.is_some()),
                only_for("zone_id", "zones_crs", "zones"),
                text!("Add those, or remove the argument."),
            ),
            (
                self.onto.is_none() && (self.onto_weight.is_some() || self.onto_crs.is_some()),
                only_for("onto_weight", "onto_crs", "onto"),
                text!("Add that, or remove the argument."),
            ),
        ])
    }

    fn columns(&self) -> Columns {
        Columns::Fixed(spread_schema())
    }

    async fn plan(&self, scan: Scan<'_>) -> Result<Arc<dyn ExecutionPlan>> {
        let request = &SpreadRequest {
            function: scan.function,
            weight: self.weight.clone(),
            zone_id: self.zone_id.clone(),
            zones_crs: self.zones_crs.clone(),
            onto_weight: self.onto_weight.clone(),
            onto_crs: self.onto_crs.clone(),
            strict: self.invalid.is_strict(),
        };
        let flows = input::open_flows(scan.state, &self.flows, request);
        let zones =
            (self.zones.as_ref()).map(|zones| input::open_zones(scan.state, zones, request));
        let onto = (self.onto.as_ref()).map(|onto| input::open_onto(scan.state, onto, request));
        let (flows, zones, onto) =
            futures::join!(flows, OptionFuture::from(zones), OptionFuture::from(onto));
        let mut children = Children::default();
        let tables = SpreadTables {
            flows: children.table(flows?),
            zones: zones.transpose()?.map(|zones| children.table(zones)),
            onto: onto.transpose()?.map(|onto| children.table(onto)),
        };
        children.under(SpreadOperator {
            tables,
            seed: self.random.seed.unwrap_or(0),
            columns: scan.columns.to_vec(),
        })
    }

    fn as_input(&self) -> DirectInput {
        DirectInput::Weighted(SPREAD_WEIGHT)
    }
}

#[derive(Debug, Serialize, Deserialize)]
struct SpreadOperator {
    tables: SpreadTables,
    seed: u64,
    /// The numbers of the columns that are wanted.
    columns: Vec<usize>,
}

impl Operator for SpreadOperator {
    fn name(&self) -> &'static str {
        "SpreadExec"
    }

    fn output(&self, children: &Children) -> Result<Output> {
        children.require_bounded(SPREAD_TRIPS.name())?;
        Ok(Output::new(Arc::new(
            spread_schema().project(&self.columns)?,
        )))
    }

    fn execute(self: Arc<Self>, run: Execution) -> Result<Batches> {
        Ok(produce(move |outbox| async move {
            let ready = Arc::new(
                self.tables
                    .read(&run.children, self.seed, &run.context)
                    .await?,
            );
            let (count, step) = (ready.spread.len(), run.batch_size());
            let batch = |start: u64| {
                let (ready, schema) = (Arc::clone(&ready), Arc::clone(&run.schema));
                let numbers = start..count.min(start + step as u64);
                cpu::run(&run.context, move |_| rows::batch(&ready, numbers, schema))
            };
            let batches = futures::stream::iter((0..count).step_by(step)).map(batch);
            let mut batches = batches.buffered(2 * cpu::threads(&run.context));
            while let Some(batch) = batches.try_next().await? {
                outbox.send(batch).await;
            }
            Ok(())
        }))
    }
}

impl fmt::Display for SpreadOperator {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        let SpreadTables { flows, zones, onto } = &self.tables;
        let zones = (zones.as_ref()).map_or("H3 cells", |zones| &zones.decoder.place.name);
        write!(f, "{}, zones={zones}, seed={}", flows.decoder, self.seed)?;
        (onto.iter()).try_for_each(|onto| write!(f, ", onto={}", onto.decoder.place.name))
    }
}
