//! The settings of all of a drive's layers, and their validation.

use crate::cache::{CacheSettings, Paging, Scheme, Shape, WriteBack};
use crate::error::Result;
use crate::flash::{FlashSettings, Geometry, Scheduler};
use crate::ftl::{FtlSettings, Space};
use crate::settings::{Section, Setting};

#[derive(Debug, Clone, Default)]
pub(crate) struct DriveSettings {
    pub flash: FlashSettings,
    pub ftl: FtlSettings,
    pub cache: CacheSettings,
}

/// What follows from valid settings. Working it out allocates nothing.
#[derive(Debug, Clone, Copy)]
pub(crate) struct Layout {
    pub geometry: Geometry,
    pub space: Space,
    /// The cache's size in pages; 0 without a cache.
    pub slots: u32,
}

impl Layout {
    /// With `wrap`, addresses are taken modulo the capacity.
    pub fn paging(&self, wrap: bool) -> Paging {
        Paging::new(self.geometry.page_bytes, wrap.then_some(self.space.logical_pages))
    }

    pub fn capacity_bytes(&self) -> u64 {
        self.space.logical_pages * self.geometry.page_bytes
    }
}

impl DriveSettings {
    pub fn layout(&self, scheme: &Scheme) -> Result<Layout> {
        let geometry = Geometry::new(&self.flash)?;
        let space = Space::new(&self.ftl, &geometry)?;
        let slots = if scheme.has_cache() { self.cache.slots(geometry.page_bytes)? } else { 0 };
        Ok(Layout { geometry, space, slots })
    }

    pub fn shape(&self, layout: &Layout, seed: u64) -> Shape {
        let Geometry { page_bytes, pages_per_block, dies, .. } = layout.geometry;
        let (slots, drive_pages) = (layout.slots as usize, layout.space.logical_pages);
        Shape { slots, page_bytes, pages_per_block, dies, drive_pages, is_protected: self.cache.protected, seed }
    }

    /// Why `key` can change nothing in a run, if that is so.
    pub fn why_idle(&self, key: &str, has_cache: bool, timed: bool) -> Option<&'static str> {
        match key {
            _ if key.starts_with("cache.") && !has_cache => Some("the drive has no cache"),
            "flash.read" | "flash.program" | "flash.erase" | "flash.bus_rate" | "flash.scheduler"
            | "flash.read_burst" | "cache.read" | "cache.write" | "cache.lanes"
                if !timed =>
            {
                Some("timing is off")
            }
            "flash.read_burst" if self.flash.scheduler != Scheduler::ReadFirst => {
                Some("flash.scheduler is not read-first")
            }
            "cache.high_watermark" | "cache.low_watermark" if self.cache.writeback != WriteBack::Background => {
                Some("cache.writeback is not background")
            }
            _ => None,
        }
    }
}

impl Section for DriveSettings {
    fn set(&mut self, key: &str, text: &str) -> Option<Result<(), String>> {
        self.flash.set(key, text).or_else(|| self.ftl.set(key, text)).or_else(|| self.cache.set(key, text))
    }

    fn describe(&self) -> Vec<Setting> {
        [self.flash.describe(), self.ftl.describe(), self.cache.describe()].into_iter().flatten().collect()
    }
}
