//! Empties superblocks a die page at a time, paced against the writes that use up the free space.

use std::collections::VecDeque;

use super::Superblocks;
use crate::flash::{Address, Cause, Ticket};
use crate::ftl::evacuate::{Evacuee, Valid, flash_pages_of};
use crate::ftl::media::Media;
use crate::ftl::settings::Fold;
use crate::ftl::slc::FoldOccasion;
use crate::ftl::stream::Stream;

/// A victim's copies are spread over writes of at least 1/64 of a superblock, however little it frees.
const FASTEST_PACE: u64 = 64;

/// How far the stream of the last write may go on without another look at collection.
#[derive(Clone, Copy)]
pub(super) struct Lead {
    stream: Stream,
    /// The unit of its block from which copies may be due.
    until: u32,
}

impl Lead {
    pub const NONE: Self = Self { stream: Stream::MAIN, until: 0 };
}

/// A superblock that is being emptied. Its copies keep step with the writes, and are done when `allowance` is spent.
#[derive(Clone, Copy)]
pub(super) struct Evacuation {
    pub evacuee: Evacuee,
    next_unit: u32,
    valid_at_start: u64,
    allowance: u64,
    /// The free units that are left when it ends.
    pub floor: u64,
}

impl Evacuation {
    pub fn new(media: &Media, evacuee: Evacuee) -> Self {
        let valid_at_start = media.left_in(evacuee).into();
        Self { evacuee, next_unit: 0, valid_at_start, allowance: 0, floor: 0 }
    }

    pub fn paced(self, allowance: u64, floor: u64) -> Self {
        Self { allowance, floor, ..self }
    }

    fn valid(&self, media: &Media) -> u64 {
        media.left_in(self.evacuee).into()
    }

    /// How much more of the allowance may be spent before a copy is due; `None` if one is.
    pub fn lead(&self, media: &Media, allowance_left: u64) -> Option<u64> {
        let valid = Some(self.valid(media)).filter(|&valid| valid > 0)?;
        allowance_left.checked_sub((valid * self.allowance).div_ceil(self.valid_at_start.max(1)).max(1))
    }
}

/// Lists the next valid units of a collector's `order` that one read of a die page can serve.
#[cold]
fn list_next_in_order(media: &mut Media, victim: Evacuee, order: &mut VecDeque<u32>, valid: &mut Vec<Valid>) {
    let die_page = media.buffers.die_page;
    while valid.is_empty()
        && let Some(&first) = order.front()
    {
        let together = order.iter().take_while(|&unit| unit / die_page == first / die_page).count();
        media.list_valid_among(victim, order.drain(..together), valid);
    }
    valid.sort_unstable_by_key(|copy| copy.unit);
}

impl Superblocks {
    /// Outside the SLC region. The rest of a flash page does not count, since a flush may leave it empty. What the map
    /// has borrowed does.
    fn free_units(&self, media: &Media) -> u64 {
        let pool = self.blocks(media);
        let room = pool.room_in_whole_pages(&media.space, media.geometry.units_per_page);
        let borrowed = match media.space.map_loan {
            0 => 0,
            loan => loan.min(media.map_pages / u64::from(media.geometry.planes)),
        };
        u64::from(pool.free_blocks()) * u64::from(media.geometry.units_per_block) + u64::from(room) + borrowed
    }

    /// How many more writes may go to `stream` as it is.
    #[inline(always)]
    pub(super) fn units_ahead(&self, media: &Media, stream: Stream) -> u32 {
        let frontier = self.blocks(media).frontiers[stream.index()].as_ref().filter(|_| self.lead.stream == stream);
        let units = frontier.map_or(0, |frontier| self.lead.until.saturating_sub(frontier.next_unit));
        debug_assert!(units == 0 || self.lead(media).is_some());
        units
    }

    /// The stream for one more write that wants `stream`, which is outside the SLC region.
    #[inline(always)]
    pub(super) fn stream_with_room(&mut self, media: &mut Media, stream: Stream) -> Stream {
        if self.units_ahead(media, stream) > 0 { stream } else { self.make_room(media, stream) }
    }

