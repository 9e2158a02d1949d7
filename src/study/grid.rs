//! The product of traces, settings, sizes, schemes and seeds, run on all cores.

use std::cmp::Reverse;
use std::sync::{Arc, Mutex, OnceLock};

use rayon::prelude::*;

use super::attempts::Attempts;
use super::axes::{Axes, CACHE, POLICY, axis_name, is_optimum};
use super::metric::{HITS, LATENCY, PROGRAMS};
use super::presentation::Presentation;
use super::summary::{Case, Cell, Failure, Findings, joined};
use super::variants::{Change, Variants};
use super::workload::Workload;
use crate::base::{Error, ErrorKind, Fact, Result, grouped, note};
use crate::collections::{distinct, sort_by_key};
use crate::config::settings::{Facts, NO_CACHE};
use crate::device::overruled;
use crate::ftl::Precondition;
use crate::run::{DEFAULT_POLICY, Optimum, PartParameter, Run, RunResult};
use crate::trace::Trace;

const POINT_LIMIT: usize = 100_000;

/// A policy, with any size and settings of its own.
#[derive(Clone, Default)]
pub(super) struct Config {
    pub name: String,
    pub policy: String,
    pub cache: Option<String>,
    /// The earlier one, if its size was given twice.
    pub overruled_cache: Option<String>,
    pub settings: Vec<(String, String)>,
}

impl Config {
    pub fn of(policy: &str) -> Self {
        Self { name: policy.trim().into(), policy: policy.trim().into(), ..Self::default() }
    }
}

#[derive(Clone)]
pub(crate) struct Grid {
    /// All that does not vary.
    pub(super) base: Run,
    pub workloads: Vec<Workload>,
    pub(super) variants: Variants,
    pub(super) caches: Vec<Option<String>>,
    pub(super) configs: Vec<Config>,
    pub(super) seeds: Vec<u64>,
    pub(super) presentation: Presentation,
    /// Whether the baseline also runs under the settings that another policy turns on.
    pub(super) is_like_for_like: bool,
}

/// What a grid wants of a run.
pub(super) struct Wanted<'a> {
    pub point: usize,
    /// It is the baseline under the settings that this point's policy turned on.
    pub is_extra: bool,
    /// Of the traces.
    pub digest: &'a str,
    /// Hears the share that is done.
    pub progress: &'a (dyn Fn(f64) + Sync),
}

/// A point's result, and the baseline's like for like.
type Outcome = Result<(Box<RunResult>, Option<Box<RunResult>>)>;

/// Works on all cores. What looks longest comes first, so that no core is left alone with it at the end. The results are
/// in the order of the `items`.
fn longest_first<T: Sync, L: Ord, R: Send>(
    items: &[T],
    length: impl Fn(&T) -> L,
    work: impl Fn(&T) -> R + Sync,
) -> Vec<R> {
    let mut order: Vec<_> = items.iter().enumerate().collect();
    sort_by_key(&mut order, |&(_, item)| Reverse(length(item)));
    let mut done: Vec<_> = order.into_iter().par_bridge().map(|(at, item)| (at, work(item))).collect();
    sort_by_key(&mut done, |&(at, _)| at);
    done.into_iter().map(|(_, result)| result).collect()
}

impl Grid {
    /// Of the one run `base`.
    pub(super) fn new(base: Run) -> Self {
        Self {
            workloads: vec![base.trace.clone().into()],
            variants: Variants::default(),
            caches: vec![base.cache.clone()],
            configs: vec![Config::of(&base.policy)],
            seeds: vec![base.options.seed],
            presentation: Presentation::default(),
            is_like_for_like: true,
            base,
        }
    }

    pub(super) fn points_per_workload(&self) -> usize {
        [self.variants.count(), self.caches.len(), self.configs.len()]
            .into_iter()
            .fold(self.seeds.len(), usize::saturating_mul)
    }

    pub fn points(&self) -> usize {
        self.points_per_workload().saturating_mul(self.workloads.len())
    }

    /// Whether it may grow by a factor.
    pub(super) fn check_size(&self, factor: usize) -> Result<()> {
        match self.points().max(self.points_per_workload()).saturating_mul(factor) {
            ..=POINT_LIMIT => Ok(()),
            points => Err(Error::settings(format!(
                "the study has at least {} points, over the limit of {} points; split it",
                grouped(points as u64),
                grouped(POINT_LIMIT as u64)
            ))),
        }
    }

