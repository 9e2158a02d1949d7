//! Data structures.

pub(crate) mod heap;
pub(crate) mod histogram;
pub(crate) mod list;
pub(crate) mod page_map;
pub(crate) mod ranges;
pub(crate) mod sparse;
