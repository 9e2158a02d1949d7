//! The report that sets a paper beside our measurements.

use super::chart::Chart;
use super::page::Page;
use super::{details, grid_charts};
use crate::collections::distinct;
use crate::study::papers::{BACKGROUND, Claim, Figure, Paper, Plot};
use crate::study::{Cell, Findings};

pub(crate) struct Reproduction<'a> {
    pub paper: &'a Paper,
    /// By the name of their study, in the paper's order.
    pub findings: Vec<(&'static str, Findings)>,
    /// Each trace's name, and what was used for it.
    pub sources: Vec<[String; 2]>,
    pub is_quick: bool,
}

/// The first row is the header.
pub(crate) fn claims_table(of: &Reproduction<'_>) -> Vec<Vec<String>> {
    let row = |claim: &Claim| {
        let show = |figure: Option<f64>| match (figure, claim.rival) {
            (Some(figure), Some(_)) => format!("{figure:+.1}"),
            (Some(figure), None) => format!("{figure:.1}"),
            (None, _) => String::new(),
        };
        let what = match claim.rival {
            Some(rival) => format!("{}: {} against {rival}", claim.metric.quantity(), claim.policy),
            None => format!("{}: {}", claim.metric.quantity(), claim.policy),
        };
        let background =
            of.study(BACKGROUND).filter(|_| claim.is_about_time()).and_then(|findings| claim.measure(findings));
        let is_synthetic = of.findings[0].1.cells.iter().map(Cell::is_synthetic);
        let traces = distinct(is_synthetic.map(|is| if is { "synthetic" } else { "real" })).join(" and ");
        let (measured, cases) = claim.measure(&of.findings[0].1).unzip();
        let cases = format!("{} of {}", cases.unwrap_or(0), of.findings[0].1.cases().count());
        vec![what, traces, show(claim.claimed), show(measured), show(background.map(|(figure, _)| figure)), cases]
    };
    let header = ["claim", "our traces", "paper (%)", "measured (%)", "with background write-back (%)", "cases"]
        .map(String::from)
        .to_vec();
    std::iter::once(header).chain(of.paper.claims.iter().map(row)).collect()
}

impl Reproduction<'_> {
    fn study(&self, name: &str) -> Option<&Findings> {
        self.findings.iter().find(|(known, _)| *known == name).map(|(_, findings)| findings)
    }

    fn charts(&self, figure: &Figure) -> Vec<Chart> {
        let mut cells = Vec::new();
        for &name in figure.studies {
            let shown = self
                .study(name)
                .into_iter()
                .flat_map(|of| &of.cells)
                .filter(|cell| figure.policy.is_none_or(|only| only == cell.policy));
            let label = |cell: &Cell| {
                if figure.studies.len() > 1 { format!("{} ({name})", cell.policy) } else { cell.policy.clone() }
            };
            cells.extend(shown.map(|cell| Cell { policy: label(cell), ..cell.clone() }));
        }
        let cells: Vec<&Cell> = cells.iter().collect();
        let smallest = cells.iter().filter(|cell| cell.case.cache == cells[0].case.cache);
        let mut charts = match figure.plot {
            Plot::Bars(metric) => grid_charts::bars(&cells, metric, None),
            Plot::Relative(metric, baseline) => grid_charts::bars(&cells, metric, Some(baseline)),
            Plot::OverSize(metric) => grid_charts::over_size(&cells, metric),
            Plot::RequestSizes => smallest.map(|cell| details::request_sizes(cell)).collect(),
            Plot::Lists => smallest.map(|cell| details::lists(cell)).collect(),
        };
        charts.iter_mut().for_each(|chart| chart.title = format!("{}: {}", figure.name, chart.title));
        charts
    }

    pub fn page(&self) -> Page {
        let mut page = Page::new(&format!("{}: the paper's claims beside our measurements", self.paper.name));
        if self.is_quick {
            page.element(
                "p",
                "This is a quick run on the start of each trace. It shows that everything works; quote none of it.",
            );
        }
        page.table(2, &claims_table(self));
        page.element("p", "A change is the geometric mean of the ratios over traces and cache sizes, without the cases in which either side is zero. A hit ratio by itself is their arithmetic mean. A stand-in has the statistics that the paper prints and nothing else of the original, so it can neither confirm nor refute a claim.");
        let failures = self.findings.iter().flat_map(|(_, findings)| &findings.failures);
        page.list("Points that failed", failures.map(ToString::to_string));
        page.list("What differs from the paper", self.paper.remarks);
        page.list("Traces", self.sources.iter().map(|[name, source]| format!("{name}: {source}")));
        page.element("h2", "Figures");
        page.charts(self.paper.figures.iter().flat_map(|figure| self.charts(figure)));
        page.element(
            "p",
            "Each study's folder, beside this page, has its file, its results and a report with all its settings.",
        );
        page
    }
}
