//! Which of the shapes of trips a schema proposes.

use arrow::datatypes::{DataType, Field, FieldRef, Schema};
use tqtree::Model;
use trajcover_sources::ReadAs;
use trajcover_sources::geometry::{GeometryKind, GeometryTags};
use trajcover_sources::message::{Text, renaming};
use trajcover_sources::names::{self, ColumnRole, TripEnd};
use trajcover_sources::text;
use trajcover_sources::values::time;

use super::layout::{
    MessageOnly, MissingColumns, PointOrder, PointRows, TravellerColumn, TripColumns, TripShape,
};
use super::request::TripsRequest;
use crate::input::error::{InputError, no_header, spreading};
use crate::input::locator::{PointLocator, PointSource};
use crate::input::select::{self, BoundColumn, ColumnSelection};
use crate::input::weights::{self, WeightColumn};

const ENDS: [TripEnd; 2] = [TripEnd::Origin, TripEnd::Destination];

impl TripColumns {
    pub(super) fn find(
        selection: &mut ColumnSelection,
        request: &TripsRequest,
    ) -> Result<Self, InputError> {
        let schema = selection.schema;
        let (shape, is_a_guess) = TripShape::find(selection, request)?;
        let is_grouped = matches!(shape, TripShape::Points(_));
        let surveys = request.survey && selection.may_check && !is_grouped;
        let id = if request.ids || is_grouped {
            names::TRIP_ID.find(schema)?
        } else {
            // Otherwise an id only tells the user which row is unusable, or which trips repeat.
            let id = names::TRIP_ID.find(schema).unwrap_or_default();
            id.filter(|&id| {
                request.strict
                    || (shape.may_hold_places(selection)
                        && !schema.field(id).data_type().is_nested())
                    || (surveys
                        && !is_vague(schema.field(id))
                        && !schema.field(id).data_type().is_nested())
            })
        };
        let read_id_as = match request.ids {
            true => ReadAs::Inferred,
            false => ReadAs::Text,
        };
        let region = (request.region.as_deref()).map(|name| select::named(schema, "region", name));
        if request.weight.is_none() && !request.is_stored {
            weights::warn_of_unused(selection);
        }
        selection.warn_of_unused(|end| match &shape {
            TripShape::Pairs { .. } => end != TripEnd::Only,
            TripShape::Lines { .. } => true,
            TripShape::Places(_) => end == TripEnd::Only,
            TripShape::Points(rows) => {
                end == TripEnd::Only || rows.other_end.as_ref().is_some_and(|other| other.0 == end)
            }
        });
        Ok(Self {
            shape,
            id: id.map(|id| selection.label(id, read_id_as)).transpose()?,
            region: match region {
                Some(region) => Some(selection.label(region?, ReadAs::Text)?),
                None => (request.survey && !is_grouped)
                    .then(|| selection.pick_file())
                    .flatten(),
            },
            weight: WeightColumn::named(selection, "weight", request.weight.as_deref())?,
            start: surveys.then(|| start_time(selection)).flatten(),
            if_no_geometry: MessageOnly(is_a_guess.then(|| (names::list(schema), remedy(schema)))),
        })
    }
}

/// The first column of times, which is nearly always a trip's start.
fn start_time(selection: &mut ColumnSelection) -> Option<BoundColumn> {
    let mut fields = selection.schema.fields().iter();
    let column = fields.position(|field| matches!(field.data_type(), DataType::Timestamp(..)))?;
    Some(selection.pick(column, ReadAs::Lenient))
}

fn is_vague(id: &Field) -> bool {
    names::TRIP_ID.tier(id.name()) >= Some(2)
}

fn says_geometry(field: &Field) -> bool {
    GeometryTags::of(field).is_some()
        || names::GEOMETRY
            .tier(field.name())
            .is_some_and(|tier| tier < 2)
}

fn has(schema: &Schema, role: &ColumnRole) -> bool {
    !matches!(role.find(schema), Ok(None))
}

