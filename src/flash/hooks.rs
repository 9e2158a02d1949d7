//! The calls by which the timeline tells its watcher what happens. Without a watcher each costs one test.

use super::common::Common;
use super::die::{Die, Queued};
use super::operation::Purpose;
use super::station::Station;
use super::waiting::{Ready, Trail, Waiters};
use super::watch::{Action, Activity, Chains, Component, Period, Track, Watcher, Woken};
use crate::base::{Nanos, Op};

/// Keeps the watcher's work out of the timeline's own code.
#[cold]
#[inline(never)]
fn aside<T>(work: impl FnOnce() -> T) -> T {
    work()
}

/// The waiters that are ready, beyond the first few.
fn woken(waiters: &Waiters, already_ready: usize) -> impl Iterator<Item = Woken> {
    let woken = |ready: &Ready| Woken { trail: waiters.get(ready.waiter).trail, by_grant: ready.by_grant };
    waiters.ready[already_ready..].iter().map(woken)
}

impl Common {
    #[inline(always)]
    fn tell_watcher<T: Default>(&mut self, tell: impl FnOnce(&mut Watcher, Nanos) -> T) -> T {
        if self.watcher.is_none() {
            return T::default();
        }
        aside(move || self.watcher.as_deref_mut().map(|watcher| tell(watcher, self.now)).unwrap_or_default())
    }

    #[inline(always)]
    fn tell_chains<T: Default>(&mut self, tell: impl FnOnce(&mut Chains, Nanos) -> T) -> T {
        self.tell_watcher(move |watcher, now| {
            watcher.chains.as_mut().map(|chains| tell(chains, now)).unwrap_or_default()
        })
    }

    #[inline(always)]
    pub fn watch_request(&mut self, op: Op) -> Trail {
        self.tell_chains(move |chains, now| chains.issue(op, now))
    }

    /// For an operation, a join or a burst of the latest request.
    #[inline(always)]
    pub fn begin_trail(&mut self) -> Trail {
        self.tell_chains(Chains::begin_trail)
    }

    /// Work that was held back until a burst had started goes on from there.
    #[inline(always)]
    pub fn branch_trail(&mut self, burst: Trail) -> Trail {
        self.tell_chains(move |chains, _| chains.branch_trail(burst))
    }

    /// Those that are ready have stopped waiting for a slot that they will not get.
    pub fn watch_withdrawal(&mut self, waiters: &Waiters) {
        self.tell_chains(|chains, now| chains.wake_without_slot(woken(waiters, 0), now));
    }

    #[inline(always)]
    pub fn watch_operation_end(&mut self, ended: &Queued, waiters: &Waiters) {
        self.tell_chains(move |chains, now| chains.end_operation(ended, woken(waiters, 0), now));
    }

    #[inline(always)]
    pub fn watch_join_end(&mut self, trail: Trail, purpose: Purpose, waiters: &Waiters, already_ready: usize) {
        self.tell_chains(move |chains, now| chains.end_join(trail, purpose, woken(waiters, already_ready), now));
    }

    #[inline(always)]
    pub fn watch_step_end(&mut self, trail: Trail, station: Station, waiters: &Waiters) {
        self.tell_chains(move |chains, now| {
            let part = match station {
                Station::Core | Station::Delay => Component::Controller,
                Station::Receive | Station::Send => Component::Link,
                Station::Cache | Station::CacheDelay => Component::Cache,
            };
            chains.end_step(trail, part, woken(waiters, 0), now);
        });
    }

    #[inline(always)]
    pub fn watch_last_burst_end(&mut self, burst: Trail, request: Trail) {
        let woken = std::iter::once(Woken { trail: request, by_grant: false });
        self.tell_chains(move |chains, now| chains.end_join(burst, Purpose::Host, woken, now));
    }

    #[inline(always)]
    pub fn watch_finish(&mut self, trail: Trail) {
        self.tell_chains(move |chains, now| chains.finish(trail, now));
    }

    #[inline(always)]
    pub fn watch_link(&mut self, way: Station, time: Nanos) {
        self.tell_watcher(move |watcher, now| {
            let (track, action) =
                if way == Station::Send { (Track::ToHost, Action::Read) } else { (Track::FromHost, Action::Program) };
            watcher.note(Activity { track, action, purpose: Purpose::Host, from: now, to: now + time });
        });
    }

    /// A read has begun, and asks for the bus when it is `sensed`.
    #[inline(always)]
    pub fn watch_read(&mut self, die: &Die, sensed: Nanos) {
        self.tell_watcher(move |watcher, now| watcher.occupy(die, now, Period { from: sensed, to: Nanos::NEVER }));
    }

    /// A program or an erase has begun, and has booked the bus until `array_from`.
    #[inline(always)]
    pub fn watch_write(&mut self, die: &Die, array_from: Nanos) {
        let unit_time = self.durations.transfer;
        self.tell_watcher(move |watcher, now| {
            watcher.occupy(die, now, Period { from: now, to: array_from });
            watcher.transfer(die, unit_time, array_from);
        });
    }

    pub fn watch_resumption(&mut self, die: &Die) {
        self.tell_watcher(|watcher, now| watcher.occupy(die, now, Period { from: now, to: now }));
    }

    /// A read has booked the bus until `end`.
    #[inline(always)]
    pub fn watch_transfer(&mut self, die: &Die, end: Nanos) {
        let unit_time = self.durations.transfer;
        self.tell_watcher(move |watcher, _| watcher.transfer(die, unit_time, end));
    }

    /// The die's operation has ended, given way to reads, or moved to the cache register.
    #[inline(always)]
    pub fn watch_release(&mut self, die: &Die) {
        self.tell_watcher(move |watcher, now| watcher.release(die, now));
    }
}
