//! What a table function declares, and what it must implement.

use std::fmt;
use std::sync::{Arc, LazyLock};

use arrow::datatypes::SchemaRef;
use async_trait::async_trait;
use datafusion::catalog::{Session, TableProvider};
use datafusion::error::{DataFusionError, Result};
use datafusion::physical_plan::ExecutionPlan;
use trajcover_sources::message::{Message, Syntax, Text, Value, argument, statement_call};
use trajcover_sources::store::redact;
use trajcover_sources::table::FixedTable;
use trajcover_sources::text;

use super::columns::Columns;
use super::value::{Argument, ArgumentValues};
use crate::index::STORED_WEIGHT;
use crate::operator::OperatorType;
use crate::spelling::suggest;

/// A struct with a typed field for each of some arguments. The `arguments!` macro implements this.
pub(crate) trait Arguments: Sized {
    fn declare() -> Vec<Argument>;

    /// A required argument that is not among `values` gets an empty value. That happens only while
    /// a call waits for its parameters, or before it is checked.
    fn read(values: &ArgumentValues) -> Self;
}

/// What a function does. It is implemented on the struct of the function's arguments.
#[async_trait]
pub(crate) trait TableFunction: Send + Sync {
    /// Refuses arguments that contradict each other.
    fn check(&self) -> Result<(), Message> {
        Ok(())
    }

    fn columns(&self) -> Columns;

    /// The operators that give its rows, with either all columns or those that are wanted. Planning
    /// may read schemas, but no rows.
    async fn plan(&self, scan: Scan<'_>) -> Result<Arc<dyn ExecutionPlan>>;

    fn as_input(&self) -> DirectInput {
        DirectInput::Rows
    }

    /// The index that it writes to. A statement runs each such call exactly once.
    fn write_target(&self) -> Option<WriteTarget> {
        None
    }

    /// Whether its trips are a stored index of which it needs no ids.
    fn reads_only_stored_trees(&self) -> bool {
        false
    }
}

/// What DataFusion asks of a call when it plans to read it.
#[derive(Clone, Copy)]
pub(crate) struct Scan<'a> {
    pub state: &'a dyn Session,
    /// The function's name, for messages.
    pub function: &'static str,
    /// All columns of the call's result.
    pub schema: &'a SchemaRef,
    /// The numbers of the columns that are wanted.
    pub columns: &'a [usize],
    /// The number of rows after which the scan may stop.
    pub limit: Option<usize>,
}

impl Scan<'_> {
    /// The same scan of a table that has the call's columns.
    pub(crate) async fn of_table(
        self,
        table: &dyn TableProvider,
    ) -> Result<Arc<dyn ExecutionPlan>> {
        let columns = self.columns.to_vec();
        table
            .scan(self.state, Some(&columns), &[], self.limit)
            .await
    }
}

/// What a call stands for when it is given, with nothing around it, as a table to another call.
pub(crate) enum DirectInput {
    Rows,
    /// Trips that are weighted by this column unless the other call names one.
    Weighted(&'static str),
    /// The index at this location, whose trees can be used.
    Index(String),
    /// Files, which have a name for messages and a version for caches.
    Files(FixedTable),
}

/// The index that a call writes to.
#[derive(Default)]
pub(crate) struct WriteTarget {
    pub location: String,
    /// Whether the write takes the place of all that the index holds.
    pub replaces: bool,
}

/// What there is to know of a function beside its arguments.
pub(crate) struct Declaration {
    /// Its name, and then its aliases.
    pub names: &'static [&'static str],
    pub summary: &'static str,
    /// The arguments that may be given without their names, in order.
    pub positional: &'static [&'static str],
    /// A call to show in errors and help: the arguments without names, and then pairs of a name and
    /// a value.
    pub example: (&'static str, &'static [(&'static str, &'static str)]),
    /// The types of its operators, so that a cluster can decode them.
    pub operators: &'static [OperatorType],
}

/// A table function of the catalog.
pub struct Function {
    declaration: Declaration,
    arguments: LazyLock<Vec<Argument>>,
    bind: fn(&ArgumentValues) -> Box<dyn TableFunction>,
}

