//! Asks the placement where pages go, and keeps the times that it may know.

use super::counters::StreamCounts;
use super::evacuate::Evacuee;
use super::layout_moves::Position;
use super::media::Media;
use super::placement::{Page, Stored, Victim};
use super::stream::Stream;
use super::table::{EntryId, FIRST_TRANSLATION_PAGE};
use crate::base::Ppn;
use crate::collections::grown;
use crate::flash::{Address, Cause};

impl Media {
    fn describe(&self, id: EntryId, at: Option<Ppn>) -> Option<Page> {
        let (placing, lpn) = (self.placing.as_ref()?, self.page_of_owner(id));
        let stored = at.map(|ppn| self.geometry.unpack(ppn)).map(|Address { pool, block, page }| {
            let stream = self.pools[pool as usize].stream_of(block);
            Stored { stream: stream.and_then(Stream::number), since: placing.times_of(pool, block).of_page(page) }
        });
        let index = if Position::of_owner(id).is_some() { Page::NO_INDEX } else { id };
        let page = Page { lpn, index, now: placing.now, valid_pages: self.mapped_pages, stored };
        (lpn < FIRST_TRANSLATION_PAGE).then_some(page)
    }

    fn stream_numbered(&self, number: usize) -> Stream {
        Stream::placed(number.min(self.space.placed_streams as usize - 1))
    }

    /// The stream for a write that replaces the copy at `old`. `None` without a placement, for the map's own pages, and
    /// for a page that goes to the SLC region.
    pub(super) fn place_write(&mut self, id: EntryId, old: Option<Ppn>) -> Option<Stream> {
        let (page, placing) = (self.describe(id, old)?, self.placing.as_mut()?);
        let origin = std::mem::take(&mut placing.origin);
        let number = placing.placer.write(&page, &origin);
        placing.now += 1;
        let enters_slc = self.host_stream == Stream::SLC && placing.placer.enters_slc(&page, &origin);
        (!enters_slc).then(|| self.stream_numbered(number))
    }

    /// The stream for a copy, or `usual` without a placement.
    pub(super) fn place_copy(&mut self, id: EntryId, from: Ppn, usual: Stream) -> Stream {
        let number = match (self.placing.is_some().then(|| self.describe(id, Some(from))), &mut self.placing) {
            (Some(Some(page)), Some(placing)) => placing.placer.copy(&page),
            (Some(None), _) if usual != Stream::WEAR => return Stream::MAP,
            _ => return usual,
        };
        if usual == Stream::WEAR { usual } else { self.stream_numbered(number) }
    }

    pub(super) fn note_trim(&mut self, id: EntryId, at: Ppn) {
        if let Some((page, placing)) = self.describe(id, Some(at)).zip(self.placing.as_mut()) {
            placing.placer.trim(&page);
        }
    }

    pub(super) fn note_placed(&mut self, at: Ppn, is_copy: bool) {
        if self.placing.is_some() {
            self.record_placed(at, is_copy);
        }
    }

    fn record_placed(&mut self, at: Ppn, is_copy: bool) {
        let Some(placing) = &mut self.placing else { return };
        let Address { pool, block, page } = self.geometry.unpack(at);
        let times = grown(grown(&mut placing.times, pool, Vec::new()), block, Default::default());
        times.add(page, placing.now);
        if let Some(counts) = self.counts_of(pool, block) {
            counts.programs += 1;
            counts.copies += u64::from(is_copy);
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
            let age = placing.now - placing.times_of(pool, block).of_page(0);
            placing.placer.collect(&Victim { stream, age, valid_pages });
            if let Some(counts) = self.counts_of(pool, block) {
                counts.collected_blocks += 1;
                counts.valid_pages += u64::from(valid_pages);
            }
        }
        Evacuee { pool, block, cause: Cause::Gc }
    }
}
