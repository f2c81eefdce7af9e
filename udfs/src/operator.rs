//! The one `ExecutionPlan` that runs every operator of this crate.
//!
//! An [`Operator`] is a plain value that can be sent to another process. It refers to its inputs by
//! [`Child`] handles, since DataFusion replaces the plans behind them while it optimises.

use std::any::{Any, type_name};
use std::fmt;
use std::sync::{Arc, OnceLock};

use arrow::array::RecordBatch;
use arrow::datatypes::SchemaRef;
use datafusion::common::tree_node::TreeNodeRecursion;
use datafusion::common::{exec_err, internal_err};
use datafusion::error::Result;
use datafusion::execution::TaskContext;
use datafusion::physical_expr::EquivalenceProperties;
use datafusion::physical_plan::execution_plan::{Boundedness, EmissionType};
use datafusion::physical_plan::metrics::{
    BaselineMetrics, ExecutionPlanMetricsSet, MetricsSet, RecordOutput,
};
use datafusion::physical_plan::stream::RecordBatchStreamAdapter;
use datafusion::physical_plan::{
    DisplayAs, DisplayFormatType, Distribution, ExecutionPlan, ExecutionPlanProperties,
    InputDistributionRequirements, Partitioning, PhysicalExpr, PlanProperties,
    SendableRecordBatchStream,
};
use futures::StreamExt;
use futures::stream::BoxStream;
use serde::de::DeserializeOwned;
use serde::{Deserialize, Serialize};
use trajcover_sources::message::Syntax;
use trajcover_sources::strict::StrictMode;

use crate::codec;
use crate::input::OpenTable;

pub(crate) type Batches = BoxStream<'static, Result<RecordBatch>>;

/// A step of a physical plan. Its `Display` follows its name in `EXPLAIN`.
pub(crate) trait Operator: Encode + Any + fmt::Debug + fmt::Display + Send + Sync {
    /// Its name in `EXPLAIN`.
    fn name(&self) -> &'static str;

    /// What it gives, and how it needs its children partitioned.
    fn output(&self, children: &Children) -> Result<Output>;

    /// Starts one of its partitions.
    fn execute(self: Arc<Self>, run: Execution) -> Result<Batches>;

    fn role(&self) -> Role {
        Role::Repeatable
    }

    /// The address of the index that it reads or writes, which a cluster must be able to reach.
    fn index_address(&self) -> Option<&str> {
        None
    }
}

/// What a cluster must know before it runs an operator in several tasks, or a second time.
#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Role {
    Repeatable,
    /// It merges partial results and reports what was read, so only one task may run it.
    Final,
    /// It changes an index, so it must not be tried again.
    Commits,
}

/// The shape of an operator's result, and of the input that it needs.
pub(crate) struct Output {
    schema: SchemaRef,
    partitions: usize,
    /// A child that is not listed comes in a single partition.
    distributions: Vec<(Child, Distribution)>,
    has_costly_rows: bool,
}

impl Output {
    /// One partition of rows, made from one partition of each child.
    pub(crate) fn new(schema: SchemaRef) -> Self {
        Self {
            schema,
            partitions: 1,
            distributions: Vec::new(),
            has_costly_rows: false,
        }
    }

    pub(crate) fn in_partitions(self, partitions: usize) -> Self {
        Self { partitions, ..self }
    }

    pub(crate) fn reading(mut self, child: Child, distribution: Distribution) -> Self {
        self.distributions.push((child, distribution));
        self
    }

    /// Says that a row takes so much work that it pays to move rows to idle partitions. Usually it
    /// costs more to move a row than to decode it.
    pub(crate) fn with_costly_rows(mut self) -> Self {
        self.has_costly_rows = true;
        self
    }
}

/// Refers to one of an operator's [`Children`].
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub(crate) struct Child(usize);

/// A table that an operator reads: the child that scans it, and the decoder of its batches.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub(crate) struct ChildTable<D> {
    pub decoder: D,
    pub child: Child,
}

/// The plans that an operator reads.
#[derive(Clone, Debug, Default)]
pub(crate) struct Children(pub Vec<Arc<dyn ExecutionPlan>>);

