//! DFTL: the map lives on flash, and only some of its entries are in memory.
//!
//! The simulator's own table stays whole. This adds the traffic that the drive would need without it.

use std::collections::BTreeSet;

use foldhash::HashMap;

use super::{AnyMapping, Mapping, Placement};
use crate::base::{Lpn, Result};
use crate::collections::{Chain, Links, List, PageMap, page_map_entry};
use crate::flash::{Cause, Purpose, Ticket};
use crate::ftl::media::Media;
use crate::ftl::settings::FtlSettings;
use crate::ftl::space::STORED_ENTRY_BYTES;
use crate::ftl::table::FIRST_TRANSLATION_PAGE;
use crate::ftl::write::PageWrite;

/// In memory an entry has its logical address too.
const CACHED_ENTRY_BYTES: u64 = 8;
const STALE_PER_LOOKUP: usize = 4;

#[derive(Default)]
struct Cached {
    page: Lpn,
    chain: Chain,
    loaded: Ticket,
    /// It is dirty if its translation page has been written no more often than this. 0 for clean.
    dirty_until: u64,
}
page_map_entry!(Cached);

pub(super) struct Dftl {
    /// Places both data and translation pages.
    data: AnyMapping,
    capacity: usize,
    entries_per_page: u64,
    entries: PageMap<Cached>,
    links: Links,
    by_use: List,
    /// How often each translation page has been written, so that one write cleans all its entries.
    writes: HashMap<Lpn, u64>,
    /// Translation pages with entries that collection has moved while they were not in memory.
    stale: BTreeSet<Lpn>,
    last_stale: Lpn,
    /// The translation page that this request read last.
    last_load: Option<(Lpn, Ticket)>,
}

impl Dftl {
    pub fn new(data: AnyMapping, settings: &FtlSettings, media: &mut Media) -> Self {
        media.moved_pages = Some(Vec::new());
        let (entries, links, by_use, writes, stale) = Default::default();
        let capacity = (settings.map_cache.0 / CACHED_ENTRY_BYTES) as usize;
        let entries_per_page = media.geometry.page_bytes / STORED_ENTRY_BYTES;
        Self {
            data,
            capacity,
            entries_per_page,
            entries,
            links,
            by_use,
            writes,
            stale,
            last_stale: Lpn(0),
            last_load: None,
        }
    }

    fn translation_page(&self, page: Lpn) -> Lpn {
        Lpn(FIRST_TRANSLATION_PAGE.0 + page.0 / self.entries_per_page)
    }

    fn writes_of(&self, page: Lpn) -> u64 {
        self.writes.get(&self.translation_page(page)).copied().unwrap_or(0)
    }

    /// A page has a new place, or none.
    fn changed(&mut self, page: Lpn) {
        match self.entries.find(page) {
            Some(index) => self.entries[index].dirty_until = self.writes_of(page) + 1,
            None if page >= FIRST_TRANSLATION_PAGE => {}
            None => drop(self.stale.insert(self.translation_page(page))),
        }
    }

    fn follow_moves(&mut self, media: &mut Media) {
        media.moved_pages.iter_mut().flat_map(|moved| moved.drain(..)).for_each(|page| self.changed(page));
    }

    /// A superblock's copies touch most translation pages, which therefore take turns, a few at each lookup.
    fn take_stale(&mut self, media: &Media) -> BTreeSet<Lpn> {
        if media.space.planes_per_pool == 1 {
            return std::mem::take(&mut self.stale);
        }
        let next = self.stale.range(self.last_stale..).chain(self.stale.range(..self.last_stale));
        let taken: BTreeSet<Lpn> =
            next.take(STALE_PER_LOOKUP).inspect(|&&page| self.last_stale = page).copied().collect();
        for page in &taken {
            self.stale.remove(page);
        }
        taken
    }

    fn load_entry(&mut self, media: &mut Media, page: Lpn) -> u32 {
        media.counts.map_misses += 1;
        let room = self.evict_entry().map_or(Ticket::DONE, |dirty| self.write_translation_page(media, dirty));
        let wanted = self.translation_page(page);
        let loaded = match self.last_load {
            Some((last, read)) if last == wanted => media.flash.orders.join(read, room),
            _ => read_translation_page(media, wanted, room),
        };
        self.last_load = Some((wanted, loaded));
        let (index, _) = self.entries.insert(Cached { page, chain: Chain::default(), loaded, dirty_until: 0 });
        self.links.push(&mut self.by_use, index);
        index
    }

    /// Makes room for an entry, and returns the translation page that must be written for that.
    fn evict_entry(&mut self) -> Option<Lpn> {
        let index = (self.entries.len() >= self.capacity).then(|| self.links.pop(&mut self.by_use))??;
        let Cached { page, dirty_until, .. } = self.entries[index];
        self.entries.remove(index);
        (dirty_until > self.writes_of(page)).then(|| self.translation_page(page))
    }

    fn write_translation_page(&mut self, media: &mut Media, page: Lpn) -> Ticket {
        *self.writes.entry(page).or_default() += 1;
        let after = read_translation_page(media, page, Ticket::DONE);
        self.store(media, PageWrite { page, partial: false, cause: Cause::Map, after, claim: Ticket::DONE })
    }
}

/// One that was never written is read like any other preconditioned data.
fn read_translation_page(media: &mut Media, page: Lpn, after: Ticket) -> Ticket {
    media.counts.map_reads += 1;
    let (flash_page, target) = media.locate(page).map_or_else(|| media.home_of(page), |ppn| media.place_of(ppn));
    let outer = std::mem::replace(&mut media.flash.orders.purpose, Purpose::Map);
    let read = media.sense(flash_page, target, after, media.last_program(page));
    media.flash.orders.purpose = outer;
    read
}

impl Mapping for Dftl {
    fn store(&mut self, media: &mut Media, write: PageWrite) -> Ticket {
        let written = self.data.store(media, write);
        self.follow_moves(media);
        written
    }

    fn plane_for(&self, media: &Media, page: Lpn) -> u32 {
        self.data.plane_for(media, page)
    }

    fn translate(&mut self, media: &mut Media, page: Lpn, is_written: bool) -> Ticket {
        // Those that these writes make stale wait for the next time, which keeps the work bounded.
        for stale in self.take_stale(media) {
            self.write_translation_page(media, stale);
        }
        let found = self.entries.find(page).inspect(|&index| self.links.renew(&mut self.by_use, index));
        media.counts.map_hits += u64::from(found.is_some());
        let index = found.unwrap_or_else(|| self.load_entry(media, page));
        if is_written {
            self.changed(page);
        }
        self.entries[index].loaded
    }

    fn trimmed(&mut self, page: Lpn) {
        self.changed(page);
    }

    fn place(&mut self, media: &mut Media, placement: Placement) -> Result<()> {
        self.data.place(media, placement)
    }

    fn close_request(&mut self, _: &mut Media) {
        self.last_load = None;
    }

    fn use_idle_time(&mut self, media: &mut Media) {
        self.data.use_idle_time(media);
        self.follow_moves(media);
    }
}
