//! What a reader must know of a series whose policy has turned settings on.

use std::fmt;

use crate::collections::{distinct, gathered};
use crate::study::metric::Metric;
use crate::study::{Average, Cell, POLICY, joined};

#[derive(Clone, PartialEq)]
pub(super) struct Remark {
    pub series: String,
    /// As in `cflru turns on cache.reads = allocate`.
    statement: String,
    /// The policy that also ran under those settings.
    baseline: Option<String>,
    /// Against that: a metric's name and its change in percent. Panels can give one metric several.
    changes: Vec<(String, f64)>,
}

/// As in `hit ratio +2.0%`, or `hit ratio +2.0% to +3.5%`.
fn range((quantity, changes): (&String, Vec<f64>)) -> String {
    let ends = [f64::min, f64::max].map(|end| changes.iter().copied().reduce(end).unwrap_or_default());
    // Adding zero takes the sign off a change that rounds to none.
    let ends = distinct(ends.map(|change| format!("{:+.1}%", (change * 10.0).round() / 10.0 + 0.0)));
    format!("{quantity} {}", ends.join(" to "))
}

impl fmt::Display for Remark {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&self.statement)?;
        let changes = gathered(self.changes.iter().map(|(quantity, change)| (quantity, *change)));
        match self.baseline.as_ref().filter(|_| !self.changes.is_empty()) {
            Some(baseline) => {
                write!(f, "; against {baseline} with that too, {}", joined(changes.into_iter().map(range)))
            }
            None => Ok(()),
        }
    }
}

/// Each with its usual mean.
pub(super) fn averaged<'a>(metrics: impl IntoIterator<Item = Metric<'a>>) -> Vec<(Metric<'a>, Average)> {
    metrics.into_iter().map(|metric| (metric, Average::of(metric))).collect()
}

fn change(cells: &[&Cell], metric: Metric<'_>, average: Average) -> Option<(String, f64)> {
    let pairs = cells.iter().filter_map(|cell| cell.means_like_for_like(metric));
    let ratio = average.ratio(&Vec::from_iter(pairs.filter(|&(own, base)| average.takes(own.min(base)))))?;
    Some((metric.quantity().into(), 100.0 * (ratio - 1.0)))
}

/// One for each series whose policy turns settings on that others lack. Each metric comes with the way in which it is
/// averaged over the cells.
pub(super) fn like_for_like(cells: &[&Cell], metrics: &[(Metric<'_>, Average)]) -> Vec<Remark> {
    let kinds = gathered(cells.iter().map(|&cell| ((&cell.policy, cell.label(POLICY), cell.turned_on()), cell)));
    let differ = kinds.iter().any(|((.., settings), _)| *settings != kinds[0].0.2);
    let remark = |((series, policy, settings), own): ((&String, &str, Option<String>), Vec<&Cell>)| {
        let baseline = own.iter().find_map(|cell| {
            let results = cell.like_for_like.as_ref()?;
            Some(cell.labels.baseline().unwrap_or(&results[0].policy).into())
        });
        let changes = metrics.iter().filter_map(|&(metric, average)| change(&own, metric, average)).collect();
        Some(Remark {
            series: series.clone(),
            statement: format!("{policy} turns on {}", settings?),
            baseline,
            changes,
        })
    };
    kinds.into_iter().filter(|_| differ).filter_map(remark).collect()
}

/// Those of several panels. A statement is made once.
pub(super) fn merged<'a>(all: impl Iterator<Item = &'a Remark>) -> Vec<Remark> {
    let of_statement = |(_, own): (_, Vec<&Remark>)| Remark {
        changes: own.iter().flat_map(|remark| remark.changes.clone()).collect(),
        ..own[0].clone()
    };
    gathered(all.map(|own| ((&own.series, &own.statement), own))).into_iter().map(of_statement).collect()
}

/// Each once, though several series may have it.
pub(super) fn sentences(remarks: &[Remark]) -> Vec<String> {
    distinct(remarks.iter().map(Remark::to_string))
}
