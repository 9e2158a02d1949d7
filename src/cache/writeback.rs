//! How pages get from the cache to flash: eviction, flush, FUA, idle time and the final drain.

use super::store::{Entry, Slot, State};
use super::{Cache, Service, Victim, context};
use crate::base::{Error, Event, Lpn, Result, Sectors};
use crate::flash::{Cause, Claims, Ticket};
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
    pub(super) fn write_back_down_to(&mut self, pages: usize, service: &mut Service<'_>) -> Result<()> {
        let (before, mut batches) = (self.held(), 0);
        while self.held() > pages {
            self.evict_uncounted(Reason::Background, service)?;
            batches += 1;
        }
        service.counts.evictions += (before - self.held()) as u64;
        service.counts.eviction_batches += batches;
        Ok(())
    }

    pub(super) fn evict_all(&mut self, service: &mut Service<'_>) -> Result<()> {
        while self.held() > 0 {
            self.evict_for(Reason::Drain, service)?;
        }
        Ok(())
    }

    /// Gives up pages in the policy's order until so many `dirty_pages` are written back, or none is left. It then has
    /// the dies program what their write buffers hold.
    pub fn write_out_when_idle(&mut self, dirty_pages: u64, service: &mut Service<'_>) -> Result<()> {
        if self.store.len() == 0 {
            return Ok(());
        }
        while let Some(slot) = self.retired.pop() {
            self.vacate(slot, service);
        }
        let before = service.counts.written_back;
        while self.held() > 0 && service.counts.written_back - before < dirty_pages {
            self.evict_for(Reason::Drain, service)?;
        }
        service.counts.written_back_when_idle += service.counts.written_back - before;
        if self.held() == 0 {
            self.owed_to_region = 0;
            service.ftl().force_buffers();
        }
        Ok(())
    }

    /// [`Self::evict`], compiled once for the callers that are seldom at work.
    #[inline(never)]
    fn evict_for(&mut self, reason: Reason, service: &mut Service<'_>) -> Result<()> {
        self.evict(reason, service)
    }

    /// Asks the policy for one batch and writes it out.
    #[inline(always)]
    pub(super) fn evict(&mut self, reason: Reason, service: &mut Service<'_>) -> Result<()> {
        let evicted = self.evict_uncounted(reason, service)?;
        if reason != Reason::Drain {
            service.counts.evictions += evicted;
            service.counts.eviction_batches += 1;
        }
        if reason == Reason::Demand
            && let Some(admission) = &mut self.admission
        {
            admission.evicted(evicted);
        }
        Ok(())
    }

    /// Returns how many slots the batch had.
    #[inline(always)]
    fn evict_uncounted(&mut self, reason: Reason, service: &mut Service<'_>) -> Result<u64> {
        service.ftl().refresh_status();
        self.policy.evict(&mut self.victims, &context(&self.store, service));
        match self.victims.take_single() {
            Some(slot) => self.release(slot, reason, service).map(|()| 1),
            None => self.write_out_batch(reason, service),
        }
    }

    /// Evicts at the policy's own wish, while the cache may have room.
    #[inline(never)]
    pub(super) fn evict_early(&mut self, service: &mut Service<'_>) -> Result<()> {
        let before = self.held();
        self.evict_for(if self.watermarks.is_some() { Reason::Background } else { Reason::Demand }, service)?;
        self.has_had_headroom |= self.keeps_headroom && before < self.store.capacity;
        self.owed_to_region += if self.keeps_headroom { 0 } else { before - self.held() };
        Ok(())
    }

    /// Returns how many slots it had.
    #[inline(never)]
    fn write_out_batch(&mut self, reason: Reason, service: &mut Service<'_>) -> Result<u64> {
        let placement = self.victims.take_listed(&mut self.batch);
        if placement != Placement::Striped {
            service.ftl().place(placement)?;
        }
        let mut evicted = 0;
        for place in 0..self.batch.len() {
            match self.batch[place] {
                Victim::Slot(slot) => evicted += self.release(slot, reason, service).map(|()| 1)?,
                Victim::Padding(page) => self.pad(page, service),
            }
        }
        self.batch.clear();
        if placement != Placement::Striped {
            service.ftl().place(Placement::Striped)?;
        }
        if evicted == 0 {
            return Err(self.broken(format!("the policy named no victim among {} pages", self.held())));
        }
        Ok(evicted)
    }

    #[inline(always)]
    fn release(&mut self, slot: Slot, reason: Reason, service: &mut Service<'_>) -> Result<()> {
        let Some(entry) = self.store.held_mut(slot) else {
            return Err(self.broken("the policy named a victim that it does not hold".into()));
        };
        let Entry { page, sectors, claim, filled, state, .. } = *entry;
        if reason == Reason::Background {
            entry.state = State::Retired;
        }
        if state == State::Dirty {
            let started = if reason == Reason::Demand { service.gates().started } else { Ticket::DONE };
            let after = if started == Ticket::DONE { filled } else { service.join(filled, started) };
            if sectors == service.all_sectors && self.takes_runs {
                service.counts.written_back += 1;
                self.store.dirty -= 1;
                service.ftl().write_victim(page, after, claim);
            } else {
                self.write_back(slot, after, claim, service);
            }
        } else {
            self.release_clean(slot, service);
        }
        if reason == Reason::Background {
            self.retired.push(slot);
        } else {
            self.vacate(slot, service);
        }
        Ok(())
    }

    /// A page that was flushed keeps its buffer until that program ends.
    #[inline(never)]
    fn release_clean(&self, slot: Slot, service: &mut Service<'_>) {
        let flushing = service.ftl().last_program(self.store[slot].page);
        self.free_slot(slot, flushing, service);
    }

    /// Frees a slot that needs no program, once its data has arrived and been `written`.
    pub(super) fn free_slot(&self, slot: Slot, written: Ticket, service: &mut Service<'_>) {
        let Entry { filled, claim, .. } = self.store[slot];
        service.orders().join_freeing([filled, written], Claims::one(claim));
    }

    /// When a page is in its slot, and `also` has come.
    pub(super) fn arrival(&self, slot: Slot, also: Ticket, service: &mut Service<'_>) -> Ticket {
        let data = service.join(self.store[slot].filled, also);
        service.join(self.store[slot].claim, data)
    }

    /// Writes a dirty page at once, and returns the end of its program. The caller gives the slot its next state.
    #[inline(never)]
    fn write_back(&mut self, slot: Slot, after: Ticket, claim: Ticket, service: &mut Service<'_>) -> Ticket {
        let Entry { page, sectors, .. } = self.store[slot];
        service.counts.written_back += 1;
        service.note(Event::StageSlot { slot: slot.0, sectors });
        service.announce(|origins| origins.of_slot(slot));
        self.count_clean(slot, service);
        let partial = sectors != service.all_sectors;
        let program = service.ftl().write(PageWrite { page, partial, cause: Cause::Host, after, claim });
        if self.has_dirt_followers {
            if let Some(volatile) = &mut self.volatile {
                volatile.written_back = service.join(volatile.written_back, program);
            }
            self.dirty_limit.iter_mut().for_each(|limit| limit.release(slot, program, service));
        }
        program
    }

    /// For a page that needs no write-back of its own. Its data is safe when it has been `written` in another way.
    pub(super) fn mark_clean(&mut self, slot: Slot, written: Ticket, service: &mut Service<'_>) {
        if std::mem::replace(&mut self.store[slot].state, State::Clean) == State::Dirty {
            self.count_clean(slot, service);
            self.dirty_limit.iter_mut().for_each(|limit| limit.release(slot, written, service));
        }
    }

    #[inline(always)]
    fn count_clean(&mut self, slot: Slot, service: &mut Service<'_>) {
        self.store.dirty -= 1;
        if self.has_dirt_followers {
            self.volatile.iter_mut().for_each(|volatile| volatile.dirty.remove(slot));
            service.mirror(self.store[slot].page, Some(false));
        }
    }

    /// Writes a page's flash copy again, taking from the cache what is clean there.
    fn pad(&mut self, page: Lpn, service: &mut Service<'_>) {
        if !service.ftl().can_pad_with(page) {
            return;
        }
        let (mut sectors, mut after) = (0, Ticket::DONE);
        if let Some(slot) = self.store.find(page).filter(|&slot| self.store[slot].state != State::Dirty) {
            sectors = self.store[slot].sectors;
            after = self.arrival(slot, Ticket::DONE, service);
            service.note(Event::StageSlot { slot: slot.0, sectors });
        }
        let partial = sectors != service.all_sectors;
        let program =
            service.ftl().write(PageWrite { page, partial, cause: Cause::Padding, after, claim: Ticket::DONE });
        // The request pays for the padding that it caused, which also keeps the backlog bounded.
        service.wait_for(program);
    }

    /// Writes back a dirty page that stays cached, not before `barrier`.
    pub(super) fn clean(&mut self, slot: Slot, barrier: Ticket, service: &mut Service<'_>) -> Ticket {
        let after = self.arrival(slot, barrier, service);
        let program = self.write_back(slot, after, Ticket::DONE, service);
        self.store[slot].state = State::Clean;
        self.policy.cleaned(slot);
        program
    }

    /// Writes back what the policy wants clean ahead of need.
    #[inline(always)]
    pub(super) fn clean_early(&mut self, service: &mut Service<'_>) -> Result<()> {
        service.ftl().refresh_status();
        self.policy.clean_early(&mut self.to_clean, &context(&self.store, service));
        if self.to_clean.is_empty() { Ok(()) } else { self.clean_named(service) }
    }

    #[inline(never)]
    fn clean_named(&mut self, service: &mut Service<'_>) -> Result<()> {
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
    pub(super) fn write_around(&mut self, slot: Slot, written: Sectors, service: &mut Service<'_>) {
        let Entry { page, sectors, .. } = self.store[slot];
        service.note(Event::StageSlot { slot: slot.0, sectors });
        service.note(Event::StageHost { page, sectors: written });
        let after = self.arrival(slot, service.barrier, service);
        let program = service.program_directly(page, sectors | written, after);
        self.drop_after(slot, program, service);
    }

    /// Makes the request wait until `page`, which it has just written, is on flash.
    pub(super) fn force(&mut self, page: Lpn, service: &mut Service<'_>) {
        let program = match self.store.find(page).filter(|&slot| self.store[slot].state == State::Dirty) {
            Some(slot) => {
                service.counts.flushed += 1;
                self.clean(slot, service.barrier, service)
            }
            None => service.ftl().last_program(page),
        };
        service.wait_for(program);
    }

    /// Writes out every dirty page of a volatile cache, and returns the end of all write-backs.
    pub(super) fn flush(&mut self, service: &mut Service<'_>) -> Ticket {
        while let Some(slot) = self.volatile.as_ref().and_then(|volatile| volatile.dirty.iter().next()) {
            service.counts.flushed += 1;
            self.clean(slot, service.gates().started, service);
        }
        let Some(volatile) = &mut self.volatile else { return Ticket::DONE };
        let buffers = service.ftl().force_buffers();
        volatile.written_back = service.join(volatile.written_back, buffers);
        volatile.written_back
    }
}
