//! One trace with recorded latencies: what each request met, and which requests are fitted.

use std::cmp::Reverse;
use std::collections::BinaryHeap;
use std::ops::Range;

use foldhash::HashMap;

use crate::base::{Error, Nanos, Note, Op, Request, Result, grouped, note};
use crate::trace::{Report, Trace};

/// What a request costs to simulate, in pages.
const REQUEST_WORK: u64 = 4;
const PAGE_BYTES: u64 = 4096;
/// No cache holds so many, so it does not matter when earlier ones were written.
const REMEMBERED_PAGES: usize = 1 << 20;
/// The fitted requests are so many stretches, each from the start of its own part of the log.
const STRETCHES: usize = 4;
/// The most of each part that is fitted.
const FITTED_SHARE: f64 = 0.75;
/// With more requests in flight a log has a backlog, which a stretch cannot begin in.
const BACKLOG: u32 = 256;

/// What a request met when it was issued.
#[derive(Debug, Clone, Copy)]
pub(super) struct Circumstances {
    /// The requests in flight before it.
    pub depth: u32,
    /// How long the drive had had none; zero if it had some.
    pub idle: Nanos,
    /// Whether it begins where the last request of its kind ended.
    pub is_sequential: bool,
    /// The bytes written since its first page was, if that ever was.
    pub written_since: Option<u64>,
}

pub(super) struct Log {
    pub name: String,
    pub has_chosen_volumes: bool,
    pub report: Report,
    pub requests: Vec<Request>,
    pub circumstances: Vec<Circumstances>,
}

/// Some of a log's requests as a trace of their own.
pub(super) struct Excerpt {
    pub trace: Trace,
    /// Each one's place in the log, and whether it is fitted. Others only keep the drive in its state.
    pub places: Vec<(usize, bool)>,
    pub work: u64,
}

fn work(request: &Request) -> u64 {
    REQUEST_WORK + if request.op == Op::Trim { 0 } else { request.length.div_ceil(PAGE_BYTES) }
}

fn completion(request: &Request) -> Nanos {
    request.time + request.recorded_latency().unwrap_or_default()
}

fn circumstances(requests: &[Request]) -> Vec<Circumstances> {
    let (mut in_flight, mut busy_until, mut ends) = (BinaryHeap::new(), Nanos::ZERO, [u64::MAX; 4]);
    let (mut written, mut written_at) = (0, HashMap::default());
    let of_request = |request: &Request| {
        while in_flight.peek().is_some_and(|&Reverse(end)| end <= request.time) {
            in_flight.pop();
        }
        let (depth, idle) = (in_flight.len() as u32, request.time - busy_until.min(request.time));
        in_flight.push(Reverse(completion(request)));
        busy_until = busy_until.max(completion(request));
        let end = request.offset + request.length;
        let is_sequential = std::mem::replace(&mut ends[request.op as usize], end) == request.offset;
        let written_since =
            written_at.get(&(request.volume, request.offset / PAGE_BYTES)).map(|before| written - before);
        if request.op == Op::Write {
            if written_at.len() > REMEMBERED_PAGES {
                written_at.clear();
            }
            written += request.length;
            let pages = request.offset / PAGE_BYTES..end.div_ceil(PAGE_BYTES);
            written_at.extend(pages.map(|page| ((request.volume, page), written)));
        }
        Circumstances { depth, idle, is_sequential, written_since }
    };
    requests.iter().map(of_request).collect()
}

impl Log {
    /// It takes the start of the trace, up to `most_work`.
    pub fn read(trace: &Trace, most_work: u64) -> Result<Self> {
        let (name, mut reader) = (trace.name().to_owned(), trace.at_issue().open()?);
        let (mut requests, mut spent, mut is_cut) = (Vec::new(), 0, false);
        let has_all_columns = reader.has_times()? && reader.has_latencies();
        while has_all_columns
            && !is_cut
            && let Some(batch) = reader.next_batch()?
        {
            for request in batch {
                spent += work(&request);
                is_cut |= spent > most_work;
                requests.extend((!is_cut).then_some(request));
            }
        }
        let mut report = reader.report();
        if requests.iter().all(|request| request.recorded_latency().is_none()) {
            let cause = "it does not have the time and the latency of each request; capture completions too, or name a \
                         column latency_us";
            let doubts = report.notes.iter().filter(|_| !has_all_columns).map(|note| format!("\n  ({note})"));
            return Err(Error::input(format!("{cause}{}", doubts.collect::<String>())).at(name));
        }
        report.notes.extend(is_cut.then(|| cut_short(requests.len())));
        let circumstances = circumstances(&requests);
        Ok(Self { name, has_chosen_volumes: trace.has_chosen_volumes(), report, requests, circumstances })
    }

    pub fn work(&self) -> u64 {
        self.requests.iter().map(work).sum()
    }

    pub fn most_in_flight(&self) -> u32 {
        self.circumstances.iter().map(|of| of.depth + 1).max().unwrap_or(0)
    }

    /// Its requests that have a latency.
    pub fn recorded(&self) -> impl Iterator<Item = (&Request, &Circumstances, Nanos)> {
        let both = self.requests.iter().zip(&self.circumstances);
        both.filter_map(|(request, circumstances)| Some((request, circumstances, request.recorded_latency()?)))
    }

    pub fn whole(&self) -> Trace {
        Trace::from_requests(&self.name, self.requests.as_slice())
    }

    /// The fitted stretches, which together take at most `most_work`.
    fn stretches(&self, most_work: u64) -> Vec<Range<usize>> {
        let is_short = self.work() <= most_work;
        let count = if is_short || self.most_in_flight() <= BACKLOG { STRETCHES } else { 1 };
        let length = self.requests.len() / count;
        let stretch = |part: usize| {
            // It begins where the drive has had most time to forget what came before.
            let near = part * length..part * length + if part == 0 { 1 } else { length / 8 + 1 };
            let first = near.rev().max_by_key(|&at| self.circumstances[at].idle).unwrap_or(0);
            let mut spent = 0;
            let affordable = self.requests[first..].iter().take_while(|request| {
                let has_room = is_short || spent < most_work / count as u64;
                spent += work(request);
                has_room
            });
            first..first + affordable.take((FITTED_SHARE * length as f64) as usize).count()
        };
        (0..count).map(stretch).collect()
    }

    /// What is simulated in each step of a fit: the whole log if that takes at most `most_work`, and else its stretches.
    pub fn excerpt(&self, most_work: u64) -> Excerpt {
        let stretches = self.stretches(most_work);
        let whole = std::iter::once(0..self.requests.len());
        let simulated = if self.work() <= most_work { whole.collect() } else { stretches.clone() };
        let (mut requests, mut places, mut busy_until) = (Vec::new(), Vec::new(), Nanos::ZERO);
        for stretch in simulated.into_iter().filter(|stretch| !stretch.is_empty()) {
            let (start, origin) =
                (busy_until + self.circumstances[stretch.start].idle, self.requests[stretch.start].time);
            for at in stretch {
                let request = Request { time: start + (self.requests[at].time - origin), ..self.requests[at].clone() };
                busy_until = busy_until.max(completion(&request));
                requests.push(request);
                places.push((at, stretches.iter().any(|fitted| fitted.contains(&at))));
            }
        }
        Excerpt { work: requests.iter().map(work).sum(), trace: Trace::from_requests(&self.name, requests), places }
    }
}

fn cut_short(requests: usize) -> Note {
    note!("log-cut-short", "only its first {requests} requests were read", requests = grouped(requests as u64))
        .advice("--from and --until choose another part")
}
