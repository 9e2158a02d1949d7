//! The flash translation layer.
//!
//! [`Ftl`] is what the cache calls, and has two halves. [`Media`] says where every page is, whatever the mapping: it
//! has the map's `Table`, the write buffers, and the blocks in pools. A `Pool` is the blocks that are opened and
//! collected together, which are one plane's or the whole drive's superblocks. A `Mapping` decides in which pool a
//! write goes and when space is won back. A [`Placer`] chooses a page's stream, and a [`Collector`] a pool's victim.
//! With a [`MapCache`] the map lives on flash.

mod buffers;
mod changes;
mod collector;
mod counters;
mod evacuate;
mod layout_moves;
mod map_cache;
mod mapping;
mod media;
mod part;
mod placement;
mod placing;
mod pool;
mod precondition;
mod read;
mod settings;
mod shape;
mod space;
mod stream;
mod striping;
mod table;
mod trim;
mod view;
mod write;
mod write_buffer;

use std::cell::Cell;
use std::ops::Range;

pub use changes::{BlockId, FlashChanges};
pub use collector::{Collector, Room, Standing};
pub use counters::{FtlCounts, Merges, StreamCounts, Wear};
pub use map_cache::{Map, MapCache};
pub use mapping::Placement;
pub(crate) use placement::Rehearsal;
pub use placement::{Origin, Page, Placer, Stored, Victim};
pub(crate) use settings::{FtlSettings, GcUnit, Precondition};
pub use shape::{FlashSetup, FlashShape};
pub(crate) use space::Space;
pub(crate) use table::PREFETCHED;
pub use view::DriveView;
pub(crate) use write::PageWrite;

use crate::base::{Journal, Lpn, Result};
use crate::config::{Completed, Handle, Needs, Part, Spec};
use crate::flash::{Cause, Flash, Ticket};
use mapping::AnyMapping;
use media::Media;

/// The built-in parts.
pub(crate) fn specs() -> Vec<Spec> {
    [mapping::specs(), map_cache::specs(), placement::specs(), collector::specs()].concat()
}

