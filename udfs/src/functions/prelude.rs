//! What most functions need to declare themselves and to plan their operators.

pub(super) use std::fmt;
pub(super) use std::sync::Arc;

pub(super) use arrow::array::{ArrayRef, RecordBatch};
pub(super) use arrow::datatypes::{DataType, Field, Schema, SchemaRef};
pub(super) use async_trait::async_trait;
pub(super) use datafusion::error::Result;
pub(super) use datafusion::execution::memory_pool::MemoryReservation;
pub(super) use datafusion::physical_plan::ExecutionPlan;
pub(super) use datafusion::prelude::{DataFrame, SessionContext};
pub(super) use serde::{Deserialize, Serialize};
pub(super) use trajcover_sources::message::{Message, argument};

pub(super) use crate::api::{Input, Query};
pub(super) use crate::args::{Group, arguments};
pub(super) use crate::calls::{
    ArgumentKind, Columns, Declaration, DirectInput, Function, Scan, TableFunction,
};
pub(super) use crate::exec::{
    ExtraColumns, MergeMemory, Round, RoundResults, Totals, TripAggregate, aggregate_operators,
};
pub(super) use crate::network::CatchmentBuilder;
pub(super) use crate::operator::{Batches, Children, Execution, Operator, OperatorType, Output};
pub(super) use crate::query_spec::QuerySpec;
