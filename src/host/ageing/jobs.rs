//! fio's jobs in a loop.
//!
//! How much each job writes depends on the drive's speed, and ageing has no clock. So the jobs see a [`StandIn`] for the
//! drive. Jobs that only read sit out.

use std::collections::VecDeque;

use super::{Looped, STRETCH_REQUESTS, StandIn, Stretch, draw_of};
use crate::base::{Nanos, Result};
use crate::trace::jobs::Job;

struct Running {
    job: Job,
    tenant: u8,
    /// When each of its requests in flight completes.
    in_flight: VecDeque<Nanos>,
}

impl Running {
    /// When it issues its next request; `None` once it has ended.
    fn due(&self) -> Option<Nanos> {
        let place = self.in_flight.front().filter(|_| self.in_flight.len() >= self.job.depth);
        Some(self.job.due()?.max(place.copied().unwrap_or_default()))
    }
}

pub(crate) struct LoopedJobs {
    /// The jobs between two stonewalls, each with its tenant.
    groups: Vec<Vec<(u8, Job)>>,
    drive: StandIn,
    running: Vec<Running>,
    groups_begun: u64,
    now: Nanos,
}

impl LoopedJobs {
    pub fn new(jobs: &[Job], drive: StandIn) -> Self {
        let mut groups = vec![Vec::new()];
        for (tenant, job) in jobs.iter().enumerate() {
            groups.extend(job.is_stonewalled.then(Vec::new));
            let last = groups.len() - 1;
            groups[last].extend((!job.only_reads()).then(|| (tenant as u8, job.clone())));
        }
        groups.retain(|group| !group.is_empty());
        Self { groups, drive, running: Vec::new(), groups_begun: 0, now: Nanos::ZERO }
    }

    fn is_stationary(&self) -> bool {
        matches!(&self.groups[..], [group] if group.len() == 1 || group.iter().all(|(_, job)| job.is_time_based()))
    }

    fn begin_group(&mut self) {
        let count = self.groups.len() as u64;
        self.now = self.now.max(self.drive.busy_until);
        for (tenant, job) in &self.groups[(self.groups_begun % count) as usize] {
            let mut job = job.drawn(draw_of(self.groups_begun / count));
            job.begin(self.now);
            self.running.push(Running { job, tenant: *tenant, in_flight: VecDeque::new() });
        }
        self.groups_begun += 1;
    }
}

impl Looped for LoopedJobs {
    fn next(&mut self) -> Result<Stretch> {
        let mut stretch = Stretch { is_whole: self.is_stationary() || self.groups.is_empty(), ..Stretch::default() };
        if self.running.is_empty() && !self.groups.is_empty() {
            self.begin_group();
        }
        while stretch.requests.len() < STRETCH_REQUESTS {
            let dues = self.running.iter().enumerate().filter_map(|(place, running)| Some((running.due()?, place)));
            let Some((due, place)) = dues.min() else {
                self.running.clear();
                stretch.is_whole |= self.groups_begun.is_multiple_of(self.groups.len() as u64);
                break;
            };
            self.now = self.now.max(due);
            let Running { job, tenant, in_flight } = &mut self.running[place];
            let Some(request) = job.next(self.now) else { continue };
            // Time must pass even where programs take none.
            let completion = self.drive.program(self.now + Nanos::micros(1), request.length);
            if in_flight.len() >= job.depth {
                in_flight.pop_front();
            }
            in_flight.push_back(completion);
            stretch.requests.push((request, *tenant));
        }
        Ok(stretch)
    }

    fn passes(&self) -> u64 {
        self.groups_begun.div_ceil(self.groups.len().max(1) as u64)
    }

    fn repeats(&self) -> bool {
        self.groups.is_empty()
    }
}
