//! Runs fio's jobs side by side. Each asks for more as soon as its queue has room and its rate allows.

use super::feed::{Fed, Progress};
use super::queue::Arrival;
use super::replay::Replay;
use crate::base::{Error, Nanos, Result, Stop};
use crate::trace::Report;
use crate::trace::jobs::Job;

const REQUESTS_PER_REPORT: u64 = 8192;
/// With more at one instant, requests take no time.
const INSTANT_LIMIT: u64 = 1 << 24;

impl Replay {
    /// The run is measured from the moment that the first job leaves its ramp. A request's latency begins when it is
    /// issued, as fio's does.
    pub fn run_jobs(&mut self, mut jobs: Vec<Job>, stop: &Stop, progress: Progress<'_>) -> Result<Vec<Fed>> {
        let (mut due, mut first, mut is_measured) = (vec![None; jobs.len()], 0, false);
        let (mut count, mut instant) = (0, (Nanos::ZERO, 0));
        for group in jobs.chunk_by_mut(|_, next| !next.is_stonewalled) {
            let end = first + group.len();
            let start =
                self.queue().map_or(Ok(Nanos::ZERO), |queue| queue.await_requests().map(|()| queue.clock.now()))?;
            for (index, job) in (first..).zip(group.iter_mut()) {
                job.begin(start);
                // Alone, a job still finds what the jobs before its stonewall have left.
                let is_silent = self.alone.is_some_and(|alone| alone != index && alone < end);
                due[index] = job.due().filter(|_| !is_silent);
            }
            while let Some((tenant, now)) = self.choose_tenant(&due)? {
                let job = &mut group[tenant - first];
                let request = job.next(now);
                due[tenant] = job.due();
                let Some(request) = request else { continue };
                if !job.is_in_ramp && !std::mem::replace(&mut is_measured, true) {
                    self.controller.reset_counts();
                }
                let mut arrival = Arrival::new(&request, tenant as u8, is_measured);
                arrival.is_in_ramp = job.is_in_ramp;
                self.submit_alone(&request, arrival)?;
                count += 1;
                instant = if instant.0 == now { instant } else { (now, count) };
                if count - instant.1 > INSTANT_LIMIT {
                    return Err(Error::settings("requests take no time on this drive, so the job's time never passes"));
                }
                if count.is_multiple_of(REQUESTS_PER_REPORT) {
                    progress(REQUESTS_PER_REPORT, None);
                    stop.check()?;
                }
            }
            first = end;
        }
        if !is_measured {
            return Err(Error::input("every job ended within its ramp_time; shorten that, or add time_based"));
        }
        let fed =
            |job: Job| Fed { name: job.name, trace: Report { info: job.info, ..Report::default() }, ..Fed::default() };
        Ok(jobs.into_iter().map(fed).collect())
    }
}
