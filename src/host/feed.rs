//! Reads a trace on a thread of its own, pass after pass, on one rising clock.

use std::sync::mpsc::{Receiver, SyncSender, sync_channel};
use std::thread::JoinHandle;

use crate::error::{Error, Result};
use crate::request::Request;
use crate::trace::{Reader, Report, Trace};
use crate::units::Nanos;

pub(super) struct Batch {
    pub requests: Vec<Request>,
    pub pass: u64,
    /// The share of all passes that is done after this batch, if that is known.
    pub progress: Option<f64>,
}

pub(super) struct Feed {
    pub has_times: bool,
    batches: Receiver<Batch>,
    reading: JoinHandle<Result<Report>>,
}

impl Feed {
    /// With more than one pass the trace must be rereadable.
    pub fn start(trace: &Trace, passes: u64) -> Result<Self> {
        let (reader, trace) = (trace.open()?, trace.clone());
        let has_times = reader.has_times()?;
        let (sender, batches) = sync_channel(2);
        let reading =
            std::thread::Builder::new().name("trace".into()).spawn(move || read(reader, &trace, passes, &sender));
        let reading = reading.map_err(Error::no_thread)?;
        Ok(Self { has_times, batches, reading })
    }

    /// `None` at the end, or when reading has failed, which [`Self::finish`] tells.
    pub fn next(&mut self) -> Option<Batch> {
        self.batches.recv().ok()
    }

    pub fn finish(self) -> Result<Report> {
        drop(self.batches);
        self.reading.join().unwrap_or_else(|panic| std::panic::resume_unwind(panic))
    }
}

/// Each pass begins one mean gap after the last request of the one before.
fn read(mut reader: Reader, trace: &Trace, passes: u64, sender: &SyncSender<Batch>) -> Result<Report> {
    let (mut start, mut first_count) = (Nanos::ZERO, None);
    for pass in 0..passes {
        if pass > 0 {
            reader = trace.open()?;
        }
        let has_times = reader.has_times()?;
        let (mut count, mut span) = (0, Nanos::ZERO);
        while let Some(mut requests) = reader.next_batch()? {
            for request in &mut requests {
                // Policies that age their entries need some clock, even where the trace has none.
                span = if has_times { request.time } else { Nanos::micros(count) };
                request.time = start + span;
                count += 1;
            }
            if start + span > Nanos::HORIZON {
                return Err(Error::settings("the passes together span over 146 years; lower --repeat or --warmup"));
            }
            let progress = reader.progress().map(|share| (pass as f64 + share) / passes as f64);
            if sender.send(Batch { requests, pass, progress }).is_err() {
                return Ok(reader.report());
            }
        }
        if *first_count.get_or_insert(count) != count {
            return Err(
                Error::input("it changed between two passes; run again when nothing is writing to it").at(trace.name())
            );
        }
        start += span + Nanos((span.0 / count.saturating_sub(1).max(1)).max(1));
    }
    Ok(reader.report())
}
