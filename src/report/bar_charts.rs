//! Bars that set a metric side by side across a grid.

use super::chart::{Chart, Form, Mark, Series};
use super::values::{Means, Values};
use crate::collections::{distinct, gathered};
use crate::study::metric::{Metric, value_at};
use crate::study::presentation::Presentation;
use crate::study::{Case, Cell, Estimate, TRACE, joined};

/// More in one figure would not fit on a page.
const MOST_BARS: usize = 128;
const MOST_GROUPS: usize = 32;

/// One case, or the mean of several.
struct Group<'a> {
    label: String,
    cases: Vec<&'a Case>,
    /// For each series.
    estimates: Vec<Option<Estimate>>,
}

#[derive(Clone, Copy)]
pub(super) struct Layout {
    /// Whether groups that are traces are followed by their mean.
    pub has_mean: bool,
    /// Whether many groups are spread over several charts.
    pub is_split: bool,
}

pub(super) const USUAL: Layout = Layout { has_mean: true, is_split: true };

pub(super) fn has_many_traces(cases: &[&Case]) -> bool {
    cases.iter().any(|case| case.trace != cases[0].trace)
}

/// The form and the series. The bars of a group that is `alone` each get a group of their own, under their name.
fn laid_out<'a>(values: &Values<'a>, groups: &[Group<'a>], alone: bool) -> (Form, Vec<Series>) {
    let of_series = |(at, &name): (usize, &&'a str)| {
        let mark = |(place, group): (usize, &Group<'a>)| {
            Some(values.mark(if alone { at } else { place } as f64, group.estimates[at]?, &group.cases, name))
        };
        Series::new(name, groups.iter().enumerate().filter_map(mark).collect())
    };
    let labels = match alone {
        true => values.series.iter().map(|&name| name.into()).collect(),
        false => groups.iter().map(|group| group.label.clone()).collect(),
    };
    (Form::Bars(labels), values.series.iter().enumerate().map(of_series).collect())
}

fn by_case<'a>(values: &Values<'a>, all: &[&'a Case], layout: Layout) -> Vec<Chart> {
    let parts = |case: &'a Case| [&case.trace, &case.cache, &case.variant];
    let varies = [0, 1, 2].map(|part| all.iter().any(|case| parts(case)[part] != parts(all[0])[part]));
    let label = |case, varying| joined((0..3).filter(|&part| varies[part] == varying).map(|part| parts(case)[part]));
    let most = if layout.is_split { (MOST_BARS / values.series.len()).clamp(1, MOST_GROUPS) } else { all.len() };
    let chunks = all.chunks(all.len().div_ceil(all.len().div_ceil(most)));
    let count = chunks.len();
    let of_chunk = |(index, cases): (usize, &[&'a Case])| {
        let of_case = |&case: &&'a Case| {
            let estimates = values.series.iter().map(|name| values.estimate(case, name)).collect();
            Group { label: label(case, true), cases: vec![case], estimates }
        };
        let mut groups: Vec<Group<'_>> = cases.iter().map(of_case).collect();
        let means = (layout.has_mean && index + 1 == count).then(|| values.means(all)).flatten();
        let rule = means.as_ref().map(|means| rule_for(values, means, all.len()));
        groups.extend(means.map(|Means { label, estimates, .. }| Group { label, cases: all.to_vec(), estimates }));
        let part = if count > 1 { format!("part {} of {count}", index + 1) } else { String::new() };
        let (form, series) = laid_out(values, &groups, all.len() == 1);
        let mut chart = values.chart(cases, None, &joined([label(all[0], false), part]), form, series);
        chart.ends_with_mean = rule.is_some();
        chart.rules.extend(rule);
        chart
    };
    chunks.enumerate().map(of_chunk).collect()
}

fn rule_for(values: &Values<'_>, means: &Means, cases: usize) -> String {
    let rule = values.rule(&format!("“{}”", means.label));
    if means.count < cases { rule + " It leaves out those with a zero or a missing figure." } else { rule }
}

/// A group of bars for each case. Several traces have a chart for each size and variant.
pub(super) fn bars(values: &Values<'_>, layout: Layout) -> Vec<Chart> {
    let (cells, cases) = (&values.cells, values.cases());
    let has_traces = has_many_traces(&cases);
    // An arrangement may have put another axis in the traces' place.
    let is_by_trace = distinct(cells.iter().map(|cell| (&cell.case.trace, cell.on(TRACE)))).len()
        == distinct(cells.iter().map(|cell| cell.on(TRACE))).len();
    let layout = Layout { has_mean: layout.has_mean && has_traces && is_by_trace, ..layout };
    let charts = gathered(cases.into_iter().map(|case| (has_traces.then_some((&case.cache, &case.variant)), case)));
    charts.iter().flat_map(|(_, cases)| by_case(values, cases, layout)).collect()
}

/// A group of means over the traces for each value of the axis that is in the cache's place, and a chart for each variant.
pub(super) fn mean_bars<'a>(values: &Values<'a>) -> Vec<Chart> {
    let traces = distinct(values.cells.iter().map(|cell| &cell.case.trace)).len();
    let of_variant = |(variant, all): (&String, Vec<&'a Case>)| {
        let group = |(label, cases): (&String, Vec<&'a Case>)| {
            let estimate = |name| values.over_all(&cases, name).filter(|_| cases.len() == traces);
            Group { label: label.clone(), estimates: values.series.iter().copied().map(estimate).collect(), cases }
        };
        let groups: Vec<_> = gathered(all.iter().map(|&case| (&case.cache, case))).into_iter().map(group).collect();
        let mean = (traces > 1).then(|| values.mean_of(traces));
        let trace = if mean.is_some() { "" } else { &all[0].trace };
        let only = if let [only] = &groups[..] { only.label.as_str() } else { "" };
        let (form, series) = laid_out(values, &groups, groups.len() == 1);
        values.chart(&all, mean, &joined([trace, only, variant]), form, series)
    };
    gathered(values.cases().into_iter().map(|case| (&case.variant, case))).into_iter().map(of_variant).collect()
}

/// A stack for each cell of a case. A key that has numbers under it stands for those.
pub(super) fn stack(cells: &[Cell], [title, y_label]: [&str; 2], keys: &[&str], names: &Presentation) -> Chart {
    let parts = |key: &&str| match value_at(&cells[0].results[0], key) {
        Some(serde_json::Value::Object(parts)) => {
            parts.keys().map(|name| (format!("{key}.{name}"), name.clone())).collect()
        }
        _ => vec![(key.to_string(), Metric::with_key(key).name())],
    };
    let series = keys.iter().flat_map(parts).enumerate().map(|(number, (key, name))| {
        let metric = Metric::with_key(&key);
        let marks = (0..).zip(cells).filter_map(|(group, cell)| {
            let y = cell.mean(metric).filter(|&y| y > 0.0)?;
            Some(Mark { is_saturated: cell.is_saturated_in(metric), ..Mark::at(f64::from(group), y) })
        });
        Series::new(names.name_of(&key).unwrap_or(&name), marks.collect()).numbered(number)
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
