//! The FTL's half of what parts see of the drive. `cache/view.rs` has the public view, and says what each answer means.

use foldhash::HashMap;
use scoped_tls_hkt::scoped_thread_local;

use super::changes::BlockId;
use super::media::Media;
use super::pool::Pool;
use super::sight::{CacheMirror, FlashCopy};
use super::table::FIRST_TRANSLATION_PAGE;
use crate::base::{Lpn, Nanos, ratio};
use crate::flash::{Address, DieStatus, Target};

// A part's methods have no argument for the drive, so it is found here for the length of a call.
scoped_thread_local!(static SHOWN: Media);

/// Answers from the drive that one of the FTL's parts is being shown, if one is.
pub(crate) fn with_shown_media<T>(ask: impl FnOnce(&Media) -> T) -> Option<T> {
    SHOWN.is_set().then(|| SHOWN.with(ask))
}

impl Media {
    pub(super) fn mirror_cache(&mut self) {
        self.sight.cache = Some(CacheMirror::default());
        self.is_watched = true;
    }

    pub(super) fn record_page_reads(&mut self) {
        self.sight.reads = Some(HashMap::default());
        self.hears_of_reads = true;
    }

    /// Makes a `call` of the FTL's parts, in which those that have asked can see the drive.
    #[inline(always)]
    pub(super) fn show<T>(&mut self, call: impl FnOnce(&Self) -> T) -> T {
        if self.sight.cache.is_none() { call(self) } else { self.show_for(call) }
    }

    #[cold]
    fn show_for<T>(&mut self, call: impl FnOnce(&Self) -> T) -> T {
        if self.flash.is_observed() {
            self.flash.refresh_status();
        }
        SHOWN.set(self, || call(self))
    }

    fn copy_of(&self, page: Lpn) -> FlashCopy {
        let place = self.locate(page)?;
        let Address { pool, block, .. } = self.geometry.unpack(place);
        Some((place, self.pools[pool as usize].standing(block).erases))
    }

    pub(super) fn count_read(&mut self, page: Lpn) {
        if self.sight.reads.is_some() {
            let counted = (self.copy_of(page), self.reads_of(page).saturating_add(1));
            self.sight.reads.iter_mut().for_each(|reads| _ = reads.insert(page, counted));
        }
    }

    pub fn reads_of(&self, page: Lpn) -> u32 {
        let Some(reads) = &self.sight.reads else {
            self.sight.run.fail("a page's reads are counted only if a part asks for page_reads in its needs");
            return 0;
        };
        reads.get(&page).filter(|(copy, _)| *copy == self.copy_of(page)).map_or(0, |&(_, reads)| reads)
    }

    pub fn block_of(&self, page: Lpn) -> Option<BlockId> {
        self.address_of(page).map(|Address { pool, block, .. }| BlockId { pool, block })
    }

    /// `None` for a block of another drive, which a part may have kept.
    fn pool_with(&self, BlockId { pool, block }: BlockId) -> Option<&Pool> {
        self.pools.get(pool as usize).filter(|pool| pool.has_used(block))
    }

    pub fn valid_in(&self, block: BlockId) -> u32 {
        self.pool_with(block).map_or(0, |pool| pool.valid_in(block.block))
    }

    pub fn pages_in(&self, id: BlockId) -> Vec<Lpn> {
        let units = if self.pool_with(id).is_some() { self.geometry.units_per_block } else { 0 };
        let residents = (0..units).filter_map(|unit| self.resident(Address { pool: id.pool, block: id.block, unit }));
        residents.filter(|&page| page < FIRST_TRANSLATION_PAGE).collect()
    }

    pub fn die_of_block(&self, block: BlockId) -> Option<u32> {
        let flash = &self.flash.geometry;
        let is_on_one_die = self.space.planes_per_pool <= flash.planes / flash.dies && self.shared.is_none();
        self.pool_with(block).filter(|_| is_on_one_die).map(|_| self.die_of_plane(block.pool))
    }

    pub fn die_of_plane(&self, plane: u32) -> u32 {
        self.flash.die_of(plane).into()
    }

    fn flash_page_of(&self, page: Lpn) -> Target {
        self.target_of(page, self.locate(page))
    }

    pub fn die_of(&self, page: Lpn) -> u32 {
        self.die_of_plane(self.flash_page_of(page).plane)
    }

    pub fn page_type(&self, page: Lpn) -> Option<u32> {
        self.flash.type_of(self.flash_page_of(page))
    }

    pub fn read_time(&self, page: Lpn) -> Nanos {
        self.flash.read_time(self.flash_page_of(page))
    }

    pub fn status_of(&self, die: u32) -> DieStatus {
        self.flash.status(die)
    }

    pub fn slc_fill(&self) -> Option<f64> {
        self.slc_level().and_then(|[size, written]| ratio(written, size))
    }
}
