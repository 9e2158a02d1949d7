//! A burst's way through the controller's cores, the link and the cache's medium, where requests take turns.

use std::collections::VecDeque;

use super::Timeline;
use super::agenda::Event;
use super::order::{Inbound, Outbound};
use super::station::Station;
use super::ticket::{Ticket, TicketId};
use super::waiting::{Then, Trail, WaiterId};
use crate::base::Nanos;
use crate::collections::grown;

pub(super) type BurstId = u32;

pub(super) struct Burst {
    /// By station. It skips those at which it takes no time.
    times: [Nanos; Station::COUNT],
    /// Where it is, or last was.
    station: Station,
    /// Whether its request has other bursts.
    takes_turns: bool,
    /// Its request's.
    tag: u32,
    request: WaiterId,
    /// The tickets of its [`Gates`](super::order::Gates), where those are its own.
    started: Option<TicketId>,
    arrived: Option<TicketId>,
    trail: Trail,
}

impl Burst {
    /// The first of `stations` at which it takes time.
    #[inline(always)]
    fn next_of<const N: usize>(&self, stations: [Station; N]) -> Option<Station> {
        stations.into_iter().find(|&station| self.times[station as usize] > Nanos::ZERO)
    }
}

/// The burst whose orders the timeline is taking.
#[derive(Clone, Copy, Default)]
pub(super) struct OpenBurst {
    id: BurstId,
    pub waiter: WaiterId,
}

impl OpenBurst {
    /// Without stations a request is its own only burst.
    pub fn whole(request: WaiterId) -> Self {
        Self { id: 0, waiter: request }
    }
}

/// One request's bursts at one station.
#[derive(Clone, Default)]
struct Turns {
    /// Whether one is being served or is in the station's line.
    is_taken: bool,
    behind: VecDeque<BurstId>,
}

/// A station that bursts must share.
#[derive(Default)]
pub(super) struct Servers {
    idle: u32,
    /// One burst of each request at most.
    line: VecDeque<BurstId>,
    /// By a request's tag.
    turns: Vec<Turns>,
}

impl Servers {
    pub fn of_each_station(cores: u32) -> [Self; Station::COUNT] {
        std::array::from_fn(|station| Self {
            idle: if station == Station::Core as usize { cores } else { 1 },
            ..Self::default()
        })
    }
}

impl Timeline {
    #[inline(always)]
    pub(super) fn open_burst(
        &mut self,
        (tag, request): (u32, WaiterId),
        takes_turns: bool,
        [started, arrived]: [Option<TicketId>; 2],
        times: Inbound,
    ) -> OpenBurst {
        let times = [times.core, times.delay, times.receive, Nanos::ZERO, Nanos::ZERO, Nanos::ZERO];
        let trail = self.begin_trail();
        let burst = Burst { times, station: Station::Core, takes_turns, tag, request, started, arrived, trail };
        let first = burst.next_of([Station::Core, Station::Delay, Station::Receive]);
        let id = self.bursts.insert(burst);
        self.waiting.waiters.expect(request);
        if let Some(station) = first {
            self.arrive(id, station);
        }
        OpenBurst { id, waiter: self.waiting.waiters.add_held(Then::SendOn(id), trail) }
    }

    /// Only data for the cache's medium needs its slots. The request waits for them in any case.
    #[inline(always)]
    pub(super) fn close_burst(&mut self, open: OpenBurst, times: Outbound, grant: Ticket) {
        let burst = &mut self.bursts[open.id];
        burst.times[Station::Cache as usize..].copy_from_slice(&[times.cache, times.cache_delay, times.send]);
        if let Some(arrived) = burst.arrived.or(burst.started) {
            self.waiting.wait_for_work(open.waiter, arrived);
        }
        if times.cache > Nanos::ZERO {
            self.waiting.wait(open.waiter, grant);
        }
        self.waiting.waiters.wake(open.waiter);
        self.start_ready();
    }

    /// The burst has its data and its slots.
    #[inline(always)]
    pub(super) fn send_on(&mut self, id: BurstId) {
        match self.bursts[id].next_of([Station::Cache, Station::CacheDelay, Station::Send]) {
            Some(station) => self.arrive(id, station),
            None => self.finish_burst(id),
        }
    }

    #[inline(never)]
    fn arrive(&mut self, id: BurstId, station: Station) {
        let burst = &mut self.bursts[id];
        burst.station = station;
        let time = burst.times[station as usize];
        if station.is_shared() {
            let servers = &mut self.stations[station as usize];
            if burst.takes_turns {
                let turns = grown(&mut servers.turns, burst.tag, Turns::default());
                if std::mem::replace(&mut turns.is_taken, true) {
                    return turns.behind.push_back(id);
                }
            }
            if servers.idle == 0 {
                return servers.line.push_back(id);
            }
            servers.idle -= 1;
        }
        self.serve(id, station, time);
    }

    #[inline(always)]
    fn serve(&mut self, id: BurstId, station: Station, time: Nanos) {
        self.agenda.add(Event::Stepped, self.now + time, id);
        match station {
            Station::Receive => _ = self.link_from_host.add(self.now, time),
            Station::Send => _ = self.link_to_host.add(self.now, time),
            _ => return,
        }
        self.watch_link(station, time);
    }

    /// The request's next burst goes to the back of the line.
    #[inline(always)]
    fn leave(&mut self, id: BurstId, station: Station) {
        let burst = &self.bursts[id];
        let servers = &mut self.stations[station as usize];
        if burst.takes_turns {
            let turns = &mut servers.turns[burst.tag as usize];
            match turns.behind.pop_front() {
                Some(next) => servers.line.push_back(next),
                None => turns.is_taken = false,
            }
        }
        match servers.line.pop_front() {
            Some(next) => self.serve(next, station, self.bursts[next].times[station as usize]),
            None => servers.idle += 1,
        }
    }

    #[inline(always)]
    pub(super) fn finish_step(&mut self, id: BurstId) {
        let station = self.bursts[id].station;
        if station.is_shared() {
            self.leave(id, station);
        }
        let burst = &self.bursts[id];
        let (gate, next) = match station {
            Station::Core if burst.next_of([Station::Delay]).is_some() => (None, Some(Station::Delay)),
            Station::Core | Station::Delay => (burst.started, burst.next_of([Station::Receive])),
            Station::Receive => (burst.arrived, None),
            Station::Cache => (None, burst.next_of([Station::CacheDelay, Station::Send])),
            Station::CacheDelay => (None, burst.next_of([Station::Send])),
            Station::Send => (None, None),
        };
        let trail = burst.trail;
        self.waiting.end(gate);
        self.watch_step_end(trail, station);
        match next {
            Some(next) => self.arrive(id, next),
            // From here it goes on as a waiter.
            None if station < Station::Cache => {}
            None => self.finish_burst(id),
        }
        self.start_ready();
    }

    #[inline(always)]
    fn finish_burst(&mut self, id: BurstId) {
        let Burst { request, trail, .. } = self.bursts[id];
        self.bursts.release(id);
        let already_ready = self.waiting.waiters.ready.len();
        self.waiting.waiters.wake(request);
        self.watch_burst_end(trail, already_ready);
    }
}
