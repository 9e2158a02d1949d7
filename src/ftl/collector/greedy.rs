//! The block with the fewest valid pages; the oldest among equals.

use super::{Collector, Standing};
use crate::collections::IndexedHeap;

#[derive(Default)]
pub(super) struct Greedy(IndexedHeap<u64>);

impl Collector for Greedy {
    fn add(&mut self, block: Standing) {
        self.0.set(block.block, (u64::from(block.valid) << 39) | block.sealed);
    }

    fn lose_page(&mut self, block: Standing) {
        self.add(block);
    }

    fn remove(&mut self, block: Standing) {
        self.0.remove(block.block);
    }

    fn choose(&mut self, _: u64) -> Option<u32> {
        self.0.least().map(|(_, block)| block)
    }
}