impl Children {
    pub(crate) fn add(&mut self, plan: Arc<dyn ExecutionPlan>) -> Child {
        self.0.push(plan);
        Child(self.0.len() - 1)
    }

    pub(crate) fn table<D>(&mut self, table: OpenTable<D>) -> ChildTable<D> {
        ChildTable {
            child: self.add(table.plan),
            decoder: table.decoder,
        }
    }

    pub(crate) fn tables<D>(&mut self, tables: Vec<OpenTable<D>>) -> Vec<ChildTable<D>> {
        tables.into_iter().map(|table| self.table(table)).collect()
    }

    /// The plan in which `operator` reads these children.
    pub(crate) fn under(self, operator: impl Operator) -> Result<Arc<dyn ExecutionPlan>> {
        OperatorExec::plan(Arc::new(operator), self)
    }

    /// Refuses an endless input, for a `function` that answers only when it has read everything.
    pub(crate) fn require_bounded(&self, function: &str) -> Result<()> {
        if (self.0.iter()).any(|child| child.boundedness().is_unbounded()) {
            return exec_err!(
                "{function}: its input never ends. Give it a bounded table or a file."
            );
        }
        Ok(())
    }
}

impl std::ops::Index<Child> for Children {
    type Output = Arc<dyn ExecutionPlan>;

    fn index(&self, child: Child) -> &Self::Output {
        &self.0[child.0]
    }
}

/// One partition of an operator that is being run.
#[derive(Clone)]
pub(crate) struct Execution {
    pub children: Children,
    pub schema: SchemaRef,
    pub partition: usize,
    pub partitions: usize,
    pub context: Arc<TaskContext>,
    pub metrics: ExecutionPlanMetricsSet,
    shared: Arc<OnceLock<Arc<dyn Any + Send + Sync>>>,
}

impl Execution {
    /// The most rows that a batch should have.
    pub(crate) fn batch_size(&self) -> usize {
        self.context.session_config().batch_size().max(1)
    }

    /// The numbers of the parts that this partition takes, out of `count` that all share.
    pub(crate) fn share(&self, count: usize) -> impl Iterator<Item = usize> + use<> {
        (self.partition..count).step_by(self.partitions)
    }

    /// The value that all partitions in this process share. An operator may have only one.
    pub(crate) fn shared<T: Any + Default + Send + Sync>(&self) -> Arc<T> {
        let shared = self.shared.get_or_init(|| Arc::<T>::default());
        Arc::clone(shared).downcast().unwrap_or_default()
    }
}

/// Serialisation behind a trait object. Every type that serde can write has it.
pub(crate) trait Encode {
    /// The name by which its [`OperatorType`] is found, and its bytes.
    fn encode(&self) -> Result<(&'static str, Vec<u8>)>;
}

impl<T: Serialize> Encode for T {
    fn encode(&self) -> Result<(&'static str, Vec<u8>)> {
        Ok((type_name::<T>(), codec::to_bytes(self)?))
    }
}

/// How another process makes an operator from what [`Encode`] wrote.
#[derive(Clone, Copy)]
pub(crate) struct OperatorType {
    pub name: fn() -> &'static str,
    pub decode: fn(&[u8]) -> Result<Arc<dyn Operator>>,
}

impl OperatorType {
    pub(crate) const fn of<T: Operator + DeserializeOwned>() -> Self {
        Self {
            name: type_name::<T>,
            decode: |bytes| Ok(Arc::new(codec::from_bytes::<T>(bytes)?)),
        }
    }
}

/// An [`Operator`] with its children, as DataFusion sees it.
#[derive(Debug)]
pub(crate) struct OperatorExec {
    pub operator: Arc<dyn Operator>,
    children: Children,
    distributions: Vec<Distribution>,
    has_costly_rows: bool,
    properties: Arc<PlanProperties>,
    metrics: ExecutionPlanMetricsSet,
    shared: Arc<OnceLock<Arc<dyn Any + Send + Sync>>>,
}

impl OperatorExec {
    /// `children` must stand for those whose handles `operator` holds.
    pub(crate) fn plan(
        operator: Arc<dyn Operator>,
        children: Children,
    ) -> Result<Arc<dyn ExecutionPlan>> {
        let output = operator.output(&children)?;
        let mut distributions = vec![Distribution::SinglePartition; children.0.len()];
        for (child, distribution) in output.distributions {
            distributions[child.0] = distribution;
        }
        let properties = Arc::new(PlanProperties::new(
            EquivalenceProperties::new(output.schema),
            Partitioning::UnknownPartitioning(output.partitions),
            EmissionType::Both,
            Boundedness::Bounded,
        ));
        Ok(Arc::new(Self {
            operator,
            children,
            distributions,
            has_costly_rows: output.has_costly_rows,
            properties,
            metrics: ExecutionPlanMetricsSet::new(),
            shared: Arc::default(),
        }))
    }

