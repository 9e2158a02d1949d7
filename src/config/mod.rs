//! How settings, parameters and parts are declared and read.
//!
//! A *part* is a policy, an admission stage, a prefetcher, a map cache, a placer or a collector. Each kind is a trait in
//! its own layer. A [`Spec`] describes and builds one, and the [`Registry`] has all that a run can name. A `Part` is a
//! spec with values for its parameters, as a scheme or a setting chooses it.

mod files_read;
mod flag;
mod handle;
mod kind;
mod needs;
pub(crate) mod parameter;
mod part;
mod registry;
mod reporting;
pub(crate) mod settings;
mod shape;
mod span;
mod spec;
pub(crate) mod toml_file;
mod value;

pub use files_read::FileRead;
pub(crate) use flag::{Flag, Form};
pub(crate) use handle::SharedValues;
pub use handle::{Charge, Completed, Handle};
pub use kind::Kind;
pub(crate) use kind::Template;
pub use needs::Needs;
pub(crate) use needs::Strength;
pub(crate) use part::Part;
pub use registry::Registry;
pub(crate) use reporting::{PartVisitor, Reporting, reporting};
pub(crate) use shape::Measures;
pub use shape::Shape;
pub(crate) use span::Span;
pub(crate) use spec::Builder;
pub use spec::{Fidelity, FreesAhead, Plugin, Setup, Spec};
pub(crate) use value::Quantity;
