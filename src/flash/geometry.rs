//! The shape of the flash, and the packing of physical addresses.

use super::FlashSettings;
use super::operation::Site;
use crate::base::{Bytes, Error, Ppn, Result};

/// Bits in a [`Ppn`].
pub(crate) const PPN_BITS: u32 = 37;
const UNIT_LIMIT: u128 = 1 << 35;
const STORED_ADDRESS_BYTES: u64 = 4;
const PLANE_LIMIT: u64 = 1 << 16;

/// A mapping unit by its place. Planes are numbered channel first: plane `p` is on die `p % dies`, and
/// die `d` is on channel `d % channels`.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) struct Address {
    /// Its plane. For a superblock it is the die, or 0 if that spans the drive.
    pub pool: u32,
    pub block: u32,
    /// Its offset in its block.
    pub unit: u32,
}

/// A *unit* is the place on flash for one of the host's pages, as `ftl.mapping_unit` sets it. A *flash page* has one or more.
#[derive(Debug, Clone, Copy)]
pub(crate) struct Geometry {
    pub channels: u32,
    pub chips: u32,
    pub dies: u32,
    /// What does one operation at a time: dies, or chips if their dies cannot interleave.
    pub workers: u32,
    pub planes: u32,
    pub blocks_per_plane: u32,
    pub units_per_block: u32,
    pub unit_bytes: u64,
    pub units_per_page: u32,
    /// What a block holds at one bit to a cell.
    pub slc_units_per_block: u32,
    unit_bits: u32,
    block_bits: u32,
    /// So many ones.
    unit_mask: u32,
    block_mask: u32,
}

impl Geometry {
    /// `mapping_unit` is 0 for a whole flash page.
    pub fn new(settings: &FlashSettings, mapping_unit: Bytes) -> Result<Self> {
        let unit = settings.unit_for(mapping_unit);
        settings.validate(unit).map_err(Error::settings)?;
        let units_per_page = (settings.page_size.0 / unit.0) as u32;
        let (chips, units_per_block) =
            (settings.channels * settings.chips_per_channel, settings.pages_per_block * units_per_page);
        if units_per_block > 1 << 20 {
            return Err(Error::settings("a block has over 1,048,576 mapping units; lower flash.pages_per_block"));
        }
        let dies = settings.channels * settings.chips_per_channel * settings.dies_per_chip;
        let planes = u64::from(dies) * u64::from(settings.planes_per_die);
        if planes > PLANE_LIMIT {
            return Err(Error::settings(format!(
                "the drive has {planes} planes, over the limit of {PLANE_LIMIT}; lower flash.channels, \
                 flash.chips_per_channel, flash.dies_per_chip or flash.planes_per_die"
            )));
        }
        let units = u128::from(planes) * u128::from(settings.blocks_per_plane) * u128::from(units_per_block);
        if units > UNIT_LIMIT {
            return Err(Error::settings(format!(
                "the drive has {units} pages, over the limit of {UNIT_LIMIT} ({} with this page size); \
                 lower flash.blocks_per_plane or flash.pages_per_block",
                Bytes(UNIT_LIMIT as u64 * unit.0).rounded()
            )));
        }
        Ok(Self {
            channels: settings.channels,
            dies,
            planes: planes as u32,
            blocks_per_plane: settings.blocks_per_plane,
            units_per_block,
            unit_bytes: unit.0,
            units_per_page,
            slc_units_per_block: settings.pages_per_block / settings.cell.bits() * units_per_page,
            chips,
            workers: if settings.die_interleave { dies } else { chips },
            unit_bits: units_per_block.next_power_of_two().ilog2(),
            block_bits: settings.blocks_per_plane.next_power_of_two().ilog2(),
            unit_mask: units_per_block.next_power_of_two() - 1,
            block_mask: settings.blocks_per_plane.next_power_of_two() - 1,
        })
    }

    /// The drive with each so many `planes` as one, whose blocks have one block of each. They are a die's, or all.
    pub fn in_superblocks_of(&self, planes: u32) -> Self {
        let pools =
            if planes == self.planes { self.as_pools(1) } else { Self { planes: self.planes / planes, ..*self } };
        pools.with_blocks_of(self.units_per_block * planes, self.slc_units_per_block * planes)
    }

    /// The drive as so many planes, each on a channel of its own.
    pub fn as_pools(&self, pools: u32) -> Self {
        Self { channels: pools, chips: pools, dies: pools, workers: pools, planes: pools, ..*self }
    }

    pub fn with_blocks_of(&self, units_per_block: u32, slc_units_per_block: u32) -> Self {
        let unit_bits = units_per_block.next_power_of_two().ilog2();
        Self { units_per_block, slc_units_per_block, unit_bits, unit_mask: (1 << unit_bits) - 1, ..*self }
    }

    pub fn with_blocks_per_plane(&self, blocks_per_plane: u32) -> Self {
        let block_bits = blocks_per_plane.next_power_of_two().ilog2();
        Self { blocks_per_plane, block_bits, block_mask: (1 << block_bits) - 1, ..*self }
    }

    /// The entries of the map that a translation page holds.
    pub fn entries_per_page(&self) -> u64 {
        self.unit_bytes / STORED_ADDRESS_BYTES
    }

    /// Those in one block of every plane.
    pub fn units_per_row(&self) -> u64 {
        u64::from(self.planes) * u64::from(self.units_per_block)
    }

    pub fn units(&self) -> u64 {
        u64::from(self.planes) * self.units_per_plane()
    }

    pub fn units_per_plane(&self) -> u64 {
        u64::from(self.blocks_per_plane) * u64::from(self.units_per_block)
    }

    pub fn blocks(&self) -> u64 {
        u64::from(self.planes) * u64::from(self.blocks_per_plane)
    }

    pub(super) fn site_of(&self, plane: u32) -> Site {
        let die_in_worker = plane % self.dies / self.workers;
        let plane_in_worker = die_in_worker * (self.planes / self.dies) + plane / self.dies;
        Site { die: (plane % self.workers) as u16, plane: plane_in_worker as u16 }
    }

    /// The flash page of its block that a unit is in.
    pub fn flash_page(&self, unit: u32) -> u32 {
        unit >> self.units_per_page.trailing_zeros()
    }

    pub fn pack(&self, at: Address) -> Ppn {
        let block = (u64::from(at.pool) << self.block_bits) | u64::from(at.block);
        Ppn((block << self.unit_bits) | u64::from(at.unit))
    }

    pub fn unpack(&self, Ppn(ppn): Ppn) -> Address {
        let block = ppn >> self.unit_bits;
        Address {
            pool: (block >> self.block_bits) as u32,
            block: block as u32 & self.block_mask,
            unit: ppn as u32 & self.unit_mask,
        }
    }
}
