//! Which figures a report has: those that its study asks for, or a few that suit what varies.

use super::chart::{Chart, Form};
use super::grid_charts::{CACHE_SIZE, MOST_LINES, Over, bars, lines, stack};
use super::{details, waits};
use crate::collections::distinct;
use crate::study::metric::{AMPLIFICATION, ERASES, HITS, LATENCY, Metric, PAGES_TO_FLASH, PROGRAMS, READ_HITS, TAIL};
use crate::study::presentation::{FigureKind, FigureRequest, OverTime};
use crate::study::{CACHE, Cell, Findings, POLICY, TRACE, is_tie, joined, magnitude, numeric_axis, whole};

/// This keeps the page of a huge study small enough to open.
pub(super) const MOST_CASES: usize = 200;
/// Of each figure that a study asks for, or of each metric that it names.
const MOST_PANELS: usize = 24;

/// Those that are drawn if they differ between the things compared.
const TELLING: &str = "cache.hit_ratio cache.read_hit_ratio prefetch.accuracy ftl.map_miss_ratio latency_us.all.mean \
    flash.programs write_amplification latency_us.read.mean latency_us.write.mean latency_us.all.p99 cache.metadata_bytes \
    ftl.map_bytes runtime.policy_ns_per_request";

fn drawn(findings: &Findings) -> Vec<&Cell> {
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

fn has_coarse_erases(findings: &Findings) -> bool {
    findings.results().any(|result| result.known_flash().is_some() && ERASES.of(result).is_none())
}

/// Erases that are too few to count give way to programs.
fn metric_of<'a>(findings: &'a Findings, key: &'a str) -> Metric<'a> {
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
fn baseline<'a>(cells: &[&'a Cell], metric: Metric<'_>) -> Option<&'a str> {
    let first = cells.first()?.policy.as_str();
    let is_usable = cells.iter().all(|cell| cell.policy != first || cell.mean(metric) > Some(0.0));
    (is_usable && cells.iter().any(|cell| cell.policy != first)).then_some(first)
}

fn over<'a>(findings: &'a Findings, axis: &'a str, is_averaged: bool) -> Over<'a> {
    let label = findings.presentation.name_of(axis).unwrap_or(if axis == CACHE { CACHE_SIZE.label } else { axis });
    Over { axis, label, is_averaged }
}

/// One for each metric: lines if an axis has numbers, and otherwise bars by trace.
fn by_default(findings: &Findings) -> Vec<Chart> {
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
        let over = x.map(|axis| over(findings, axis, traces > 1 && series != TRACE));
        let mut charts = over.map(|over| lines(&drawn(&for_lines), metric, None, over)).unwrap_or_default();
        charts.retain(|chart| !chart.is_empty());
        if charts.is_empty() {
            // A ratio means something by itself, and so does a share, but for the hits that papers give as multiples.
            let is_absolute = metric == AMPLIFICATION || metric.is_share() && metric != HITS;
            let cells = drawn(&for_bars);
            charts = bars(&cells, metric, baseline(&cells, metric).filter(|_| !is_absolute));
        }
        charts.into_iter().take(if presentation.metrics.is_empty() { 1 } else { MOST_PANELS })
    };
    let causes = for_bars.cases().take(1).map(|cells| waits::causes(cells, presentation));
    metrics(findings)
        .into_iter()
        .flat_map(of_metric)
        .chain(causes.filter(|_| presentation.metrics.is_empty()))
        .collect()
}

/// What `draw` makes of each case's runs, which differ in the axis `series`. It also gets all of that axis's names.
fn inside_cases(findings: &Findings, series: &str, draw: impl Fn(&[Cell], &[&str]) -> Vec<Chart>) -> Vec<Chart> {
    let arranged = findings.arranged([TRACE, CACHE], series);
    let names = distinct(arranged.cells.iter().map(|cell| cell.policy.as_str()));
    arranged.cases().take(MOST_PANELS).flat_map(|cells| draw(&first_seeds(cells), &names)).collect()
}

/// A mean hides the cliff where an SLC region fills.
fn of_slc_region(findings: &Findings) -> Vec<Chart> {
    let draw = |cells: &[Cell], names: &[&str]| {
        let charts = [OverTime::Throughput, OverTime::SlcSize].map(|what| details::over_time(cells, names, what));
        charts.into_iter().filter(|chart| !chart.is_empty()).collect()
    };
    inside_cases(findings, &findings.compared(), draw)
}

