//! The product of traces, settings, sizes, schemes and seeds, run on all cores.

use std::sync::{Mutex, OnceLock};

use rayon::prelude::*;

use super::summary::{Case, Cell, Failure, Findings};
use crate::base::{ErrorKind, Result};
use crate::config::settings::{Facts, NO_CACHE};
use crate::device::Device;
use crate::run::{Optimum, Run, RunResult};
use crate::trace::Trace;

/// One combination of device, settings and warm-up.
#[derive(Clone)]
pub(super) struct Variant {
    /// The values of those that vary.
    pub label: String,
    pub device: Device,
    pub warmup: Option<String>,
}

#[derive(Clone)]
pub(crate) struct Grid {
    /// All that does not vary.
    pub(super) base: Run,
    pub traces: Vec<Trace>,
    pub(super) variants: Vec<Variant>,
    pub(super) caches: Vec<Option<String>>,
    pub(super) policies: Vec<String>,
    pub(super) seeds: Vec<u64>,
}

impl Grid {
    /// Of the one run `base`.
    pub(super) fn new(base: Run) -> Self {
        Self {
            traces: vec![base.trace.clone()],
            variants: vec![Variant { label: String::new(), device: base.device.clone(), warmup: None }],
            caches: vec![base.cache.clone()],
            policies: vec![base.policy.clone()],
            seeds: vec![base.seed_in_use()],
            base,
        }
    }

    pub(super) fn points_per_trace(&self) -> usize {
        [self.variants.len(), self.caches.len(), self.policies.len()]
            .into_iter()
            .fold(self.seeds.len(), usize::saturating_mul)
    }

    pub fn points(&self) -> usize {
        self.points_per_trace().saturating_mul(self.traces.len())
    }

    /// Points are numbered by trace, then variant, size, scheme and seed.
    fn point(&self, mut at: usize) -> (&Variant, &Option<String>, &str, u64) {
        fn next<'a, T>(axis: &'a [T], at: &mut usize) -> &'a T {
            &axis[std::mem::replace(at, *at / axis.len()) % axis.len()]
        }
        let (seed, policy, cache) =
            (next(&self.seeds, &mut at), next(&self.policies, &mut at), next(&self.caches, &mut at));
        (next(&self.variants, &mut at), cache, policy.trim(), *seed)
    }

    /// The checked run of a point.
    pub(super) fn run(&self, at: usize, trace: &Trace) -> Result<Run> {
        let (variant, cache, policy, seed) = self.point(at);
        let mut run = self.base.clone().device(variant.device.clone()).policy(policy).seed(seed);
        (run.trace, run.cache) = (trace.clone(), cache.clone());
        fit_into_grid(variant.warmup.as_deref().into_iter().try_fold(run, Run::warmup_of)?, self.policies.len() > 1)
    }

    /// Runs the `chosen` points, which rise. `prepare` sees each of their traces once. `obtain` gets what that gave and
    /// a point's number and run, and may tell the share of it that is done. `progress` hears the share of all.
    pub(super) fn execute<T: Sync>(
        &self,
        chosen: impl Iterator<Item = usize>,
        prepare: impl Fn(&Trace) -> Result<(Trace, T)> + Sync,
        obtain: impl Fn(&T, usize, Run, &(dyn Fn(f64) + Sync)) -> Result<RunResult> + Sync,
        progress: &(dyn Fn(f64) + Sync),
    ) -> Result<Findings> {
        let (chosen, each) = (chosen.collect::<Vec<_>>(), self.points_per_trace());
        let (shares, ending) = (Mutex::new((vec![0.0; self.points()], 0.0)), OnceLock::new());
        let report = |at: usize, share: f64| {
            if let Ok((shares, sum)) = shares.lock().as_deref_mut() {
                *sum += share - std::mem::replace(&mut shares[at], share);
                progress(*sum / chosen.len() as f64);
            }
        };
        let of_trace = |points: &[usize]| {
            let prepared = ending.get().cloned().map_or_else(|| prepare(&self.traces[points[0] / each]), Err);
            let attempt = |at: usize| {
                let (trace, extra) = ending.get().map_or(prepared.as_ref(), Err).map_err(Clone::clone)?;
                let mut run = self.run(at, trace)?;
                run.has_spare_core &= chosen.len() < rayon::current_num_threads();
                obtain(extra, at, run, &|share| report(at, share))
            };
            let outcomes = points.par_iter().with_max_len(1).map(|&at| {
                let outcome = attempt(at);
                match &outcome {
                    // After a failure to write, further work would be lost.
                    Err(error) if matches!(error.kind(), ErrorKind::Output | ErrorKind::Stopped) => {
                        drop(ending.set(error.clone()))
                    }
                    _ => report(at, 1.0),
                }
                outcome.map(Box::new)
            });
            outcomes.collect::<Vec<_>>()
        };
        let by_trace: Vec<_> = chosen.chunk_by(|one, other| one / each == other / each).collect();
        let outcomes: Vec<_> = by_trace.into_par_iter().with_max_len(1).map(of_trace).collect();
        ending.into_inner().map_or_else(|| Ok(self.gather(chosen.into_iter().zip(outcomes.into_iter().flatten()))), Err)
    }

    fn gather(&self, outcomes: impl Iterator<Item = (usize, Result<Box<RunResult>>)>) -> Findings {
        let mut findings = Findings::default();
        for (at, outcome) in outcomes {
            let ((variant, cache, policy, seed), trace) = (self.point(at), &self.traces[at / self.points_per_trace()]);
            let case = Case {
                trace: trace.name().into(),
                cache: cache.clone().unwrap_or_default(),
                variant: variant.label.clone(),
            };
            match outcome.map(|result| *result) {
                Ok(result) if seed != self.seeds[0] => findings.add(case, result),
                Ok(result) => findings.cells.push(Cell { case, policy: policy.into(), results: vec![result] }),
                Err(error) => findings.failures.push(Failure { case, policy: policy.into(), seed, error }),
            }
        }
        set_distances(&mut findings);
        findings
    }
}

/// Checks a run. Beside other schemes, it does without the shared settings that make no sense for its own.
pub(crate) fn fit_into_grid(mut run: Run, has_rivals: bool) -> Result<Run> {
    if is_optimum(&run.policy) && has_rivals {
        // It is the bound for any kind of write-back.
        run.device.forget_choices(&[
            "cache.writeback",
            "cache.high_watermark",
            "cache.low_watermark",
            "cache.writeback_batch",
        ]);
    }
    run.plan()?;
    if !run.scheme()?.has_cache() && has_rivals {
        run.cache = None;
        run.device.forget_idle_choices(&Facts { has_cache: false, ..run.device.facts() }, NO_CACHE);
    }
    Ok(run)
}

pub(super) const OPTIMUM: &str = "optimal";

pub(crate) fn is_optimum(scheme: &str) -> bool {
    scheme.trim().eq_ignore_ascii_case(OPTIMUM)
}

/// Sets each result against `optimal` in the same case.
fn set_distances(findings: &mut Findings) {
    let host = RunResult::pages_to_flash;
    for cells in findings.cells.chunk_by_mut(|one, other| one.case == other.case) {
        let optimum = cells.iter().find(|cell| is_optimum(&cell.policy)).and_then(|cell| cell.results.first());
        let Some(host_programs) = optimum.map(host) else { continue };
        for result in cells.iter_mut().flat_map(|cell| &mut cell.results) {
            let excess = crate::base::ratio(host(result), host_programs).map(|ratio| ratio - 1.0);
            result.optimum = Some(Optimum { host_programs, excess });
        }
    }
}
