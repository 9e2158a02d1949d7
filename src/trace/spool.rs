//! A trace parsed once into a temporary file, for many runs to read.
//!
//! Its fixed words are four times the size of the native encoding, but are read back in about half the time. Its times
//! are scaled only as they are read, so one copy serves every load.

use std::fs::File;
use std::io::{Read, Seek, SeekFrom, Write};
use std::sync::{Arc, Mutex, PoisonError};

use sha2::{Digest, Sha256};

use super::format::native::OPS;
use super::reader::{check_span, scaled};
use super::{Reader, Report, Trace};
use crate::base::{BLOCK_BYTES, Error, Nanos, Recorded, Request, Result};

const NO_OLD_OFFSET: u64 = u64::MAX;

#[derive(Debug)]
pub(crate) struct Spool {
    /// It has no name, so it goes even if the process is killed.
    file: Mutex<File>,
    /// The bytes of each batch.
    batches: Vec<usize>,
    has_times: bool,
    has_latencies: bool,
    report: Report,
}

impl Spool {
    pub fn format(&self) -> &str {
        &self.report.info.format
    }
}

fn encode(request: &Request, bytes: &mut Vec<u8>) {
    let latency = request.recorded_latency().map(|latency| latency.0);
    let flags = [request.fua, request.preflush, request.old_offsets.is_some(), latency.is_some()].map(u64::from);
    let kind = request.op as u64
        | flags[0] << 2
        | flags[1] << 3
        | flags[2] << 4
        | flags[3] << 5
        | u64::from(request.volume) << 8
        | u64::from(request.stream) << 24;
    let old = request.old_offsets.iter().flat_map(|old| old.iter()).map(|old| old.unwrap_or(NO_OLD_OFFSET));
    for word in [kind, request.time.0, request.offset, request.length].into_iter().chain(latency).chain(old) {
        bytes.extend_from_slice(&word.to_le_bytes());
    }
}

fn decode(words: &mut impl Iterator<Item = u64>) -> Option<Request> {
    let (kind, time, offset, length) = (words.next()?, words.next()?, words.next()?, words.next()?);
    let recorded = Recorded(Nanos(if kind & 32 > 0 { words.next()? } else { 0 }));
    let old = words.take((length / BLOCK_BYTES) as usize).map(|old| (old != NO_OLD_OFFSET).then_some(old));
    Some(Request {
        volume: (kind >> 8) as u16,
        stream: (kind >> 24) as u8,
        fua: kind & 4 > 0,
        preflush: kind & 8 > 0,
        old_offsets: (kind & 16 > 0).then(|| old.collect()),
        recorded,
        ..Request::new(Nanos(time), OPS[kind as usize & 3], offset, length)
    })
}

impl Trace {
    /// The same trace, parsed now, and a digest of all that a run can see of it but its name.
    pub(crate) fn parsed(&self) -> Result<(Self, String)> {
        if let Some(jobs) = self.job_file()? {
            return Ok((self.clone(), crate::base::hex(&Sha256::digest(format!("{jobs:?}")))));
        }
        let failed = |cause| Error::output(format!("a temporary copy of {} (TMPDIR says where)", self.name), cause);
        let mut unscaled = self.clone();
        unscaled.options.time_scale = self.options.time_scale.and(Some(1.0));
        let (mut reader, mut file) = (unscaled.open()?, tempfile::tempfile().map_err(failed)?);
        let (has_times, mut digest, mut batches, mut bytes) =
            (reader.has_times()?, Sha256::new(), Vec::new(), Vec::new());
        while let Some(requests) = reader.next_batch()? {
            bytes.clear();
            requests.iter().for_each(|request| encode(request, &mut bytes));
            digest.update(&bytes);
            file.write_all(&bytes).map_err(failed)?;
            batches.push(bytes.len());
        }
        // It lists the options as they were given, so the digest covers the scale.
        let report = reader.report();
        digest.update(format!("{has_times} {report:?}"));
        let spool = Spool { file: Mutex::new(file), batches, has_times, has_latencies: reader.has_latencies(), report };
        Ok((Self { spool: Some(Arc::new(spool)), ..self.clone() }, crate::base::hex(&digest.finalize())))
    }

    /// The same without the digest, unless it has been parsed or needs no parsing.
    pub(crate) fn quick_to_repeat(&self) -> Result<Self> {
        if self.spool.is_some() || self.reach()?.is_some() { Ok(self.clone()) } else { Ok(self.parsed()?.0) }
    }

    /// Begins a pass, which parses the trace unless that has been done.
    pub(crate) fn begin_pass(&self) -> Result<Pass> {
        Ok(match &self.spool {
            Some(spool) => Pass::Spooled { spool: spool.clone(), trace: Box::new(self.clone()), batch: 0, position: 0 },
            None => Pass::Parsing(Box::new(self.open()?)),
        })
    }
}

/// One reading of a trace from start to end. Its methods are those of [`Reader`].
pub(crate) enum Pass {
    Parsing(Box<Reader>),
    Spooled { spool: Arc<Spool>, trace: Box<Trace>, batch: usize, position: u64 },
}

impl Pass {
    pub fn has_times(&self) -> Result<bool> {
        match self {
            Pass::Parsing(reader) => reader.has_times(),
            Pass::Spooled { spool, .. } => Ok(spool.has_times),
        }
    }

    pub fn has_latencies(&self) -> bool {
        match self {
            Pass::Parsing(reader) => reader.has_latencies(),
            Pass::Spooled { spool, .. } => spool.has_latencies,
        }
    }

    pub fn progress(&self) -> Option<f64> {
        match self {
            Pass::Parsing(reader) => reader.progress(),
            Pass::Spooled { spool, batch, .. } => Some(*batch as f64 / spool.batches.len() as f64),
        }
    }

    pub fn report(&self) -> Report {
        match self {
            Pass::Parsing(reader) => reader.report(),
            Pass::Spooled { spool, trace, .. } => {
                let mut report = spool.report.clone();
                report.info.options = trace.options.listed();
                report
            }
        }
    }

    pub fn next_batch(&mut self) -> Result<Option<Vec<Request>>> {
        let (spool, trace, batch, position) = match self {
            Pass::Parsing(reader) => return reader.next_batch(),
            Pass::Spooled { spool, trace, batch, position } => (spool, trace, batch, position),
        };
        let Some(&length) = spool.batches.get(*batch) else { return Ok(None) };
        let (mut file, mut bytes) = (spool.file.lock().unwrap_or_else(PoisonError::into_inner), vec![0; length]);
        let read = file.seek(SeekFrom::Start(*position)).and_then(|_| file.read_exact(&mut bytes));
        // Other runs wait for the file.
        drop(file);
        read.map_err(|cause| Error::input(format!("cannot read a temporary copy: {cause}")))?;
        (*batch, *position) = (*batch + 1, *position + length as u64);
        let mut words = bytes.as_chunks().0.iter().map(|&word| u64::from_le_bytes(word));
        let mut requests = Vec::with_capacity(length / 32);
        requests.extend(std::iter::from_fn(|| decode(&mut words)));
        if trace.time_scale() != 1.0 {
            requests.iter_mut().for_each(|request| request.time = scaled(request.time, trace.time_scale()));
            requests.last().map_or(Ok(()), |last| check_span(last.time)).map_err(|error| error.at(&trace.name))?;
        }
        Ok(Some(requests))
    }
}
