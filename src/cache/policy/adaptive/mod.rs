//! Our own policy. `docs/adaptive.md` has its results.
//!
//! Time is counted in pages written. A *fill* is as many as the cache holds.
//!
//! 1. **Classes.** Each write puts its page in one of 62 classes. A new page's class is its request's size, whether
//!    that continues an earlier one, and how often pages in its region of 1,024 are rewritten. A page seen before is
//!    classed by how often it came back, how long that took, and the kind of request. A last page that a write leaves
//!    unfinished has classes of its own. Two more are for pages that reads allocate; reading a written page changes
//!    nothing.
//! 2. **History.** Evicted pages are remembered as extents of sixteen, with a 16-bit tag, their class and their age.
//! 3. **Learning.** For each class and each of ten bands of age, from an eighth of a fill to 64 fills, it counts the
//!    hits on cached and remembered pages, and samples the time that pages spend there. Where evidence is thin, the
//!    class's mean stands in, and past eight fills at least a small hope of a long loop. A page's *worth* is the best
//!    ratio of hits to time over all ages to which it could be kept, with a bonus for age, since a page that goes early
//!    never shows what it would have brought.
//! 4. **Eviction.** Each class is a queue, and the end of a queue whose page is worth least gives up to 17 victims. In
//!    a loop that is a new end. A page that LRU would hold counts for more.
//! 5. **The stake.** It follows what LRU would hold, and gives such a page up only while the loss that this could bring
//!    stays within `risk`. Otherwise it takes a page that LRU has evicted. The *guard* does the same while the policy is
//!    behind LRU by over a quarter of the slots plus 0.4% of the misses.
//! 6. **Headroom.** It evicts ahead of need, so that a burst finds free slots and the programs run side by side. It
//!    keeps as many free as cost about one program in a thousand, and at most a sixteenth of the cache and a quarter of
//!    the stake.
//!
//! | metadata | size |
//! | --- | --- |
//! | a cached page: address, two links in its class and two in LRU's order, class and stamp | 12 to 17 bytes |
//! | regions | 2 bytes a slot, up to 128 KiB |
//! | classes | 4 to 6 KiB |
//! | a staked page: address and two links | 7 to 9 bytes, for as many as the cache holds or half of what is left |
//! | history | what is left of the 1%, up to 24 bytes a slot |

mod age;
mod class;
mod history;
mod queues;
mod stake;
mod worth;

use super::prelude::*;
use crate::cache::Shape;
use crate::base::Bytes;
use age::{Band, Clock, TICKS_PER_FILL};
use class::{CLASSES, Class, Classifier, Past};
use history::History;
use queues::{Queues, Use};
use stake::Stake;
use worth::{HIT_PER_FILL, Record};

pub(super) fn spec() -> Spec {
    Spec::policy("adaptive", Adaptive::new)
        .summary("Learns how soon each class of write is rewritten, and evicts the page that is worth least.")
        .source("nandlab")
        .frees_ahead(FreesAhead::Headroom)
        .parameter(Parameter::number("metadata", 0.01, 0.0..=100.0, "The most metadata, as a share of the cache."))
        .parameter(Parameter::number("risk", 0.02, 0.0..=1.0, "The most misses over LRU's, as a share of those."))
        .parameter(Parameter::switch("size", true, "Tell writes apart by their request's size."))
        .parameter(Parameter::switch("stream", true, "Tell writes apart by whether they continue another."))
        .parameter(Parameter::switch("region", true, "Tell new pages apart by how often their neighbours are rewritten."))
        .parameter(Parameter::switch("history", true, "Remember evicted extents."))
        .parameter(Parameter::switch("guard", true, "Follow LRU while that would have done better."))
        .parameter(Parameter::switch("headroom", true, "Keep slots free for bursts while that costs almost no hits."))
        .reading("See [its design and results](adaptive.md). The switches are for the ablation there.")
        .lru_when(|setup| {
            let needed = Adaptive::without_history(setup).bytes_with(setup.shape.slots);
            (needed > budget(setup)).then(|| {
                let [needed, allowed] = [needed, budget(setup)].map(|bytes| Bytes(bytes).rounded());
                format!("adaptive ran as lru, since its metadata needs {needed} and this cache allows {allowed}; use a larger cache, or raise adaptive:metadata")
            })
        })
}

