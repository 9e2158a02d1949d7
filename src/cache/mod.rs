//! The cache inside the drive. This file has lookup, hits and misses, and `writeback` has the ways out.
//!
//! A [`Cache`] keeps its pages in a `Store` of numbered slots. Its [`Policy`] orders the slots and names victims, and an
//! [`Admission`] stage can send a write past it. A [`Scheme`] names those stages, and builds them from their specs.
//! A [`Prefetcher`] brings pages in before they are read. The drive gives the cache each request as a [`Service`],
//! through which the cache reaches the FTL.
//!
//! The cache never knows the time. A page that enters it *claims* a slot, and its request waits for the *grant*, which
//! the clock gives when a write-back has freed one. See [`crate::flash`].

mod admission;
mod counters;
mod dirty_limit;
mod interface;
mod measure;
mod origins;
mod parts;
mod policy;
mod prefetcher;
mod prefetching;
mod registry;
mod remap;
mod requests;
mod resize;
mod scheme;
mod service;
mod settings;
mod spec;
mod store;
mod view;
mod viewing;
mod writeback;

use std::any::Any;
use std::ops::Range;

pub use counters::{CacheCounts, Prefetch, Remapping};
pub use interface::admission::{Admission, Decision};
use interface::policy::Victim;
pub use interface::policy::{Context, Policy, Verdict, Victims};
pub use interface::prefetcher::Prefetcher;
pub use measure::{ListOccupancy, Measurements, RequestSize, Thrashing};
pub(crate) use origins::Origins;
pub use parts::queue::SlotQueue;
pub(crate) use scheme::Scheme;
pub(crate) use service::Service;
pub(crate) use settings::{CacheSettings, Reads, Watermarks, WriteBack};
pub use store::Slot;
pub use view::{DriveView, Viewer};

use crate::base::{Event, Lpn, Result, Sectors};
use crate::collections::PageHash;
pub(crate) use crate::config::Measures;
use crate::config::{FreesAhead, Handle};
pub use crate::config::{Setup, Shape};
use crate::flash::Ticket;
use store::{Entry, State, Store};
use writeback::Reason;

/// What only a cache that must be flushed keeps track of.
#[derive(Default)]
struct Volatile {
    /// Dirty slots, in the order in which they became so.
    dirty: SlotQueue,
    /// The end of all write-backs so far.
    written_back: Ticket,
}

/// A policy that can be asked whether it is the one that measures another.
trait AnyPolicy: Policy + Any {}

impl<P: Policy + Any> AnyPolicy for P {}

/// It is compiled once, and calls a built-in policy in the same way as any other.
pub(crate) struct Cache {
    store: Store,
    admission: Option<Box<dyn Admission>>,
    remapper: Option<Box<remap::Remapper>>,
    /// `flash` explains claims and grants.
    next_claim: Ticket,
    /// See [`Shape::resident`]. The first is less while the cache has shrunk.
    resident: usize,
    planned_resident: usize,
    /// Whether the policy evicts early to have slots free, and not because a region of it is full.
    keeps_headroom: bool,
    has_had_headroom: bool,
    /// Slots that a full region has given up and not yet claimed again.
    owed_to_region: usize,
    /// Whether anything but the policy must hear of single pages: another stage, a flush, the dirty limit, a part of
    /// the FTL or the data check. One test of this saves most runs a test for each.
    has_followers: bool,
    /// Whether any of them must also hear when a page becomes dirty or clean.
    has_dirt_followers: bool,
    /// Whether victims may go to the FTL in runs. A flush and the dirty limit must know when each program ends.
    takes_runs: bool,
    /// Whether a write of all of a page makes its flash copy invalid.
    supersedes_copies: bool,
    /// Whether the admission stage has asked to see the drive.
    admission_views: bool,
    allocates_reads: bool,
    prefetching: Option<Box<prefetching::Prefetching>>,
    /// For telling that the policy has broken a rule.
    run: Handle,
    /// Whether each has asked for timing.
    policy_sees_time: bool,
    admission_sees_time: bool,
    watermarks: Option<Watermarks>,
    retired: SlotQueue,
    volatile: Option<Volatile>,
    dirty_limit: Option<Box<dirty_limit::DirtyLimit>>,
    victims: Victims,
    /// The victims that are being written out, if they are several.
    batch: Vec<Victim>,
    to_clean: Vec<Slot>,
    policy: Box<dyn AnyPolicy>,
}

fn context<'a>(store: &'a Store, service: &'a Service<'_>) -> Context<'a> {
    Context { command: service.command, drive: service.view(store), store }
}

