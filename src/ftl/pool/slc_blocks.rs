//! A pool's blocks that belong to the SLC region.

use std::collections::VecDeque;

use super::Pool;
use crate::ftl::stream::Stream;

pub(in crate::ftl) struct SlcBlocks {
    pub units_per_block: u32,
    pub all: u32,
    /// These are among the pool's erased blocks, and only counted here.
    pub unused: u32,
    /// From the oldest. One stays here until it is erased.
    pub full: VecDeque<u32>,
    /// How many have been filled so far.
    pub seals: u64,
    /// What the manager last asked for.
    wanted: u32,
    /// How many more units of the block that is being folded may stay in the region.
    pub may_keep: u32,
    /// The writes that have found it full since a block was last opened.
    pub refused: u64,
    /// The units that became invalid in it since the counts were reset.
    pub deaths: u64,
}

impl SlcBlocks {
    pub(super) fn new(blocks: u32, units_per_block: u32) -> Self {
        Self {
            units_per_block,
            all: blocks,
            unused: blocks,
            full: VecDeque::new(),
            seals: 0,
            wanted: blocks,
            may_keep: 0,
            refused: 0,
            deaths: 0,
        }
    }

    /// Whether it would be, even without its unused blocks.
    pub fn is_too_large(&self) -> bool {
        self.all - self.unused > self.wanted
    }

    /// Takes one of the pool's free blocks.
    pub fn grow(&mut self) {
        self.all += 1;
        self.unused += 1;
    }

    /// Gives unused blocks to the pool, until so many `blocks` are left.
    pub fn shrink_to(&mut self, blocks: u32) {
        let returned = self.all.saturating_sub(blocks).min(self.unused);
        self.unused -= returned;
        self.all -= returned;
    }

    pub(super) fn note_erase(&mut self, block: u32) {
        self.full.iter().position(|&full| full == block).map(|place| self.full.remove(place));
        self.unused += 1;
    }
}

impl Pool {
    /// Moves the SLC region towards the size that is `wanted`, as far as unused and free blocks allow.
    pub fn resize_slc(&mut self, wanted: u32, reserve_blocks: u32) {
        if wanted > self.slc.all && self.free_blocks() >= reserve_blocks.max(2) {
            self.slc.grow();
        }
        self.slc.wanted = wanted;
        self.slc.shrink_to(wanted);
    }

    pub fn slc_units(&self) -> u64 {
        u64::from(self.slc.all) * u64::from(self.slc.units_per_block)
    }

    /// The units that the region can take without a fold.
    pub fn slc_room(&self) -> u64 {
        u64::from(self.slc.unused) * u64::from(self.slc.units_per_block) + u64::from(self.room_in(Stream::SLC))
    }

    pub fn valid_in_slc(&self) -> u64 {
        let open = self.frontiers[Stream::SLC.index()].map(|frontier| frontier.block);
        self.slc.full.iter().copied().chain(open).map(|block| u64::from(self.valid_in(block))).sum()
    }

    pub fn is_slc(&self, block: u32) -> bool {
        self.stream_of(block) == Some(Stream::SLC)
    }
}
