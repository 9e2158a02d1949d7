//! The controller's cores, the link and the cache's medium, where requests take turns a step at a time.

use std::collections::VecDeque;

use super::Timeline;
use super::die::{Bookings, Queue};
use super::tasks::{Task, TaskId};
use super::work::{Flag, STATIONS, Station};
use crate::collections::grown;

#[derive(Default)]
pub(super) struct Servers {
    idle: u32,
    /// One step of each request at most.
    waiting: VecDeque<TaskId>,
    /// By a request's tag, the steps behind the one that is waiting or being served, if one is.
    behind: Vec<Option<Queue>>,
    /// Only the link keeps these, for its utilisation.
    pub bookings: Bookings,
}

impl Servers {
    pub fn of_each_station(cores: u32) -> [Self; STATIONS.len()] {
        let count = |station| match station {
            Station::Core => cores,
            Station::Delay | Station::CacheDelay => u32::MAX,
            Station::Receive | Station::Send | Station::Cache => 1,
        };
        STATIONS.map(|station| Self { idle: count(station), ..Self::default() })
    }
}

impl Timeline {
    #[inline(never)]
    pub(super) fn arrive(&mut self, id: TaskId) {
        let Task { work, tag, .. } = self.tasks[id];
        let servers = &mut self.stations[work.station() as usize];
        if work.has(Flag::TakesTurns) {
            match grown(&mut servers.behind, tag, None) {
                Some(behind) => return behind.push(id, id, &mut self.tasks),
                none => *none = Some(Queue::EMPTY),
            }
        }
        // Nothing waits while a server is idle.
        if servers.idle == 0 {
            return servers.waiting.push_back(id);
        }
        servers.idle -= 1;
        self.serve(id);
    }

    #[inline(always)]
    fn serve(&mut self, id: TaskId) {
        let (station, time) = (self.tasks[id].work.station(), self.tasks[id].work.time());
        if matches!(station, Station::Receive | Station::Send) {
            let end = self.stations[station as usize].bookings.add(self.now, time);
            if let Some(watcher) = &mut self.watcher {
                watcher.note_link(station, self.now, end);
            }
        }
        self.ends.add(self.now + time, id);
    }

    pub(super) fn finish_step(&mut self, id: TaskId) {
        let Task { work, tag, .. } = self.tasks[id];
        let servers = &mut self.stations[work.station() as usize];
        if work.has(Flag::TakesTurns) {
            match &mut servers.behind[tag as usize] {
                Some(behind) if !behind.is_empty() => servers.waiting.push_back(behind.pop(&mut self.tasks).0),
                emptied => *emptied = None,
            }
        }
        match servers.waiting.pop_front() {
            Some(next) => self.serve(next),
            None => servers.idle += 1,
        }
        self.end::<false>(id);
        self.start_ready_tasks::<false>();
    }
}
