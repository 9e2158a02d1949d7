//! The report of a comparison or a sweep.

use std::collections::HashSet;

use super::answer::answers;
use super::choice::{self, MOST_CASES, first_seeds};
use super::figure::Look;
use super::leading::Leading;
use super::page::Page;
use super::standing::standing;
use super::summary::Summary;
use super::text::number;
use super::{details, waits};
use crate::base::note_kind;
use crate::collections::distinct;
use crate::config::settings::plain;
use crate::study::metric::{Metric, OF_SPARE, USUAL};
use crate::study::{CACHE, Cell, Findings, POLICY, TRACE, is_optimum, joined, whole};

const MOST_DETAILED_CASES: usize = 18;
const MOST_SUMMARIES: usize = 12;

/// `origin` is the command, or the study file, that gives these findings.
pub(crate) fn study_page(title: &str, origin: &str, findings: &Findings) -> Page {
    let mut page = Page::new(title, Look::of(findings));
    page.stamp.clone_from(&findings.stamp);
    let (compared, arranged) = (findings.compared(), findings.side_by_side());
    let names = distinct(arranged.cells.iter().map(|cell| cell.policy.as_str()));
    if let Some((heading, sentences)) = standing(findings, &arranged, &names) {
        page.list(&heading, sentences);
    }
    page.cards(&answers(&arranged, &names));
    let remarks = [
        (findings.cells.iter().any(Cell::is_synthetic), "The results include synthetic workloads.".into()),
        (
            compared == POLICY && !findings.results().any(|result| is_optimum(&result.policy)),
            "Add the policy optimal to see the distance from the optimum.".into(),
        ),
        (
            findings.cells.iter().any(Cell::is_saturated),
            "Some runs saturate the drive, so their latency is mostly backlog; figures and tables mark them.".into(),
        ),
        (
            arranged.cases().count() > MOST_CASES,
            format!("The figures show the first {MOST_CASES} cases, and the tables all."),
        ),
    ];
    let remarks: Vec<String> = remarks.into_iter().filter(|(applies, _)| *applies).map(|(_, text)| text).collect();
    page.element("p", &remarks.join(" "));
    let (changes, notes): (Vec<_>, Vec<_>) =
        findings.notes().into_iter().partition(|note| note.kind == note_kind::TURNED_ON);
    page.list("Some policies ran with other settings", changes.iter().map(ToString::to_string));
    page.list("Points that failed", findings.failures.iter().map(ToString::to_string));

    let leading = Leading::of(findings);
    page.notes.extend(leading.notes);
    page.charts(leading.charts);
    leading.tables.into_iter().for_each(|table| page.small_table(table));
    summarise(&mut page, &arranged, findings.presentation.name_of(&compared).unwrap_or(&compared), &names);

    page.element("h2", "In detail");
    page.element("p", "Point at a mark for its value, and click a name in a legend to hide it.");
    if findings.presentation.is_usual(&findings.axes()) {
        add_details(&mut page, &findings.arranged([TRACE, CACHE], POLICY));
    }
    page.section("All numbers", false, |page| page.table(2, &figures_table(findings)));
    page.section("Settings", false, |page| page.table(2, &settings_table(findings)));
    page.section("How to run it again", false, |page| page.element("pre", origin));
    let own = page.notes.clone();
    page.list("Notes", own.into_iter().chain(notes.iter().map(ToString::to_string)));
    page
}

/// A table for each combination of settings, since only traces are averaged.
fn summarise(page: &mut Page, arranged: &Findings, compared: &str, names: &[&str]) {
    let settings = |cell: &Cell| joined([&cell.case.cache, &cell.case.variant]);
    let all = distinct(arranged.cells.iter().map(settings));
    for own in all.iter().filter(|_| all.len() <= MOST_SUMMARIES) {
        let cells = arranged.cells.iter().filter(|cell| settings(cell) == *own).cloned().collect();
        let summary = Summary::of(
            &Findings { cells, presentation: arranged.presentation.clone(), ..Findings::default() },
            compared,
            names,
        );
        if all.len() > 1 {
            page.element("h3", own);
        }
        page.table(1, &summary.rows);
        page.element("p", &summary.remarks.join(" "));
    }
}

fn add_details(page: &mut Page, by_policy: &Findings) {
    let cases = by_policy.cases().count();
    for (heading, mut charts) in
        ["Policies side by side", "Over cache size"].into_iter().zip(choice::further(by_policy))
    {
        charts.retain(|chart| !chart.is_empty() && !page.has(chart));
        if !charts.is_empty() {
            page.section(heading, false, |page| page.charts(charts));
        }
    }
    let heading = match cases {
        ..=MOST_DETAILED_CASES => "Inside each case".into(),
        _ => format!("Inside the first {MOST_DETAILED_CASES} cases"),
    };
    page.section(&heading, false, |page| {
        for cells in by_policy.cases().take(MOST_DETAILED_CASES).map(first_seeds) {
            page.section(&cells[0].case.to_string(), cases == 1, |page| {
                let reasons =
                    cells.iter().filter_map(|cell| cell.results[0].explain.as_ref()?.against_baseline.as_ref());
                reasons.for_each(|reason| page.element("p", reason));
                let mut charts = waits::of_case(&cells, &by_policy.presentation);
                charts.retain(|chart| !page.has(chart));
                page.charts(charts.into_iter().chain(details::of_case(&cells)));
            });
        }
    });
}

fn figures_table(findings: &Findings) -> Vec<Vec<String>> {
    let all = USUAL.into_iter().chain(OF_SPARE.into_iter().filter(|_| findings.varies_in_capacity()));
    let measured = all.filter(|&metric| findings.cells.iter().any(|cell| cell.mean(metric).is_some()));
    let (metrics, labels) =
        (Vec::from_iter(measured.map(|metric| findings.presentation.labelled(metric))), findings.labels());
    let header = ["case".into(), "policy".into()].into_iter().chain(metrics.iter().map(Metric::name)).collect();
    let row = |cell: &Cell| {
        let figures = metrics.iter().map(|&metric| match cell.estimate(metric) {
            Some(of) => number(of.mean) + &of.margin.map(|margin| format!(" ± {}", number(margin))).unwrap_or_default(),
            None => "-".into(),
        });
        let mark = if cell.is_saturated() { " (saturated)" } else { "" };
        [cell.case.to_string(), format!("{}{mark}", labels.value(POLICY, &cell.policy))]
            .into_iter()
            .chain(figures)
            .collect()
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
