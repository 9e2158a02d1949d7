//! Which policy and how much cache, for one trace.

use rayon::prelude::*;
use serde::Serialize;

use super::axes::is_optimum;
use super::compare::Comparison;
use super::grid::fit_into_grid;
use super::metric::{LATENCY, PROGRAMS};
use super::row_notes::RowNote;
use super::summary::is_tie;
use crate::base::{Bytes, Error, Result, ratio};
use crate::collections::{distinct, sort};
use crate::run::{Run, RunResult};
use crate::trace::TraceInfo;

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

/// The best policy at one size, by one figure: the mean latency in microseconds, or the programs.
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
    /// Whether it was judged on a drive fitted to the trace, since the given one never collected.
    pub fitted: bool,
}

#[derive(Debug, Serialize)]
pub(crate) struct Advice {
    pub schema: u32,
    pub trace: String,
    pub device: String,
    pub candidates: Vec<String>,
    /// `None` where no cache is better than none, or the figure was not measured.
    pub latency: Option<Choice>,
    pub lifetime: Option<Choice>,
    /// `None` with a block or hybrid mapping, and if nothing is programmed.
    pub placement: Option<PlacementChoice>,
    /// Where more cache stops paying; `None` if that is not within the sizes tried.
    pub enough_bytes: Option<u64>,
    pub sizes: Vec<Size>,
    pub input: TraceInfo,
    pub notes: Vec<String>,
}

impl Choice {
    fn best(
        results: &[RunResult],
        uncached: &RunResult,
        footprint: u64,
        figure: fn(&RunResult) -> Option<f64>,
    ) -> Option<Self> {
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
            equals,
        })
    }
}

/// The first of `choices` that is within `margin` of the best of them, and better than no cache.
fn knee<'a>(mut choices: impl Iterator<Item = &'a Choice> + Clone, margin: f64) -> Option<&'a Choice> {
    let best = choices.clone().map(|choice| choice.value).reduce(f64::min)?;
    choices.find(|choice| choice.value <= best * (1.0 + margin) && choice.value < choice.uncached)
}

fn choose_placement(run: Run) -> Option<PlacementChoice> {
    let run = Some(run.clone().timing(false)).filter(|untimed| untimed.plan().is_ok()).unwrap_or(run);
    let own = run.device.get("ftl.gc")?;
    let with = |run: &Run, (placement, collector): (&str, &str)| {
        let device = run.device.clone().set("ftl.placement", placement).ok()?.set("ftl.gc", collector).ok()?;
        run.clone().device(device).execute().ok()
    };
    let fitted = !run.options.fit_drive && !with(&run, ("none", &own))?.flash.has_collected();
    let run = if fitted { run.fit_drive(true) } else { run };
    let others = COLLECTORS.into_iter().filter(|_| !run.device.is_chosen("ftl.gc"));
    let collectors = distinct(std::iter::once(own.as_str()).chain(others));
    let pairs: Vec<_> = collectors.into_iter().flat_map(|gc| PLACEMENTS.map(|placement| (placement, gc))).collect();
    let programs: Vec<_> = pairs.par_iter().map(|&pair| with(&run, pair).map(|of| of.flash.programs)).collect();
    let tried = pairs.iter().zip(&programs).filter_map(|(&pair, &programs)| Some((pair, programs?)));
    let (best, fewest) = tried.min_by_key(|&(_, programs)| programs)?;
    let life_gained = ratio(programs[0]?, fewest)?;
    let ((name, collector), life_gained) =
        if life_gained > 1.0 + SATURATED_MARGIN { (best, life_gained) } else { (pairs[0], 1.0) };
    Some(PlacementChoice { name: name.into(), collector: collector.into(), life_gained, fitted })
}

/// The bytes that a cache could ever hold of a run's trace.
fn footprint(run: &Run) -> Result<u64> {
    let stats = run.trace.stats()?;
    let allocates_reads = run.device.get("cache.reads").is_some_and(|reads| reads == "allocate");
    Ok(if allocates_reads { stats.footprint_bytes } else { stats.written_footprint_bytes })
}

