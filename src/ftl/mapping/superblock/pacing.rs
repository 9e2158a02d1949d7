//! Empties superblocks a die page at a time, paced against the writes that use up the free space.

use super::{POOL, Superblocks};
use crate::base::Lpn;
use crate::flash::{Address, Cause, Ticket};
use crate::ftl::evacuate::{Evacuee, by_flash_page};
use crate::ftl::media::Media;
use crate::ftl::settings::Fold;
use crate::ftl::stream::Stream;

/// A victim's copies are spread over writes of at least 1/64 of a superblock, however little it frees.
const FASTEST_PACE: u64 = 64;

/// A superblock that is being emptied. Its copies keep step with the writes, and are done when `allowance` is spent.
#[derive(Clone, Copy)]
pub(super) struct Evacuation {
    evacuee: Evacuee,
    next_page: u32,
    valid_at_start: u64,
    allowance: u64,
    /// The free pages that are left when it ends.
    floor: u64,
}

impl Evacuation {
    fn new(media: &Media, evacuee: Evacuee) -> Self {
        let valid_at_start = media.left_in(evacuee).into();
        Self { evacuee, next_page: 0, valid_at_start, allowance: 0, floor: 0 }
    }

    fn valid(&self, media: &Media) -> u64 {
        media.left_in(self.evacuee).into()
    }

    /// How much more of the allowance may be spent before a copy is due; `None` if one is.
    fn lead(&self, media: &Media, allowance_left: u64) -> Option<u64> {
        let valid = Some(self.valid(media)).filter(|&valid| valid > 0)?;
        allowance_left.checked_sub((valid * self.allowance).div_ceil(self.valid_at_start.max(1)).max(1))
    }
}

/// Outside the SLC region. The rest of a flash page does not count, since a flush may leave it empty. What the map has
/// borrowed does.
fn free_pages(media: &Media) -> u64 {
    let (pool, whole_pages) = (media.superblocks(), !(media.geometry.units_per_page - 1));
    let open = Stream::all(&media.space).filter(|&stream| stream != Stream::SLC);
    let room: u32 = open.map(|stream| pool.room_in(stream) & whole_pages).sum();
    let borrowed = media.map_pages.min(media.space.map_loan);
    u64::from(pool.free_blocks()) * u64::from(media.geometry.pages_per_block) + u64::from(room) + borrowed
}

impl Superblocks {
    /// Whether one more write may go to `stream` as it is.
    pub(super) fn is_ahead(&self, media: &Media, stream: Stream) -> bool {
        let frontier = &media.superblocks().frontiers[stream.index()];
        let is_ahead = self.ahead.0 == stream && frontier.is_some_and(|frontier| frontier.next_page < self.ahead.1);
        debug_assert!(!is_ahead || self.lead(media).is_some());
        is_ahead
    }

    /// How many free pages writes may take before collection has work to do; `None` if it has.
    fn lead(&self, media: &Media) -> Option<u64> {
        let (block_pages, kept) = (u64::from(media.geometry.pages_per_block), media.space.reserve_blocks + 1);
        match &self.collecting {
            Some(victim) => victim.lead(media, free_pages(media).saturating_sub(victim.floor + victim.valid(media))),
            None if media.superblocks().free_blocks() > kept => Some(block_pages - 1),
            None => free_pages(media).checked_sub(u64::from(kept) * block_pages + 1),
        }
    }

    /// Makes the copies that are due before one more write, and returns the stream to write to.
    #[inline(never)]
    pub(super) fn make_room(&mut self, media: &mut Media, stream: Stream) -> Stream {
        self.forget_lead();
        if stream == Stream::SLC {
            self.keep_folding(media);
            return stream;
        }
        let mut lead = self.lead(media);
        if lead.is_none() && self.collecting.is_none() && media.superblocks().reclaimable > 0 {
            self.begin_collecting(media);
            lead = self.lead(media);
        }
        loop {
            while lead.is_none() && self.collecting.is_some() {
                self.collect_some(media);
                lead = self.lead(media);
            }
            // The last free block is kept for the next victim's copies.
            let free_blocks = media.superblocks().free_blocks().saturating_sub(self.collecting.is_none().into());
            match media.superblocks().usable(stream, free_blocks, &media.space) {
                Some(stream) => return self.note_lead(media, stream, lead),
                None => self.begin_collecting(media),
            }
            lead = self.lead(media);
        }
    }

    /// Notes how far `stream` may be written without another look, and returns it.
    fn note_lead(&mut self, media: &Media, stream: Stream, lead: Option<u64>) -> Stream {
        let pool = media.superblocks();
        if let Some(lead) = lead.filter(|_| pool.is_open(stream) && media.space.slc_growth == 0) {
            let (next, whole_pages) = (pool.next_page(stream), !(media.geometry.units_per_page - 1));
            let lead = lead.min(media.geometry.pages_per_block.into()) as u32;
            let last = ((next + !whole_pages) & whole_pages) + (lead & whole_pages);
            // Each write may also leave the victim with a page less, and an empty one is erased at once.
            let emptied = self.collecting.map_or(u32::MAX, |victim| next + victim.valid(media) as u32);
            self.ahead = (stream, emptied.min(last + 1));
        }
        stream
    }

    pub(super) fn forget_lead(&mut self) {
        self.ahead.1 = 0;
    }

    pub(super) fn begin_collecting(&mut self, media: &mut Media) {
        if self.collecting.is_none() {
            self.is_requested = self.requested.is_some();
            let victim = self.requested.take().unwrap_or_else(|| media.take_victim(POOL));
            self.begin(media, victim);
        }
    }

