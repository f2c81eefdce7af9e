//! What `spread_trips` reads: flows, their zones, and what their ends are put onto.

mod flow_layout;
mod flows;
mod id_column;
mod ids;
mod matched;
mod onto;
mod request;
mod shapes;

pub(crate) use flows::{FlowDecoder, FlowTable, open_flows};
pub(crate) use matched::ZonedFlows;
pub(crate) use onto::{OntoDecoder, OntoPart, open_onto};
pub(crate) use request::SpreadRequest;
pub(crate) use shapes::{ZoneDecoder, open_zones};
