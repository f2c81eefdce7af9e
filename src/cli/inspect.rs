//! The `inspect` command.

use std::io::IsTerminal;

use clap::{ArgGroup, ArgMatches, Command};
use datafusion::prelude::SessionContext;
use trajcover_pipelines::{InspectRequest, TableArgument};
use trajcover_sources::message::{Notation, Syntax};
use trajcover_sources::notice::{Notifier, WarningKind};
use trajcover_sources::strict::StrictMode;
use trajcover_udfs::internal::INSPECT;

use super::error::Result;
use super::flags::{self, ArgumentValues};
use super::stdout::say;

const EXAMPLES: &str = "\
Examples:
  trajcover inspect --trips trips/ --routes gtfs.zip
  trajcover inspect --routes stops.csv --routes-crs EPSG:2263

Each doubt is a warning. The exit code is 0 unless an input cannot be read, or --strict finds a doubt.";

/// The arguments of `inspect` in SQL, as flags.
#[derive(Debug)]
pub(crate) struct InspectArgs(ArgumentValues);

impl clap::Args for InspectArgs {
    fn augment_args(command: Command) -> Command {
        let inputs = ArgGroup::new("inputs").args(["trips", "routes"]);
        command
            .args(INSPECT.arguments().map(flags::flag))
            .group(inputs.required(true).multiple(true))
            .after_help(EXAMPLES)
            .arg_required_else_help(true)
    }

    fn augment_args_for_update(command: Command) -> Command {
        Self::augment_args(command)
    }
}

impl clap::FromArgMatches for InspectArgs {
    fn from_arg_matches(matches: &ArgMatches) -> Result<Self, clap::Error> {
        Ok(Self(flags::values(INSPECT.arguments(), matches)))
    }

    fn update_from_arg_matches(&mut self, matches: &ArgMatches) -> Result<(), clap::Error> {
        Self::from_arg_matches(matches).map(|given| *self = given)
    }
}

pub(crate) async fn run(ctx: &SessionContext, InspectArgs(mut options): InspectArgs) -> Result<()> {
    let table = |name| Some(TableArgument::of_flag(options.remove(name)?.to_string()));
    let [trips, routes] = ["trips", "routes"].map(table);
    let request = InspectRequest {
        trips,
        routes,
        options,
    };
    let syntax = Syntax::new(Notation::Flags);
    let mut state = ctx.state();
    syntax.clone().install(state.config_mut());
    let ctx = &SessionContext::new_with_state(state);
    let findings = request.run(ctx).await?;
    // On a terminal the warnings follow at once, and would say the same again.
    let is_one_screen = std::io::stdout().is_terminal() && std::io::stderr().is_terminal();
    for row in findings.iter().filter(|row| !(row.doubt && is_one_screen)) {
        let mark = if row.doubt { "doubt: " } else { "" };
        say(format_args!(
            "{:<7}{:<11}{mark}{}",
            row.input,
            row.topic,
            row.text(&syntax)
        ))?;
    }
    let notifier = Notifier::of(ctx.state().config());
    for row in findings.iter().filter(|row| row.doubt) {
        notifier.warn(WarningKind::Doubt, row.to_warning());
    }
    Ok(StrictMode::check(ctx.state().config())?)
}