impl Function {
    pub(crate) const fn new<F>(declaration: Declaration) -> Self
    where
        F: Arguments + TableFunction + 'static,
    {
        Self {
            declaration,
            arguments: LazyLock::new(F::declare),
            bind: |values| Box::new(F::read(values)),
        }
    }

    /// Its name in SQL.
    pub fn name(&self) -> &'static str {
        self.declaration.names[0]
    }

    /// Its name, and then its aliases.
    pub fn names(&self) -> &'static [&'static str] {
        self.declaration.names
    }

    /// What it gives or does, in a line.
    pub fn summary(&self) -> &'static str {
        self.declaration.summary
    }

    /// The arguments that may be given without their names, in order.
    pub fn positional(&self) -> &'static [&'static str] {
        self.declaration.positional
    }

    /// Its arguments.
    pub fn arguments(&self) -> impl Iterator<Item = &Argument> {
        self.arguments.iter()
    }

    /// Its argument with this name.
    pub fn argument(&self, name: &str) -> Option<&Argument> {
        self.arguments().find(|argument| argument.name == name)
    }

    /// Whether it writes to the index that it is given.
    pub fn writes(&self) -> bool {
        self.bind(&ArgumentValues::default())
            .write_target()
            .is_some()
    }

    /// The arguments that its trips bring along when they are given directly to another call, each
    /// with its column.
    pub fn own_columns(&self) -> Vec<(&'static str, &'static str)> {
        match self.bind(&ArgumentValues::default()).as_input() {
            DirectInput::Weighted(column) => vec![("weight", column)],
            DirectInput::Index(_) => vec![("weight", STORED_WEIGHT), ("region", "region")],
            DirectInput::Rows | DirectInput::Files(_) => Vec::new(),
        }
    }

    pub(crate) fn operators(&self) -> &'static [OperatorType] {
        self.declaration.operators
    }

    pub(super) fn bind(&self, values: &ArgumentValues) -> Box<dyn TableFunction> {
        (self.bind)(values)
    }

    pub(crate) fn example(&self) -> Text {
        let (leading, named) = self.declaration.example;
        let named = (named.iter()).map(|&(name, value)| (name, Value::Literal(value.to_owned())));
        statement_call(self.name(), leading, &Vec::from_iter(named))
    }

    /// A message whose remedy is to follow the function's example.
    pub(crate) fn with_example(&self, cause: impl Into<Text>) -> Message {
        let remedy = text!("Call it as in {}.", self.example());
        Message::new(cause).remedy(remedy).on_one_line()
    }

    /// The error for a call in SQL that is wrong whatever the data.
    pub(crate) fn refuse(&self, message: Message) -> DataFusionError {
        self.refuse_in(&Syntax::default(), message)
    }

    pub(crate) fn refuse_in(&self, syntax: &Syntax, message: Message) -> DataFusionError {
        DataFusionError::Plan(redact(&syntax.word(&message.of(self.name()))).into_owned())
    }
}

impl PartialEq for Function {
    fn eq(&self, other: &Self) -> bool {
        self.name() == other.name()
    }
}

impl fmt::Debug for Function {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        f.write_str(self.name())
    }
}

/// Refuses the first of some rules that is broken. Each is a condition that must not hold, a cause
/// and a remedy.
pub(crate) fn first_conflict(
    rules: impl IntoIterator<Item = (bool, Text, Text)>,
) -> Result<(), Message> {
    let broken = rules.into_iter().find(|rule| rule.0);
    broken.map_or(Ok(()), |(_, cause, remedy)| {
        Err(Message::new(cause).remedy(remedy).on_one_line())
    })
}

/// The error for an argument that is not among those `known`, though it may be another function's.
pub(crate) fn unknown_argument(name: &str, known: &[&str], is_of_others: bool) -> Message {
    let hint = match is_of_others {
        true => " It applies only to other functions.".to_owned(),
        false => suggest(name, known.iter().copied()),
    };
    let known = known.iter().map(|name| argument(name));
    let known = known.reduce(|all, next| text!("{}, {}", all, next));
    Message::new(format!("unknown argument '{name}'.{hint}"))
        .remedy(text!("The arguments are {}.", known.unwrap_or_default()))
}
