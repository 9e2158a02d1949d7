//! A page map over superblocks, each of which has one block of every plane, as in shipping drives.
//!
//! They are all in one pool. Consecutive units of a superblock fill a *die page*, which is what one
//! die programs at once, and then go on to the next die. So writes and copies use all dies, without looking at them.

mod pacing;

use super::{Mapping, Placement};
use crate::base::{Lpn, Result};
use crate::flash::{Address, Cause, Ticket};
use crate::ftl::evacuate::{Evacuee, Valid};
use crate::ftl::media::Media;
use crate::ftl::pool::Pool;
use crate::ftl::settings::Fold;
use crate::ftl::stream::Stream;
use crate::ftl::write::Run;
use pacing::{Evacuation, Lead};

/// The drive's only pool.
const POOL: u32 = 0;

pub(in crate::ftl) struct Superblocks {
    /// The superblock that garbage collection or wear levelling is emptying, and the one of the SLC region.
    collecting: Option<Evacuation>,
    folding: Option<Evacuation>,
    /// The reads of each so far, for which its erase waits.
    collection_reads: Vec<Ticket>,
    fold_reads: Vec<Ticket>,
    /// The one that the collector wants emptied next, and whether it has asked for the present one.
    requested: Option<Evacuee>,
    is_requested: bool,
    lead: Lead,
    /// Lists of valid units that are kept for their memory.
    spare_lists: Vec<Vec<Valid>>,
}

impl Superblocks {
    pub fn new() -> Self {
        Self {
            collecting: None,
            folding: None,
            collection_reads: Vec::new(),
            fold_reads: Vec::new(),
            requested: None,
            is_requested: false,
            lead: Lead::NONE,
            spare_lists: Vec::new(),
        }
    }
}

impl Media {
    fn superblocks(&self) -> &Pool {
        &self.pools[POOL as usize]
    }
}

impl Mapping for Superblocks {
    /// A run is cut where a die page ends, and where copies may be due.
    #[inline(always)]
    fn store(&mut self, media: &mut Media, mut run: Run<'_>) -> Ticket {
        let mut written = Ticket::DONE;
        while let Some(&page) = run.pages.first() {
            let Some(moving) = media.begin_write(page, run.cause, Media::has_room) else {
                run.take(1);
                continue;
            };
            let placed = moving.stream.unwrap_or(media.host_stream);
            if media.space.slc_growth > 0 && placed != Stream::SLC {
                self.shrink_slc(media);
            }
            let wanted = if run.cause == Cause::Map { Stream::MAP } else { placed };
            let stream = self.stream_with_room(media, wanted);
            let most = self.units_ahead(media, wanted).max(1);
            written = media.buffer_writes(POOL, stream, moving, &mut run, most);
        }
        written
    }

    fn trimmed(&mut self, _: &mut Media) {
        self.forget_lead();
    }

    fn plane_for(&self, media: &Media, _: Lpn) -> u32 {
        let next = media.superblocks().frontiers[media.host_stream.index()];
        next.map_or(media.striping.order[0], |next| {
            media.target(Address { pool: POOL, block: next.block, unit: next.next_unit }).plane
        })
    }

    fn place(&mut self, media: &mut Media, _: Placement) -> Result<()> {
        media.has_ignored_placement = true;
        Ok(())
    }

    /// No writes may come to pace it, so each call moves one die page.
    fn collect_early(&mut self, media: &mut Media, _: u32, is_idle: bool) {
        if self.requested.is_none() && !self.is_requested {
            self.requested = media.take_early_victim(POOL, is_idle);
        }
        if self.requested.is_some() || self.is_requested {
            self.begin_collecting(media);
            self.collect_some(media);
        }
    }

    fn use_idle_time(&mut self, media: &mut Media, fold: Fold) {
        self.collect_when_idle(media, fold);
    }
}
