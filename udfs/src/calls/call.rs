//! A function with the values of its arguments.

use std::fmt;
use std::sync::Arc;

use datafusion::common::ScalarValue;
use trajcover_sources::message::{Message, argument};
use trajcover_sources::text;

use super::function::{Arguments, Function, TableFunction, unknown_argument};
use super::value::{Argument, ArgumentKind, ArgumentValue, ArgumentValues, received};
use crate::input::TableSource;

type Binder = dyn Fn(&ArgumentValues) -> Box<dyn TableFunction> + Send + Sync;

/// A call of a table function. Each value is checked against its argument when it is set.
#[derive(Clone)]
pub(crate) struct Call {
    pub function: &'static Function,
    pub values: ArgumentValues,
    /// Takes the place of the function's own implementation.
    variant: Option<Arc<Binder>>,
}

fn given_twice(name: &str) -> Message {
    let cause = text!("{} is given twice.", argument(name));
    Message::new(cause).remedy("Remove one.").on_one_line()
}

impl Call {
    pub(crate) fn new(function: &'static Function) -> Self {
        Self {
            function,
            values: ArgumentValues::default(),
            variant: None,
        }
    }

    /// A call that takes the arguments `A` of `function`, but gives the rows of what `adapt` makes
    /// of them. It serves callers that need more than the function's public columns.
    pub(crate) fn variant<A: Arguments, F: TableFunction + 'static>(
        function: &'static Function,
        adapt: impl Fn(A) -> F + Send + Sync + 'static,
    ) -> Self {
        Self {
            variant: Some(Arc::new(move |values| Box::new(adapt(A::read(values))))),
            ..Self::new(function)
        }
    }

    /// The function's implementation, with the values given so far.
    pub(crate) fn body(&self) -> Box<dyn TableFunction> {
        match &self.variant {
            Some(bind) => bind(&self.values),
            None => self.function.bind(&self.values),
        }
    }

    fn argument(&self, name: &str) -> Result<&'static Argument, Message> {
        let known = || Vec::from_iter(self.function.arguments().map(|argument| argument.name));
        (self.function.argument(name)).ok_or_else(|| unknown_argument(name, &known(), false))
    }

    fn has(&self, name: &str) -> bool {
        self.values.of(name).next().is_some()
    }

    fn insert(&mut self, argument: &Argument, value: ArgumentValue) -> Result<(), Message> {
        if self.has(argument.name) {
            return Err(given_twice(argument.name));
        }
        self.values.0.push((argument.name, value));
        Ok(())
    }

    /// Gives an argument its value. The value of a table is its path.
    pub(crate) fn set(&mut self, name: &str, scalar: &ScalarValue) -> Result<(), Message> {
        let argument = self.argument(name)?;
        let value = argument.kind.read(scalar);
        self.insert(
            argument,
            value.ok_or_else(|| argument.refusal(&received(scalar)))?,
        )
    }

    /// Gives an argument one or more tables. Only one that is read as a list uses more than the first.
    pub(crate) fn set_tables(
        &mut self,
        name: &str,
        tables: Vec<TableSource>,
    ) -> Result<(), Message> {
        let argument = self.argument(name)?;
        if argument.kind != ArgumentKind::Table {
            return Err(argument.refusal("a table"));
        }
        let mut tables = tables.into_iter().map(ArgumentValue::Table);
        (tables.next()).map_or(Ok(()), |first| self.insert(argument, first))?;
        (self.values.0).extend(tables.map(|table| (argument.name, table)));
        Ok(())
    }

    /// Refuses a call that lacks an argument, or whose arguments contradict each other.
    pub(crate) fn check(&self) -> Result<(), Message> {
        self.check_before(&[])?;
        self.body().check()
    }

    /// Refuses a call that will lack or repeat an argument once the `pending` ones have values.
    pub(super) fn check_before(&self, pending: &[&str]) -> Result<(), Message> {
        for &Argument { name, required, .. } in self.function.arguments() {
            let awaited = pending.iter().filter(|&&other| other == name).count();
            match usize::from(self.has(name)) + awaited {
                0 if required => {
                    return Err(
                        (self.function).with_example(text!("{} is missing.", argument(name)))
                    );
                }
                0 | 1 => {}
                _ => return Err(given_twice(name)),
            }
        }
        Ok(())
    }
}

impl fmt::Debug for Call {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        write!(f, "{:?}{:?}", self.function, self.values.0)
    }
}
