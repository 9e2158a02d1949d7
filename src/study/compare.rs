//! Every trace with every cache size and scheme, on all cores.

use std::sync::Mutex;

use rayon::prelude::*;

use super::summary::{Case, Cell, Failure, Findings};
use crate::error::{Error, Result};
use crate::host::{Optimum, Run, RunResult};
use crate::trace::Trace;

/// A run repeated over schemes, cache sizes and traces.
///
/// ```
/// use nandlab::{Comparison, Run, Trace};
///
/// let base = Run::new(Trace::new("synth:zipf:requests=5000"));
/// let results = Comparison::new(base).policies(["fifo", "lru"]).caches(["1MiB"]).execute()?;
/// assert!(results[1].flash.programs < results[0].flash.programs);
/// # Ok::<(), nandlab::Error>(())
/// ```
#[derive(Clone)]
#[must_use]
pub struct Comparison {
    base: Run,
    traces: Vec<Trace>,
    caches: Vec<Option<String>>,
    policies: Vec<String>,
}

impl Comparison {
    /// Starts with the one run `base`, which gives all that is not varied.
    pub fn new(base: Run) -> Self {
        Self {
            traces: vec![base.trace.clone()],
            caches: vec![base.cache.clone()],
            policies: vec![base.policy.clone()],
            base,
        }
    }

    /// The traces, in place of the base run's.
    pub fn traces(self, traces: impl IntoIterator<Item = Trace>) -> Self {
        Self { traces: traces.into_iter().collect(), ..self }
    }

    /// The cache sizes, in place of the base run's.
    pub fn caches(self, sizes: impl IntoIterator<Item: AsRef<str>>) -> Self {
        Self { caches: sizes.into_iter().map(|size| Some(size.as_ref().into())).collect(), ..self }
    }

    /// The schemes, in place of the base run's.
    pub fn policies(self, schemes: impl IntoIterator<Item: AsRef<str>>) -> Self {
        Self { policies: schemes.into_iter().map(|scheme| scheme.as_ref().into()).collect(), ..self }
    }

    /// Adds `optimal` as the last scheme, unless it is there. Every result then has its distance from it.
    pub fn with_optimum(mut self) -> Self {
        if !self.policies.iter().any(|scheme| is_optimum(scheme)) {
            self.policies.push(OPTIMUM.into());
        }
        self
    }

    /// The results by trace, then size, then scheme; or the first error in that order.
    pub fn execute(&self) -> Result<Vec<RunResult>> {
        self.execute_with(&|_| {})?.into_results()
    }

    /// One trace's runs, each checked before any of them starts.
    fn points(&self) -> Result<Vec<Run>> {
        if self.base.latency_log.is_some() {
            return Err(Error::settings("a latency log holds one run; make it with a single run"));
        }
        let mut points = Vec::new();
        for (size, policy) in self.caches.iter().flat_map(|size| self.policies.iter().map(move |policy| (size, policy)))
        {
            let mut run = self.base.clone().policy(policy);
            run.cache.clone_from(size);
            points.push(fit_into_grid(run, self.policies.len() > 1)?);
        }
        Ok(points)
    }

    /// `progress` hears the share of all work that is done.
    pub(crate) fn execute_with(&self, progress: &(dyn Fn(f64) + Sync)) -> Result<Findings> {
        let (points, mut runs) = (self.points()?, Vec::new());
        for trace in &self.traces {
            let trace = trace.rereadable()?;
            trace.open()?.has_times()?;
            runs.extend(points.iter().cloned().map(|mut run| {
                run.trace = trace.clone();
                run
            }));
        }
        let has_spare_cores = runs.len() < rayon::current_num_threads();
        runs.iter_mut().for_each(|run| run.has_spare_core &= has_spare_cores);
        let shares = Mutex::new(vec![0.0; runs.len()]);
        let report = |index: usize, share: f64| {
            if let Ok(mut shares) = shares.lock() {
                shares[index] = share;
                progress(shares.iter().sum::<f64>() / shares.len() as f64);
            }
        };
        let execute = |(index, run): (usize, &Run)| {
            let result = run.execute_with(&|_, share| report(index, share.unwrap_or_default()));
            report(index, 1.0);
            result
        };
        let outcomes: Vec<_> = runs.par_iter().enumerate().with_max_len(1).map(execute).collect();
        let mut findings = Findings::default();
        let sizes = self.caches.iter().flat_map(|size| self.policies.iter().map(move |_| size)).cycle();
        for ((run, size), outcome) in runs.into_iter().zip(sizes).zip(outcomes) {
            let case = Case {
                trace: run.trace.name().into(),
                cache: size.clone().unwrap_or_default(),
                variant: String::new(),
            };
            match outcome {
                Ok(result) => findings.cells.push(Cell { case, policy: run.policy, results: vec![result] }),
                Err(error) => {
                    findings.failures.push(Failure { case, seed: run.seed_in_use(), policy: run.policy, error })
                }
            }
        }
        set_distances(&mut findings);
        Ok(findings)
    }
}

impl Findings {
    /// All results, or the first failure.
    pub fn into_results(self) -> Result<Vec<RunResult>> {
        match self.failures.first() {
            Some(Failure { case, error, .. }) if error.to_string().starts_with(&case.trace) => Err(error.clone()),
            Some(Failure { case, policy, error, .. }) => Err(error.clone().at(format!("{} with {policy}", case.trace))),
            None => Ok(self.cells.into_iter().flat_map(|cell| cell.results).collect()),
        }
    }
}

/// Checks a run. Beside other schemes, it does without the shared settings that make no sense for its own.
pub(crate) fn fit_into_grid(mut run: Run, has_rivals: bool) -> Result<Run> {
    if is_optimum(&run.policy) && has_rivals {
        // It is the bound for any kind of write-back.
        run.device = run.device.set("cache.writeback", "on-demand")?;
        run.device.waive("_watermark");
    }
    run.plan()?;
    if !run.scheme()?.has_cache() && has_rivals {
        run.cache = None;
        run.device.waive("cache.");
    }
    Ok(run)
}

const OPTIMUM: &str = "optimal";

pub(crate) fn is_optimum(scheme: &str) -> bool {
    scheme.trim().eq_ignore_ascii_case(OPTIMUM)
}

/// Sets each result against `optimal` in the same case.
pub(super) fn set_distances(findings: &mut Findings) {
    let host = |result: &RunResult| result.flash.units_by_cause.host;
    for cells in findings.cells.chunk_by_mut(|one, other| one.case == other.case) {
        let optimum = cells.iter().find(|cell| is_optimum(&cell.policy)).and_then(|cell| cell.results.first());
        let Some(host_programs) = optimum.map(host) else { continue };
        for result in cells.iter_mut().flat_map(|cell| &mut cell.results) {
            let excess = crate::units::ratio(host(result), host_programs).map(|ratio| ratio - 1.0);
            result.optimum = Some(Optimum { host_programs, excess });
        }
    }
}
