//! A burst's way through the controller's cores, the link and the cache's medium, where requests take turns.

use std::collections::VecDeque;

use super::Timeline;
use super::agenda::Event;
use super::operation::{Operation, Purpose};
use super::order::{Inbound, Outbound};
use super::station::Station;
use super::ticket::{Ticket, TicketId};
use super::waiting::{Then, Trail, WaiterId};
use crate::base::Nanos;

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
    /// Counts what it needs before it goes on to the cache, its own arrival included.
    waiter: WaiterId,
    /// The tickets of its [`Gates`](super::order::Gates), where those are its own.
    started: Option<TicketId>,
    arrived: Option<TicketId>,
    trail: Trail,
}

impl Burst {
    fn takes_time_at(&self, station: Station) -> bool {
        self.times[station as usize] > Nanos::ZERO
    }

    /// The first of `stations` at which it takes time.
    #[inline(always)]
    fn next_of<const N: usize>(&self, stations: [Station; N]) -> Option<Station> {
        stations.into_iter().find(|&station| self.takes_time_at(station))
    }
}

/// A read for the host whose burst has not started.
#[derive(Clone, Copy)]
pub(super) struct HeldRead {
    pub read: Operation,
    pub after: [Ticket; 2],
}

/// The burst whose orders the timeline is taking.
#[derive(Clone, Copy)]
pub(super) struct OpenBurst {
    pub id: BurstId,
    pub waiter: WaiterId,
    /// Its reads for the host so far, and whether they must wait for it to start.
    pub reads: u32,
    pub holds_reads: bool,
}

impl OpenBurst {
    /// Without stations a request is its own only burst.
    pub fn whole(request: WaiterId) -> Self {
        Self { id: 0, waiter: request, reads: 0, holds_reads: false }
    }
}

/// One request's bursts at one station.
#[derive(Default)]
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

/// `station` is a constant in most calls below, so that the compiler leaves only what that station needs.
impl Timeline {
    #[inline(always)]
    pub(super) fn open_burst(
        &mut self,
        tag: u32,
        request: WaiterId,
        takes_turns: bool,
        [started, arrived]: [Option<TicketId>; 2],
        inbound: &Inbound,
    ) -> OpenBurst {
        let times = [inbound.core, inbound.delay, inbound.receive, Nanos::ZERO, Nanos::ZERO, Nanos::ZERO];
        let trail = self.common.begin_trail();
        let station = Station::Core;
        let id =
            self.bursts.insert(Burst { times, station, takes_turns, tag, request, waiter: 0, started, arrived, trail });
        let waiter = self.waiting.waiters.add_held(Then::SendOn(id), trail);
        self.bursts[id].waiter = waiter;
        if id as usize == self.held_reads.len() {
            self.held_reads.push(Vec::new());
        }
        self.waiting.waiters.expect(request, 1);
        if inbound.core > Nanos::ZERO || self.cores_resume > self.common.now {
            self.arrive(id, Station::Core);
            return OpenBurst { id, waiter, reads: 0, holds_reads: true };
        }
        if inbound.delay == Nanos::ZERO {
            // It might have been charged, and was not.
            self.waiting.end(self.bursts[id].started.take());
        }
        if let Some(station) = self.bursts[id].next_of([Station::Delay, Station::Receive]) {
            self.arrive_anywhere(id, station);
        }
        OpenBurst { id, waiter, reads: 0, holds_reads: inbound.delay > Nanos::ZERO }
    }

    /// Only data for the cache's medium needs its slots. The request waits for them in any case.
    #[inline(always)]
    pub(super) fn close_burst(&mut self, open: OpenBurst, outbound: &Outbound, grant: Ticket) {
        let burst = &mut self.bursts[open.id];
        burst.times[Station::Cache as usize] = outbound.cache;
        burst.times[Station::CacheDelay as usize] = outbound.cache_delay;
        burst.times[Station::Send as usize] = outbound.send;
        self.waiting.waiters.expect(open.waiter, open.reads);
        if outbound.cache > Nanos::ZERO {
            self.waiting.wait(open.waiter, grant);
        }
        if burst.started.or(burst.arrived).is_none() {
            self.waiting.waiters.wake(open.waiter);
            self.start_ready();
        }
    }

    /// The burst has its data and its slots.
    #[inline(always)]
    pub(super) fn send_on(&mut self, id: BurstId) {
        if self.bursts[id].takes_time_at(Station::Cache) {
            self.arrive(id, Station::Cache);
        } else {
            self.go_on_from_cache(id);
        }
    }

