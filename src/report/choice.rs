//! The metrics and the figures that suit what a study varies.

use super::bar_charts::{USUAL, bars};
use super::chart::Chart;
use super::line_charts::{CACHE_SIZE, MOST_LINES, Over, lines};
use super::values::{Baseline, Values};
use super::{details, waits};
use crate::collections::distinct;
use crate::study::metric::{AMPLIFICATION, ERASES, HITS, LATENCY, Metric, PAGES_TO_FLASH, PROGRAMS, READ_HITS, TAIL};
use crate::study::presentation::OverTime;
use crate::study::{CACHE, Cell, Findings, POLICY, TRACE, is_tie, numeric_axis, whole};

/// This keeps the page of a huge study small enough to open.
pub(super) const MOST_CASES: usize = 200;
/// Of each figure that a study asks for, or of each metric that it names.
pub(super) const MOST_CHARTS: usize = 24;

/// Those that are drawn if they differ between the things compared.
const TELLING: &str = "cache.hit_ratio cache.read_hit_ratio prefetch.accuracy ftl.map_miss_ratio latency_us.all.mean \
    flash.programs write_amplification latency_us.read.mean latency_us.write.mean latency_us.all.p99 cache.metadata_bytes \
    ftl.map_bytes runtime.policy_ns_per_request";

pub(super) fn drawn(findings: &Findings) -> Vec<&Cell> {
    findings.cases().take(MOST_CASES).flatten().collect()
}

/// The first seed, with its series. A point whose file has gone is drawn without it; writing the tables then says so.
pub(super) fn first_seeds(cells: &[Cell]) -> Vec<Cell> {
    let first = |cell: &Cell| whole(&cell.results[0]).unwrap_or_else(|_| cell.results[0].clone());
    cells.iter().map(|cell| Cell { results: vec![first(cell)].into(), ..cell.clone() }).collect()
}

fn is_measured(cells: &[Cell], metric: Metric<'_>) -> bool {
    cells.iter().any(|cell| cell.mean(metric) > Some(0.0))
}

pub(super) fn has_coarse_erases(findings: &Findings) -> bool {
    findings.results().any(|result| result.known_flash().is_some() && ERASES.of(result).is_none())
}

/// Erases that are too few to count give way to programs.
pub(super) fn metric_of<'a>(findings: &'a Findings, key: &'a str) -> Metric<'a> {
    findings.presentation.metric(if key == "flash.erases" && has_coarse_erases(findings) {
        "flash.programs"
    } else {
        key
    })
}

/// What the study names, or else the telling ones.
fn metrics(findings: &Findings) -> Vec<Metric<'_>> {
    if !findings.presentation.metrics.is_empty() {
        let mut named: Vec<_> = findings.presentation.metrics.iter().map(|key| metric_of(findings, key)).collect();
        named.dedup();
        return named;
    }
    let (arranged, has_prefetcher) =
        (findings.side_by_side(), findings.results().any(|result| result.prefetch.is_some()));
    let differs = |metric: Metric<'_>, cells: &[Cell]| {
        cells.iter().any(|cell| match (cell.mean(metric), cells[0].mean(metric)) {
            (Some(own), Some(first)) => !is_tie(own, first),
            (own, first) => own != first,
        })
    };
    let is_any_different =
        [HITS, LATENCY, PROGRAMS].into_iter().any(|metric| arranged.cases().any(|cells| differs(metric, cells)));
    let is_telling = |key: &&str| {
        let metric = Metric::with_key(key);
        let is_basic = [HITS, LATENCY, PROGRAMS].contains(&metric);
        let is_wanted = is_basic && (!is_any_different || findings.compared() == POLICY)
            || arranged.cases().any(|cells| differs(metric, cells));
        is_wanted && is_measured(&findings.cells, metric) && (has_prefetcher || metric != READ_HITS)
    };
    let telling = TELLING.split_whitespace().filter(is_telling).map(|key| findings.presentation.metric(key));
    telling.chain(is_measured(&findings.cells, PAGES_TO_FLASH).then_some(PAGES_TO_FLASH)).collect()
}

/// A table has room for fewer than the page.
pub(super) fn table_metrics(findings: &Findings) -> Vec<Metric<'_>> {
    let mut metrics = metrics(findings);
    metrics.truncate(if findings.presentation.metrics.is_empty() { 5 } else { usize::MAX });
    metrics
}

