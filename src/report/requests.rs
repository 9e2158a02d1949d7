//! The charts that a study's `[[figure]]` or `[[table]]` asks for.

use super::bar_charts::{Layout, bars, mean_bars, stack};
use super::chart::{Chart, Form};
use super::choice::{MOST_CHARTS, drawn, inside_cases, metric_of, over};
use super::details;
use super::line_charts::{Over, lines};
use super::values::{Baseline, Values};
use crate::collections::{distinct, gathered};
use crate::study::metric::{LATENCY, Metric, PROGRAMS};
use crate::study::presentation::{FigureKind, METRIC, OverTime, Request, Roles};
use crate::study::{CACHE, Cell, Findings, TRACE, joined, magnitude};

pub(super) struct Asked<'a> {
    findings: &'a Findings,
    request: &'a Request,
    pub roles: Roles<'a>,
    /// A figure has room for fewer cases than a table.
    is_figure: bool,
}

/// The part of the findings that one chart, or one panel, is made from.
#[derive(Clone, Copy)]
struct Part<'a> {
    /// An axis, and the one value that it has here.
    place: Option<(&'a str, &'a str)>,
    is_mean: bool,
}

impl<'a> Asked<'a> {
    pub fn new(findings: &'a Findings, request: &'a Request, is_figure: bool) -> Self {
        Self { findings, request, roles: request.roles(&findings.compared(), &findings.axes()), is_figure }
    }