    #[inline(always)]
    fn go_on_from_cache(&mut self, id: BurstId) {
        match self.bursts[id].next_of([Station::CacheDelay, Station::Send]) {
            Some(station) => self.arrive_anywhere(id, station),
            None => self.finish_burst(id),
        }
    }

    #[inline(never)]
    fn arrive_anywhere(&mut self, id: BurstId, station: Station) {
        self.arrive(id, station);
    }

    #[inline(always)]
    fn arrive(&mut self, id: BurstId, station: Station) {
        let burst = &mut self.bursts[id];
        burst.station = station;
        let time = burst.times[station as usize];
        if station.is_shared() {
            let servers = &mut self.stations[station as usize];
            if burst.takes_turns {
                if burst.tag as usize >= servers.turns.len() {
                    servers.turns.resize_with(burst.tag as usize + 1, Turns::default);
                }
                let turns = &mut servers.turns[burst.tag as usize];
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
        let now = self.common.now;
        let start = if station == Station::Core { now.max(self.cores_resume) } else { now };
        self.common.agenda.add(Event::Stepped, start + time, id);
        match station {
            Station::Receive => _ = self.link_from_host.add(now, time),
            Station::Send => _ = self.link_to_host.add(now, time),
            _ => return,
        }
        self.common.watch_link(station, time);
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
        let Burst { station, trail, .. } = self.bursts[id];
        match station {
            Station::Core => {
                self.leave(id, station);
                if self.bursts[id].takes_time_at(Station::Delay) {
                    self.common.watch_step_end(trail, station, &self.waiting.waiters);
                    return self.arrive(id, Station::Delay);
                }
                self.start_burst(id, station);
            }
            Station::Delay => self.start_burst(id, station),
            Station::Receive => {
                self.leave(id, station);
                let burst = &self.bursts[id];
                let has_all = self.waiting.waiters.wake_and_take(burst.waiter);
                self.waiting.end(burst.arrived);
                self.common.watch_step_end(trail, station, &self.waiting.waiters);
                if has_all {
                    self.send_on(id);
                }
            }
            Station::Cache => {
                self.leave(id, station);
                self.common.watch_step_end(trail, station, &self.waiting.waiters);
                self.go_on_from_cache(id);
            }
            Station::CacheDelay => {
                self.common.watch_step_end(trail, station, &self.waiting.waiters);
                if self.bursts[id].takes_time_at(Station::Send) {
                    return self.arrive_anywhere(id, Station::Send);
                }
                self.finish_burst(id);
            }
            Station::Send => {
                self.leave(id, station);
                self.common.watch_step_end(trail, station, &self.waiting.waiters);
                self.finish_burst(id);
            }
        }
        self.start_ready();
    }

    /// The firmware has begun the burst, which has just left `station`.
    #[inline(always)]
    fn start_burst(&mut self, id: BurstId, station: Station) {
        let Burst { waiter, started, arrived, trail, .. } = self.bursts[id];
        self.waiting.end(started);
        if arrived.is_none() {
            self.waiting.waiters.wake(waiter);
        }
        self.common.watch_step_end(trail, station, &self.waiting.waiters);
        if arrived.is_some() {
            self.arrive(id, Station::Receive);
        }
        if !self.held_reads[id as usize].is_empty() {
            self.release_reads(id, waiter, trail);
        }
    }

    #[inline(never)]
    fn release_reads(&mut self, id: BurstId, waiter: WaiterId, burst_trail: Trail) {
        let mut reads = std::mem::take(&mut self.held_reads[id as usize]);
        for HeldRead { read, after } in &reads {
            let trail = self.common.branch_trail(burst_trail);
            self.begin_host_read(read, after, waiter, trail);
        }
        reads.clear();
        self.held_reads[id as usize] = reads;
    }

    /// This takes no time, like a join.
    #[inline(always)]
    fn finish_burst(&mut self, id: BurstId) {
        let Burst { request, tag, trail, .. } = self.bursts[id];
        self.bursts.release(id);
        let waiters = &mut self.waiting.waiters;
        if waiters.wake_and_take(request) {
            let request_trail = waiters.get(request).trail;
            self.common.watch_last_burst_end(trail, request_trail);
            self.finish_request(tag, request_trail);
        } else {
            self.common.watch_join_end(trail, Purpose::Host, waiters, waiters.ready.len());
        }
    }
}
