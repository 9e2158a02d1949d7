//! Making room in a plane: garbage collection, static wear levelling, and folding the SLC region.

use super::PageMapping;
use crate::flash::{Address, Cause, Moves};
use crate::ftl::media::Media;
use crate::ftl::settings::Fold;
use crate::ftl::stream::Stream;

impl PageMapping {
    /// Collects until the stream has a page, and returns the stream to write to: in a plane too
    /// full to free a whole block, that is another one that has room.
    #[inline(never)]
    pub(super) fn make_room(&mut self, media: &mut Media, index: u32, stream: Stream) -> Stream {
        if stream == Stream::SLC {
            if media.planes[index as usize].slc_unused == 0 {
                self.fold(media, index);
            }
            return stream;
        }
        loop {
            let plane = &media.planes[index as usize];
            if plane.is_open(stream) || plane.free_blocks() > media.space.reserve_blocks {
                return stream;
            }
            match stream.nearest_open(&media.space, |other| plane.is_open(other)) {
                Some(other) if !self.can_free_a_block(media, index) => return other,
                _ => self.collect(media, index),
            }
        }
    }

    fn can_free_a_block(&self, media: &Media, index: u32) -> bool {
        let plane = &media.planes[index as usize];
        let room = if media.placing.is_some() { 0 } else { plane.room_in(self.moved_stream) };
        plane.reclaimable + u64::from(room) >= media.geometry.pages_per_block.into()
    }

    fn collect(&mut self, media: &mut Media, plane: u32) {
        let block = media.take_victim(plane);
        self.empty(media, plane, block, self.moved_stream, Cause::Gc);
        // Data that never changes goes to rest in the worn block, and its fresh one comes into use.
        let freed = match media.planes[plane as usize].take_cold_block(block, self.settings.wear_gap) {
            Some(cold) => {
                media.planes[plane as usize].occupy(block);
                media.planes[plane as usize].open_block(Stream::WEAR, block);
                self.empty(media, plane, cold, Stream::WEAR, Cause::Wear);
                self.close(media, plane, Stream::WEAR);
                cold
            }
            None => block,
        };
        media.planes[plane as usize].free(freed);
    }

    fn fold(&mut self, media: &mut Media, plane: u32) {
        if let Some(block) = media.planes[plane as usize].slc_full.pop_front() {
            self.empty(media, plane, block, Stream::MAIN, Cause::Fold);
            media.planes[plane as usize].free(block);
        }
    }

    /// Moves a block's valid pages to a stream of its plane, and erases it.
    fn empty(&mut self, media: &mut Media, plane: u32, block: u32, stream: Stream, cause: Cause) {
        let geometry = media.geometry;
        let mut moves = Moves { from_slc: cause == Cause::Fold, ..Moves::default() };
        let mut last_read = None;
        let mut valid = Vec::with_capacity(media.planes[plane as usize].valid_in(block) as usize);
        media.list_valid(plane, block, 0..geometry.pages_per_block, &mut valid);
        for (page, id) in valid {
            let at = Address { plane, block, page };
            let (stream, own) = (media.place_copy(id, geometry.pack(at), stream), &media.planes[plane as usize]);
            // Collection has a reserve to draw on, and folding does not.
            let stream = match cause {
                _ if own.is_open(stream) => stream,
                Cause::Fold => self.make_room(media, plane, stream),
                _ => own.usable(stream, own.free_blocks(), &media.space).unwrap_or(stream),
            };
            let (to_block, to_page) = media.planes[plane as usize].append(stream, id);
            media.planes[plane as usize].frontiers[stream.index()].iter_mut().for_each(|open| open.last_cause = cause);
            media.moved(id, geometry.pack(at), geometry.pack(Address { plane, block: to_block, page: to_page }));
            moves.units += 1;
            moves.reads += u32::from(last_read.replace(geometry.flash_page(page)) != Some(geometry.flash_page(page)));
            moves.programs += u32::from(geometry.ends_flash_page(to_page));
        }
        media.erase(plane, block, moves, cause);
    }

    /// Gives each die one block to fold or collect, if it has one that is due.
    pub(super) fn collect_when_idle(&mut self, media: &mut Media) {
        let (geometry, folds) = (media.geometry, self.settings.slc_fold == Fold::Idle);
        for die in 0..geometry.workers {
            for index in (die..geometry.planes).step_by(geometry.workers as usize) {
                let plane = &media.planes[index as usize];
                if folds && !plane.slc_full.is_empty() {
                    self.fold(media, index);
                } else if plane.free_blocks() < media.space.idle_blocks
                    && plane.reclaimable > 0
                    && self.can_free_a_block(media, index)
                {
                    self.collect(media, index);
                } else {
                    continue;
                }
                break;
            }
        }
    }
}
