//! What a policy may know of the drive.

use std::cell::{RefCell, RefMut};

use super::Ftl;
use super::changes::{BlockId, FlashChanges};
use super::table::FIRST_TRANSLATION_PAGE;
use crate::base::{Lpn, Nanos};
use crate::flash::Address;

/// A read-only view of the drive as it is now. Dies are numbered from 0, channel first.
#[derive(Clone, Copy)]
pub struct DriveView<'a>(pub(crate) &'a RefCell<Ftl>);

impl DriveView<'_> {
    /// The FTL with every victim so far in its place. Only a policy that looks pays for cutting their run short.
    fn ftl(&self) -> RefMut<'_, Ftl> {
        let mut ftl = self.0.borrow_mut();
        ftl.store_victims();
        ftl
    }

    /// The block that holds the page's flash copy, if it has one.
    pub fn block_of(&self, page: Lpn) -> Option<BlockId> {
        let mut ftl = self.ftl();
        ftl.was_viewed = true;
        let Address { pool, block, .. } = ftl.media.address_of(page)?;
        Some(BlockId { pool, block })
    }

    /// How many valid pages a block has.
    pub fn valid_pages(&self, block: BlockId) -> u32 {
        self.ftl().media.pools[block.pool as usize].valid_in(block.block)
    }

    /// The logical pages whose valid copies are in a block, in physical order.
    pub fn pages_in(&self, BlockId { pool, block }: BlockId) -> impl Iterator<Item = Lpn> {
        let units = self.ftl().media.geometry.units_per_block;
        (0..units)
            .filter_map(move |unit| self.0.borrow().media.resident(Address { pool, block, unit }))
            .filter(|&page| page < FIRST_TRANSLATION_PAGE)
    }

    /// Empty unless the policy has asked for [`Needs::flash_changes`](crate::policy::Needs::flash_changes).
    #[inline]
    pub fn take_changes(&self) -> FlashChanges {
        self.ftl().media.changes.as_mut().map(std::mem::take).unwrap_or_default()
    }

    /// The die that would program `page` if it were written now.
    pub fn die_for(&self, page: Lpn) -> u32 {
        let mut ftl = self.ftl();
        ftl.was_viewed = true;
        ftl.flash().die_of(ftl.mapping.plane_for(&ftl.media, page)).into()
    }

    /// How long a die needs for the work that it has; zero when it is idle, and for a policy
    /// that has not asked for [`Needs::timing`](crate::policy::Needs::timing).
    pub fn backlog(&self, die: u32) -> Nanos {
        self.0.borrow().flash().status(die).backlog
    }

    /// Whether garbage collection is running or queued on a die; this too needs timing.
    pub fn is_collecting(&self, die: u32) -> bool {
        self.0.borrow().flash().status(die).is_collecting
    }
}