    pub(super) fn vary_setting(&mut self, key: &str, values: &[&str]) -> Result<()> {
        values.iter().try_for_each(|value| self.base.device.clone().set(key, value).map(drop))?;
        self.variants.add(key, values.iter().map(|&value| (value.into(), Change::Setting)).collect());
        Ok(())
    }

    /// `text` is `PART:PARAMETER`. A scheme that lacks the part runs unchanged at each value. Without any schemes, or
    /// any value for the part's setting, the part is chosen.
    pub(super) fn vary_parameter(&mut self, text: &str, values: &[&str]) -> Result<()> {
        let parameter = PartParameter::parse(text, &self.base.device.registry)?;
        let axis = axis_name(&parameter.to_string());
        if self.variants.values_of(&axis).next().is_some() {
            return Err(Error::settings(format!("{parameter} is given twice; keep one")));
        }
        parameter.check(values)?;
        if self.configs.is_empty() {
            self.configs.push(Config::of(parameter.stage().unwrap_or(DEFAULT_POLICY)));
        }
        self.check_size(values.len())?;
        let runs = || (0..self.points_per_workload()).step_by(self.seeds.len()).filter_map(|at| self.draft(at).ok());
        if self.as_typed(parameter.setting()).any(|text| parameter.is_spelt_out_in(text)) {
            return Err(Error::settings(format!("{parameter} is also set where its part is named; keep one")));
        }
        if let Some(run) = runs().next().filter(|_| runs().all(|run| parameter.value_in(&run).is_none())) {
            let Some((key, part)) = parameter.open_setting(&run) else { return Err(parameter.lacking_in(&run)) };
            self.vary_setting(key, &[part])?;
        }
        let change = |&value: &&str| (value.into(), Change::Parameter(parameter.clone()));
        self.variants.add(&axis, values.iter().map(change).collect());
        Ok(())
    }

