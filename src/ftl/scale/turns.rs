//! A scale model's superblocks are narrower than the dies, so each goes on where its stream's last one ended.

use crate::flash::{Address, Geometry};
use crate::ftl::settings::{FtlSettings, GcUnit};
use crate::ftl::space::Space;
use crate::ftl::stream::{STREAMS, Stream};

/// Its units are those of a real superblock, and go round.
pub(in crate::ftl) struct Turns {
    /// By superblock of the model, the unit at which it begins.
    starts: Vec<u32>,
    /// By stream.
    next: [u32; STREAMS],
    real_units: u32,
}

impl Turns {
    /// `None` unless the drive is such a model.
    pub fn of(settings: &FtlSettings, space: &Space, flash: &Geometry) -> Option<Box<Self>> {
        let (model, real_units) = (&space.geometry, flash.units_per_block * flash.planes);
        let start_of = |block| (u64::from(block) * u64::from(model.units_per_block) % u64::from(real_units)) as u32;
        (space.is_scaled && settings.gc_unit == GcUnit::Superblock).then(|| {
            Box::new(Self {
                starts: (0..model.blocks_per_plane).map(start_of).collect(),
                next: [0; STREAMS],
                real_units,
            })
        })
    }

    pub fn next_unit(&self, stream: Stream) -> u32 {
        self.next[stream.index()]
    }

    /// So many of a stream's `units` go to the model from `at` on. Returns where the first is on the flash.
    pub fn take(&mut self, at: Address, stream: Stream, units: u32) -> Address {
        let unit = self.next_unit(stream);
        if at.unit == 0 {
            self.starts[at.block as usize] = unit;
        }
        self.skip(stream, units);
        Address { unit, ..at }
    }

    pub fn skip(&mut self, stream: Stream, units: u32) {
        self.next[stream.index()] = (self.next_unit(stream) + units) % self.real_units;
    }

    /// Where a unit of the model is on the flash.
    pub fn place_of(&self, at: Address) -> Address {
        Address { unit: (self.starts[at.block as usize] + at.unit) % self.real_units, ..at }
    }
}