/// With no `sizes`, they double until the trace fits.
pub(crate) fn advise(
    mut base: Run,
    candidates: &[String],
    sizes: &[String],
    progress: &(dyn Fn(f64) + Sync),
) -> Result<Advice> {
    if base.options.cache_only {
        return Err(Error::settings("advice is about latency and programs; leave out --cache-only, or use compare"));
    }
    for scheme in candidates {
        if is_optimum(scheme) || !base.clone().policy(scheme).scheme()?.has_cache() {
            return Err(Error::settings(format!(
                "`{scheme}` is no candidate, and is run anyway as a yardstick; leave it out"
            )));
        }
    }
    base.trace = base.trace.rereadable()?;
    let footprint = footprint(&base)?;
    base.trace = base.trace.parsed()?.0;
    let plan = base.plan()?;
    let mut sizes = sizes.iter().map(|size| Ok(base.cache_bytes(size, &plan)?.0)).collect::<Result<Vec<u64>>>()?;
    if sizes.is_empty() {
        let next = |&size: &u64| (size < footprint.min(LARGEST.0)).then_some(size * 2);
        sizes.extend(std::iter::successors(Some(SMALLEST.0), next));
    }
    sort(&mut sizes);
    sizes.dedup();
    let uncached = fit_into_grid(base.clone().policy("none"), true)?;
    let comparison = Comparison::new(base.clone())
        .without_like_for_like()
        .policies(candidates)
        .with_optimum()
        .caches(sizes.iter().map(|&size| Bytes(size).to_string()));
    let findings = comparison.execute_with(progress)?;
    let results = findings.whole_results()?;
    let uncached = uncached.execute()?;

    let host = |result: &RunResult| result.flash.units_by_cause.host;
    let size_of = |results: &[RunResult]| {
        let (optimum, results) = results.split_last()?;
        let fewest = results.iter().map(host).min()?;
        Some(Size {
            cache_bytes: optimum.cache.size_bytes,
            latency: Choice::best(results, &uncached, footprint, |result| LATENCY.of(result)),
            lifetime: Choice::best(results, &uncached, footprint, |result| PROGRAMS.of(result))?,
            gain_left: ratio(fewest.saturating_sub(host(optimum)), fewest),
        })
    };
    let sizes: Vec<Size> = results.chunks(candidates.len() + 1).filter_map(size_of).collect();
    let knees = |margin| {
        [
            knee(sizes.iter().flat_map(|size| &size.latency), margin),
            knee(sizes.iter().map(|size| &size.lifetime), margin),
        ]
    };
    let [latency, lifetime] = knees(ADVISED_MARGIN).map(|choice| choice.cloned());
    let enough_bytes = knees(SATURATED_MARGIN).iter().flatten().map(|choice| choice.cache_bytes).max();
    let is_known = |&bytes: &u64| bytes >= footprint || sizes.last().is_some_and(|last| bytes < last.cache_bytes);

    let for_life = |choice: &Choice| base.clone().policy(&choice.policy).cache(&choice.cache_bytes.to_string());
    let placement = choose_placement(lifetime.as_ref().map_or_else(|| base.clone().policy("none"), for_life));

    let is_advised = |result: &RunResult| {
        latency
            .iter()
            .chain(&lifetime)
            .any(|choice| (&choice.policy, choice.cache_bytes) == (&result.policy, result.cache.size_bytes))
    };
    let notes = findings.notes_of(|cell| is_advised(&cell.results[0]) || std::ptr::eq(cell, &findings.cells[0]));
    let notes = notes.iter().map(RowNote::with_rows_last).collect();
    let RunResult { trace, device, input, .. } = uncached;
    let (candidates, enough_bytes) = (candidates.to_vec(), enough_bytes.filter(is_known));
    Ok(Advice { schema: 1, trace, device, candidates, latency, lifetime, placement, enough_bytes, sizes, input, notes })
}
