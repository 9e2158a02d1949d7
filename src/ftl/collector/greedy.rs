//! The block with the fewest valid pages; the oldest among equals.

use super::{Collector, Standing};
use crate::collections::{IndexedHeap, grown};

/// A block's valid pages, and below those its place in the order of sealing.
type Rank = u64;

fn rank_of(block: Standing) -> Rank {
    (u64::from(block.valid) << 39) | block.sealed
}

/// Many pages are lost between two choices, so their blocks are ranked anew only then.
#[derive(Default)]
pub(super) struct Greedy {
    ranked: IndexedHeap<Rank>,
    /// The blocks that have lost pages since, and by block their new ranks.
    changed: Vec<u32>,
    new_ranks: Vec<Option<Rank>>,
}

impl Collector for Greedy {
    fn add(&mut self, block: Standing) {
        self.ranked.set(block.block, rank_of(block));
        grown(&mut self.new_ranks, block.block, None);
    }

    fn lose_page(&mut self, block: Standing) {
        if self.new_ranks[block.block as usize].replace(rank_of(block)).is_none() {
            self.changed.push(block.block);
        }
    }

    fn remove(&mut self, block: Standing) {
        self.ranked.remove(block.block);
        self.new_ranks[block.block as usize] = None;
    }

    fn choose(&mut self, _: u64) -> Option<u32> {
        for block in self.changed.drain(..) {
            if let Some(rank) = self.new_ranks[block as usize].take() {
                self.ranked.set(block, rank);
            }
        }
        self.ranked.least().map(|(_, block)| block)
    }
}
