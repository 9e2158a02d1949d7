//! Which policy and how much cache, for one trace.

use rayon::prelude::*;
use serde::Serialize;

use super::axes::is_optimum;
use super::compare::Comparison;
use super::grid::fit_into_grid;
use super::lives::{Lives, worn};
use super::metric::{Metric, PROGRAMS};
use super::percentiles::{latency_key, rests_on_few};
use super::row_notes::RowNote;
use super::summary::{Findings, is_tie};
use crate::base::{Bytes, Error, Result, note_kind, ratio};
use crate::collections::{distinct, sort};
use crate::run::{Run, RunResult, SMALL_CACHE_SHARE};
use crate::trace::{TraceInfo, TraceStats};

/// Of equals the first wins, so the simplest comes first.
pub(crate) const CANDIDATES: &str = "lru,adaptive,req-block,vs-batch,arc,lirs,s3-fifo";
const PLACEMENTS: [&str; 4] = ["none", "dac", "sepbit", "lifetime"];
/// Sorted data pays off only with a collector that lets cold blocks rest.
const COLLECTORS: [&str; 2] = ["greedy", "cost-benefit"];
const SMALLEST: Bytes = Bytes::mib(1);
const LARGEST: Bytes = Bytes::mib(4096);
/// The advised size comes this near to the best figure that any size reaches.
const ADVISED_MARGIN: f64 = 0.1;
/// More cache has stopped paying once it is this near.
const SATURATED_MARGIN: f64 = 0.01;

/// Notes that do not hold for the drive on which wear is judged.
const OF_COLLECTION: [&str; 4] =
    [note_kind::NEVER_COLLECTED, note_kind::AGEING_SHOWS, note_kind::FEW_SUPERBLOCKS, note_kind::UNFOLDED];

/// The best policy at one size, by one figure: the latency in microseconds, or the programs.
#[derive(Debug, Clone, Serialize)]
pub(crate) struct Choice {
    pub policy: String,
    pub cache_bytes: u64,
    pub value: f64,
    /// The same figure for the first candidate at this size, and for a drive without a cache.
    pub baseline: f64,
    pub uncached: f64,
    /// Whether the trace saturates the drive with it.
    pub saturated: bool,
    /// Whether the cache holds all that the trace writes, so that the gain says little about a longer one.
    pub holds_trace: bool,
    /// Whether it was judged on a drive that the workload fills and has aged, and not on the given one.
    pub fitted: bool,
    /// The other candidates that do as well.
    #[serde(skip)]
    pub equals: Vec<String>,
}

#[derive(Debug, Serialize)]
pub(crate) struct Size {
    pub cache_bytes: u64,
    pub latency: Option<Choice>,
    pub lifetime: Choice,
    /// The share of the host's pages that `optimal` programs fewer than the best candidate.
    pub gain_left: Option<f64>,
}

/// The placement with the fewest programs, under the policy and size that are advised for lifetime.
#[derive(Debug, Serialize)]
pub(crate) struct PlacementChoice {
    pub name: String,
    pub collector: String,
    /// The drive's life with them, as a multiple of that with no placement and its own collector.
    pub life_gained: f64,
    /// Whether it was judged on a drive that the workload fills and has aged.
    pub fitted: bool,
}

#[derive(Debug, Serialize)]
pub(crate) struct Advice {
    pub schema: u32,
    pub trace: String,
    pub device: String,
    pub candidates: Vec<String>,
    /// The key of the figure that latency is judged by.
    pub latency_metric: String,
    /// `None` where no cache is better than none, or the figure was not measured. Wear is not judged at a size that
    /// holds the trace.
    pub latency: Option<Choice>,
    pub lifetime: Option<Choice>,
    /// `None` with a block or hybrid mapping, and if nothing is programmed.
    pub placement: Option<PlacementChoice>,
    /// With the policy and size that are advised for lifetime; `None` if the trace writes nothing.
    pub life: Option<Lives>,
    /// Where more cache stops paying; `None` if that is not within the sizes tried.
    pub enough_bytes: Option<u64>,
    pub sizes: Vec<Size>,
    pub input: TraceInfo,
    pub notes: Vec<String>,
}

