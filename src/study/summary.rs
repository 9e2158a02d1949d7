//! A grid's results, gathered over seeds.

use std::collections::{HashMap, HashSet};
use std::fmt;
use std::sync::Arc;

use serde::{Deserialize, Serialize};

use super::axes::{Axes, CACHE, POLICY, TRACE, is_optimum};
use super::labels::Labels;
use super::metric::Metric;
use super::presentation::Presentation;
use super::store::whole;
use crate::base::{Error, Result};
use crate::collections::{distinct, sort_by_key};
use crate::run::RunResult;

/// What the runs that differ only in policy and seed have in common.
#[derive(Debug, Clone, PartialEq, Eq, Hash, Serialize, Deserialize)]
pub(crate) struct Case {
    pub trace: String,
    /// As it was given; empty for the device's own.
    pub cache: String,
    /// The values of the other things that vary.
    pub variant: String,
}

impl Case {
    pub fn variant_of(axes: &[(String, String)]) -> String {
        axes.iter().map(|(axis, value)| format!("{axis}={value}")).collect::<Vec<_>>().join(" ")
    }
}

impl fmt::Display for Case {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&joined([&self.trace, &self.cache, &self.variant]))
    }
}

/// The parts that are not empty, with commas.
pub(crate) fn joined(parts: impl IntoIterator<Item: AsRef<str>>) -> String {
    let parts: Vec<String> =
        parts.into_iter().map(|part| part.as_ref().into()).filter(|part: &String| !part.is_empty()).collect();
    parts.join(", ")
}

/// One policy in one case, with a result for each seed.
#[derive(Clone)]
pub(crate) struct Cell {
    pub case: Case,
    /// Or the name of a configuration. In an [arrangement](Findings::arranged), the label of a series.
    pub policy: String,
    pub axes: Axes,
    pub results: Arc<Vec<RunResult>>,
    /// If its policy turns settings on, the baseline's results under those.
    pub like_for_like: Option<Arc<Vec<RunResult>>>,
    /// Only an arrangement has any.
    pub labels: Arc<Labels>,
}

#[derive(Debug, Clone, Copy)]
pub(crate) struct Estimate {
    pub mean: f64,
    /// Half the 95% confidence interval; none from a single seed.
    pub margin: Option<f64>,
}

/// The 97.5th percentile of Student's t.
fn student(freedom: usize) -> f64 {
    const SMALL: [f64; 10] = [12.706, 4.303, 3.182, 2.776, 2.571, 2.447, 2.365, 2.306, 2.262, 2.228];
    // The Cornish-Fisher expansion, which is within 0.001 from 11 on.
    let inverse = 1.0 / freedom as f64;
    SMALL.get(freedom - 1).copied().unwrap_or(1.95996 + inverse * (2.37227 + inverse * (2.8225 + inverse * 2.5558)))
}

pub(crate) fn mean(values: impl IntoIterator<Item = f64>) -> Option<f64> {
    let (sum, count) = values.into_iter().fold((0.0, 0.0), |(sum, count), value| (sum + value, count + 1.0));
    (count > 0.0).then(|| sum / count)
}

pub(crate) fn geometric_mean(values: impl IntoIterator<Item = f64>) -> Option<f64> {
    mean(values.into_iter().map(libm::log)).map(libm::exp)
}

/// The one rule for a mean over traces. A mean against a baseline is the ratio of the two means.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Average {
    Arithmetic,
    Geometric,
}

impl Average {
    /// A share is often zero, and a tiny one would sway a mean of ratios.
    pub fn of(metric: Metric<'_>) -> Self {
        if metric.is_share() { Self::Arithmetic } else { Self::Geometric }
    }

    /// The mean of some figures over that of their baselines.
    pub fn ratio(self, pairs: &[(f64, f64)]) -> Option<f64> {
        let ratio = match self {
            Self::Arithmetic => mean(pairs.iter().map(|pair| pair.0))? / mean(pairs.iter().map(|pair| pair.1))?,
            Self::Geometric => geometric_mean(pairs.iter().map(|(figure, base)| figure / base))?,
        };
        ratio.is_finite().then_some(ratio)
    }

    /// Whether a figure can be part of it.
    pub fn takes(self, value: f64) -> bool {
        self == Self::Arithmetic || value > 0.0
    }

    pub fn name(self) -> &'static str {
        if self == Self::Arithmetic { "arithmetic mean" } else { "geometric mean" }
    }

    /// For a group of bars, or a row.
    pub fn label(self) -> &'static str {
        if self == Self::Arithmetic { "mean" } else { "gmean" }
    }
}

/// Whether the change from one figure to the other would be shown as 0.0%.
pub(crate) fn is_tie(one: f64, other: f64) -> bool {
    (one - other).abs() <= 0.0005 * one.max(other)
}

