//! The report of a comparison or a sweep.

use std::collections::HashSet;

use super::answer::answers;
use super::chart::Chart;
use super::page::Page;
use super::summary::Summary;
use super::text::number;
use super::{details, grid_charts, waits};
use crate::collections::distinct;
use crate::config::settings::plain;
use crate::study::metric::{ERASES, HITS, LATENCY, Metric, PAGES_TO_FLASH, PROGRAMS, TAIL, USUAL};
use crate::study::{Cell, Findings, is_optimum, short_names, whole};

/// These keep the page of a huge study small enough to open.
const MOST_DRAWN_CASES: usize = 200;
const MOST_DETAILED_CASES: usize = 18;

/// `origin` is the command, or the study file, that gives these findings.
pub(crate) fn study_page(title: &str, origin: &str, findings: &Findings) -> Page {
    let mut page = Page::new(title);
    page.stamp.clone_from(&findings.stamp);
    let policies = distinct(findings.cells.iter().map(|cell| cell.policy.as_str()));
    let cases = findings.cases().count();
    page.cards(&answers(findings, &policies));
    let remarks = [
        (findings.cells.iter().any(Cell::is_synthetic), "The results include synthetic workloads.".into()),
        (
            !policies.iter().any(|policy| is_optimum(policy)),
            "Add the policy optimal to see the distance from the optimum.".into(),
        ),
        (
            findings.cells.iter().any(Cell::is_saturated),
            "Some runs saturate the drive, so their latency is mostly backlog; the table marks them.".into(),
        ),
        (cases > MOST_DRAWN_CASES, format!("The figures show the first {MOST_DRAWN_CASES} cases, and the table all.")),
    ];
    page.element(
        "p",
        &remarks.into_iter().filter(|(applies, _)| *applies).map(|(_, text)| text).collect::<Vec<_>>().join(" "),
    );
    let notes = distinct(findings.notes().map(|(_, note)| note));
    let (changes, notes): (Vec<_>, Vec<_>) = notes.into_iter().partition(|note| note.contains(" turns on "));
    page.list("Some policies ran with other settings", changes);
    page.list("Points that failed", findings.failures.iter().map(ToString::to_string));

    let drawn = with_short_names(findings);
    let (leading, side_by_side, over_size) = grid_figures(&drawn.iter().collect::<Vec<_>>(), &policies);
    page.charts(leading);
    let summary = Summary::of(findings, &policies);
    page.table(1, &summary.rows);
    page.element("p", &summary.remarks.join(" "));

    page.element("h2", "In detail");
    page.element("p", "Point at a mark for its value, and click a name in a legend to hide it.");
    for (heading, charts) in [("Policies side by side", side_by_side), ("Over cache size", over_size)] {
        if !charts.is_empty() {
            page.section(heading, false, |page| page.charts(charts));
        }
    }
    let heading = match cases {
        ..=MOST_DETAILED_CASES => "Inside each case".into(),
        _ => format!("Inside the first {MOST_DETAILED_CASES} cases"),
    };
    page.section(&heading, false, |page| {
        for cells in drawn.chunk_by(|one, other| one.case == other.case).take(MOST_DETAILED_CASES) {
            // A point whose file has gone is drawn without it. Writing the tables then says so.
            let first_seed = |cell: &Cell| {
                let first = whole(&cell.results[0]).unwrap_or_else(|_| cell.results[0].clone());
                Cell { case: cell.case.clone(), policy: cell.policy.clone(), results: vec![first] }
            };
            let cells = &cells.iter().map(first_seed).collect::<Vec<_>>();
            page.section(&cells[0].case.to_string(), cases == 1, |page| {
                let reasons =
                    cells.iter().filter_map(|cell| cell.results[0].explain.as_ref()?.against_baseline.as_ref());
                reasons.for_each(|reason| page.element("p", reason));
                page.charts(waits::of_case(cells).into_iter().chain(details::of_case(cells, &policies)));
            });
        }
    });
    page.section("All numbers", false, |page| page.table(2, &figures_table(findings)));
    page.section("Settings", false, |page| page.table(2, &settings_table(findings)));
    page.section("How to run it again", false, |page| page.element("pre", origin));
    page.list("Notes", notes);
    page
}

