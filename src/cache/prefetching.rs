//! Fetches the pages that a prefetcher names, and follows what becomes of them.

use super::store::Phase;
use super::{Cache, Prefetcher, Service, Slot, context};
use crate::base::{Event, Lpn, Result};
use crate::collections::PageHash;
use crate::flash::Purpose;

pub(super) struct Prefetching {
    pub prefetcher: Box<dyn Prefetcher>,
    pub sees_time: bool,
    /// The run's. Only pages that are fetched and used in the same one are counted.
    pub phase: Phase,
    wanted: Vec<Lpn>,
}

impl Prefetching {
    pub fn new(prefetcher: Box<dyn Prefetcher>) -> Box<Self> {
        Box::new(Self { sees_time: prefetcher.needs().timing, prefetcher, phase: Phase::WarmUp, wanted: Vec::new() })
    }
}

impl Cache {
    /// Call after a read that had so many `hits`.
    pub(super) fn prefetch(&mut self, hits: u64, service: &mut Service<'_>) -> Result<()> {
        let Some(prefetching) = &mut self.prefetching else { return Ok(()) };
        let (mut wanted, phase) = (std::mem::take(&mut prefetching.wanted), prefetching.phase);
        let context = context(&self.store, service);
        context.drive.show(|| prefetching.prefetcher.read(&context, hits, &mut wanted));
        // A trace that goes past the drive's end has addresses of its own there.
        let drive_pages = service.ftl().space().logical_pages;
        let end = if service.command.first_page.0 < drive_pages { drive_pages } else { 1 << 63 };
        for page in wanted.drain(..).take(self.store.capacity).filter(|page| page.0 < end) {
            self.store.prefetch_at_hand = Some(page).filter(|&page| self.store.find(page).is_none());
            if self.store.prefetch_at_hand.is_some()
                && let Some(claim) = self.admit(page, service)?
            {
                let (slot, entry) = self.store.insert(page, PageHash::of(page), claim, service.command.tenant);
                entry.unread_prefetch = Some(phase);
                service.counts.read_ahead += 1;
                service.ftl().set_purpose(Purpose::ReadAhead);
                self.load(slot, service);
                service.ftl().set_purpose(Purpose::Host);
                service.note(Event::Clear);
                self.hand_to_policy(slot, page, service)?;
            }
        }
        self.store.prefetch_at_hand = None;
        if let Some(prefetching) = &mut self.prefetching {
            prefetching.wanted = wanted;
        }
        Ok(())
    }

    /// The first read of a prefetched page has hit.
    pub(super) fn use_prefetched(&mut self, slot: Slot, service: &mut Service<'_>) -> Result<()> {
        let (entry, Some(prefetching)) = (&mut self.store[slot], &mut self.prefetching) else { return Ok(()) };
        prefetching.prefetcher.used(entry.page);
        if entry.unread_prefetch.take() == Some(prefetching.phase) {
            service.counts.prefetched_and_used += 1;
            service.orders().count_if_late(entry.filled);
        }
        self.store.prefetch_at_hand = Some(entry.page);
        let touched = self.touch(slot, false, service);
        self.store.prefetch_at_hand = None;
        touched
    }

    /// Call when a page leaves or is overwritten.
    pub(super) fn waste_prefetched(&mut self, slot: Slot) {
        if let Some(prefetching) = &mut self.prefetching
            && self.store[slot].unread_prefetch.take().is_some()
        {
            prefetching.prefetcher.wasted(self.store[slot].page);
        }
    }
}
