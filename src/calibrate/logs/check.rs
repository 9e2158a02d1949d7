//! How far a fit can be trusted: its errors on the requests that it has not seen, and what the logs cannot show.

use super::log::{Excerpt, Log};
use crate::base::{Bytes, Nanos, Op};
use crate::calibrate::outcome::Check;
use crate::collections::Histogram;
use crate::device::Device;
use crate::ftl::Precondition;
use crate::trace::LatencySummary;

/// With fewer requests of a kind, their figures are chance. A p99 needs more.
const LEAST_REQUESTS: u64 = 30;
const LEAST_FOR_TAIL: u64 = 300;
const KINDS: [(Op, &str); 3] = [(Op::Read, "reads"), (Op::Write, "writes"), (Op::Flush, "flushes")];
const LARGE_REQUEST: u64 = 128 << 10;
const LONG_IDLE: Nanos = Nanos::micros(100_000);

/// `simulated` has the latencies of the whole log.
pub(super) fn checks(log: &Log, excerpt: &Excerpt, simulated: &[Nanos]) -> Vec<Check> {
    let mut is_fitted = vec![false; log.requests.len()];
    excerpt.places.iter().for_each(|&(at, fitted)| is_fitted[at] = fitted);
    let of_kind = |(op, kind): (Op, &'static str)| {
        let (mut real, mut ours) = (Histogram::default(), Histogram::default());
        for (at, request) in log.requests.iter().enumerate().filter(|&(at, request)| request.op == op && !is_fitted[at])
        {
            if let Some(latency) = request.recorded_latency() {
                real.record(latency);
                ours.record(simulated[at]);
            }
        }
        let requests = real.count();
        let [recorded, simulated] = [real, ours].map(|histogram| {
            let LatencySummary { mean, p50, p99, .. } = LatencySummary::of(&histogram);
            [mean, p50, p99.filter(|_| requests >= LEAST_FOR_TAIL)]
        });
        (requests >= LEAST_REQUESTS).then(|| Check { log: log.name.clone(), kind, requests, recorded, simulated })
    };
    KINDS.into_iter().filter_map(of_kind).collect()
}

/// Says so if the logs have a kind of request, but too few of it were left to check.
pub(super) fn unchecked(logs: &[Log], checks: &[Check]) -> impl Iterator<Item = String> {
    let has = |op: Op| logs.iter().flat_map(Log::recorded).any(|(request, ..)| request.op == op);
    let kinds = KINDS.into_iter().filter(move |&(op, kind)| has(op) && checks.iter().all(|check| check.kind != kind));
    kinds.map(|(_, kind)| format!("too few {kind} were left to check the fit on, so their error is unknown"))
}

/// What is unknown of the drive, since the logs never ask it.
pub(super) fn blind_spots(logs: &[Log], device: &Device) -> Vec<String> {
    let all = || logs.iter().flat_map(Log::recorded);
    let lacks = |op: Op, bytes: u64| {
        (all().filter(|(request, ..)| request.op == op && request.length >= bytes).count() as u64) < LEAST_REQUESTS
    };
    let written: u64 = all().filter(|(request, ..)| request.op == Op::Write).map(|(request, ..)| request.length).sum();
    let (is_new, large) = (device.drive.ftl.precondition == Precondition::None, Bytes(LARGE_REQUEST));
    let spots = [
        (true, "which part of a latency is the host's; the firmware's times include it".into()),
        (
            all().all(|(_, met, _)| met.depth < 4),
            "how much the drive does at once, since they never have over four requests in flight".into(),
        ),
        (
            all().all(|(_, met, _)| met.depth > 0 || met.idle > Nanos::micros(10_000)),
            "how long a request takes by itself on a drive that is awake".into(),
        ),
        (lacks(Op::Read, 0), "how long reads take, nor that the drive is flash at all".into()),
        (lacks(Op::Write, 0), "how long writes take".into()),
        (!lacks(Op::Read, 0) && lacks(Op::Read, LARGE_REQUEST), format!("how long reads of {large} or more take")),
        (!lacks(Op::Write, 0) && lacks(Op::Write, LARGE_REQUEST), format!("how long writes of {large} or more take")),
        (lacks(Op::Flush, 0), "what a flush costs".into()),
        (all().all(|(_, met, _)| met.idle < LONG_IDLE), "what the drive does when it is idle".into()),
        (
            is_new && written > 0,
            format!(
                "how fast it takes sustained writes, or how it collects garbage: they write {}, and it was taken to be new",
                Bytes(written).rounded()
            ),
        ),
    ];
    spots.into_iter().filter(|(applies, _)| *applies).map(|(_, spot)| format!("the logs cannot show {spot}")).collect()
}
