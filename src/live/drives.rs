//! The models behind the socket: the drive that times the replies, its shadows, and the record of what they got.

use std::ops::Range;
use std::sync::Arc;

use super::pace::Pace;
use super::protocol::{Command, Kind};
use super::shadow::Shadow;
use crate::base::{Error, Nanos, Op, Request, Result, TRANSFER_LIMIT};
use crate::drive::{Layout, Totals};
use crate::run::{Online, Run, RunResult};
use crate::trace::{Recorder, Trace};

/// Each has a thread.
const SHADOW_LIMIT: usize = 64;
const BATCH_REQUESTS: usize = 512;

/// Drives that have had no request yet.
pub(crate) struct Drives {
    main: Online,
    shadows: Vec<Online>,
    /// Every request, those of a restored snapshot included.
    history: Option<Recorder>,
    /// When the first live request will arrive.
    start: Nanos,
}

impl Drives {
    pub fn new(main: &Run, shadows: &[Run], keeps_history: bool) -> Result<Self> {
        if shadows.len() > SHADOW_LIMIT {
            return Err(Error::settings(format!("a drive can have at most {SHADOW_LIMIT} shadows")));
        }
        let shadow = |run: &Run| {
            Online::new(run.clone().measure("series")).map_err(|error| error.at(format!("--shadow {}", run.policy)))
        };
        let history = keeps_history.then(Recorder::new).transpose();
        Ok(Self {
            main: Online::new(main.clone().measure("series"))?,
            shadows: shadows.iter().map(shadow).collect::<Result<_>>()?,
            history: history.map_err(|cause| Error::output("a temporary file (TMPDIR says where)", cause))?,
            start: Nanos::ZERO,
        })
    }

    pub fn layout(&self) -> &Layout {
        self.main.layout()
    }

    /// Puts every drive in the state that `history` leaves.
    pub fn age(&mut self, history: &Trace) -> Result<()> {
        for drive in std::iter::once(&mut self.main).chain(&mut self.shadows) {
            self.start = self.start.max(drive.age(history)?);
        }
        if let Some(recorder) = &mut self.history {
            let mut pass = history.begin_pass()?;
            while let Some(requests) = pass.next_batch()? {
                requests.iter().for_each(|request| recorder.put(request));
            }
        }
        Ok(())
    }

    pub(super) fn start(mut self, slowdown: Option<f64>) -> Result<Running> {
        if slowdown.is_some() {
            self.main.follow_completions();
        }
        Ok(Running {
            main: self.main,
            shadows: self.shadows.into_iter().map(Shadow::start).collect::<Result<_>>()?,
            history: self.history,
            pace: Pace::new(slowdown, self.start),
            requests: 0,
            unfed: Vec::new(),
            known: Vec::new(),
        })
    }
}

pub(super) struct Running {
    pub main: Online,
    shadows: Vec<Shadow>,
    pub history: Option<Recorder>,
    pub pace: Pace,
    /// Live ones only.
    pub requests: u64,
    /// Requests that the shadows have not had yet.
    unfed: Vec<Request>,
    known: Vec<(u64, Nanos)>,
}

impl Running {
    /// Gives the drives a command that arrived at the real time `now`. Returns the requests that its reply waits for.
    pub fn submit(&mut self, command: &Command, now: Nanos) -> Result<Range<u64>> {
        self.pace.start(now);
        let first = self.requests;
        for (op, range) in parts(command, self.main.layout().geometry.unit_bytes) {
            let mut time = self.pace.model_time(now);
            if self.pace.slowdown.is_none() {
                // The model skips the wait that the client is spared, or its queue would grow without end.
                let place = self.main.next_place(time);
                self.pace.lead += place - time;
                time = place;
            }
            let fua = op == Op::Write && command.is_fua();
            let request = Request { fua, ..Request::new(time, op, range.start, range.end - range.start) };
            self.main.submit(&request)?;
            self.requests += 1;
            if let Some(history) = &mut self.history {
                history.put(&request);
            }
            self.unfed.extend((!self.shadows.is_empty()).then_some(request));
        }
        if self.unfed.len() >= BATCH_REQUESTS {
            self.feed_shadows();
        }
        Ok(if self.pace.slowdown.is_some() { first..self.requests } else { 0..0 })
    }

    /// Tells `timed` each request that is settled by now, and the real time at which it completes. Returns the real
    /// time at which more may be.
    pub fn run_until(&mut self, now: Nanos, mut timed: impl FnMut(u64, Nanos)) -> Nanos {
        let next =
            self.main.run_until(self.pace.model_time(now), |request| self.known.push((request.index, request.time)));
        self.known.drain(..).for_each(|(request, time)| timed(request, self.pace.real_time(time)));
        self.pace.real_time(next)
    }

    pub fn feed_shadows(&mut self) {
        if !self.unfed.is_empty() {
            let batch: Arc<[Request]> = self.unfed.drain(..).collect();
            self.shadows.iter().for_each(|shadow| shadow.feed(batch.clone()));
        }
    }

    /// The main drive's first.
    pub fn totals(&self) -> Vec<Totals> {
        std::iter::once(self.main.totals()).chain(self.shadows.iter().map(Shadow::totals)).collect()
    }

    /// The main drive's first.
    pub fn finish(mut self) -> Vec<Result<RunResult>> {
        self.feed_shadows();
        std::iter::once(self.main.finish()).chain(self.shadows.into_iter().map(Shadow::finish)).collect()
    }
}

/// The requests that a drive would get. Zeroes that may leave a hole are a trim of the pages that they cover
/// wholly and writes of the rest.
fn parts(command: &Command, page_bytes: u64) -> impl Iterator<Item = (Op, Range<u64>)> + use<> {
    let (start, end) = (command.offset, command.offset + u64::from(command.length));
    let (inner_start, inner_end) = (start.next_multiple_of(page_bytes), end / page_bytes * page_bytes);
    let whole = |op| [(op, start..end), (op, 0..0), (op, 0..0)];
    let ranges = match command.kind {
        Kind::Read => whole(Op::Read),
        Kind::Trim => whole(Op::Trim),
        Kind::WriteZeroes if !command.forbids_holes() && inner_start < inner_end => {
            [(Op::Write, start..inner_start), (Op::Trim, inner_start..inner_end), (Op::Write, inner_end..end)]
        }
        _ => whole(Op::Write),
    };
    let pieces = ranges.into_iter().flat_map(|(op, range)| {
        let most = if op == Op::Trim { u32::MAX.into() } else { TRANSFER_LIMIT };
        range.clone().step_by(most as usize).map(move |at| (op, at..range.end.min(at + most)))
    });
    pieces.chain((command.kind == Kind::Flush).then_some((Op::Flush, 0..0)))
}
