//! Garbage collectors, one to a file. Each keeps its blocks so that choosing one scans none of them.

mod cost_benefit;
mod d_choices;
mod fifo;
mod greedy;

use super::part::NamedPart;

/// What a collector knows of a block.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
#[non_exhaustive]
pub struct Standing {
    /// Its valid pages.
    pub valid: u32,
    /// Its position in the order of sealing.
    pub sealed: u64,
    /// Its number in its plane.
    pub block: u32,
}

/// Chooses victims among the sealed blocks of one plane. It *holds* a block from `add` until `remove`, and hears of
/// every change to it in between. After a huge trim a block may be removed and added again, with fewer valid pages. The
/// FTL does the copying and erasing.
pub trait Collector: Send {
    /// The block is full, and may be collected.
    fn add(&mut self, block: Standing);

    /// A held block has one valid page fewer, and now stands as `block`.
    fn lose_page(&mut self, block: Standing);

    /// The block is being collected, or moved by wear levelling.
    fn remove(&mut self, block: Standing);

    /// A held block, if there is one; sooner or later one with an invalid page, if there is such. `seals` is how many
    /// blocks have been sealed so far, which is the clock for ages.
    fn choose(&mut self, seals: u64) -> Option<u32>;
}

pub(crate) type CollectorPart = NamedPart<Box<dyn Collector>>;

/// The first is the default.
pub(crate) fn collectors() -> Vec<CollectorPart> {
    vec![
        CollectorPart::new("greedy", "The block with the fewest valid pages; the oldest among equals.", |_| {
            Box::<greedy::Greedy>::default()
        }),
        CollectorPart::new("fifo", "The oldest block.", |_| Box::<fifo::Fifo>::default()),
        CollectorPart::new(
            "cost-benefit",
            "The greatest age × invalid pages ÷ valid pages; age counts the blocks that the plane has filled since.",
            |setup| {
                Box::new(cost_benefit::CostBenefit {
                    blocks: Default::default(),
                    pages_per_block: setup.pages_per_block,
                })
            },
        ),
        CollectorPart::new(
            "d-choices",
            "The fewest valid pages of `ftl.gc_choices` blocks drawn at random.",
            |setup| Box::new(d_choices::DChoices::new(setup.gc_choices, setup.seed)),
        ),
    ]
}
