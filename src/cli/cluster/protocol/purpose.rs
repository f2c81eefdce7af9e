//! What a client wants of a job.

use ballista_core::config::BALLISTA_JOB_NAME;
use ballista_core::extension::SessionConfigExt;
use datafusion::prelude::SessionConfig;
use trajcover_sources::message::Syntax;

/// What a client wants of a job. It travels as the job's name, which Ballista shows to the
/// scheduler and every task.
#[derive(Debug, PartialEq)]
pub(crate) enum Purpose {
    /// It wants only the roster.
    Greeting,
    /// It wants a query's rows, and any error in this syntax. The flag says if it is strict.
    Query(Syntax, bool),
}

const GREETING: &str = "trajcover greeting";
const QUERY: &str = "trajcover query ";

impl Purpose {
    pub fn job_name(&self) -> String {
        match self {
            Self::Greeting => GREETING.to_owned(),
            Self::Query(syntax, strict) => {
                format!("{QUERY}{}", serde_json::json!((syntax, strict)))
            }
        }
    }

    pub fn of(config: &SessionConfig) -> Option<Self> {
        let ballista = config.ballista_config();
        match ballista.settings().get(BALLISTA_JOB_NAME)?.as_str() {
            GREETING => Some(Self::Greeting),
            name => (serde_json::from_str(name.strip_prefix(QUERY)?).ok())
                .map(|(syntax, strict)| Self::Query(syntax, strict)),
        }
    }
}
