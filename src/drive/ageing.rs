//! What a controller does while its workload ages it. There is no clock then.

use super::Controller;
use crate::base::{Nanos, Result};
use crate::flash::FlashCounts;
use crate::frontend::{Command, Pipeline};

/// How far a drive has been used since its counts were reset, in pages.
#[derive(Debug, Clone, Copy, Default)]
pub(crate) struct Usage {
    /// By the host's requests. One that touches none counts as one.
    pub touched: u64,
    /// The host's pages that have gone to the flash, and all that it has programmed.
    pub written: u64,
    pub programmed: u64,
    /// Those that wait in the cache.
    pub dirty: u64,
    /// About how many different ones the workload has on the flash.
    pub data: u64,
    /// What can be written before collection must begin.
    pub free: u64,
    pub has_collected: bool,
    /// The programs outside any SLC region, until collection begins there too.
    pub uncollected_programs: Option<u64>,
}

/// Where the parts' time and count of requests stood when the ageing ended. The host's begin again from zero.
#[derive(Clone, Copy, Default)]
pub(crate) struct Epoch {
    pub time: Nanos,
    pub sequence: u64,
}

/// What a controller puts aside while it ages.
pub(crate) struct Paused {
    pipeline: Option<Pipeline>,
    is_timed: bool,
}

impl Controller {
    pub fn begin_ageing(&mut self) -> Paused {
        Paused { pipeline: self.pipeline.take(), is_timed: self.ftl.get_mut().orders().set_timed(false) }
    }

    /// All work so far has ended.
    pub fn end_ageing(&mut self, paused: Paused, epoch: Epoch) {
        self.pipeline = paused.pipeline;
        self.ftl.get_mut().orders().set_timed(paused.is_timed);
        self.aged_until = Some(epoch);
        // No core was there to take what the parts have charged.
        self.run.take_unpaid();
    }

    pub fn is_aged(&self) -> bool {
        self.aged_until.is_some()
    }

    #[inline(always)]
    pub fn epoch(&self) -> Epoch {
        self.aged_until.unwrap_or_default()
    }

    pub fn serve_past_cache(&mut self, write: &Command) -> Result<()> {
        self.job(write, true, |_, service| {
            service.serve_without_cache();
            Ok(())
        })?;
        self.check(write)
    }

    /// Gives it one turn of idle time, and says whether it had any work.
    pub fn rest(&mut self, nothing: &Command, empties_cache: bool) -> Result<bool> {
        let work = |of: &Self| of.ftl.borrow().flash_counts().work();
        let before = work(self);
        self.idle(nothing, empties_cache)?;
        Ok(work(self) > before)
    }

    pub fn flash_counts(&self) -> FlashCounts {
        self.ftl.borrow().flash_counts().clone()
    }

    pub fn usage(&self) -> Usage {
        let ftl = self.ftl.borrow();
        let flash = ftl.flash_counts();
        Usage {
            touched: self.pages.read + self.pages.written + self.requests.trims + self.requests.flushes,
            written: flash.units_by_cause.host,
            programmed: flash.units_programmed(),
            dirty: self.dirty_pages(),
            data: ftl.media.workload_pages(),
            free: ftl.media.pages_until_collection(),
            has_collected: flash.has_collected(),
            uncollected_programs: (!flash.has_collected_dense()).then_some(flash.dense_programs()),
        }
    }
}
