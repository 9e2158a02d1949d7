//! Data structures.

mod heap;
mod histogram;
mod list;
mod page_map;
mod ranges;
mod recent_ends;
mod sparse;

pub(crate) use heap::*;
pub(crate) use histogram::*;
pub(crate) use list::*;
pub(crate) use page_map::*;
pub(crate) use ranges::*;
pub(crate) use recent_ends::*;
pub(crate) use sparse::*;

/// Each value once, in the order of first appearance.
pub(crate) fn distinct<T: Clone + Eq + std::hash::Hash>(values: impl IntoIterator<Item = T>) -> Vec<T> {
    let mut seen = std::collections::HashSet::new();
    values.into_iter().filter(|value| seen.insert(value.clone())).collect()
}