    /// How many free units writes may take before collection has work to do; `None` if it has.
    fn lead(&self, media: &Media) -> Option<u64> {
        let (block_units, kept) = (u64::from(media.geometry.units_per_block), media.space.reserve_blocks + 1);
        match &self.collecting {
            Some(victim) => {
                victim.lead(media, self.free_units(media).saturating_sub(victim.floor + victim.valid(media)))
            }
            None if self.blocks(media).free_blocks() > kept => Some(block_units - 1),
            None => self.free_units(media).checked_sub(u64::from(kept) * block_units + 1),
        }
    }

    /// Makes the copies that are due before one more write, and returns the stream to write to.
    #[inline(never)]
    fn make_room(&mut self, media: &mut Media, stream: Stream) -> Stream {
        self.forget_lead();
        let mut lead = self.lead(media);
        if lead.is_none() && self.collecting.is_none() && self.blocks(media).reclaimable > 0 {
            self.begin_collecting(media);
            lead = self.lead(media);
        }
        loop {
            while lead.is_none() && self.collecting.is_some() {
                self.collect_some(media);
                lead = self.lead(media);
            }
            // The last free block is kept for the next victim's copies.
            let free_blocks = self.blocks(media).free_blocks().saturating_sub(self.collecting.is_none().into());
            match self.blocks(media).usable(stream, free_blocks, &media.space) {
                Some(stream) => return self.note_lead(media, stream, lead),
                None => self.begin_collecting(media),
            }
            lead = self.lead(media);
        }
    }

    /// Notes how far `stream` may be written without another look, and returns it.
    fn note_lead(&mut self, media: &Media, stream: Stream, lead: Option<u64>) -> Stream {
        let pool = self.blocks(media);
        if let Some(lead) = lead.filter(|_| pool.is_open(stream)) {
            let (next, whole_pages) = (pool.next_unit(stream), !(media.geometry.units_per_page - 1));
            let lead = lead.min(media.geometry.units_per_block.into()) as u32;
            let last = ((next + !whole_pages) & whole_pages) + (lead & whole_pages);
            // Each write may also leave the victim with a unit less, and an empty one is erased at once.
            let emptied = self.collecting.map_or(u32::MAX, |victim| next + victim.valid(media) as u32);
            self.lead = Lead { stream, until: emptied.min(last + 1) };
        }
        stream
    }

    pub(super) fn forget_lead(&mut self) {
        self.lead = Lead::NONE;
    }

    pub(super) fn begin_collecting(&mut self, media: &mut Media) {
        if self.collecting.is_none() {
            self.is_requested = self.requested.is_some();
            let victim = self.requested.take().unwrap_or_else(|| media.take_victim(self.pool));
            self.begin(media, victim);
        }
    }