/// Whether each row could be one point of a trip.
fn is_ordered(schema: &Schema) -> bool {
    has(schema, &names::TRIP_ID) && (has(schema, &names::SEQ) || has(schema, &names::TIME))
}

/// The same, by a time that may as well be that of a whole line.
fn may_be_ordered(schema: &Schema) -> bool {
    let is_there = |role: &ColumnRole| role.find(schema).ok().flatten();
    let time = is_there(&names::OTHER_TIME);
    is_there(&names::TRIP_ID).is_some()
        && time.is_some_and(|time| time::holds_order(schema.field(time).data_type()))
        && !has(schema, &names::POINT_TIMES)
}

/// Whether single points are places. The call must say so, and nothing may order them, or a trace
/// that lacks its ids would pass for them.
fn takes_places(schema: &Schema, request: &TripsRequest) -> bool {
    // A grid that was made from a raster numbers its cells in a `pointid`.
    let is_seq = |field: &FieldRef| names::SEQ.tier(field.name()).is_some_and(|tier| tier < 2);
    let has_order = schema.fields().iter().any(is_seq) || has(schema, &names::TIME);
    (request.weight.is_some() || request.model == Model::Points) && !has_order
}

impl TripShape {
    /// Whether its ids are read to see that they do not repeat.
    fn may_hold_places(&self, selection: &ColumnSelection) -> bool {
        match self {
            Self::Places(_) => true,
            Self::Lines { lack, .. } => lack.0.is_none() && selection.may_check,
            _ => false,
        }
    }

    /// The shape, and whether its columns may turn out to hold no geometries.
    fn find(
        selection: &mut ColumnSelection,
        request: &TripsRequest,
    ) -> Result<(Self, bool), InputError> {
        let schema = selection.schema;
        let [origin, destination] = Self::ends(schema, request)?;
        if let (Some(origin), Some(destination)) = (origin, destination) {
            return Ok((
                Self::pairs(selection, request, [origin, destination])?,
                false,
            ));
        }
        let found = PointSource::only(schema)?;
        let is_vague = |found| matches!(found, PointSource::Geometry(column) if found.is_a_guess(schema) && !names::suggests_place(schema.field(column).name()));
        if found.is_none_or(is_vague)
            && let [Some(origin), Some(destination)] =
                ENDS.map(|end| PointSource::possible_end(schema, end))
        {
            return Ok((
                Self::pairs(selection, request, [origin, destination])?,
                true,
            ));
        }
        let found = found
            .ok_or_else(|| InputError::no_coordinates(&names::list(schema), remedy(schema)))?;
        let is_a_guess = found.is_a_guess(schema);
        let content = found.content(schema);
        let end = ENDS.into_iter().zip([origin, destination]);
        let mut end = end.filter_map(|(end, source)| Some((end, source?)));
        let is_empty = |source| matches!(source, PointSource::Geometry(column) if schema.field(column).data_type().is_null());
        let end = end.find(|&(_, source)| source != found && !is_empty(source));
        let shape = match end {
            _ if content != GeometryKind::Lines && is_ordered(schema) => {
                Self::points(selection, request, found, end)?
            }
            Some((TripEnd::Origin, origin)) if content == GeometryKind::Points => {
                Self::pairs(selection, request, [origin, found])?
            }
            Some((_, destination)) if content == GeometryKind::Points => {
                Self::pairs(selection, request, [found, destination])?
            }
            _ if content != GeometryKind::Lines && may_be_ordered(schema) => {
                Self::points(selection, request, found, end)?
            }
            _ => Self::lines(selection, request, found)?,
        };
        Ok((shape, is_a_guess))
    }

