//! Empties superblocks a die page at a time, paced against the writes that use up the free space.

use super::Superblocks;
use crate::flash::{Address, Cause, Ticket};
use crate::ftl::media::Media;
use crate::ftl::settings::Fold;
use crate::ftl::stream::Stream;

/// A victim that frees next to nothing is still spread over writes of so small a share of a superblock.
const FASTEST_PACE: u64 = 64;

/// A superblock that is being emptied. Its copies keep step with the writes, and are done when `allowance` is spent.
#[derive(Clone, Copy)]
pub(super) struct Evacuation {
    block: u32,
    cause: Cause,
    next_page: u32,
    valid_at_start: u64,
    allowance: u64,
    /// The free pages that are left when it ends.
    floor: u64,
    all_read: Ticket,
}

impl Evacuation {
    fn new(media: &Media, block: u32, cause: Cause) -> Self {
        let valid_at_start = media.planes[0].valid_in(block).into();
        Self { block, cause, next_page: 0, valid_at_start, allowance: 0, floor: 0, all_read: Ticket::DONE }
    }

    fn valid(&self, media: &Media) -> u64 {
        media.planes[0].valid_in(self.block).into()
    }

    fn is_behind(&self, media: &Media, allowance_left: u64) -> bool {
        let valid = self.valid(media);
        valid == 0 || allowance_left == 0 || valid * self.allowance > self.valid_at_start * allowance_left
    }
}

/// Outside the SLC region. The rest of a flash page does not count, since a flush may leave it empty.
fn free_pages(media: &Media) -> u64 {
    let (plane, whole_pages) = (&media.planes[0], !(media.geometry.units_per_page - 1));
    let open = Stream::all(&media.space).filter(|&stream| stream != Stream::SLC);
    let room: u32 = open.map(|stream| plane.room_in(stream) & whole_pages).sum();
    u64::from(plane.free_blocks()) * u64::from(media.geometry.pages_per_block) + u64::from(room)
}

impl Superblocks {
    /// Makes the copies that are due before one more write, and returns the stream to write to.
    #[inline(always)]
    pub(super) fn make_room(&mut self, media: &mut Media, stream: Stream) -> Stream {
        let is_roomy = self.collecting.is_none() && media.planes[0].free_blocks() > media.space.reserve_blocks + 1;
        if is_roomy && stream != Stream::SLC { stream } else { self.catch_up(media, stream) }
    }

    #[inline(never)]
    fn catch_up(&mut self, media: &mut Media, stream: Stream) -> Stream {
        if stream == Stream::SLC {
            self.keep_folding(media);
            return stream;
        }
        let block_pages = u64::from(media.geometry.pages_per_block);
        if self.collecting.is_none()
            && media.planes[0].reclaimable > 0
            && free_pages(media) <= u64::from(media.space.reserve_blocks + 1) * block_pages
        {
            self.begin_collecting(media);
        }
        loop {
            while let Some(victim) = &self.collecting
                && victim.is_behind(media, free_pages(media).saturating_sub(victim.floor + victim.valid(media)))
            {
                self.collect_some(media);
            }
            // The last free block is kept for the next victim's copies.
            let free_blocks = media.planes[0].free_blocks().saturating_sub(self.collecting.is_none().into());
            match media.planes[0].usable(stream, free_blocks, &media.space) {
                Some(stream) => return stream,
                None => self.begin_collecting(media),
            }
        }
    }

    fn begin_collecting(&mut self, media: &mut Media) {
        if self.collecting.is_none() {
            let block = media.take_victim(0);
            self.begin(media, block, Cause::Gc);
        }
    }

    /// Aims to end with the reserve free. A shortfall is made up at twice the pace, while there is room for that.
    fn begin(&mut self, media: &Media, block: u32, cause: Cause) {
        let (victim, block_pages) = (Evacuation::new(media, block, cause), u64::from(media.geometry.pages_per_block));
        let unclaimed = free_pages(media).saturating_sub(victim.valid_at_start);
        let wanted = unclaimed.saturating_sub(u64::from(media.space.reserve_blocks) * block_pages);
        let least = ((block_pages - victim.valid_at_start) / 2).max(block_pages / FASTEST_PACE);
        // One flash page for the write that is being placed, and one that the copies may leave partly empty.
        let most = unclaimed.saturating_sub(2 * u64::from(media.geometry.units_per_page));
        let allowance = wanted.max(least).min(most);
        self.collecting = Some(Evacuation { allowance, floor: unclaimed - allowance, ..victim });
    }

