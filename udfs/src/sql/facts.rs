//! What the planning of one statement has found out so far.
//!
//! DataFusion plans without I/O, but some columns depend on stored data. So a statement is planned,
//! what it turns out to need is read, and it is planned again.

use std::collections::HashMap;
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};

use arrow::datatypes::DataType;
use datafusion::catalog::TableProvider;
use datafusion::sql::sqlparser::ast::Ident;
use datafusion::sql::sqlparser::tokenizer::Span;

use crate::calls::{FilesRequest, Function, IdSource, WriteId};

/// A write, and its place in a statement's text.
#[derive(Clone, Copy, Debug)]
pub(super) struct NamedWrite {
    pub id: WriteId,
    pub function: &'static Function,
    pub span: Span,
}

/// What the planning of one statement has learnt, and what it still wants to know.
#[derive(Debug, Default)]
pub(super) struct StatementFacts {
    pub known: Vec<(IdSource, Option<DataType>)>,
    pub wanted: Vec<IdSource>,
    pub tables: Vec<(FilesRequest, Arc<dyn TableProvider>)>,
    pub wanted_table: Option<FilesRequest>,
    pub writes: Vec<NamedWrite>,
    /// Where each table function is first called.
    first_calls: HashMap<String, Span>,
}

impl StatementFacts {
    pub(super) fn lock(shared: &Mutex<Self>) -> MutexGuard<'_, Self> {
        shared.lock().unwrap_or_else(PoisonError::into_inner)
    }

    pub(super) fn table(&mut self, request: FilesRequest) -> Option<Arc<dyn TableProvider>> {
        let known = self.tables.iter().find(|known| known.0 == request);
        let known = known.map(|known| Arc::clone(&known.1));
        if known.is_none() {
            self.wanted_table = Some(request);
        }
        known
    }

    /// Whether the statement calls the same function in an earlier place.
    pub(super) fn is_repeat(&mut self, name: &Ident) -> bool {
        let function = Function::from_name(&name.value).map_or_else(
            || name.value.to_lowercase(),
            |known| known.name().to_owned(),
        );
        *self.first_calls.entry(function).or_insert(name.span) != name.span
    }

    /// The id of the write at `write.span`. DataFusion plans some parts of a statement twice.
    pub(super) fn name_write(&mut self, write: NamedWrite) -> WriteId {
        let known = self.writes.iter().find(|known| known.span == write.span);
        known.map(|known| known.id).unwrap_or_else(|| {
            self.writes.push(write);
            write.id
        })
    }

    pub(super) fn ask(&mut self, request: IdSource) -> Option<DataType> {
        let known = self
            .known
            .iter()
            .find(|known| known.0 == request)
            .map(|known| known.1.clone());
        self.wanted.extend(known.is_none().then_some(request));
        known.flatten()
    }
}
