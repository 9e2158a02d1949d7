//! Figures that set a metric side by side across a grid.

use std::collections::HashMap;

use super::axis::Scale;
use super::chart::{Chart, Form, Mark, Series};
use super::figure::styles;
use crate::collections::distinct;
use crate::study::metric::Metric;
use crate::study::{Case, Cell, Estimate, arithmetic_mean, geometric_mean, joined};

/// More in one figure would not fit on a page.
const MOST_BARS: usize = 128;
const MOST_GROUPS: usize = 32;

fn policies<'a>(cells: &[&'a Cell]) -> Vec<&'a str> {
    distinct(cells.iter().map(|cell| cell.policy.as_str()))
}

/// A group of bars for each case, and one for their mean. Several traces have a chart for each size and variant. With
/// a `baseline`, values are multiples of that policy's.
pub(super) fn bars(cells: &[&Cell], metric: Metric, baseline: Option<&str>) -> Vec<Chart> {
    let by_case = cells.iter().map(|cell| ((&cell.case, cell.policy.as_str()), *cell)).collect();
    let bars = Bars { by_case, policies: policies(cells), metric, baseline };
    let cases = distinct(cells.iter().map(|cell| &cell.case));
    let has_traces = cases.iter().any(|case| case.trace != cases[0].trace);
    let panel = |case: &Case| has_traces.then(|| (case.cache.clone(), case.variant.clone()));
    let panels = distinct(cases.iter().map(|case| panel(case))).into_iter();
    panels
        .flat_map(|own| bars.charts(&cases.iter().copied().filter(|case| panel(case) == own).collect::<Vec<_>>()))
        .collect()
}

struct Bars<'a> {
    by_case: HashMap<(&'a Case, &'a str), &'a Cell>,
    policies: Vec<&'a str>,
    metric: Metric,
    baseline: Option<&'a str>,
}

impl<'a> Bars<'a> {
    /// What a bar shows, for each seed.
    fn values(&self, case: &'a Case, policy: &'a str) -> Option<Vec<f64>> {
        let base = |name| self.by_case.get(&(case, name))?.mean(self.metric).filter(|&base| base > 0.0);
        let (base, cell) = (self.baseline.map_or(Some(1.0), base)?, self.by_case.get(&(case, policy))?);
        let values: Vec<f64> = cell.results.iter().filter_map(self.metric.of).map(|value| value / base).collect();
        (!values.is_empty()).then_some(values)
    }

    /// The label of the mean, and each policy's. It is over the cases that all have: a geometric one without those
    /// that have a zero, or for a share an arithmetic one. Its interval is that of the same mean for each seed.
    fn means(&self, cases: &[&'a Case]) -> Option<(String, Vec<Option<Estimate>>)> {
        let is_share = self.baseline.is_none() && self.metric.name.contains('%');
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

    fn charts(&self, all: &[&'a Case]) -> Vec<Chart> {
        let parts = |case: &'a Case| [&case.trace, &case.cache, &case.variant];
        let varies = [0, 1, 2].map(|part| all.iter().any(|case| parts(case)[part] != parts(all[0])[part]));
        let label =
            |case, varying| joined((0..3).filter(|&part| varies[part] == varying).map(|part| parts(case)[part]));
        let count = all.len().div_ceil((MOST_BARS / self.policies.len()).clamp(1, MOST_GROUPS));
        let (chunks, styles) = (all.chunks(all.len().div_ceil(count)), styles(&self.policies));
        let (count, metric) = (chunks.len(), self.metric);
        let title = self.baseline.map(|name| format!("{} relative to {name}", metric.quantity()));
        let chart = |(index, cases): (usize, &[&'a Case])| {
            let (mean_label, means) = (index + 1 == count).then(|| self.means(all)).flatten().unzip();
            let series = self.policies.iter().enumerate().map(|(at, &policy)| {
                let estimates = cases.iter().map(|case| Estimate::of(&self.values(case, policy)?));
                let estimates = estimates.chain(means.iter().map(|means| means[at])).enumerate();
                let marks = estimates.filter_map(|(group, estimate)| {
                    let x = if all.len() == 1 { at } else { group } as f64;
                    estimate.map(|Estimate { mean, margin }| Mark { x, y: mean, margin })
                });
                Series { name: policy.into(), style: styles[at], marks: marks.collect() }
            });
            let groups = match all.len() {
                1 => self.policies.iter().map(|&policy| policy.into()).collect(),
                _ => cases.iter().map(|case| label(case, true)).chain(mean_label).collect(),
            };
            let part = if count > 1 { format!("part {} of {count}", index + 1) } else { String::new() };
            Chart {
                title: title.clone().unwrap_or(metric.quantity().into()),
                subtitle: joined([label(all[0], false), part]),
                y_label: title.clone().unwrap_or(metric.name.into()),
                form: Form::Bars(groups),
                series: series.collect(),
                is_relative: self.baseline.is_some(),
                is_synthetic: self.by_case.values().any(|cell| cell.is_synthetic() && all.contains(&&cell.case)),
            }
        };
        chunks.enumerate().map(chart).collect()
    }
}

/// For each trace, a line for each policy and variant; a chart for each variant if that would be too many.
pub(super) fn over_size(cells: &[&Cell], metric: Metric) -> Vec<Chart> {
    let lines = distinct(cells.iter().map(|cell| (&cell.policy, &cell.case.variant)));
    let is_split = lines.len() > 8;
    let name = |(policy, variant): (&String, &String)| joined([policy.as_str(), if is_split { "" } else { variant }]);
    let names = distinct(lines.into_iter().map(name));
    let styles = styles(&names.iter().map(String::as_str).collect::<Vec<_>>());
    let place = |cell: &Cell| joined([cell.case.trace.as_str(), if is_split { &cell.case.variant } else { "" }]);
    let percentage = |cell: &Cell| cell.case.cache.split_once('%')?.0.trim().parse::<f64>().ok();
    let (x_label, x) = match cells.iter().all(|cell| percentage(cell).is_some()) {
        true => ("cache size, of what the trace writes", Scale::Percentages),
        false => ("cache size", Scale::Sizes),
    };
    let chart = |subtitle: String| {
        let own: Vec<&Cell> = cells.iter().copied().filter(|cell| place(cell) == subtitle).collect();
        let series = distinct(own.iter().map(|cell| (&cell.policy, &cell.case.variant))).into_iter().map(|line| {
            let sized = own.iter().filter(|cell| (&cell.policy, &cell.case.variant) == line).filter_map(|cell| {
                let (size, estimate) = (cell.results.first()?.cache.size_bytes, cell.estimate(metric)?);
                let at = percentage(cell).filter(|_| x == Scale::Percentages).unwrap_or(size as f64);
                (size > 0).then_some(Mark { x: at, y: estimate.mean, margin: estimate.margin })
            });
            let mut marks: Vec<Mark> = sized.collect();
            marks.sort_by(|one, other| one.x.total_cmp(&other.x));
            let style = names.iter().position(|known| *known == name(line)).map_or(0, |at| styles[at]);
            Series { name: name(line), style, marks }
        });
        Chart {
            title: format!("{} over cache size", metric.quantity()),
            y_label: metric.name.into(),
            form: Form::Lines { x_label, x, y: Scale::Linear },
            series: series.filter(|series| series.marks.len() > 1).collect(),
            is_relative: false,
            is_synthetic: own.iter().any(|cell| cell.is_synthetic()),
            subtitle,
        }
    };
    distinct(cells.iter().map(|cell| place(cell))).into_iter().map(chart).collect()
}