impl Estimate {
    /// From a value for each seed.
    pub fn of(values: &[f64]) -> Option<Self> {
        let (mean, count) = (mean(values.iter().copied())?, values.len());
        let squares: f64 = values.iter().map(|value| (value - mean) * (value - mean)).sum();
        let margin = (count > 1).then(|| student(count - 1) * (squares / (count * (count - 1)) as f64).sqrt());
        Some(Self { mean, margin })
    }
}

impl Cell {
    /// `others` are the axes besides trace, policy and cache.
    pub fn new(case: Case, policy: &str, others: Axes, result: RunResult) -> Self {
        let mut axes = others;
        for (axis, value) in [(TRACE, case.trace.as_str()), (POLICY, policy), (CACHE, &case.cache)] {
            if axes.iter().all(|(known, _)| known != axis) {
                axes.push((axis.into(), value.into()));
            }
        }
        let results = Arc::new(vec![result]);
        Self { case, policy: policy.into(), axes, results, like_for_like: None, labels: Arc::default() }
    }

    pub(super) fn has_all_axes(axes: &Axes) -> bool {
        [TRACE, POLICY, CACHE].iter().all(|axis| axes.iter().any(|(name, _)| name == axis))
    }

    pub fn results_mut(&mut self) -> &mut Vec<RunResult> {
        Arc::make_mut(&mut self.results)
    }

    pub fn on(&self, axis: &str) -> &str {
        self.axes.iter().find(|(name, _)| name == axis).map_or("", |(_, value)| value)
    }

    /// What a report prints for its value on an axis.
    pub fn label(&self, axis: &str) -> &str {
        self.labels.value(axis, self.on(axis))
    }

    /// All that its policy turned on, as in `cache.reads = allocate`.
    pub fn turned_on(&self) -> Option<String> {
        self.in_words(self.results[0].changed_by_policy())
    }

    /// The same without the settings that follow from the others. These are what the baseline is given.
    pub fn needed_settings(&self) -> Option<String> {
        self.in_words(self.results[0].turned_on().collect())
    }

    /// `optimal` is a bound whatever it needs.
    fn in_words(&self, settings: Vec<(&str, &str)>) -> Option<String> {
        let words: Vec<String> = settings.iter().map(|(key, value)| format!("{key} = {value}")).collect();
        (!words.is_empty() && !is_optimum(&self.results[0].policy)).then(|| words.join(" and "))
    }

    /// Its mean, and the baseline's under the settings that it turned on.
    pub fn means_like_for_like(&self, metric: Metric<'_>) -> Option<(f64, f64)> {
        self.mean(metric).zip(mean(self.like_for_like.as_ref()?.iter().filter_map(|result| metric.of(result))))
    }

    pub fn ratio_like_for_like(&self, metric: Metric<'_>) -> Option<f64> {
        self.means_like_for_like(metric).map(|(own, base)| own / base).filter(|ratio| ratio.is_finite())
    }

    pub fn estimate(&self, metric: Metric<'_>) -> Option<Estimate> {
        Estimate::of(&self.results.iter().filter_map(|result| metric.of(result)).collect::<Vec<_>>())
    }

    pub fn mean(&self, metric: Metric<'_>) -> Option<f64> {
        self.estimate(metric).map(|estimate| estimate.mean)
    }

    pub fn is_saturated(&self) -> bool {
        self.results.iter().any(|result| result.saturated == Some(true))
    }

    /// Whether saturation makes its figure for the metric a matter of the trace's length.
    pub fn is_saturated_in(&self, metric: Metric<'_>) -> bool {
        metric.is_latency_or_throughput() && self.is_saturated()
    }

    pub fn is_synthetic(&self) -> bool {
        let tenants = self.results.iter().flat_map(|result| &result.tenants).map(|tenant| &tenant.input);
        self.results.iter().map(|result| &result.input).chain(tenants).any(|input| input.synthetic.is_some())
    }
}

#[derive(Clone)]
pub(crate) struct Failure {
    pub case: Case,
    pub policy: String,
    pub seed: u64,
    pub error: Error,
}

impl fmt::Display for Failure {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{} with {}, seed {}: {}", self.case, self.policy, self.seed, self.error)
    }
}

#[derive(Clone, Default)]
pub(crate) struct Findings {
    /// Those of one case are neighbours.
    pub cells: Vec<Cell>,
    pub failures: Vec<Failure>,
    /// Points that had been run before.
    pub reused: usize,
    /// What every figure of them must say.
    pub stamp: String,
    pub presentation: Presentation,
}

