//! DFTL: the map lives on flash, and only some of its entries are in memory.
//!
//! The simulator's own table stays whole. This adds the traffic that the drive would need without it.

use std::collections::BTreeSet;

use foldhash::HashMap;

use super::Ftl;
use crate::base::units::Lpn;
use crate::collections::list::{Links, List};
use crate::collections::page_map::{Chain, PageMap, page_map_entry};
use crate::flash::{Cause, Ticket};

/// An entry on flash is a physical address. In memory it has its logical one too.
pub(super) const STORED_ENTRY_BYTES: u64 = 4;
pub(super) const CACHED_ENTRY_BYTES: u64 = 8;
/// Translation pages are stored as pages from here on, which no volume reaches.
const FIRST_TRANSLATION_PAGE: u64 = 1 << 63;

pub(super) fn is_translation_page(page: Lpn) -> bool {
    page.0 >= FIRST_TRANSLATION_PAGE
}

struct Cached {
    page: Lpn,
    chain: Chain,
    loaded: Ticket,
    /// It is dirty if its translation page has been written no more often than this. 0 for clean.
    dirty_until: u64,
}
page_map_entry!(Cached);

pub(super) struct MapCache {
    capacity: usize,
    entries_per_page: u64,
    entries: PageMap<Cached>,
    links: Links,
    by_use: List,
    /// How often each translation page has been written, so that one write cleans all its entries.
    writes: HashMap<Lpn, u64>,
    /// Translation pages with entries that collection has moved while they were not in memory.
    stale: BTreeSet<Lpn>,
    /// The translation page that this request read last.
    pub last_load: Option<(Lpn, Ticket)>,
}

impl MapCache {
    pub fn new(bytes: u64, page_bytes: u64) -> Self {
        let (entries, links, by_use, writes, stale) = Default::default();
        let (capacity, entries_per_page) = ((bytes / CACHED_ENTRY_BYTES) as usize, page_bytes / STORED_ENTRY_BYTES);
        Self { capacity, entries_per_page, entries, links, by_use, writes, stale, last_load: None }
    }

    fn translation_page(&self, page: Lpn) -> Lpn {
        Lpn(FIRST_TRANSLATION_PAGE + page.0 / self.entries_per_page)
    }

    fn writes_of(&self, page: Lpn) -> u64 {
        self.writes.get(&self.translation_page(page)).copied().unwrap_or(0)
    }

    /// A page has a new place, or none, by the drive's own doing or by a trim.
    pub fn moved(&mut self, page: Lpn) {
        match self.entries.find(page) {
            Some(index) => self.entries[index].dirty_until = self.writes_of(page) + 1,
            None if is_translation_page(page) => {}
            None => drop(self.stale.insert(self.translation_page(page))),
        }
    }
}

impl Ftl {
    /// Brings a page's entry into memory, and returns when it is there.
    #[inline(never)]
    pub(super) fn translate(&mut self, page: Lpn, is_written: bool) -> Ticket {
        // Those that these writes make stale wait for the next time, which keeps the work bounded.
        for stale in self.map_cache.as_mut().map(|cache| std::mem::take(&mut cache.stale)).unwrap_or_default() {
            self.write_translation_page(stale);
        }
        let Some(cache) = &mut self.map_cache else { return Ticket::DONE };
        let index = match cache.entries.find(page) {
            Some(index) => {
                self.counts.map_hits += 1;
                cache.links.renew(&mut cache.by_use, index);
                index
            }
            None => self.load_entry(page),
        };
        let Some(cache) = &mut self.map_cache else { return Ticket::DONE };
        if is_written {
            cache.moved(page);
        }
        cache.entries[index].loaded
    }

    fn load_entry(&mut self, page: Lpn) -> u32 {
        self.counts.map_misses += 1;
        let room = self.evict_entry().map_or(Ticket::DONE, |dirty| self.write_translation_page(dirty));
        let Some((wanted, last_load)) =
            self.map_cache.as_ref().map(|cache| (cache.translation_page(page), cache.last_load))
        else {
            return 0;
        };
        let loaded = match last_load {
            Some((last, read)) if last == wanted => self.flash.join(read, room),
            _ => self.read_translation_page(wanted, room),
        };
        let Some(cache) = &mut self.map_cache else { return 0 };
        cache.last_load = Some((wanted, loaded));
        let index = cache.entries.insert(Cached { page, chain: Chain::UNLINKED, loaded, dirty_until: 0 });
        cache.links.push(&mut cache.by_use, index);
        index
    }

    /// Makes room for an entry, and returns the translation page that must be written for that.
    fn evict_entry(&mut self) -> Option<Lpn> {
        let cache = self.map_cache.as_mut().filter(|cache| cache.entries.len() >= cache.capacity)?;
        let index = cache.links.pop(&mut cache.by_use)?;
        let Cached { page, dirty_until, .. } = cache.entries[index];
        cache.entries.remove(index);
        (dirty_until > cache.writes_of(page)).then(|| cache.translation_page(page))
    }

    /// One that was never written is read like any other old data.
    fn read_translation_page(&mut self, page: Lpn, after: Ticket) -> Ticket {
        self.counts.map_reads += 1;
        let (flash_page, target) = match self.locate(page) {
            Some(ppn) => self.place_of(ppn),
            None => self.home_of(page),
        };
        self.sense(flash_page, target, after, self.last_program(page))
    }

    fn write_translation_page(&mut self, page: Lpn) -> Ticket {
        self.map_cache.iter_mut().for_each(|cache| *cache.writes.entry(page).or_default() += 1);
        let read = self.read_translation_page(page, Ticket::DONE);
        self.store::<false>(page, Cause::Map, Ticket::DONE, read)
    }
}
