//! Asks the placement where pages go, and keeps the times that it may know.

use super::counters::StreamCounts;
use super::evacuate::{Evacuee, Valid};
use super::media::Media;
use super::placement::{BlockTimes, Page, Stored, Victim};
use super::stream::Stream;
use super::table::{EntryId, FIRST_TRANSLATION_PAGE};
use crate::base::Ppn;
use crate::collections::grown;
use crate::flash::{Address, Cause};

struct History {
    stream: Option<usize>,
    times: BlockTimes,
}

impl History {
    #[inline(always)]
    fn of_unit(&self, unit: u32) -> Stored {
        Stored { stream: self.stream, since: self.times.of_unit(unit) }
    }
}

impl Media {
    /// What a placer may know of a block's units.
    fn history_of(&self, Address { pool, block, .. }: Address) -> History {
        History {
            stream: self.pools[pool as usize].stream_of(block).and_then(Stream::number),
            times: self.placing.as_ref().map(|placing| placing.times_of(pool, block)).unwrap_or_default(),
        }
    }

    /// `None` without a placement, and for the map's own pages.
    #[inline(always)]
    fn describe(&self, owner: EntryId, stored: Option<Stored>) -> Option<Page> {
        let now = self.placing.as_ref()?.now;
        let (lpn, index) = match self.follower_of(owner) {
            Some(moves) => (self.layout.page_of(moves.position_of(owner)), Page::NO_INDEX),
            None => (self.table.page_of(owner), owner),
        };
        (lpn < FIRST_TRANSLATION_PAGE).then_some(Page { lpn, index, now, valid_pages: self.mapped_pages, stored })
    }

    #[inline(always)]
    fn stored_at(&self, ppn: Ppn) -> Stored {
        let at = self.geometry.unpack(ppn);
        self.history_of(at).of_unit(at.unit)
    }

    fn stream_numbered(&self, number: usize) -> Stream {
        Stream::placed(number.min(self.space.placed_streams as usize - 1))
    }

    /// The stream for a write that replaces the copy at `old`. `None` without a placement, for the map's own pages, and
    /// for a page that goes to the SLC region.
    pub(super) fn place_write(&mut self, id: EntryId, old: Option<Ppn>) -> Option<Stream> {
        let page = self.describe(id, old.map(|ppn| self.stored_at(ppn)))?;
        let placing = self.placing.as_mut()?;
        let origin = std::mem::take(&mut placing.origin);
        let number = placing.placer.write(&page, &origin);
        placing.now += 1;
        let enters_slc = self.host_stream == Stream::SLC && placing.placer.enters_slc(&page, &origin);
        (!enters_slc).then(|| self.stream_numbered(number))
    }

    /// The stream for the first of some copies out of the block at `source`, and how many go there in a row. Without a
    /// placement all go to `usual`. The placer is asked once for each: `next` keeps its answer for the one after them.
    #[inline(always)]
    pub(super) fn place_copies(
        &mut self,
        source: Address,
        copies: &[Valid],
        usual: Stream,
        next: &mut Option<Stream>,
    ) -> (Stream, usize) {
        if self.placing.is_none() { (usual, copies.len()) } else { self.ask_for_copies(source, copies, usual, next) }
    }

    #[inline(never)]
    fn ask_for_copies(
        &mut self,
        source: Address,
        copies: &[Valid],
        usual: Stream,
        next: &mut Option<Stream>,
    ) -> (Stream, usize) {
        let history = self.history_of(source);
        let first = match next.take() {
            Some(known) => known,
            None => self.place_copy(&history, copies[0], usual),
        };
        let mut count = 1;
        while let Some(&copy) = copies.get(count) {
            let stream = self.place_copy(&history, copy, usual);
            if stream != first {
                *next = Some(stream);
                break;
            }
            count += 1;
        }
        (first, count)
    }

    #[inline(always)]
    fn place_copy(&mut self, source: &History, Valid { unit, owner }: Valid, usual: Stream) -> Stream {
        let page = self.describe(owner, Some(source.of_unit(unit)));
        let number = page.as_ref().zip(self.placing.as_mut()).map(|(page, placing)| placing.placer.copy(page));
        match number {
            _ if usual == Stream::WEAR => usual,
            Some(number) => self.stream_numbered(number),
            None => Stream::MAP,
        }
    }

    pub(super) fn note_trim(&mut self, id: EntryId, at: Ppn) {
        if let Some((page, placing)) = self.describe(id, Some(self.stored_at(at))).zip(self.placing.as_mut()) {
            placing.placer.trim(&page);
        }
    }

    /// So many `units` have been written from `first` on.
    pub(super) fn note_placed(&mut self, first: Ppn, units: u32, are_copies: bool) {
        let Some(placing) = &mut self.placing else { return };
        let Address { pool, block, unit } = self.geometry.unpack(first);
        let times = grown(grown(&mut placing.times, pool, Vec::new()), block, Default::default());
        times.add(unit..unit + units, placing.now);
        if let Some(counts) = self.counts_of(pool, block) {
            counts.programs += u64::from(units);
            counts.copies += if are_copies { units.into() } else { 0 };
        }
    }

    fn counts_of(&mut self, pool: u32, block: u32) -> Option<&mut StreamCounts> {
        let number = self.pools[pool as usize].stream_of(block)?.number()?;
        Some(grown(&mut self.counts.streams, number as u32, StreamCounts::default()))
    }

    /// Chooses the block to collect. It stays readable until it is erased.
    pub(super) fn take_victim(&mut self, pool: u32) -> Evacuee {
        let block = self.pools[pool as usize].take_victim();
        self.begin_evacuating(pool, block)
    }

    /// The block that the collector wants to have collected though no room is needed, if there is one.
    pub(super) fn take_early_victim(&mut self, pool: u32, is_idle: bool) -> Option<Evacuee> {
        let block = self.pools[pool as usize].take_early_victim(self.space.reserve_blocks, is_idle)?;
        Some(self.begin_evacuating(pool, block))
    }

    fn begin_evacuating(&mut self, pool: u32, block: u32) -> Evacuee {
        self.sweep(pool, block);
        let own = &self.pools[pool as usize];
        if let Some(placing) = &mut self.placing {
            let (stream, valid_pages) = (own.stream_of(block).and_then(Stream::number), own.valid_in(block));
            let age = placing.now - placing.times_of(pool, block).of_unit(0);
            placing.placer.collect(&Victim { stream, age, valid_pages });
            if let Some(counts) = self.counts_of(pool, block) {
                counts.collected_blocks += 1;
                counts.valid_pages += u64::from(valid_pages);
            }
        }
        Evacuee { pool, block, cause: Cause::Gc }
    }
}
