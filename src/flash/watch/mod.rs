//! Follows the timeline's work without changing it: what each die, channel and link does, and what each request waits for.

mod breakdown;
mod intervals;
mod operation;
mod waits;

pub(crate) use breakdown::{Breakdown, Component};
pub(crate) use operation::{Action, Activity, Track};
pub(crate) use waits::Waits;

use super::Timeline;
use super::tasks::TaskId;
use super::work::{Purpose, Station};
use crate::base::{Nanos, Op};
use operation::Operation;
use waits::Chains;

pub(super) struct Watcher {
    /// By die.
    current: Vec<Option<Operation>>,
    /// A die's are added when they end, and the others' when they are booked.
    activities: Option<Vec<Activity>>,
    chains: Option<Chains>,
}

impl Watcher {
    fn note(&mut self, activity: Activity) {
        if let Some(activities) = &mut self.activities {
            activities.push(activity);
        }
    }

    pub fn note_link(&mut self, way: Station, from: Nanos, to: Nanos) {
        let (track, action) =
            if way == Station::Send { (Track::ToHost, Action::Read) } else { (Track::FromHost, Action::Program) };
        self.note(Activity { track, action, purpose: Purpose::Host, from, to });
    }
}

impl Timeline {
    /// Call before the first request.
    pub fn watch(&mut self, activities: bool, waits: bool) {
        let chains = waits.then(|| Chains::new(self.dies.len(), self.channels.bookings.len()));
        let watcher = Watcher { current: vec![None; self.dies.len()], activities: activities.then(Vec::new), chains };
        (self.watcher, self.is_plain) = (Some(Box::new(watcher)), false);
    }

    pub fn stop_watching(&mut self) {
        self.watcher = None;
    }

    /// Those since the last call.
    pub fn take_activities(&mut self) -> impl Iterator<Item = Activity> {
        self.watcher.iter_mut().flat_map(|watcher| &mut watcher.activities).flat_map(|activities| activities.drain(..))
    }

    /// What the dies are doing, up to now.
    pub fn unfinished_activities(&self) -> impl Iterator<Item = Activity> {
        let operations = self.watcher.iter().flat_map(|watcher| watcher.current.iter().flatten());
        operations.map(|operation| operation.until(self.now))
    }

    /// What the next of the `finished` requests waited for.
    pub fn take_waits(&mut self) -> Option<Waits> {
        self.watcher.as_mut()?.chains.as_mut()?.explained.pop_front()
    }

    /// While waits are watched, when the oldest unfinished request was issued.
    pub fn oldest_issue(&self) -> Option<Nanos> {
        self.watcher.as_ref()?.chains.as_ref()?.oldest_issue()
    }

    pub(super) fn watch_request(&mut self, op: Op, orders: usize) {
        if let Some(chains) = self.watcher.as_mut().and_then(|watcher| watcher.chains.as_mut()) {
            chains.issue(op, self.tasks.coming().take(orders + 1), self.tasks.capacity(), self.now);
        }
    }

    /// The ready tasks have stopped waiting for a slot that they will not get.
    pub(super) fn watch_withdrawn_claims(&mut self) {
        if let Some(chains) = self.watcher.as_mut().and_then(|watcher| watcher.chains.as_mut()) {
            chains.wake_without_slot(self.tasks.ready.iter().flat_map(|&id| self.tasks.linked_from(id)), self.now);
        }
    }

    pub(super) fn end_watched(&mut self, id: TaskId) {
        let (work, before) = (self.tasks[id].work, self.tasks.ready.len());
        let before_grants = self.tasks.end(id);
        if let Some(chains) = self.watcher.as_mut().and_then(|watcher| watcher.chains.as_mut()) {
            let tasks = &self.tasks;
            let woken = (before..self.tasks.ready.len())
                .flat_map(|at| tasks.linked_from(tasks.ready[at]).map(move |id| (id, at >= before_grants)));
            chains.end(id, &work, &self.die_of_plane, woken, self.now);
        }
    }

    /// A read asks for the bus when it is `sensed`, and a program has just booked it.
    pub(super) fn watch_beginning(&mut self, index: u16, sensed: Option<Nanos>) {
        let array_from = self.dies[usize::from(index)].array_from;
        self.open(index, sensed.map_or((self.now, array_from), |sensed| (sensed, Nanos::NEVER)));
        if sensed.is_none() {
            self.watch_transfer(index, array_from);
        }
    }

    pub(super) fn watch_resumption(&mut self, index: u16) {
        self.open(index, (self.now, self.now));
    }

    fn open(&mut self, index: u16, on_bus: (Nanos, Nanos)) {
        let (Some(watcher), die) = (&mut self.watcher, &self.dies[usize::from(index)]) else { return };
        let operation = Operation::new(&self.tasks[die.current].work, index, die.channel, self.now, on_bus);
        watcher.current[usize::from(index)] = Some(operation);
    }

    pub(super) fn watch_transfer(&mut self, index: u16, to: Nanos) {
        let Some(watcher) = &mut self.watcher else { return };
        let from = to - self.durations.transfer * self.dies[usize::from(index)].units.into();
        if let Some(operation) = watcher.current[usize::from(index)].filter(|_| from < to) {
            watcher.note(Activity { track: Track::Channel(operation.channel), from, ..operation.until(to) });
            if let Some(chains) = &mut watcher.chains {
                chains.transfer(&operation, from, to);
            }
        }
    }

    /// The die's operation has ended, given way to reads, or moved to the cache register.
    pub(super) fn watch_release(&mut self, index: u16) {
        let Some(watcher) = &mut self.watcher else { return };
        let Some(operation) = watcher.current[usize::from(index)].take() else { return };
        watcher.note(operation.until(self.now));
        let members = self.tasks.linked_from(self.dies[usize::from(index)].current);
        if let Some(chains) = &mut watcher.chains {
            chains.release(&operation, members.map(|id| (id, self.tasks[id].work)), self.now);
        }
    }
}
