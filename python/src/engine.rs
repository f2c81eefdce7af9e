//! The session behind a `trajcover.Session`.

use std::num::NonZeroUsize;

use datafusion::prelude::SessionContext;
use pyo3::prelude::*;
use trajcover::cli::open_for_program;
use trajcover_udfs::internal::Function;

use crate::arguments::GivenArguments;
use crate::catalog::plan_function;
use crate::errors::invalid;
use crate::tables::Rows;
use crate::work::Work;
use crate::{call, plan, statement};

#[pyclass(frozen, module = "trajcover._native")]
pub(crate) struct Engine {
    session: SessionContext,
    /// The process that has its threads.
    process: u32,
}

/// A plan's summary, report, files, selection, ranking and drawn routes.
type PlanParts<'py> = (
    String,
    String,
    Vec<String>,
    Bound<'py, PyAny>,
    Bound<'py, PyAny>,
    Option<Bound<'py, PyAny>>,
);

#[pymethods]
impl Engine {
    #[new]
    fn new(
        settings: Vec<(String, String)>,
        threads: Option<NonZeroUsize>,
        bars_on_stderr: bool,
        watcher: Bound<'_, PyAny>,
    ) -> PyResult<Self> {
        let open = async move || Ok(open_for_program(&settings, bars_on_stderr).await?);
        let session = Work::new(watcher).run(open)?;
        if let Some(threads) = threads {
            let state = session.state_ref();
            state
                .write()
                .config_mut()
                .options_mut()
                .execution
                .target_partitions = threads.get();
        }
        Ok(Self {
            session,
            process: std::process::id(),
        })
    }

    fn call<'py>(
        &self,
        name: &str,
        arguments: GivenArguments<'py>,
        watcher: Bound<'py, PyAny>,
    ) -> PyResult<Bound<'py, PyAny>> {
        let py = watcher.py();
        let function =
            Function::from_name(name).ok_or_else(|| invalid(name, "no such function"))?;
        let known: Vec<_> = function.arguments().map(|own| own.name).collect();
        let work = Work::new(watcher);
        let ctx = work.context(&self.session)?;
        let arguments = arguments.convert(&ctx, work.caller())?.of(name, &known)?;
        let rows = work.run(async move || call::run(&ctx, function, arguments).await)?;
        rows.into_table(py, &function.own_columns())
    }

    fn sql<'py>(
        &self,
        text: String,
        arguments: GivenArguments<'py>,
        watcher: Bound<'py, PyAny>,
    ) -> PyResult<Bound<'py, PyAny>> {
        let py = watcher.py();
        let work = Work::new(watcher);
        let session = self.session.clone();
        let ctx = work.context(&session)?;
        let arguments = arguments.convert(&ctx, work.caller())?;
        let run = async move || statement::run((&session, &ctx), &text, arguments).await;
        work.run(run)?.into_table(py, &[])
    }

    fn plan<'py>(
        &self,
        arguments: GivenArguments<'py>,
        watcher: Bound<'py, PyAny>,
    ) -> PyResult<PlanParts<'py>> {
        let py = watcher.py();
        let known: Vec<_> = (plan_function().arguments.iter().map(|own| own.name)).collect();
        let work = Work::new(watcher);
        let ctx = work.context(&self.session)?;
        let arguments = arguments.convert(&ctx, work.caller())?;
        let request = plan::request(arguments.of(plan::NAME, &known)?)?;
        let (tables, plan) = work.run(async move || {
            let plan = request.run(&ctx).await?;
            Ok((plan.tables()?, plan))
        })?;
        let table = |rows| Rows::from(rows).into_table(py, &[]);
        let [selection, ranking] = tables.map(table);
        let drawn = plan.drawn.map(table).transpose()?;
        Ok((
            plan.summary,
            plan.report,
            plan.files,
            selection?,
            ranking?,
            drawn,
        ))
    }
}

impl Drop for Engine {
    fn drop(&mut self) {
        // A forked child must not remove its parent's spill files, nor wait for threads that it
        // does not have.
        if self.process != std::process::id() {
            std::mem::forget(self.session.clone());
        }
    }
}
