//! The host's queues, one for each trace: decides when each request enters the drive, and sees it complete.

use std::cmp::Reverse;
use std::collections::BinaryHeap;

use super::completion::Completion;
use super::explain::Explanation;
use super::latency::{Histograms, LatencyLog};
use super::observer::Observer;
use super::saturation::{Backlog, Backlogs, Saturation};
use super::series::SeriesRecorder;
use super::settings::{HostSettings, Pacing};
use super::tenants::TenantRecorder;
use super::trace_events::TraceEvents;
use crate::base::{Error, Nanos, Op, Request, Result};
use crate::collections::Slab;
use crate::drive::{Clock, Controller, Job, Totals};
use crate::flash::{BusyTimes, Component, Order, Utilisation};

/// What the queue and its log need to know of a request.
#[derive(Debug, Clone, Copy)]
pub(crate) struct Arrival {
    pub time: Nanos,
    offset: u64,
    length: u64,
    volume: u16,
    tenant: u8,
    pub is_measured: bool,
}

impl Arrival {
    pub fn new(request: &Request, tenant: u8, is_measured: bool) -> Self {
        let Request { time, offset, length, volume, .. } = *request;
        Self { time, offset, length, volume, tenant, is_measured }
    }
}

struct InFlight {
    arrival: Nanos,
    issued: Nanos,
    backlog: Option<Backlog>,
    op: Op,
    tenant: u8,
    length: u64,
    /// Its place among the measured requests; none during a warm-up.
    index: Option<u64>,
}

/// One trace's requests in the drive.
#[derive(Default)]
struct Lane {
    unfinished: usize,
    /// Completion times that are known and have not come.
    completions: BinaryHeap<Reverse<Nanos>>,
    backlog: Option<Backlog>,
}

impl Lane {
    #[inline]
    fn occupied(&mut self, now: Nanos) -> usize {
        while self.next_completion() <= now {
            self.completions.pop();
        }
        self.unfinished + self.completions.len()
    }

    #[inline]
    fn next_completion(&self) -> Nanos {
        self.completions.peek().map_or(Nanos::NEVER, |&Reverse(time)| time)
    }
}

/// What is known when the last request has completed, before the final drain.
#[derive(Default)]
pub(crate) struct Outcome {
    pub utilisation: Utilisation,
    pub saturation: Option<Saturation>,
    pub explanation: Option<Explanation>,
    pub events: Option<TraceEvents>,
}

pub(crate) struct Queue {
    pub clock: Clock,
    depth: usize,
    closed_loop: bool,
    /// Requests whose completion time the drive does not know yet.
    in_flight: Slab<InFlight>,
    lanes: Vec<Lane>,
    /// The tenant that is asked first.
    turn: usize,
    measured: u64,
    pub completed: u64,
    pub histograms: Histograms,
    pub log: Option<LatencyLog>,
    pub series: Option<SeriesRecorder>,
    /// Empty with a single trace.
    pub tenants: Vec<TenantRecorder>,
    /// For a live drive, each measured request whose completion time has become known: its index and that time.
    pub completions: Option<Vec<(u64, Nanos)>>,
    pub observer: Option<Observer>,
    pub outcome: Outcome,
    backlogs: Backlogs,
    first_arrival: Option<Nanos>,
    at_first_issue: Option<BusyTimes>,
    last_completion: Nanos,
}

impl Queue {
    pub fn new(settings: &HostSettings, clock: Clock, traces: usize) -> Self {
        Self {
            clock,
            depth: settings.queue_depth as usize,
            closed_loop: settings.replay == Pacing::ClosedLoop,
            in_flight: Slab::default(),
            lanes: (0..traces).map(|_| Lane::default()).collect(),
            turn: 0,
            measured: 0,
            completed: 0,
            histograms: Histograms::default(),
            log: None,
            series: None,
            tenants: (0..traces).filter(|_| traces > 1).map(|_| TenantRecorder::default()).collect(),
            completions: None,
            observer: None,
            outcome: Outcome::default(),
            backlogs: Backlogs::default(),
            first_arrival: None,
            at_first_issue: None,
            last_completion: Nanos::ZERO,
        }
    }

    /// From the first measured arrival to the last completion.
    pub fn elapsed(&self) -> Nanos {
        self.first_arrival.map_or(Nanos::ZERO, |first| self.last_completion - first)
    }