/// Builds each of its parts once to ask.
pub(crate) fn needs_of_parts<'a>(
    settings: &'a FtlSettings,
    shape: FlashShape,
    run: &Handle,
) -> [(&'a Part, Option<Needs>); 3] {
    let FtlSettings { mapping, placement, gc, .. } = settings;
    [
        (mapping, mapping.build(shape, run).map(|part: Box<dyn MapCache>| part.needs())),
        (placement, placement.build(shape, run).map(|part: Box<dyn Placer>| part.needs())),
        (gc, gc.build(shape, run).map(|part: Box<dyn Collector>| part.needs())),
    ]
}

pub(crate) struct Ftl {
    pub media: Media,
    mapping: AnyMapping,
    gc_unit: GcUnit,
    /// A page map in memory, with no SLC region, which nothing watches. Unless it has superblocks, its units are whole flash
    /// pages that are all alike.
    is_plain: bool,
    /// For a run that counts only what the cache does: writes are counted, and go nowhere.
    is_absent: bool,
    /// Whether the map is on flash.
    translates: bool,
    collector_sees_time: bool,
    /// Whether a policy has asked where a page is or would go.
    pub was_viewed: Cell<bool>,
}

impl Ftl {
    pub fn new(settings: &FtlSettings, space: Space, flash: Flash, journal: Journal, seed: u64, run: &Handle) -> Self {
        let mut media = Media::new(settings, space, flash, journal, seed, run);
        let mapping = mapping::build(settings, &mut media, seed, run);
        let collector_needs = if space.keeps_blocks { Needs::default() } else { media.pools[0].collector.needs() };
        if collector_needs.block_activity {
            media.active_pools = Some(Vec::new());
            media.pools.iter_mut().for_each(pool::Pool::start_ranking);
        }
        let is_plain = match mapping {
            AnyMapping::Page(_) => media.flash.is_plain(),
            AnyMapping::Superblocks(_) => true,
            AnyMapping::Other(_) => false,
        };
        let (is_plain, translates) = (is_plain && space.slc_blocks == 0 && !media.is_watched(), space.map_pages > 0);
        Self {
            media,
            mapping,
            gc_unit: settings.gc_unit,
            is_plain,
            is_absent: false,
            translates,
            collector_sees_time: collector_needs.timing,
            was_viewed: Cell::new(false),
        }
    }

    pub fn remove(&mut self) {
        (self.is_absent, self.is_plain) = (true, false);
    }

    pub fn record_changes(&mut self) {
        (self.media.changes, self.is_plain) = (Some(Default::default()), false);
    }

    /// Tells the placement, if there is one, about the next write.
    pub fn announce(&mut self, origin: Origin) {
        if let Some(placing) = &mut self.media.placing {
            placing.origin = origin;
        }
    }

    pub fn open_request(&mut self) {
        self.media.table.forget_ended_programs(&self.media.flash);
        self.media.flash.orders.open_request();
        self.media.last_read = None;
    }

    /// Ends a request, and returns what it waits for beside its orders.
    pub fn close_request(&mut self) -> Ticket {
        if let AnyMapping::Other(mapping) = &mut self.mapping {
            mapping.close_request(&mut self.media);
        }
        if self.media.active_pools.is_some() {
            self.collect_early();
        }
        self.media.flash.orders.close_request()
    }

    #[cold]
    fn collect_early(&mut self) {
        for pool in self.media.active_pools.replace(Vec::new()).unwrap_or_default() {
            self.mapping.collect_early(&mut self.media, pool, false);
        }
    }

    /// Tells the parts that have asked for timing.
    pub fn completed(&mut self, request: &Completed) {
        self.mapping.completed(request);
        if let Some(placing) = self.media.placing.as_mut().filter(|placing| placing.sees_time) {
            placing.placer.completed(request);
        }
        if self.collector_sees_time {
            self.media.pools.iter_mut().for_each(|pool| pool.collector.completed(request));
        }
    }

    #[inline(never)]
    pub fn read(&mut self, page: Lpn, after: Ticket) -> Ticket {
        self.read_in_run(page, after)
    }

    /// The same, compiled into the loop over a run of pages.
    #[inline(always)]
    pub fn read_in_run(&mut self, page: Lpn, after: Ticket) -> Ticket {
        match self.mapping {
            AnyMapping::Page(_) if self.is_plain => self.media.read::<true>(page, after),
            _ if self.is_absent => after,
            _ => {
                let after = self.translate(page, false, after);
                self.media.read::<false>(page, after)
            }
        }
    }

    #[inline(always)]
    pub fn write(&mut self, write: PageWrite) -> Ticket {
        let (PageWrite { page, after, claim, .. }, media) = (write, &mut self.media);
        let is_plain = self.is_plain && !write.partial && write.cause == Cause::Host;
        match &mut self.mapping {
            AnyMapping::Page(mapping) if is_plain => mapping.store_as::<true>(media, write),
            AnyMapping::Superblocks(mapping) if is_plain => mapping.store_plainly(media, page, after, claim),
            _ if self.is_absent => {
                media.flash.count_unit(write.cause);
                Ticket::DONE
            }
            _ => self.write_any(write),
        }
    }

    /// When the page's entry of the map is known, and `after` has come.
    #[inline(always)]
    fn translate(&mut self, page: Lpn, is_written: bool, after: Ticket) -> Ticket {
        if !self.translates {
            return after;
        }
        let translated = self.mapping.translate(&mut self.media, page, is_written);
        self.media.flash.orders.join(after, translated)
    }

    /// First reads what the write may lack: the rest of its page, and its entry of the map.
    #[inline(never)]
    fn write_any(&mut self, write: PageWrite) -> Ticket {
        let merges = write.partial && self.media.locate(write.page).is_some();
        self.media.counts.merge_reads += u64::from(merges);
        let merged = if merges { self.read(write.page, Ticket::DONE) } else { Ticket::DONE };
        let needs = self.translate(write.page, true, write.after);
        let after = self.media.flash.orders.join(needs, merged);
        self.mapping.store(&mut self.media, PageWrite { after, ..write })
    }

    pub fn trim(&mut self, pages: Range<u64>) {
        if !self.is_absent {
            self.media.trim(pages);
            self.mapping.trimmed(&mut self.media);
        }
    }

    /// Sends the writes until the next call to one place, or with `Striped` to any.
    pub fn place(&mut self, placement: Placement) -> Result<()> {
        if self.is_absent { Ok(()) } else { self.mapping.place(&mut self.media, placement) }
    }

    /// Programs every write buffer that has any writes in it, and returns when all have been.
    pub fn force_buffers(&mut self) -> Ticket {
        // A plane's copies are timed as one run, so its buffer cannot be left half full of them.
        self.media.force_buffers(matches!(self.gc_unit, GcUnit::Block))
    }

    /// The same after the last request, when nothing may be left in any.
    pub fn drain(&mut self) {
        self.media.active_pools = None;
        self.media.force_buffers(true);
    }

    pub fn use_idle_time(&mut self) {
        self.mapping.use_idle_time(&mut self.media);
        if self.collector_sees_time && self.media.active_pools.is_some() {
            (0..self.media.geometry.planes).for_each(|pool| self.mapping.collect_early(&mut self.media, pool, true));
        }
    }

    fn plane_for(&self, page: Lpn) -> u32 {
        self.mapping.plane_for(&self.media, page)
    }
}
