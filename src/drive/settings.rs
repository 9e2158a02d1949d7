//! The settings of all of a drive's layers, and their validation.

use crate::base::{Bytes, Error, Result};
use crate::cache::{CacheSettings, Measures, Prefetcher, Scheme, Shape, Watermarks};
use crate::collections::sort_by_key;
use crate::config::settings::Section;
use crate::config::{Handle, Needs, Part};
use crate::flash::{FlashSettings, Geometry, Scheduler, Suspend};
use crate::frontend::{ControllerSettings, Paging};
use crate::ftl::{Footprint, FtlSettings, GcUnit, Space, needs_of_parts};

#[derive(Debug, Clone, Default)]
pub(crate) struct DriveSettings {
    pub flash: FlashSettings,
    pub ftl: FtlSettings,
    pub cache: CacheSettings,
    pub controller: ControllerSettings,
    /// Makes it a scale model, which this fills.
    pub fitted_to: Option<Footprint>,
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
        Paging::new(self.geometry.unit_bytes, wrap.then_some(self.space.logical_pages))
    }

    pub fn capacity_bytes(&self) -> u64 {
        self.space.logical_pages * self.geometry.unit_bytes
    }
}

impl DriveSettings {
    pub fn layout(&self, scheme: &Scheme) -> Result<Layout> {
        let geometry = Geometry::new(&self.flash, self.ftl.mapping_unit)?;
        let whole = Space::new(&self.ftl, &geometry)?;
        let space = self.fitted_to.map_or(Ok(whole), |footprint| whole.scaled_to(footprint, &self.ftl, &self.flash))?;
        let slots = if scheme.has_cache() { self.most_slots(geometry.unit_bytes)? } else { 0 };
        Ok(Layout { geometry, space, slots })
    }

    fn most_slots(&self, page_bytes: u64) -> Result<u32> {
        match self.controller.dram {
            Bytes(0) => self.cache.slots(page_bytes),
            dram if dram.0 < page_bytes => Err(Error::settings(format!(
                "controller.dram = {dram} is smaller than one page of {}; give a size with a unit, such as 16MiB",
                Bytes(page_bytes)
            ))),
            dram => Ok(self.cache.slots(page_bytes)?.min((dram.0 / page_bytes) as u32)),
        }
    }

    /// Lets the cache have all of any budget.
    pub fn size_cache_by_budget(&mut self) {
        let page_bytes = self.flash.unit_for(self.ftl.mapping_unit).0;
        if self.controller.dram.0 > 0 {
            self.cache.size = Bytes((self.controller.dram.0 / page_bytes).max(1) * page_bytes);
        }
    }

    /// Of so many `slots`, those that the cache keeps when the map cache is full. A map cache that may take all of the
    /// budget shares it out by itself.
    fn sure_slots(&self, slots: usize, page_bytes: u64) -> usize {
        let left = self.controller.dram.0.saturating_sub(self.ftl.map_cache.0) / page_bytes;
        if self.ftl.mapping.builds() && left > 0 { slots.min(left as usize) } else { slots }
    }

    /// What some settings need of the others, each with its cause. A preset's value then gives way to the user's.
    pub fn needs(&self) -> Vec<(String, Needs)> {
        let require = |cause: String, key, value| (cause, Needs::default().require(key, value));
        let has_units = (1..self.flash.page_size.0).contains(&self.ftl.mapping_unit.0);
        let copyback = self.flash.copyback.then(|| "flash.copyback = true".to_owned());
        let is_fcfs = self.flash.scheduler == Scheduler::Fcfs;
        let unit_need = match self.ftl.why_no_superblocks().or(copyback) {
            Some(cause) => Some(require(cause, "ftl.gc_unit", "block")),
            None => self
                .ftl
                .needs_superblocks_by_die()
                .then(|| require("ftl.allocation = static".into(), "ftl.gc_unit", "die")),
        };
        let needs = [
            (self.ftl.keeps_blocks() && has_units)
                .then(|| require(format!("ftl.mapping = {}", self.ftl.mapping), "ftl.mapping_unit", "0B")),
            unit_need,
            self.has_cramped_superblocks()
                .then(|| ("this geometry".into(), Needs::default().prefer("ftl.gc_unit", "block"))),
            (self.flash.read_by_type.0.len() != self.flash.cell.bits() as usize).then(|| {
                (format!("flash.cell = {}", self.flash.cell), Needs::default().prefer("flash.read_by_type", "none"))
            }),
            is_fcfs.then(|| ("flash.scheduler = fcfs".into(), Needs::default().prefer("flash.suspend", "none"))),
        ];
        needs.into_iter().flatten().collect()
    }

    /// The parts that settings name.
    pub fn parts(&self) -> Vec<&Part> {
        let mut parts = [self.cache.parts(), self.ftl.parts()].concat();
        sort_by_key(&mut parts, |part| part.spec.kind);
        parts
    }

    /// What those need, each with its name.
    pub fn needs_of_parts(&self, layout: &Layout, seed: u64, run: &Handle) -> Vec<(String, Needs)> {
        let of_ftl = needs_of_parts(&self.ftl, layout.space.shape(&self.ftl, seed), run);
        let prefetcher = (layout.slots > 0).then(|| self.cache.prefetch.build(self.shape(layout, seed), run));
        let of_cache = (&self.cache.prefetch, prefetcher.flatten().map(|part: Box<dyn Prefetcher>| part.needs()));
        let all = of_ftl.into_iter().chain([of_cache]);
        all.filter_map(|(part, needs)| Some((part.name().into(), needs?))).collect()
    }

    /// Whether the drive can be laid out only in blocks.
    fn has_cramped_superblocks(&self) -> bool {
        let flash = FlashSettings { suspend: Suspend::None, ..self.flash.clone() };
        let fits = |gc_unit| {
            let ftl = FtlSettings { gc_unit, ..self.ftl.clone() };
            Geometry::new(&flash, ftl.mapping_unit).and_then(|geometry| Space::new(&ftl, &geometry)).is_ok()
        };
        !fits(self.ftl.gc_unit) && fits(GcUnit::Block)
    }

    pub fn shape(&self, layout: &Layout, seed: u64) -> Shape {
        let Geometry { unit_bytes: page_bytes, units_per_block, workers: dies, .. } = layout.geometry;
        let pages_per_block = units_per_block.min(layout.space.geometry.units_per_block);
        let (slots, drive_pages) = (layout.slots as usize, layout.space.most_pages);
        let sure_slots = self.sure_slots(slots, page_bytes);
        Shape {
            slots,
            resident: Watermarks::resident(self.cache.watermarks(sure_slots, page_bytes), sure_slots),
            page_bytes,
            pages_per_block,
            dies,
            channels: self.flash.channels,
            drive_pages,
            maps_blocks: self.ftl.keeps_blocks(),
            is_protected: self.cache.protected,
            seed,
            read_ahead: self.cache.read_ahead.0.div_ceil(page_bytes),
            measures: Measures::default(),
        }
    }
}
