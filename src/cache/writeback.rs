//! How pages get from the cache to flash: eviction, flush, FUA and the final drain.

use super::store::{Entry, Slot, State};
use super::{Cache, Service, Victim, context};
use crate::base::{Error, Event, Lpn, Result, Sectors};
use crate::flash::{Cause, Ticket};
use crate::ftl::{PageWrite, Placement};

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(super) enum Reason {
    Demand,
    Background,
    Drain,
}

impl Cache {
    #[cold]
    fn broken(&self, rule: String) -> Error {
        self.run.fail(&rule);
        Error::simulation(rule)
    }

    #[inline(never)]
    pub(super) fn evict_down_to<const PLAIN: bool>(
        &mut self,
        pages: usize,
        reason: Reason,
        service: &mut Service<'_, PLAIN>,
    ) -> Result<()> {
        while self.held() > pages {
            self.evict(reason, service)?;
        }
        Ok(())
    }

    /// Asks the policy for one batch and writes it out.
    #[inline(always)]
    pub(super) fn evict<const PLAIN: bool>(&mut self, reason: Reason, service: &mut Service<'_, PLAIN>) -> Result<()> {
        self.choose_victims(service);
        self.write_out_victims(reason, service)
    }

    /// The same at the policy's own wish, while the cache may have room.
    #[inline(never)]
    pub(super) fn evict_early<const PLAIN: bool>(&mut self, service: &mut Service<'_, PLAIN>) -> Result<()> {
        let before = self.held();
        self.evict(if self.watermarks.is_some() { Reason::Background } else { Reason::Demand }, service)?;
        self.has_had_headroom |= self.keeps_headroom && before < self.capacity;
        self.owed_to_region += if self.keeps_headroom { 0 } else { before - self.held() };
        Ok(())
    }

    #[inline(always)]
    pub(super) fn choose_victims<const PLAIN: bool>(&mut self, service: &mut Service<'_, PLAIN>) {
        service.ftl.media.flash.refresh_status();
        self.victims.others.clear();
        (self.victims.first, self.victims.placement) = (None, Placement::Striped);
        self.policy.evict(&mut self.victims, &context(&self.store, service));
    }

    #[inline(always)]
    pub(super) fn write_out_victims<const PLAIN: bool>(
        &mut self,
        reason: Reason,
        service: &mut Service<'_, PLAIN>,
    ) -> Result<()> {
        let (first, placement) = (self.victims.first, self.victims.placement);
        if placement != Placement::Striped {
            service.ftl.place(placement)?;
        }
        if let Some(slot) = first {
            self.release(slot, reason, service)?;
        }
        let mut evicted = u64::from(first.is_some());
        if !self.victims.others.is_empty() {
            evicted += self.write_out_others(reason, service)?;
        }
        if placement != Placement::Striped {
            service.ftl.place(Placement::Striped)?;
        }
        if evicted == 0 {
            return Err(self.broken(format!("the policy named no victim among {} pages", self.held())));
        }
        if reason != Reason::Drain {
            service.counts.evictions += evicted;
            service.counts.eviction_batches += 1;
        }
        if let Some(admission) = self.admission.as_mut().filter(|_| !PLAIN && reason == Reason::Demand) {
            admission.evicted(evicted);
        }
        Ok(())
    }

    /// Returns how many slots they were.
    #[inline(never)]
    fn write_out_others<const PLAIN: bool>(&mut self, reason: Reason, service: &mut Service<'_, PLAIN>) -> Result<u64> {
        let mut evicted = 0;
        for index in 0..self.victims.others.len() {
            match self.victims.others[index] {
                Victim::Slot(slot) => evicted += self.release(slot, reason, service).map(|()| 1)?,
                Victim::Padding(page) => self.pad(page, service),
            }
        }
        Ok(evicted)
    }

    #[inline(always)]
    fn release<const PLAIN: bool>(
        &mut self,
        slot: Slot,
        reason: Reason,
        service: &mut Service<'_, PLAIN>,
    ) -> Result<()> {
        let Some(&Entry { page, sectors, claim, filled, state, .. }) = self.store.held(slot) else {
            return Err(self.broken("the policy named a victim that it does not hold".into()));
        };
        if state == State::Dirty {
            let after = match reason {
                Reason::Demand => service.join(filled, service.gates.started),
                _ => filled,
            };
            self.write_back(slot, (page, sectors), after, claim, service);
        } else {
            // A page that was flushed keeps its buffer until that program ends.
            let flushing = service.ftl.media.last_program(page);
            self.free_slot(slot, flushing, service);
        }
        if reason == Reason::Background {
            self.store[slot].state = State::Retired;
            self.retired.push(slot);
        } else {
            self.vacate(slot, service);
        }
        Ok(())
    }

    /// Frees a slot that needs no program, once its data has arrived and been `written`.
    pub(super) fn free_slot<const PLAIN: bool>(&self, slot: Slot, written: Ticket, service: &mut Service<'_, PLAIN>) {
        let done = service.join(self.store[slot].filled, written);
        service.ftl.media.flash.orders.after(done, self.store[slot].claim);
    }

    /// When a page is in its slot, and `also` has come.
    pub(super) fn arrival<const PLAIN: bool>(
        &self,
        slot: Slot,
        also: Ticket,
        service: &mut Service<'_, PLAIN>,
    ) -> Ticket {
        let data = service.join(self.store[slot].filled, also);
        service.join(self.store[slot].claim, data)
    }

