//! Data structures.

mod bit_set;
mod grouping;
mod heap;
mod histogram;
mod list;
mod page_map;
mod ranges;
mod recent_ends;
mod ring;
mod sorting;
mod sparse;

pub(crate) use bit_set::*;
pub(crate) use grouping::*;
pub(crate) use heap::*;
pub(crate) use histogram::*;
pub(crate) use list::*;
pub(crate) use page_map::*;
pub(crate) use ranges::*;
pub(crate) use recent_ends::*;
pub(crate) use ring::*;
pub(crate) use sorting::*;
pub(crate) use sparse::*;