fn budget(setup: &Setup<'_>) -> u64 {
    (setup.shape.slots as f64 * setup.shape.page_bytes as f64 * setup.number("metadata")) as u64
}

/// More history than this for each slot brought nothing.
const HISTORY_BYTES: u64 = 24;
/// Every so many ticks a quarter of what has been learnt is forgotten.
const FADE_TICKS: u64 = 64 * TICKS_PER_FILL;
/// A tick looks at so many slots and extents, and appraises so many classes; fewer in a small cache.
const MOST_SAMPLES: u64 = 32;
const MOST_APPRAISALS: u64 = 8;
/// A page that LRU would hold counts for so many per cent of its worth, so that doubt goes its way, and the newest of
/// a class that was not chosen for more still.
const DEFERENCE: u64 = 160;
const DEFERENCE_TO_NEWEST: u64 = 200;
/// The same for a page that has long outlived LRU, against one that just has. Dropping it would waste its stake.
const TENURE: u64 = 166;
/// Victims that follow one choice of class.
const LONGEST_RUN: u64 = 16;
/// Headroom takes at most one in so many of the slots and of the stake, and may cost one program in so many.
const SLOTS_PER_HEADROOM: usize = 16;
const STAKE_PER_HEADROOM: usize = 4;
const PROGRAMS_PER_SACRIFICE: u64 = 1000;

/// Spreads keys evenly below `count`, and neighbours far apart.
fn scatter(key: u64, count: usize) -> usize {
    ((u128::from(key.wrapping_mul(0x9e37_79b9_7f4a_7c15)) * count as u128) >> 64) as usize
}

/// The class that gave the last victim, the band of its oldest page, and how many more may go unquestioned.
#[derive(Default)]
struct VictimRun {
    class: Class,
    band: Band,
    takes_newest: bool,
    /// The class that gives victims in its place when no more may be staked, once that has been asked.
    safe_class: Option<Class>,
    left: u64,
}

struct Adaptive {
    slots: usize,
    clock: Clock,
    classifier: Classifier,
    queues: Queues,
    history: History,
    records: [Record; CLASSES],
    stake: Stake,
    run: VictimRun,
    /// Slots that are kept free.
    headroom: usize,
    most_headroom: usize,
    /// A moving count over about one fill.
    misses: u64,
}

impl Adaptive {
    fn new(setup: &Setup<'_>) -> Self {
        let mut policy = Self::without_history(setup);
        let spare = |policy: &Self| budget(setup).saturating_sub(policy.bytes_with(policy.slots));
        policy.stake.make_room(spare(&policy) / 2);
        if setup.switch("history") {
            policy.history = History::within(spare(&policy).min(policy.slots as u64 * HISTORY_BYTES));
        }
        policy
    }

    fn without_history(setup: &Setup<'_>) -> Self {
        let Shape { slots, resident, .. } = setup.shape;
        Self {
            slots,
            clock: Clock::new(resident),
            classifier: Classifier::new(setup),
            queues: Queues::default(),
            history: History::within(0),
            records: [Record::new(resident); CLASSES],
            stake: Stake::new(resident, setup.number("risk"), setup.switch("guard")),
            run: VictimRun::default(),
            headroom: 0,
            most_headroom: if setup.switch("headroom") { slots / SLOTS_PER_HEADROOM } else { 0 },
            misses: 0,
        }
    }

    fn bytes_with(&self, pages: usize) -> u64 {
        const SCALAR_BITS: u64 = 24 * WORD_BITS;
        let tables = CLASSES as u64 * self.records[0].bits() + self.classifier.bits();
        (Queues::bits(pages, self.slots) + self.stake.bits(pages) + tables + SCALAR_BITS).div_ceil(8) + self.history.bytes()
    }

