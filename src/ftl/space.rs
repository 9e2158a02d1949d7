//! How each plane's blocks are divided, and whether the settings leave enough for each purpose.

use super::settings::{FtlSettings, GcUnit, Precondition, WearLeveling};
use super::shape::FlashShape;
use crate::base::{Error, Result};
use crate::flash::Geometry;

/// Preconditioning keeps a record for every block.
const PRECONDITION_BLOCK_LIMIT: u64 = 1 << 25;
const SUPERBLOCK_PAGE_LIMIT: u64 = 1 << 24;
const DEFAULT_LOG_BLOCKS: u64 = 8;

/// Blocks are counted for one pool.
#[derive(Debug, Clone, Copy)]
pub(crate) struct Space {
    /// The shape that the map's addresses have. With superblocks, and in a scale model, it is not the flash's own.
    pub geometry: Geometry,
    /// Whether the blocks are those of a [scale model](super::scale).
    pub is_scaled: bool,
    pub logical_per_pool: u64,
    /// The capacity that the host sees. A scale model has that of the whole drive.
    pub logical_pages: u64,
    /// The most pages that the host may have on flash. It is the same but in a scale model.
    pub most_pages: u64,
    /// The part of `logical_per_pool` that preconditioning writes.
    pub filled_per_pool: u64,
    /// With a map cache, the room in the whole drive for translation pages.
    pub map_pages: u64,
    /// What the map may take from each reserve of an aged drive with superblocks, in pages. Preconditioning lays out no
    /// translation pages, so the first write of one frees no old copy, and would otherwise cost a collection of data.
    pub map_loan: u64,
    /// Free blocks that collection keeps, and that it aims for when the drive is idle.
    pub reserve_blocks: u32,
    pub idle_blocks: u32,
    /// Whether an aged drive begins with those free. It does unless the host never leaves it idle.
    pub begins_rested: bool,
    pub slc_blocks: u32,
    /// What the SLC region adds to those in an empty pool.
    pub slc_growth: u32,
    /// The shares of a pool's capacity between which it gives them back.
    pub slc_shrinks: [f64; 2],
    pub log_blocks: u32,
    /// 0 without a placement.
    pub placed_streams: u32,
    /// Whether each logical block lies in one physical block, so that any data in it takes the whole.
    pub keeps_blocks: bool,
    pub has_superblocks: bool,
    /// 1, or with superblocks a die's or all.
    pub planes_per_pool: u32,
    /// A plane with this many valid pages takes no more: halfway from its even share to the
    /// point where collection could gain nothing.
    pub crowded_at: u64,
}

/// Without the slack, 0.1 of 640 would round up to 65.
fn share_of(share: f64, whole: u64) -> u64 {
    (share * whole as f64 * (1.0 - 1e-12)).ceil() as u64
}

/// What each pool must hold, in pages.
#[derive(Clone, Copy)]
pub(super) struct Load {
    pub logical: u64,
    /// The part of that which preconditioning writes.
    pub filled: u64,
    /// Translation pages.
    pub map: u64,
}

impl Space {
    /// `geometry` is the flash's own.
    pub fn new(settings: &FtlSettings, geometry: &Geometry) -> Result<Self> {
        let stripe = u64::from(settings.stripe(geometry));
        let logical =
            (geometry.units_per_plane() - share_of(settings.spare, geometry.units_per_plane())) / stripe * stripe;
        if logical == 0 {
            return Err(Error::settings(format!("ftl.spare = {} leaves the host no space; lower it", settings.spare)));
        }
        if settings.precondition != Precondition::None && geometry.blocks() > PRECONDITION_BLOCK_LIMIT {
            return Err(Error::settings(format!(
                "the drive has {} blocks, over the limit of {PRECONDITION_BLOCK_LIMIT} for ftl.precondition; use fewer and larger blocks",
                geometry.blocks()
            )));
        }
        let filled_stripes = (((logical / stripe) as f64 * settings.fill).round() as u64).max(1);
        let filled = if settings.precondition == Precondition::None { 0 } else { filled_stripes * stripe };
        let map = if settings.mapping.builds() { logical.div_ceil(geometry.entries_per_page()) } else { 0 };
        let space = Self::holding(Load { logical, filled, map }, settings, geometry)?;
        match settings.gc_unit {
            GcUnit::Block => Ok(space),
            GcUnit::Die => space.in_superblocks_of(geometry.planes / geometry.dies),
            GcUnit::Superblock => space.in_superblocks_of(geometry.planes),
        }
    }

    /// With a pool for each plane of `geometry`.
    pub(super) fn holding(load: Load, settings: &FtlSettings, geometry: &Geometry) -> Result<Self> {
        let pools = u64::from(geometry.planes);
        let space = Self {
            geometry: *geometry,
            is_scaled: false,
            logical_per_pool: load.logical,
            logical_pages: load.logical * pools,
            most_pages: load.logical * pools,
            filled_per_pool: load.filled,
            map_pages: load.map * pools,
            map_loan: 0,
            reserve_blocks: 0,
            idle_blocks: 0,
            begins_rested: true,
            slc_blocks: 0,
            slc_growth: 0,
            slc_shrinks: [settings.slc_shrink_from, settings.slc_shrink_until],
            log_blocks: 0,
            placed_streams: 0,
            keeps_blocks: false,
            has_superblocks: settings.has_superblocks(),
            planes_per_pool: 1,
            crowded_at: 0,
        };
        if settings.keeps_blocks() {
            space.with_logs(settings, geometry)
        } else {
            space.with_collection(settings, geometry, load.map)
        }
    }