impl Cache {
    /// A protected write buffer with on-demand write-back, until it is configured.
    fn new(policy: Box<dyn AnyPolicy>, setup: &Setup<'_>) -> Self {
        let (shape, keeps_headroom) = (&setup.shape, setup.frees_ahead == Some(FreesAhead::Headroom));
        Self {
            store: Store::new(shape.slots),
            policy,
            admission: None,
            remapper: None,
            to_clean: Vec::new(),
            next_claim: Ticket::grant(0),
            resident: shape.resident,
            planned_resident: shape.resident,
            keeps_headroom,
            has_had_headroom: false,
            owed_to_region: 0,
            has_followers: false,
            has_dirt_followers: false,
            takes_runs: false,
            supersedes_copies: false,
            admission_views: false,
            allocates_reads: false,
            prefetching: None,
            run: setup.run.clone(),
            policy_sees_time: false,
            admission_sees_time: false,
            watermarks: None,
            retired: SlotQueue::default(),
            volatile: None,
            dirty_limit: None,
            victims: Victims::default(),
            batch: Vec::new(),
        }
    }

    /// Pages in the policy's hands.
    fn held(&self) -> usize {
        self.store.len() - self.retired.len()
    }

    #[inline(never)]
    fn read(&mut self, service: &mut Service<'_>) -> Result<()> {
        while let Some((pages, sectors)) = service.next_run() {
            // Pages that go past the cache are read as runs.
            let mut missed = pages.start;
            for page in pages.clone() {
                let slot = self.store.find(Lpn(page));
                if slot.is_none() && !self.allocates_reads {
                    continue;
                }
                if missed < page {
                    service.read_past_cache(missed..page, sectors);
                }
                missed = page + 1;
                match slot {
                    Some(slot) => self.read_cached(slot, sectors, service)?,
                    None => self.read_miss(Lpn(page), sectors, service)?,
                }
            }
            service.read_past_cache(missed..pages.end, sectors);
        }
        Ok(())
    }

    #[inline(never)]
    fn read_cached(&mut self, slot: Slot, wanted: Sectors, service: &mut Service<'_>) -> Result<()> {
        let Entry { page, sectors, claim, filled, .. } = self.store[slot];
        let hit = wanted & !sectors == 0;
        if wanted & sectors != 0 {
            service.use_slot(claim);
            service.wait_for(filled);
        }
        service.note(Event::StageSlot { slot: slot.0, sectors });
        if hit {
            service.counts.read_hits += 1;
            service.note(Event::Deliver { page, sectors: wanted });
            if self.store[slot].unread_prefetch.is_some() {
                return self.use_prefetched(slot, service);
            }
        } else if self.allocates_reads {
            self.fill(slot, wanted, service);
        } else {
            service.read_past_cache(page.0..page.0 + 1, wanted);
            return Ok(());
        }
        self.touch(slot, false, service)
    }

    #[inline(never)]
    fn read_miss(&mut self, page: Lpn, sectors: Sectors, service: &mut Service<'_>) -> Result<()> {
        let Some(claim) = self.admit(page, service)? else {
            service.read_past_cache(page.0..page.0 + 1, sectors);
            return Ok(());
        };
        let (slot, _) = self.store.insert(page, PageHash::of(page), claim, service.command.tenant);
        service.counts.read_inserts += 1;
        self.fill(slot, sectors, service);
        self.hand_to_policy(slot, page, service)
    }

    /// Reads a slot's missing sectors from flash, and answers the request for `wanted`.
    fn fill(&mut self, slot: Slot, wanted: Sectors, service: &mut Service<'_>) {
        self.load(slot, service);
        service.note(Event::Deliver { page: self.store[slot].page, sectors: wanted });
        service.wait_for(self.store[slot].filled);
    }

    fn load(&mut self, slot: Slot, service: &mut Service<'_>) {
        let started = service.gates().started;
        let room = self.arrival(slot, started, service);
        let entry = &mut self.store[slot];
        entry.filled = service.ftl().read(entry.page, room);
        service.note(Event::Fill { slot: slot.0, sectors: service.all_sectors & !entry.sectors });
        entry.sectors = service.all_sectors;
        service.mirror(entry.page, Some(entry.state == State::Dirty));
    }

    #[inline(never)]
    fn write(&mut self, service: &mut Service<'_>) -> Result<()> {
        let hits_before = service.counts.write_hits;
        let decision = self.ask_admission(service, |stage, context| stage.request(context)).unwrap_or(Decision::Admit);
        let writes_through = service.command.fua && self.volatile.is_some();
        if decision == Decision::Admit && !writes_through && !self.supersedes_copies {
            while let Some((pages, sectors)) = service.next_run() {
                for page in pages.map(Lpn) {
                    self.write_page(page, sectors, Decision::Admit, service)?;
                }
            }
        } else {
            self.write_warily(decision, writes_through, service)?;
        }
        service.counts.write_request_hits +=
            u64::from(service.counts.write_hits - hits_before == service.command.pages);
        Ok(())
    }

