//! The host's queue: decides when each request enters the drive, and sees it complete.

use std::cmp::Reverse;
use std::collections::BinaryHeap;

use super::latency::{Histograms, LatencyLog};
use super::settings::{HostSettings, Pacing};
use crate::drive::{Clock, Job};
use crate::error::{Error, Result};
use crate::flash::Order;
use crate::list::Slab;
use crate::request::{Op, Request};
use crate::units::Nanos;

/// What the queue and its log need to know of a request.
#[derive(Debug, Clone, Copy)]
pub(super) struct Arrival {
    time: Nanos,
    offset: u64,
    length: u64,
    volume: u16,
    is_measured: bool,
}

impl Arrival {
    pub fn new(request: &Request, is_measured: bool) -> Self {
        Self { time: request.time, offset: request.offset, length: request.length, volume: request.volume, is_measured }
    }
}

struct InFlight {
    arrival: Nanos,
    op: Op,
    /// Its place among the measured requests; none during a warm-up.
    index: Option<u64>,
}

pub(super) struct Queue {
    pub clock: Clock,
    depth: usize,
    closed_loop: bool,
    /// Requests whose completion time the drive does not know yet.
    in_flight: Slab<InFlight>,
    /// Completion times that are known and have not come.
    completions: BinaryHeap<Reverse<Nanos>>,
    measured: u64,
    pub completed: u64,
    pub histograms: Histograms,
    pub log: Option<LatencyLog>,
    first_arrival: Option<Nanos>,
    last_completion: Nanos,
}

impl Queue {
    pub fn new(settings: &HostSettings, clock: Clock, log: Option<LatencyLog>) -> Self {
        Self {
            clock,
            depth: settings.queue_depth as usize,
            closed_loop: settings.replay == Pacing::ClosedLoop,
            in_flight: Slab::default(),
            completions: BinaryHeap::new(),
            measured: 0,
            completed: 0,
            histograms: Histograms::default(),
            log,
            first_arrival: None,
            last_completion: Nanos::ZERO,
        }
    }

    /// From the first measured arrival to the last completion.
    pub fn elapsed(&self) -> Nanos {
        self.first_arrival.map_or(Nanos::ZERO, |first| self.last_completion - first)
    }

    /// Runs the clock until the flash has nothing to do, and says whether that is before the request arrives.
    pub fn falls_idle_before(&mut self, arrival: &Arrival) -> bool {
        if self.closed_loop || arrival.time <= self.clock.now() {
            return false;
        }
        while self.advance(arrival.time) {}
        !self.clock.timeline.has_events() && self.clock.now() < arrival.time
    }

    /// Runs the clock until the request has arrived and has a place in the queue.
    #[inline]
    pub fn await_turn(&mut self, arrival: &Arrival) -> Result<()> {
        let due = if self.closed_loop { self.clock.now() } else { arrival.time.max(self.clock.now()) };
        while self.advance(due) {}
        self.clock.skip_to(due);
        while self.occupied(self.clock.now()) >= self.depth
            || self.clock.timeline.is_congested() && self.in_flight.len() > 0
        {
            let next = self.completions.peek().map_or(Nanos::NEVER, |&Reverse(time)| time);
            match self.advance(next) {
                true => {}
                false if next == Nanos::NEVER => return Err(self.stall()),
                false => self.clock.skip_to(next),
            }
        }
        if self.clock.now() > Nanos::HORIZON {
            return Err(Error::settings("the run takes over 146 years of simulated time; check the flash's times"));
        }
        Ok(())
    }

    #[inline]
    pub fn issue(&mut self, request: &Arrival, job: &Job, orders: &[Order]) -> Result<()> {
        let now = self.clock.now();
        let arrival = if self.closed_loop { now } else { request.time };
        let tag = self.in_flight.insert(InFlight {
            arrival,
            op: job.op,
            index: request.is_measured.then_some(self.measured),
        });
        if request.is_measured {
            self.measured += 1;
            self.first_arrival.get_or_insert(arrival);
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

    /// Waits for every request.
    pub fn settle(&mut self) -> Result<()> {
        while self.in_flight.len() > 0 {
            if !self.advance(Nanos::NEVER) {
                return Err(self.stall());
            }
        }
        Ok(())
    }

    /// Plays out the final drain, which is no request of the host's, and all else that is left.
    pub fn drain(&mut self, job: &Job, orders: &[Order]) -> Result<()> {
        self.clock.submit_background(job, orders);
        while self.clock.advance(Nanos::NEVER, |_, _| {}) {}
        if self.clock.timeline.is_idle() { Ok(()) } else { Err(self.stall()) }
    }

    #[inline]
    fn occupied(&mut self, now: Nanos) -> usize {
        while self.completions.peek().is_some_and(|&Reverse(time)| time <= now) {
            self.completions.pop();
        }
        self.in_flight.len() + self.completions.len()
    }

    #[inline]
    fn advance(&mut self, until: Nanos) -> bool {
        self.clock.advance(until, |tag, time| {
            let InFlight { arrival, op, index } = self.in_flight[tag];
            self.in_flight.release(tag);
            self.completions.push(Reverse(time));
            if let Some(index) = index {
                self.completed += 1;
                self.last_completion = self.last_completion.max(time);
                self.histograms.record(op, time - arrival);
                if let Some(log) = &mut self.log {
                    log.completed(index, time);
                }
            }
        })
    }

    fn stall(&self) -> Error {
        let waiting = self.in_flight.len();
        Error::simulation(format!(
            "the drive stalled: {waiting} requests wait, and no flash work can start; this is a bug in nandlab"
        ))
    }
}
