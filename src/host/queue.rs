//! The host's queue: decides when each request enters the drive, and sees it complete.

use std::cmp::Reverse;
use std::collections::BinaryHeap;

use super::latency::{Histograms, LatencyLog};
use super::settings::{HostSettings, Pacing};
use crate::cache::Command;
use crate::drive::Drive;
use crate::error::{Error, Result};
use crate::list::Slab;
use crate::request::{Op, Request};
use crate::units::Nanos;

struct InFlight {
    arrival: Nanos,
    op: Op,
    /// Its place among the measured requests; none during a warm-up.
    index: Option<u64>,
}

pub(super) struct Queue {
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
    pub fn new(settings: &HostSettings, log: Option<LatencyLog>) -> Self {
        Self {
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

    /// Runs the drive until the request has arrived and has a place in the queue, then submits it.
    #[inline]
    pub fn issue(&mut self, drive: &mut Drive, request: &Request, command: &Command, is_measured: bool) -> Result<()> {
        let due = if self.closed_loop { drive.now() } else { request.time.max(drive.now()) };
        while self.advance(drive, due) {}
        while self.occupied(drive.now()) >= self.depth || drive.is_congested() && self.in_flight.len() > 0 {
            let next = self.completions.peek().map_or(Nanos::NEVER, |&Reverse(time)| time);
            if !self.advance(drive, next) && next == Nanos::NEVER {
                return Err(self.stall());
            }
        }
        let now = drive.now();
        if now > Nanos::HORIZON {
            return Err(Error::settings("the run takes over 146 years of simulated time; check the flash's times"));
        }
        let arrival = if self.closed_loop { now } else { request.time };
        let tag =
            self.in_flight.insert(InFlight { arrival, op: request.op, index: is_measured.then_some(self.measured) });
        if is_measured {
            self.measured += 1;
            self.first_arrival.get_or_insert(arrival);
            if let Some(log) = &mut self.log {
                log.write_completed()?;
                log.issued(request, arrival, now);
            }
        }
        drive.submit(command, tag)
    }

    /// Waits for every request.
    pub fn settle(&mut self, drive: &mut Drive) -> Result<()> {
        while self.in_flight.len() > 0 {
            if !self.advance(drive, Nanos::NEVER) {
                return Err(self.stall());
            }
        }
        Ok(())
    }

    #[inline]
    fn occupied(&mut self, now: Nanos) -> usize {
        while self.completions.peek().is_some_and(|&Reverse(time)| time <= now) {
            self.completions.pop();
        }
        self.in_flight.len() + self.completions.len()
    }

    #[inline]
    fn advance(&mut self, drive: &mut Drive, until: Nanos) -> bool {
        drive.advance(until, |tag, time| {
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
            "the drive stalled: {waiting} requests wait, and the flash is idle; this is a bug in nandlab"
        ))
    }
}