    /// For a write whose pages may be turned away, must reach flash before it completes, or supersede their flash copies.
    #[inline(never)]
    fn write_warily(&mut self, decision: Decision, writes_through: bool, service: &mut Service<'_>) -> Result<()> {
        while let Some((pages, sectors)) = service.next_run() {
            for page in pages.map(Lpn) {
                self.write_page(page, sectors, decision, service)?;
                if writes_through {
                    self.force(page, service);
                }
                if self.supersedes_copies && self.holds_new_version(page, service.all_sectors) {
                    service.ftl().supersede(page);
                }
            }
        }
        if writes_through {
            let buffers = service.ftl().force_buffers();
            service.wait_for(buffers);
        }
        Ok(())
    }

    #[inline(always)]
    fn write_page(&mut self, page: Lpn, sectors: Sectors, decision: Decision, service: &mut Service<'_>) -> Result<()> {
        let may_enter = decision == Decision::Admit || decision == Decision::ByPage && self.is_admitted(page, service);
        let hash = PageHash::of(page);
        if let Some(slot) = self.store.find_hashed(page, hash) {
            if decision != Decision::Reject {
                return self.write_hit(slot, sectors, service);
            }
            self.write_around(slot, sectors, service);
            return Ok(());
        }
        let Some(claim) = (if may_enter { self.admit(page, service)? } else { None }) else {
            service.write_past_cache(page, sectors);
            return Ok(());
        };
        service.counts.write_inserts += 1;
        let (slot, entry) = self.store.insert(page, hash, claim, service.command.tenant);
        service.use_slot(claim);
        entry.sectors = sectors;
        entry.state = State::Dirty;
        entry.filled = service.gates().arrived;
        self.store.dirty += 1;
        if self.has_followers {
            self.note_store(slot, sectors, false, service);
            if self.has_dirt_followers {
                self.note_dirty(slot, service);
            }
        }
        self.hand_to_policy(slot, page, service)
    }

    #[inline(never)]
    fn write_hit(&mut self, slot: Slot, sectors: Sectors, service: &mut Service<'_>) -> Result<()> {
        service.counts.write_hits += 1;
        if self.has_followers {
            self.note_store(slot, sectors, self.store[slot].state == State::Dirty, service);
        }
        let entry = &mut self.store[slot];
        service.use_slot(entry.claim);
        entry.sectors |= sectors;
        let arrived = service.gates().arrived;
        entry.filled = service.join(entry.filled, arrived);
        service.wait_for(entry.filled);
        self.touch(slot, true, service)
    }

    /// Tells the followers that the host writes to a slot.
    #[inline(never)]
    fn note_store(&mut self, slot: Slot, sectors: Sectors, was_dirty: bool, service: &mut Service<'_>) {
        self.waste_prefetched(slot);
        let page = self.store[slot].page;
        service.note(Event::Store { slot: slot.0, page, sectors });
        if let Some(origins) = &mut service.origins {
            origins.store(slot, page, was_dirty);
        }
        if was_dirty && let Some(limit) = &mut self.dirty_limit {
            limit.by_last_write.renew(slot);
        }
    }