    /// Books a use of a page, unless it is not the kind of use that its class is kept for.
    #[inline(always)]
    fn learn(&mut self, Use { class, stamp }: Use) -> Option<Past> {
        self.classifier.is_use_of(class).then(|| {
            let band = self.clock.band(stamp);
            self.records[usize::from(class)].add_hit(band);
            Past { class, band }
        })
    }

    #[inline(always)]
    fn file(&mut self, slot: Slot, page: Lpn, past: Option<Past>) {
        self.queues.push(slot, Use { class: self.classifier.classify(page, past), stamp: self.clock.now() });
        if self.clock.count_page() {
            self.tick();
        }
    }

    #[inline(never)]
    fn tick(&mut self) {
        let Clock { ticks, pages_per_tick, .. } = self.clock;
        let samples = pages_per_tick.min(MOST_SAMPLES);
        (ticks * samples..(ticks + 1) * samples).for_each(|sample| self.sample_stays(sample, samples));
        let appraisals = (pages_per_tick / 4).next_power_of_two().min(MOST_APPRAISALS);
        (ticks * appraisals..(ticks + 1) * appraisals).for_each(|turn| self.records[turn as usize % CLASSES].appraise());
        if ticks.is_multiple_of(FADE_TICKS) {
            self.records.iter_mut().for_each(Record::fade);
        }
        self.misses -= self.misses / TICKS_PER_FILL;
    }

    /// Looks at one slot and one extent, each of which stands for its share of all for this tick.
    #[inline(always)]
    fn sample_stays(&mut self, sample: u64, samples: u64) {
        let dither = scatter(!sample << 7, 1 << 20) as u64;
        for (last_use, pages) in [self.queues.sample(sample), self.history.sample(sample)].into_iter().flatten() {
            self.clock.cap(&mut last_use.stamp);
            self.records[usize::from(last_use.class)].add_stay(self.clock.band(last_use.stamp), pages, samples, dither);
        }
    }

    fn worth(&self, Use { class, stamp }: Use) -> u64 {
        self.records[usize::from(class)].worth[self.clock.band(stamp)].into()
    }

    /// Begins a run at the end of a class whose page is worth least. Of equals, the oldest goes.
    #[inline(never)]
    fn begin_run(&mut self) -> Option<()> {
        let standing = |(slot, last_use)| self.worth(last_use) * if self.stake.lru_holds(slot) { DEFERENCE } else { 100 } / 100;
        let oldest = self.queues.oldest_of_each().map(|(slot, oldest)| (standing((slot, oldest)), !self.clock.age(oldest.stamp), oldest.class));
        let (mut worth, _, mut class) = oldest.min()?;
        // In a loop the page that has waited longest is the next to be hit, and the newest the last.
        let own = self.queues.newest(class)?;
        let mut takes_newest = self.worth(own.1) <= worth;
        let others = self.queues.oldest_of_each().filter_map(|(_, oldest)| self.queues.newest(oldest.class));
        let least = others.map(|(_, other)| (self.worth(other) * DEFERENCE_TO_NEWEST / 100, other.class)).min()?;
        if least.0 < if takes_newest { worth.min(standing(own)) } else { worth } {
            ((worth, class), takes_newest) = (least, true);
        }
        let (band, left) = (self.clock.band(self.queues.oldest(class)?.1.stamp), self.clock.pages_per_tick.min(LONGEST_RUN));
        self.run = VictimRun { class, band, takes_newest, safe_class: None, left };
        // A free slot forgoes the hits of the least page.
        let affordable = self.misses * HIT_PER_FILL / PROGRAMS_PER_SACRIFICE / worth.max(1);
        self.headroom = self.most_headroom.min(affordable as usize).min(self.stake.limit() / STAKE_PER_HEADROOM);
        Some(())
    }