    /// The caller gives the slot its next state.
    #[inline(always)]
    fn write_back<const PLAIN: bool>(
        &mut self,
        slot: Slot,
        (page, sectors): (Lpn, Sectors),
        after: Ticket,
        claim: Ticket,
        service: &mut Service<'_, PLAIN>,
    ) -> Ticket {
        service.counts.written_back += 1;
        service.note(Event::StageSlot { slot: slot.0, sectors });
        service.announce(|origins| origins.of_slot(slot));
        let partial = sectors != service.all_sectors;
        let program = service.ftl.write(PageWrite { page, partial, cause: Cause::Host, after, claim });
        self.count_clean::<PLAIN>(slot);
        if !PLAIN && let Some(volatile) = &mut self.volatile {
            volatile.written_back = service.join(volatile.written_back, program);
        }
        program
    }

    pub(super) fn mark_clean(&mut self, slot: Slot) {
        if std::mem::replace(&mut self.store[slot].state, State::Clean) == State::Dirty {
            self.count_clean::<false>(slot);
        }
    }

    #[inline(always)]
    fn count_clean<const PLAIN: bool>(&mut self, slot: Slot) {
        self.dirty -= 1;
        if !PLAIN && let Some(volatile) = &mut self.volatile {
            volatile.dirty.remove(slot);
        }
    }

    /// Writes a page's flash copy again, taking from the cache what is clean there.
    fn pad<const PLAIN: bool>(&mut self, page: Lpn, service: &mut Service<'_, PLAIN>) {
        if service.ftl.media.locate(page).is_none() && !service.ftl.media.space.keeps_blocks {
            return;
        }
        let (mut sectors, mut after) = (0, Ticket::DONE);
        if let Some(slot) = self.store.find(page).filter(|&slot| self.store[slot].state != State::Dirty) {
            (sectors, after) = (self.store[slot].sectors, self.arrival(slot, Ticket::DONE, service));
            service.note(Event::StageSlot { slot: slot.0, sectors });
        }
        let partial = sectors != service.all_sectors;
        let program = service.ftl.write(PageWrite { page, partial, cause: Cause::Padding, after, claim: Ticket::DONE });
        // The request pays for the padding that it caused, which also keeps the backlog bounded.
        service.wait_for(program);
    }

    /// Writes back a dirty page that stays cached, not before `barrier`.
    fn clean<const PLAIN: bool>(&mut self, slot: Slot, barrier: Ticket, service: &mut Service<'_, PLAIN>) -> Ticket {
        let after = self.arrival(slot, barrier, service);
        let Entry { page, sectors, .. } = self.store[slot];
        let program = self.write_back(slot, (page, sectors), after, Ticket::DONE, service);
        self.store[slot].state = State::Clean;
        self.policy.cleaned(slot);
        program
    }

    /// Writes back what the policy wants clean ahead of need.
    pub(super) fn clean_early(&mut self, service: &mut Service<'_>) -> Result<()> {
        service.ftl.media.flash.refresh_status();
        self.policy.clean_early(&mut self.to_clean, &context(&self.store, service));
        while let Some(slot) = self.to_clean.pop() {
            if !self.store.is_held(slot) || self.store[slot].state != State::Dirty {
                return Err(self.broken("the policy asked to clean a slot that it does not hold dirty".into()));
            }
            service.counts.cleaned_early += 1;
            self.clean(slot, Ticket::DONE, service);
        }
        Ok(())
    }

    /// Sends a write to flash together with the other sectors that its page has cached, and drops the page.
    pub(super) fn write_around<const PLAIN: bool>(
        &mut self,
        slot: Slot,
        written: Sectors,
        service: &mut Service<'_, PLAIN>,
    ) {
        let Entry { page, sectors, .. } = self.store[slot];
        service.note(Event::StageSlot { slot: slot.0, sectors });
        service.note(Event::StageHost { page, sectors: written });
        let after = self.arrival(slot, service.barrier, service);
        let program = service.program_directly(page, sectors | written, after);
        self.drop_after(slot, program, service);
    }

    /// Makes the request wait until `page`, which it has just written, is on flash.
    pub(super) fn force<const PLAIN: bool>(&mut self, page: Lpn, service: &mut Service<'_, PLAIN>) {
        let program = match self.store.find(page).filter(|&slot| self.store[slot].state == State::Dirty) {
            Some(slot) => {
                service.counts.flushed += 1;
                self.clean(slot, service.barrier, service)
            }
            None => service.ftl.media.last_program(page),
        };
        service.wait_for(program);
    }

    /// Writes out every dirty page of a volatile cache, and returns the end of all write-backs.
    pub(super) fn flush(&mut self, service: &mut Service<'_>) -> Ticket {
        while let Some(slot) = self.volatile.as_ref().and_then(|volatile| volatile.dirty.iter().next()) {
            service.counts.flushed += 1;
            self.clean(slot, service.gates.started, service);
        }
        let Some(volatile) = &mut self.volatile else { return Ticket::DONE };
        let buffers = service.ftl.force_buffers();
        volatile.written_back = service.join(volatile.written_back, buffers);
        volatile.written_back
    }
}
