//! Reads a trace on a thread of its own, pass after pass, on one rising clock.

use std::sync::mpsc::{Receiver, SyncSender, sync_channel};
use std::thread::JoinHandle;

use super::lfs::{FileSystemCounts, Lfs};
use crate::base::{Error, Nanos, Request, Result, Stop};
use crate::trace::synth::Draw;
use crate::trace::{Histograms, Pass, Report, Trace};

/// Enough that the threads seldom have to wake each other.
const BATCHES_AHEAD: usize = 8;

/// Hears how many more requests are done, and what share of the run if that is known.
pub(crate) type Progress<'a> = &'a (dyn Fn(u64, Option<f64>) + Sync);

pub(crate) struct Batch {
    pub requests: Vec<Request>,
    pub pass: u64,
    pub is_measured: bool,
    /// The share of all passes that is done after this batch, if that is known.
    pub progress: Option<f64>,
}

#[derive(Debug, Clone, Copy)]
pub(crate) struct Passes {
    pub warmup: u64,
    /// Requests after those passes that are not measured either.
    pub lead: u64,
    /// With the warm-up.
    pub total: u64,
    /// Whether a synthetic workload draws each pass anew.
    pub draws_on: bool,
}

impl Passes {
    pub fn measured(total: u64) -> Self {
        Self { warmup: 0, lead: 0, total, draws_on: false }
    }
}

/// What is known once everything has been read.
#[derive(Default)]
pub(crate) struct Fed {
    pub name: String,
    pub trace: Report,
    pub file_system: Option<FileSystemCounts>,
    /// The latencies that the trace gives for the measured requests.
    pub recorded: Histograms,
}

pub(crate) struct Feed {
    pub has_times: bool,
    pub has_latencies: bool,
    stop: Stop,
    batches: Receiver<Batch>,
    reading: JoinHandle<Result<Fed>>,
}

impl Feed {
    /// With more than one pass the trace must be rereadable.
    pub fn start(trace: &Trace, passes: Passes, file_system: Option<Lfs>) -> Result<Self> {
        let reader = TimedPass::begin(trace, Nanos::ZERO)?;
        let (has_times, has_latencies) = (reader.has_times, reader.pass.has_latencies());
        let (sender, batches) = sync_channel(BATCHES_AHEAD);
        let recorded = Histograms::default();
        let mut source =
            Source { trace: trace.clone(), reader, passes, file_system, sender, is_measured: false, recorded };
        let read = move || {
            source.read()?;
            Ok(Fed {
                name: source.trace.name().into(),
                trace: source.reader.pass.report(),
                file_system: source.file_system.map(|lfs| lfs.counts),
                recorded: source.recorded,
            })
        };
        let reading = std::thread::Builder::new().name("trace".into()).spawn(read).map_err(Error::no_thread)?;
        Ok(Self { has_times, has_latencies, stop: trace.stop.clone(), batches, reading })
    }

    /// `None` at the end, or when reading has failed or been stopped, which [`Self::finish`] tells.
    pub fn next(&mut self) -> Option<Batch> {
        self.batches.recv().ok().filter(|_| !self.stop.is_requested())
    }

    /// All that are left, one by one.
    pub fn requests(&mut self) -> impl Iterator<Item = Request> {
        std::iter::from_fn(|| self.next()).flat_map(|batch| batch.requests)
    }

    pub fn finish(self) -> Result<Fed> {
        drop(self.batches);
        let fed = self.reading.join().unwrap_or_else(|panic| std::panic::resume_unwind(panic));
        self.stop.check().and(fed)
    }
}

/// One pass, with its requests' times on a clock that goes on from the passes before.
pub(super) struct TimedPass {
    pass: Pass,
    has_times: bool,
    start: Nanos,
    /// The requests so far, and the time from the first to the last of them.
    count: u64,
    span: Nanos,
}

impl TimedPass {
    pub fn begin(trace: &Trace, start: Nanos) -> Result<Self> {
        let pass = trace.begin_pass()?;
        Ok(Self { has_times: pass.has_times()?, pass, start, count: 0, span: Nanos::ZERO })
    }

    pub fn next_batch(&mut self) -> Result<Option<Vec<Request>>> {
        let Some(mut requests) = self.pass.next_batch()? else { return Ok(None) };
        for request in &mut requests {
            // Policies that age their entries need some clock, even where the trace has none.
            self.span = if self.has_times { request.time } else { Nanos::micros(self.count) };
            request.time = self.start + self.span;
            self.count += 1;
        }
        Ok(Some(requests))
    }

    /// The next pass begins one mean gap after the last request.
    pub fn end(&self) -> Nanos {
        self.start + self.span + Nanos((self.span.0 / self.count.saturating_sub(1).max(1)).max(1))
    }
}

struct Source {
    trace: Trace,
    reader: TimedPass,
    passes: Passes,
    file_system: Option<Lfs>,
    sender: SyncSender<Batch>,
    is_measured: bool,
    recorded: Histograms,
}

impl Source {
    /// Returns whether anyone is still listening.
    fn send(&self, requests: Vec<Request>, pass: u64) -> bool {
        let progress = self.reader.pass.progress().map(|share| (pass as f64 + share) / self.passes.total as f64);
        self.sender.send(Batch { requests, pass, is_measured: self.is_measured, progress }).is_ok()
    }

    /// The same, through the file system if there is one.
    fn issue(&mut self, mut requests: Vec<Request>, pass: u64) -> Result<bool> {
        if let Some(lfs) = &mut self.file_system {
            requests = lfs.translate(requests)?;
        } else if self.is_measured && self.reader.pass.has_latencies() {
            requests.iter().for_each(|request| self.recorded.add_recorded(request));
        }
        Ok(self.send(requests, pass))
    }

    fn begin_measuring(&mut self) {
        self.is_measured = true;
        if let Some(lfs) = &mut self.file_system {
            lfs.counts = FileSystemCounts::default();
        }
    }

    fn read(&mut self) -> Result<()> {
        let mut first_count = None;
        for pass in 0..self.passes.total {
            if pass > 0 {
                let draw = Draw(if self.passes.draws_on { pass } else { 0 });
                self.reader = TimedPass::begin(&self.trace.drawn(draw), self.reader.end())?;
            }
            if pass == self.passes.warmup && self.passes.lead == 0 {
                self.begin_measuring();
            }
            while let Some(mut requests) = self.reader.next_batch()? {
                let TimedPass { start, span, count, .. } = self.reader;
                if start + span > Nanos::HORIZON {
                    return Err(Error::settings("the passes together span over 146 years; lower --repeat or --warmup"));
                }
                if !self.is_measured && pass == self.passes.warmup && count > self.passes.lead {
                    let measured = requests.split_off(requests.len() - (count - self.passes.lead) as usize);
                    self.issue(std::mem::replace(&mut requests, measured), pass)?;
                    self.begin_measuring();
                }
                if !self.issue(requests, pass)? {
                    return Ok(());
                }
            }
            if *first_count.get_or_insert(self.reader.count) != self.reader.count && !self.passes.draws_on {
                return Err(Error::input("it changed between two passes; run again when nothing is writing to it")
                    .at(self.trace.name()));
            }
            if let Some(lfs) = &mut self.file_system {
                let rest = lfs.end_pass(pass + 1 == self.passes.total)?;
                self.send(rest, pass);
            }
        }
        Ok(())
    }
}
