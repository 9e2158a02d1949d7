//! Many runs together.

pub(crate) mod advice;
mod arrangement;
mod axes;
pub(crate) mod calibrate;
mod compare;
mod file;
mod grid;
mod keys;
pub(crate) mod metric;
mod names;
pub(crate) mod papers;
pub(crate) mod presentation;
mod reasons;
mod slurm;
mod store;
mod stored;
mod summary;
mod sweep;
mod tables;
mod tidy;
mod trial;
mod workload;

pub(crate) use axes::{CACHE, POLICY, TRACE, Unit, is_optimum, magnitude, numeric_axis};
pub use compare::Comparison;
pub use file::Study;
pub(crate) use grid::fit_into_grid;
pub(crate) use slurm::JobArray;
pub(crate) use store::whole;
pub(crate) use stored::read_findings;
pub(crate) use summary::{Case, Cell, Failure, Findings, geometric_mean, is_tie, joined};
pub(crate) use summary::{Estimate, mean as arithmetic_mean};
pub(crate) use sweep::{STORE, Shard, Work, sweep};
pub(crate) use tables::{check_tables, has_tables, write_table, write_tables};
pub(crate) use tidy::write_csv;
pub use trial::test_part;