    /// Runs the clock until the flash has nothing to do, and says whether that is before the request arrives.
    pub fn falls_idle_before(&mut self, arrival: Nanos) -> bool {
        if self.closed_loop || arrival <= self.clock.now() {
            return false;
        }
        self.run_until(arrival);
        self.clock.timeline.next_event() == Nanos::NEVER && self.clock.now() < arrival
    }

    /// Plays out all that happens until `time`. The clock stays at the last event.
    #[inline]
    pub fn run_until(&mut self, time: Nanos) {
        while self.advance(time) {}
    }

    /// Plays out all that a single trace has begun, and returns when the last of it ends.
    pub fn come_to_rest(&mut self) -> Nanos {
        self.run_until(Nanos::NEVER);
        self.lanes[0].completions.iter().map(|&Reverse(time)| time).fold(self.clock.now(), Nanos::max)
    }

    /// The first moment from `time` on at which a single trace's queue has a place.
    pub fn next_place(&mut self, mut time: Nanos) -> Nanos {
        loop {
            time = time.max(self.clock.now());
            self.run_until(time);
            if self.lanes[0].occupied(time) < self.depth {
                return time;
            }
            let next = self.lanes[0].next_completion();
            if !self.advance(next) {
                // With no completion ahead the drive has stalled, which the request's own wait reports.
                if next == Nanos::NEVER {
                    return time;
                }
                time = next;
            }
        }
    }

    /// Runs the clock until the request has arrived and has a place in the queue.
    #[inline]
    pub fn await_turn(&mut self, arrival: &Arrival) -> Result<()> {
        let due = if self.closed_loop { self.clock.now() } else { arrival.time.max(self.clock.now()) };
        self.run_until(due);
        self.clock.skip_to(due);
        let tenant = usize::from(arrival.tenant);
        while !self.has_room(tenant) {
            self.wait(self.lanes[tenant].next_completion())?;
        }
        if self.clock.now() > Nanos::HORIZON {
            return Err(Error::settings("the run takes over 146 years of simulated time; check the flash's times"));
        }
        Ok(())
    }

    /// Runs the clock until the next request of some tenant can enter. Tenants that are ready take turns.
    pub fn choose_tenant(&mut self, arrivals: &[Option<Nanos>]) -> Result<usize> {
        loop {
            let (now, mut next) = (self.clock.now(), Nanos::NEVER);
            self.run_until(now);
            for tenant in (self.turn..arrivals.len()).chain(0..self.turn) {
                match arrivals[tenant] {
                    Some(time) if time > now && !self.closed_loop => next = next.min(time),
                    Some(_) if self.has_room(tenant) => {
                        self.turn = tenant + 1;
                        return Ok(tenant);
                    }
                    Some(_) => next = next.min(self.lanes[tenant].next_completion()),
                    None => {}
                }
            }
            self.wait(next)?;
        }
    }

    /// Books the work that the controller has just decided on, for a request or for an idle time.
    pub fn decided(&mut self, request: Option<&Arrival>, controller: &Controller, before: Totals) {
        let (Some(first), work) = (self.first_arrival, controller.totals() - before) else { return };
        if let Some(events) = self.observer.as_mut().and_then(|observer| observer.events.as_mut()) {
            events.count(self.clock.now(), || controller.levels());
        }
        self.series.iter_mut().for_each(|series| series.decided(self.clock.now() - first, work));
        if let Some(tenant) = request.and_then(|request| self.tenants.get_mut(usize::from(request.tenant))) {
            tenant.work = tenant.work + work;
        }
    }

    #[inline]
    pub fn issue(&mut self, request: &Arrival, job: &Job, orders: &[Order]) -> Result<()> {
        let now = self.clock.now();
        let arrival = if self.closed_loop { now } else { request.time };
        let lane = &mut self.lanes[usize::from(request.tenant)];
        if request.is_measured && !self.closed_loop {
            lane.backlog = Backlog::joined(lane.backlog, arrival, now, lane.unfinished + lane.completions.len());
        }
        lane.unfinished += 1;
        let tag = self.in_flight.insert(InFlight {
            arrival,
            issued: now,
            backlog: lane.backlog,
            op: job.op,
            tenant: request.tenant,
            length: request.length,
            index: request.is_measured.then_some(self.measured),
        });
        if request.is_measured {
            self.measured += 1;
            if self.first_arrival.is_none() {
                self.begin_measuring(arrival);
            }
            if let Some(log) = &mut self.log {
                log.write_completed()?;
                log.issued(
                    Request { volume: request.volume, ..Request::new(arrival, job.op, request.offset, request.length) },
                    now,
                );
            }
        }
        self.clock.submit(tag, job, orders);
        Ok(())
    }