    /// Its operator, if that is a `T`.
    pub(crate) fn downcast<T: Operator>(&self) -> Option<Arc<T>> {
        let operator: Arc<dyn Any + Send + Sync> = Arc::clone(&self.operator) as _;
        operator.downcast().ok()
    }

    pub(crate) fn execution(&self, partition: usize, context: Arc<TaskContext>) -> Execution {
        Execution {
            children: self.children.clone(),
            schema: self.schema(),
            partition,
            partitions: self.properties.partitioning.partition_count(),
            context,
            metrics: self.metrics.clone(),
            shared: Arc::clone(&self.shared),
        }
    }
}

impl DisplayAs for OperatorExec {
    fn fmt_as(&self, format: DisplayFormatType, f: &mut fmt::Formatter) -> fmt::Result {
        match format {
            DisplayFormatType::TreeRender => write!(f, "{}", self.operator),
            _ => write!(f, "{}: {}", self.name(), self.operator),
        }
    }
}

impl ExecutionPlan for OperatorExec {
    fn name(&self) -> &str {
        self.operator.name()
    }

    fn properties(&self) -> &Arc<PlanProperties> {
        &self.properties
    }

    fn input_distribution_requirements(&self) -> InputDistributionRequirements {
        InputDistributionRequirements::new(self.distributions.clone())
    }

    fn benefits_from_input_partitioning(&self) -> Vec<bool> {
        let benefits = |needed: &Distribution| match needed {
            Distribution::SinglePartition => false,
            // Points are grouped into trips a partition at a time.
            Distribution::KeyPartitioned(_) => true,
            _ => self.has_costly_rows,
        };
        self.distributions.iter().map(benefits).collect()
    }

    fn children(&self) -> Vec<&Arc<dyn ExecutionPlan>> {
        self.children.0.iter().collect()
    }

    fn apply_expressions(
        &self,
        _: &mut dyn FnMut(&Arc<dyn PhysicalExpr>) -> Result<TreeNodeRecursion>,
    ) -> Result<TreeNodeRecursion> {
        Ok(TreeNodeRecursion::Continue)
    }

    fn with_new_children(
        self: Arc<Self>,
        children: Vec<Arc<dyn ExecutionPlan>>,
    ) -> Result<Arc<dyn ExecutionPlan>> {
        if children.len() != self.children.0.len() {
            return internal_err!("{} has the wrong number of children", self.name());
        }
        Self::plan(Arc::clone(&self.operator), Children(children))
    }

    fn execute(
        &self,
        partition: usize,
        context: Arc<TaskContext>,
    ) -> Result<SendableRecordBatchStream> {
        let syntax = Syntax::of(context.session_config());
        let metrics = BaselineMetrics::new(&self.metrics, partition);
        let run = self.execution(partition, Arc::clone(&context));
        let batches = StrictMode::guard(
            context.session_config(),
            Arc::clone(&self.operator).execute(run)?,
        );
        let batches = batches.map(move |batch| match batch {
            Ok(batch) => Ok(batch.record_output(&metrics)),
            Err(error) => Err(syntax.word_error(error)),
        });
        Ok(Box::pin(RecordBatchStreamAdapter::new(
            self.schema(),
            batches,
        )))
    }

    fn metrics(&self) -> Option<MetricsSet> {
        Some(self.metrics.clone_inner())
    }
}
