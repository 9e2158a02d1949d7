//! `host.replay = dependent`: each request waits for as many completions as it waited for when it was recorded.
//!
//! A trace does not say which requests the application waited for, only how many had completed. If k had, the request
//! arrives as long after our k-th completion as it did after the recorded one, and never before the request ahead of it.

use std::cmp::Reverse;
use std::collections::BinaryHeap;

use crate::base::{Fact, Nanos, Note, Remedy, note, note_kind};

/// With more of the requests at the time of the one before, the trace's clock may be too coarse.
const MOST_TIES: f64 = 0.25;

/// When a trace's next request arrives.
pub(super) enum Due {
    At(Nanos),
    /// A completion must come first. This is the next whose time is known, or `NEVER`.
    AfterCompletion(Nanos),
}

/// One side's completions, the trace's or ours.
#[derive(Default)]
struct Completions {
    ahead: BinaryHeap<Reverse<Nanos>>,
    counted: u64,
    last_counted: Nanos,
}

impl Completions {
    /// Counts the next, if it has come by `time`.
    fn count_one_by(&mut self, time: Nanos) -> bool {
        let has_come = self.next() <= time;
        if has_come && let Some(Reverse(completion)) = self.ahead.pop() {
            self.counted += 1;
            self.last_counted = completion;
        }
        has_come
    }

    fn next(&self) -> Nanos {
        self.ahead.peek().map_or(Nanos::NEVER, |&Reverse(time)| time)
    }
}

/// One trace's. A request without a recorded latency is waited for by none, and counts on neither side.
#[derive(Default)]
pub(super) struct Pace {
    /// What the trace's times have been multiplied by. Its latencies have not.
    time_scale: f64,
    recorded: Completions,
    ours: Completions,
    last_arrival: Nanos,
    last_time: Option<Nanos>,
    requests: u64,
    ties: u64,
    most_in_flight: usize,
}

impl Pace {
    pub fn new(time_scale: f64) -> Self {
        Self { time_scale, ..Self::default() }
    }

    /// For the next request, which has this `time` in the trace. It can be asked again and again.
    pub fn due(&mut self, time: Nanos, now: Nanos) -> Due {
        while self.recorded.count_one_by(time) {}
        while self.ours.counted < self.recorded.counted {
            if !self.ours.count_one_by(now) {
                return Due::AfterCompletion(self.ours.next());
            }
        }
        self.last_arrival = self.last_arrival.max(self.ours.last_counted + (time - self.recorded.last_counted));
        Due::At(self.last_arrival)
    }

    /// The request that was last due enters the drive. Returns when it arrived.
    pub fn issue(&mut self, time: Nanos, recorded_latency: Nanos) -> Nanos {
        if recorded_latency > Nanos::ZERO {
            self.recorded.ahead.push(Reverse(time + self.scaled(recorded_latency)));
        }
        self.requests += 1;
        self.ties += u64::from(self.last_time.replace(time) == Some(time));
        self.most_in_flight = self.most_in_flight.max(self.recorded.ahead.len());
        self.last_arrival
    }

    /// Scaled times are rounded, which must not put a completion after the request that followed it at once.
    fn scaled(&self, latency: Nanos) -> Nanos {
        let slack = if self.time_scale.fract() == 0.0 { 0 } else { 1 };
        Nanos(((latency.0 as f64 * self.time_scale) as u64).saturating_sub(slack).clamp(1, Nanos::HORIZON.0))
    }

    /// Of a request that has a recorded latency.
    pub fn completes(&mut self, time: Nanos) {
        self.ours.ahead.push(Reverse(time));
    }

    /// With nothing in flight, takes `time` in the trace to be `now`.
    pub fn restart(&mut self, time: Nanos, now: Nanos) {
        self.recorded = Completions { last_counted: time, ..Completions::default() };
        self.ours = Completions { last_counted: now, ..Completions::default() };
    }

    pub fn notes(&self, queue_depth: usize) -> impl Iterator<Item = Note> {
        let (most, tied) = (self.most_in_flight.min(1 << 20), self.ties as f64 / self.requests.max(1) as f64);
        let too_deep =
            (most > queue_depth).then(|| {
                note!(
                "deeper-than-queue",
                "the trace had up to {requests} requests in flight, and those beyond host.queue_depth = {queue_depth} \
                 waited in the host",
                requests = Fact::count(self.most_in_flight as u64),
                queue_depth
            )
            .remedy(Remedy::setting(format!("--set host.queue_depth={most} lets all enter"), "host.queue_depth", most))
            });
        let too_coarse = (tied > MOST_TIES).then(|| {
            note!(
                note_kind::COARSE_TIMES,
                "{share} of the requests have the time of the one before, and were taken to be in flight with it; if \
                 the trace's clock is only coarse, its queues seem deeper than they were",
                share = Fact::percent(tied)
            )
        });
        too_deep.into_iter().chain(too_coarse)
    }
}
