//! A job's SQL: parsed, given its parameters as literals, and searched for what it reads.

use std::collections::{BTreeMap, BTreeSet};
use std::ops::ControlFlow;

use datafusion::execution::SessionState;
use datafusion::logical_expr::Volatility;
use datafusion::scalar::ScalarValue;
use datafusion::sql::parser::Statement;
use datafusion::sql::sqlparser::ast::{
    self, Expr, FunctionArg, FunctionArgExpr, FunctionArguments, Ident, ObjectName, TableFactor,
    VisitMut, VisitorMut,
};
use trajcover_udfs::internal::{ArgumentKind, Function, parse_statement, text_list};

use super::parameters::{ParameterValue, Parameters};
use crate::dependency::Dependency;
use crate::error::explain;
use crate::literal::{bind_parameter, text};

/// One query of a job, ready to plan.
#[derive(Debug)]
pub(crate) struct JobQuery {
    pub statement: Statement,
    pub uses: Dependencies,
}

/// What a query depends on.
#[derive(Debug, Default)]
pub(crate) struct Dependencies {
    /// Names that must be in the catalog.
    pub tables: BTreeSet<String>,
    pub sources: BTreeSet<Dependency>,
    /// The indexes among `sources` that it commits to.
    pub writes: BTreeSet<Dependency>,
    /// The indexes among `sources` whose trips it reads.
    pub index_reads: BTreeSet<Dependency>,
    /// Those of `writes` that it appends to without a batch name.
    pub unnamed_appends: BTreeSet<Dependency>,
    /// Something that can change its result while no source changes.
    pub unrepeatable: Option<String>,
}

/// What a call does with one of its arguments.
#[derive(Clone, Copy, PartialEq)]
enum Access {
    Reads,
    ReadsIndex,
    WritesIndex,
    /// Without a batch name, so that each run adds the trips again.
    AppendsUnnamed,
}

impl Access {
    fn of(function: &Function, argument: &str) -> Option<Self> {
        match function.argument(argument)?.kind {
            ArgumentKind::Table | ArgumentKind::Path => Some(Self::Reads),
            ArgumentKind::Location if function.writes() => Some(Self::WritesIndex),
            ArgumentKind::Location => Some(Self::ReadsIndex),
            _ => None,
        }
    }
}

/// The one function of the shell's own that reads a file.
const PARQUET_METADATA: &str = "parquet_metadata";

impl JobQuery {
    /// Parses `text` first and binds afterwards, so that no value is ever read as SQL.
    pub fn bind(
        state: &SessionState,
        text: &str,
        parameters: &Parameters,
        inputs: &BTreeMap<String, String>,
    ) -> Result<Self, String> {
        let mut statement = parse_statement(state, text).map_err(|error| explain(&error))?;
        let query = match &mut statement {
            Statement::Statement(query) if matches!(**query, ast::Statement::Query(_)) => query,
            _ => {
                return Err(
                    "this must be a query, such as SELECT. The job itself writes the result"
                        .to_owned(),
                );
            }
        };
        let mut binder = Binder {
            state,
            parameters,
            inputs,
            ctes: BTreeSet::new(),
            uses: Dependencies::default(),
        };
        match query.visit(&mut binder) {
            ControlFlow::Break(problem) => Err(problem),
            ControlFlow::Continue(()) => Ok(Self {
                statement,
                uses: binder.uses,
            }),
        }
    }
}

struct Binder<'a> {
    state: &'a SessionState,
    parameters: &'a Parameters,
    inputs: &'a BTreeMap<String, String>,
    /// A CTE may hide an input of the same name.
    ctes: BTreeSet<String>,
    uses: Dependencies,
}

impl VisitorMut for Binder<'_> {
    type Break = String;

    fn pre_visit_query(&mut self, query: &mut ast::Query) -> ControlFlow<String> {
        self.ctes.extend(
            query
                .with
                .iter()
                .flat_map(|with| &with.cte_tables)
                .map(|cte| normal(&cte.alias.name)),
        );
        ControlFlow::Continue(())
    }

    fn post_visit_expr(&mut self, expr: &mut Expr) -> ControlFlow<String> {
        let value = |name: &str| self.parameters.get(name).map(|value| Some(scalar(value)));
        if let Err(problem) = bind_parameter(expr, value) {
            return ControlFlow::Break(problem);
        }
        if let Expr::Function(call) = expr {
            let name = last(&call.name);
            let function = self.state.scalar_functions().get(&name);
            if function
                .is_some_and(|function| function.signature().volatility != Volatility::Immutable)
            {
                self.uses.unrepeatable = Some(format!("{name}()"));
            }
        }
        ControlFlow::Continue(())
    }

    fn post_visit_table_factor(&mut self, factor: &mut TableFactor) -> ControlFlow<String> {
        match factor {
            TableFactor::Table {
                name,
                args: Some(arguments),
                ..
            } => self.call(&last(name), &mut arguments.args),
            TableFactor::Function { name, args, .. } => self.call(&last(name), args),
            TableFactor::Table { name, .. } => self.table(last(name)),
            _ => {}
        }
        ControlFlow::Continue(())
    }
}

