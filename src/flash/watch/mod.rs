//! Follows the timeline's work without changing it: what each die, channel and link does, and what each request waits for.

mod activity;
mod breakdown;
mod hooks;
mod intervals;
mod waits;

pub(crate) use activity::{Action, Activity, Track};
pub(crate) use breakdown::{Breakdown, Component};
pub(crate) use waits::Waits;

use super::Timeline;
use crate::base::Nanos;
use activity::Occupation;
use waits::Chains;

pub(super) struct Watcher {
    /// By die.
    current: Vec<Option<Occupation>>,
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
}

impl Timeline {
    /// Call before the first request.
    pub fn watch(&mut self, activities: bool, waits: bool) {
        let chains = waits.then(|| Chains::new(self.dies.len(), self.channels.len()));
        let watcher = Watcher { current: vec![None; self.dies.len()], activities: activities.then(Vec::new), chains };
        self.watcher = Some(Box::new(watcher));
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
        let occupations = self.watcher.iter().flat_map(|watcher| watcher.current.iter().flatten());
        occupations.map(|occupation| occupation.until(self.now))
    }

    /// What the next of the `finished` requests waited for.
    pub fn take_waits(&mut self) -> Option<Waits> {
        self.watcher.as_mut()?.chains.as_mut()?.explained.pop_front()
    }

    /// While waits are watched, when the oldest unfinished request was issued.
    pub fn oldest_issue(&self) -> Option<Nanos> {
        self.watcher.as_ref()?.chains.as_ref()?.oldest_issue()
    }
}
