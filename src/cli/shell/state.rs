//! What a shell remembers between statements.

use datafusion::config::Dialect;
use datafusion::prelude::SessionContext;
use datafusion_cli::print_options::PrintOptions;

use super::output::OutputFormat;

pub(super) struct Shell {
    pub ctx: SessionContext,
    pub format: OutputFormat,
    pub options: PrintOptions,
    /// Files being run, one inside another.
    pub depth: usize,
    pub quit: bool,
}

impl Shell {
    pub(super) fn dialect(&self) -> Dialect {
        self.ctx
            .state_ref()
            .read()
            .config_options()
            .sql_parser
            .dialect
    }
}