    /// Every value that the study gives a setting, or else every scheme.
    fn as_typed<'a>(&'a self, setting: Option<&'a str>) -> impl Iterator<Item = &'a str> {
        let of_config = move |config: &'a Config| match setting {
            Some(setting) => config.settings.iter().find(|(key, _)| key == setting).map(|(_, value)| value.as_str()),
            None => Some(config.policy.as_str()),
        };
        self.configs.iter().filter_map(of_config).chain(self.variants.values_of(setting.unwrap_or_default()))
    }

    /// Each axis with its values.
    pub(super) fn axes(&self) -> Vec<(String, Vec<String>)> {
        let own = self.workloads.iter().flat_map(|of| &of.axes).cloned().chain(self.variants.all_values());
        let configs = self.configs.iter().map(|config| (POLICY.into(), config.name.clone()));
        let caches = self.caches.iter().map(|size| (CACHE.into(), size.clone().unwrap_or_default()));
        let all: Axes = distinct(own.chain(configs).chain(caches));
        let values = |axis| all.iter().filter(|(name, _)| name == axis).map(|(_, value)| value.clone()).collect();
        distinct(all.iter().map(|(axis, _)| axis)).into_iter().map(|axis| (axis.clone(), values(axis))).collect()
    }

    /// Points are numbered by workload, then variant, size, scheme and seed.
    fn point(&self, mut at: usize) -> (usize, &Option<String>, &Config, u64) {
        fn next<'a, T>(axis: &'a [T], at: &mut usize) -> &'a T {
            &axis[std::mem::replace(at, *at / axis.len()) % axis.len()]
        }
        let (seed, config, cache) =
            (next(&self.seeds, &mut at), next(&self.configs, &mut at), next(&self.caches, &mut at));
        (at % self.variants.count(), cache, config, *seed)
    }

    /// The run of a point, but for its traces, and not yet checked.
    fn draft(&self, at: usize) -> Result<Run> {
        let (variant, cache, config, seed) = self.point(at);
        let mut run = self.variants.apply(variant, self.base.clone())?.policy(&config.policy).seed(seed);
        run.cache = config.cache.clone().or(cache.clone());
        if let Some((size, earlier)) = config.cache.as_ref().zip(config.overruled_cache.as_ref()) {
            run.device.notes.push(overruled(&format!("a cache of {size}"), &format!("a cache of {earlier}")));
        }
        let run = config.settings.iter().try_fold(run, |run, (key, value)| run.set(key, value))?;
        self.variants.apply_parameters(variant, run)
    }

    /// Such a point collects garbage from the start, and takes much longer than others.
    fn is_preconditioned(&self, at: usize) -> bool {
        self.draft(at).is_ok_and(|run| run.device.drive.ftl.precondition != Precondition::None)
    }

    /// The checked run of a point, with `more` settings.
    pub(super) fn run(&self, at: usize, traces: &[Trace], more: &[(&str, &str)]) -> Result<Run> {
        let mut run = more.iter().try_fold(self.draft(at)?, |run, (key, value)| run.set(key, value))?;
        run.trace = traces[0].clone();
        fit_into_grid(traces[1..].iter().cloned().fold(run, Run::tenant), self.configs.len() > 1)
    }

    /// The baseline's run under the settings that a point's policy turned on, if it lacks those and can have them.
    fn like_for_like(&self, at: usize, traces: &[Trace], result: &RunResult) -> Option<Run> {
        let (settings, rank): (Vec<_>, _) = (result.turned_on().collect(), at / self.seeds.len() % self.configs.len());
        if !self.is_like_for_like || settings.is_empty() || rank == 0 || is_optimum(&result.policy) {
            return None;
        }
        let baseline = at - rank * self.seeds.len();
        let device = self.run(baseline, traces, &[]).ok()?.plan().ok()?.device;
        let differs = settings.iter().any(|&(key, value)| !device.has(key, value));
        self.run(baseline, traces, &settings).ok().filter(|_| differs)
    }

    /// Runs the `chosen` points, which rise. `prepare` sees each of their traces once, and may give its digest.
    /// `progress` hears the share of all that is done.
    pub(super) fn execute(
        &self,
        chosen: impl Iterator<Item = usize>,
        attempts: &Attempts,
        prepare: impl Fn(&Trace) -> Result<(Trace, String)> + Sync,
        obtain: impl Fn(Run, Wanted<'_>) -> Result<RunResult> + Sync,
        progress: &(dyn Fn(f64) + Sync),
    ) -> Result<Findings> {
        let (chosen, each) = (chosen.collect::<Vec<_>>(), self.points_per_workload());
        let (shares, ending) = (Mutex::new((vec![0.0; self.points()], 0.0)), OnceLock::<Error>::new());
        let report = |at: usize, share: f64| {
            if let Ok((shares, sum)) = shares.lock().as_deref_mut() {
                *sum += share - std::mem::replace(&mut shares[at], share);
                progress(*sum / chosen.len() as f64);
            }
        };
        let of_workload = |points: &[usize]| {
            let prepare_all = || self.workloads[points[0] / each].traces.iter().map(&prepare).collect();
            let prepared: Result<(Vec<Trace>, String)> = ending.get().cloned().map_or_else(prepare_all, Err);
            let attempt = |point: usize| -> Outcome {
                let (traces, digest) = ending.get().map_or(prepared.as_ref(), Err).map_err(Clone::clone)?;
                let obtain = |mut run: Run, is_extra, progress: &(dyn Fn(f64) + Sync)| {
                    run.has_spare_core &= chosen.len() < rayon::current_num_threads();
                    obtain(run, Wanted { point, is_extra, digest, progress }).map(Box::new)
                };
                let result = obtain(self.run(point, traces, &[])?, false, &|share| report(point, share))?;
                let baseline =
                    self.like_for_like(point, traces, &result).and_then(|run| obtain(run, true, &|_| {}).ok());
                Ok((result, baseline))
            };
            longest_first(
                points,
                |&at| self.is_preconditioned(at),
                |&at| {
                    let outcome = attempts.of_point(at, || attempt(at));
                    match &outcome {
                        // After a failure to write, further work would be lost.
                        Err(error) if matches!(error.kind(), ErrorKind::Output | ErrorKind::Stopped) => {
                            drop(ending.set(error.clone()))
                        }
                        _ => report(at, 1.0),
                    }
                    outcome
                },
            )
        };
        let by_workload: Vec<_> = chosen.chunk_by(|one, other| one / each == other / each).collect();
        let bytes =
            |points: &&[usize]| self.workloads[points[0] / each].traces.iter().map(Trace::stored_bytes).sum::<u64>();
        let outcomes = longest_first(&by_workload, bytes, |points| of_workload(points));
        ending.into_inner().map_or_else(|| Ok(self.gather(chosen.into_iter().zip(outcomes.into_iter().flatten()))), Err)
    }

    fn gather(&self, outcomes: impl Iterator<Item = (usize, Outcome)>) -> Findings {
        let (mut findings, mut last) =
            (Findings { presentation: self.presentation.clone(), ..Findings::default() }, None);
        for (at, outcome) in outcomes {
            let ((variant, cache, config, seed), workload) =
                (self.point(at), &self.workloads[at / self.points_per_workload()]);
            let axes = [&workload.axes[..], &self.variants.values(variant)].concat();
            let case = Case {
                trace: workload.name.clone(),
                cache: cache.clone().unwrap_or_default(),
                variant: Case::variant_of(&axes[1..]),
            };
            let (result, baseline) = match outcome {
                Ok((result, baseline)) => (RunResult { trace: workload.name.clone(), ..*result }, baseline),
                Err(error) => {
                    findings.failures.push(Failure { case, policy: config.name.clone(), seed, error });
                    continue;
                }
            };
            let is_same_cell = last.replace(at / self.seeds.len()) == Some(at / self.seeds.len());
            match findings.cells.last_mut().filter(|_| is_same_cell) {
                Some(cell) => cell.results_mut().push(result),
                None => findings.cells.push(Cell::new(case, &config.name, axes, result)),
            }
            if let Some((cell, baseline)) = findings.cells.last_mut().zip(baseline) {
                Arc::make_mut(cell.like_for_like.get_or_insert_default()).push(*baseline);
            }
        }
        set_distances(&mut findings);
        findings.cells.iter_mut().for_each(|cell| note_like_for_like(cell, &self.configs[0].name));
        findings
    }
}

