//! What a client wants of a job.

use ballista_core::config::BALLISTA_JOB_NAME;
use ballista_core::extension::SessionConfigExt;
use datafusion::prelude::SessionConfig;

/// What a client wants of a job. It travels as the job's name, which Ballista shows to the
/// scheduler and every task.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Purpose {
    /// Only the roster.
    Greeting,
    Query,
    /// A query whose notes include the routes, for a report.
    Report,
}

impl Purpose {
    pub fn job_name(self) -> &'static str {
        match self {
            Self::Greeting => "trajcover greeting",
            Self::Query => "trajcover query",
            Self::Report => "trajcover report",
        }
    }

    pub fn of(config: &SessionConfig) -> Option<Self> {
        let ballista = config.ballista_config();
        let name = ballista.settings().get(BALLISTA_JOB_NAME)?;
        [Self::Greeting, Self::Query, Self::Report]
            .into_iter()
            .find(|purpose| purpose.job_name() == name)
    }
}
