//! The report that sets a paper beside our measurements.

use super::bar_charts::{USUAL, bars};
use super::chart::Chart;
use super::details;
use super::figure::Look;
use super::line_charts::{CACHE_SIZE, lines};
use super::page::Page;
use super::values::{Baseline, Values};
use crate::collections::distinct;
use crate::study::papers::{Claim, Figure, Measured, Outcomes, Paper, Plot, RULE, Says, background_of};
use crate::study::{Average, Cell, joined};

const COLUMNS: [&str; 11] = [
    "claim",
    "our traces",
    "paper (%)",
    "measured (%)",
    "with background write-back (%)",
    "cases",
    "saturated cases",
    "where",
    "paper says (%)",
    "verdict",
    "run",
];

pub(crate) struct Reproduction<'a> {
    pub paper: &'a Paper,
    pub outcomes: Outcomes,
    /// What was used for each trace.
    pub account: Vec<String>,
    pub is_quick: bool,
    /// Whether they are the user's own, in place of the paper's.
    pub has_other_traces: bool,
}

/// The first row is the header.
pub(crate) fn claims_table(of: &Reproduction<'_>) -> Vec<Vec<String>> {
    let rows = of.paper.claims.iter().copied().flatten().map(|claim| of.row(claim));
    std::iter::once(COLUMNS.map(String::from).to_vec()).chain(rows).collect()
}

impl Reproduction<'_> {
    pub fn stamp(&self) -> String {
        let marks = [(self.is_quick, "quick run: do not quote"), (self.has_other_traces, "not the paper's traces")];
        joined(marks.into_iter().filter(|(applies, _)| *applies).map(|(_, mark)| mark))
    }

    fn row(&self, claim: &Claim) -> Vec<String> {
        let show = |figure: f64| match claim.says {
            _ if claim.is_a_change() => format!("{figure:+.1}"),
            Says::Level(..1.0) => format!("{figure:.2}"),
            _ => format!("{figure:.1}"),
        };
        let (number, says) = match claim.says {
            Says::Change(figure) | Says::Level(figure) => (show(figure), show(figure)),
            Says::Higher => (String::new(), "higher".into()),
            Says::Lower => (String::new(), "lower".into()),
            Says::Between(least, most) if least == -most => (String::new(), format!("within {most}")),
            Says::Between(least, most) => (String::new(), format!("{least} to {most}")),
        };
        let Measured { figure, cases, saturated_cases, cells } = claim.measure(&self.outcomes, str::to_owned);
        let background = claim.measure(&self.outcomes, background_of).figure.filter(|_| claim.is_about_time());
        let real = if self.has_other_traces { "real but not the paper's" } else { "real" };
        let traces = distinct(cells.iter().map(|cell| if cell.is_synthetic() { "synthetic" } else { real }));
        vec![
            claim.wording(self.paper.experiments[0].name),
            traces.join(" and "),
            number,
            figure.map(show).unwrap_or_default(),
            background.map(show).unwrap_or_default(),
            format!("{} of {}", cases.0, cases.1),
            if claim.is_about_time() { saturated_cases.to_string() } else { String::new() },
            claim.place.into(),
            says,
            claim.verdict(figure, traces == ["real"]).into(),
            if self.is_quick { "quick" } else { "full" }.into(),
        ]
    }

    fn charts(&self, figure: &Figure) -> Vec<Chart> {
        let mut cells = Vec::new();
        for &name in figure.studies {
            let shown =
                self.outcomes.cells(name).iter().filter(|cell| figure.policy.is_none_or(|only| only == cell.policy));
            // The first study goes without saying, and `sizes-in-place` beside `sizes` is just `in-place`.
            let own = name.strip_prefix(figure.studies[0]).map_or(name, |rest| rest.trim_start_matches('-'));
            cells.extend(shown.cloned().map(|mut cell| {
                cell.policy += &if own.is_empty() { String::new() } else { format!(" ({own})") };
                cell.case.variant = cell.case.variant.replace("ftl.mapping=", "");
                cell
            }));
        }
        let cells: Vec<&Cell> = cells.iter().collect();
        let smallest = cells.iter().filter(|cell| cell.case.cache == cells[0].case.cache);
        let mut charts = match figure.plot {
            Plot::Bars(metric) => bars(&Values::new(&cells, metric, None), USUAL),
            Plot::Relative(metric, baseline) => {
                let mut values = Values::new(&cells, metric, Some(Baseline::Series(baseline)));
                // The papers claim means of ratios, even of hit ratios, and the figures must agree with the claims.
                values.average = Average::Geometric;
                bars(&values, USUAL)
            }
            Plot::OverSize(metric) => lines(&Values::new(&cells, metric, None), CACHE_SIZE),
            Plot::RequestSizes => smallest.map(|cell| details::request_sizes(cell)).collect(),
            Plot::Lists => smallest.map(|cell| details::lists(cell)).collect(),
        };
        charts.iter_mut().for_each(|chart| chart.title = format!("{}: {}", figure.name, chart.title));
        charts
    }

    pub fn page(&self) -> Page {
        let mut page =
            Page::new(&format!("{}: the paper's claims beside our measurements", self.paper.name), Look::default());
        page.stamp = self.stamp();
        if self.is_quick {
            page.element(
                "p",
                "This is a quick run on the start of each trace. It shows that everything works; quote none of it.",
            );
        }
        // The columns of words go first, and those that say the same twice are left out.
        let shown = |row: Vec<String>| [7, 0, 9, 1, 8, 3, 4, 5, 6].map(|column| row[column].clone()).to_vec();
        page.table(4, &claims_table(self).into_iter().map(shown).collect::<Vec<_>>());
        page.element("p", "A change is the geometric mean of the ratios over traces and cache sizes, without the cases in which either side is zero. A level is their arithmetic mean. A stand-in has the statistics that the paper prints and nothing else of the original. In a saturated case the trace arrives faster than the drive serves it.");
        page.element("p", RULE);
        let failures = self.outcomes.all().flat_map(|findings| &findings.failures);
        page.list("Points that failed", failures.map(ToString::to_string));
        page.list("What differs from the paper", self.paper.remarks);
        page.list("Traces", &self.account);
        page.element("h2", "Figures");
        page.charts(self.paper.figures.iter().flat_map(|figure| self.charts(figure)));
        page.element(
            "p",
            "Each study's folder, beside this page, has its file, its results and a report with all its settings.",
        );
        page
    }
}
