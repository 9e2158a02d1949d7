//! Follows a kernel's requests from issue to completion, in bounded memory.

use std::collections::VecDeque;

use foldhash::HashMap;

use crate::base::{Nanos, Op, Request};

/// Far more requests than any drive has in flight.
pub(super) const IN_FLIGHT_LIMIT: usize = 1 << 16;
/// So many wait for the first completion, which a capture need not have.
const FIRST_WAIT_LIMIT: usize = 1 << 10;
/// How long a request is taken to be in flight, where its completion is missing.
const LONGEST_FLIGHT: Nanos = Nanos::seconds(1);

/// A device's number, and a request's operation, offset and length. A tracer gives no more to tell requests apart.
pub(super) type Key = (usize, Op, u64, u64);

/// The requests with one key that have been counted and are not done.
#[derive(Clone, Default)]
struct Flight {
    in_driver: u32,
    /// Given back by the driver, so that they will pass the counted step again.
    requeued: u32,
    latest: Nanos,
    /// The numbers of the first and the last of them that wait for a latency.
    waiting: Option<(u64, u64)>,
}

#[derive(Clone)]
struct Waiting {
    request: Request,
    is_done: bool,
    /// The number of the next with the same key.
    next: Option<u64>,
}

#[derive(Clone, Default)]
pub(super) struct Flights {
    by_key: HashMap<Key, Flight>,
    /// In the order of issue, from the oldest that is not done.
    waiting: VecDeque<Waiting>,
    /// The number of the first of those.
    released: u64,
    has_paired: bool,
}

impl Flights {
    /// A request passes the step by which it is counted. Returns whether it has passed before, and was requeued.
    pub fn is_repeat(&mut self, key: Key, time: Nanos) -> bool {
        if self.by_key.len() >= 2 * IN_FLIGHT_LIMIT {
            let mut times: Vec<Nanos> = self.by_key.values().map(|flight| flight.latest).collect();
            let median = *times.select_nth_unstable(IN_FLIGHT_LIMIT).1;
            self.by_key.retain(|_, flight| flight.latest > median);
        }
        let flight = self.by_key.entry(key).or_default();
        let is_repeat = flight.requeued > 0;
        // After a lost completion, each later one for this key would be taken for the request before its own.
        if !is_repeat && time.0.abs_diff(flight.latest.0) > LONGEST_FLIGHT.0 {
            flight.waiting = None;
        }
        flight.in_driver = flight.in_driver.saturating_add(1);
        flight.requeued = flight.requeued.saturating_sub(1);
        flight.latest = time;
        is_repeat
    }

    /// Holds a request that is no repeat, until its latency is known.
    pub fn hold(&mut self, key: Key, request: Request) {
        let number = self.released + self.waiting.len() as u64;
        self.waiting.push_back(Waiting { request, is_done: false, next: None });
        let Some(flight) = self.by_key.get_mut(&key) else { return };
        flight.waiting = Some(match flight.waiting.filter(|&(first, _)| first >= self.released) {
            Some((first, last)) => {
                self.waiting[(last - self.released) as usize].next = Some(number);
                (first, number)
            }
            None => (number, number),
        });
    }

    pub fn requeue(&mut self, key: Key, time: Nanos, has_completions: bool) {
        // A busy SCSI host requeues a request that it has not issued yet. Its issue is then the first.
        let Some(flight) = self.by_key.get_mut(&key).filter(|flight| flight.in_driver > 0) else { return };
        if has_completions || time.0.abs_diff(flight.latest.0) <= LONGEST_FLIGHT.0 {
            // Without completions, the earlier requests for this range are long done.
            flight.in_driver = if has_completions { flight.in_driver - 1 } else { 0 };
            flight.requeued += 1;
        }
    }

    /// Of several requests with one key, the oldest is taken to complete.
    pub fn complete(&mut self, key: Key, time: Nanos) {
        let Some(flight) = self.by_key.get_mut(&key).filter(|flight| flight.in_driver > 0) else { return };
        flight.in_driver -= 1;
        if let Some((first, last)) = flight.waiting.take().filter(|&(first, _)| first >= self.released) {
            let oldest = &mut self.waiting[(first - self.released) as usize];
            let latency = Nanos(time.0.saturating_sub(oldest.request.time.0));
            oldest.request = oldest.request.clone().with_recorded_latency(latency);
            oldest.is_done = true;
            flight.waiting = oldest.next.map(|next| (next, last));
            self.has_paired = true;
        }
        if flight.in_driver == 0 && flight.requeued == 0 {
            self.by_key.remove(&key);
        }
    }

    /// Hands on, in the order of issue, those that are done or that it cannot wait for.
    pub fn release(&mut self, is_at_end: bool, requests: &mut Vec<Request>) {
        let room = match (is_at_end, self.has_paired) {
            (true, _) => 0,
            (false, true) => IN_FLIGHT_LIMIT,
            (false, false) => FIRST_WAIT_LIMIT,
        };
        while self.waiting.len() > room || self.waiting.front().is_some_and(|oldest| oldest.is_done) {
            requests.extend(self.waiting.pop_front().map(|oldest| oldest.request));
            self.released += 1;
        }
    }
}
