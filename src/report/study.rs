//! The report of a comparison or a sweep.

use super::answer::answers;
use super::page::Page;
use super::text::number;
use super::{details, grid_charts, waits};
use crate::collections::distinct;
use crate::config::settings::plain;
use crate::study::metric::{ERASES, HITS, LATENCY, PAGES_TO_FLASH, PROGRAMS, TAIL, USUAL};
use crate::study::{Cell, Findings, is_optimum};

/// These keep the page of a huge study small enough to open.
const MOST_DRAWN_CASES: usize = 200;
const MOST_DETAILED_CASES: usize = 18;

/// `origin` is the command, or the study file, that gives these findings.
pub(crate) fn study_page(title: &str, origin: &str, findings: &Findings) -> Page {
    let mut page = Page::new(title);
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
        (true, "Point at a mark for its value, and click a name in a legend to hide it.".into()),
    ];
    page.element(
        "p",
        &remarks.into_iter().filter(|(applies, _)| *applies).map(|(_, text)| text).collect::<Vec<_>>().join(" "),
    );
    let notes = distinct(findings.notes().map(|(_, note)| note));
    let (changes, notes): (Vec<_>, Vec<_>) = notes.into_iter().partition(|note| note.contains(" turns on "));
    page.list("Some policies ran with other settings", changes);
    page.list("Points that failed", findings.failures.iter().map(ToString::to_string));

    page.element("h2", "Policies side by side");
    let cells: Vec<&Cell> = findings.cases().take(MOST_DRAWN_CASES).flatten().collect();
    let bars = [HITS, LATENCY, TAIL, PROGRAMS, PAGES_TO_FLASH, ERASES]
        .into_iter()
        .filter(|&metric| cells.iter().any(|cell| cell.mean(metric) > Some(0.0)))
        .flat_map(|metric| {
            // Nothing is a multiple of zero, such as the hits of a drive with no cache.
            let is_usable =
                |&name: &&str| cells.iter().all(|cell| cell.policy != name || cell.mean(metric) > Some(0.0));
            grid_charts::bars(
                &cells,
                metric,
                policies.first().copied().filter(|name| policies.len() > 1 && is_usable(name)),
            )
        });
    page.charts(bars.chain(grid_charts::over_size(&cells, HITS)));

    page.element(
        "h2",
        &if cases > MOST_DETAILED_CASES {
            format!("Inside the first {MOST_DETAILED_CASES} cases")
        } else {
            "Inside each case".into()
        },
    );
    for (index, cells) in findings.cases().take(MOST_DETAILED_CASES).enumerate() {
        page.section(&cells[0].case.to_string(), index == 0, |page| {
            let reasons = cells.iter().filter_map(|cell| cell.results[0].explain.as_ref()?.against_baseline.as_ref());
            reasons.for_each(|reason| page.element("p", reason));
            page.charts(waits::of_case(cells).into_iter().chain(details::of_case(cells, &policies)));
        });
    }
    page.element("h2", "All figures");
    page.table(2, &figures_table(findings));
    page.list("Notes", notes);
    page.element("h2", "How to run it again");
    page.element("pre", origin);
    page.section("Settings", false, |page| page.table(2, &settings_table(findings)));
    page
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
    let row = |key: &str, values: Vec<String>| vec![key.into(), distinct(values).join(" | ")];
    let keys = findings.results().take(1).flat_map(|result| result.settings.keys());
    let settings =
        keys.map(|key| row(key, findings.results().filter_map(|result| result.settings.get(key)).map(plain).collect()));
    let schemes = row("schemes", findings.results().map(|result| result.scheme.clone()).collect());
    [vec!["setting".into(), "values used".into()], schemes].into_iter().chain(settings).collect()
}
