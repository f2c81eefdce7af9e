//! Calls in a `FROM` clause. Unlike plain table functions, a relation planner sees named arguments and subqueries.

use std::sync::{Arc, Mutex};

use datafusion::common::{DFSchema, ScalarValue};
use datafusion::error::Result;
use datafusion::logical_expr::planner::{PlannedRelation, RelationPlanner, RelationPlannerContext, RelationPlanning};
use datafusion::logical_expr::simplify::SimplifyContext;
use datafusion::logical_expr::{Expr, LogicalPlan, LogicalPlanBuilder, lit};
use datafusion::optimizer::simplify_expressions::ExprSimplifier;
use datafusion::sql::sqlparser::ast::{self, FunctionArg, FunctionArgExpr, ObjectName, TableFactor};

use super::call::Call;
use super::error::CallError;
use super::id_types::{IdTypeRequest, IdTypes};
use super::lookup::TableLookup;
use super::table::{CallTable, index_location};
use crate::catalog::{Argument, ArgumentKind, Function};
use crate::input::TableSource;

#[derive(Debug, Default)]
pub(crate) struct CallPlanner(Option<Arc<Mutex<IdTypes>>>);

impl CallPlanner {
    pub(super) fn with_id_types(types: Arc<Mutex<IdTypes>>) -> Self {
        Self(Some(types))
    }
}

impl RelationPlanner for CallPlanner {
    fn plan_relation(
        &self,
        relation: TableFactor,
        context: &mut dyn RelationPlannerContext,
    ) -> Result<RelationPlanning> {
        if let TableFactor::Table { name, alias, args: Some(args), .. } = &relation
            && let [part] = name.0.as_slice()
            && let Some(function) = part.as_ident().and_then(|name| Function::from_name(&name.value))
        {
            let plan = CallParser { function, context, types: self.0.as_deref() }.parse(&args.args)?.into_plan()?;
            return Ok(RelationPlanning::Planned(Box::new(PlannedRelation::new(plan, alias.clone()))));
        }
        Ok(RelationPlanning::Original(Box::new(relation)))
    }
}

struct CallParser<'a> {
    function: Function,
    context: &'a mut dyn RelationPlannerContext,
    types: Option<&'a Mutex<IdTypes>>,
}

