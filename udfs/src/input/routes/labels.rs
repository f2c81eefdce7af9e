//! The names and colours by which people know routes and stops. They are read only on request.

use std::collections::BTreeMap;

use arrow::array::{Array, RecordBatch, StringArray};
use rustc_hash::FxHashSet;
use serde::{Deserialize, Serialize};
use tqtree::Point;
use trajcover_sources::{ReadAs, names, values};

use crate::input::error::InputError;
use crate::input::locator::PointLocator;
use crate::input::select::{BoundColumn, ColumnSelection};
use crate::input::vertices::point;

/// The public names and looks of a route, as far as its table gives them.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub struct RouteLabel {
    /// Its number or letter.
    pub short_name: Option<String>,
    /// Its name in words.
    pub long_name: Option<String>,
    /// Its colour, as the table spells it.
    pub color: Option<String>,
    /// Its lines along the streets. Without any, it is shown straight from stop to stop.
    pub path: Vec<Vec<Point>>,
}

/// The names of some routes and their stops.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub struct NetworkLabels {
    /// By route id.
    pub routes: BTreeMap<String, RouteLabel>,
    /// Each stop that has a name.
    pub stops: Vec<(Point, String)>,
}

const ROLES: [&names::ColumnRole; 4] = [
    &names::ROUTE_SHORT_NAME,
    &names::ROUTE_LONG_NAME,
    &names::ROUTE_COLOR,
    &names::STOP_NAME,
];

/// The columns of [`ROLES`].
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub(super) struct LabelColumns([Option<BoundColumn>; 4]);

impl LabelColumns {
    /// No doubt about a label may stop a query.
    pub(super) fn find(selection: &mut ColumnSelection) -> Self {
        Self(ROLES.map(|role| {
            let column = role.find(selection.schema).ok()??;
            let values = values::value_type(selection.schema.field(column).data_type());
            (values.is_string() || values.is_numeric())
                .then(|| selection.pick(column, ReadAs::Text))
        }))
    }

    /// The first of each label that a route or a stop has.
    pub(super) fn read(
        &self,
        (id, stops): (&BoundColumn, &PointLocator),
        batches: &[RecordBatch],
    ) -> Result<NetworkLabels, InputError> {
        let mut labels = NetworkLabels::default();
        let mut named = FxHashSet::default();
        for batch in batches.iter().filter(|_| *self != Self::default()) {
            let ids = values::texts(id.of(batch))?;
            let [short, long, colour, stop_names] =
                (self.0.each_ref()).map(|column| values::texts(column.as_ref()?.of(batch)).ok());
            for row in (0..ids.len()).filter(|&row| ids.is_valid(row)) {
                let id = ids.value(row);
                if !labels.routes.contains_key(id) {
                    labels.routes.insert(id.to_owned(), RouteLabel::default());
                }
                let own = labels.routes.get_mut(id).into_iter();
                let own =
                    own.flat_map(|own| [&mut own.short_name, &mut own.long_name, &mut own.color]);
                for (known, column) in own.zip([&short, &long, &colour]) {
                    *known = known.take().or_else(|| text(column, row));
                }
            }
            let places = stop_names
                .as_ref()
                .map(|_| lone_points(stops, batch))
                .transpose()?;
            for (row, stop) in places.into_iter().flatten() {
                let key = [stop.lon, stop.lat].map(|degrees| degrees.to_bits().swap_bytes());
                if !named.contains(&key)
                    && let Some(name) = text(&stop_names, row)
                {
                    named.insert(key);
                    labels.stops.push((stop, name));
                }
            }
        }
        Ok(labels)
    }
}

fn text(column: &Option<StringArray>, row: usize) -> Option<String> {
    let text = column
        .as_ref()
        .filter(|texts| texts.is_valid(row))?
        .value(row)
        .trim();
    (!text.is_empty()).then(|| text.to_owned())
}

/// The rows that are one usable stop each.
fn lone_points(
    stops: &PointLocator,
    batch: &RecordBatch,
) -> Result<Vec<(usize, Point)>, InputError> {
    let PointLocator::Geometry { column, reader } = stops else {
        let points = stops.points(batch)?;
        let rows = 0..batch.num_rows();
        return Ok(rows
            .filter_map(|row| Some((row, points.get(row).ok()?)))
            .collect());
    };
    let mut found = Vec::new();
    reader.visit(column.of(batch), |row, shape| {
        let lone = shape
            .filter(|shape| shape.is_one_point())
            .and_then(|shape| shape.points.first());
        let lone = lone.copied().map(point).filter(|stop| stop.is_usable());
        found.extend(lone.map(|stop| (row, stop)));
        Ok::<_, InputError>(())
    })?;
    Ok(found)
}