    fn next_victim(&mut self) -> Option<Slot> {
        match self.queues.oldest(self.run.class) {
            Some((_, oldest)) if self.run.left > 0 && self.clock.band(oldest.stamp) == self.run.band => self.run.left -= 1,
            _ => self.begin_run()?,
        }
        let VictimRun { class, takes_newest, .. } = self.run;
        let (slot, _) = if takes_newest { self.queues.newest(class) } else { self.queues.oldest(class) }?;
        let is_allowed = !self.stake.lru_holds(slot) || self.stake.allowance() > 0;
        Some(if is_allowed { slot } else { self.safe_victim().unwrap_or(slot) })
    }

    /// A page that puts nothing at stake: the least of those that have long outlived LRU, or the one that just has.
    fn safe_victim(&mut self) -> Option<Slot> {
        let [first, last] = self.stake.outlived_ends()?;
        let has_outlived = |&(slot, _): &(Slot, Use)| !self.stake.lru_holds(slot);
        if self.run.safe_class.is_none() {
            let least = self.queues.oldest_of_each().filter(has_outlived).min_by_key(|&(_, oldest)| self.worth(oldest));
            self.run.safe_class = Some(least.map_or(self.run.class, |(_, oldest)| oldest.class));
        }
        let old = self.queues.oldest(self.run.safe_class?).filter(has_outlived).map_or(first, |(slot, _)| slot);
        let worth = |slot| self.worth(self.queues.last_use(slot));
        Some(if worth(last) * 100 < worth(old) * TENURE { last } else { old })
    }
}

impl Policy for Adaptive {
    fn begin(&mut self, context: &Context<'_>) {
        self.classifier.begin(context.command);
        self.stake.begin(context.command);
    }

    fn miss(&mut self, page: Lpn, _: &Context<'_>) -> Verdict {
        self.misses += 1;
        self.stake.miss(page);
        let lacks_headroom = self.queues.len() + self.headroom >= self.slots;
        if lacks_headroom && self.stake.can_spare(1) { Verdict::EvictAndInsert } else { Verdict::Insert }
    }

    fn insert(&mut self, slot: Slot, page: Lpn, _: &Context<'_>) {
        let past = self.history.take(page).and_then(|last_use| self.learn(last_use));
        self.file(slot, page, past);
        self.stake.insert(slot);
    }

    fn hit(&mut self, slot: Slot, context: &Context<'_>) {
        let past = self.learn(self.queues.last_use(slot));
        let is_use = past.is_some() || context.command.op == Op::Write;
        self.stake.hit(slot, is_use);
        if is_use {
            self.queues.remove(slot);
            self.file(slot, context.page_of(slot), past);
        }
    }

    /// A second victim widens the headroom.
    #[inline(always)]
    fn evict(&mut self, victims: &mut Victims, context: &Context<'_>) {
        for _ in 0..if self.queues.len() + self.headroom > self.slots && self.stake.can_spare(2) { 2 } else { 1 } {
            let Some(slot) = self.next_victim() else { return };
            self.history.add(context.page_of(slot), self.queues.remove(slot), &self.clock);
            self.stake.evict(slot, context.page_of(slot));
            victims.push(slot);
        }
    }

    fn remove(&mut self, slot: Slot) {
        self.stake.remove(slot);
        self.queues.remove(slot);
    }

    fn rename(&mut self, old: Lpn, new: Lpn, slot: Option<Slot>, _: &Context<'_>) {
        self.stake.rename(old, new);
        self.history.take(new);
        if slot.is_none()
            && let Some(last_use) = self.history.take(old)
        {
            self.history.add(new, last_use, &self.clock);
        }
    }

    fn lists(&self) -> Vec<(&'static str, usize)> {
        class::KINDS.into_iter().map(|(name, classes)| (name, classes.map(|class| self.queues.len_of(class)).sum())).collect()
    }

    fn metadata_bytes(&self) -> Option<u64> {
        Some(self.bytes_with(self.queues.len()))
    }

    fn figures(&self) -> Vec<(&'static str, f64)> {
        vec![("headroom_pages", self.headroom as f64)]
    }
}