/// The cells that are drawn.
fn with_short_names(findings: &Findings) -> Vec<Cell> {
    let mut cells: Vec<Cell> = findings.cases().take(MOST_DRAWN_CASES).flatten().cloned().collect();
    let full = distinct(cells.iter().map(|cell| cell.case.trace.clone()));
    let short = short_names(&full.iter().map(String::as_str).collect::<Vec<_>>());
    for cell in &mut cells {
        cell.case.cache += if cell.case.cache.contains('%') { " cache" } else { "" };
        cell.case.trace =
            full.iter().position(|name| *name == cell.case.trace).map_or_else(String::new, |at| short[at].clone());
    }
    cells
}

/// One each for hits, latency and programs; then the other bars, and the other lines over size.
fn grid_figures(cells: &[&Cell], policies: &[&str]) -> (Vec<Chart>, Vec<Chart>, Vec<Chart>) {
    let (mut leading, mut side_by_side, mut over_size) = (Vec::new(), Vec::new(), Vec::new());
    let is_one_trace = cells.iter().all(|cell| cell.case.trace == cells[0].case.trace);
    let is_measured = |&(metric, _): &(Metric, bool)| cells.iter().any(|cell| cell.mean(metric) > Some(0.0));
    let metrics =
        [(HITS, true), (LATENCY, true), (TAIL, false), (PROGRAMS, true), (PAGES_TO_FLASH, true), (ERASES, false)];
    for (metric, is_leading) in metrics.into_iter().filter(is_measured) {
        // Nothing is a multiple of zero, such as the hits of a drive with no cache.
        let is_usable = |&name: &&str| cells.iter().all(|cell| cell.policy != name || cell.mean(metric) > Some(0.0));
        let baseline = policies.first().copied().filter(|name| policies.len() > 1 && is_usable(name));
        let mut bars = grid_charts::bars(cells, metric, baseline);
        let mut lines = if is_leading { grid_charts::over_size(cells, metric) } else { Vec::new() };
        lines.retain(|chart| !chart.is_empty());
        let best = if is_one_trace && !lines.is_empty() { &mut lines } else { &mut bars };
        leading.extend((is_leading && !best.is_empty()).then(|| best.remove(0)));
        side_by_side.extend(bars);
        over_size.extend(lines);
    }
    (leading, side_by_side, over_size)
}

fn figures_table(findings: &Findings) -> Vec<Vec<String>> {
    let metrics: Vec<_> =
        USUAL.into_iter().filter(|&metric| findings.cells.iter().any(|cell| cell.mean(metric).is_some())).collect();
    let header =
        ["case", "policy"].into_iter().chain(metrics.iter().map(|metric| metric.name)).map(String::from).collect();
    let row = |cell: &Cell| {
        let figures = metrics.iter().map(|&metric| match cell.estimate(metric) {
            Some(of) => number(of.mean) + &of.margin.map(|margin| format!(" ± {}", number(margin))).unwrap_or_default(),
            None => "-".into(),
        });
        let mark = if cell.is_saturated() { " (saturated)" } else { "" };
        [cell.case.to_string(), cell.policy.clone() + mark].into_iter().chain(figures).collect()
    };
    std::iter::once(header).chain(findings.cells.iter().map(row)).collect()
}

fn settings_table(findings: &Findings) -> Vec<Vec<String>> {
    let (mut seen, mut rows) = (HashSet::new(), Vec::<(String, Vec<String>)>::new());
    // Seeds do not change the settings.
    for result in findings.cells.iter().flat_map(|cell| whole(&cell.results[0])) {
        let settings = result.settings.iter().map(|(key, value)| (key.clone(), plain(value)));
        for (key, value) in std::iter::once(("schemes".into(), result.scheme)).chain(settings) {
            match rows.iter_mut().find(|(known, _)| *known == key) {
                _ if !seen.insert((key.clone(), value.clone())) => {}
                Some((_, values)) => values.push(value),
                None => rows.push((key, vec![value])),
            }
        }
    }
    let rows = rows.into_iter().map(|(key, values)| vec![key, values.join(" | ")]);
    std::iter::once(vec!["setting".into(), "values used".into()]).chain(rows).collect()
}