impl Binder<'_> {
    fn table(&mut self, name: String) {
        if name.contains(['/', '.', '*']) {
            self.uses.sources.insert(Dependency::Files(name));
        } else {
            self.uses
                .sources
                .extend(self.inputs.get(&name).cloned().map(Dependency::Files));
            self.uses.tables.insert(name);
        }
    }

    fn call(&mut self, function: &str, arguments: &mut [FunctionArg]) {
        let declared = Function::from_name(function);
        let is_unnamed_append = declared
            .is_some_and(|declared| declared.argument("batch").is_some())
            && !arguments.iter().any(|argument| {
                matches!(argument, FunctionArg::Named { name, .. }
                    | FunctionArg::ExprNamed { name: Expr::Identifier(name), .. }
                    if name.value.eq_ignore_ascii_case("batch"))
            });
        for (at, argument) in arguments.iter_mut().enumerate() {
            let (name, argument) = match argument {
                FunctionArg::Unnamed(argument) => (
                    declared
                        .and_then(|declared| declared.positional().get(at))
                        .map(|&name| name.to_owned()),
                    argument,
                ),
                FunctionArg::Named { name, arg, .. }
                | FunctionArg::ExprNamed {
                    name: Expr::Identifier(name),
                    arg,
                    ..
                } => (Some(name.value.to_lowercase()), arg),
                FunctionArg::ExprNamed { .. } => continue,
            };
            let access = match declared.zip(name) {
                Some((declared, name)) => Access::of(declared, &name),
                None => (function == PARQUET_METADATA).then_some(Access::Reads),
            };
            let access = match access {
                Some(Access::WritesIndex) if is_unnamed_append => Some(Access::AppendsUnnamed),
                other => other,
            };
            if let (Some(access), FunctionArgExpr::Expr(expr)) = (access, argument) {
                self.argument(function, access, expr);
            }
        }
    }

    fn argument(&mut self, function: &str, access: Access, expr: &mut Expr) {
        if let Expr::Identifier(name) = expr {
            let name = normal(name);
            match self
                .inputs
                .get(&name)
                .filter(|_| !self.ctes.contains(&name))
            {
                // As a path, an input is read exactly as in the shell, and errors name the file.
                Some(path) => *expr = text(path),
                None => return self.table(name),
            }
        }
        match expr {
            Expr::Value(value) => {
                let Some(path) = value.value.clone().into_string() else {
                    return;
                };
                let source = if access == Access::Reads {
                    Dependency::Files(path)
                } else {
                    Dependency::Index(path)
                };
                if access == Access::ReadsIndex {
                    self.uses.index_reads.insert(source.clone());
                } else if access != Access::Reads {
                    self.uses.writes.insert(source.clone());
                }
                if access == Access::AppendsUnnamed {
                    self.uses.unnamed_appends.insert(source.clone());
                }
                self.uses.sources.insert(source);
            }
            Expr::Nested(inner) => self.argument(function, access, inner),
            Expr::Function(ast::Function {
                name,
                args: FunctionArguments::List(list),
                ..
            }) if Function::from_name(&last(name)).is_some() || last(name) == PARQUET_METADATA => {
                self.call(&last(name), &mut list.args);
            }
            Expr::CompoundIdentifier(parts) => parts
                .last()
                .into_iter()
                .for_each(|name| self.table(normal(name))),
            Expr::Subquery(_) => {}
            _ => self.uses.unrepeatable = Some(format!("a computed path in {function}")),
        }
    }
}

fn normal(name: &Ident) -> String {
    if name.quote_style.is_some() {
        name.value.clone()
    } else {
        name.value.to_ascii_lowercase()
    }
}

fn last(name: &ObjectName) -> String {
    name.0
        .last()
        .and_then(|part| part.as_ident())
        .map(normal)
        .unwrap_or_default()
}

fn scalar(value: &ParameterValue) -> ScalarValue {
    match value {
        ParameterValue::Text(value) => value.as_str().into(),
        ParameterValue::Integer(value) => (*value).into(),
        ParameterValue::Real(value) => (*value).into(),
        ParameterValue::Boolean(value) => (*value).into(),
        ParameterValue::List(values) => text_list(values),
    }
}
