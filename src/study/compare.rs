//! Every trace with every cache size and scheme, on all cores.

use rayon::prelude::*;

use super::attempts::Attempts;
use super::axes::{OPTIMUM, is_optimum};
use super::grid::{Config, Grid};
use super::reasons::add_reasons;
use super::summary::Findings;
use super::variants::Change;
use super::workload::Workload;
use crate::base::{Error, Result};
use crate::collections::distinct;
use crate::device::overruled;
use crate::run::{Run, RunResult};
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
    grid: Grid,
}

impl Comparison {
    /// Starts with the one run `base`, which gives all that is not varied.
    pub fn new(base: Run) -> Self {
        Self { grid: Grid::new(base) }
    }

    /// The traces, in place of the base run's. Each trace in an archive counts as one.
    pub fn traces(self, traces: impl IntoIterator<Item = Trace>) -> Self {
        let workloads = traces.into_iter().flat_map(|trace| Workload::from(trace).apart()).collect();
        Self { grid: Grid { workloads, ..self.grid } }
    }

    /// The cache sizes, in place of the base run's.
    pub fn caches(self, sizes: impl IntoIterator<Item: AsRef<str>>) -> Self {
        Self { grid: Grid { caches: sizes.into_iter().map(|size| Some(size.as_ref().into())).collect(), ..self.grid } }
    }

    /// The schemes, in place of the base run's.
    pub fn policies(mut self, schemes: impl IntoIterator<Item: AsRef<str>>) -> Self {
        self.grid.configs = schemes.into_iter().map(|scheme| Config::of(scheme.as_ref())).collect();
        self
    }

    /// Runs everything with each of the `values` of a setting. With one policy, a report compares those.
    pub fn vary(mut self, key: &str, values: impl IntoIterator<Item: AsRef<str>>) -> Result<Self> {
        let (key, values): (_, Vec<_>) = (key.trim().to_lowercase(), values.into_iter().collect());
        let values: Vec<&str> = values.iter().map(|value| value.as_ref().trim()).collect();
        let is_known = self.grid.variants.all_values().iter().any(|(axis, _)| *axis == key);
        if values.is_empty() || is_known || distinct(values.iter()).len() < values.len() {
            return Err(Error::settings(format!("{key} needs one list of different values")));
        }
        if key == "cache.size" {
            if self.grid.caches.iter().any(Option::is_some) {
                let earlier = self.grid.caches.iter().flatten().cloned().collect::<Vec<_>>().join(",");
                let note = overruled(&format!("cache.size = {}", values.join(",")), &format!("--cache {earlier}"));
                self.grid.base.device.notes.push(note);
            }
            return Ok(self.caches(values));
        }
        self.grid.check_size(values.len())?;
        self.grid.vary_setting(&key, &values).map(|()| self)
    }

    /// For a caller that shows no changes against the baseline.
    pub(crate) fn without_like_for_like(mut self) -> Self {
        self.grid.is_like_for_like = false;
        self
    }

    /// Adds `optimal` as the last scheme, unless it is there. Every result then has its distance from it.
    pub fn with_optimum(mut self) -> Self {
        if !self.grid.configs.iter().any(|config| is_optimum(&config.policy)) {
            self.grid.configs.push(Config::of(OPTIMUM));
        }
        self
    }

    /// For a report's figures over time.
    pub(crate) fn with_series(mut self) -> Self {
        if self.grid.base.is_timed() {
            self.grid.base = self.grid.base.measure("series");
        }
        self
    }

    /// The results by trace, then settings, then size, then scheme; or the first error in that order.
    pub fn execute(&self) -> Result<Vec<RunResult>> {
        self.execute_with(&|_| {})?.whole_results()
    }

    /// All that is not varied.
    pub(crate) fn base(&self) -> &Run {
        &self.grid.base
    }

    /// Its grid, once every run and trace has been checked. Each run must pass `check` too.
    pub(super) fn checked(&self, check: impl Fn(Run) -> Result<()>) -> Result<Grid> {
        let mut grid = self.grid.clone();
        if grid.base.options.latency_log.is_some() || grid.base.options.timeline.is_some() {
            return Err(Error::settings("a timeline or a latency log holds one run; make it with a single run"));
        }
        let stand_in = [grid.base.trace.clone()];
        (0..grid.points_per_workload()).try_for_each(|at| grid.run(at, &stand_in, &[]).and_then(&check))?;
        for workload in &mut grid.workloads {
            *workload =
                workload.map(|trace| trace.rereadable().and_then(|trace| trace.check_opens().map(|()| trace)))?;
        }
        Ok(grid)
    }

    /// No run starts before all are checked. `progress` hears the share of all work that is done.
    pub(crate) fn execute_with(&self, progress: &(dyn Fn(f64) + Sync)) -> Result<Findings> {
        let mut grid = self.checked(|_| Ok(()))?;
        if grid.points_per_workload() > 2 {
            // Each is decoded once. One that fails to be is left for its runs to report.
            let parsed = |of: Workload| of.map(|trace| Ok(trace.parsed()?.0)).unwrap_or(of);
            grid.workloads = grid.workloads.into_par_iter().map(parsed).collect();
        }
        let has_reasons = grid.base.options.explain && grid.configs.len() > 1;
        let passes = if has_reasons { 2.0 } else { 1.0 };
        let mut findings = run_all(&grid, &|share| progress(share / passes))?;
        if has_reasons {
            let others = run_all(&under_other_write_back(grid), &|share| progress((1.0 + share) / passes))?;
            add_reasons(&mut findings, &others);
        }
        Ok(findings)
    }
}

fn run_all(grid: &Grid, progress: &(dyn Fn(f64) + Sync)) -> Result<Findings> {
    grid.execute(
        0..grid.points(),
        &Attempts::default(),
        |trace| Ok((trace.clone(), String::new())),
        |run, wanted| run.execute_with(&|_, share| (wanted.progress)(share.unwrap_or_default())),
        progress,
    )
}

fn under_other_write_back(mut grid: Grid) -> Grid {
    grid.variants.add("cache.writeback", vec![("other".into(), Change::OtherWriteBack)]);
    (grid.base.options.explain, grid.is_like_for_like) = (false, false);
    grid
}