impl Findings {
    /// Fails as the first point did, if any did.
    pub fn check_all(&self) -> Result<()> {
        match self.failures.first() {
            Some(Failure { case, error, .. }) if error.to_string().starts_with(&case.trace) => Err(error.clone()),
            Some(Failure { case, policy, error, .. }) => Err(error.clone().at(format!("{} with {policy}", case.trace))),
            None => Ok(()),
        }
    }

    /// The same only if all did.
    pub fn check_any(&self) -> Result<()> {
        let first = self.failures.first().filter(|_| self.cells.is_empty());
        first.map_or(Ok(()), |first| Err(first.error.reworded(first.to_string())))
    }

    /// All results in full, or the first failure.
    pub fn whole_results(&self) -> Result<Vec<RunResult>> {
        self.check_all()?;
        self.results().map(whole).collect()
    }

    /// Whether its drives give the host different amounts of space, as they do with different spare.
    pub fn varies_in_capacity(&self) -> bool {
        distinct(self.results().map(|result| result.ftl.capacity_bytes)).len() > 1
    }

    pub fn add(&mut self, case: Case, result: RunResult) {
        match self.cells.last_mut().filter(|last| last.case == case && last.policy == result.policy) {
            Some(cell) => cell.results_mut().push(result),
            None => self.cells.push(Cell::new(case, &result.policy.clone(), Axes::new(), result)),
        }
    }

    pub fn results(&self) -> impl Iterator<Item = &RunResult> {
        self.cells.iter().flat_map(|cell| cell.results.iter())
    }

    /// Each axis with its values.
    pub fn axes(&self) -> Vec<(String, Vec<String>)> {
        let values = |axis: &String| {
            distinct(self.cells.iter().map(|cell| cell.on(axis))).into_iter().map(String::from).collect()
        };
        self.cells.iter().take(1).flat_map(|cell| &cell.axes).map(|(axis, _)| (axis.clone(), values(axis))).collect()
    }

    /// Makes the cells of each case neighbours.
    pub(super) fn gather_cases(&mut self) {
        let cases = distinct(self.cells.iter().map(|cell| cell.case.clone()));
        let ranks: HashMap<Case, usize> = cases.into_iter().zip(0..).collect();
        sort_by_key(&mut self.cells, |cell| ranks[&cell.case]);
    }

    pub fn cases(&self) -> impl Iterator<Item = &[Cell]> {
        self.cells.chunk_by(|one, other| one.case == other.case)
    }

    /// The first failure of a trace that has no result at all.
    pub fn lost_trace(&self) -> Option<&Failure> {
        let found: HashSet<&str> = self.cells.iter().map(|cell| cell.case.trace.as_str()).collect();
        self.failures.iter().find(|failure| !found.contains(failure.case.trace.as_str()))
    }

    /// A policy's arithmetic mean over the cases, which suits a share such as the hit ratio.
    pub fn level(&self, metric: Metric<'_>, policy: &str) -> Option<f64> {
        mean(self.cells.iter().filter(|cell| cell.policy == policy).filter_map(|cell| cell.mean(metric)))
    }

    /// The geometric mean of each of `policies`, and the number of cases behind them: those in which all have a figure
    /// above zero. The ratio of two such means is the geometric mean of the cases' ratios, so the two rank alike.
    pub fn geometric_levels(&self, metric: Metric<'_>, policies: &[&str]) -> Option<(Vec<f64>, usize)> {
        let figures = |cells: &[Cell]| {
            let of = |name: &&str| cells.iter().find(|cell| cell.policy == *name)?.mean(metric);
            policies.iter().map(|name| of(name).filter(|&figure| figure > 0.0)).collect()
        };
        let cases: Vec<Vec<f64>> = self.cases().filter_map(figures).collect();
        let levels = (0..policies.len()).map(|index| geometric_mean(cases.iter().map(|case| case[index])));
        Some((levels.collect::<Option<_>>()?, cases.len()))
    }

    /// In percent, the change of `policy` from `rival`, and the number of cases behind it.
    pub fn change(&self, metric: Metric<'_>, policy: &str, rival: &str) -> Option<(f64, usize)> {
        let Some((levels, cases)) = self.geometric_levels(metric, &[policy, rival]) else {
            let is_all_saved = self.level(metric, policy)? == 0.0 && self.level(metric, rival)? > 0.0;
            return is_all_saved.then(|| (-100.0, self.cases().count()));
        };
        Some(((levels[0] / levels[1] - 1.0) * 100.0, cases))
    }
}

#[cfg(test)]
mod tests {
    #[test]
    fn students_t_agrees_with_the_tables() {
        for (freedom, expected) in [(2, 4.303), (11, 2.201), (20, 2.086), (120, 1.980)] {
            assert!((super::student(freedom) - expected).abs() < 1e-3);
        }
    }
}
