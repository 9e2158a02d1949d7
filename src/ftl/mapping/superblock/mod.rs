//! A page map over superblocks, each of which has one block of every plane, as in shipping drives.
//!
//! They are all in one pool. Consecutive pages of a superblock fill a *die page*, which is what one
//! die programs at once, and then go on to the next die. So writes and copies use all dies, without looking at them.

mod pacing;

use super::{Mapping, Placement};
use crate::base::{Lpn, Result};
use crate::flash::{Address, Cause, Ticket};
use crate::ftl::evacuate::{Evacuee, Valid};
use crate::ftl::media::Media;
use crate::ftl::pool::Pool;
use crate::ftl::settings::{Fold, FtlSettings};
use crate::ftl::stream::Stream;
use crate::ftl::write::{InTransit, PageWrite};
use pacing::Evacuation;

/// The drive's only pool.
const POOL: u32 = 0;

pub(in crate::ftl) struct Superblocks {
    slc_fold: Fold,
    /// The superblock that garbage collection or wear levelling is emptying, and the one of the SLC region.
    collecting: Option<Evacuation>,
    folding: Option<Evacuation>,
    /// The reads of those two so far, for which their erases wait.
    reads: [Vec<Ticket>; 2],
    /// The one that the collector wants emptied next, and whether it has asked for the present one.
    requested: Option<Evacuee>,
    is_requested: bool,
    /// The stream of the last write, and the page of its block from which copies may be due.
    ahead: (Stream, u32),
    /// Lists of valid pages that are kept for their memory.
    spare_lists: Vec<Vec<Valid>>,
}

impl Superblocks {
    pub fn new(settings: &FtlSettings) -> Self {
        Self {
            slc_fold: settings.slc_fold,
            collecting: None,
            folding: None,
            reads: Default::default(),
            requested: None,
            is_requested: false,
            ahead: (Stream::MAIN, 0),
            spare_lists: Vec::new(),
        }
    }

    /// Stores a whole page of the host's on a drive that has no SLC region, and that nothing watches.
    #[inline(never)]
    pub fn store_plainly(&mut self, media: &mut Media, page: Lpn, after: Ticket, claim: Ticket) -> Ticket {
        self.store_as::<true>(media, &PageWrite { page, partial: false, cause: Cause::Host, after, claim })
    }

    #[inline(always)]
    fn store_as<const PLAIN: bool>(&mut self, media: &mut Media, write: &PageWrite) -> Ticket {
        let Some(moving) = media.begin_write::<PLAIN>(write, |media| media.has_room(write.cause)) else {
            return Ticket::DONE;
        };
        let placed = moving.stream.unwrap_or(if PLAIN { Stream::MAIN } else { media.host_stream });
        if !PLAIN && media.space.slc_growth > 0 && placed != Stream::SLC {
            self.shrink_slc(media);
        }
        let wanted = if write.cause == Cause::Map { Stream::MAP } else { placed };
        match if self.is_ahead(media, wanted) { wanted } else { self.make_room(media, wanted) } {
            Stream::MAIN if PLAIN => enter::<true>(media, Stream::MAIN, write, moving),
            stream => enter_any(media, stream, *write, moving),
        }
    }
}

#[inline(always)]
fn enter<const PLAIN: bool>(media: &mut Media, stream: Stream, write: &PageWrite, moving: InTransit) -> Ticket {
    let (at, written) = media.buffer_write(POOL, stream, moving.id, write);
    media.finish_write::<PLAIN>(write, moving, at, written);
    written
}

fn enter_any(media: &mut Media, stream: Stream, write: PageWrite, moving: InTransit) -> Ticket {
    enter::<false>(media, stream, &write, moving)
}

impl Media {
    fn superblocks(&self) -> &Pool {
        &self.pools[POOL as usize]
    }
}

impl Mapping for Superblocks {
    fn store(&mut self, media: &mut Media, write: PageWrite) -> Ticket {
        self.store_as::<false>(media, &write)
    }

    fn trimmed(&mut self, _: &mut Media) {
        self.forget_lead();
    }

    fn plane_for(&self, media: &Media, _: Lpn) -> u32 {
        let next = media.superblocks().frontiers[media.host_stream.index()];
        next.map_or(media.striping.order[0], |next| {
            media.target(Address { pool: POOL, block: next.block, page: next.next_page }).plane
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

    fn use_idle_time(&mut self, media: &mut Media) {
        self.collect_when_idle(media);
    }
}
