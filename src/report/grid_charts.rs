//! Figures that set a metric side by side across a grid.

use super::axis::Scale;
use super::chart::{Chart, Form, Mark, Series};
use crate::collections::distinct;
use crate::study::metric::Metric;
use crate::study::{Cell, joined};

/// More in one figure would be too thin to read.
const MOST_BARS: usize = 96;
const MOST_GROUPS: usize = 18;

fn policies<'a>(cells: &[&'a Cell]) -> Vec<&'a str> {
    distinct(cells.iter().map(|cell| cell.policy.as_str()))
}

/// A group of bars for each case. With a `baseline`, values are multiples of that policy's.
pub(super) fn bars(cells: &[&Cell], metric: Metric, baseline: Option<&str>) -> Vec<Chart> {
    let (policies, mut charts) = (policies(cells), Vec::new());
    let mut by_case = std::collections::HashMap::new();
    by_case.extend(cells.iter().map(|cell| ((&cell.case, cell.policy.as_str()), *cell)));
    let all_cases = distinct(cells.iter().map(|cell| &cell.case));
    let chart_count = all_cases.len().div_ceil((MOST_BARS / policies.len().max(1)).clamp(1, MOST_GROUPS)).max(1);
    for cases in all_cases.chunks(all_cases.len().div_ceil(chart_count).max(1)) {
        let parts =
            |index: usize| cases.iter().map(move |case| [&case.trace, &case.cache, &case.variant][index].as_str());
        let varies = [0, 1, 2].map(|index| distinct(parts(index)).len() > 1);
        let label = |at: usize, varying: bool| {
            joined((0..3).filter(|&index| varies[index] == varying).filter_map(|index| parts(index).nth(at)))
        };
        let series = policies.iter().enumerate().map(|(style, &policy)| {
            let marks = cases.iter().enumerate().filter_map(|(group, &case)| {
                let base = baseline
                    .map_or(Some(1.0), |name| by_case.get(&(case, name))?.mean(metric).filter(|&base| base > 0.0))?;
                let estimate = by_case.get(&(case, policy))?.estimate(metric)?;
                let x = if cases.len() == 1 { style } else { group } as f64;
                Some(Mark { x, y: estimate.mean / base, margin: estimate.margin.map(|margin| margin / base) })
            });
            Series { name: policy.into(), style, marks: marks.collect() }
        });
        let groups = match cases.len() {
            1 => policies.iter().map(|&policy| policy.into()).collect(),
            count => (0..count).map(|at| label(at, true)).collect(),
        };
        charts.push(Chart {
            title: baseline.map_or(metric.name.into(), |name| format!("{} relative to {name}", metric.quantity())),
            subtitle: label(0, false),
            y_label: baseline.map_or(metric.name.into(), |name| format!("{name} = 1")),
            form: Form::Bars(groups),
            series: series.collect(),
            is_relative: baseline.is_some(),
            is_synthetic: cells.iter().any(|cell| cell.is_synthetic() && cases.contains(&&cell.case)),
        });
    }
    charts
}

/// For each trace, a line for each policy and variant; a chart for each variant if that would be too many.
pub(super) fn over_size(cells: &[&Cell], metric: Metric) -> Vec<Chart> {
    let lines = distinct(cells.iter().map(|cell| (&cell.policy, &cell.case.variant)));
    let (is_split, policies) = (lines.len() > 8, policies(cells));
    let place = |cell: &Cell| joined([cell.case.trace.as_str(), if is_split { &cell.case.variant } else { "" }]);
    let chart = |subtitle: String| {
        let own: Vec<&Cell> = cells.iter().copied().filter(|cell| place(cell) == subtitle).collect();
        let series = distinct(own.iter().map(|cell| (&cell.policy, &cell.case.variant))).into_iter().map(|line| {
            let sized = own.iter().filter(|cell| (&cell.policy, &cell.case.variant) == line).filter_map(|cell| {
                let (size, estimate) = (cell.results.first()?.cache.size_bytes, cell.estimate(metric)?);
                (size > 0).then_some(Mark { x: size as f64, y: estimate.mean, margin: estimate.margin })
            });
            let mut marks: Vec<Mark> = sized.collect();
            marks.sort_by(|one, other| one.x.total_cmp(&other.x));
            let style = if is_split {
                policies.iter().position(|policy| policy == line.0)
            } else {
                lines.iter().position(|known| *known == line)
            };
            Series {
                name: joined([line.0.as_str(), if is_split { "" } else { line.1 }]),
                style: style.unwrap_or(0),
                marks,
            }
        });
        Chart {
            title: format!("{} over cache size", metric.quantity()),
            y_label: metric.name.into(),
            form: Form::Lines { x_label: "cache size", x: Scale::Sizes, y: Scale::Linear },
            series: series.filter(|series| series.marks.len() > 1).collect(),
            is_relative: false,
            is_synthetic: own.iter().any(|cell| cell.is_synthetic()),
            subtitle,
        }
    };
    distinct(cells.iter().map(|cell| place(cell))).into_iter().map(chart).collect()
}
