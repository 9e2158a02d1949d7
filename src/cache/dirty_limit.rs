//! `cache.dirty_limit`: the capacitors can save only so many pages.
//!
//! A page needs a *share* of them from the moment that it is written until its write-back has ended. This keeps the dirty
//! pages within the limit, and the timeline makes each wait for its share.

use super::{Cache, Service, Slot, SlotQueue, Watermarks};
use crate::flash::Ticket;

pub(super) struct DirtyLimit {
    pages: usize,
    /// The dirty pages above which some are cleaned, and down to which.
    watermarks: Watermarks,
    pub by_last_write: SlotQueue,
}

impl DirtyLimit {
    /// Without `watermarks`, a page is cleaned only when its share is needed.
    pub fn new(pages: usize, watermarks: Option<Watermarks>) -> Box<Self> {
        let watermarks = watermarks.unwrap_or(Watermarks { low: pages, high: pages });
        Box::new(Self { pages, watermarks, by_last_write: SlotQueue::default() })
    }

    /// A page is no longer dirty, and its share is free when it has been `written`.
    pub fn release(&mut self, slot: Slot, written: Ticket, service: &mut Service<'_>) {
        self.by_last_write.remove(slot);
        service.orders().return_share(written);
    }
}

impl Cache {
    /// Those that are free once all work so far has ended.
    pub fn free_shares(&self) -> u64 {
        self.dirty_limit.as_ref().map_or(0, |limit| (limit.pages - limit.by_last_write.len()) as u64)
    }

    /// Makes the write that has just made a page dirty wait for a share, and cleans other pages to free one.
    pub(super) fn await_protection(&mut self, slot: Slot, service: &mut Service<'_>) {
        let Some(Watermarks { low, high }) = self.dirty_limit.as_ref().map(|limit| limit.watermarks) else { return };
        let is_over = self.store.dirty > high as u64;
        while is_over
            && self.store.dirty > low as u64
            && let Some(oldest) = self.dirty_limit.as_ref().and_then(|limit| limit.by_last_write.iter().next())
        {
            service.counts.cleaned_for_limit += 1;
            self.clean(oldest, service.gates().started, service);
        }
        self.dirty_limit.iter_mut().for_each(|limit| limit.by_last_write.push(slot));
        let share = service.orders().take_share();
        service.wait_for(share);
        self.store[slot].filled = service.join(self.store[slot].filled, share);
    }
}
