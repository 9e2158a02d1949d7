//! Chooses a scale model's pools and blocks. The choice does not depend on the placement or the collector.

use crate::base::{Bytes, Error, Result};
use crate::flash::{FlashSettings, Geometry};
use crate::ftl::settings::{FtlSettings, Precondition};
use crate::ftl::space::{Load, Space};

/// In smaller blocks, chance alone leaves some nearly empty, and collection is cheaper than on any real drive.
const LEAST_BLOCK_UNITS: u32 = 64;
/// A trace stands for itself enlarged in place, where neighbouring pages die together. There that chance is real.
const LEAST_UNITS_FOR_TRACES: u32 = 8;
/// More blocks than this in a plane change the amplification too little to be worth smaller ones.
const ENOUGH_BLOCKS: u32 = 1024;
/// Beside the reserve and the SLC region. With fewer, the writes and the copies could not each have a block open.
const LEAST_SPARE_BLOCKS: f64 = 4.0;
/// The map numbers its entries with 32 bits.
const PAGE_LIMIT: u64 = 1 << 31;

/// What a workload has on the drive at its fullest.
#[derive(Debug, Clone, Copy)]
pub(crate) struct Footprint {
    pub pages: u64,
    /// The translation pages that its addresses lie in.
    pub map_pages: u64,
    /// Whether a rule draws its requests, which would be no larger on a larger drive.
    pub is_drawn: bool,
}

impl Space {
    /// A scale model of this drive, which the `footprint` fills to `ftl.fill`.
    pub fn scaled_to(&self, footprint: Footprint, settings: &FtlSettings, flash: &FlashSettings) -> Result<Self> {
        let data = footprint.pages.max(1);
        let logical = (data as f64 / settings.fill).ceil() as u64;
        if data > PAGE_LIMIT || logical > self.logical_pages.max(PAGE_LIMIT) {
            let [wanted, limit] = [logical, PAGE_LIMIT].map(|pages| Bytes(pages * self.geometry.unit_bytes).rounded());
            return Err(Error::settings(format!(
                "--fit-drive would build a drive of {wanted}, over its limit of {limit}; use less of the workload, or \
                 raise ftl.fill"
            )));
        }
        let scale = logical as f64 / self.logical_pages as f64;
        let shape = match settings.has_superblocks() {
            _ if self.keeps_blocks => self.geometry,
            true if footprint.is_drawn => self.narrow_superblocks(scale, LEAST_BLOCK_UNITS, flash),
            true => self.narrow_superblocks(scale, LEAST_UNITS_FOR_TRACES, flash),
            false => self.few_pools(scale, flash),
        };
        let (pools, stripe) = (u64::from(shape.planes), u64::from(settings.stripe(&shape)));
        let per_pool = |pages: u64| pages.div_ceil(pools).next_multiple_of(stripe);
        let is_laid_out = matches!(settings.precondition, Precondition::Full | Precondition::Steady);
        let own_map = if is_laid_out { data.div_ceil(shape.entries_per_page()) } else { 0 };
        let load = Load {
            logical: per_pool(logical),
            filled: if is_laid_out { per_pool(data) } else { 0 },
            map: if self.map_pages > 0 { (footprint.map_pages + own_map).div_ceil(pools) } else { 0 },
        };
        let geometry = shape.with_blocks_per_plane(self.blocks_for(load, &shape, settings));
        let space = Self::holding(load, &self.settings_for(&geometry, settings), &geometry)?;
        Ok(Self {
            is_scaled: true,
            logical_pages: self.logical_pages,
            most_pages: per_pool(data) * pools,
            planes_per_pool: self.planes_per_pool,
            ..space
        })
    }

    /// Superblocks shrink so that their number stays. Down to two die pages they keep whole ones. They are in one pool,
    /// even if each die has its own.
    fn narrow_superblocks(&self, scale: f64, least: u32, flash: &FlashSettings) -> Geometry {
        let real = &self.geometry.in_superblocks_of(self.geometry.planes);
        let wanted = (f64::from(real.units_per_block) * scale).max(least.into());
        // One in the SLC region must be whole pages too.
        let bits = if self.slc_blocks > 0 { flash.cell.bits() } else { 1 };
        let die_pages = flash.planes_together() * real.units_per_page * bits;
        let step = if wanted >= f64::from(2 * die_pages) { die_pages } else { real.units_per_page * bits };
        match ((wanted / f64::from(step)).round() as u32).max(least.div_ceil(step)).saturating_mul(step) {
            units if units < real.units_per_block => real.with_blocks_of(units, units / bits),
            _ => *real,
        }
    }

