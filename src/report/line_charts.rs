//! Lines of a metric over an axis that has numbers as its values.

use super::axis::Scale;
use super::chart::{Chart, Form, Mark, Series};
use super::values::Values;
use crate::collections::{distinct, gathered, sort_by};
use crate::study::metric::Metric;
use crate::study::{CACHE, Cell, Unit, joined, magnitude};

pub(super) const MOST_LINES: usize = 8;
/// Lines whose values lie further apart have a logarithmic axis, on which none flattens the others.
const WIDEST_LINEAR: f64 = 15.0;
/// Those that lie closer together would be flat on an axis from zero.
const NARROWEST_FROM_ZERO: f64 = 1.5;

/// The axis that lines run over. An arrangement has put it in the cache's place.
#[derive(Clone, Copy)]
pub(super) struct Over<'a> {
    pub axis: &'a str,
    pub label: &'a str,
    /// What is drawn as x in place of the axis's own values.
    pub metric: Option<Metric<'a>>,
    /// Whether one chart has the mean over the traces.
    pub is_averaged: bool,
}

pub(super) const CACHE_SIZE: Over<'_> = Over { axis: CACHE, label: "cache size", metric: None, is_averaged: false };

impl Over<'_> {
    fn scale(&self, cells: &[&Cell]) -> (String, Scale) {
        let units: Vec<_> = cells.iter().map(|cell| magnitude(cell.on(self.axis)).map(|(_, unit)| unit)).collect();
        let has = |unit| units.contains(&Some(unit));
        match self.axis {
            CACHE if has(Unit::Percent) && !has(Unit::Bytes) && !has(Unit::None) => {
                (format!("{}, of what the trace writes", self.label), Scale::Percentages)
            }
            _ if self.axis == CACHE || has(Unit::Bytes) => (self.label.into(), Scale::Sizes),
            _ if has(Unit::Percent) => (self.label.into(), Scale::Percentages),
            _ if has(Unit::Micros) => (format!("{} (us)", self.label), Scale::Steps),
            _ => (self.label.into(), Scale::Steps),
        }
    }

    fn x(&self, cell: &Cell, scale: Scale) -> Option<f64> {
        let size = cell.results[0].cache.size_bytes;
        match self.axis {
            CACHE if size == 0 => None,
            CACHE if scale == Scale::Sizes => Some(size as f64),
            axis => magnitude(cell.on(axis)).map(|(number, _)| number),
        }
    }
}

fn range(values: impl Iterator<Item = f64>) -> (f64, f64) {
    values.fold((f64::MAX, f64::MIN), |(least, most), value| (least.min(value), most.max(value)))
}

/// From zero, unless the values are negative or far apart.
pub(super) fn scale_for(values: impl Iterator<Item = f64>) -> Scale {
    match range(values) {
        (least, _) if least < 0.0 => Scale::Close,
        (least, most) if least > 0.0 && most > WIDEST_LINEAR * least => Scale::Log,
        _ => Scale::Linear,
    }
}

/// The drive's speed bounds a throughput, and a logarithm would squeeze the knee before that.
pub(super) fn scale_of_x(metric: Metric<'_>, values: impl Iterator<Item = f64>) -> Scale {
    if metric.is_latency_or_throughput() && !metric.is_time() { Scale::Linear } else { scale_for(values) }
}

fn scale_of_y(values: &Values<'_>, series: &[Series]) -> Scale {
    let figures = series.iter().flat_map(|series| &series.marks).map(|mark| mark.y);
    let (least, most) = range(figures.clone());
    match scale_for(figures) {
        Scale::Log if values.metric.is_share() => Scale::Linear,
        Scale::Log if !values.is_relative() && values.metric.name().ends_with(Scale::Times.unit()) => Scale::Times,
        Scale::Linear if values.is_relative() || most < NARROWEST_FROM_ZERO * least => Scale::Close,
        scale => scale,
    }
}

/// For each trace, a line for each series and variant; a chart for each variant if that would be too many.
pub(super) fn lines<'a>(values: &Values<'a>, over: Over<'a>) -> Vec<Chart> {
    let (cells, (axis_label, axis_scale)) = (&values.cells, over.scale(&values.cells));
    let of_x = over.metric.map(|metric| Values::new(cells, metric, None));
    let count = distinct(cells.iter().map(|cell| (&cell.policy, &cell.case.variant))).len();
    let is_split = count > MOST_LINES || count == values.series.len();
    let traces = distinct(cells.iter().map(|cell| &cell.case.trace)).len();
    let is_averaged = over.is_averaged && traces > 1;
    let place = |cell: &Cell| {
        joined([if is_averaged { "" } else { &cell.case.trace }, if is_split { &cell.case.variant } else { "" }])
    };
    // Each comes with its place along the line.
    let mark = |at: &[&'a Cell]| {
        let (cases, name): (Vec<_>, _) = (at.iter().map(|cell| &cell.case).collect(), at[0].policy.as_str());
        // A mean of fewer traces would not be on the same line.
        let estimate = values.over_all(&cases, name).filter(|_| !is_averaged || cases.len() == traces)?;
        let along = over.x(at[0], axis_scale)?;
        let mut mark = values.mark(along, estimate, &cases, name);
        if let Some(of_x) = &of_x {
            mark.x = of_x.over_all(&cases, name)?.mean;
            mark.is_saturated |= of_x.is_saturated(&cases, name);
        }
        Some((along, mark))
    };
    let line = |(name, cells): (String, Vec<&'a Cell>)| {
        let points = gathered(cells.into_iter().map(|cell| (&cell.case.cache, cell)));
        let mut marks: Vec<(f64, Mark)> = points.iter().filter_map(|(_, at)| mark(at)).collect();
        sort_by(&mut marks, |one, other| one.0.total_cmp(&other.0));
        Series::new(&name, marks.into_iter().map(|(_, mark)| mark).collect())
    };
    let chart = |(case, own): (String, Vec<&'a Cell>)| {
        let name = |cell: &Cell| joined([cell.policy.as_str(), if is_split { "" } else { &cell.case.variant }]);
        let series = gathered(own.iter().map(|&cell| (name(cell), cell))).into_iter().map(line);
        let series: Vec<Series> = series.filter(|series| series.marks.len() > 1).collect();
        let places = series.iter().flat_map(|series| &series.marks).map(|mark| mark.x);
        let (x_label, x, x_name) = match over.metric {
            Some(metric) => (metric.name(), scale_of_x(metric, places), metric.quantity()),
            None => (axis_label.clone(), axis_scale, over.label),
        };
        let y = scale_of_y(values, &series);
        let form = Form::Lines { x_label, x, y };
        let (cases, mean) = (distinct(own.iter().map(|cell| &cell.case)), is_averaged.then(|| values.mean_of(traces)));
        let mut chart = values.chart(&cases, mean, &case, form, series);
        chart.title = format!("{} over {x_name}", chart.title);
        if y == Scale::Times {
            chart.y_label = values.metric.quantity().into();
        }
        chart
    };
    gathered(cells.iter().map(|&cell| (place(cell), cell))).into_iter().map(chart).collect()
}
