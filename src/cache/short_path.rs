//! Reads and writes of the papers' cache on a plain drive, without the tests for features that are off. The result
//! is exactly that of the general code, which the data check takes.

use super::store::{Slot, State};
use super::writeback::Reason;
use super::{Cache, Policy, Service, Verdict, Victim, context};
use crate::base::Result;
use crate::flash::{Cause, Ticket};
use crate::ftl::{PageWrite, Placement};

impl<P: Policy> Cache<P> {
    #[inline(never)]
    pub(super) fn read_short(&mut self, service: &mut Service<'_>) -> Result<()> {
        for (page, sectors) in service.command.parts() {
            match self.store.find(page) {
                Some(slot) => self.read_cached(slot, sectors, service)?,
                None => service.ftl.media.read_short(page),
            }
        }
        Ok(())
    }

    /// Every cached page is dirty here, unless the policy has cleaned it early.
    #[inline(never)]
    pub(super) fn write_short(&mut self, service: &mut Service<'_>) -> Result<()> {
        let (command, mut hits, mut inserts) = (service.command, 0, 0);
        for (page, sectors) in command.parts() {
            if let Some(slot) = self.store.find(page) {
                let entry = &mut self.store[slot];
                self.dirty += u64::from(entry.state != State::Dirty);
                (entry.sectors, entry.state) = (entry.sectors | sectors, State::Dirty);
                service.wait_for(entry.claim);
                self.policy.hit(slot, &context(&self.store, service));
                hits += 1;
                continue;
            }
            let freed = match self.policy.miss(page, &context(&self.store, service)) {
                Verdict::Insert if self.store.len() == self.capacity => self.evict_short(service)?,
                Verdict::EvictAndInsert if self.store.len() > 0 => self.evict_early(service).map(|()| None)?,
                Verdict::Bypass => {
                    service.bypass(page, sectors);
                    continue;
                }
                _ => None,
            };
            let claim = self.claim_slot(service);
            service.wait_for(claim);
            self.dirty += u64::from(freed.is_none());
            let slot = self.store.insert_dirty(freed, page, sectors, claim);
            self.policy.insert(slot, page, &context(&self.store, service));
            inserts += 1;
        }
        service.medium_pages += (hits + inserts) as u32;
        service.counts.write_hits += hits;
        service.counts.write_inserts += inserts;
        service.counts.write_request_hits += u64::from(hits == command.pages);
        Ok(())
    }

    /// A lone victim that is dirty and whole is written back and left in the store, for the new page to replace.
    #[inline(always)]
    fn evict_short(&mut self, service: &mut Service<'_>) -> Result<Option<Slot>> {
        self.choose_victims(service);
        if let ([Victim::Slot(slot)], Placement::Striped) = (&self.victims.pages[..], self.victims.placement)
            && let Some(entry) = self.store.get(*slot)
            && (entry.state, entry.sectors) == (State::Dirty, service.all_sectors)
        {
            let (page, claim) = (entry.page, entry.claim);
            service.ftl.write(PageWrite { page, partial: false, cause: Cause::Host, after: Ticket::DONE, claim });
            service.counts.written_back += 1;
            service.counts.evictions += 1;
            service.counts.eviction_batches += 1;
            return Ok(Some(*slot));
        }
        self.evict_batch(service).map(|()| None)
    }

    #[inline(never)]
    fn evict_batch(&mut self, service: &mut Service<'_>) -> Result<()> {
        self.write_out_victims(Reason::Demand, service)
    }
}
