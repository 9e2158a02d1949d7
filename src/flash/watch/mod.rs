//! Follows the timeline's work without changing it: what each die, channel and link does, and what each request waits for.

mod activity;
mod breakdown;
mod intervals;
mod waits;

pub(super) use activity::Period;
pub(crate) use activity::{Action, Activity, Track};
pub(crate) use breakdown::{Breakdown, Component};
pub(crate) use waits::Waits;
pub(super) use waits::{Chains, Woken};

use super::Timeline;
use super::die::Die;
use crate::base::Nanos;
use activity::Occupation;

pub(super) struct Watcher {
    /// By die.
    current: Vec<Option<Occupation>>,
    /// A die's are added when they end, and the others' when they are booked.
    activities: Option<Vec<Activity>>,
    pub chains: Option<Chains>,
}

impl Watcher {
    pub fn note(&mut self, activity: Activity) {
        if let Some(activities) = &mut self.activities {
            activities.push(activity);
        }
    }

    pub fn occupy(&mut self, die: &Die, now: Nanos, on_bus: Period) {
        self.current[die.index as usize] =
            Some(Occupation::new(&die.current.leader.operation, die.channel, now, on_bus));
    }

    /// The die has the bus until `to`.
    pub fn transfer(&mut self, die: &Die, unit_time: Nanos, to: Nanos) {
        let from = to - unit_time * die.current.units.into();
        let Some(occupation) = self.current[die.index as usize].filter(|_| from < to) else { return };
        self.note(Activity { track: Track::Channel(die.channel), from, ..occupation.until(to) });
        if let Some(chains) = &mut self.chains {
            chains.transfer(&occupation, Period { from, to });
        }
    }

    pub fn release(&mut self, die: &Die, now: Nanos) {
        let Some(occupation) = self.current[die.index as usize].take() else { return };
        self.note(occupation.until(now));
        if let Some(chains) = &mut self.chains {
            chains.release(&occupation, &die.current, now);
        }
    }
}

impl Timeline {
    /// Call before the first request.
    pub fn watch(&mut self, activities: bool, waits: bool) {
        let chains = waits.then(|| Chains::new(self.dies.len(), self.common.channels.len()));
        let watcher = Watcher { current: vec![None; self.dies.len()], activities: activities.then(Vec::new), chains };
        self.common.watcher = Some(Box::new(watcher));
    }

    pub fn stop_watching(&mut self) {
        self.common.watcher = None;
    }

    /// Those since the last call.
    pub fn take_activities(&mut self) -> impl Iterator<Item = Activity> {
        self.common
            .watcher
            .iter_mut()
            .flat_map(|watcher| &mut watcher.activities)
            .flat_map(|activities| activities.drain(..))
    }

    /// What the dies are doing, up to now.
    pub fn unfinished_activities(&self) -> impl Iterator<Item = Activity> {
        let occupations = self.common.watcher.iter().flat_map(|watcher| watcher.current.iter().flatten());
        occupations.map(|occupation| occupation.until(self.now()))
    }

    /// What the next of the `finished` requests waited for.
    pub fn take_waits(&mut self) -> Option<Waits> {
        self.common.watcher.as_mut()?.chains.as_mut()?.explained.pop_front()
    }

    /// While waits are watched, when the oldest unfinished request was issued.
    pub fn oldest_issue(&self) -> Option<Nanos> {
        self.common.watcher.as_ref()?.chains.as_ref()?.oldest_issue()
    }
}
