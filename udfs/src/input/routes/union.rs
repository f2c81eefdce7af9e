//! Several tables of routes as one network.

use std::collections::BTreeMap;
use std::sync::Arc;

use tqtree::RoutesBuilder;

use super::decoder::DecodedRoutes;
use super::labels::NetworkLabels;
use crate::input::error::InputPlace;

/// Each table's file without its extension, unless another has that too. Else its number.
fn table_names(places: &[&InputPlace]) -> Vec<String> {
    fn stem(place: &InputPlace) -> Option<&str> {
        let path = place.name.strip_prefix('\'')?.trim_end_matches(['\'', '/']);
        path.rsplit('/').next()?.split('.').next()
    }
    let name = |(number, place): (usize, &&InputPlace)| {
        let is_own = |own: &&str| {
            places
                .iter()
                .filter(|other| stem(other) == Some(own))
                .count()
                == 1
        };
        stem(place)
            .filter(is_own)
            .map_or(number.to_string(), str::to_owned)
    };
    (1..).zip(places).map(name).collect()
}

impl DecodedRoutes {
    /// The routes of all `tables`. An id that several use gets its table's name and a colon before
    /// it, as among feeds. Each table keeps its own tally, so the union has none.
    pub(crate) fn union(tables: &[(&InputPlace, &Self)]) -> Self {
        let names = table_names(&tables.iter().map(|table| table.0).collect::<Vec<_>>());
        let users = |id: &str| {
            tables
                .iter()
                .filter(|table| table.1.routes.find(id).is_some())
                .count()
        };
        let mut builder = RoutesBuilder::default();
        let mut costs = BTreeMap::new();
        let mut labels = NetworkLabels::default();
        for ((_, table), name) in tables.iter().zip(names) {
            for (route, own) in (0..).zip(table.routes.ids()) {
                let mut id = own.clone();
                // Another route may have had the new id from the start.
                while users(&id) > usize::from(id == *own) {
                    id = format!("{name}:{id}");
                }
                builder.copy_route(&table.routes, route, &id);
                let label = table.labels.routes.get(own);
                labels
                    .routes
                    .extend(label.map(|label| (id.clone(), label.clone())));
                costs.insert(id, table.costs.as_ref().map(|costs| costs[route as usize]));
            }
            labels.stops.extend_from_slice(&table.labels.stops);
        }
        let has_costs = tables.iter().all(|table| table.1.costs.is_some());
        Self {
            routes: Arc::new(builder.build()),
            costs: has_costs.then(|| costs.into_values().flatten().collect()),
            labels,
            tally: Default::default(),
        }
    }
}
