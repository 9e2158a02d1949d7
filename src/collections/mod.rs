//! Data structures.

mod heap;
mod histogram;
mod list;
mod page_map;
mod ranges;
mod sparse;

pub(crate) use heap::*;
pub(crate) use histogram::*;
pub(crate) use list::*;
pub(crate) use page_map::*;
pub(crate) use ranges::*;
pub(crate) use sparse::*;
