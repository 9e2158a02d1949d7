//! What a policy may know of the drive.

use super::Ftl;
use crate::base::units::{Lpn, Nanos};
use crate::flash::Address;

/// A physical erase block.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct BlockId {
    plane: u32,
    block: u32,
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
    pub(super) fn record(&mut self, page: Option<Lpn>, Address { plane, block, .. }: Address) {
        self.pages.extend(page);
        // A rewrite of one block into another names the two in turn.
        if !self.blocks.iter().rev().take(2).any(|&known| known == BlockId { plane, block }) {
            // A huge trim names the same blocks over and over.
            if self.blocks.len() > 4096 && self.blocks.len() == self.blocks.capacity() {
                self.blocks.sort_unstable();
                self.blocks.dedup();
                self.blocks.reserve(self.blocks.len());
            }
            self.blocks.push(BlockId { plane, block });
        }
    }
}

/// A read-only view of the drive as it is now. Dies are numbered from 0, channel first.
#[derive(Clone, Copy)]
pub struct DriveView<'a>(pub(crate) &'a Ftl);

impl DriveView<'_> {
    /// The block that holds the page's flash copy, if it has one.
    pub fn block_of(&self, page: Lpn) -> Option<BlockId> {
        let Address { plane, block, .. } = self.0.flash.geometry.unpack(self.0.locate(page)?);
        Some(BlockId { plane, block })
    }

    /// How many valid pages a block has.
    pub fn valid_pages(&self, block: BlockId) -> u32 {
        self.0.planes[block.plane as usize].valid_in(block.block)
    }

    /// The logical pages whose valid copies are in a block, in physical order.
    pub fn pages_in(&self, BlockId { plane, block }: BlockId) -> impl Iterator<Item = Lpn> {
        (0..self.0.flash.geometry.pages_per_block)
            .filter_map(move |page| self.0.resident(Address { plane, block, page }))
            .filter(|&page| !super::map_cache::is_translation_page(page))
    }

    /// Empty unless the policy has asked for [`Needs::flash_changes`](crate::policy::Needs::flash_changes).
    #[inline]
    pub fn take_changes(&self) -> FlashChanges {
        self.0.changes.as_ref().map(std::cell::RefCell::take).unwrap_or_default()
    }

    /// The die that would program `page` if it were written now.
    pub fn die_for(&self, page: Lpn) -> u32 {
        self.0.flash.die_of(self.0.plane_for(page)).into()
    }

    /// How long a die needs for the work that it has; zero when it is idle, and for a policy
    /// that has not asked for [`Needs::timing`](crate::policy::Needs::timing).
    pub fn backlog(&self, die: u32) -> Nanos {
        self.0.flash.status(die).backlog
    }

    /// Whether garbage collection is running or queued on a die; this too needs timing.
    pub fn is_collecting(&self, die: u32) -> bool {
        self.0.flash.status(die).is_collecting
    }
}
