//! Blocks and their changes, as a policy sees them.

use crate::base::Lpn;
use crate::flash::Address;

/// A physical erase block.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct BlockId {
    pub(super) pool: u32,
    pub(super) block: u32,
}

/// What has changed on flash since a policy last asked.
#[derive(Debug, Clone, Default)]
#[non_exhaustive]
pub struct FlashChanges {
    /// Pages that were programmed, moved or displaced, in order. Trimmed ones are not listed.
    pub pages: Vec<Lpn>,
    /// Blocks that gained or lost valid pages.
    pub blocks: Vec<BlockId>,
}

impl FlashChanges {
    #[cold]
    pub(super) fn record(&mut self, page: Option<Lpn>, Address { pool, block, .. }: Address) {
        self.pages.extend(page);
        // A rewrite of one block into another names the two in turn.
        if !self.blocks.iter().rev().take(2).any(|&known| known == BlockId { pool, block }) {
            // A huge trim names the same blocks over and over.
            if self.blocks.len() > 4096 && self.blocks.len() == self.blocks.capacity() {
                self.blocks.sort_unstable();
                self.blocks.dedup();
                self.blocks.reserve(self.blocks.len());
            }
            self.blocks.push(BlockId { pool, block });
        }
    }
}
