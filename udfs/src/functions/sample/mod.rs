//! `sample_trips`, `sample_routes` and `sample_streets`: a made-up city to try things on.

mod rows;

use self::rows::{SampleCity, SampleKind};
use crate::args::SeedArgs;
use crate::args::kinds::{count, whole};
use crate::functions::prelude::*;

const OPERATORS: &[OperatorType] = &[OperatorType::of::<SampleCity>()];

pub(super) static SAMPLE_TRIPS: Function = Function::new::<TripsArgs>(Declaration {
    names: &["sample_trips"],
    summary: "Trips in a made-up city",
    positional: &["n"],
    example: ("1000", &[]),
    operators: OPERATORS,
});

pub(super) static SAMPLE_ROUTES: Function = Function::new::<RoutesArgs>(Declaration {
    names: &["sample_routes"],
    summary: "Routes in the made-up city",
    positional: &["n"],
    example: ("1000", &[]),
    operators: OPERATORS,
});

pub(super) static SAMPLE_STREETS: Function = Function::new::<StreetsArgs>(Declaration {
    names: &["sample_streets"],
    summary: "The streets of the made-up city",
    positional: &[],
    example: ("", &[]),
    operators: OPERATORS,
});

arguments! {
    struct TripsArgs {
        /// The number of trips.
        n: u64 = whole(0, 1_000_000_000_000).required();
        /// The points of each trip, given as a row each.
        points: Option<usize> = count(1, 1_000_000).decides_columns(), setter(usize);
        random: SeedArgs = Group;
    }
}

arguments! {
    struct RoutesArgs {
        /// The number of routes.
        n: u64 = whole(0, 1_000_000).required();
        /// The stops of each route.
        stops: Option<usize> = count(1, 10_000), setter(usize);
        random: SeedArgs = Group;
    }
}

arguments! {
    struct StreetsArgs {}
}

impl Query {
    /// `sample_trips`: `n` trips in a made-up city.
    pub async fn sample_trips(&self, context: &SessionContext, n: u64) -> Result<DataFrame> {
        self.clone().set("n", n).call(context, &SAMPLE_TRIPS).await
    }

    /// `sample_routes`: `n` routes in the made-up city.
    pub async fn sample_routes(&self, context: &SessionContext, n: u64) -> Result<DataFrame> {
        self.clone().set("n", n).call(context, &SAMPLE_ROUTES).await
    }

    /// `sample_streets`: the streets of the made-up city.
    pub async fn sample_streets(&self, context: &SessionContext) -> Result<DataFrame> {
        self.call(context, &SAMPLE_STREETS).await
    }
}

/// The arguments of one of the three functions.
trait SampleArgs: Send + Sync {
    fn city(&self) -> SampleCity;
}

impl SampleArgs for TripsArgs {
    fn city(&self) -> SampleCity {
        SampleCity::new(SampleKind::Trips, self.n, self.points, self.random.seed)
    }
}

impl SampleArgs for RoutesArgs {
    fn city(&self) -> SampleCity {
        SampleCity::new(SampleKind::Routes, self.n, self.stops, self.random.seed)
    }
}

impl SampleArgs for StreetsArgs {
    fn city(&self) -> SampleCity {
        SampleCity::new(SampleKind::Streets, 1, None, None)
    }
}

#[async_trait]
impl<A: SampleArgs> TableFunction for A {
    fn columns(&self) -> Columns {
        Columns::Fixed(self.city().schema())
    }

    async fn plan(&self, scan: Scan<'_>) -> Result<Arc<dyn ExecutionPlan>> {
        Children::default().under(self.city().split(scan.state.config().target_partitions()))
    }
}
