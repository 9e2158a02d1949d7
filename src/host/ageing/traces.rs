//! Traces in a loop. In each pass all begin together, as in the measured run.

use std::collections::VecDeque;

use super::{Looped, STRETCH_REQUESTS, Stretch, draw_of};
use crate::base::{Nanos, Request, Result};
use crate::host::feed::TimedPass;
use crate::host::lfs::Lfs;
use crate::host::tenants::own_volume;
use crate::trace::Trace;

/// One tenant's part of a pass.
struct Lane {
    pass: TimedPass,
    waiting: VecDeque<Request>,
    has_ended: bool,
    taken: u64,
}

pub(crate) struct LoopedTraces {
    traces: Vec<Trace>,
    /// It ages with the drive, and goes on into the measured run.
    pub file_system: Option<Lfs>,
    /// In a closed loop the tenants take turns, whatever their times.
    takes_turns: bool,
    is_stationary: bool,
    repeats: bool,
    /// Empty between two passes.
    lanes: Vec<Lane>,
    passes: u64,
    now: Nanos,
}

impl LoopedTraces {
    pub fn new(traces: Vec<Trace>, file_system: Option<Lfs>, takes_turns: bool) -> Result<Self> {
        let reaches = traces.iter().map(Trace::reach).collect::<Result<Vec<_>>>()?;
        Ok(Self {
            is_stationary: file_system.is_none() && matches!(&reaches[..], [Some(reach)] if reach.is_stationary),
            repeats: reaches.iter().all(Option::is_none),
            traces,
            file_system,
            takes_turns,
            lanes: Vec::new(),
            passes: 0,
            now: Nanos::ZERO,
        })
    }

    fn begin_pass(&mut self) -> Result<()> {
        for trace in &self.traces {
            let pass = TimedPass::begin(&trace.drawn(draw_of(self.passes)), self.now)?;
            self.lanes.push(Lane { pass, waiting: VecDeque::new(), has_ended: false, taken: 0 });
        }
        self.passes += 1;
        Ok(())
    }

    /// The tenant whose request is next; `None` at the end of the pass.
    fn next_tenant(&mut self) -> Result<Option<usize>> {
        for lane in &mut self.lanes {
            while lane.waiting.is_empty() && !lane.has_ended {
                let batch = lane.pass.next_batch()?;
                lane.has_ended = batch.is_none();
                lane.waiting = match (&mut self.file_system, batch) {
                    (None, batch) => batch.unwrap_or_default(),
                    (Some(lfs), Some(batch)) => lfs.translate(batch)?,
                    (Some(lfs), None) => lfs.end_pass(false)?,
                }
                .into();
            }
        }
        let rank =
            |lane: &Lane| lane.waiting.front().map(|next| if self.takes_turns { lane.taken } else { next.time.0 });
        let ranks = self.lanes.iter().enumerate().filter_map(|(tenant, lane)| Some((rank(lane)?, tenant)));
        Ok(ranks.min().map(|(_, tenant)| tenant))
    }
}

impl Looped for LoopedTraces {
    fn next(&mut self) -> Result<Stretch> {
        if self.lanes.is_empty() {
            self.begin_pass()?;
        }
        let mut stretch = Stretch { is_whole: self.is_stationary, ..Stretch::default() };
        while stretch.requests.len() < STRETCH_REQUESTS {
            let Some(tenant) = self.next_tenant()? else {
                self.now = self.lanes.drain(..).map(|lane| lane.pass.end()).fold(self.now, Nanos::max);
                stretch.is_whole = true;
                break;
            };
            self.lanes[tenant].taken += 1;
            if let Some(request) = self.lanes[tenant].waiting.pop_front() {
                self.now = self.now.max(request.time);
                let volume = own_volume(request.volume, tenant, self.lanes.len())?;
                stretch.requests.push((Request { time: self.now, volume, ..request }, tenant as u8));
            }
        }
        Ok(stretch)
    }

    fn passes(&self) -> u64 {
        self.passes
    }

    fn repeats(&self) -> bool {
        self.repeats
    }
}
