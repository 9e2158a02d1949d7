//! Making room in a plane's SLC region, a whole block at a time.

use super::PageMapping;
use crate::flash::{Cause, Moves};
use crate::ftl::evacuate::{Evacuee, Valid};
use crate::ftl::media::Media;
use crate::ftl::slc::FoldOccasion;
use crate::ftl::stream::Stream;

impl PageMapping {
    /// Makes the folds that are due when the region has no open block. Says whether it then has room for a write.
    pub(super) fn make_slc_room(&mut self, media: &mut Media, plane: u32, waits: bool) -> bool {
        if !waits && media.slc_stays_full(plane) {
            return false;
        }
        loop {
            let is_too_large = media.resize_slc(plane);
            let has_room = media.pools[plane as usize].slc_room() > 0;
            let is_needed = is_too_large || waits && !has_room;
            if !self.fold(media, plane, if is_needed { FoldOccasion::Needed } else { FoldOccasion::Early }) {
                return has_room;
            }
        }
    }

    pub(super) fn shrink_slc(&mut self, media: &mut Media, plane: u32) {
        while media.must_shrink_slc(plane) {
            self.fold(media, plane, FoldOccasion::Needed);
        }
    }

    /// Says whether the manager has named a block.
    pub(super) fn fold(&mut self, media: &mut Media, plane: u32, occasion: FoldOccasion) -> bool {
        let Some(victim) = media.choose_fold(plane, occasion) else { return false };
        let before_any_loan = media.pools[plane as usize].slc.all;
        self.empty(media, victim);
        media.pools[plane as usize].slc.shrink_to(before_any_loan);
        true
    }

    /// A full region borrows a block of the reserve, which the erase that follows at once makes good.
    #[cold]
    pub(super) fn keep_in_slc(media: &mut Media, victim: Evacuee, kept: &[Valid]) {
        let blocks = &mut media.pools[victim.pool as usize];
        if blocks.slc_room() < kept.len() as u64 {
            blocks.slc.grow();
        }
        let mut moves = Moves { from_slc: true, to_slc: true, ..Moves::default() };
        media.copy_within_slc(victim, kept, |media, copies| {
            media.append_moved(victim.pool, Stream::SLC, copies, Cause::Fold, &mut moves)
        });
        media.order_kept(victim.pool, moves);
    }
}