    /// The pages from 0 that preconditioning writes.
    pub fn filled_pages(&self) -> u64 {
        self.filled_per_pool * u64::from(self.geometry.planes)
    }

    /// A pool's blocks that neither data nor the reserve nor the SLC region takes. Collection lives on them.
    pub fn spare_blocks(&self) -> f64 {
        let stored = (self.most_pages + self.map_pages) as f64 / f64::from(self.geometry.planes);
        let usable = self.geometry.blocks_per_plane - self.reserve_blocks - self.slc_blocks;
        f64::from(usable) - stored / f64::from(self.geometry.units_per_block)
    }

    pub fn shape(&self, settings: &FtlSettings, seed: u64) -> FlashShape {
        let geometry = &self.geometry;
        FlashShape {
            page_bytes: geometry.unit_bytes,
            pages_per_block: geometry.units_per_block,
            flash_pages: geometry.units(),
            streams: settings.streams as usize,
            seed,
            gc_choices: settings.gc_choices,
            map_bytes: settings.map_cache.0,
            entries_per_page: geometry.entries_per_page(),
        }
    }

    /// The reserve, in the blocks of one plane of the `flash`.
    pub fn reserve_of_a_plane(&self, flash: &Geometry) -> u32 {
        (u64::from(self.reserve_blocks) * self.geometry.units_per_row()).div_ceil(flash.units_per_row()) as u32
    }

    /// The blocks that the settings give the SLC region in a pool with so many `valid` pages.
    pub fn slc_blocks_at(&self, valid: u64) -> u32 {
        let [from, until] = self.slc_shrinks.map(|share| (share * self.logical_per_pool as f64) as u64);
        let growth = match valid {
            _ if valid >= until => 0,
            _ if valid <= from => self.slc_growth,
            _ => (u128::from(self.slc_growth) * u128::from(until - valid) / u128::from(until - from)) as u32,
        };
        (self.slc_blocks + growth).min(self.most_slc_blocks_at(valid))
    }

    /// One superblock is folded while another is written.
    pub fn least_slc_blocks(&self) -> u32 {
        if self.has_superblocks { 2 } else { 1 }
    }

    pub fn most_slc_blocks_at(&self, valid: u64) -> u32 {
        let unused = u128::from(self.logical_per_pool.saturating_sub(valid));
        self.slc_blocks + (u128::from(self.most_slc_growth()) * unused / u128::from(self.logical_per_pool)) as u32
    }

    /// The region takes at most two thirds of the unused capacity, which leaves it time to shrink.
    fn most_slc_growth(&self) -> u64 {
        self.logical_per_pool / u64::from(self.geometry.units_per_block) * 2 / 3
    }

    /// Each so many `planes` are then one pool.
    fn in_superblocks_of(self, planes: u32) -> Result<Self> {
        let geometry = self.geometry;
        let pages = geometry.units_per_row();
        if pages > SUPERBLOCK_PAGE_LIMIT {
            return Err(Error::settings(format!(
                "one block of every plane has {pages} mapping units in all, over the limit of {SUPERBLOCK_PAGE_LIMIT}; lower \
                 flash.pages_per_block, or set ftl.gc_unit = block"
            )));
        }
        Ok(Self {
            geometry: geometry.in_superblocks_of(planes),
            logical_per_pool: self.logical_per_pool * u64::from(planes),
            filled_per_pool: self.filled_per_pool * u64::from(planes),
            map_loan: self.map_loan * u64::from(planes),
            crowded_at: self.crowded_at * u64::from(planes),
            planes_per_pool: planes,
            ..self
        })
    }

