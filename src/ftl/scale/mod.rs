//! A scale model: a drive with the real one's dies, planes and times, whose blocks are cut down to a workload's data.
//!
//! The map and the collector work on the model's blocks, as on any others. The flash never hears of those. It gets
//! programs that go round all its dies, and real erases, one for each real block's worth of the model's. `sizing` chooses
//! the model's blocks. `turns` lays them on the dies if they are superblocks, and `shared_pools` if they are not. This file
//! has the erases.

mod shared_pools;
mod sizing;
mod turns;

pub(super) use shared_pools::SharedPools;
pub(crate) use sizing::Footprint;
pub(super) use turns::Turns;

use super::media::Media;

impl Media {
    /// Counts the real erases that one of the model's completes. Says whether it completes a whole real superblock.
    pub(super) fn count_scaled_erase(&mut self) -> bool {
        let real_block = u64::from(self.flash.geometry.units_per_block);
        let real_superblock = real_block * u64::from(self.flash.geometry.planes);
        let before = self.erased_units;
        self.erased_units += u64::from(self.geometry.units_per_block);
        self.flash.counts.erases += self.erased_units / real_block - before / real_block;
        self.erased_units / real_superblock > before / real_superblock
    }

    /// The real blocks that so many of the pools' blocks stand for.
    pub(super) fn real_blocks(&self, blocks: u64) -> u64 {
        let (real, own) = (u128::from(self.flash.geometry.blocks()), u128::from(self.geometry.blocks()));
        (u128::from(blocks) * real / own) as u64
    }
}
