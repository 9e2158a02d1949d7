//! Reads a trace on a thread of its own, pass after pass, on one rising clock.

use std::sync::mpsc::{Receiver, SyncSender, sync_channel};
use std::thread::JoinHandle;

use super::lfs::{FileSystemCounts, Lfs};
use crate::base::{Error, Nanos, Request, Result, Stop};
use crate::trace::{Pass, Report, Trace};

/// Enough that the threads seldom have to wake each other.
const BATCHES_AHEAD: usize = 8;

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
}

impl Passes {
    pub fn measured(total: u64) -> Self {
        Self { warmup: 0, lead: 0, total }
    }
}

/// What is known once everything has been read.
pub(crate) struct Fed {
    pub name: String,
    pub trace: Report,
    pub file_system: Option<FileSystemCounts>,
}

pub(crate) struct Feed {
    pub has_times: bool,
    stop: Stop,
    batches: Receiver<Batch>,
    reading: JoinHandle<Result<Fed>>,
}

impl Feed {
    /// With more than one pass the trace must be rereadable.
    pub fn start(trace: &Trace, passes: Passes, file_system: Option<Lfs>) -> Result<Self> {
        let reader = trace.begin_pass()?;
        let has_times = reader.has_times()?;
        let (sender, batches) = sync_channel(BATCHES_AHEAD);
        let mut source = Source { trace: trace.clone(), reader, passes, file_system, sender, is_measured: false };
        let read = move || {
            source.read()?;
            Ok(Fed {
                name: source.trace.name().into(),
                trace: source.reader.report(),
                file_system: source.file_system.map(|lfs| lfs.counts),
            })
        };
        let reading = std::thread::Builder::new().name("trace".into()).spawn(read).map_err(Error::no_thread)?;
        Ok(Self { has_times, stop: trace.stop.clone(), batches, reading })
    }

    /// `None` at the end, or when reading has failed or been stopped, which [`Self::finish`] tells.
    pub fn next(&mut self) -> Option<Batch> {
        self.batches.recv().ok().filter(|_| !self.stop.is_requested())
    }

    pub fn finish(self) -> Result<Fed> {
        drop(self.batches);
        let fed = self.reading.join().unwrap_or_else(|panic| std::panic::resume_unwind(panic));
        self.stop.check().and(fed)
    }
}

struct Source {
    trace: Trace,
    reader: Pass,
    passes: Passes,
    file_system: Option<Lfs>,
    sender: SyncSender<Batch>,
    is_measured: bool,
}

impl Source {
    /// Returns whether anyone is still listening.
    fn send(&self, requests: Vec<Request>, pass: u64) -> bool {
        let progress = self.reader.progress().map(|share| (pass as f64 + share) / self.passes.total as f64);
        self.sender.send(Batch { requests, pass, is_measured: self.is_measured, progress }).is_ok()
    }

    /// The same, through the file system if there is one.
    fn issue(&mut self, mut requests: Vec<Request>, pass: u64) -> Result<bool> {
        if let Some(lfs) = &mut self.file_system {
            requests = lfs.translate(requests)?;
        }
        Ok(self.send(requests, pass))
    }

    fn begin_measuring(&mut self) {
        self.is_measured = true;
        if let Some(lfs) = &mut self.file_system {
            lfs.counts = FileSystemCounts::default();
        }
    }

    /// Each pass begins one mean gap after the last request of the one before.
    fn read(&mut self) -> Result<()> {
        let (mut start, mut first_count) = (Nanos::ZERO, None);
        for pass in 0..self.passes.total {
            if pass > 0 {
                self.reader = self.trace.begin_pass()?;
            }
            if pass == self.passes.warmup && self.passes.lead == 0 {
                self.begin_measuring();
            }
            let has_times = self.reader.has_times()?;
            let (mut count, mut span) = (0, Nanos::ZERO);
            while let Some(mut requests) = self.reader.next_batch()? {
                for request in &mut requests {
                    // Policies that age their entries need some clock, even where the trace has none.
                    span = if has_times { request.time } else { Nanos::micros(count) };
                    request.time = start + span;
                    count += 1;
                }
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
            if *first_count.get_or_insert(count) != count {
                return Err(Error::input("it changed between two passes; run again when nothing is writing to it")
                    .at(self.trace.name()));
            }
            if let Some(lfs) = &mut self.file_system {
                let rest = lfs.end_pass(pass + 1 == self.passes.total)?;
                self.send(rest, pass);
            }
            start += span + Nanos((span.0 / count.saturating_sub(1).max(1)).max(1));
        }
        Ok(())
    }
}
