//! Figures that set a metric side by side across a grid.

use std::collections::HashMap;

use super::axis::Scale;
use super::chart::{Chart, Form, Mark, Series, like_for_like};
use super::figure::styles;
use crate::collections::{distinct, sort_by};
use crate::study::metric::{Metric, value_at};
use crate::study::presentation::Presentation;
use crate::study::{CACHE, Case, Cell, Estimate, TRACE, Unit, arithmetic_mean, geometric_mean, joined, magnitude};

/// More in one figure would not fit on a page.
const MOST_BARS: usize = 128;
const MOST_GROUPS: usize = 32;
pub(super) const MOST_LINES: usize = 8;
/// Lines whose values lie further apart have a logarithmic axis, on which none flattens the others.
pub(super) const WIDEST_LINEAR: f64 = 15.0;

/// One metric by case and policy. With a `baseline`, values are multiples of that policy's.
pub(super) struct Table<'a> {
    by_case: HashMap<(&'a Case, &'a str), &'a Cell>,
    pub policies: Vec<&'a str>,
    metric: Metric<'a>,
    baseline: Option<&'a str>,
}

impl<'a> Table<'a> {
    pub fn new(cells: &[&'a Cell], metric: Metric<'a>, baseline: Option<&'a str>) -> Self {
        let by_case = cells.iter().map(|cell| ((&cell.case, cell.policy.as_str()), *cell)).collect();
        Self { by_case, policies: distinct(cells.iter().map(|cell| cell.policy.as_str())), metric, baseline }
    }

    /// For each seed.
    fn values(&self, case: &'a Case, policy: &'a str) -> Option<Vec<f64>> {
        let base = |name| self.by_case.get(&(case, name))?.mean(self.metric).filter(|&base| base > 0.0);
        let (base, cell) = (self.baseline.map_or(Some(1.0), base)?, self.by_case.get(&(case, policy))?);
        let values: Vec<f64> = cell.results.iter().filter_map(|result| Some(self.metric.of(result)? / base)).collect();
        (!values.is_empty()).then_some(values)
    }

    pub fn estimate(&self, case: &'a Case, policy: &'a str) -> Option<Estimate> {
        Estimate::of(&self.values(case, policy)?)
    }

    pub fn is_saturated(&self, case: &'a Case, policy: &'a str) -> bool {
        self.by_case.get(&(case, policy)).is_some_and(|cell| cell.is_saturated())
    }

    /// The label of the mean, and each policy's. It is over the cases that all have: a geometric one without those
    /// that have a zero, or for a share an arithmetic one. Its interval is that of the same mean for each seed.
    pub fn means(&self, cases: &[&'a Case]) -> Option<(String, Vec<Option<Estimate>>)> {
        let is_share = self.baseline.is_none() && self.metric.is_share();
        let is_usable = |values: &Vec<f64>| is_share || values.iter().any(|&value| value > 0.0);
        let has_any = |policy| cases.iter().any(|case| self.values(case, policy).is_some());
        let of_case = |case: &&'a Case| {
            let of =
                |&policy| if has_any(policy) { self.values(case, policy).filter(is_usable) } else { Some(Vec::new()) };
            self.policies.iter().map(of).collect::<Option<Vec<_>>>()
        };
        let shared: Vec<_> = cases.iter().filter_map(of_case).collect();
        let average = |values: Vec<f64>| if is_share { arithmetic_mean(values) } else { geometric_mean(values) };
        let of_policy = |at: usize| {
            let of_seed = |seed| average(shared.iter().map(|case| case[at].get(seed).copied()).collect::<Option<_>>()?);
            let mean = average(shared.iter().filter_map(|case| arithmetic_mean(case[at].iter().copied())).collect());
            let margin = Estimate::of(&(0..).map_while(of_seed).collect::<Vec<_>>()).and_then(|seeds| seeds.margin);
            mean.map(|mean| Estimate { mean, margin })
        };
        let count = if shared.len() < cases.len() { format!(" of {}", shared.len()) } else { String::new() };
        let label = format!("{}{count}", if is_share { "mean" } else { "gmean" });
        (shared.len() > 1).then(|| (label, (0..self.policies.len()).map(of_policy).collect()))
    }

    fn mark(&self, x: f64, Estimate { mean, margin }: Estimate, cases: &[&'a Case], policy: &'a str) -> Mark {
        Mark { x, y: mean, margin, is_saturated: cases.iter().any(|case| self.is_saturated(case, policy)) }
    }

    fn chart(&self, cases: &[&'a Case], subtitle: String, form: Form, series: Vec<Series>) -> Chart {
        let cells = cases
            .iter()
            .flat_map(|&case| self.policies.iter().filter_map(move |&policy| self.by_case.get(&(case, policy))));
        let cells: Vec<&Cell> = cells.copied().collect();
        let relative = self.baseline.map(|name| format!("{} relative to {name}", self.metric.quantity()));
        let title = relative.clone().unwrap_or(self.metric.quantity().into());
        let chart = Chart::about(&cells, &title, &relative.unwrap_or_else(|| self.metric.name()), form, series);
        Chart {
            subtitle,
            is_relative: self.baseline.is_some(),
            remarks: like_for_like(&cells, &[self.metric]),
            ..chart
        }
    }

    fn bars(&self, all: &[&'a Case], has_mean: bool) -> Vec<Chart> {
        let parts = |case: &'a Case| [&case.trace, &case.cache, &case.variant];
        let varies = [0, 1, 2].map(|part| all.iter().any(|case| parts(case)[part] != parts(all[0])[part]));
        let label =
            |case, varying| joined((0..3).filter(|&part| varies[part] == varying).map(|part| parts(case)[part]));
        let count = all.len().div_ceil((MOST_BARS / self.policies.len()).clamp(1, MOST_GROUPS));
        let (chunks, styles) = (all.chunks(all.len().div_ceil(count)), styles(&self.policies));
        let count = chunks.len();
        let chart = |(index, cases): (usize, &[&'a Case])| {
            let (mean_label, means) = (has_mean && index + 1 == count).then(|| self.means(all)).flatten().unzip();
            let series = self.policies.iter().enumerate().map(|(at, &policy)| {
                let estimates = cases.chunks(1).map(|case| (self.estimate(case[0], policy), case));
                let estimates = estimates.chain(means.iter().map(|means| (means[at], all))).enumerate();
                let marks = estimates.filter_map(|(group, (estimate, cases))| {
                    Some(self.mark(if all.len() == 1 { at } else { group } as f64, estimate?, cases, policy))
                });
                Series { name: policy.into(), style: styles[at], marks: marks.collect() }
            });
            let groups = match all.len() {
                1 => self.policies.iter().map(|&policy| policy.into()).collect(),
                _ => cases.iter().map(|case| label(case, true)).chain(mean_label).collect(),
            };
            let part = if count > 1 { format!("part {} of {count}", index + 1) } else { String::new() };
            self.chart(cases, joined([label(all[0], false), part]), Form::Bars(groups), series.collect())
        };
        chunks.enumerate().map(chart).collect()
    }
}

pub(super) fn has_many_traces(cases: &[&Case]) -> bool {
    cases.iter().any(|case| case.trace != cases[0].trace)
}

/// A group of bars for each case. Several traces have a chart for each size and variant, and a group for their mean.
pub(super) fn bars(cells: &[&Cell], metric: Metric<'_>, baseline: Option<&str>) -> Vec<Chart> {
    let (table, cases) = (Table::new(cells, metric, baseline), distinct(cells.iter().map(|cell| &cell.case)));
    let has_traces = has_many_traces(&cases);
    // An arrangement may have put another axis in the traces' place.
    let is_by_trace = distinct(cells.iter().map(|cell| (&cell.case.trace, cell.on(TRACE)))).len()
        == distinct(cells.iter().map(|cell| cell.on(TRACE))).len();
    let panel = |case: &Case| has_traces.then(|| (case.cache.clone(), case.variant.clone()));
    let of_panel = |own| {
        table.bars(
            &cases.iter().copied().filter(|case| panel(case) == own).collect::<Vec<_>>(),
            has_traces && is_by_trace,
        )
    };
    distinct(cases.iter().map(|case| panel(case))).into_iter().flat_map(of_panel).collect()
}

/// The axis that lines run over. An arrangement has put it in the cache's place.
#[derive(Clone, Copy)]
pub(super) struct Over<'a> {
    pub axis: &'a str,
    pub label: &'a str,
    /// Whether one chart has the mean over the traces.
    pub is_averaged: bool,
}

pub(super) const CACHE_SIZE: Over<'_> = Over { axis: CACHE, label: "cache size", is_averaged: false };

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

/// For each trace, a line for each policy and variant; a chart for each variant if that would be too many.
pub(super) fn lines(cells: &[&Cell], metric: Metric<'_>, baseline: Option<&str>, over: Over<'_>) -> Vec<Chart> {
    let (table, (x_label, x)) = (Table::new(cells, metric, baseline), over.scale(cells));
    let is_split = distinct(cells.iter().map(|cell| (&cell.policy, &cell.case.variant))).len() > MOST_LINES;
    let name = |cell: &Cell| joined([cell.policy.as_str(), if is_split { "" } else { &cell.case.variant }]);
    let names = distinct(cells.iter().map(|cell| name(cell)));
    let styles = styles(&names.iter().map(String::as_str).collect::<Vec<_>>());
    let traces = distinct(cells.iter().map(|cell| &cell.case.trace)).len();
    let averaged =
        format!("{}mean of {traces} traces", if baseline.is_none() && metric.is_share() { "" } else { "geometric " });
    let place = |cell: &Cell| {
        joined([
            if over.is_averaged { averaged.as_str() } else { &cell.case.trace },
            if is_split { cell.case.variant.as_str() } else { "" },
        ])
    };
    let chart = |subtitle: String| {
        let own: Vec<&Cell> = cells.iter().copied().filter(|cell| place(cell) == subtitle).collect();
        let series = names.iter().zip(&styles).map(|(line, &style)| {
            let on_line: Vec<&Cell> = own.iter().copied().filter(|cell| name(cell) == *line).collect();
            let mark = |label: &String| {
                let at: Vec<&Cell> = on_line.iter().copied().filter(|cell| cell.case.cache == *label).collect();
                let (cases, policy): (Vec<_>, _) = (at.iter().map(|cell| &cell.case).collect(), at[0].policy.as_str());
                let estimate = if over.is_averaged {
                    // A mean of fewer traces would not be on the same line.
                    let (_, means) =
                        table.means(&cases).filter(|(label, _)| cases.len() == traces && !label.contains(' '))?;
                    means[table.policies.iter().position(|&known| known == policy)?]
                } else {
                    table.estimate(cases[0], policy)
                };
                Some(table.mark(over.x(at[0], x)?, estimate?, &cases, policy))
            };
            let mut marks: Vec<Mark> =
                distinct(on_line.iter().map(|cell| &cell.case.cache)).into_iter().filter_map(mark).collect();
            sort_by(&mut marks, |one, other| one.x.total_cmp(&other.x));
            Series { name: line.clone(), style, marks }
        });
        let series: Vec<Series> = series.filter(|series| series.marks.len() > 1).collect();
        let values = series.iter().flat_map(|series| &series.marks).map(|mark| mark.y);
        let (least, most) = (values.clone().fold(f64::MAX, f64::min), values.fold(0.0, f64::max));
        let y =
            if least > 0.0 && most > WIDEST_LINEAR * least && !metric.is_share() { Scale::Log } else { Scale::Linear };
        let form = Form::Lines { x_label: x_label.clone(), x, y };
        let chart = table.chart(&distinct(own.iter().map(|cell| &cell.case)), subtitle, form, series);
        Chart { title: format!("{} over {}", chart.title, over.label), ..chart }
    };
    distinct(cells.iter().map(|cell| place(cell))).into_iter().map(chart).collect()
}

/// A stack for each cell of a case. A key that has numbers under it stands for those.
pub(super) fn stack(cells: &[Cell], [title, y_label]: [&str; 2], keys: &[&str], names: &Presentation) -> Chart {
    let parts = |key: &&str| match value_at(&cells[0].results[0], key) {
        Some(serde_json::Value::Object(parts)) => {
            parts.keys().map(|name| (format!("{key}.{name}"), name.clone())).collect()
        }
        _ => vec![(key.to_string(), Metric::with_key(key).name())],
    };
    let series = keys.iter().flat_map(parts).enumerate().map(|(style, (key, name))| {
        let marks = (0..).zip(cells).filter_map(|(group, cell)| {
            let y = cell.mean(Metric::with_key(&key)).filter(|&y| y > 0.0)?;
            Some(Mark { is_saturated: cell.is_saturated(), ..Mark::at(f64::from(group), y) })
        });
        Series { name: names.name_of(&key).map_or(name, String::from), style, marks: marks.collect() }
    });
    let form = Form::Stacks(cells.iter().map(|cell| cell.policy.clone()).collect());
    let series = series.filter(|series| !series.marks.is_empty()).collect();
    let mut chart = Chart::about(&cells.iter().collect::<Vec<_>>(), title, y_label, form, series);
    if y_label.ends_with("(us)") && chart.marks().any(|mark| mark.y >= 1e4) {
        chart.series.iter_mut().flat_map(|series| &mut series.marks).for_each(|mark| mark.y /= 1e3);
        chart.y_label = y_label.replace("(us)", "(ms)");
    }
    chart
}