impl Choice {
    fn best(results: &[RunResult], uncached: &RunResult, footprint: u64, metric: Metric<'_>) -> Option<Self> {
        let figure = |result| metric.of(result);
        let figures = results.iter().filter_map(|result| Some((figure(result)?, result)));
        let least = figures.clone().map(|(value, _)| value).reduce(f64::min)?;
        let (value, best) = figures.clone().find(|&(value, _)| is_tie(value, least))?;
        let (policy, cache_bytes) = (best.policy.clone(), best.cache.size_bytes);
        let equals = figures.filter(|&(other, result)| is_tie(other, least) && result.policy != policy);
        let equals = equals.map(|(_, result)| result.policy.clone()).collect();
        let (baseline, uncached, saturated) = (figure(&results[0])?, figure(uncached)?, best.saturated == Some(true));
        Some(Self {
            policy,
            cache_bytes,
            value,
            baseline,
            uncached,
            saturated,
            holds_trace: cache_bytes >= footprint,
            fitted: false,
            equals,
        })
    }
}

/// The first of `choices` that is within `margin` of the best of them, and better than no cache.
fn knee<'a>(mut choices: impl Iterator<Item = &'a Choice> + Clone, margin: f64) -> Option<&'a Choice> {
    let best = choices.clone().map(|choice| choice.value).reduce(f64::min)?;
    choices.find(|choice| choice.value <= best * (1.0 + margin) && choice.value < choice.uncached)
}

/// The sizes at which wear is judged. A looped trace flatters a cache that holds much of its data.
fn sizes_for_wear(sizes: &[u64], footprint: u64) -> Vec<u64> {
    let below = sizes.iter().copied().filter(|&size| size < footprint);
    let is_small = |&(rank, size): &(usize, u64)| rank == 0 || size as f64 <= SMALL_CACHE_SHARE * footprint as f64;
    below.enumerate().filter(is_small).map(|(_, size)| size).collect()
}

/// The best candidate at each of `sizes`, and all the results.
fn judge_wear(base: &Run, candidates: &[String], sizes: &[u64], progress: &(dyn Fn(f64) + Sync)) -> Result<Judged> {
    if sizes.is_empty() {
        return Ok(Judged::default());
    }
    let is_untimed = |scheme: &String| base.clone().policy(scheme).timing(false).plan().is_ok();
    let base = if candidates.iter().all(is_untimed) { base.clone().timing(false) } else { base.clone() };
    let uncached = fit_into_grid(base.clone().policy("none"), true)?.execute()?;
    let findings = compared(base, candidates, sizes).execute_with(progress)?;
    let results = findings.whole_results()?;
    let best = |results| Choice::best(results, &uncached, u64::MAX, PROGRAMS);
    let choices = results.chunks(candidates.len()).filter_map(best).map(|choice| Choice { fitted: true, ..choice });
    Ok(Judged { choices: choices.collect(), findings })
}

#[derive(Default)]
struct Judged {
    choices: Vec<Choice>,
    findings: Findings,
}

fn compared(base: Run, candidates: &[String], sizes: &[u64]) -> Comparison {
    let sizes = sizes.iter().map(|&size| Bytes(size).to_string());
    Comparison::new(base).without_like_for_like().policies(candidates).caches(sizes)
}

/// Those of the first row, and of the row of the `choice`.
fn notes_for(findings: &Findings, choice: Option<&Choice>) -> Vec<RowNote> {
    let is_advised = |result: &RunResult| {
        choice.is_some_and(|choice| (&choice.policy, choice.cache_bytes) == (&result.policy, result.cache.size_bytes))
    };
    findings.notes_of(|cell| is_advised(&cell.results[0]) || std::ptr::eq(cell, &findings.cells[0]))
}

