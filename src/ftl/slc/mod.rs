//! SLC managers, one to a file: they decide what the SLC region holds, and for how long.

mod interface;
mod small_or_hot;
mod state;

pub use interface::{FoldOccasion, Region, SlcManager};
pub(super) use state::{Managing, build};

use crate::config::Spec;

/// The trait's own answers.
struct AdmitAll;

impl SlcManager for AdmitAll {}

pub(super) fn specs() -> Vec<Spec> {
    let admit_all = Spec::slc_manager("admit-all", |_| AdmitAll)
        .summary("Every write enters. The oldest block is folded when room is needed, and in idle time.");
    vec![admit_all, small_or_hot::spec()]
}
