//! The report of a search: the answers, and for each condition a figure of the points that were tried.

use std::path::Path;

use super::chart::{Chart, Form, Limit, Mark, Series};
use super::choice::MOST_CASES;
use super::figure::Look;
use super::line_charts::{scale_for, scale_of_x};
use super::page::Page;
use super::text::capital;
use crate::base::{Bytes, Result};
use crate::config::Quantity;
use crate::files::create_folder;
use crate::study::find::{Condition, Dimension, Found, Point, Question, Row};
use crate::study::metric::IOPS;
use crate::study::{Cell, Comparison};

/// What a figure's numbers are divided by, and that unit for its label. It suits a `typical` number.
fn unit_for(dimension: Dimension, typical: f64) -> (f64, String) {
    let (per_figure, units): (f64, &[(f64, &str)]) = match dimension {
        Dimension::Share => return (0.01, " (%)".into()),
        Dimension::Units(Quantity::Size, bytes) => {
            let (scale, unit) = Bytes((typical * bytes) as u64).unit();
            return (scale as f64 / bytes, format!(" ({unit})"));
        }
        Dimension::Units(Quantity::Rate, rate) => (rate, &[(1e6, "MB/s")]),
        Dimension::Units(Quantity::Time, nanos) => (nanos, &[(1e3, "us"), (1e6, "ms"), (1e9, "s"), (86_400e9, "days")]),
        _ => return (1.0, String::new()),
    };
    let (scale, unit) = units.iter().rfind(|(scale, _)| typical * per_figure >= *scale).unwrap_or(&units[0]);
    (scale / per_figure, format!(" ({unit})"))
}

/// The load is drawn as the IOPS that the drive served.
fn chart(question: &Question, index: usize, rows: &[Row<'_>]) -> Chart {
    let (axis, condition): (_, &Condition) = (&question.axis, &question.conditions[index]);
    let x_name = if axis.is_load() { "IOPS".into() } else { axis.to_string() };
    let (x_divisor, x_unit) = unit_for(Dimension::Units(axis.span.quantity, 1.0), rows[0].answer.point().value);
    let (y_divisor, y_unit) = unit_for(condition.dimension, condition.limit);
    let mark = |point: &Point| {
        let x = if axis.is_load() { point.iops? } else { point.value / x_divisor };
        let is_saturated = point.is_saturated && condition.metric().is_latency_or_throughput();
        Some(Mark { is_saturated, ..Mark::at(x, point.readings[index].figure? / y_divisor) })
    };
    let of_row = |row: &Row<'_>| Series::new(&row.cell.policy, row.answer.tried.iter().filter_map(mark).collect());
    let series: Vec<Series> = rows.iter().map(of_row).collect();
    let (marks, limit) = (series.iter().flat_map(|series| &series.marks), condition.limit / y_divisor);
    let places = marks.clone().map(|mark| mark.x);
    let x = if axis.is_load() { scale_of_x(IOPS, places) } else { scale_for(places) };
    let y = scale_for(marks.map(|mark| mark.y).chain([limit]));
    let (cells, name) = (Vec::from_iter(rows.iter().map(|row| row.cell)), condition.metric().quantity());
    let form = Form::Lines { x_label: format!("{x_name}{x_unit}"), x, y };
    let mut chart = Chart::about(&cells, &format!("{name} over {x_name}"), &format!("{name}{y_unit}"), form, series);
    chart.limit = Some(Limit { value: limit, label: condition.shown_limit() });
    chart
}

/// `origin` is the command that gives it.
pub(crate) fn search_page(origin: &str, found: &Found) -> Page {
    let Found { question, findings, .. } = found;
    let mut page = Page::new(&capital(&question.to_string()), Look::of(findings));
    let (compared, arranged) = (findings.compared(), findings.side_by_side());
    if findings.cells.iter().any(Cell::is_synthetic) {
        page.element("p", "The results include synthetic workloads.");
    }
    page.list("Searches that failed", findings.failures.iter().map(ToString::to_string));
    for (number, cells) in arranged.cases().enumerate() {
        let rows = found.rows_of(cells);
        page.element("h2", &cells[0].case.to_string());
        page.table(1, &found.side_by_side(&rows, &compared));
        if number < MOST_CASES {
            page.charts((0..question.conditions.len()).map(|index| chart(question, index, &rows)));
        }
    }
    let own = page.notes.clone();
    page.list("Notes", own.into_iter().chain(findings.notes().iter().map(ToString::to_string)));
    page.section("How to run it again", false, |page| page.element("pre", origin));
    page
}

impl Comparison {
    /// The same as [`find`](Self::find), and writes the report and the figures into any `folder`. Also returns notes on
    /// the figures.
    pub(crate) fn find_into(
        &self,
        question: Question,
        (folder, origin): (Option<&Path>, &str),
        progress: &(dyn Fn(f64) + Sync),
    ) -> Result<(Found, Vec<String>)> {
        folder.map(|folder| Page::check_folder(folder).and_then(|()| create_folder(folder))).transpose()?;
        let found = self.find(question, progress)?;
        let Some(folder) = folder.filter(|_| !found.findings.cells.is_empty()) else { return Ok((found, Vec::new())) };
        let notes = search_page(origin, &found).write_into(folder)?;
        Ok((found, notes))
    }
}