fn choose_placement(run: Run) -> Option<PlacementChoice> {
    let (fitted, run) = (run.options.fit_drive, run.untimed_if_possible());
    let own = run.device.get("ftl.gc")?;
    let with = |(placement, collector): (&str, &str)| {
        let device = run.device.clone().set("ftl.placement", placement).ok()?.set("ftl.gc", collector).ok()?;
        run.clone().device(device).execute().ok()
    };
    let others = COLLECTORS.into_iter().filter(|_| !run.device.is_chosen("ftl.gc"));
    let collectors = distinct(std::iter::once(own.as_str()).chain(others));
    let pairs: Vec<_> = collectors.into_iter().flat_map(|gc| PLACEMENTS.map(|placement| (placement, gc))).collect();
    let programs: Vec<_> = pairs.par_iter().map(|&pair| with(pair).map(|of| of.flash.programs)).collect();
    let tried = pairs.iter().zip(&programs).filter_map(|(&pair, &programs)| Some((pair, programs?)));
    let (best, fewest) = tried.min_by_key(|&(_, programs)| programs)?;
    let life_gained = ratio(programs[0]?, fewest)?;
    let ((name, collector), life_gained) =
        if life_gained > 1.0 + SATURATED_MARGIN { (best, life_gained) } else { (pairs[0], 1.0) };
    Some(PlacementChoice { name: name.into(), collector: collector.into(), life_gained, fitted })
}

/// The bytes that a cache could ever hold of a run's trace.
fn footprint(run: &Run, stats: &TraceStats) -> u64 {
    if run.device.has("cache.reads", "allocate") { stats.footprint_bytes } else { stats.written_footprint_bytes }
}