    /// Aims to end with the reserve free. A shortfall is made up at twice the pace, while there is room for that.
    fn begin(&mut self, media: &mut Media, evacuee: Evacuee) {
        self.forget_lead();
        self.copy_order = media.order_of_copies(evacuee).into();
        let (victim, block_units) = (Evacuation::new(media, evacuee), u64::from(media.geometry.units_per_block));
        let unclaimed = self.free_units(media).saturating_sub(victim.valid_at_start);
        let wanted = unclaimed.saturating_sub(u64::from(media.space.reserve_blocks) * block_units);
        let least = ((block_units - victim.valid_at_start) / 2).max(block_units / FASTEST_PACE);
        // One flash page for the write that is being placed, and one that the copies may leave partly empty.
        let most = unclaimed.saturating_sub(2 * u64::from(media.geometry.units_per_page) + media.space.map_loan);
        let allowance = wanted.max(least).min(most);
        self.collecting = Some(victim.paced(allowance, unclaimed - allowance));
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

    /// Moves the valid units of the victim's next die page that has any. With none left, erases it and returns false.
    pub(super) fn advance(&mut self, media: &mut Media, victim: &mut Evacuation) -> bool {
        let (Evacuee { pool, block, cause, .. }, plane) = (victim.evacuee, self.copier);
        self.forget_lead();
        let reads = if cause == Cause::Fold { &mut self.fold_reads } else { &mut self.collection_reads };
        if victim.valid(media) == 0 {
            reads.push(media.buffers.paces[plane as usize]);
            let emptied = media.orders().join_all(reads);
            reads.clear();
            media.erase_superblock(victim.evacuee, emptied);
            return false;
        }
        let mut valid = self.spare_lists.pop().unwrap_or_default();
        if !self.copy_order.is_empty() && cause == Cause::Gc {
            list_next_in_order(media, victim.evacuee, &mut self.copy_order, &mut valid);
        }
        while valid.is_empty() {
            let end = media.geometry.units_per_block.min(victim.next_unit + media.buffers.die_page);
            media.list_valid(pool, block, victim.next_unit..end, &mut valid);
            victim.next_unit = end;
        }
        let target = media.target_in(plane, Address { pool, block, unit: valid[0].unit });
        let pages = flash_pages_of(&valid, media.geometry.units_per_page);
        let read =
            media.flash.read_to_copy(target, pages, valid.len() as u32, cause, media.buffers.paces[plane as usize]);
        if read != Ticket::DONE {
            reads.push(read);
        }
        if cause == Cause::Fold {
            let kept = media.take_kept(pool, &mut valid, self.blocks(media).slc_room());
            let store =
                |media: &mut Media, copies: &[Valid]| media.buffer_copies(plane, Stream::SLC, copies, cause, read);
            media.copy_within_slc(victim.evacuee, &kept, store);
        }
        media.evacuate(
            victim.evacuee,
            &valid,
            |media, stream| self.stream_with_room(media, stream),
            |media, stream, copies| media.buffer_copies(plane, stream, copies, cause, read),
        );
        valid.clear();
        self.spare_lists.push(valid);
        true
    }

    /// The free units, and as much of the victim as its copies so far have earned. Going by free superblocks instead
    /// would make the first write to one pay for all of it.
    fn free_or_won(&self, media: &Media) -> u64 {
        let block_units = u64::from(media.geometry.units_per_block);
        let earned = |victim: Evacuation| {
            block_units * victim.valid_at_start.saturating_sub(victim.valid(media)) / victim.valid_at_start.max(1)
        };
        self.free_units(media) + self.collecting.map_or(0, earned)
    }

    /// Gives each die one die page to fold or collect, if any is due.
    pub(super) fn collect_when_idle(&mut self, media: &mut Media, fold: Fold) {
        let block_units = u64::from(media.geometry.units_per_block);
        let mut folds = fold == Fold::Idle;
        for _ in 0..media.buffers.row {
            folds = folds && self.begin_folding(media, FoldOccasion::Idle);
            if folds {
                self.fold_some(media);
            } else if media.space.idle_blocks > 0
                && self.free_or_won(media) < u64::from(media.space.idle_blocks + 1) * block_units
                && (self.collecting.is_some() || self.blocks(media).reclaimable >= block_units)
            {
                self.begin_collecting(media);
                self.collect_some(media);
            }
        }
    }
}

impl Media {
    fn erase_superblock(&mut self, Evacuee { pool, block, cause, .. }: Evacuee, after: Ticket) {
        let planes = self.space.planes_per_pool;
        if self.space.is_scaled {
            let real_pools = u64::from(self.flash.geometry.planes / planes);
            for completed in self.scaled_erases.count(&self.geometry, planes, &mut self.flash) {
                self.order_erase_of_every_plane((completed % real_pools) as u32, cause, after);
            }
        } else {
            self.flash.counts.erases += u64::from(planes);
            let erased = self.order_erase_of_every_plane(pool, cause, after);
            self.buffers.note_erase(pool, block, erased);
        }
        self.mark_erased(pool, block);
    }

    /// Orders an erase wherever a die page of a real pool's row lies, in the order of the planes.
    fn order_erase_of_every_plane(&mut self, pool: u32, cause: Cause, after: Ticket) -> Ticket {
        let planes = self.geometry.flash_page(self.buffers.die_page);
        let in_row = (0..self.space.planes_per_pool).step_by(planes as usize);
        let mut first_planes: Vec<u32> = in_row.map(|place| self.plane_in_row(pool, place)).collect();
        first_planes.sort_unstable();
        let erases: Vec<Ticket> =
            first_planes.into_iter().map(|first| self.flash.order_erase(first, planes, cause, after)).collect();
        self.orders().join_all(&erases)
    }
}
