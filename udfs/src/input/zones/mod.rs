//! What `spread_trips` reads: flows, their zones, and what their ends are put onto.

mod flow_layout;
mod flows;
mod id_column;
mod ids;
mod known;
mod matched;
mod matrix;
mod onto;
mod request;
mod shapes;
mod table;

pub(crate) use flows::{FlowDecoder, FlowReadings, open_flows};
pub(crate) use matched::ZonedFlows;
pub(crate) use onto::{OntoDecoder, OntoPart, open_onto};
pub(crate) use request::SpreadRequest;
pub(crate) use shapes::{ZoneDecoder, open_zones};
