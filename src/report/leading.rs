//! The figures and the tables that a report opens with.

use super::chart::Chart;
use super::choice::{by_default, has_coarse_erases, metric_of, of_slc_region};
use super::requests::Asked;
use super::small_table::SmallTable;
use crate::study::Findings;
use crate::study::presentation::Request;

#[derive(Default)]
pub(super) struct Leading {
    pub charts: Vec<Chart>,
    pub tables: Vec<SmallTable>,
    /// On what could not be made.
    pub notes: Vec<String>,
}

fn left_out(noun: &str, number: usize, request: &Request) -> String {
    let or_mean = if request.mean == Some(true) { ", or some trace has a zero and so rules out the mean" } else { "" };
    format!("{noun} {number} is left out, since no result has {}{or_mean}", request.y.join(" or "))
}

impl Leading {
    pub fn of(findings: &Findings) -> Self {
        let (presentation, mut all) = (&findings.presentation, Self::default());
        if findings.cells.is_empty() {
            return all;
        }
        for (request, number) in presentation.figures.iter().zip(1..) {
            let charts = Asked::new(findings, request, true).figures();
            all.notes.extend(charts.is_empty().then(|| left_out("figure", number, request)));
            all.charts.extend(charts);
        }
        for (request, number) in presentation.tables.iter().zip(1..) {
            let tables = SmallTable::all(findings, request);
            all.notes.extend(tables.is_empty().then(|| left_out("table", number, request)));
            all.tables.extend(tables);
        }
        if presentation.figures.is_empty() || !presentation.metrics.is_empty() {
            let mut usual = by_default(findings);
            usual.retain(|chart| !all.charts.iter().any(|asked| asked.shows(chart)));
            all.charts.extend(usual);
        }
        let is_open = presentation.figures.is_empty() && presentation.metrics.is_empty();
        if is_open && findings.compared().starts_with("ftl.slc_") {
            all.charts.extend(of_slc_region(findings));
        }
        all.note_metrics(findings);
        all
    }

    fn note_metrics(&mut self, findings: &Findings) {
        let presentation = &findings.presentation;
        let is_lacking =
            |key: &&String| findings.cells.iter().all(|cell| cell.mean(metric_of(findings, key)).is_none());
        for key in presentation.metrics.iter().filter(is_lacking) {
            self.notes.push(format!("no result has {key}; it may need explain, measure or another setting"));
        }
        let asked = presentation.figures.iter().chain(&presentation.tables).flat_map(|request| &request.y);
        if presentation.metrics.iter().chain(asked).any(|key| key == "flash.erases") && has_coarse_erases(findings) {
            self.notes.push("some runs erase too few superblocks to count, so wear is shown by programs".into());
        }
    }
}
