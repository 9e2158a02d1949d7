//! Whether a trace arrives faster than the drive can serve it.

use crate::base::{Fact, Nanos, Note, Remedy, clause, grouped, note, note_kind};

/// A backlog counts if it delays a request by this long, or by this part of the whole run.
const LONG_DELAY: Nanos = Nanos::seconds(1);
const PART_OF_RUN: u64 = 20;
const LEAST_OVERLOAD: f64 = 1.05;

/// Consecutive requests of a trace that each found the queue full.
#[derive(Debug, Clone, Copy)]
pub(super) struct Backlog {
    first_arrival: Nanos,
    first_issue: Nanos,
    /// Those in the drive when the first entered.
    ahead: u32,
    requests: u32,
}

impl Backlog {
    /// In a deep queue, so many requests in a drive with so many `dies` are a backlog too.
    pub fn crowd(dies: usize) -> usize {
        (2 * dies).clamp(32, 256)
    }

    /// The backlog up to and with a request that enters beside `in_drive` others.
    pub fn joined(last: Option<Self>, arrival: Nanos, now: Nanos, in_drive: usize, crowd: usize) -> Option<Self> {
        (now > arrival || in_drive >= crowd).then(|| match last {
            Some(last) => Self { requests: last.requests.saturating_add(1), ..last },
            None => Self { first_arrival: arrival, first_issue: now, ahead: in_drive as u32, requests: 1 },
        })
    }
}

#[derive(Default)]
pub(super) struct Backlogs {
    /// The latency of all other requests, and of those in backlogs.
    latency: [u128; 2],
    /// The slowest of those: its latency, its arrival and its backlog.
    worst: Option<(Nanos, Nanos, Backlog)>,
}

/// The worst backlog of a saturated run, from its start to its slowest request. Rates are in requests a second.
#[derive(Debug, Clone, Copy)]
pub(crate) struct Saturation {
    from: Nanos,
    span: Nanos,
    requests: u32,
    offered: f64,
    sustained: f64,
}

impl Backlogs {
    pub fn completed(&mut self, backlog: &Option<Backlog>, arrival: Nanos, latency: Nanos) {
        self.latency[usize::from(backlog.is_some())] += u128::from(latency.0);
        if let Some(backlog) = backlog.filter(|_| self.worst.is_none_or(|(worst, ..)| latency > worst)) {
            self.worst = Some((latency, arrival, backlog));
        }
    }

    /// Whether the drive had more to do than one request at a time, in its bursts or throughout.
    pub fn had_load(&self, elapsed: Nanos) -> bool {
        self.latency[1] > self.latency[0] || self.latency[0] + self.latency[1] > 2 * u128::from(elapsed.0)
    }

    pub fn saturation(&self, elapsed: Nanos) -> Option<Saturation> {
        let (latency, arrival, Backlog { first_arrival, first_issue, ahead, requests }) = self.worst?;
        let span = arrival - first_arrival;
        let offered = if span == Nanos::ZERO { f64::INFINITY } else { f64::from(requests - 1) / span.as_seconds() };
        let sustained = (f64::from(requests) + f64::from(ahead)) / (arrival + latency - first_issue).as_seconds();
        let is_long = latency >= LONG_DELAY.min(Nanos(elapsed.0 / PART_OF_RUN));
        (self.latency[1] > self.latency[0] && is_long && offered > LEAST_OVERLOAD * sustained).then_some(Saturation {
            from: first_arrival,
            span,
            requests,
            offered,
            sustained,
        })
    }
}

impl Saturation {
    /// `time_scale` is the one that the trace was replayed with.
    pub fn note(&self, policy: &str, time_scale: f64) -> Note {
        let rate =
            |rate: f64| Fact::new(rate, if rate < 10.0 { format!("{rate:.2}") } else { grouped(rate.round() as u64) });
        let mut note = note!(note_kind::SATURATED, "the drive is saturated, so the latency is mostly backlog: ");
        if self.offered.is_finite() {
            let offer = clause!(
                "for {span_ns} from {from_ns} the trace offers {offered_iops} requests a second",
                span_ns = self.span,
                from_ns = self.from,
                offered_iops = rate(self.offered)
            );
            let times = (self.offered / self.sustained * 10.0).ceil() / 10.0;
            let slower = format!("slow the trace down {times} times or more with --time-scale");
            note = note.followed_by(offer).remedy(Remedy::option(slower, "time_scale", (time_scale * times) as f32));
        } else {
            let requests = Fact::count(self.requests.into());
            note = note.followed_by(clause!(
                "at {from_ns} the trace offers over {requests} requests at once",
                from_ns = self.from,
                requests
            ));
        }
        let sustained_iops = rate(self.sustained);
        note.followed_by(clause!(
            ", and with {policy} the drive sustains {sustained_iops} a second",
            policy,
            sustained_iops
        ))
        .remedy(Remedy::setting(
            "measure throughput with --set host.replay=closed-loop",
            "host.replay",
            "closed-loop",
        ))
    }
}
