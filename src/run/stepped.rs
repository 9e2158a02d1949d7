//! A drive that a program steps by itself.

use std::collections::BTreeMap;

use super::Run;
use super::online::Online;
use super::result::RunResult;
use crate::base::{Error, Nanos, Op, Request, Result};
use crate::config::Completed;

/// A drive that takes one request at a time, for building arrays or coupling a model of a host to it. Given a trace's
/// requests, it has the result that a [`Run`] has.
///
/// ```
/// use nandlab::{Device, Drive, Nanos, Op, Request, Run, Trace};
///
/// let mut drive = Drive::new(Run::new(Trace::new("mine")).device(Device::preset("req-block")?))?;
/// drive.submit(&Request::new(Nanos(0), Op::Read, 0, 4096))?;
/// assert!(drive.advance(Nanos(100_000)).is_empty());
/// assert_eq!(drive.next_completion().unwrap().latency, Nanos(115_960));
/// assert_eq!(drive.finish()?.flash.reads, 1);
/// # Ok::<(), nandlab::Error>(())
/// ```
pub struct Drive {
    online: Online,
    now: Nanos,
    submitted: u64,
    /// Completions that are known and have not been taken, by time and sequence.
    known: BTreeMap<(Nanos, u64), Completed>,
    failure: Option<Error>,
}

impl Drive {
    /// With the device, scheme and measurements of `run`. Its trace gives only the name, and is not read.
    pub fn new(run: Run) -> Result<Self> {
        if !run.is_timed() {
            return Err(Error::settings("a drive that is stepped needs timing"));
        }
        let mut online = Online::new(run)?;
        online.follow_completions();
        Ok(Self { online, now: Nanos::ZERO, submitted: 0, known: BTreeMap::new(), failure: None })
    }

    /// The latest time that it has been given or has reported. No request can arrive before it.
    pub fn now(&self) -> Nanos {
        self.now
    }

    /// The bytes that it can hold.
    pub fn capacity_bytes(&self) -> u64 {
        self.online.layout().capacity_bytes()
    }

    /// Returns the request's [`sequence`](Completed::sequence). Beyond `host.queue_depth` it waits in the host, as in a run.
    pub fn submit(&mut self, request: &Request) -> Result<u64> {
        self.failure.clone().map_or(Ok(()), Err)?;
        let checked = match request.check_limits() {
            _ if request.time < self.now => {
                Err(format!("it arrives at {}, and the drive has reached {}", request.time, self.now))
            }
            _ if request.time > Nanos::HORIZON => Err("it arrives after over 146 years".into()),
            _ if request.length == 0 && request.op != Op::Flush => Err("it has no length".into()),
            checked => checked,
        };
        checked.map_err(|cause| Error::input(format!("request {}: {cause}", self.submitted)))?;
        self.online.submit(request).inspect_err(|error| self.failure = Some(error.clone()))?;
        (self.now, self.submitted) = (request.time, self.submitted + 1);
        Ok(self.submitted - 1)
    }

    /// Returns when the next event is.
    fn run_until(&mut self, time: Nanos) -> Nanos {
        self.online.run_until(time, |request| {
            let (sequence, time) = (request.index, request.time);
            let completed = Completed { sequence, op: request.op, tenant: 0, time, latency: request.latency() };
            self.known.insert((time, sequence), completed);
        })
    }

    /// Lets the time pass until `time`, and returns in order the requests that have completed by then.
    pub fn advance(&mut self, time: Nanos) -> Vec<Completed> {
        self.now = self.now.max(time);
        self.run_until(self.now);
        let later = self.known.split_off(&(self.now, u64::MAX));
        std::mem::replace(&mut self.known, later).into_values().collect()
    }

    /// Lets the time pass until the next request completes, and returns that; `None` if none is left.
    pub fn next_completion(&mut self) -> Option<Completed> {
        let mut next_event = self.run_until(self.now);
        while self.online.queue().has_requests() && self.known.keys().next().is_none_or(|first| next_event < first.0) {
            next_event = self.run_until(Some(next_event).filter(|&time| time < Nanos::NEVER)?);
        }
        let (_, completed) = self.known.pop_first()?;
        self.now = self.now.max(completed.time);
        Some(completed)
    }

    /// Waits for every request, writes the cache out, and audits.
    pub fn finish(self) -> Result<RunResult> {
        self.failure.map_or_else(|| self.online.finish(), Err)
    }
}