fn requested(findings: &Findings, figure: &FigureRequest) -> Vec<Chart> {
    let (axes, presentation) = (findings.axes(), &findings.presentation);
    let (x, series) = figure.axes(&findings.compared(), &axes);
    let labels = presentation.labels(&series, &axes);
    let baseline = figure.baseline.as_ref().and_then(|value| labels.get(value)).map(String::as_str);
    let metrics = figure.y.iter().map(|key| metric_of(findings, key));
    let mut charts: Vec<Chart> = match figure.kind {
        FigureKind::Bars => {
            let arranged = findings.arranged([&x, CACHE], &series);
            metrics.flat_map(|metric| bars(&drawn(&arranged), metric, baseline)).collect()
        }
        FigureKind::Lines => {
            let arranged = findings.arranged([TRACE, &x], &series);
            metrics.flat_map(|metric| lines(&drawn(&arranged), metric, baseline, over(findings, &x, false))).collect()
        }
        FigureKind::Stack => {
            let keys: Vec<&str> = figure.y.iter().map(String::as_str).collect();
            let label = presentation.name_of(keys[0]).map_or_else(|| with_unit(keys[0]), String::from);
            let arranged = findings.arranged([TRACE, CACHE], &x);
            arranged
                .cases()
                .take(MOST_PANELS)
                .map(|cells| stack(cells, [&label, &label], &keys, presentation))
                .collect()
        }
        FigureKind::Distribution => inside_cases(findings, &series, |cells, names| {
            figure.y.iter().map(|key| details::distribution(cells, names, key)).collect()
        }),
        FigureKind::Time => inside_cases(findings, &series, |cells, names| {
            figure
                .y
                .iter()
                .flat_map(|key| OverTime::named(key))
                .map(|what| details::over_time(cells, names, what))
                .collect()
        }),
    };
    charts.retain(|chart| !chart.is_empty());
    charts.truncate(MOST_PANELS * figure.y.len());
    for chart in &mut charts {
        chart.title = figure.title.clone().unwrap_or(std::mem::take(&mut chart.title));
        // Bars have no label under them but their values, and a bare number does not say of what.
        if let Form::Bars(groups) | Form::Stacks(groups) = &chart.form
            && x != CACHE
            && groups.iter().all(|group| magnitude(group).is_some())
        {
            chart.subtitle = joined([&chart.subtitle, &format!("by {}", over(findings, &x, false).label)]);
        }
    }
    charts
}

/// The label of a stack.
fn with_unit(key: &str) -> String {
    match key {
        "explain.cause_us" | "explain.mean_us" => LATENCY.name(),
        "flash.programs_by_cause" => PROGRAMS.name(),
        _ => Metric::with_key(key).name(),
    }
}

/// The figures that a report opens with, and notes on what could not be drawn.
pub(super) fn leading(findings: &Findings) -> (Vec<Chart>, Vec<String>) {
    let (presentation, mut charts, mut notes) = (&findings.presentation, Vec::new(), Vec::new());
    if findings.cells.is_empty() {
        return (charts, notes);
    }
    for (figure, number) in presentation.figures.iter().zip(1..) {
        let own = requested(findings, figure);
        notes.extend(
            own.is_empty()
                .then(|| format!("figure {number} is left out, since no result has {}", figure.y.join(" or "))),
        );
        charts.extend(own);
    }
    if presentation.figures.is_empty() || !presentation.metrics.is_empty() {
        charts.extend(by_default(findings));
    }
    if presentation.figures.is_empty() && presentation.metrics.is_empty() && findings.compared().starts_with("ftl.slc_")
    {
        charts.extend(of_slc_region(findings));
    }
    let lacking = presentation
        .metrics
        .iter()
        .filter(|key| findings.cells.iter().all(|cell| cell.mean(metric_of(findings, key)).is_none()));
    notes.extend(lacking.map(|key| format!("no result has {key}; it may need explain, measure or another setting")));
    let mut keys = presentation.metrics.iter().chain(presentation.figures.iter().flat_map(|figure| &figure.y));
    if keys.any(|key| key == "flash.erases") && has_coarse_erases(findings) {
        notes.push("some runs erase too few superblocks to count, so wear is shown by programs".into());
    }
    (charts, notes)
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
        side_by_side.extend(bars(&cells, metric, baseline(&cells, metric)));
        over_size.extend(if has_lines { lines(&cells, metric, None, CACHE_SIZE) } else { Vec::new() });
    }
    [side_by_side, over_size]
}
