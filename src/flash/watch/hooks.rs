//! The calls by which the timeline tells its watcher what happens. Without a watcher each costs one test.

use super::activity::{Action, Activity, Occupation, Period, Track};
use super::waits::{Chains, Woken};
use super::{Component, Watcher};
use crate::base::{Nanos, Op};
use crate::flash::Timeline;
use crate::flash::die::{Die, Queued};
use crate::flash::operation::Purpose;
use crate::flash::station::Station;
use crate::flash::waiting::{Ready, Trail};

/// Keeps the watcher's work out of the timeline's own code.
#[cold]
#[inline(never)]
fn aside<T>(work: impl FnOnce() -> T) -> T {
    work()
}

impl Timeline {
    /// Shows the watcher, if there is one, a die and the time.
    #[inline(always)]
    fn with_watcher(&mut self, index: u32, tell: impl FnOnce(&mut Watcher, &Die, Nanos)) {
        if self.watcher.is_some() {
            aside(move || self.watcher.as_mut().map(|watcher| tell(watcher, &self.dies[index as usize], self.now)));
        }
    }

    /// Shows the chains, if they are kept, the waiters that are ready beyond the first few, and the time.
    #[inline(always)]
    fn with_chains<T: Default>(
        &mut self,
        already_ready: usize,
        tell: impl FnOnce(&mut Chains, &mut dyn Iterator<Item = Woken>, Nanos) -> T,
    ) -> T {
        if self.watcher.is_none() {
            return T::default();
        }
        aside(move || {
            let waiters = &self.waiting.waiters;
            let woken = |ready: &Ready| Woken { trail: waiters.get(ready.waiter).trail, by_grant: ready.by_grant };
            let chains = self.watcher.as_mut().and_then(|watcher| watcher.chains.as_mut());
            let mut woken = waiters.ready[already_ready..].iter().map(woken);
            chains.map(|chains| tell(chains, &mut woken, self.now)).unwrap_or_default()
        })
    }

    #[inline(always)]
    pub(in crate::flash) fn watch_request(&mut self, op: Op) -> Trail {
        self.with_chains(0, move |chains, _, now| chains.issue(op, now))
    }

    /// For an operation, a join or a burst of the latest request.
    #[inline(always)]
    pub(in crate::flash) fn begin_trail(&mut self) -> Trail {
        self.with_chains(0, |chains, _, now| chains.begin_trail(now))
    }

    /// Those that are ready have stopped waiting for a slot that they will not get.
    pub(in crate::flash) fn watch_withdrawal(&mut self) {
        self.with_chains(0, |chains, woken, now| chains.wake_without_slot(woken, now));
    }

    #[inline(always)]
    pub(in crate::flash) fn watch_operation_end(&mut self, ended: &Queued) {
        let (trail, die, purpose) = (ended.trail, ended.operation.site.die, ended.operation.purpose);
        self.with_chains(0, move |chains, woken, now| chains.end_operation(trail, die, purpose, woken, now));
    }

    #[inline(always)]
    pub(in crate::flash) fn watch_join_end(&mut self, trail: Trail, purpose: Purpose, already_ready: usize) {
        self.with_chains(already_ready, move |chains, woken, now| chains.end_join(trail, purpose, woken, now));
    }

    #[inline(always)]
    pub(in crate::flash) fn watch_step_end(&mut self, trail: Trail, station: Station) {
        self.with_chains(0, move |chains, woken, now| {
            let part = match station {
                Station::Core | Station::Delay => Component::Controller,
                Station::Receive | Station::Send => Component::Link,
                Station::Cache | Station::CacheDelay => Component::Cache,
            };
            chains.end_step(trail, part, woken, now);
        });
    }

    /// A burst's end takes no time, like a join.
    #[inline(always)]
    pub(in crate::flash) fn watch_burst_end(&mut self, trail: Trail, already_ready: usize) {
        self.watch_join_end(trail, Purpose::Host, already_ready);
    }

    #[inline(always)]
    pub(in crate::flash) fn watch_finish(&mut self, trail: Trail) {
        self.with_chains(0, move |chains, _, now| chains.finish(trail, now));
    }

    #[inline(always)]
    pub(in crate::flash) fn watch_link(&mut self, way: Station, time: Nanos) {
        self.with_watcher(0, move |watcher, _, now| {
            let (track, action) =
                if way == Station::Send { (Track::ToHost, Action::Read) } else { (Track::FromHost, Action::Program) };
            watcher.note(Activity { track, action, purpose: Purpose::Host, from: now, to: now + time });
        });
    }

    /// A read has begun, and asks for the bus when it is `sensed`.
    #[inline(always)]
    pub(in crate::flash) fn watch_read(&mut self, index: u32, sensed: Nanos) {
        self.with_watcher(index, move |watcher, die, now| {
            watcher.occupy(die, now, Period { from: sensed, to: Nanos::NEVER });
        });
    }

    /// A program or an erase has begun, and has booked the bus until `array_from`.
    #[inline(always)]
    pub(in crate::flash) fn watch_write(&mut self, index: u32, array_from: Nanos) {
        let unit_time = self.durations.transfer;
        self.with_watcher(index, move |watcher, die, now| {
            watcher.occupy(die, now, Period { from: now, to: array_from });
            watcher.transfer(die, unit_time, array_from);
        });
    }

    pub(in crate::flash) fn watch_resumption(&mut self, index: u32) {
        self.with_watcher(index, |watcher, die, now| watcher.occupy(die, now, Period { from: now, to: now }));
    }

    /// A read has booked the bus until `end`.
    #[inline(always)]
    pub(in crate::flash) fn watch_transfer(&mut self, index: u32, end: Nanos) {
        let unit_time = self.durations.transfer;
        self.with_watcher(index, move |watcher, die, _| watcher.transfer(die, unit_time, end));
    }

    /// The die's operation has ended, given way to reads, or moved to the cache register.
    #[inline(always)]
    pub(in crate::flash) fn watch_release(&mut self, index: u32) {
        self.with_watcher(index, Watcher::release);
    }
}

impl Watcher {
    fn occupation_of(&mut self, die: &Die) -> &mut Option<Occupation> {
        &mut self.current[usize::from(die.current.leader.operation.site.die)]
    }

    fn occupy(&mut self, die: &Die, now: Nanos, on_bus: Period) {
        *self.occupation_of(die) = Some(Occupation::new(&die.current.leader.operation, die.channel, now, on_bus));
    }

    fn transfer(&mut self, die: &Die, unit_time: Nanos, to: Nanos) {
        let from = to - unit_time * die.units.into();
        let Some(occupation) = self.occupation_of(die).filter(|_| from < to) else { return };
        self.note(Activity { track: Track::Channel(die.channel), from, ..occupation.until(to) });
        if let Some(chains) = &mut self.chains {
            chains.transfer(&occupation, Period { from, to });
        }
    }

    fn release(&mut self, die: &Die, now: Nanos) {
        let Some(occupation) = self.occupation_of(die).take() else { return };
        self.note(occupation.until(now));
        if let Some(chains) = &mut self.chains {
            chains.release(&occupation, &die.current, now);
        }
    }
}
