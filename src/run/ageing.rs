//! A run's part in `ftl.precondition = workload`: which workload ages the drive, and for how long.

use super::plan::Plan;
use super::{DEFAULT_POLICY, Run};
use crate::base::{Error, Result, grouped};
use crate::ftl::{FtlSettings, Precondition};
use crate::host::{Aged, Course, Lfs, Looped, LoopedJobs, LoopedTraces, Pacing, Progress, Replay, StandIn};

/// A part that knows the future holds all pages of the ageing in memory.
const MOST_FORESEEN_PAGES: u64 = 150_000_000;

/// An ageing whose end is known beforehand.
#[derive(Clone, Copy)]
pub(super) struct Length {
    pub requests: u64,
    pub passes: u64,
}

impl Plan {
    pub(super) fn ages(&self) -> bool {
        self.device.drive.ftl.precondition == Precondition::Workload
    }

    /// Whether the host always has a request for the drive.
    pub(super) fn is_never_idle(&self) -> bool {
        match self.jobs.as_slice() {
            [] => self.device.host.replay == Pacing::ClosedLoop,
            jobs => jobs.iter().any(|job| !job.is_paced()),
        }
    }

    fn stand_in(&self) -> StandIn {
        StandIn::new(&self.device.drive.flash, &self.layout.geometry)
    }

    pub(super) fn looped_jobs(&self) -> LoopedJobs {
        LoopedJobs::new(&self.jobs, self.stand_in())
    }

    pub(super) fn new_file_system(&self) -> Result<Option<Lfs>> {
        self.device.file_system(self.layout.capacity_bytes())
    }
}

impl Run {
    pub(super) fn looped_traces(&self, plan: &Plan) -> Result<LoopedTraces> {
        LoopedTraces::new(self.traces().cloned().collect(), plan.new_file_system()?, plan.is_never_idle())
    }

    pub(super) fn age(
        &self,
        replay: &mut Replay,
        workload: &mut dyn Looped,
        plan: &Plan,
        progress: Progress<'_>,
    ) -> Result<Aged> {
        let has_idle_time = replay.controller.uses_idle_time() && !plan.is_never_idle();
        let course = Course {
            filling: plan.filling.as_ref(),
            length: self.ageing_length.map(|length| length.requests),
            stand_in: has_idle_time.then(|| plan.stand_in()),
            stop: &self.trace.stop,
        };
        replay.age(workload, course, progress)
    }

    /// A part that must know the future cannot wait to see when the drive settles. It gets twice the ageing that the
    /// drive needs without it.
    pub(super) fn length_of_ageing(&self, plan: &Plan) -> Result<Length> {
        let mut trial = self.unobserved().check(false);
        trial.device = plan.device.clone();
        if plan.needs.foresight {
            trial.policy = DEFAULT_POLICY.into();
        }
        if plan.device.drive.ftl.needs_rehearsal() {
            trial.device.drive.ftl.placement = FtlSettings::default().placement;
        }
        let mut own = Plan { filling: plan.filling.clone(), ..trial.plan()? };
        let mut replay = trial.assemble(&mut own);
        let aged = trial.age(&mut replay, &mut trial.looped_traces(&own)?, &own, &|_, _| {})?;
        if 2 * aged.pages > MOST_FORESEEN_PAGES {
            return Err(Error::settings(format!(
                "the policy or the placement must know the future, and ageing this drive by the workload takes {} pages, \
                 over the limit of {} for that; add --fit-drive, or use less of the trace",
                grouped(2 * aged.pages),
                grouped(MOST_FORESEEN_PAGES)
            )));
        }
        Ok(Length { requests: 2 * aged.requests, passes: 2 * aged.passes })
    }
}