    /// Without panels. Groups that are traces have their mean beside them, and any others can only be that mean.
    fn whole(&self) -> Part<'a> {
        Part { place: None, is_mean: self.request.mean == Some(true) && self.roles.x != TRACE }
    }

    /// For the one `key` of a metric.
    pub fn of_metric(&self, key: &str) -> Vec<Chart> {
        self.charts(self.whole(), &[key])
    }

    fn charts(&self, part: Part<'_>, keys: &[&str]) -> Vec<Chart> {
        let (findings, Roles { x, series, .. }) = (self.findings, &self.roles);
        let inside = |draw: &dyn Fn(&[Cell], &str) -> Option<Chart>| {
            let arranged = findings.arranged_at(part.place, [TRACE, CACHE], series);
            inside_cases(&arranged, |cells| keys.iter().filter_map(|key| draw(cells, key)).collect())
        };
        let mut charts: Vec<Chart> = match self.request.kind {
            FigureKind::Bars | FigureKind::Lines => self.side_by_side(part, keys),
            FigureKind::Stack => {
                let label = findings.presentation.name_of(keys[0]).map_or_else(|| with_unit(keys[0]), String::from);
                let arranged = findings.arranged_at(part.place, [TRACE, CACHE], x);
                let cases = arranged.cases().take(MOST_CHARTS);
                cases.map(|cells| stack(cells, [&label, &label], keys, &findings.presentation)).collect()
            }
            FigureKind::Distribution => inside(&|cells, key| Some(details::distribution(cells, key))),
            FigureKind::Time => inside(&|cells, key| Some(details::over_time(cells, OverTime::named(key).ok()?))),
        };
        charts.retain(|chart| !chart.is_empty());
        charts.truncate(MOST_CHARTS * keys.len());
        for chart in &mut charts {
            // Bars have no label under them but their values, and a bare number does not say of what.
            if let Form::Bars(groups) | Form::Stacks(groups) = &chart.form
                && groups.iter().all(|group| magnitude(group).is_some())
            {
                let label = over(findings, x).label;
                chart.groups_label = Some(label.into());
                chart.subtitle =
                    joined([chart.subtitle.clone(), if x == CACHE { String::new() } else { format!("by {label}") }]);
            }
        }
        charts
    }

    /// Bars or lines.
    fn side_by_side(&self, part: Part<'_>, keys: &[&str]) -> Vec<Chart> {
        let (findings, Roles { x, x_metric, series, baseline }) = (self.findings, &self.roles);
        let is_lines = self.request.kind == FigureKind::Lines;
        let leading = if is_lines || part.is_mean { [TRACE, x] } else { [x, CACHE] };
        let (mut arranged, labels) = (findings.arranged_at(part.place, leading, series), findings.labels());
        let name = baseline.as_ref().map(|(axis, value)| match axis == series {
            true => labels.value(axis, value).into(),
            false => labels.spelt_out(axis, value),
        });
        let baseline = baseline.as_ref().zip(name.as_deref()).map(|((axis, value), name)| {
            // By itself the baseline would be a chart of ones.
            arranged.cells.retain(|cell| axis == series || axis == x || cell.on(axis) != value);
            Baseline::Value { axis, value, name, among: &findings.cells }
        });
        let metric = x_metric.map(|key| findings.presentation.metric(key));
        let over = Over { metric, is_averaged: part.is_mean, ..over(findings, x) };
        let layout = Layout { has_mean: self.request.mean != Some(false), is_split: self.is_figure };
        // A table or a mean of only the first cases would be a wrong number.
        let cells = if self.is_figure && !part.is_mean { drawn(&arranged) } else { arranged.cells.iter().collect() };
        let of_metric = |key: &&str| match Values::new(&cells, metric_of(findings, key), baseline) {
            values if values.cells.is_empty() => Vec::new(),
            values if is_lines => lines(&values, over),
            values if part.is_mean => mean_bars(&values),
            values => bars(&values, layout),
        };
        keys.iter().flat_map(of_metric).collect()
    }

    /// A panel for each value of an axis. The panels of the traces can end with their mean.
    fn panels_over(&self, axis: &str, keys: &[&str]) -> Vec<Chart> {
        let labels = self.findings.labels();
        let values = distinct(self.findings.cells.iter().map(|cell| cell.on(axis)));
        // The panel of one trace is laid out as that of the mean, so that the two can stand side by side.
        let is_mean = self.whole().is_mean || axis == TRACE;
        let mut panels = Vec::new();
        for &value in values.iter().take(MOST_CHARTS) {
            let charts = self.charts(Part { place: Some((axis, value)), is_mean }, keys);
            panels.extend(charts.into_iter().map(|chart| (labels.spelt_out(axis, value), chart)));
        }
        if axis == TRACE && self.request.mean == Some(true) && values.len() > 1 {
            for mut chart in self.charts(Part { place: None, is_mean: true }, keys) {
                panels.push((chart.take_mean(), chart));
            }
        }
        let figures =
            gathered(panels.into_iter().map(|panel| ((panel.1.title.clone(), panel.1.subtitle.clone()), panel)));
        let figure = |((title, _), panels): ((String, String), _)| {
            let (mut chart, count) = (Chart::of_panels(&title, panels), values.len());
            chart.rules.extend(
                (count > MOST_CHARTS).then(|| format!("Only the first {MOST_CHARTS} of {count} have a panel.")),
            );
            chart
        };
        figures.into_iter().map(figure).collect()
    }

    fn panels_of_metrics(&self, keys: &[&str]) -> Vec<Chart> {
        let figure = |(_, mut charts): (String, Vec<Chart>)| {
            let title = charts.iter().map(|chart| chart.title.as_str()).collect::<Vec<_>>().join("; ");
            let differ = charts.iter().any(|chart| chart.mean != charts[0].mean);
            let headings: Vec<String> =
                charts.iter_mut().map(|of| if differ { of.take_mean() } else { String::new() }).collect();
            Chart::of_panels(&title, headings.into_iter().zip(charts).collect())
        };
        let charts = keys.iter().flat_map(|key| self.of_metric(key));
        gathered(charts.map(|chart| (chart.case().to_owned(), chart))).into_iter().map(figure).collect()
    }

    pub fn figures(&self) -> Vec<Chart> {
        let keys: Vec<&str> = self.request.y.iter().map(String::as_str).collect();
        let mut charts = match self.request.panels.as_deref() {
            None => self.charts(self.whole(), &keys),
            Some(METRIC) => self.panels_of_metrics(&keys),
            Some(axis) => self.panels_over(axis, &keys),
        };
        for chart in &mut charts {
            chart.title = self.request.title.clone().unwrap_or(std::mem::take(&mut chart.title));
            (chart.caption, chart.size) = (self.request.caption.clone(), self.request.size);
        }
        charts
    }
}

/// The label of a stack.
fn with_unit(key: &str) -> String {
    match key {
        "explain.cause_us" | "explain.mean_us" => LATENCY.name(),
        "flash.programs_by_cause" => PROGRAMS.name(),
        _ => Metric::with_key(key).name(),
    }
}