impl CallParser<'_> {
    fn parse(mut self, arguments: &[FunctionArg]) -> Result<CallTable> {
        let function = self.function;
        let mut call = Call::new(function);
        let fail = |error: CallError| error.within(function);
        let wanted_before = self.types.map_or(0, |types| IdTypes::lock(types).wanted.len());
        let mut positional = function.positional().iter();
        for given in arguments {
            let (name, value) = match given {
                FunctionArg::Named { name, arg, .. }
                | FunctionArg::ExprNamed { name: ast::Expr::Identifier(name), arg, .. } => {
                    positional = [].iter();
                    (Some(name.value.to_lowercase()), arg)
                }
                FunctionArg::ExprNamed { name, arg, .. } => (Some(name.to_string()), arg),
                // `k = 8` is a comparison, and a likely slip for `k => 8`.
                FunctionArg::Unnamed(
                    arg @ FunctionArgExpr::Expr(ast::Expr::BinaryOp { op: ast::BinaryOperator::Eq, .. }),
                ) => (None, arg),
                FunctionArg::Unnamed(arg) => (positional.next().map(|&name| name.to_owned()), arg),
            };
            let (Some(name), FunctionArgExpr::Expr(value)) = (name, value) else {
                return Err(fail(CallError::Unnamed { text: given.to_string(), example: function.example() }));
            };
            let argument = call.argument(&name).map_err(fail)?;
            if argument.kind != ArgumentKind::Table {
                call.set(&name, &self.constant(argument, value)?).map_err(fail)?;
            } else {
                call.set_table(&name, self.table(argument, value)?).map_err(fail)?;
            }
        }
        let id_type = self.types.map(IdTypes::lock).and_then(|mut types| {
            // These queries use an index's trees, and never its ids.
            if matches!(function, Function::TopK | Function::Coverage)
                && call.tables.get("trips").and_then(index_location).is_some()
            {
                types.wanted.truncate(wanted_before);
            }
            types.ask(IdTypeRequest::of(&call)?)
        });
        Ok(CallTable::new(call, id_type))
    }

    fn refuse(&self, argument: &Argument, received: String) -> datafusion::error::DataFusionError {
        CallError::value(argument, received).within(self.function)
    }

    fn constant(&mut self, argument: &Argument, value: &ast::Expr) -> Result<ScalarValue> {
        let schema = DFSchema::empty();
        let folded = self.context.sql_to_expr(value.clone(), &schema).and_then(|expr| {
            if let Expr::Literal(..) = expr {
                return Ok(expr);
            }
            let options = Arc::new(self.context.context_provider().options().clone());
            let context = SimplifyContext::builder().with_config_options(options);
            let simplifier =
                ExprSimplifier::new(context.with_query_execution_start_time(Some(chrono::Utc::now())).build());
            simplifier.simplify(simplifier.coerce(expr, &schema)?)
        });
        match folded {
            Ok(Expr::Literal(scalar, _)) => Ok(scalar),
            Err(error) if !matches!(value, ast::Expr::Identifier(_) | ast::Expr::CompoundIdentifier(_)) => {
                Err(self.refuse(argument, format!("{value}: {}", error.message().trim_end_matches('.'))))
            }
            _ => Err(self.refuse(argument, format!("{value}, which is not a constant"))),
        }
    }

    fn table(&mut self, argument: &Argument, value: &ast::Expr) -> Result<TableSource> {
        let plan = match value {
            ast::Expr::Nested(inner) => return self.table(argument, inner),
            ast::Expr::Identifier(name) => self.named(ObjectName::from(vec![name.clone()]))?,
            ast::Expr::CompoundIdentifier(parts) => self.named(ObjectName::from(parts.clone()))?,
            ast::Expr::Subquery(subquery) => self.context.plan(TableFactor::Derived {
                lateral: false,
                subquery: subquery.clone(),
                alias: None,
                sample: None,
            })?,
            ast::Expr::Function(ast::Function { name, args: ast::FunctionArguments::List(list), .. })
                if self.context.context_provider().get_function_meta(&name.to_string().to_lowercase()).is_none() =>
            {
                let args = ast::TableFunctionArgs { args: list.args.clone(), settings: None };
                self.context.plan(table_factor(name.clone(), Some(args)))?
            }
            _ => {
                let scalar = self.constant(argument, value)?;
                let path = scalar.try_as_str().flatten().filter(|path| !path.is_empty());
                return path
                    .map(|path| TableSource::Path(path.to_owned()))
                    .ok_or_else(|| self.refuse(argument, value.to_string()));
            }
        };
        Ok(TableSource::Plan(Arc::new(plan)))
    }

    /// A CTE, or a table. DataFusion looks up only the tables that `FROM` names before it plans.
    fn named(&mut self, name: ObjectName) -> Result<LogicalPlan> {
        if let Ok(plan) = self.context.plan(table_factor(name.clone(), None)) {
            return Ok(plan);
        }
        let reference = self.context.object_name_to_table_reference(name.clone())?;
        let parts = reference.to_vec().into_iter().map(lit).collect();
        match self.context.context_provider().get_table_function_source(TableLookup::NAME, parts) {
            Ok(source) => LogicalPlanBuilder::scan(reference, source, None)?.build(),
            Err(_) => Err(CallError::NoTable(name.to_string()).within(self.function)),
        }
    }
}

fn table_factor(name: ObjectName, args: Option<ast::TableFunctionArgs>) -> TableFactor {
    TableFactor::Table {
        name,
        alias: None,
        args,
        with_hints: Vec::new(),
        version: None,
        with_ordinality: false,
        partitions: Vec::new(),
        json_path: None,
        sample: None,
        index_hints: Vec::new(),
    }
}
