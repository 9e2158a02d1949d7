//! Making room in a plane: garbage collection and static wear levelling.

use super::PageMapping;
use crate::flash::{Cause, Moves};
use crate::ftl::evacuate::{Evacuee, flash_pages_of};
use crate::ftl::media::Media;
use crate::ftl::settings::Fold;
use crate::ftl::slc::FoldOccasion;
use crate::ftl::stream::Stream;

impl PageMapping {
    /// The stream for one more write that wants `stream`, which is outside the SLC region.
    pub(super) fn stream_with_room(&mut self, media: &mut Media, index: u32, stream: Stream) -> Stream {
        if media.pools[index as usize].is_open(stream) { stream } else { self.make_room(media, index, stream) }
    }

    /// Collects until the stream has a free unit, and returns the stream to write to: in a plane too
    /// full to free a whole block, that is another one that has room.
    fn make_room(&mut self, media: &mut Media, index: u32, stream: Stream) -> Stream {
        // Preconditioning cannot know which of a placer's streams take copies, and so leaves too much room in some. That
        // room must not pay for the first blocks.
        let is_first = media.pools[index as usize].leave_first_block(stream) && media.placing.is_some();
        let mut owed = if is_first { media.geometry.units_per_block * 7 / 8 } else { 0 };
        loop {
            let plane = &media.pools[index as usize];
            let has_room = plane.is_open(stream) || plane.free_blocks() > media.space.reserve_blocks;
            if has_room && (owed == 0 || !Self::can_free_a_block(media, index)) {
                return stream;
            }
            match stream.nearest_open(&media.space, |other| plane.is_open(other)) {
                Some(other) if !Self::can_free_a_block(media, index) => return other,
                _ => owed = owed.saturating_sub(self.collect(media, index)),
            }
        }
    }

    fn can_free_a_block(media: &Media, index: u32) -> bool {
        let plane = &media.pools[index as usize];
        let room = if media.placing.is_some() { 0 } else { plane.room_in(media.moved_stream) };
        plane.reclaimable + u64::from(room) >= media.geometry.units_per_block.into()
    }

    /// Returns the units that it gains.
    fn collect(&mut self, media: &mut Media, plane: u32) -> u32 {
        let victim = media.take_victim(plane);
        let gain = media.geometry.units_per_block - media.left_in(victim);
        self.empty(media, victim);
        gain
    }

    /// Moves all of a block's valid units at once, within its plane, and erases it.
    pub(super) fn empty(&mut self, media: &mut Media, evacuee: Evacuee) {
        let (Evacuee { pool, block, cause, .. }, geometry) = (evacuee, media.geometry);
        let mut valid = Vec::with_capacity(media.left_in(evacuee) as usize);
        match media.order_of_copies(evacuee) {
            order if order.is_empty() => media.list_valid(pool, block, 0..geometry.units_per_block, &mut valid),
            order => media.list_valid_among(evacuee, order.into_iter(), &mut valid),
        }
        let mut moves = Moves { from_slc: cause == Cause::Fold, ..Moves::default() };
        // Those that stay in the SLC region share their reads with the others.
        moves.reads = flash_pages_of(&valid, geometry.units_per_page);
        let kept = if moves.from_slc { media.take_kept(pool, &mut valid, u64::MAX) } else { Vec::new() };
        let make_room = |media: &mut Media, stream| self.stream_with_room(media, pool, stream);
        media.evacuate(evacuee, &valid, make_room, |media, stream, copies| {
            media.append_moved(pool, stream, copies, cause, &mut moves)
        });
        if !kept.is_empty() {
            Self::keep_in_slc(media, evacuee, &kept);
        }
        media.erase(pool, block, moves, cause);
        if let Some(cold) = media.recycle(evacuee) {
            self.empty(media, cold);
        }
    }

    /// Gives each die one block to fold or collect, if it has one that is due.
    pub(super) fn collect_when_idle(&mut self, media: &mut Media, fold: Fold) {
        let (geometry, folds) = (media.flash.geometry, fold == Fold::Idle);
        for die in 0..geometry.workers {
            for index in (die..geometry.planes).step_by(geometry.workers as usize) {
                let index = media.pool_of(index);
                if folds && self.fold(media, index, FoldOccasion::Idle) {
                    break;
                }
                let plane = &media.pools[index as usize];
                if plane.free_blocks() < media.space.idle_blocks
                    && plane.reclaimable > 0
                    && Self::can_free_a_block(media, index)
                {
                    self.collect(media, index);
                    break;
                }
            }
        }
    }
}