    fn with_collection(self, settings: &FtlSettings, geometry: &Geometry, map_per_plane: u64) -> Result<Self> {
        let (blocks, block_pages, planes) =
            (u64::from(geometry.blocks_per_plane), u64::from(geometry.units_per_block), u64::from(geometry.planes));
        let reserve_blocks = share_of(settings.gc_threshold, blocks).max(1);
        let slc_row = u64::from(geometry.slc_units_per_block) * geometry.unit_bytes * planes;
        let slc_blocks = match slc_row {
            _ if !settings.has_slc() => 0,
            one_each if one_each > 0 && geometry.slc_units_per_block < geometry.units_per_block => {
                settings.slc_size.0.div_ceil(one_each).max(self.least_slc_blocks().into())
            }
            _ => {
                return Err(Error::settings(
                    "ftl.slc_size needs flash.cell to be mlc, tlc or qlc, and at least that many pages in a block",
                ));
            }
        };
        let most_growth = if slc_blocks > 0 { self.most_slc_growth() } else { 0 };
        let slc_growth = (settings.slc_max.0 / slc_row.max(1)).saturating_sub(slc_blocks).min(most_growth) as u32;
        if slc_growth > 0 && settings.slc_shrink_from > settings.slc_shrink_until {
            return Err(Error::settings(format!(
                "ftl.slc_shrink_from = {} is above ftl.slc_shrink_until = {}; lower the first or raise the second",
                settings.slc_shrink_from, settings.slc_shrink_until
            )));
        }
        let (stored, usable) =
            (self.logical_per_pool + map_per_plane, blocks.saturating_sub(reserve_blocks + slc_blocks) * block_pages);
        if stored + block_pages > usable {
            let hidden = (reserve_blocks + slc_blocks + 1) * block_pages
                + map_per_plane
                + u64::from(geometry.units_per_page - 1);
            let least = (1e3 * hidden as f64 / geometry.units_per_plane() as f64).ceil() / 1e3;
            let also = if slc_blocks > 0 { format!(", ftl.slc_size takes {slc_blocks}") } else { String::new() };
            return Err(Error::settings(format!(
                "ftl.spare = {} is too little over-provisioning, and leaves the collector no room: of a plane's {blocks} \
                 blocks, ftl.gc_threshold = {} keeps {reserve_blocks} free{also} and one more is being written; raise \
                 ftl.spare to at least {least}, lower ftl.gc_threshold, or raise flash.blocks_per_plane",
                settings.spare, settings.gc_threshold
            )));
        }
        let idle_blocks = share_of(settings.gc_idle_threshold, blocks);
        if idle_blocks > 0 && idle_blocks <= reserve_blocks {
            return Err(Error::settings(format!(
                "ftl.gc_idle_threshold must keep more than the {reserve_blocks} blocks of ftl.gc_threshold free; raise it"
            )));
        }
        let placed_streams = if settings.has_placement() { settings.streams } else { 0 };
        if settings.placement.is("sepbit") && placed_streams < 4 {
            return Err(Error::settings("ftl.placement = sepbit needs ftl.streams to be at least 4; raise it"));
        }
        let lends = settings.has_superblocks() && settings.precondition == Precondition::Steady;
        let map_loan = if lends { map_per_plane.min((reserve_blocks - 1) * block_pages) } else { 0 };
        // The pace of a superblock's collection counts the room in open ones as free, and on average they are half empty.
        let open_blocks = if settings.has_superblocks() { u64::from(placed_streams) / 2 } else { 0 };
        let open_blocks = open_blocks.min((usable - stored - block_pages) / block_pages / 2);
        let (reserve_blocks, usable) = (reserve_blocks + open_blocks, usable - open_blocks * block_pages);
        let [reserve_blocks, idle_blocks, slc_blocks] =
            [reserve_blocks, idle_blocks, slc_blocks].map(|blocks| blocks as u32);
        // The most that may be stored is then at most `crowded_at` in each plane, and one plane is always below it.
        let crowded_at = stored + (usable - stored) / 2;
        Ok(Self { map_loan, reserve_blocks, idle_blocks, slc_blocks, slc_growth, placed_streams, crowded_at, ..self })
    }

    fn with_logs(self, settings: &FtlSettings, geometry: &Geometry) -> Result<Self> {
        let mapping = &settings.mapping;
        let unfit = [
            (
                settings.precondition == Precondition::Steady,
                "ftl.precondition = steady describes a collected page map; use workload",
            ),
            (settings.has_placement(), "a page's block follows from its address; leave out ftl.placement"),
            (settings.has_slc(), "the SLC region of ftl.slc_size is folded by page; leave it out"),
            (
                settings.gc_idle_threshold > 0.0 || settings.gc_preemptible,
                "merges are neither done early nor put off; leave out ftl.gc_idle_threshold and ftl.gc_preemptible",
            ),
            (
                settings.wear_leveling == WearLeveling::Static,
                "static wear levelling moves pages freely; use ftl.wear_leveling = dynamic",
            ),
        ];
        if let Some((_, reason)) = unfit.iter().find(|(applies, _)| *applies) {
            return Err(Error::settings(format!("ftl.mapping = {mapping} needs other settings: {reason}")));
        }
        // One block is kept free for merges.
        let spare = u64::from(geometry.blocks_per_plane) - self.logical_per_pool / u64::from(geometry.units_per_block);
        let least = ["block", "bast"].iter().position(|name| mapping.is(name)).unwrap_or(2) as u64;
        let log_blocks = match settings.log_blocks {
            _ if mapping.is("block") => 0,
            0 => DEFAULT_LOG_BLOCKS.min(spare.saturating_sub(1)),
            blocks => blocks.into(),
        };
        if log_blocks < least || log_blocks >= spare {
            return Err(Error::settings(format!(
                "ftl.mapping = {mapping} needs {} log blocks and one free block in each plane, and ftl.spare = {} leaves {spare}; change \
                 ftl.spare or ftl.log_blocks",
                log_blocks.max(least),
                settings.spare
            )));
        }
        Ok(Self { log_blocks: log_blocks as u32, keeps_blocks: true, ..self })
    }
}