/// The first of those compared, unless nothing can be a multiple of it, as of the hits of a drive with no cache.
fn baseline<'a>(cells: &[&'a Cell], metric: Metric<'_>) -> Option<Baseline<'a>> {
    let first = cells.first()?.policy.as_str();
    let is_usable = cells.iter().all(|cell| cell.policy != first || cell.mean(metric) > Some(0.0));
    (is_usable && cells.iter().any(|cell| cell.policy != first)).then_some(Baseline::Series(first))
}

pub(super) fn over<'a>(findings: &'a Findings, axis: &'a str) -> Over<'a> {
    let label = findings.presentation.name_of(axis).unwrap_or(if axis == CACHE { CACHE_SIZE.label } else { axis });
    Over { axis, label, ..CACHE_SIZE }
}

/// One for each metric: lines if an axis has numbers, and otherwise bars by trace.
pub(super) fn by_default(findings: &Findings) -> Vec<Chart> {
    let (axes, compared, presentation) = (findings.axes(), findings.compared(), &findings.presentation);
    let traces = distinct(findings.cells.iter().map(|cell| cell.on(TRACE))).len();
    let x = numeric_axis(&compared, &axes).or(numeric_axis("", &axes));
    let series = if x == Some(&compared) && (2..=MOST_LINES).contains(&traces) {
        TRACE
    } else if x == Some(&compared) {
        POLICY
    } else {
        &compared
    };
    let (for_lines, for_bars) = (findings.arranged([TRACE, x.unwrap_or(CACHE)], series), findings.side_by_side());
    let of_metric = |metric: Metric<'_>| {
        let over = x.map(|axis| Over { is_averaged: series != TRACE, ..over(findings, axis) });
        let mut charts =
            over.map(|over| lines(&Values::new(&drawn(&for_lines), metric, None), over)).unwrap_or_default();
        charts.retain(|chart| !chart.is_empty());
        if charts.is_empty() {
            // A ratio means something by itself, and so does a share, but for the hits that papers give as multiples.
            let is_absolute = metric == AMPLIFICATION || metric.is_share() && metric != HITS;
            let cells = drawn(&for_bars);
            charts = bars(&Values::new(&cells, metric, baseline(&cells, metric).filter(|_| !is_absolute)), USUAL);
        }
        charts.into_iter().take(if presentation.metrics.is_empty() { 1 } else { MOST_CHARTS })
    };
    let causes = for_bars.cases().take(1).map(|cells| waits::causes(cells, presentation));
    metrics(findings)
        .into_iter()
        .flat_map(of_metric)
        .chain(causes.filter(|_| presentation.metrics.is_empty()))
        .collect()
}

/// What `draw` makes of each case's runs.
pub(super) fn inside_cases(arranged: &Findings, draw: impl Fn(&[Cell]) -> Vec<Chart>) -> Vec<Chart> {
    arranged.cases().take(MOST_CHARTS).flat_map(|cells| draw(&first_seeds(cells))).collect()
}

/// A mean hides the cliff where an SLC region fills.
pub(super) fn of_slc_region(findings: &Findings) -> Vec<Chart> {
    let draw = |cells: &[Cell]| {
        let charts = [OverTime::Throughput, OverTime::SlcSize].map(|what| details::over_time(cells, what));
        charts.into_iter().filter(|chart| !chart.is_empty()).collect()
    };
    inside_cases(&findings.side_by_side(), draw)
}

/// For a comparison of policies: bars for every size and variant, and lines over the size for every trace.
pub(super) fn further(by_policy: &Findings) -> [Vec<Chart>; 2] {
    let (cells, mut side_by_side, mut over_size) = (drawn(by_policy), Vec::new(), Vec::new());
    let metrics =
        [(HITS, true), (LATENCY, true), (TAIL, false), (PROGRAMS, true), (PAGES_TO_FLASH, true), (ERASES, false)];
    let is_countable = |metric: Metric<'_>| metric != ERASES || !has_coarse_erases(by_policy);
    for (metric, has_lines) in
        metrics.into_iter().filter(|&(metric, _)| is_measured(&by_policy.cells, metric) && is_countable(metric))
    {
        side_by_side.extend(bars(&Values::new(&cells, metric, baseline(&cells, metric)), USUAL));
        over_size.extend(if has_lines { lines(&Values::new(&cells, metric, None), CACHE_SIZE) } else { Vec::new() });
    }
    [side_by_side, over_size]
}