/// With no `sizes`, they double until the trace fits. `latency` names what that is judged by, if not by its mean.
pub(crate) fn advise(
    mut base: Run,
    candidates: &[String],
    sizes: &[String],
    latency: Option<&str>,
    progress: &(dyn Fn(f64) + Sync),
) -> Result<Advice> {
    if base.options.cache_only {
        return Err(Error::settings("advice is about latency and programs; leave out --cache-only, or use compare"));
    }
    if latency.is_some() && !base.is_timed() {
        return Err(Error::settings("--latency needs timing; leave out --no-timing"));
    }
    let latency_metric = latency_key(latency.unwrap_or("mean"))?;
    for scheme in candidates {
        if is_optimum(scheme) || !base.clone().policy(scheme).scheme()?.has_cache() {
            return Err(Error::settings(format!(
                "`{scheme}` is no candidate, and is run anyway as a yardstick; leave it out"
            )));
        }
    }
    base.trace = base.trace.rereadable()?;
    let stats = base.trace.stats()?;
    let footprint = footprint(&base, &stats);
    base.trace = base.trace.parsed()?.0;
    let plan = base.plan()?;
    let mut sizes = sizes.iter().map(|size| Ok(base.cache_bytes(size, &plan)?.0)).collect::<Result<Vec<u64>>>()?;
    if sizes.is_empty() {
        let next = |&size: &u64| (size < footprint.min(LARGEST.0)).then_some(size * 2);
        sizes.extend(std::iter::successors(Some(SMALLEST.0), next));
    }
    // A cache can have no more than all of a budget.
    let (budget, page_bytes) = (plan.device.drive.controller.dram.0, plan.page_bytes());
    sizes
        .iter_mut()
        .filter(|size| budget > 0 && **size > budget)
        .for_each(|size| *size = budget / page_bytes * page_bytes);
    sort(&mut sizes);
    sizes.dedup();
    let uncached = fit_into_grid(base.clone().policy("none"), true)?;
    let findings =
        compared(base.clone(), candidates, &sizes).with_optimum().execute_with(&|share| progress(share / 2.0))?;
    let results = findings.whole_results()?;
    let uncached = uncached.execute()?;
    if latency.is_some() && Metric::with_key(&latency_metric).of(&uncached).is_none() {
        return Err(Error::settings(format!(
            "the trace has no requests for {latency_metric}; choose another --latency"
        )));
    }

    let host = |result: &RunResult| result.flash.units_by_cause.host;
    let size_of = |results: &[RunResult]| {
        let (optimum, results) = results.split_last()?;
        let fewest = results.iter().map(host).min()?;
        Some(Size {
            cache_bytes: optimum.cache.size_bytes,
            latency: Choice::best(results, &uncached, footprint, Metric::with_key(&latency_metric)),
            lifetime: Choice::best(results, &uncached, footprint, PROGRAMS)?,
            gain_left: ratio(fewest.saturating_sub(host(optimum)), fewest),
        })
    };
    let is_timed = base.is_timed();
    let (worn, wear_sizes) = (worn(&base), sizes_for_wear(&sizes, footprint));
    let mut sizes: Vec<Size> = results.chunks(candidates.len() + 1).filter_map(size_of).collect();
    let fastest = |margin| knee(sizes.iter().flat_map(|size| &size.latency), margin).cloned();
    let latency = fastest(ADVISED_MARGIN);
    let enough = [fastest(SATURATED_MARGIN), knee(sizes.iter().map(|size| &size.lifetime), SATURATED_MARGIN).cloned()];
    let is_known = |&bytes: &u64| bytes >= footprint || sizes.last().is_some_and(|last| bytes < last.cache_bytes);
    let enough_bytes = enough.iter().flatten().map(|choice| choice.cache_bytes).max().filter(is_known);

    let judge = |worn: &Run| judge_wear(worn, candidates, &wear_sizes, &|share| progress(0.5 + share / 2.0));
    let judged = worn.as_ref().map(judge).transpose()?.unwrap_or_default();
    // A gain that one pass does not show comes from the loop.
    let gains: Vec<bool> = sizes.iter().map(|size| size.lifetime.value < size.lifetime.uncached).collect();
    for (size, choice) in sizes.iter_mut().zip(judged.choices) {
        size.lifetime = choice;
    }
    let gainful = sizes.iter().zip(&gains).take(wear_sizes.len()).filter(|&(_, &gains)| gains);
    let lifetime = knee(gainful.map(|(size, _)| &size.lifetime), ADVISED_MARGIN).cloned();
    let advised = |run: Run| match &lifetime {
        Some(choice) => run.policy(&choice.policy).cache(&choice.cache_bytes.to_string()),
        None => run.policy("none"),
    };
    let (for_placement, for_life) = (advised(worn.unwrap_or(base.clone())), advised(base));
    let (placement, life) = rayon::join(|| choose_placement(for_placement), || Lives::of(&for_life, &stats));
    let life = life?;

    let of_given_drive = |note: &RowNote| match note.kind.as_str() {
        kind if judged.findings.cells.is_empty() || !OF_COLLECTION.contains(&kind) => Some(note.with_rows_last()),
        _ => is_timed.then(|| note.with_rows_last() + " (this is about the latency alone)"),
    };
    let (given, fitted) = (notes_for(&findings, latency.as_ref()), notes_for(&judged.findings, lifetime.as_ref()));
    let of_runs = given.iter().filter_map(of_given_drive).chain(fitted.iter().map(RowNote::with_rows_last));
    let of_percentile = rests_on_few(&latency_metric, &uncached).map(|note| note.to_string());
    let notes = distinct(of_runs.chain(of_percentile).chain(life.iter().flat_map(|life| life.notes.clone())));
    let RunResult { trace, device, input, .. } = uncached;
    let candidates = candidates.to_vec();
    Ok(Advice {
        schema: 1,
        trace,
        device,
        candidates,
        latency_metric,
        latency,
        lifetime,
        placement,
        life,
        enough_bytes,
        sizes,
        input,
        notes,
    })
}