    #[cold]
    fn begin_measuring(&mut self, arrival: Nanos) {
        (self.first_arrival, self.at_first_issue) = (Some(arrival), Some(self.clock.timeline.busy_times()));
        let events = self.observer.iter_mut().flat_map(|observer| &mut observer.events);
        events.for_each(|events| events.begin(self.clock.timeline.now));
    }

    /// Waits for every request, and settles the outcome.
    pub fn settle(&mut self) -> Result<()> {
        while self.in_flight.len() > 0 {
            if !self.advance(Nanos::NEVER) {
                return Err(self.stall());
            }
        }
        self.run_until(self.last_completion);
        self.clock.skip_to(self.last_completion);
        let timeline = &mut self.clock.timeline;
        let utilisation = self.at_first_issue.map(|start| timeline.busy_times().since(&start)).unwrap_or_default();
        let (explanation, events) = self.observer.take().map(|observer| observer.finish(timeline)).unwrap_or_default();
        self.outcome =
            Outcome { utilisation, saturation: self.backlogs.saturation(self.elapsed()), explanation, events };
        Ok(())
    }

    /// Plays out the final drain, which is no request of the host's, and all else that is left.
    pub fn drain(&mut self, job: &Job, orders: &[Order]) -> Result<()> {
        self.clock.submit_background(job, orders);
        while self.clock.advance(Nanos::NEVER, |_, _, _| {}) {}
        if self.clock.timeline.is_idle() { Ok(()) } else { Err(self.stall()) }
    }

    #[inline(always)]
    fn has_room(&mut self, tenant: usize) -> bool {
        self.lanes[tenant].occupied(self.clock.now()) < self.depth
            && !(self.clock.timeline.is_congested() && self.in_flight.len() > 0)
    }

    /// Runs the clock until `next`, or until some completion time becomes known.
    #[inline]
    fn wait(&mut self, next: Nanos) -> Result<()> {
        match self.advance(next) {
            true => {}
            false if next == Nanos::NEVER => return Err(self.stall()),
            false => self.clock.skip_to(next),
        }
        Ok(())
    }

    #[inline(always)]
    fn advance(&mut self, until: Nanos) -> bool {
        (self.observer.is_some() || self.clock.timeline.has_news_until(until)) && self.play(until)
    }

    #[inline(never)]
    fn play(&mut self, until: Nanos) -> bool {
        let stopped = self.clock.advance(until, |tag, time, mut waits| {
            let InFlight { arrival, issued, backlog, op, tenant, length, index } = self.in_flight[tag];
            self.in_flight.release(tag);
            let lane = &mut self.lanes[usize::from(tenant)];
            lane.unfinished -= 1;
            lane.completions.push(Reverse(time));
            let (Some(index), Some(first)) = (index, self.first_arrival) else { return };
            self.completed += 1;
            self.last_completion = self.last_completion.max(time);
            self.histograms.record(op, time - arrival);
            self.backlogs.completed(backlog, arrival, time - arrival);
            if self.log.is_some() || self.observer.is_some() {
                waits.iter_mut().for_each(|waits| waits.parts[Component::HostQueue] = issued - arrival);
                let request = Completion { index, op, length, arrival, issued, time, waits };
                self.log.iter_mut().for_each(|log| log.completed(&request));
                self.observer.iter_mut().for_each(|observer| observer.completed(&request));
            }
            if let Some(completions) = &mut self.completions {
                completions.push((index, time));
            }
            if let Some(series) = &mut self.series {
                series.completed(time - first, op, length, time - arrival);
            }
            if let Some(tenant) = self.tenants.get_mut(usize::from(tenant)) {
                tenant.completed(time - first, op, time - arrival);
            }
        });
        self.observer.iter_mut().for_each(|observer| observer.follow(&mut self.clock.timeline));
        stopped
    }

    fn stall(&self) -> Error {
        let waiting = self.in_flight.len();
        Error::simulation(format!(
            "the drive stalled: {waiting} requests wait, and no flash work can start; this is a bug in nandlab"
        ))
    }
}
