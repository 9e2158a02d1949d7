//! Garbage collectors, one to a file. Each keeps its blocks so that choosing one scans none of them.

mod cost_benefit;
mod d_choices;
mod fifo;
mod greedy;

use super::settings::{FtlSettings, Gc};

/// What a collector knows of a block.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub(super) struct Standing {
    pub valid: u32,
    /// Its position in the order of sealing.
    pub sealed: u64,
    pub block: u32,
}

/// Chooses victims among the sealed blocks of one plane. It *holds* a block from `add` until `remove`, and hears of
/// every change to it in between. The FTL does the copying and erasing.
pub(super) trait Collector: Send {
    fn add(&mut self, block: Standing);

    /// A held block has one valid page fewer, and now stands as `block`.
    fn lose_page(&mut self, block: Standing);

    fn remove(&mut self, block: Standing);

    /// A held block, if there is one; sooner or later one with an invalid page, if there is such. `seals` is how many
    /// blocks have been sealed so far, which is the clock for ages.
    fn choose(&mut self, seals: u64) -> Option<u32>;
}

pub(super) fn build(settings: &FtlSettings, pages_per_block: u32, seed: u64) -> Box<dyn Collector> {
    match settings.gc {
        Gc::Greedy => Box::<greedy::Greedy>::default(),
        Gc::Fifo => Box::<fifo::Fifo>::default(),
        Gc::CostBenefit => Box::new(cost_benefit::CostBenefit { blocks: Default::default(), pages_per_block }),
        Gc::DChoices => Box::new(d_choices::DChoices::new(settings.gc_choices, seed)),
    }
}
