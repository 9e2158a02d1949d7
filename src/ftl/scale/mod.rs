//! A scale model: a drive with the real one's dies, planes and times, whose blocks are cut down to a workload's data.
//!
//! The map and the collector work on the model's blocks, as on any others. The flash never hears of those. It gets
//! programs that go round all its dies, and real erases, one for each real block's worth of the model's. `sizing` chooses
//! the model's blocks. `turns` lays them on the dies if they span the drive, and `shared_pools` if they do not. This file
//! has the erases.

mod shared_pools;
mod sizing;
mod turns;

pub(super) use shared_pools::SharedPools;
pub(crate) use sizing::Footprint;
pub(super) use turns::Turns;

use std::ops::Range;

use crate::flash::{Flash, Geometry};

#[derive(Default)]
pub(super) struct ScaledErases {
    /// Of all the model's blocks that have been erased.
    units: u64,
    /// The part of those in the SLC region.
    slc_units: u64,
}

/// Adds one of the `model`'s blocks to some erased `units`, and returns how many real blocks that completes.
fn add_block(units: &mut u64, model: &Geometry, flash: &Geometry) -> u64 {
    let (real_block, before) = (u64::from(flash.units_per_block), *units);
    *units += u64::from(model.units_per_block);
    *units / real_block - before / real_block
}

impl ScaledErases {
    /// Counts the real erases that one of the `model`'s completes. Returns the numbers of the real superblocks, of so many
    /// `planes` each, that it completes.
    pub fn count(&mut self, model: &Geometry, planes: u32, flash: &mut Flash) -> Range<u64> {
        let real_superblock = u64::from(flash.geometry.units_per_block) * u64::from(planes);
        let before = self.units;
        flash.counts.erases += add_block(&mut self.units, model, &flash.geometry);
        before / real_superblock..self.units / real_superblock
    }

    /// Counts the part of those erases that a block of the SLC region completes.
    pub fn count_slc(&mut self, model: &Geometry, flash: &mut Flash) {
        flash.counts.slc_erases += add_block(&mut self.slc_units, model, &flash.geometry);
    }
}
