//! The arguments of one call from Python.

use std::collections::BTreeMap;

use datafusion::prelude::SessionContext;
use datafusion::scalar::ScalarValue;
use pyo3::prelude::*;
use trajcover_pipelines::TableArgument;
use trajcover_sources::message::{Notation, Syntax};
use trajcover_udfs::internal::unknown_argument;

use crate::errors::invalid;
use crate::tables::PythonTable;
use crate::values::scalar;
use crate::work::Caller;

/// As the package sorts them: each name has tables or a value.
#[derive(FromPyObject)]
pub(crate) struct GivenArguments<'py>(
    BTreeMap<String, Vec<Bound<'py, PyAny>>>,
    BTreeMap<String, Bound<'py, PyAny>>,
);

/// Arguments by name, in the engine's types.
pub(crate) struct Arguments<Name> {
    pub tables: BTreeMap<Name, Vec<TableArgument>>,
    pub values: BTreeMap<Name, ScalarValue>,
    /// The arguments that all tables of `trips` bring, each with its column.
    brought: BTreeMap<String, String>,
}

impl GivenArguments<'_> {
    pub fn convert(self, ctx: &SessionContext, caller: &Caller) -> PyResult<Arguments<String>> {
        let mut all = Arguments {
            tables: BTreeMap::new(),
            values: BTreeMap::new(),
            brought: BTreeMap::new(),
        };
        for (name, given) in self.0 {
            let table = |value| PythonTable::new(&name, value, ctx, caller);
            let tables = given.iter().map(table).collect::<PyResult<Vec<_>>>()?;
            if let ("trips", [first, rest @ ..]) = (&*name, &tables[..])
                && rest.iter().all(|table| table.brought == first.brought)
            {
                all.brought = first.brought.clone();
            }
            let tables = tables.into_iter().map(|table| table.argument);
            all.tables.insert(name, tables.collect());
        }
        for (name, value) in self.1 {
            all.values.insert(name, scalar(&value)?);
        }
        Ok(all)
    }
}

impl Arguments<String> {
    /// The arguments of a `function` that takes those which are `known`.
    pub fn of(self, function: &str, known: &[&'static str]) -> PyResult<Arguments<&'static str>> {
        let find = |name: String| {
            let found = known.iter().copied().find(|known| *known == name);
            found.ok_or_else(|| {
                invalid(
                    function,
                    Syntax::new(Notation::Python).word(&unknown_argument(&name, known)),
                )
            })
        };
        let tables = (self.tables.into_iter()).map(|(name, tables)| Ok((find(name)?, tables)));
        let values = (self.values.into_iter()).map(|(name, value)| Ok((find(name)?, value)));
        let mut values: BTreeMap<_, _> = values.collect::<PyResult<_>>()?;
        for (name, column) in self.brought {
            if let Ok(name) = find(name) {
                values.entry(name).or_insert_with(|| column.into());
            }
        }
        Ok(Arguments {
            tables: tables.collect::<PyResult<_>>()?,
            values,
            brought: BTreeMap::new(),
        })
    }
}
