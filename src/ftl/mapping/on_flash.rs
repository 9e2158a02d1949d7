//! A page map that lives on flash, with a [`MapCache`] that decides what of it is in memory.
//!
//! The simulator's own table stays whole. This adds the traffic that the drive would need without it.

use std::collections::BTreeSet;

use foldhash::HashMap;

use super::{Mapping, Placement};
use crate::base::{Bytes, Lpn, Result};
use crate::config::{Completed, Handle};
use crate::flash::{Cause, Claims, Purpose, Reader, Ticket};
use crate::ftl::map_cache::{Errand, Ledger, Map, MapCache};
use crate::ftl::media::Media;
use crate::ftl::shape::FlashShape;
use crate::ftl::table::FIRST_TRANSLATION_PAGE;
use crate::ftl::write::Run;

const STALE_PER_LOOKUP: usize = 4;
/// A read of a translation page has ended when so many more have been ordered.
const LOADS_IN_FLIGHT: usize = 1 << 16;
/// Besides at each miss, the cache's size is looked at after so many hits.
const SIZE_SAMPLING: u64 = 64;

pub(super) struct OnFlash {
    /// Places both data and translation pages.
    data: Box<dyn Mapping>,
    cache: Box<dyn MapCache>,
    sees_time: bool,
    run: Handle,
    most_bytes: u64,
    ledger: Ledger,
    last_stale: u64,
    /// The translation page that this request read last.
    last_load: Option<(u64, Ticket)>,
    /// When each span of entries has come into memory: the latest, and those before. A hit waits for that.
    loads: [HashMap<u64, Ticket>; 2],
    span: u64,
}

impl OnFlash {
    pub fn new(
        data: Box<dyn Mapping>,
        cache: Box<dyn MapCache>,
        shape: FlashShape,
        run: Handle,
        media: &mut Media,
    ) -> Self {
        media.record_moved_pages();
        let (ledger, sees_time, most_bytes) =
            (Ledger::new(shape.entries_per_page), cache.needs().timing, shape.map_bytes);
        Self {
            data,
            cache,
            sees_time,
            run,
            most_bytes,
            ledger,
            last_stale: 0,
            last_load: None,
            loads: Default::default(),
            span: 1,
        }
    }

    /// Tells the cache of `written`, and of the pages that have been copied or trimmed. What it asks to write must wait,
    /// since a write can cause more copies.
    fn follow_changes(&mut self, media: &mut Media, written: Option<Lpn>) {
        let mut pages = media.moved_pages.take().unwrap_or_default();
        pages.retain(|&page| page < FIRST_TRANSLATION_PAGE);
        pages.iter().for_each(|&page| self.ledger.forget_number(media, page));
        written.inspect(|&page| self.ledger.give_number(media, page));
        for page in written.into_iter().chain(pages.drain(..)) {
            self.cache.changed(page, &mut Map { media, ledger: &mut self.ledger });
        }
        media.moved_pages = Some(pages);
        while let Some(errand) = self.ledger.errands.pop_front() {
            match errand {
                Errand::Write(index) => _ = self.ledger.stale.insert(index),
                Errand::Read { index, .. } => _ = read_translation_page(media, index, Ticket::DONE),
                Errand::Misread => self.run.fail("misread belongs to a lookup, and was called in changed"),
            }
        }
    }

    /// A superblock's copies touch most translation pages, which therefore take turns, a few at each lookup.
    fn take_stale(&mut self, media: &Media) -> BTreeSet<u64> {
        let stale = &mut self.ledger.stale;
        if media.space.planes_per_pool == 1 {
            return std::mem::take(stale);
        }
        let next = stale.range(self.last_stale..).chain(stale.range(..self.last_stale));
        let taken: BTreeSet<u64> =
            next.take(STALE_PER_LOOKUP).inspect(|&&index| self.last_stale = index).copied().collect();
        for index in &taken {
            stale.remove(index);
        }
        taken
    }

    fn write_translation_page(&mut self, media: &mut Media, index: u64) -> Ticket {
        let after = read_translation_page(media, index, Ticket::DONE);
        let page = Lpn(FIRST_TRANSLATION_PAGE.0 + index);
        self.store(media, Run { pages: &[page], cause: Cause::Map, after, claims: Claims::NONE })
    }

