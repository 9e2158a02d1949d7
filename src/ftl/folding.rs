//! Asks the SLC manager about the region's size, its folds and its pages, and holds it to the rules.

use super::counters::SlcCounts;
use super::evacuate::{Evacuee, Valid};
use super::media::Media;
use super::placement::Origin;
use super::pool::Pool;
use super::settings::WhenFull;
use super::slc::{FoldOccasion, Region, SlcManager};
use super::stream::Stream;
use super::table::EntryId;
use crate::base::{Lpn, Ppn, ratio};
use crate::flash::{Address, Cause, Ticket};

impl Media {
    /// `None` without a region.
    fn ask_manager<T>(&mut self, ask: impl FnOnce(&mut dyn SlcManager, &Self) -> T) -> Option<T> {
        self.show(|media| Some(ask(media.managing.as_ref()?.manager.borrow_mut().as_mut(), media)))
    }

    fn region(&self, index: u32) -> Region<'_> {
        let pool = &self.pools[index as usize];
        Region {
            index,
            blocks: pool.slc.all,
            unused_blocks: pool.slc.unused,
            usual_blocks: self.space.slc_blocks_at(pool.valid_units),
            least_blocks: self.space.least_slc_blocks(),
            most_blocks: self.space.most_slc_blocks_at(pool.valid_units),
            pages_per_block: pool.slc.units_per_block,
            pool,
        }
    }

    pub(super) fn is_in_slc(&self, ppn: Ppn) -> bool {
        self.is_slc(self.geometry.unpack(ppn))
    }

    /// Moves a pool's region towards the size that the manager wants. Says whether it is still too large.
    pub(super) fn resize_slc(&mut self, pool: u32) -> bool {
        let wanted = self.ask_manager(|manager, media| {
            let region = media.region(pool);
            manager.size(&region).clamp(region.least_blocks, region.most_blocks)
        });
        let blocks = &mut self.pools[pool as usize];
        blocks.resize_slc(wanted.unwrap_or(0), self.space.reserve_blocks);
        blocks.slc.is_too_large()
    }

    /// Data that goes past the region takes unused capacity too. Says whether the region must fold to give some back.
    pub(super) fn must_shrink_slc(&mut self, pool: u32) -> bool {
        let may_have_grown = self.space.slc_growth > 0 || self.pools[pool as usize].slc.all > self.space.slc_blocks;
        may_have_grown && self.resize_slc(pool)
    }

    /// The block that the manager wants folded now, if any. No fold may be under way in the pool.
    pub(super) fn choose_fold(&mut self, pool: u32, occasion: FoldOccasion) -> Option<Evacuee> {
        let oldest = *self.pools[pool as usize].slc.full.front()?;
        let choice = self.ask_manager(|manager, media| manager.fold(&media.region(pool), occasion))?;
        let slc = &mut self.pools[pool as usize].slc;
        let chosen = match choice {
            Some(block) if slc.full.contains(&block) => Ok(block),
            Some(_) => Err("fold must name one of the region's full blocks"),
            None if occasion == FoldOccasion::Needed => Err("fold must name a block when a fold is needed"),
            None => return None,
        };
        // The oldest block lets the request end.
        let run = &self.managing.as_ref()?.run;
        let block = chosen.inspect_err(|&rule| run.fail(rule)).unwrap_or(oldest);
        slc.may_keep = if slc.is_too_large() { 0 } else { slc.units_per_block / 2 };
        Some(Evacuee::new(pool, block, Cause::Fold))
    }

    /// Takes those out of a fold's `valid` units that the manager keeps in the region, which has `room` for so many.
    pub(super) fn take_kept(&mut self, pool: u32, valid: &mut Vec<Valid>, room: u64) -> Vec<Valid> {
        let most = room.min(self.pools[pool as usize].slc.may_keep.into()) as usize;
        let mut kept = Vec::new();
        if self.manager_follows_pages {
            self.ask_manager(|manager, media| {
                valid.retain(|&unit| {
                    let stays = kept.len() < most && manager.keep(media.page_of_owner(unit.owner));
                    kept.extend(stays.then_some(unit));
                    !stays
                });
            });
        }
        self.pools[pool as usize].slc.may_keep -= kept.len() as u32;
        self.slc_counts.kept += kept.len() as u64;
        kept
    }

    /// Whether a write that replaces the copy at `old` is meant for the region.
    pub(super) fn admits(&mut self, id: EntryId, old: Option<Ppn>, origin: &Origin) -> bool {
        let was_superseded = self.managing.as_mut().is_some_and(|managing| managing.superseded.remove(&id));
        let was_in_region = was_superseded || old.is_some_and(|ppn| self.is_in_slc(ppn));
        let page = self.table.page_of(id);
        self.ask_manager(|manager, _| manager.admit(page, was_in_region, origin)).unwrap_or(false)
    }

    /// Whether a write makes room in a full region. A page that the manager moves in always does.
    pub(super) fn waits_for_slc(&self, cause: Cause) -> bool {
        cause == Cause::Fold || self.managing.as_ref().is_some_and(|managing| managing.when_full == WhenFull::Wait)
    }

    /// Whether a write that does not wait goes past a pool's full region at once. After each block's worth of those, the
    /// manager gets a chance to make room.
    pub(super) fn slc_stays_full(&self, pool: u32) -> bool {
        let blocks = &self.pools[pool as usize];
        blocks.slc_room() == 0 && !blocks.slc.refused.is_multiple_of(blocks.slc.units_per_block.into())
    }

    /// Counts a write that has found the region full, and returns its `dense` stream.
    pub(super) fn pass_full_slc(&mut self, pool: u32, dense: Stream) -> Stream {
        self.pools[pool as usize].slc.refused += 1;
        self.slc_counts.found_full += 1;
        dense
    }

    /// A page is `read` for the host or its cache, on a drive with a region.
    pub(super) fn note_slc_read(&mut self, page: Lpn, read: Ticket) {
        let place = self.locate(page);
        if place.is_none() && self.trimmed.contains(page.0) {
            return;
        }
        let is_in_region = place.is_some_and(|ppn| self.is_in_slc(ppn));
        self.slc_counts.reads += u64::from(is_in_region);
        self.slc_counts.dense_reads += u64::from(!is_in_region);
        // Data that the run never wrote is in no block, and so cannot be moved.
        if self.manager_follows_pages && place.is_some() {
            let is_wanted = self.ask_manager(|manager, _| manager.read(page, is_in_region)) == Some(true);
            if let Some(managing) = self.managing.as_mut().filter(|_| is_wanted && !is_in_region) {
                managing.promotions.push((page, read));
            }
        }
    }

    /// Copies the `kept` units of a block that is being folded. `store` is as in [`Self::evacuate`].
    pub(super) fn copy_within_slc(
        &mut self,
        Evacuee { pool, block, .. }: Evacuee,
        mut kept: &[Valid],
        mut store: impl FnMut(&mut Self, &[Valid]) -> (Address, u32),
    ) {
        while !kept.is_empty() {
            let (to, count) = store(self, kept);
            self.note_copied(&mut kept, count, Address { pool, block, unit: 0 }, to);
        }
    }

    /// The region's size and the part of that which has been written, in bytes. `None` without one.
    pub fn slc_level(&self) -> Option<[u64; 2]> {
        let bytes = |units: fn(&Pool) -> u64| self.pools.iter().map(units).sum::<u64>() * self.geometry.unit_bytes;
        self.managing.as_ref().map(|_| [bytes(Pool::slc_units), bytes(|pool| pool.slc_units() - pool.slc_room())])
    }

    /// The running counts, with what follows from them and from the pools. `None` without a region.
    pub(super) fn slc_summary(&self) -> Option<SlcCounts> {
        let ([size_bytes, _], counts) = (self.slc_level()?, self.slc_counts.clone());
        Some(SlcCounts {
            size_bytes,
            write_share: ratio(counts.writes, self.flash.counts.units_by_cause.host),
            read_share: ratio(counts.reads, counts.reads + counts.dense_reads),
            died: self.pools.iter().map(|pool| pool.slc.deaths).sum(),
            valid_pages: self.pools.iter().map(Pool::valid_in_slc).sum(),
            ..counts
        })
    }
}
