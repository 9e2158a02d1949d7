//! Every trace with every cache size and scheme, on all cores.

use std::collections::BTreeMap;

use rayon::prelude::*;

use super::attempts::Attempts;
use super::axes::{OPTIMUM, POLICY, TIME_SCALE, is_optimum};
use super::grid::{Config, Grid};
use super::lists::{Listed, expanded};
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
    /// The values of the policy and of each setting, with any lists of parameters that they came from.
    lists: BTreeMap<String, Vec<Listed>>,
}

impl Comparison {
    /// Starts with the one run `base`, which gives all that is not varied.
    pub fn new(base: Run) -> Self {
        Self { grid: Grid::new(base), lists: BTreeMap::new() }
    }

    /// The traces, in place of the base run's. Each trace in an archive counts as one.
    pub fn traces(self, traces: impl IntoIterator<Item = Trace>) -> Self {
        let workloads = traces.into_iter().flat_map(|trace| Workload::from(trace).apart()).collect();
        Self { grid: Grid { workloads, ..self.grid }, ..self }
    }

    /// The cache sizes, in place of the base run's.
    pub fn caches(self, sizes: impl IntoIterator<Item: AsRef<str>>) -> Self {
        let caches = sizes.into_iter().map(|size| Some(size.as_ref().into())).collect();
        Self { grid: Grid { caches, ..self.grid }, ..self }
    }

    /// The schemes, in place of the base run's. One with a list, such as `req-block:delta=2,5,8`, stands for several.
    pub fn policies(mut self, schemes: impl IntoIterator<Item: AsRef<str>>) -> Self {
        let schemes = self.expand(POLICY, schemes);
        self.grid.configs = schemes.iter().map(|scheme| Config::of(scheme)).collect();
        self
    }

    fn expand(&mut self, axis: &str, given: impl IntoIterator<Item: AsRef<str>>) -> Vec<String> {
        let given: Vec<_> = given.into_iter().collect();
        let values = expanded(given.iter().map(AsRef::as_ref), &self.grid.base.device.registry);
        let texts = values.iter().map(|listed| listed.text.clone()).collect();
        self.lists.insert(axis.into(), values);
        texts
    }

    /// Runs everything with each of the `values` of a setting, or of `time_scale`. With one policy, a report compares
    /// those. Call [`traces`](Self::traces) before this.
    pub fn vary(mut self, key: &str, values: impl IntoIterator<Item: AsRef<str>>) -> Result<Self> {
        let key = key.trim().to_lowercase();
        let values = self.expand(&key, values);
        let values: Vec<&str> = values.iter().map(String::as_str).collect();
        let is_known =
            key != "cache.size" && self.grid.axes().iter().any(|(axis, values)| *axis == key && values.len() > 1);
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
        if key == TIME_SCALE {
            return self.vary_time_scale(&values);
        }
        self.grid.vary_setting(&key, &values).map(|()| self)
    }

    fn vary_time_scale(mut self, scales: &[&str]) -> Result<Self> {
        for workload in std::mem::take(&mut self.grid.workloads) {
            let workload = workload.map(Trace::rereadable)?;
            for &scale in scales {
                self.grid.workloads.push(workload.reading(TIME_SCALE, &[scale.into()], scales.len() > 1)?);
            }
        }
        Ok(self)
    }

    /// Whether a scheme or a setting has a list for `PART:PARAMETER`.
    pub(super) fn has_list_for(&self, parameter: &str) -> bool {
        self.lists.values().flatten().any(|listed| listed.varies(parameter))
    }

    /// Its `findings` for a report, which has an axis for each list of a parameter's values.
    pub(crate) fn for_report(&self, findings: &Findings) -> Findings {
        self.lists.iter().fold(findings.clone(), |findings, (axis, values)| findings.with_lists_as_axes(axis, values))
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
            self.lists.entry(POLICY.into()).or_default().extend(expanded([OPTIMUM], &self.grid.base.device.registry));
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
        grid.check_size(1)?;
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