    /// The columns of the origin and the destination. Those under rare names count only where
    /// nothing speaks against them.
    fn ends(
        schema: &Schema,
        request: &TripsRequest,
    ) -> Result<[Option<PointSource>; 2], InputError> {
        let find = |counts: &dyn Fn(TripEnd) -> bool| {
            let [origin, destination] = ENDS.map(|end| match counts(end) {
                true => PointSource::end(schema, end),
                false => Ok(None),
            });
            let ends = [origin?, destination?];
            if let [Some(origin), Some(destination)] = ends {
                Self::check_rival(schema, [origin, destination], request)?;
            }
            Ok(ends)
        };
        let has_other = || matches!(PointSource::only(schema), Ok(Some(_)));
        match find(&|_| true) {
            Err(_) if has_other() => find(&|end| PointSource::has_usual_name(schema, end)),
            found => found,
        }
    }

    fn pairs(
        selection: &mut ColumnSelection,
        request: &TripsRequest,
        [origin, destination]: [PointSource; 2],
    ) -> Result<Self, InputError> {
        let crs = request.crs_choice();
        Ok(Self::Pairs {
            origin: origin.pick(selection, crs)?,
            destination: destination.pick(selection, crs)?,
        })
    }

    fn points(
        selection: &mut ColumnSelection,
        request: &TripsRequest,
        found: PointSource,
        end: Option<(TripEnd, PointSource)>,
    ) -> Result<Self, InputError> {
        let schema = selection.schema;
        let crs = request.crs_choice();
        let points = found.pick(selection, crs)?;
        let order = PointOrder::find(selection, request)?;
        let id = names::TRIP_ID.require(schema)?;
        let id_is_vague = selection.may_check && is_vague(schema.field(id));
        let is_track = names::key(schema.field(id).name()) == "track";
        let end = end.map(|(end, source)| Ok::<_, InputError>((end, source.pick(selection, crs)?)));
        let other_end = end.transpose()?;
        let named = |role: &ColumnRole| {
            let tier = |column: usize| Some((role.tier(schema.field(column).name())?, column));
            Some((0..schema.fields().len()).filter_map(tier).min()?.1)
        };
        let plain_id = (0..schema.fields().len())
            .find(|&column| column != id && names::key(schema.field(column).name()) == "id");
        let travellers = [
            (named(&names::TRAVELLER_ID), false),
            (named(&names::VEHICLE_ID), !id_is_vague),
            (plain_id.filter(|_| is_track), false),
            (named(&names::DAY), true),
        ];
        let mut travellers = travellers.into_iter().filter_map(|(column, may_change)| {
            let is_single = |&column: &usize| !schema.field(column).data_type().is_nested();
            Some((column.filter(is_single)?, may_change))
        });
        let traveller = travellers.next().filter(|_| selection.may_check);
        let traveller = traveller.map(|(column, may_change)| TravellerColumn {
            column: selection.pick(column, ReadAs::Text),
            may_change,
        });
        Ok(Self::Points(Box::new(PointRows {
            points,
            order,
            other_end,
            traveller,
            id_is_vague,
            id_may_be_heading: id_is_vague && is_track,
        })))
    }

    fn lines(
        selection: &mut ColumnSelection,
        request: &TripsRequest,
        found: PointSource,
    ) -> Result<Self, InputError> {
        let schema = selection.schema;
        let content = found.content(schema);
        let points = found.pick(selection, request.crs_choice())?;
        let lack = MissingColumns {
            has_id: has(schema, &names::TRIP_ID),
            found: names::list(schema),
        };
        let takes_places = content != GeometryKind::Lines && takes_places(schema, request);
        let (column, reader) = match points {
            PointLocator::Geometry { column, reader } if content != GeometryKind::Points => {
                (column, reader)
            }
            _ if !takes_places => return Err(lack.problem()),
            _ if request.model == Model::Duration => {
                let lack = "places have none".to_owned();
                return Err(InputError::no_times(&lack));
            }
            points => return Ok(Self::Places(points)),
        };
        let times = names::POINT_TIMES
            .find(schema)?
            .filter(|_| request.model == Model::Duration || request.keep_times);
        let times = times.map(|times| {
            selection.typed(times, ReadAs::Inferred, "lists of times", time::holds_lists)
        });
        if times.is_none() && request.model == Model::Duration {
            return Err(InputError::no_times(&format!(
                "the geometries in {} have none",
                column.name
            )));
        }
        Ok(Self::Lines {
            column,
            reader,
            times: times.transpose()?,
            lack: MessageOnly(Some(lack).filter(|_| !takes_places)),
        })
    }