    /// Aims to end with the reserve free. A shortfall is made up at twice the pace, while there is room for that.
    fn begin(&mut self, media: &Media, evacuee: Evacuee) {
        self.forget_lead();
        let (victim, block_pages) = (Evacuation::new(media, evacuee), u64::from(media.geometry.pages_per_block));
        let unclaimed = free_pages(media).saturating_sub(victim.valid_at_start);
        let wanted = unclaimed.saturating_sub(u64::from(media.space.reserve_blocks) * block_pages);
        let least = ((block_pages - victim.valid_at_start) / 2).max(block_pages / FASTEST_PACE);
        // One flash page for the write that is being placed, and one that the copies may leave partly empty.
        let most = unclaimed.saturating_sub(2 * u64::from(media.geometry.units_per_page) + media.space.map_loan);
        let allowance = wanted.max(least).min(most);
        self.collecting = Some(Evacuation { allowance, floor: unclaimed - allowance, ..victim });
    }

    pub(super) fn collect_some(&mut self, media: &mut Media) {
        let Some(mut victim) = self.collecting.take() else { return };
        if self.advance(media, &mut victim) {
            self.collecting = Some(victim);
        } else if let Some(cold) = media.recycle(victim.evacuee) {
            self.begin(media, cold);
        } else {
            self.is_requested = false;
        }
    }

    /// The oldest superblock of the SLC region is folded while the last is written. A region that must shrink folds two.
    fn keep_folding(&mut self, media: &mut Media) {
        for folds in 0.. {
            let pool = &mut media.pools[POOL as usize];
            if self.folding.is_none() && (folds > 0 || pool.slc_unused == 0 || !pool.is_open(Stream::SLC)) {
                let is_too_large = pool.resize_slc(&media.space);
                if pool.slc_unused == 0 {
                    self.begin_folding(media, is_too_large);
                }
            }
            let Some(victim) = self.folding else { return };
            if victim.lead(media, slc_room(media).saturating_sub(victim.floor)).is_some() {
                return;
            }
            self.fold_some(media);
        }
    }

    /// Data that goes past the SLC region takes space from it too.
    #[cold]
    pub(super) fn shrink_slc(&mut self, media: &mut Media) {
        while media.pools[POOL as usize].must_fold(&media.space) {
            self.begin_folding(media, true);
            self.fold_some(media);
        }
    }

    fn begin_folding(&mut self, media: &mut Media, hurries: bool) {
        if let (None, Some(&block)) = (self.folding, media.superblocks().slc_full.front()) {
            let oldest = Evacuation::new(media, Evacuee { pool: POOL, block, cause: Cause::Fold });
            let floor = if hurries { slc_room(media) / 2 } else { 0 };
            self.folding = Some(Evacuation { allowance: slc_room(media) - floor, floor, ..oldest });
        }
    }

    fn fold_some(&mut self, media: &mut Media) {
        let Some(mut victim) = self.folding.take() else { return };
        if self.advance(media, &mut victim) {
            self.folding = Some(victim);
        } else {
            media.pools[POOL as usize].slc_full.pop_front();
            media.recycle(victim.evacuee);
        }
    }

    /// Moves the valid units of the victim's next die page that has any. With none left, erases it and returns false.
    fn advance(&mut self, media: &mut Media, victim: &mut Evacuation) -> bool {
        let (Evacuee { pool, block, cause }, die_page) = (victim.evacuee, media.buffers.die_page);
        self.forget_lead();
        let reads = usize::from(cause == Cause::Fold);
        if victim.valid(media) == 0 {
            media.mark_erased(pool, block);
            media.flash.orders.hold_next(&self.reads[reads]);
            self.reads[reads].clear();
            let after = media.flash.orders.after(media.buffers.pace, Ticket::DONE);
            media.buffers.note_erase(block, media.flash.erase_superblock(cause, after));
            return false;
        }
        let mut valid = self.spare_lists.pop().unwrap_or_default();
        while valid.is_empty() {
            media.list_valid(pool, block, victim.next_page..victim.next_page + die_page, &mut valid);
            victim.next_page += die_page;
        }
        let (first, geometry) = (valid[0].0, media.geometry);
        let (target, planes) =
            (media.target(Address { pool, block, page: first }), media.striping.planes_from(Lpn(first.into())));
        let plane_of = move |page| planes[(geometry.flash_page(page) - geometry.flash_page(first)) as usize];
        let planes = by_flash_page(&valid, geometry.units_per_page).map(move |(page, units)| (plane_of(page), units));
        let read = media.flash.read_to_copy(target, planes, cause, media.buffers.pace);
        self.reads[reads].extend((read != Ticket::DONE).then_some(read));
        let make_room = |media: &mut Media, stream| {
            if self.is_ahead(media, stream) { stream } else { self.make_room(media, stream) }
        };
        media.evacuate(victim.evacuee, &valid, make_room, |media, stream, copies| {
            media.buffer_copies(pool, stream, copies, cause, read)
        });
        valid.clear();
        self.spare_lists.push(valid);
        true
    }

    /// Gives each die one die page to fold or collect, if any is due.
    pub(super) fn collect_when_idle(&mut self, media: &mut Media) {
        let block_pages = u64::from(media.geometry.pages_per_block);
        for _ in 0..media.buffers.row {
            let pool = media.superblocks();
            if self.slc_fold == Fold::Idle && !pool.slc_full.is_empty() {
                self.begin_folding(media, false);
                self.fold_some(media);
            } else if pool.free_blocks() < media.space.idle_blocks
                && (self.collecting.is_some() || pool.reclaimable >= block_pages)
            {
                self.begin_collecting(media);
                self.collect_some(media);
            }
        }
    }
}

fn slc_room(media: &Media) -> u64 {
    let pool = media.superblocks();
    u64::from(pool.slc_unused) * u64::from(media.geometry.slc_pages_per_block) + u64::from(pool.room_in(Stream::SLC))
}
