//! What a policy may know of the drive.

use super::Ftl;
use super::changes::{BlockId, FlashChanges};
use super::table::FIRST_TRANSLATION_PAGE;
use crate::base::{Lpn, Nanos};
use crate::flash::Address;

/// A read-only view of the drive as it is now. Dies are numbered from 0, channel first.
#[derive(Clone, Copy)]
pub struct DriveView<'a>(pub(crate) &'a Ftl);

impl DriveView<'_> {
    /// The block that holds the page's flash copy, if it has one.
    pub fn block_of(&self, page: Lpn) -> Option<BlockId> {
        self.0.was_viewed.set(true);
        let Address { pool, block, .. } = self.0.media.geometry.unpack(self.0.media.locate(page)?);
        Some(BlockId { pool, block })
    }

    /// How many valid pages a block has.
    pub fn valid_pages(&self, block: BlockId) -> u32 {
        self.0.media.pools[block.pool as usize].valid_in(block.block)
    }

    /// The logical pages whose valid copies are in a block, in physical order.
    pub fn pages_in(&self, BlockId { pool, block }: BlockId) -> impl Iterator<Item = Lpn> {
        (0..self.0.media.geometry.pages_per_block)
            .filter_map(move |page| self.0.media.resident(Address { pool, block, page }))
            .filter(|&page| page < FIRST_TRANSLATION_PAGE)
    }

    /// Empty unless the policy has asked for [`Needs::flash_changes`](crate::policy::Needs::flash_changes).
    #[inline]
    pub fn take_changes(&self) -> FlashChanges {
        self.0.media.changes.as_ref().map(std::cell::RefCell::take).unwrap_or_default()
    }

    /// The die that would program `page` if it were written now.
    pub fn die_for(&self, page: Lpn) -> u32 {
        self.0.was_viewed.set(true);
        self.0.media.flash.die_of(self.0.plane_for(page)).into()
    }

    /// How long a die needs for the work that it has; zero when it is idle, and for a policy
    /// that has not asked for [`Needs::timing`](crate::policy::Needs::timing).
    pub fn backlog(&self, die: u32) -> Nanos {
        self.0.media.flash.status(die).backlog
    }

    /// Whether garbage collection is running or queued on a die; this too needs timing.
    pub fn is_collecting(&self, die: u32) -> bool {
        self.0.media.flash.status(die).is_collecting
    }
}
