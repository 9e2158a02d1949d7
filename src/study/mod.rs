//! Many runs together.

mod compare;
mod tidy;

pub use compare::Comparison;
pub(crate) use tidy::write_csv;
