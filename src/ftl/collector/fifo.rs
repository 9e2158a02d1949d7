//! The oldest block.

use super::{Collector, Standing};
use crate::collections::IndexedHeap;

#[derive(Default)]
pub(super) struct Fifo(IndexedHeap<u64>);

impl Collector for Fifo {
    fn add(&mut self, block: Standing) {
        self.0.set(block.block, block.sealed);
    }

    fn lose_page(&mut self, _: Standing) {}

    fn remove(&mut self, block: Standing) {
        self.0.remove(block.block);
    }

    fn choose(&mut self, _: u64) -> Option<u32> {
        self.0.least().map(|(_, block)| block)
    }
}
