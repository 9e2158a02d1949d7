//! The controller's cores, the link and the cache's medium, where requests take turns a step at a time.

use std::collections::VecDeque;
use std::collections::hash_map::Entry;

use foldhash::HashMap;

use super::Timeline;
use super::die::{Bookings, Queue};
use super::order::{Order, STATIONS, Station};
use super::tasks::{Task, TaskId};
use crate::base::Nanos;

#[derive(Default)]
pub(super) struct Servers {
    idle: u32,
    /// One step of each request at most.
    waiting: VecDeque<TaskId>,
    /// By request, the steps behind the one that is waiting or being served.
    behind: HashMap<TaskId, Queue>,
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
    pub(super) fn arrive(&mut self, id: TaskId) {
        let Task { plane: station, flags, programs_left: request, .. } = self.tasks[id];
        let servers = &mut self.stations[usize::from(station)];
        if flags & Order::TAKES_TURNS != 0 {
            match servers.behind.entry(request) {
                Entry::Occupied(behind) => return behind.into_mut().push(id, &mut self.tasks),
                Entry::Vacant(place) => drop(place.insert(Queue::EMPTY)),
            }
        }
        servers.waiting.push_back(id);
        self.serve_next(station);
    }

    fn serve_next(&mut self, station: u16) {
        let servers = &mut self.stations[usize::from(station)];
        if let Some(id) = (servers.idle > 0).then(|| servers.waiting.pop_front()).flatten() {
            servers.idle -= 1;
            let Task { label, page, .. } = self.tasks[id];
            let time = Nanos(u64::from(page) << 32 | u64::from(label));
            if let way @ (Station::Receive | Station::Send) = STATIONS[usize::from(station)] {
                let end = servers.bookings.add(self.now, time);
                self.watcher.iter_mut().for_each(|watcher| watcher.note_link(way, self.now, end));
            }
            self.expect_end(id, self.now + time);
        }
    }

    pub(super) fn finish_step(&mut self, id: TaskId) {
        let Task { plane: station, flags, programs_left: request, .. } = self.tasks[id];
        let servers = &mut self.stations[usize::from(station)];
        servers.idle += 1;
        if flags & Order::TAKES_TURNS != 0 {
            match servers.behind.get_mut(&request).filter(|behind| !behind.is_empty()) {
                Some(behind) => servers.waiting.push_back(behind.pop(&self.tasks).0),
                None => drop(servers.behind.remove(&request)),
            }
        }
        self.serve_next(station);
        self.end::<false>(id);
        self.start_ready_tasks();
    }
}
