//! Garbage collectors, one to a file. Each keeps its blocks so that choosing one scans none of them.

mod cost_benefit;
mod d_choices;
mod fifo;
mod greedy;

use std::cmp::Ordering;

use super::changes::BlockId;
use crate::base::Lpn;
use crate::config::{Completed, Needs, Spec};

/// What a collector knows of a block. Two compare by `valid`, `sealed` and `block` alone.
#[derive(Debug, Clone, Copy)]
#[non_exhaustive]
pub struct Standing {
    /// Its valid pages.
    pub valid: u32,
    /// Its position in the order of sealing. Its age is the count of seals since.
    pub sealed: u64,
    /// Its number in its plane.
    pub block: u32,
    /// How often it has been erased.
    pub erases: u32,
    /// With [`Needs::block_activity`], the reads of its flash pages since the last erase.
    pub reads: u32,
    /// Its stream in a placement, if it has one.
    pub stream: Option<u8>,
    pub(super) pool: u32,
}

impl Standing {
    /// Its name in the [`DriveView`](crate::part::DriveView).
    pub fn id(&self) -> BlockId {
        BlockId { pool: self.pool, block: self.block }
    }
}

impl Ord for Standing {
    fn cmp(&self, other: &Self) -> Ordering {
        (self.valid, self.sealed, self.block).cmp(&(other.valid, other.sealed, other.block))
    }
}

impl PartialOrd for Standing {
    fn partial_cmp(&self, other: &Self) -> Option<Ordering> {
        Some(self.cmp(other))
    }
}

impl PartialEq for Standing {
    fn eq(&self, other: &Self) -> bool {
        self.cmp(other).is_eq()
    }
}

impl Eq for Standing {}

/// How a collector's blocks stand as a whole.
#[derive(Debug, Clone, Copy)]
#[non_exhaustive]
pub struct Room {
    /// How many blocks have been sealed so far.
    pub seals: u64,
    /// How many are free.
    pub free_blocks: u32,
    /// How many the FTL keeps free by itself.
    pub reserve_blocks: u32,
    /// Whether the drive has nothing to do. Only a collector with [`Needs::timing`] is called then.
    pub is_idle: bool,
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

    /// With [`Needs::block_activity`], a flash page of a held block has been read.
    fn read(&mut self, _block: Standing) {}

    /// With [`Needs::block_activity`], a held block to rewrite and erase now, though the FTL needs no room. Asked after
    /// each request that has read or written these blocks.
    fn collect_early(&mut self, _room: &Room) -> Option<u32> {
        None
    }

    /// With [`Needs::copy_order`], puts a victim's valid `pages` into the order in which they are to be copied. They come
    /// in their order on flash, which takes the fewest reads. A page that dies before its turn is not copied.
    fn order_copies(&mut self, _block: Standing, _pages: &mut [Lpn]) {}

    /// The memory that firmware would need for it now, beyond the [`Standing`] that every FTL keeps of each block.
    fn metadata_bytes(&self) -> u64 {
        0
    }

    /// Figures of its own for the result, as they stand at the end. Those of all planes' collectors are added up.
    fn figures(&self) -> Vec<(&'static str, f64)> {
        Vec::new()
    }

    /// A warm-up has ended, so whatever it counts for its figures starts again.
    fn reset_figures(&mut self) {}

    /// With [`Needs::timing`], a request has completed.
    fn completed(&mut self, _request: &Completed) {}

    /// What it needs of the run. Asked before the first request.
    fn needs(&self) -> Needs {
        Needs::default()
    }
}

pub(super) fn specs() -> Vec<Spec> {
    vec![
        Spec::collector("greedy", |_| greedy::Greedy::default())
            .summary("The block with the fewest valid pages; the oldest among equals."),
        Spec::collector("fifo", |_| fifo::Fifo::default()).summary("The oldest block."),
        Spec::collector("cost-benefit", |setup| cost_benefit::CostBenefit {
            blocks: Default::default(),
            pages_per_block: setup.shape.pages_per_block,
        })
        .summary(
            "The greatest age × invalid pages ÷ valid pages; age counts the blocks that the plane has filled since.",
        ),
        Spec::collector("d-choices", |setup| d_choices::DChoices::new(setup.shape.gc_choices, setup.shape.seed))
            .summary("The fewest valid pages of `ftl.gc_choices` blocks drawn at random."),
    ]
}