fn note_like_for_like(cell: &mut Cell, baseline: &str) {
    let Some(settings) = cell.turned_on() else { return };
    let (mut shares, mut words) = (serde_json::Map::new(), Vec::new());
    for metric in [HITS, PROGRAMS, LATENCY] {
        if let Some(ratio) = cell.ratio_like_for_like(metric) {
            shares.extend(metric.key.map(|key| (key.into(), (ratio - 1.0).into())));
            words.push(format!("{} {:+.1}%", metric.quantity(), 100.0 * (ratio - 1.0)));
        }
    }
    if !words.is_empty() {
        let note = note!(
            "like-for-like",
            "like for like, {policy} against {baseline} with {settings}: {changes}",
            policy = &cell.policy,
            baseline,
            settings,
            changes = Fact::new(shares, joined(words))
        );
        cell.results_mut()[0].add_notes([note]);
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
            "cache.dirty_limit",
            "cache.idle_writeback",
        ]);
    }
    run.plan()?;
    if !run.scheme()?.has_cache() && has_rivals {
        run.cache = None;
        run.device.forget_idle_choices(&Facts { has_cache: false, ..run.device.facts() }, NO_CACHE);
    }
    Ok(run)
}

/// Sets each result against `optimal` in the same case.
fn set_distances(findings: &mut Findings) {
    let host = RunResult::pages_to_flash;
    for cells in findings.cells.chunk_by_mut(|one, other| one.case == other.case) {
        let optimum = cells.iter().find(|cell| is_optimum(&cell.policy)).and_then(|cell| cell.results.first());
        let Some((host_programs, size)) = optimum.map(|of| (host(of), of.cache.size_bytes)) else { continue };
        // It bounds no configuration with a larger cache.
        for result in cells.iter_mut().flat_map(Cell::results_mut).filter(|result| result.cache.size_bytes <= size) {
            let excess = crate::base::ratio(host(result), host_programs).map(|ratio| ratio - 1.0);
            result.optimum = Some(Optimum { host_programs, excess });
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_longest_are_begun_first_and_the_results_keep_their_order() {
        let (begun, one_core) =
            (Mutex::new(Vec::new()), rayon::ThreadPoolBuilder::new().num_threads(1).build().unwrap());
        let work = |&length: &u32| {
            begun.lock().unwrap().push(length);
            length * 10
        };
        assert_eq!(one_core.install(|| longest_first(&[2, 7, 1, 5], |&length| length, work)), [20, 70, 10, 50]);
        assert_eq!(begun.into_inner().unwrap(), [7, 5, 2, 1]);
    }
}
