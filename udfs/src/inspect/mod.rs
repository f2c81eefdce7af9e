//! `inspect`: how the inputs are read, and what looks wrong with them.
//!
//! It decodes them as a query does, and adds the checks that need a pass of their own.

mod duplicates;
mod finding;
mod operator;
mod routes;
mod short;
mod survey;
mod work;

use std::sync::Arc;

use datafusion::catalog::Session;
use datafusion::error::Result;
use datafusion::execution::SessionState;
use datafusion::physical_plan::ExecutionPlan;

pub use self::finding::Finding;
pub(crate) use self::finding::schema;
use self::finding::{Findings, Overheard};
pub(crate) use self::operator::{InspectExec, InspectStep};
pub(crate) use self::short::ShortLimits;
pub use self::short::{MANY_SHORT, SHORT_TOPIC};
use self::work::InspectInputs;
use crate::input::{self, RoutesRequest, TableSource, TripsRequest};

/// The session, with its warnings overheard where it is DataFusion's own.
fn listening(state: &dyn Session, ear: &Overheard) -> Option<SessionState> {
    let mut state = state.as_any().downcast_ref::<SessionState>()?.clone();
    ear.install(state.config_mut());
    Some(state)
}

/// What the schemas alone say.
fn opening(input: &str, files: Option<String>, words: [String; 3], ear: Overheard) -> Findings {
    let mut findings = Findings::new(input);
    if let Some(files) = files {
        findings.fact("files", files);
    }
    for (topic, text) in ["shape", "columns", "crs"].into_iter().zip(words) {
        findings.fact(topic, text);
    }
    findings.warnings(ear.take());
    findings
}

pub(crate) async fn plan(
    state: &dyn Session,
    trips: Option<(&TableSource, TripsRequest)>,
    routes: Option<(&TableSource, RoutesRequest)>,
    limits: ShortLimits,
) -> Result<Arc<dyn ExecutionPlan>> {
    let mut step = InspectInputs {
        limits,
        ..InspectInputs::default()
    };
    let mut children = Vec::new();
    if let Some((source, request)) = trips {
        let ear = Overheard::default();
        let own = listening(state, &ear);
        let state = own.as_ref().map_or(state, |own| own as _);
        let input = input::open_trips(state, source, &request).await?;
        let findings = opening("trips", input.files, input.decoder.in_words(), ear);
        let survey = InspectStep::Survey(Box::new(input.decoder.clone()));
        step.trips = Some((input.decoder, findings));
        children.push(Arc::new(InspectExec::new(survey, vec![input.plan])?) as _);
    }
    if let Some((source, request)) = routes {
        let ear = Overheard::default();
        let own = listening(state, &ear);
        let state = own.as_ref().map_or(state, |own| own as _);
        let mut input = input::open_routes(state, source, &request).await?;
        if (step.trips.as_ref()).is_some_and(|trips| trips.0.is_of_places()) {
            input.decoder.allow_sites();
        }
        let findings = opening("routes", input.files, input.decoder.in_words(), ear);
        step.routes = Some((input.decoder, findings));
        children.push(input.plan);
    }
    let report = InspectStep::Report(Box::new(step));
    Ok(Arc::new(InspectExec::new(report, children)?))
}
