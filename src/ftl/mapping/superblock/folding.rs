//! Folds the SLC region's superblocks a die page at a time, paced against the writes that use up its room.

use super::Superblocks;
use super::pacing::Evacuation;
use crate::flash::Cause;
use crate::ftl::media::Media;
use crate::ftl::slc::FoldOccasion;
use crate::ftl::stream::{Route, Stream};

impl Superblocks {
    /// The stream for one more write of the host's data on a drive with an SLC region.
    #[inline(never)]
    pub(super) fn stream_with_region(&mut self, media: &mut Media, route: Route, cause: Cause) -> Stream {
        let dense = match route.stream {
            Stream::SLC if self.make_slc_room(media, media.waits_for_slc(cause)) => return Stream::SLC,
            Stream::SLC => media.pass_full_slc(self.pool, route.dense),
            dense => dense,
        };
        self.fold_beside_write(media);
        self.stream_with_room(media, dense)
    }

    /// Makes the copies that are due before one more write, and says whether the region has room for it. If writes wait,
    /// one superblock is folded while the last is written.
    pub(super) fn make_slc_room(&mut self, media: &mut Media, waits: bool) -> bool {
        if !waits && media.slc_stays_full(self.pool) {
            return false;
        }
        for steps in 0.. {
            let runs_out = |media: &Media| waits && media.pools[self.pool as usize].slc.unused == 0;
            if self.folding.is_none() && (steps > 0 || runs_out(media) || !self.blocks(media).is_open(Stream::SLC)) {
                let is_needed = media.resize_slc(self.pool) || runs_out(media);
                self.begin_folding(media, if is_needed { FoldOccasion::Needed } else { FoldOccasion::Early });
            }
            let room = self.blocks(media).slc_room();
            let is_behind = |victim: Evacuation| victim.lead(media, room.saturating_sub(victim.floor)).is_none();
            // A write that can go past the region moves one die page at most.
            if !self.folding.is_some_and(is_behind) || !waits && (steps > 0 || room == 0) {
                break;
            }
            self.fold_some(media);
        }
        // The region may have taken a free block.
        self.forget_lead();
        self.blocks(media).slc_room() > 0
    }

    /// Call for a write that goes past the region. If that must shrink, or is full and being folded, a die page is folded
    /// for each that is written. A region that is far too large is folded at once.
    fn fold_beside_write(&mut self, media: &mut Media) {
        self.writes_past_slc += 1;
        while media.must_shrink_slc(self.pool) || self.folding.is_some() && self.blocks(media).slc_room() == 0 {
            let blocks = self.blocks(media);
            let is_urgent = blocks.slc.all > media.space.most_slc_blocks_at(blocks.valid_units) + 1;
            if !is_urgent && self.writes_past_slc < media.buffers.die_page.min(blocks.slc.units_per_block).into() {
                break;
            }
            self.writes_past_slc = 0;
            self.begin_folding(media, FoldOccasion::Needed);
            self.fold_some(media);
        }
        self.forget_lead();
    }

    /// Says whether a fold is under way.
    pub(super) fn begin_folding(&mut self, media: &mut Media, occasion: FoldOccasion) -> bool {
        if self.folding.is_none()
            && let Some(victim) = media.choose_fold(self.pool, occasion)
        {
            let (slc, room) = (&self.blocks(media).slc, self.blocks(media).slc_room());
            let floor = match occasion {
                FoldOccasion::Early => room.saturating_sub(slc.units_per_block.into()),
                // A region that must shrink folds two superblocks while one is written.
                FoldOccasion::Needed if slc.is_too_large() => room / 2,
                FoldOccasion::Needed | FoldOccasion::Idle => 0,
            };
            self.folding = Some(Evacuation::new(media, victim).paced(room - floor, floor));
        }
        self.folding.is_some()
    }

    pub(super) fn fold_some(&mut self, media: &mut Media) {
        let Some(mut victim) = self.folding.take() else { return };
        if self.advance(media, &mut victim) {
            self.folding = Some(victim);
        } else {
            media.recycle(victim.evacuee);
        }
    }
}
