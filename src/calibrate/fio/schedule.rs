//! Works out which jobs of a report ran at the same time.
//!
//! `stonewall` begins a group and waits for the one before; `new_group` does not wait. A report may show neither, and
//! then only its times tell.

use super::flow::positive;
use super::job::Job;
use crate::collections::sort_by;

pub(super) struct Schedule<'a> {
    pub groups: Vec<Vec<Job<'a>>>,
    /// Why no group can be trusted to have run alone.
    pub fault: Option<String>,
    pub caution: Option<String>,
}

/// `None` if nothing of the two shows it.
fn runs_beside(job: &Job<'_>, previous: &Job<'_>) -> Option<bool> {
    let start = |job: &Job<'_>| positive(&job.figures["job_start"]).map(|milliseconds| milliseconds / 1e3);
    match start(job).zip(start(previous)) {
        _ if !job.shares(previous, "hostname") => Some(false),
        _ if job.figures["groupid"].is_number() && job.shares(previous, "groupid") => Some(true),
        Some((own, earlier)) => Some(own < earlier + 0.9 * previous.seconds()),
        None if job.options.is_on("stonewall") => Some(false),
        None => job.options.is_on("new_group").then_some(true),
    }
}

fn seconds(group: &[Job<'_>]) -> f64 {
    let whole = |job: &Job<'_>| job.options.seconds("startdelay") + job.options.seconds("ramp_time") + job.seconds();
    group.iter().map(whole).fold(0.0, f64::max)
}

impl<'a> Schedule<'a> {
    pub fn of(jobs: Vec<Job<'a>>) -> Self {
        // The whole run's seconds, rounded up.
        let elapsed = jobs.iter().filter_map(|job| positive(&job.figures["elapsed"])).reduce(f64::max);
        let (mut groups, mut is_unsure) = (Vec::<Vec<Job<'a>>>::new(), false);
        for job in jobs {
            let is_beside =
                groups.last().and_then(|group| group.last()).map_or(Some(false), |last| runs_beside(&job, last));
            is_unsure |= is_beside.is_none();
            match groups.last_mut().filter(|_| is_beside == Some(true)) {
                Some(group) => group.push(job),
                None => groups.push(vec![job]),
            }
        }
        let mut schedule = Self { groups, fault: None, caution: None };
        if let Some(elapsed) = elapsed.filter(|_| is_unsure) {
            schedule.check_against(elapsed);
        }
        schedule
    }

    /// Groups that were taken to follow each other must fill the run's time.
    fn check_against(&mut self, elapsed: f64) {
        const REMEDY: &str = "write stonewall=1 or new_group=1, since fio before 3.39 does not report the bare words";
        let mut times: Vec<_> = self.groups.iter().map(|group| seconds(group)).filter(|&time| time > 0.0).collect();
        sort_by(&mut times, f64::total_cmp);
        let (&[shortest, second, ..], total) = (times.as_slice(), times.iter().sum::<f64>()) else { return };
        if elapsed < 0.98 * (shortest + second) {
            self.groups = vec![std::mem::take(&mut self.groups).into_iter().flatten().collect()];
        } else if elapsed - 1.0 <= total - shortest {
            self.fault = Some(format!("the report does not show which jobs ran at the same time; {REMEDY}"));
        } else if elapsed > 1.2 * total + 2.0 {
            self.caution = Some(format!("its groups are taken to have run one after another; {REMEDY}"));
        }
    }
}
