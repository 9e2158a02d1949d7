//! Superblocks that each have one block of every plane of one die, so that the allocation can choose a page's die.
//!
//! Each die has a pool, whose collection is paced against the die's own writes. In a scale model the dies share one pool,
//! and each makes a share of the copies in proportion to its writes.

use super::{Mapping, Placement, Superblocks};
use crate::base::Result;
use crate::flash::{Cause, Ticket};
use crate::ftl::media::Media;
use crate::ftl::settings::Fold;
use crate::ftl::stream::Stream;
use crate::ftl::write::{InTransit, Run};

pub(in crate::ftl) struct Dies {
    pools: Vec<Superblocks>,
    /// Empty unless they share a pool. By die, its writes less those whose copies it has made.
    debts: Vec<i64>,
    /// The writes since the last copies.
    uncopied: i64,
}

impl Dies {
    pub fn new(media: &Media) -> Self {
        let debts = if media.shared.is_some() { vec![0; media.flash.geometry.dies as usize] } else { Vec::new() };
        Self { pools: (0..media.geometry.planes).map(Superblocks::new).collect(), debts, uncopied: 0 }
    }

    fn of_die(&mut self, media: &Media, die: u32) -> &mut Superblocks {
        let superblocks = &mut self.pools[media.pool_of(die) as usize];
        superblocks.copier = die;
        // Writes to other dies may have emptied its victim.
        superblocks.forget_lead();
        superblocks
    }

    fn store_on(&mut self, media: &mut Media, die: u32, moving: InTransit, run: &mut Run<'_>) -> Ticket {
        let Some(debtor) = (0..self.debts.len()).max_by_key(|&die| self.debts[die]) else {
            return self.of_die(media, die).store_some(media, die, moving, run);
        };
        let reads_before = media.flash.counts.reads;
        let written = self.of_die(media, debtor as u32).store_some(media, die, moving, run);
        self.debts[die as usize] += 1;
        self.uncopied += 1;
        if media.flash.counts.reads > reads_before {
            self.debts[debtor] -= std::mem::take(&mut self.uncopied);
        }
        written
    }

    /// A flush can leave a blank in every die. If those took a shared pool's units all at once, no copies would keep up.
    #[cold]
    fn pay_for_blanks(&mut self, media: &mut Media) {
        while let Some((die, stream)) = media.unpaid_blanks.pop() {
            let (pool, superblocks) = (media.pool_of(die), self.of_die(media, die));
            if stream != Stream::SLC {
                let stream = superblocks.stream_with_room(media, stream);
                media.pools[pool as usize].waste_unit(stream);
            } else if superblocks.make_slc_room(media, media.waits_for_slc(Cause::Host)) {
                media.pools[pool as usize].waste_unit(stream);
            }
        }
    }
}

impl Mapping for Dies {
    fn store(&mut self, media: &mut Media, mut run: Run<'_>) -> Ticket {
        if !media.unpaid_blanks.is_empty() {
            self.pay_for_blanks(media);
        }
        let mut written = Ticket::DONE;
        while let Some(&page) = run.pages.first() {
            let mut one = run.take(1);
            if let Some(moving) = media.begin_write(page, run.cause, Media::has_room) {
                let choice = media.choose_plane(moving, run.cause, false);
                let wanted = choice.plane % media.flash.geometry.dies;
                let die = if media.is_crowded(wanted) { media.divert(choice.turns) } else { wanted };
                written = self.store_on(media, die, moving, &mut one);
            }
        }
        written
    }

    fn place(&mut self, media: &mut Media, placement: Placement) -> Result<()> {
        self.pools[0].place(media, placement)
    }

    fn collect_early(&mut self, media: &mut Media, pool: u32, is_idle: bool) {
        self.pools[pool as usize].collect_early(media, pool, is_idle);
    }

    fn use_idle_time(&mut self, media: &mut Media, fold: Fold) {
        for die in 0..media.flash.geometry.dies {
            self.of_die(media, die).collect_when_idle(media, fold);
        }
    }
}