    /// `None` without such a stage.
    #[inline(always)]
    fn ask_admission<T>(
        &mut self,
        service: &Service<'_>,
        ask: impl FnOnce(&mut dyn Admission, &Context<'_>) -> T,
    ) -> Option<T> {
        let (stage, context) = (self.admission.as_deref_mut()?, context(&self.store, service));
        Some(if self.admission_views { context.drive.show(|| ask(stage, &context)) } else { ask(stage, &context) })
    }

    fn is_admitted(&mut self, page: Lpn, service: &Service<'_>) -> bool {
        self.ask_admission(service, |stage, _| stage.page(page)).unwrap_or(true)
    }

    fn holds_new_version(&self, page: Lpn, all_sectors: Sectors) -> bool {
        let entry = self.store.find(page).map(|slot| &self.store[slot]);
        entry.is_some_and(|entry| entry.state == State::Dirty && entry.sectors == all_sectors)
    }

    #[inline(always)]
    fn mark_dirty(&mut self, slot: Slot, service: &mut Service<'_>) {
        if std::mem::replace(&mut self.store[slot].state, State::Dirty) != State::Dirty {
            self.store.dirty += 1;
            if self.has_dirt_followers {
                self.note_dirty(slot, service);
            }
        }
    }

    /// Tells the followers that a page has become dirty.
    #[inline(never)]
    fn note_dirty(&mut self, slot: Slot, service: &mut Service<'_>) {
        if let Some(volatile) = &mut self.volatile {
            volatile.dirty.push(slot);
        }
        service.mirror(self.store[slot].page, Some(true));
        if self.dirty_limit.is_some() {
            self.await_protection(slot, service);
        }
    }

    /// Tells the policy of a use of a cached page. A write buffer's policy gets a retired page back only when it is written.
    #[inline(always)]
    fn touch(&mut self, slot: Slot, written: bool, service: &mut Service<'_>) -> Result<()> {
        if self.store[slot].state == State::Retired {
            return if written || self.allocates_reads { self.revive(slot, written, service) } else { Ok(()) };
        }
        if written {
            self.mark_dirty(slot, service);
        }
        self.policy.hit(slot, &context(&self.store, service));
        Ok(())
    }

    /// Returns a retired page to the policy, as a new one. Its buffer was given up with its
    /// write-back, so it claims one again.
    #[inline(never)]
    fn revive(&mut self, slot: Slot, written: bool, service: &mut Service<'_>) -> Result<()> {
        let page = self.store[slot].page;
        let verdict = self.policy.miss(page, &context(&self.store, service));
        if verdict == Verdict::EvictAndInsert && self.held() > 0 {
            self.evict_early(service)?;
        }
        let claim = self.claim_slot();
        self.retired.remove(slot);
        self.store[slot].claim = claim;
        self.store[slot].state = State::Clean;
        if written {
            service.wait_for_slot(claim);
            self.mark_dirty(slot, service);
        }
        self.hand_to_policy(slot, page, service)
    }

    /// Makes room for a missed page and claims a slot for it, unless the policy turns the page away.
    #[inline(always)]
    fn admit(&mut self, page: Lpn, service: &mut Service<'_>) -> Result<Option<Ticket>> {
        match self.policy.miss(page, &context(&self.store, service)) {
            Verdict::Bypass => return Ok(None),
            Verdict::EvictAndInsert if self.held() > 0 => self.evict_early(service)?,
            _ => {}
        }
        if self.store.len() == self.store.capacity {
            self.make_room(service)?;
        }
        Ok(Some(self.claim_slot()))
    }

    /// Takes at least one page out of the cache.
    #[inline(always)]
    fn make_room(&mut self, service: &mut Service<'_>) -> Result<()> {
        let Some(oldest) = self.retired.pop() else { return self.evict(Reason::Demand, service) };
        if self.has_followers {
            self.note_vacating(oldest, service);
            self.admission.iter_mut().for_each(|admission| admission.evicted(1));
        }
        self.store.remove(oldest);
        Ok(())
    }

    /// A page that takes the place of one from a full region waits for that, and leaves the other free slots alone.
    #[inline(always)]
    fn claim_slot(&mut self) -> Ticket {
        let claim = self.next_claim;
        self.next_claim = claim.later_by(1);
        if self.owed_to_region == 0 {
            return claim;
        }
        let withheld = self.resident.saturating_sub(self.held() + self.owed_to_region);
        self.owed_to_region -= 1;
        claim.later_by(withheld as u64)
    }

    #[inline(always)]
    fn hand_to_policy(&mut self, slot: Slot, page: Lpn, service: &mut Service<'_>) -> Result<()> {
        self.policy.insert(slot, page, &context(&self.store, service));
        match self.watermarks {
            Some(Watermarks { low, high }) if self.held() > high => self.write_back_down_to(low, service),
            _ => Ok(()),
        }
    }

    #[inline(always)]
    fn vacate(&mut self, slot: Slot, service: &mut Service<'_>) {
        if self.has_followers {
            self.note_vacating(slot, service);
        }
        self.store.remove(slot);
    }

    #[inline(never)]
    fn note_vacating(&mut self, slot: Slot, service: &mut Service<'_>) {
        service.note(Event::Vacate { slot: slot.0 });
        self.waste_prefetched(slot);
        self.store.forget_renaming(slot);
        service.mirror(self.store[slot].page, None);
    }

    fn trim(&mut self, pages: Range<u64>, service: &mut Service<'_>) {
        for slot in self.store.slots_in(pages.clone()) {
            service.counts.trimmed += 1;
            self.discard(slot, service);
        }
        service.ftl().trim(pages);
    }

    /// Drops a page without writing it back.
    fn discard(&mut self, slot: Slot, service: &mut Service<'_>) {
        self.drop_after(slot, Ticket::DONE, service);
    }

    /// Drops a page whose buffer is in use until `written`.
    fn drop_after(&mut self, slot: Slot, written: Ticket, service: &mut Service<'_>) {
        if self.store[slot].state == State::Retired {
            self.retired.remove(slot);
        } else {
            self.mark_clean(slot, written, service);
            self.policy.remove(slot);
            self.free_slot(slot, written, service);
        }
        self.vacate(slot, service);
    }
}
