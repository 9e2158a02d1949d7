//! A page map over superblocks, each of which has one block of every plane, as in shipping drives.
//!
//! They are all in one pool. Consecutive units of a superblock fill a *die page*, which is what one
//! die programs at once, and then go on to the next die. So writes and copies use all dies, without looking at them.
//! `dies` gives each die a pool of narrower superblocks instead.

mod dies;
mod folding;
mod pacing;

pub(super) use dies::Dies;

use std::collections::VecDeque;

use super::{Mapping, Placement};
use crate::base::Result;
use crate::flash::{Cause, Ticket};
use crate::ftl::evacuate::{Evacuee, Valid};
use crate::ftl::media::Media;
use crate::ftl::pool::Pool;
use crate::ftl::settings::Fold;
use crate::ftl::stream::Stream;
use crate::ftl::write::{InTransit, Run};
use pacing::{Evacuation, Lead};

/// Those of one pool.
pub(in crate::ftl) struct Superblocks {
    pool: u32,
    /// The real pool whose dies make the next copies. It is the same unless dies share a pool.
    copier: u32,
    /// The superblock that garbage collection or wear levelling is emptying, and the one of the SLC region.
    collecting: Option<Evacuation>,
    folding: Option<Evacuation>,
    /// The reads of each so far, for which its erase waits.
    collection_reads: Vec<Ticket>,
    fold_reads: Vec<Ticket>,
    /// The writes that have gone past the SLC region since it last folded for them.
    writes_past_slc: u64,
    /// The one that the collector wants emptied next, and whether it has asked for the present one.
    requested: Option<Evacuee>,
    is_requested: bool,
    /// If the collector has ordered the present one's copies, the units that are still to come.
    copy_order: VecDeque<u32>,
    lead: Lead,
    /// Lists of valid units that are kept for their memory.
    spare_lists: Vec<Vec<Valid>>,
}

impl Superblocks {
    pub fn new(pool: u32) -> Self {
        Self {
            pool,
            copier: pool,
            collecting: None,
            folding: None,
            collection_reads: Vec::new(),
            fold_reads: Vec::new(),
            writes_past_slc: 0,
            requested: None,
            is_requested: false,
            copy_order: VecDeque::new(),
            lead: Lead::NONE,
            spare_lists: Vec::new(),
        }
    }

    fn blocks<'a>(&self, media: &'a Media) -> &'a Pool {
        &media.pools[self.pool as usize]
    }

    /// Stores in a real pool, `plane`, the first pages of `run`, of which the first is `moving` already. It stops
    /// where a die page ends, and where copies may be due.
    #[inline(always)]
    fn store_some(&mut self, media: &mut Media, plane: u32, moving: InTransit, run: &mut Run<'_>) -> Ticket {
        let (stream, most) = if media.host_stream == Stream::SLC && run.cause != Cause::Map {
            (self.stream_with_region(media, moving.route, run.cause), 1)
        } else {
            let wanted = if run.cause == Cause::Map { Stream::MAP } else { moving.route.stream };
            (self.stream_with_room(media, wanted), self.units_ahead(media, wanted).max(1))
        };
        media.buffer_writes(plane, stream, moving, run, most)
    }
}

impl Mapping for Superblocks {
    #[inline(always)]
    fn store(&mut self, media: &mut Media, mut run: Run<'_>) -> Ticket {
        let mut written = Ticket::DONE;
        while let Some(&page) = run.pages.first() {
            match media.begin_write(page, run.cause, Media::has_room) {
                Some(moving) => written = self.store_some(media, 0, moving, &mut run),
                None => _ = run.take(1),
            }
        }
        written
    }

    fn trimmed(&mut self, _: &mut Media) {
        self.forget_lead();
    }

    fn place(&mut self, media: &mut Media, _: Placement) -> Result<()> {
        media.has_ignored_placement = true;
        Ok(())
    }

    /// No writes may come to pace it, so each call moves one die page.
    fn collect_early(&mut self, media: &mut Media, _: u32, is_idle: bool) {
        if self.requested.is_none() && !self.is_requested {
            self.requested = media.take_early_victim(self.pool, is_idle);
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