    /// Reads a translation page for the `span` of entries about `page`, once there is `room` for them.
    fn load(&mut self, media: &mut Media, index: u64, (page, span): (Lpn, u64), room: Ticket) -> Ticket {
        let loaded = match self.last_load {
            Some((last, read)) if last == index => media.join(read, room),
            _ => read_translation_page(media, index, room),
        };
        (self.last_load, self.span) = (Some((index, loaded)), span);
        if self.loads[0].len() == LOADS_IN_FLIGHT {
            self.loads.swap(0, 1);
            self.loads[0].clear();
        }
        if loaded != Ticket::DONE {
            self.loads[0].insert(page.0 / span, loaded);
        }
        loaded
    }

    fn check_size(&self, media: &mut Media) {
        let bytes = self.cache.metadata_bytes();
        media.counts.map_bytes = media.counts.map_bytes.max(Some(bytes));
        if bytes > self.most_bytes {
            self.run.fail(format!("it holds {}, over ftl.map_cache = {}", Bytes(bytes), Bytes(self.most_bytes)));
        }
    }
}

/// One that was never written is read like any other preconditioned data.
fn read_translation_page(media: &mut Media, index: u64, after: Ticket) -> Ticket {
    media.counts.map_reads += 1;
    read_for_map(media, Lpn(FIRST_TRANSLATION_PAGE.0 + index), after)
}

fn read_for_map(media: &mut Media, page: Lpn, after: Ticket) -> Ticket {
    let outer = std::mem::replace(&mut media.orders().purpose, Purpose::Map);
    let read = media.sense(page, media.locate(page), 1, [after, media.last_program(page)], Reader::Drive);
    media.orders().purpose = outer;
    read
}

impl Mapping for OnFlash {
    fn store(&mut self, media: &mut Media, mut run: Run<'_>) -> Ticket {
        let mut written = Ticket::DONE;
        while let Some(&page) = run.pages.first() {
            written = self.data.store(media, run.take(1));
            self.follow_changes(media, (run.cause != Cause::Map).then_some(page));
        }
        written
    }

    fn plane_for(&self, media: &Media, page: Lpn) -> u32 {
        self.data.plane_for(media, page)
    }

    fn translate(&mut self, media: &mut Media, page: Lpn, is_written: bool) -> Ticket {
        // Those that these writes make stale wait for the next time, which keeps the work bounded.
        for stale in self.take_stale(media) {
            self.ledger.count_write(stale);
            self.write_translation_page(media, stale);
        }
        self.cache.lookup(page, is_written, &mut Map { media, ledger: &mut self.ledger });
        let (mut room, mut known, mut is_guess_wrong) = (Ticket::DONE, None, false);
        for errand in std::mem::take(&mut self.ledger.errands) {
            match errand {
                Errand::Write(index) => {
                    let written = self.write_translation_page(media, index);
                    room = media.join(room, written);
                }
                Errand::Read { index, page, span } => {
                    let loaded = self.load(media, index, (page, span), room);
                    known = Some(media.join(known.unwrap_or_default(), loaded));
                }
                Errand::Misread => is_guess_wrong = true,
            }
        }
        *if known.is_some() { &mut media.counts.map_misses } else { &mut media.counts.map_hits } += 1;
        if known.is_some() || media.counts.map_hits % SIZE_SAMPLING == 1 {
            self.check_size(media);
        }
        let earlier = || self.loads.iter().find_map(|loads| loads.get(&(page.0 / self.span)).copied());
        let known = known.or_else(earlier).unwrap_or_default();
        if !is_guess_wrong {
            return known;
        }
        // The wrong page lies near the right one, which is read only after it.
        media.counts.map_misreads += 1;
        media.last_read.close();
        let misread = read_for_map(media, page, known);
        media.last_read.close();
        misread
    }

    fn trimmed(&mut self, media: &mut Media) {
        self.data.trimmed(media);
        self.follow_changes(media, None);
    }

    fn collect_early(&mut self, media: &mut Media, pool: u32, is_idle: bool) {
        self.data.collect_early(media, pool, is_idle);
        self.follow_changes(media, None);
    }

    fn completed(&mut self, request: &Completed) {
        if self.sees_time {
            self.cache.completed(request);
        }
    }

    fn place(&mut self, media: &mut Media, placement: Placement) -> Result<()> {
        self.data.place(media, placement)
    }

    fn close_request(&mut self, _: &mut Media) {
        self.last_load = None;
    }

    fn use_idle_time(&mut self, media: &mut Media) {
        self.data.use_idle_time(media);
        self.follow_changes(media, None);
    }
}
