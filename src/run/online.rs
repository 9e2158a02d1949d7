//! A run whose requests are not known beforehand. Each takes the path that it would take in a replay.

use std::sync::mpsc::{Receiver, channel};
use std::time::Instant;

use super::Run;
use super::plan::Plan;
use super::result::RunResult;
use crate::base::{Nanos, Request, Result};
use crate::device::no_effect;
use crate::drive::{Layout, Totals};
use crate::host::{Arrival, Completion, Fed, Queue, Replay};
use crate::trace::{Report, Trace, TraceInfo};

pub(crate) struct Online {
    run: Run,
    plan: Plan,
    replay: Replay,
    started: Instant,
    completions: Option<Receiver<Completion>>,
}

impl Online {
    /// The run's trace gives only the name.
    pub fn new(run: Run) -> Result<Self> {
        let run = Run { is_stepped: true, ..run.timing(true) };
        let mut plan = run.plan()?;
        run.check_live(&plan.device, &plan)?;
        if plan.device.is_chosen("host.out_of_range") {
            plan.notes.push(no_effect("host.out_of_range", "a live drive refuses addresses past its end"));
        }
        let mut replay = run.assemble(&mut plan);
        run.start_clock(&mut replay, &plan)?;
        Ok(Self { run, plan, replay, started: Instant::now(), completions: None })
    }

    pub fn layout(&self) -> &Layout {
        &self.plan.layout
    }

    pub(super) fn queue(&mut self) -> &mut Queue {
        self.replay.queue().expect("a run in lockstep has its queue at hand")
    }

    /// Serves requests that are not measured, before any other. Returns when the drive is at rest again.
    pub fn age(&mut self, history: &Trace) -> Result<Nanos> {
        let mut pass = history.begin_pass()?;
        while let Some(requests) = pass.next_batch()? {
            requests
                .iter()
                .try_for_each(|request| self.replay.submit_alone(request, Arrival::new(request, 0, false)))?;
        }
        self.replay.controller.reset_counts();
        Ok(self.queue().come_to_rest())
    }

    /// Times must not go back, nor lie before one that the drive has run until.
    pub fn submit(&mut self, request: &Request) -> Result<()> {
        self.replay.submit_alone(request, Arrival::new(request, 0, true))
    }

    /// The first moment from `time` on at which a request would not have to wait in the host.
    pub fn next_place(&mut self, time: Nanos) -> Nanos {
        self.queue().next_place(time)
    }

    /// From now on [`Self::run_until`] reports completions.
    pub fn follow_completions(&mut self) {
        let (sender, receiver) = channel();
        self.queue().observe(Box::new(sender));
        self.completions = Some(receiver);
    }

    /// Hands over each request whose end is known by `time`. Returns when the drive's next event is.
    pub fn run_until(&mut self, time: Nanos, known: impl FnMut(Completion)) -> Nanos {
        self.queue().run_until(time);
        self.completions.iter().flat_map(Receiver::try_iter).for_each(known);
        self.queue().clock.timeline.next_event()
    }

    pub fn totals(&self) -> Totals {
        self.replay.controller.totals()
    }

    pub fn finish(self) -> Result<RunResult> {
        let info = TraceInfo { format: "live".into(), volumes: 1, ..TraceInfo::default() };
        let fed =
            Fed { name: self.run.trace.name().into(), trace: Report { info, ..Report::default() }, ..Fed::default() };
        self.run.conclude(self.plan, self.replay, vec![fed], self.started).map(|(result, _)| result)
    }
}
