//! A page map over superblocks, each of which has one block of every plane, as in shipping drives.
//!
//! They are all in one pool. Consecutive pages of a superblock fill a *die page*, which is what one
//! die programs at once, and then go on to the next die. So writes and copies use all dies, without looking at them.

mod pacing;

use super::{Mapping, Placement};
use crate::base::{Lpn, Result};
use crate::flash::{Address, Cause, Ticket};
use crate::ftl::evacuate::Evacuee;
use crate::ftl::media::Media;
use crate::ftl::pool::Pool;
use crate::ftl::settings::{Fold, FtlSettings};
use crate::ftl::stream::Stream;
use crate::ftl::table::EntryId;
use crate::ftl::write::PageWrite;
use pacing::Evacuation;

/// The drive's only pool.
const POOL: u32 = 0;

pub(super) struct Superblocks {
    slc_fold: Fold,
    /// The superblock that garbage collection or wear levelling is emptying, and the one of the SLC region.
    collecting: Option<Evacuation>,
    folding: Option<Evacuation>,
    /// The one that the collector wants emptied next, and whether it has asked for the present one.
    requested: Option<Evacuee>,
    is_requested: bool,
    /// Lists of valid pages that are kept for their memory.
    spare_lists: Vec<Vec<(u32, EntryId)>>,
}

impl Superblocks {
    pub fn new(settings: &FtlSettings) -> Self {
        Self {
            slc_fold: settings.slc_fold,
            collecting: None,
            folding: None,
            requested: None,
            is_requested: false,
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
    fn store(&mut self, media: &mut Media, write: PageWrite) -> Ticket {
        let Some(moving) = media.begin_write::<false>(&write, |media| media.has_room(write.cause)) else {
            return Ticket::DONE;
        };
        let placed = moving.stream.unwrap_or(media.host_stream);
        if media.space.slc_growth > 0 && placed != Stream::SLC {
            self.shrink_slc(media);
        }
        let stream = self.make_room(media, if write.cause == Cause::Map { Stream::MAP } else { placed });
        let (at, written) = media.buffer_write(POOL, stream, moving.id, &write);
        media.finish_write::<false>(&write, moving, at, written);
        written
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
