//! How long a drive lasts under a workload: as it is, enlarged to fill the drive, and at worst.

use rayon::prelude::*;
use serde::Serialize;

use crate::base::{Bytes, DAYS_A_YEAR, Result, note_kind};
use crate::ftl::LifetimeBasis;
use crate::run::{Run, RunResult};
use crate::trace::{Trace, TraceStats};

/// A drive that is emptier than this takes longer to age, and wears no less.
const LEAST_FILL: f64 = 0.02;
/// Enough random writes for thousands of erases, or for dozens of a superblock's collections.
const RANDOM_WRITES: u64 = 400_000;
/// A scale model for random writes is so large that hardly any of them hit.
const CACHES_IN_A_MODEL: u64 = 64;
const LEAST_MODEL: Bytes = Bytes::mib(256);
pub(crate) const CASES: [&str; 3] = ["as it is", "filling the drive", "at worst"];
/// The notes that put a life in doubt.
const DOUBTS: [&str; 2] = [note_kind::UNSETTLED, note_kind::TOO_SHORT];

#[derive(Debug, Clone, Serialize)]
pub(crate) struct Life {
    /// What the host can write.
    pub bytes: f64,
    /// At the trace's pace; `None` if it has no times.
    pub years: Option<f64>,
    pub drive_writes_per_day: Option<f64>,
    pub write_amplification: Option<f64>,
    pub basis: Option<LifetimeBasis>,
}

/// A life is `None` if too little reaches the flash to measure it, or the settings rule its drive out.
#[derive(Debug, Serialize)]
pub(crate) struct Lives {
    pub policy: String,
    pub cache_bytes: u64,
    pub written_bytes_per_day: Option<f64>,
    /// On a drive that holds only the workload's data.
    pub as_it_is: Option<Life>,
    pub filling_the_drive: Option<Life>,
    /// Under random writes of 4 KiB all over a full drive, unless the workload itself wears it more.
    pub at_worst: Option<Life>,
    #[serde(skip)]
    pub notes: Vec<String>,
}

/// The run on a drive that its workload fills and has aged. `None` if its settings rule that out.
pub(super) fn worn(run: &Run) -> Option<Run> {
    let run = run.clone().fit_drive(true).set("ftl.precondition", "workload").ok()?;
    run.plan().is_ok().then_some(run)
}

/// The same, where the workload has the share of the drive that it has of the real one.
fn worn_as_it_is(run: &Run, stats: &TraceStats) -> Option<Run> {
    let share = stats.written_footprint_bytes as f64 / run.plan().ok()?.capacity_bytes() as f64;
    worn(&run.clone().set("ftl.fill", &format!("{:.3}", share.clamp(LEAST_FILL, 1.0))).ok()?)
}

fn under_random_writes(run: &Run) -> Option<Run> {
    let plan = run.plan().ok()?;
    let writing = |footprint: u64| {
        let mut random = run.clone().warmup(0).repeat(1).set("host.filesystem", "none").ok()?;
        let workload = format!("synth:uniform:requests={RANDOM_WRITES}:size=4KiB:footprint={footprint}");
        random.trace = Trace::new(workload).stop_on(&run.trace.stop);
        // Each request is sent at once, since the workload's own times mean nothing here.
        random.set("host.replay", "closed-loop").ok()
    };
    let (drive, capacity) = (&plan.device.drive, plan.capacity_bytes());
    if drive.ftl.slc_size.0 > 0 {
        // On the whole drive they would all fit into the SLC region.
        let footprint = (CACHES_IN_A_MODEL * drive.cache.size.0).max(LEAST_MODEL.0).min(capacity);
        return worn(&writing(footprint)?);
    }
    let random = writing((capacity as f64 * drive.ftl.fill) as u64)?.fit_drive(false);
    // A drive that maps blocks has no steady state to begin in, and needs none.
    let aged = ["steady", "full"].into_iter().filter_map(|state| random.clone().set("ftl.precondition", state).ok());
    aged.into_iter().find(|run| run.plan().is_ok())
}

fn doubts(outcome: Option<&Result<RunResult>>, case: &str) -> Vec<String> {
    let cause = match outcome {
        None => "the settings rule out the drive that it is measured on".into(),
        Some(Err(error)) => error.to_string(),
        Some(Ok(result)) if result.wear.lifetime_bytes.is_none() => "no block was erased".into(),
        Some(Ok(result)) => {
            let doubts = result.notes_with_facts().filter(|(_, facts)| DOUBTS.contains(&facts.kind.as_str()));
            return doubts.map(|(sentence, _)| format!("{sentence} (this is about the life {case})")).collect();
        }
    };
    vec![format!("the life {case} is not known: {cause}")]
}

impl Lives {
    /// `run` has the policy and the cache, and `stats` are of its trace.
    pub(super) fn of(run: &Run, stats: &TraceStats) -> Result<Option<Self>> {
        if stats.bytes.written == 0 {
            return Ok(None);
        }
        let runs = [worn_as_it_is(run, stats), worn(run), under_random_writes(run)];
        let execute = |run: &Option<Run>| run.clone().map(|run| run.untimed_if_possible().execute());
        let (mut results, mut notes) = (Vec::new(), Vec::new());
        // The rest of the advice stands without a life, as when a part cannot do with so little memory on a full drive.
        for (outcome, name) in runs.par_iter().map(execute).collect::<Vec<_>>().into_iter().zip(CASES) {
            run.trace.stop.check()?;
            notes.extend(doubts(outcome.as_ref(), name));
            results.push(outcome.and_then(Result::ok));
        }
        let days = stats.duration_s.filter(|&seconds| seconds > 0.0).map(|seconds| seconds / 86_400.0);
        let written_bytes_per_day = days.map(|days| stats.bytes.written as f64 / days);
        let life = |result: &RunResult| {
            let bytes = result.wear.lifetime_bytes?;
            Some(Life {
                bytes,
                years: written_bytes_per_day.map(|daily| bytes / daily / DAYS_A_YEAR),
                drive_writes_per_day: result.wear.drive_writes_per_day,
                write_amplification: result.write_amplification,
                basis: result.wear.lifetime_basis,
            })
        };
        let [as_it_is, filling_the_drive, random] = [0, 1, 2].map(|at| results[at].as_ref().and_then(life));
        let all = [&random, &filling_the_drive, &as_it_is].into_iter().flatten();
        let at_worst = all.min_by(|one, other| one.bytes.total_cmp(&other.bytes)).filter(|_| random.is_some()).cloned();
        Ok(Some(Self {
            policy: run.policy.clone(),
            cache_bytes: results.iter().flatten().next().map_or(0, |result| result.cache.size_bytes),
            written_bytes_per_day,
            as_it_is,
            filling_the_drive,
            at_worst,
            notes,
        }))
    }
}
