//! A call of a table function.

use datafusion::prelude::SessionContext;
use trajcover_sources::message::{Notation, Syntax};
use trajcover_udfs::internal::{Function, call, query_for};

use crate::arguments::Arguments;
use crate::errors::Result;
use crate::tables::Rows;

pub(crate) async fn run(
    ctx: &SessionContext,
    function: &'static Function,
    arguments: Arguments<&'static str>,
) -> Result<Rows> {
    let mut inputs = Vec::new();
    for (&name, tables) in &arguments.tables {
        for table in tables {
            inputs.push((name, table.input(ctx, name).await?));
        }
    }
    let mut state = ctx.state();
    Syntax::new(Notation::Python).install(state.config_mut());
    let query = query_for(function, inputs, &arguments.values);
    Rows::of(call(&SessionContext::new_with_state(state), function, &query).await?).await
}