    /// Refuses origins and destinations beside other columns that would give another answer.
    fn check_rival(
        schema: &Schema,
        ends: [PointSource; 2],
        request: &TripsRequest,
    ) -> Result<(), InputError> {
        let Ok(Some(rival)) = PointSource::only(schema) else {
            return Ok(());
        };
        let pairs = ends.map(|end| end.names(schema));
        let other = rival.names(schema);
        let differs = match rival.content(schema) {
            GeometryKind::Points => is_ordered(schema),
            _ if matches!(rival, PointSource::Geometry(column) if !says_geometry(schema.field(column))) => {
                false
            }
            _ => request.model != Model::Endpoints || request.keep_times,
        };
        let is_an_end = TripEnd::of(&names::key(&other)).is_some_and(|end| end != TripEnd::Only)
            || pairs.contains(&other);
        if differs && !is_an_end {
            Err(InputError::TwoShapes {
                pairs: pairs.join(", "),
                other,
            })
        } else {
            Ok(())
        }
    }
}

/// How to give coordinates to a table that has none.
fn remedy(schema: &Schema) -> Text {
    if let Some(remedy) = no_header(schema) {
        return text!(
            "{} If it is a matrix of flows between zones, spread it with {}.",
            remedy,
            spreading()
        );
    }
    let axes = ENDS.map(|end| (end.roles(), names::axes(schema, end).unwrap_or_default()));
    let missing = axes
        .iter()
        .flat_map(|(roles, found)| roles.iter().zip(found))
        .filter(|(_, found)| found.is_none());
    let missing: Vec<_> = missing.map(|(role, _)| *role).collect();
    match missing.len() {
        ..4 => text!(
            "Only some of the four for an origin and a destination are there. Add the rest {}.",
            renaming(&missing)
        ),
        _ => text!(
            "If the trips have only zone ids, spread them over the zones' polygons with {}. \
             Otherwise name the coordinates {}.",
            spreading(),
            renaming(&missing)
        ),
    }
}

impl PointOrder {
    fn find(selection: &mut ColumnSelection, request: &TripsRequest) -> Result<Self, InputError> {
        let schema = selection.schema;
        let mut pick = |role: &names::ColumnRole, read_as| {
            let pick =
                |column| selection.typed(column, read_as, "numbers or times", time::holds_order);
            role.find(schema)?.map(pick).transpose()
        };
        let seq = pick(&names::SEQ, ReadAs::Number)?;
        let is_needed = seq.is_none() || request.model == Model::Duration;
        let role = match is_needed && !has(schema, &names::TIME) {
            true => &names::OTHER_TIME,
            false => &names::TIME,
        };
        let time = match pick(role, ReadAs::Inferred) {
            Err(_) if seq.is_some() && request.model != Model::Duration && !request.keep_times => {
                None
            }
            Ok(None) if request.model == Model::Duration => {
                return Err(InputError::no_times(&format!(
                    "there is no time among {}",
                    names::list(schema)
                )));
            }
            time => time?,
        };
        let date = time
            .as_ref()
            .and_then(|_| pick(&names::DATE, ReadAs::Inferred).unwrap_or_default());
        let is_marked = |field: &FieldRef| field.metadata().contains_key(names::TRACK_SEGMENT_KEY);
        let segment =
            (schema.fields().iter().position(is_marked)).or(names::TRACK_SEGMENT.find(schema)?);
        let segment = segment
            .filter(|_| seq.is_some())
            .map(|column| selection.numbers(column, ReadAs::Number));
        Ok(Self {
            seq,
            segment: segment.transpose()?,
            time,
            date,
        })
    }
}