    fn collect_some(&mut self, media: &mut Media) {
        let Some(mut victim) = self.collecting else { return };
        if victim.valid(media) > 0 {
            self.copy_die_page(media, &mut victim);
            self.collecting = Some(victim);
            return;
        }
        self.collecting = None;
        self.erase(media, &victim);
        if victim.cause == Cause::Wear {
            self.buffers.force(media, Stream::WEAR, true);
            media.planes[0].seal(Stream::WEAR);
        } else if let Some(cold) = media.planes[0].take_cold_block(victim.block, self.settings.wear_gap) {
            // Data that never changes goes to rest in the worn block, and its fresh one comes into use.
            media.planes[0].occupy(victim.block);
            media.planes[0].open_block(Stream::WEAR, victim.block);
            return self.begin(media, cold, Cause::Wear);
        }
        media.planes[0].free(victim.block);
    }

    /// The oldest superblock of the SLC region is folded while the last is written.
    fn keep_folding(&mut self, media: &mut Media) {
        if media.planes[0].slc_unused == 0 {
            self.begin_folding(media);
        }
        while self.folding.is_some_and(|victim| victim.is_behind(media, slc_room(media))) {
            self.fold_some(media);
        }
    }

    fn begin_folding(&mut self, media: &mut Media) {
        if self.folding.is_none() {
            let begin = |block| Evacuation { allowance: slc_room(media), ..Evacuation::new(media, block, Cause::Fold) };
            self.folding = media.planes[0].slc_full.front().copied().map(begin);
        }
    }

    fn fold_some(&mut self, media: &mut Media) {
        let Some(mut victim) = self.folding.take() else { return };
        if victim.valid(media) > 0 {
            self.copy_die_page(media, &mut victim);
            self.folding = Some(victim);
        } else {
            self.erase(media, &victim);
            media.planes[0].slc_full.pop_front();
            media.planes[0].free(victim.block);
        }
    }

    /// Moves the valid units of the victim's next die page that has any.
    fn copy_die_page(&mut self, media: &mut Media, victim: &mut Evacuation) {
        let (Evacuation { block, cause, .. }, geometry) = (*victim, media.geometry);
        let mut valid = self.spare_lists.pop().unwrap_or_default();
        loop {
            victim.next_page += self.buffers.die_page;
            media.list_valid(0, block, victim.next_page - self.buffers.die_page..victim.next_page, &mut valid);
            if !valid.is_empty() {
                break;
            }
        }
        let mut read = Ticket::DONE;
        for units in valid.chunk_by(|one, next| geometry.flash_page(one.0) == geometry.flash_page(next.0)) {
            let target = media.target(Address { plane: 0, block, page: units[0].0 });
            read = media.flash.read_to_copy(target, units.len() as u32, cause, self.buffers.pace);
        }
        victim.all_read = media.flash.orders.join(victim.all_read, read);
        let usual = match cause {
            Cause::Wear => Stream::WEAR,
            Cause::Fold => Stream::MAIN,
            _ => self.moved_stream,
        };
        for &(page, id) in &valid {
            let from = geometry.pack(Address { plane: 0, block, page });
            let own = media.place_copy(id, from, usual);
            // Collection has set its room aside, and folding uses up free space like any write.
            let stream = match cause {
                Cause::Fold => self.make_room(media, own),
                _ if media.planes[0].is_open(own) => own,
                _ => media.planes[0].usable(own, media.planes[0].free_blocks(), &media.space).unwrap_or(own),
            };
            let to = self.buffers.copy(media, stream, id, cause, read);
            media.moved(id, from, geometry.pack(to));
        }
        self.spare_lists.push(valid);
    }

    fn erase(&mut self, media: &mut Media, victim: &Evacuation) {
        media.mark_erased(0, victim.block);
        let after = media.flash.orders.join(victim.all_read, self.buffers.pace);
        self.buffers.note_erase(victim.block, media.flash.erase_superblock(victim.cause, after));
    }

    /// Gives each die one die page to fold or collect, if any is due.
    pub(super) fn collect_when_idle(&mut self, media: &mut Media) {
        let block_pages = u64::from(media.geometry.pages_per_block);
        for _ in 0..self.buffers.row {
            let plane = &media.planes[0];
            if self.settings.slc_fold == Fold::Idle && !plane.slc_full.is_empty() {
                self.begin_folding(media);
                self.fold_some(media);
            } else if plane.free_blocks() < media.space.idle_blocks
                && (self.collecting.is_some() || plane.reclaimable >= block_pages)
            {
                self.begin_collecting(media);
                self.collect_some(media);
            }
        }
    }
}

fn slc_room(media: &Media) -> u64 {
    let plane = &media.planes[0];
    u64::from(plane.slc_unused) * u64::from(media.geometry.slc_pages_per_block) + u64::from(plane.room_in(Stream::SLC))
}
