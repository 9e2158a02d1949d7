//! What a run must find out from its workload before it begins: the size of a fitted drive, and an oracle's future.

use super::Run;
use super::plan::Plan;
use crate::base::Result;
use crate::ftl::Rehearsal;
use crate::host::{Data, Passes};
use crate::trace::Trace;

impl Run {
    /// The run with traces that can be read again if they must, and its plan.
    pub(super) fn prepared(&self) -> Result<(Self, Plan)> {
        let (mut run, mut plan) = (self.clone(), self.plan()?);
        if plan.is_dependent() {
            run.trace = run.trace.at_issue();
            run.tenants = run.tenants.iter().map(Trace::at_issue).collect();
        }
        let rehearses = plan.device.drive.ftl.needs_rehearsal();
        let looks_ahead = plan.needs.foresight || rehearses || self.options.fit_drive || self.has_shares();
        if plan.jobs.is_empty() && (self.passes() > 1 || looks_ahead || plan.ages()) {
            let again = |trace: &Trace| match trace.rereadable()? {
                trace if plan.ages() => trace.quick_to_repeat(),
                trace => Ok(trace),
            };
            run.trace = again(&run.trace)?;
            run.tenants = run.tenants.iter().map(again).collect::<Result<_>>()?;
        }
        if self.has_shares() {
            run.resolve_shares(&plan)?;
            plan = run.plan()?;
        }
        if self.options.fit_drive {
            let data = run.data(&plan)?;
            run.device.drive.fitted_to = Some(data.footprint());
            plan = run.plan()?;
            plan.filling = Some(data.pages);
        }
        if plan.ages() && (plan.needs.foresight || rehearses) {
            run.ageing_length = run.ageing_length.map_or_else(|| run.length_of_ageing(&plan), Ok).map(Some)?;
        }
        if rehearses {
            plan.device.drive.ftl.placement = run.rehearse()?.oracle();
        }
        Ok((run, plan))
    }

    fn data(&self, plan: &Plan) -> Result<Data> {
        if !plan.jobs.is_empty() {
            return Data::of_jobs(&plan.jobs, &plan.layout);
        }
        let total = self.passes() + u64::from(plan.ages());
        let passes = Passes { draws_on: plan.ages(), ..Passes::measured(total) };
        Data::of_traces(&Vec::from_iter(self.traces()), passes, &plan.layout)
    }

    fn rehearse(&self) -> Result<Rehearsal> {
        let (rehearsal, mut trial) = (Rehearsal::default(), self.unobserved().check(false));
        trial.device.drive.ftl.placement = rehearsal.recorder();
        // The workload goes on after the measured passes, so what they write dies too.
        if let Some(length) = self.ageing_length {
            let more = u32::try_from(length.passes.div_ceil(2)).unwrap_or(u32::MAX);
            trial.options.repeat = trial.options.repeat.saturating_add(more);
        }
        trial.untimed_if_possible().execute()?;
        Ok(rehearsal)
    }
}
