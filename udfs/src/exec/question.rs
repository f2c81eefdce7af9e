//! What a query asks, and the columns of its answer.

use std::fmt;
use std::sync::Arc;

use arrow::datatypes::{DataType, Field, Schema, SchemaRef};
use datafusion::error::DataFusionError;
use serde::{Deserialize, Serialize};
use tqtree::coverage::SolverOptions;
use tqtree::{Links, Routes, Transfers, TreeSpec};

use crate::catalog::Function;

/// A region's name, where there is an answer for each. Otherwise it is always `None`.
pub(super) type Region = Option<String>;

#[derive(Clone, Debug, Serialize, Deserialize)]
pub(crate) enum QueryGoal {
    TopK {
        k: Option<usize>,
    },
    /// The numbers in `options.keep` mean nothing until `keep` is looked up among the routes.
    Coverage {
        options: SolverOptions,
        keep: Vec<String>,
    },
    /// `id_type` is as Arrow prints it. Without `with_routes`, nobody reads `route_ids`.
    Served {
        id_type: String,
        with_routes: bool,
    },
    /// Served and unserved demand by place, with the `chosen` routes running.
    Map {
        chosen: Vec<String>,
    },
}

#[derive(Clone, Debug, Serialize, Deserialize)]
pub(crate) struct QuerySpec {
    pub goal: QueryGoal,
    pub radius: f64,
    /// Above zero.
    pub min_distance: Option<f64>,
    pub spec: TreeSpec,
    pub directed: bool,
    pub transfers: Transfers,
    pub transfer_radius: f64,
    pub per_region: bool,
    /// A report is made of it, which needs the routes' names and the streets.
    pub is_for_report: bool,
}

pub(super) fn route_id_item() -> Arc<Field> {
    Arc::new(Field::new_list_field(DataType::Utf8, true))
}

impl QuerySpec {
    /// The name under which a region's trips are answered.
    pub(super) fn group(&self, region: &Region) -> Region {
        region.clone().filter(|_| self.per_region)
    }

    /// About the memory that answering takes for this many trips and points, besides their trees.
    pub(super) fn bytes_to_answer(&self, trips: usize, points: usize) -> usize {
        let items = if self.spec.model == tqtree::Model::Endpoints {
            trips
        } else {
            points
        };
        if matches!(self.goal, QueryGoal::TopK { .. }) {
            0
        } else {
            64 * items
        }
    }

    pub(super) fn bytes_of_links(&self, routes: &Routes) -> usize {
        if self.transfers == Transfers::One {
            Links::bytes_for(routes.len())
        } else {
            0
        }
    }

    /// The metres of the longest walk that counts, to a stop or between two.
    pub(super) fn longest_walk(&self) -> f64 {
        match self.transfers {
            Transfers::One => self.radius.max(self.transfer_radius),
            _ => self.radius,
        }
    }

    pub(super) fn function(&self) -> &'static str {
        match self.goal {
            QueryGoal::TopK { .. } => Function::TopK,
            QueryGoal::Coverage { .. } => Function::Coverage,
            QueryGoal::Served { .. } => Function::Served,
            QueryGoal::Map { .. } => Function::Map,
        }
        .name()
    }

    /// An error that names the function.
    pub(super) fn fail(&self, cause: impl fmt::Display) -> DataFusionError {
        DataFusionError::Execution(format!("{}: {cause}", self.function()))
    }

    pub(crate) fn schema(&self) -> SchemaRef {
        let field = |name: &str, data_type| Field::new(name, data_type, false);
        let floats = |names: &[&str]| {
            names
                .iter()
                .map(|name| field(name, DataType::Float64))
                .collect::<Vec<_>>()
        };
        let route = vec![
            field("rank", DataType::Int64),
            field("route_id", DataType::Utf8),
        ];
        let fields = match &self.goal {
            QueryGoal::TopK { .. } => [route, floats(&["service", "share"])].concat(),
            QueryGoal::Coverage { .. } => [
                route,
                floats(&["gain", "service", "share", "upper_bound"]),
                vec![field("optimal", DataType::Boolean)],
            ]
            .concat(),
            QueryGoal::Served { id_type, .. } => vec![
                Field::new("trip_id", id_type.parse().unwrap_or(DataType::Utf8), true),
                field("service", DataType::Float64),
                field("route_ids", DataType::List(route_id_item())),
            ],
            QueryGoal::Map { .. } => vec![field("grid", DataType::LargeBinary)],
        };
        let region = self
            .per_region
            .then(|| Field::new("region", DataType::Utf8, true));
        Arc::new(Schema::new(
            region.into_iter().chain(fields).collect::<Vec<_>>(),
        ))
    }
}

impl fmt::Display for QuerySpec {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        write!(
            f,
            "{}, radius={}, model={}",
            self.function(),
            self.radius,
            self.spec.model.name()
        )?;
        if let QueryGoal::TopK { k: Some(k) }
        | QueryGoal::Coverage {
            options: SolverOptions { k: Some(k), .. },
            ..
        } = &self.goal
        {
            write!(f, ", k={k}")?;
        }
        if let QueryGoal::Coverage { options, .. } = &self.goal {
            write!(f, ", method={}", options.method.name())?;
        }
        if let Some(metres) = self.min_distance {
            write!(f, ", min_distance={metres}")?;
        }
        if self.transfers != Transfers::Any {
            write!(f, ", transfers={}", self.transfers.name())?;
        }
        let flags = [
            (self.directed, ", directed"),
            (self.per_region, ", per_region"),
        ];
        flags
            .into_iter()
            .filter(|flag| flag.0)
            .try_for_each(|flag| f.write_str(flag.1))
    }
}
