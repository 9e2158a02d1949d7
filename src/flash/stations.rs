//! The controller's cores, the link and the cache's medium, where requests take turns a step at a time.

use std::collections::VecDeque;

use super::Timeline;
use super::die::{Bookings, Queue};
use super::order::{Order, STATIONS, Station};
use super::tasks::{Task, TaskId};
use crate::base::Nanos;
use crate::collections::grown;

#[derive(Default)]
pub(super) struct Servers {
    idle: u32,
    /// One step of each request at most.
    waiting: VecDeque<TaskId>,
    /// By a request's tag, the steps behind the one that is waiting or being served, if one is.
    behind: Vec<Option<Queue>>,
    /// Kept for the link.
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
        let Task { plane: station, flags, programs_left: request, .. } = self.tasks[id];
        let servers = &mut self.stations[usize::from(station)];
        if flags & Order::TAKES_TURNS != 0 {
            match grown(&mut servers.behind, self.tasks[request].label, None) {
                Some(behind) => return behind.push(id, &mut self.tasks),
                none => *none = Some(Queue::EMPTY),
            }
        }
        // Nothing waits while a server is idle.
        if servers.idle == 0 {
            return servers.waiting.push_back(id);
        }
        servers.idle -= 1;
        self.serve(station, id);
    }

    #[inline(always)]
    fn serve(&mut self, station: u16, id: TaskId) {
        let Task { label, page, .. } = self.tasks[id];
        let time = Nanos(u64::from(page) << 32 | u64::from(label));
        if let way @ (Station::Receive | Station::Send) = STATIONS[usize::from(station)] {
            let end = self.stations[usize::from(station)].bookings.add(self.now, time);
            self.watcher.iter_mut().for_each(|watcher| watcher.note_link(way, self.now, end));
        }
        self.ends.add(self.now + time, id);
    }

    #[inline(always)]
    pub(super) fn finish_step(&mut self, id: TaskId) {
        let Task { plane: station, flags, programs_left: request, .. } = self.tasks[id];
        let servers = &mut self.stations[usize::from(station)];
        if flags & Order::TAKES_TURNS != 0 {
            match &mut servers.behind[self.tasks[request].label as usize] {
                Some(behind) if !behind.is_empty() => servers.waiting.push_back(behind.pop(&self.tasks).0),
                emptied => *emptied = None,
            }
        }
        match servers.waiting.pop_front() {
            Some(next) => self.serve(station, next),
            None => servers.idle += 1,
        }
        self.end::<false>(id);
        self.start_ready_tasks();
    }
}
