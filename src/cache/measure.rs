//! What the papers measure beyond hits, gathered by a wrapper around any policy.

use std::collections::BTreeMap;
use std::time::{Duration, Instant};

use foldhash::HashMap;
use serde::{Deserialize, Serialize};

use super::{Context, Policy, Slot, Verdict, Victim, Victims};
use crate::base::{Lpn, Op, ratio};
use crate::collections::grown;
use crate::config::{Completed, Measures, Needs};
use crate::frontend::Command;

/// The most samples of the lists that are kept.
const SAMPLE_LIMIT: usize = 512;
/// How far from a page its thrashing partner may be, as in VS-Batch.
const NEARBY_PAGES: u64 = 64;

/// The measurements that were asked for; the others are `None`.
#[derive(Debug, Clone, Default, PartialEq, Serialize, Deserialize)]
#[serde(default)]
#[non_exhaustive]
pub struct Measurements {
    /// Cached pages by the size of the request that brought them in, smallest first.
    pub by_request_size: Option<Vec<RequestSize>>,
    /// Of the pages that requests larger than the mean read or write brought in, the share ever hit.
    pub large_pages_hit_share: Option<f64>,
    /// The pages in each of the policy's lists, over time.
    pub lists: Option<ListOccupancy>,
    /// Pages evicted and brought in again while a page close to them stayed.
    pub thrashing: Option<Thrashing>,
}

/// The pages that requests of one size brought into the cache.
#[derive(Debug, Clone, Default, PartialEq, Serialize, Deserialize)]
#[serde(default)]
#[non_exhaustive]
pub struct RequestSize {
    /// The size, in pages.
    pub pages: u64,
    /// Pages brought in.
    pub inserts: u64,
    /// Hits on them, by requests of any size.
    pub hits: u64,
    /// How many of them were ever hit.
    pub pages_hit: u64,
}

/// Evenly spaced samples of a policy's lists.
#[derive(Debug, Clone, Default, PartialEq, Serialize, Deserialize)]
#[serde(default)]
#[non_exhaustive]
pub struct ListOccupancy {
    /// How many measured requests came before each sample.
    pub requests: Vec<u64>,
    /// By list, its pages in each sample.
    pub pages: BTreeMap<String, Vec<u64>>,
}

/// Returns of evicted pages, by what stayed in the cache all the while.
#[derive(Debug, Clone, Default, PartialEq, Serialize, Deserialize)]
#[serde(default)]
#[non_exhaustive]
pub struct Thrashing {
    /// The page just before or after it stayed.
    pub neighbouring: u64,
    /// Otherwise, it had been hit, and a page within 64 of it stayed.
    pub frequent: u64,
}

#[derive(Clone, Copy, Default)]
struct Stay {
    since: u64,
    /// The size of the request that began it; 0 if that was in a warm-up.
    request_pages: u64,
    was_hit: bool,
}

pub(super) struct Measured {
    policy: Box<dyn Policy>,
    measures: Measures,
    stays: Vec<Stay>,
    inserts: u64,
    /// Each evicted page: when it left, and whether it had been hit.
    left: HashMap<Lpn, (u64, bool)>,
    gathered: Gathered,
}

#[derive(Default)]
pub(super) struct Gathered {
    requests: u64,
    transfers: u64,
    transferred_pages: u64,
    by_size: BTreeMap<u64, RequestSize>,
    lists: ListOccupancy,
    sample_spacing_log: u32,
    thrashing: Thrashing,
    /// Around the policy's calls, and around nothing just as often.
    busy: Duration,
    overhead: Duration,
}

impl Measured {
    pub fn new(policy: Box<dyn Policy>, measures: Measures) -> Self {
        Self {
            policy,
            measures,
            stays: Vec::new(),
            inserts: 0,
            left: HashMap::default(),
            gathered: Gathered::default(),
        }
    }

    fn call<T>(&mut self, call: impl FnOnce(&mut dyn Policy) -> T) -> T {
        if !self.measures.cpu {
            return call(self.policy.as_mut());
        }
        let (before, start) = (Instant::now(), Instant::now());
        let outcome = call(self.policy.as_mut());
        self.gathered.busy += start.elapsed();
        self.gathered.overhead += start - before;
        outcome
    }

    fn sample_lists(&mut self) {
        let Gathered { lists, requests, sample_spacing_log, .. } = &mut self.gathered;
        if requests.trailing_zeros() < *sample_spacing_log {
            return;
        }
        lists.requests.push(*requests);
        self.policy
            .lists()
            .into_iter()
            .for_each(|(name, pages)| lists.pages.entry(name.into()).or_default().push(pages as u64));
        if lists.requests.len() > SAMPLE_LIMIT {
            *sample_spacing_log += 1;
            lists
                .pages
                .values_mut()
                .chain([&mut lists.requests])
                .for_each(|series| *series = series.iter().copied().step_by(2).collect());
        }
    }

