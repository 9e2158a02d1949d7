//! Many runs together.

pub(crate) mod advice;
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

pub use compare::Comparison;
pub use file::Study;
pub(crate) use grid::{fit_into_grid, is_optimum};
pub(crate) use slurm::JobArray;
pub(crate) use store::whole;
pub(crate) use stored::read_findings;
pub(crate) use summary::{CACHE, Case, Cell, Failure, Findings, POLICY, TRACE, geometric_mean, is_tie, joined};
pub(crate) use summary::{Estimate, mean as arithmetic_mean};
pub(crate) use sweep::{STORE, Shard, Work, sweep};
pub(crate) use tables::{check_tables, has_tables, write_table, write_tables};
pub(crate) use tidy::write_csv;
pub use trial::test_part;
