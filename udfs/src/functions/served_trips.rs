//! `served_trips`: each trip's service with all routes running.

use std::ops::Range;

use arrow::array::{Array, Float64Builder, ListBuilder, StringBuilder};
use arrow::compute::{CastOptions, cast_with_options, concat};
use tqtree::{RouteCatchments, Routes, Served, TransferMatrix};

use crate::args::{QueryArgs, TransferArgs};
use crate::calls::IdSource;
use crate::functions::prelude::*;
use crate::input::{TableSource, trip_id_type};

pub(super) static SERVED_TRIPS: Function = Function::new::<ServedArgs>(Declaration {
    names: &["served_trips"],
    summary: "Each trip's service with all routes running",
    positional: &["trips", "routes", "radius"],
    example: ("'trips.parquet', 'feed.zip'", &[("radius", "400")]),
    operators: &aggregate_operators::<ServedTrips>(),
});

/// A batch ends early once its route ids take this much.
const MOST_BYTES: usize = 8 << 20;

arguments! {
    struct ServedArgs {
        query: QueryArgs = Group;
        changes: TransferArgs = Group;
    }
}

impl Query {
    /// `served_trips`: every usable trip's service with all routes running.
    pub async fn served_trips(&self, context: &SessionContext) -> Result<DataFrame> {
        self.call(context, &SERVED_TRIPS).await
    }
}

fn route_id_item() -> Arc<Field> {
    Arc::new(Field::new_list_field(DataType::Utf8, true))
}

/// Ids whose type is not known are given as text.
fn schema(id_type: Option<DataType>) -> SchemaRef {
    Arc::new(Schema::new(vec![
        Field::new("trip_id", id_type.unwrap_or(DataType::Utf8), true),
        Field::new("service", DataType::Float64, false),
        Field::new("route_ids", DataType::List(route_id_item()), false),
    ]))
}

#[async_trait]
impl TableFunction for ServedArgs {
    fn check(&self) -> Result<(), Message> {
        self.query.check()?;
        self.changes.check(&self.query)
    }

    fn columns(&self) -> Columns {
        match self.query.trips.first() {
            Some(TableSource::Plan(plan)) => {
                Columns::Fixed(schema(trip_id_type(plan.schema().as_arrow())))
            }
            Some(TableSource::Path(path)) => {
                let request = Box::new(self.query.trips_request(SERVED_TRIPS.name(), true));
                Columns::WithIdsOf(schema(None), IdSource::Files(path.clone(), request))
            }
            None => Columns::Fixed(schema(None)),
        }
    }

    async fn plan(&self, scan: Scan<'_>) -> Result<Arc<dyn ExecutionPlan>> {
        let aggregate = ServedTrips {
            id_type: scan.schema.field(0).data_type().to_string(),
            with_ids: scan.columns.contains(&0),
            with_routes: scan.columns.contains(&2),
        };
        let query = self.changes.apply(self.query.spec(scan.function));
        self.query.plan(scan, query, aggregate).await
    }
}

#[derive(Clone, Debug, Serialize, Deserialize)]
struct ServedTrips {
    /// The type of `trip_id`, as Arrow prints it.
    id_type: String,
    /// A column that the statement does not read is left empty.
    with_ids: bool,
    with_routes: bool,
}

/// The `service` and `route_ids` of as many of `trips` as fit in a batch.
fn columns(served: &Served, trips: Range<usize>, routes: Option<&Routes>) -> [ArrayRef; 2] {
    let mut services = Float64Builder::with_capacity(trips.len());
    let mut numbers = Vec::new();
    let mut lists = ListBuilder::new(StringBuilder::new()).with_field(route_id_item());
    for trip in trips {
        services.append_value(served.service(trip).to_f64());
        if let Some(routes) = routes {
            served.routes(trip, &mut numbers);
            for &route in &numbers {
                lists.values().append_value(&routes.ids()[route as usize]);
            }
        }
        lists.append(true);
        if lists.values().values_slice().len() > MOST_BYTES {
            break;
        }
    }
    [Arc::new(services.finish()), Arc::new(lists.finish())]
}

impl TripAggregate for ServedTrips {
    type Prepared = Option<Arc<TransferMatrix>>;
    type Partial = ();
    type State = ();

    const ROW_PER_TRIP: bool = true;

    fn schema(&self, _: &QuerySpec) -> SchemaRef {
        schema(self.id_type.parse().ok())
    }

    fn extra_columns(&self) -> ExtraColumns {
        ExtraColumns {
            trip_ids: self.with_ids,
            ..ExtraColumns::default()
        }
    }

    fn prepare(
        &self,
        routes: &Arc<Routes>,
        builder: CatchmentBuilder,
        reservation: &MemoryReservation,
    ) -> Result<(Arc<RouteCatchments>, Self::Prepared)> {
        let transfers = builder.transfers(routes, reservation)?;
        Ok((Arc::new(builder.of_all(routes)?), transfers))
    }

    fn update(&self, transfers: &Self::Prepared, round: &Round) -> Result<RoundResults<()>> {
        let Round {
            query, batch_size, ..
        } = *round;
        let (_, tree) = &round.trees.list[0];
        let served = tree.served(
            round.catchments,
            query.transfers,
            transfers.clone(),
            round.cancel,
        );
        let served = served.map_err(|error| query.fail(error))?;
        let (stats, serves) = (served.stats, served.any());

        let id_type = self.id_type.parse()?;
        let strict = CastOptions {
            safe: false,
            ..CastOptions::default()
        };
        let ids = (round.ids.iter()).map(|ids| cast_with_options(ids, &id_type, &strict));
        let ids = ids.collect::<Result<Vec<_>, _>>()?;
        let ids = concat(&Vec::from_iter(ids.iter().map(AsRef::as_ref)))?;
        let routes = self.with_routes.then(|| Arc::clone(round.routes));
        let mut start = 0;
        let next_batch = move || {
            let trips =
                Some(start..ids.len().min(start + batch_size)).filter(|trips| !trips.is_empty())?;
            let [services, lists] = columns(&served, trips, routes.as_deref());
            let ids = ids.slice(start, services.len());
            start += services.len();
            Some(vec![ids, services, lists])
        };
        let rows = Some(Box::new(std::iter::from_fn(next_batch)) as _);
        Ok(RoundResults {
            partials: Vec::new(),
            rows,
            stats,
            serves,
        })
    }

    async fn merge((): &mut (), (): (), _: MergeMemory<'_>) -> Result<()> {
        Ok(())
    }

    fn finish(&self, (): (), totals: &Totals) -> Result<RecordBatch> {
        Ok(RecordBatch::new_empty(self.schema(totals.query)))
    }
}

impl fmt::Display for ServedTrips {
    fn fmt(&self, _: &mut fmt::Formatter) -> fmt::Result {
        Ok(())
    }
}
