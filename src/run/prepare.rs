//! What a run must find out from its traces before it begins: the size of a fitted drive, and an oracle's future.

use super::Run;
use super::plan::Plan;
use crate::base::Result;
use crate::collections::RangeSet;
use crate::ftl::Rehearsal;
use crate::host::{Feed, Passes, fullest};
use crate::trace::Trace;

impl Run {
    /// The run with traces that can be read again if they must, and its plan.
    pub(super) fn prepared(&self) -> Result<(Self, Plan)> {
        let (mut run, mut plan) = (self.clone(), self.plan()?);
        let rehearses = plan.device.drive.ftl.needs_rehearsal();
        let looks_ahead = plan.needs.foresight || rehearses || self.options.fit_drive || self.has_shares();
        if self.passes() > 1 || looks_ahead {
            run.trace = run.trace.rereadable()?;
            run.tenants = run.tenants.iter().map(Trace::rereadable).collect::<Result<_>>()?;
        }
        if self.has_shares() {
            run.resolve_shares(&plan)?;
            plan = run.plan()?;
        }
        if self.options.fit_drive {
            let pages = run.traces().map(|trace| self.footprint(trace, &plan)).sum::<Result<u64>>()?;
            let (device, note) = run.device.fitted(&plan.device, pages, plan.layout.geometry.unit_bytes)?;
            run.device = device;
            plan = run.plan().map_err(|error| error.at(&note))?;
            plan.notes.push(note);
        }
        if rehearses {
            let (rehearsal, mut trial) = (Rehearsal::default(), run.unobserved().check(false).fit_drive(false));
            trial.device.drive.ftl.placement = rehearsal.recorder();
            let untimed = trial.clone().timing(false);
            if untimed.plan().is_ok() { untimed } else { trial }.execute()?;
            plan.device.drive.ftl.placement = rehearsal.oracle();
        }
        Ok((run, plan))
    }

    /// A second pass begins with what the first left, and later ones with the same.
    fn footprint(&self, trace: &Trace, plan: &Plan) -> Result<u64> {
        let total = self.passes().min(2);
        let (mut feed, paging) = (Feed::start(trace, Passes::measured(total), None)?, plan.layout.paging(false));
        let requests = std::iter::from_fn(|| feed.next()).flat_map(|batch| batch.requests);
        let pages = fullest(&plan.layout, RangeSet::default(), requests.map(|request| paging.command(&request, 0)));
        feed.finish().map(|_| pages)
    }
}