    fn count_thrashing(&mut self, page: Lpn, context: &Context<'_>) {
        let Some((left_at, was_hit)) = self.left.remove(&page) else { return };
        let stayed = |other: u64| {
            other != page.0 && context.slot_of(Lpn(other)).is_some_and(|slot| self.stays[slot.index()].since <= left_at)
        };
        let any_stayed = |reach: u64| (page.0.saturating_sub(reach)..=page.0 + reach).any(stayed);
        let (is_neighbouring, thrashing) = (any_stayed(1), &mut self.gathered.thrashing);
        thrashing.neighbouring += u64::from(is_neighbouring);
        thrashing.frequent += u64::from(!is_neighbouring && was_hit && any_stayed(NEARBY_PAGES));
    }

    pub fn reset(&mut self) {
        self.gathered = Gathered::default();
        self.stays.iter_mut().for_each(|stay| stay.request_pages = 0);
    }

    /// The measurements, and the policy's CPU time for each request in nanoseconds.
    pub fn report(&self) -> (Measurements, Option<f64>) {
        let (gathered, measures) = (&self.gathered, self.measures);
        let large =
            || gathered.by_size.values().filter(|size| size.pages * gathered.transfers > gathered.transferred_pages);
        let measurements = Measurements {
            by_request_size: measures.sizes.then(|| gathered.by_size.values().cloned().collect()),
            large_pages_hit_share: ratio(
                large().map(|size| size.pages_hit).sum(),
                large().map(|size| size.inserts).sum(),
            ),
            lists: (!gathered.lists.pages.is_empty()).then(|| gathered.lists.clone()),
            thrashing: measures.thrashing.then(|| gathered.thrashing.clone()),
        };
        let nanos = gathered.busy.saturating_sub(gathered.overhead).as_nanos() as u64;
        (measurements, ratio(nanos, gathered.requests).filter(|_| measures.cpu))
    }
}

impl Policy for Measured {
    fn begin(&mut self, context: &Context<'_>) {
        if self.measures.lists {
            self.sample_lists();
        }
        self.gathered.requests += 1;
        if matches!(context.command.op, Op::Read | Op::Write) {
            self.gathered.transfers += 1;
            self.gathered.transferred_pages += context.command.pages;
        }
        self.call(|policy| policy.begin(context));
    }

    fn insert(&mut self, slot: Slot, page: Lpn, context: &Context<'_>) {
        let pages = context.command.pages;
        self.inserts += 1;
        *grown(&mut self.stays, slot.0, Stay::default()) =
            Stay { since: self.inserts, request_pages: pages, was_hit: false };
        if self.measures.sizes {
            self.gathered.by_size.entry(pages).or_insert(RequestSize { pages, ..RequestSize::default() }).inserts += 1;
        }
        self.count_thrashing(page, context);
        self.call(|policy| policy.insert(slot, page, context));
    }

    fn hit(&mut self, slot: Slot, context: &Context<'_>) {
        let stay = &mut self.stays[slot.index()];
        if let Some(size) = self.gathered.by_size.get_mut(&stay.request_pages) {
            size.hits += 1;
            size.pages_hit += u64::from(!stay.was_hit);
        }
        stay.was_hit = true;
        self.call(|policy| policy.hit(slot, context));
    }

    fn evict(&mut self, victims: &mut Victims, context: &Context<'_>) {
        self.call(|policy| policy.evict(victims, context));
        for victim in victims.iter().filter(|_| self.measures.thrashing) {
            if let Victim::Slot(slot) = victim {
                self.left.insert(context.page_of(slot), (self.inserts, self.stays[slot.index()].was_hit));
            }
        }
    }

    fn remove(&mut self, slot: Slot) {
        self.call(|policy| policy.remove(slot));
    }

    fn miss(&mut self, page: Lpn, context: &Context<'_>) -> Verdict {
        self.call(|policy| policy.miss(page, context))
    }

    fn cleaned(&mut self, slot: Slot) {
        self.call(|policy| policy.cleaned(slot));
    }

    fn clean_early(&mut self, slots: &mut Vec<Slot>, context: &Context<'_>) {
        self.call(|policy| policy.clean_early(slots, context));
    }

    fn rename(&mut self, old: Lpn, new: Lpn, slot: Option<Slot>, context: &Context<'_>) {
        self.call(|policy| policy.rename(old, new, slot, context));
    }

    fn foresee(&mut self, command: &Command, renamed: &[(Lpn, Lpn)]) {
        self.policy.foresee(command, renamed);
    }

    fn completed(&mut self, request: &Completed) {
        self.call(|policy| policy.completed(request));
    }

    fn lists(&self) -> Vec<(&'static str, usize)> {
        self.policy.lists()
    }

    fn needs(&self) -> Needs {
        self.policy.needs()
    }

    fn metadata_bytes(&self) -> Option<u64> {
        self.policy.metadata_bytes()
    }

    fn figures(&self) -> Vec<(&'static str, f64)> {
        self.policy.figures()
    }

    fn reset_figures(&mut self) {
        self.policy.reset_figures();
    }
}
