//! Runs a study's points on all cores, keeping each under a key made of its inputs.

use std::panic::{AssertUnwindSafe, catch_unwind};
use std::path::Path;
use std::sync::atomic::{AtomicBool, AtomicUsize, Ordering::Relaxed};

use rayon::prelude::*;
use serde_json::Value;
use sha2::{Digest, Sha256};

use super::compare::set_distances;
use super::file::{Point, Study};
use super::summary::{Case, Failure, Findings};
use crate::error::{Error, ErrorKind, Result};
use crate::files::{create_folder, write_whole};
use crate::host::RunResult;
use crate::trace::Trace;
use crate::units::hex;

/// The folder for the points, within that of a study.
pub(crate) const STORE: &str = "points";

/// The `index`th of `count` even parts of a study's points, from 1.
#[derive(Debug, Clone, Copy)]
pub(crate) struct Shard {
    pub index: usize,
    pub count: usize,
}

impl Shard {
    pub fn parse(text: &str) -> Result<Self, String> {
        let numbers =
            text.split_once('/').and_then(|(index, count)| Some((index.parse().ok()?, count.parse::<u32>().ok()?)));
        let shard = numbers.map(|(index, count)| Self { index, count: count as usize });
        shard
            .filter(|shard| (1..=shard.count).contains(&shard.index))
            .ok_or_else(|| "expected I/N with I from 1 to N, as in 2/8".into())
    }
}

/// Neighbouring points stay together, so that a shard parses few traces.
fn shard_of(point: usize, points: usize, shards: usize) -> usize {
    (point as u64 * shards as u64 / points as u64) as usize + 1
}

/// What becomes of the points that the store lacks.
#[derive(Clone, Copy)]
pub(crate) enum Work<'a> {
    Run(Shard),
    /// Others were to run them, so each fails with the `excuse` for its shard.
    Collect {
        shards: usize,
        excuse: &'a (dyn Fn(usize) -> Error + Sync),
    },
}

impl Work<'_> {
    pub const ALL: Self = Self::Run(Shard { index: 1, count: 1 });
}

/// A result without the wall-clock time, which would make two sweeps differ.
pub(super) fn repeatable(result: &RunResult) -> Value {
    let mut json = serde_json::to_value(result).unwrap_or_default();
    json["runtime"].as_object_mut().into_iter().for_each(|runtime| drop(runtime.shift_remove("wall_s")));
    json
}

/// After a failure to write, further work would be lost.
fn ends_sweep(error: &Error) -> bool {
    matches!(error.kind(), ErrorKind::Output | ErrorKind::Stopped)
}

struct Sweep<'a> {
    study: &'a Study,
    store: &'a Path,
    work: Work<'a>,
    points: usize,
    reused: AtomicUsize,
    is_abandoned: AtomicBool,
}

impl Sweep<'_> {
    fn is_ours(&self, at: usize) -> bool {
        !matches!(self.work, Work::Run(shard) if shard_of(at, self.points, shard.count) != shard.index)
    }

    fn obtain(&self, at: usize, point: &Point<'_>, (trace, digest): &(Trace, String)) -> Result<RunResult> {
        let mut run = self.study.run(point, trace.clone())?;
        let inputs = format!("{} {} {digest} {}", env!("CARGO_PKG_VERSION"), env!("NANDLAB_SOURCE"), run.identity());
        let path = self.store.join(hex(&Sha256::digest(inputs)[..16]) + ".json");
        // The key covers our own source, and no one else's.
        let is_keyed = run.scheme()?.is_built_in();
        if is_keyed
            && let Some(stored) =
                std::fs::read(&path).ok().and_then(|bytes| serde_json::from_slice::<RunResult>(&bytes).ok())
        {
            self.reused.fetch_add(1, Relaxed);
            return Ok(RunResult { trace: trace.name().into(), ..stored });
        }
        if let Work::Collect { shards, excuse } = self.work {
            return Err(excuse(shard_of(at, self.points, shards)));
        }
        run.has_spare_core = false;
        let outcome = catch_unwind(AssertUnwindSafe(|| run.execute()));
        let result = outcome.unwrap_or_else(|_| Err(Error::simulation("it crashed; this is a bug in nandlab")))?;
        if is_keyed {
            write_whole(&path, repeatable(&result).to_string())?;
        }
        Ok(result)
    }

    /// Yields nothing once the sweep is abandoned.
    fn attempt(&self, at: usize, point: &Point<'_>, parsed: &Result<(Trace, String)>) -> Option<Result<RunResult>> {
        if self.is_abandoned.load(Relaxed) {
            return None;
        }
        let outcome = parsed.as_ref().map_err(Error::clone).and_then(|parsed| self.obtain(at, point, parsed));
        self.is_abandoned.fetch_or(outcome.as_ref().is_err_and(ends_sweep), Relaxed);
        Some(outcome)
    }
}

/// Takes from `store` the points that it has, and adds the rest. `progress` hears the share that is done.
pub(crate) fn sweep(study: &Study, store: &Path, work: Work<'_>, progress: &(dyn Fn(f64) + Sync)) -> Result<Findings> {
    create_folder(store)?;
    let (points, done) = (study.points(), AtomicUsize::new(0));
    let total = points.len() * study.traces.len();
    let sweep =
        Sweep { study, store, work, points: total, reused: AtomicUsize::new(0), is_abandoned: AtomicBool::new(false) };
    let ours = (0..total).filter(|&at| sweep.is_ours(at)).count();
    let of_trace = |(index, trace): (usize, &Trace)| {
        let chosen: Vec<_> = (index * points.len()..).zip(&points).filter(|&(at, _)| sweep.is_ours(at)).collect();
        if chosen.is_empty() || sweep.is_abandoned.load(Relaxed) {
            return Vec::new();
        }
        let parsed = trace.parsed();
        let outcomes = chosen.into_par_iter().with_max_len(1).filter_map(|(at, point)| {
            let outcome = sweep.attempt(at, point, &parsed)?;
            progress((done.fetch_add(1, Relaxed) + 1) as f64 / ours as f64);
            let case = Case {
                trace: trace.name().into(),
                cache: point.cache.unwrap_or_default().into(),
                variant: point.variant().into(),
            };
            Some((case, point, outcome))
        });
        outcomes.collect()
    };
    let outcomes: Vec<Vec<_>> = study.traces.par_iter().enumerate().with_max_len(1).map(of_trace).collect();
    let mut findings = Findings { reused: sweep.reused.into_inner(), ..Findings::default() };
    for (case, point, outcome) in outcomes.into_iter().flatten() {
        match outcome {
            Ok(result) => findings.add(case, result),
            Err(error) if ends_sweep(&error) => return Err(error),
            Err(error) => {
                findings.failures.push(Failure { case, policy: point.policy.into(), seed: point.seed, error })
            }
        }
    }
    set_distances(&mut findings);
    Ok(findings)
}