    /// Planes share pools, so that each pool keeps a plane's number of blocks. Only the last pool's blocks are halved.
    fn few_pools(&self, scale: f64, flash: &FlashSettings) -> Geometry {
        let real = &self.geometry;
        let planes_filled = f64::from(real.planes) * scale;
        let is_filled = |pools: &u32| real.planes.is_multiple_of(*pools) && f64::from(*pools) <= planes_filled;
        let pools = (1..=real.planes).rev().find(is_filled).unwrap_or(1);
        let enough = f64::from(real.blocks_per_plane.min(ENOUGH_BLOCKS));
        let mut blocks = f64::from(real.blocks_per_plane) * planes_filled / f64::from(pools);
        let mut pages = flash.pages_per_block;
        while blocks < enough && pages.is_multiple_of(2) && pages / 2 * real.units_per_page >= LEAST_BLOCK_UNITS {
            pages /= 2;
            blocks *= 2.0;
        }
        let shape = if pools < real.planes { real.as_pools(pools) } else { *real };
        shape.with_blocks_of(pages * real.units_per_page, (pages / flash.cell.bits()).max(1) * real.units_per_page)
    }

    /// So many that the spare has its real share, unless that would be too few to work with.
    fn blocks_for(&self, load: Load, shape: &Geometry, settings: &FtlSettings) -> u32 {
        let in_blocks = |pages: u64| pages as f64 / f64::from(shape.units_per_block);
        // A real map takes its room from the spare. Scattered addresses need a larger one, which must not.
        let scattered_map = load.map.saturating_sub(load.logical.div_ceil(shape.entries_per_page()));
        let in_proportion = (in_blocks(load.logical + scattered_map) / (1.0 - settings.spare)).round();
        let stored = in_blocks(load.logical + load.map);
        if self.keeps_blocks {
            return in_proportion.max(stored + f64::from(self.log_blocks + 1)) as u32;
        }
        let slc_share = f64::from(self.slc_blocks) / f64::from(self.geometry.blocks_per_plane);
        let least_slc = if self.slc_blocks > 0 { 2.0 } else { 0.0 };
        let kept =
            |blocks: f64| (blocks * settings.gc_threshold).ceil().max(1.0) + (blocks * slc_share).ceil().max(least_slc);
        let mut blocks = in_proportion;
        while blocks - kept(blocks) - stored < LEAST_SPARE_BLOCKS {
            blocks += (blocks / 1000.0).ceil().max(1.0);
        }
        blocks as u32
    }

    /// The settings with an SLC region that has its real share of the `model`'s blocks.
    fn settings_for(&self, model: &Geometry, settings: &FtlSettings) -> FtlSettings {
        let row_bytes = u64::from(model.planes) * u64::from(model.slc_units_per_block) * model.unit_bytes;
        let size_of = |real_blocks: u32| {
            let share = f64::from(real_blocks) / f64::from(self.geometry.blocks_per_plane);
            Bytes((share * f64::from(model.blocks_per_plane)).ceil() as u64 * row_bytes)
        };
        let reserve = (settings.gc_threshold * f64::from(model.blocks_per_plane)).ceil().max(1.0);
        // Rounding must not leave idle time with nothing to free.
        let least_idle = if self.idle_blocks > 0 { (reserve + 1.0) / f64::from(model.blocks_per_plane) } else { 0.0 };
        FtlSettings {
            slc_size: size_of(self.slc_blocks),
            slc_max: if self.slc_growth > 0 { size_of(self.slc_blocks + self.slc_growth) } else { Bytes(0) },
            gc_idle_threshold: settings.gc_idle_threshold.max(least_idle),
            log_blocks: self.log_blocks,
            ..settings.clone()
        }
    }
}
