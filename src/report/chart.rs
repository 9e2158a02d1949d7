//! What a figure shows, apart from how it is drawn.

use super::axis::Scale;
use crate::collections::distinct;
use crate::study::metric::Metric;
use crate::study::{Cell, POLICY, geometric_mean, joined};

pub(super) const SATURATED: &str = "saturated: the latency is mostly backlog";

pub(super) struct Mark {
    /// For a bar, the index of its group.
    pub x: f64,
    pub y: f64,
    /// Half a confidence interval.
    pub margin: Option<f64>,
    pub is_saturated: bool,
}

impl Mark {
    pub fn at(x: f64, y: f64) -> Self {
        Self { x, y, margin: None, is_saturated: false }
    }
}

pub(super) struct Series {
    pub name: String,
    /// Chooses its colour and pattern, so that a policy looks the same in every figure.
    pub style: usize,
    pub marks: Vec<Mark>,
}

pub(super) enum Form {
    /// Side by side in these groups.
    Bars(Vec<String>),
    /// On top of each other.
    Stacks(Vec<String>),
    /// Cells in rows over a time. A mark is at its column and row.
    Strips {
        rows: Vec<String>,
        marked: Option<usize>,
        columns: usize,
        micros: f64,
    },
    Lines {
        x_label: String,
        x: Scale,
        y: Scale,
    },
}

/// A level line that the marks are to stay under, or over.
pub(super) struct Limit {
    pub value: f64,
    pub label: String,
}

pub(super) struct Chart {
    pub title: String,
    /// The case that it is about.
    pub subtitle: String,
    pub y_label: String,
    pub form: Form,
    pub series: Vec<Series>,
    /// Its values are multiples of a baseline's, which a line at 1 marks.
    pub is_relative: bool,
    pub limit: Option<Limit>,
    pub is_synthetic: bool,
    /// What a reader must know of a series, by its name.
    pub remarks: Vec<(String, String)>,
}

impl Chart {
    /// Of the first cell's case, in absolute values.
    pub fn about(cells: &[&Cell], title: &str, y_label: &str, form: Form, series: Vec<Series>) -> Self {
        Self {
            title: title.into(),
            subtitle: cells.first().map(|cell| cell.case.to_string()).unwrap_or_default(),
            y_label: y_label.into(),
            form,
            series,
            is_relative: false,
            limit: None,
            is_synthetic: cells.iter().any(|cell| cell.is_synthetic()),
            remarks: like_for_like(cells, &[]),
        }
    }

    pub fn is_empty(&self) -> bool {
        self.marks().next().is_none()
    }

    pub fn marks(&self) -> impl Iterator<Item = &Mark> {
        self.series.iter().flat_map(|series| &series.marks)
    }

    /// The values that its axis must reach.
    pub fn tops(&self) -> impl Iterator<Item = f64> {
        self.marks().map(|mark| mark.y + mark.margin.unwrap_or(0.0)).chain(self.limit.as_ref().map(|limit| limit.value))
    }

    /// A header that begins with `series`, and a row for each mark. If any mark needs a note, there is a column of them.
    pub fn table(&self) -> Vec<Vec<String>> {
        let x_title = match &self.form {
            Form::Bars(_) | Form::Stacks(_) => "group".into(),
            Form::Strips { .. } => "time (us)".into(),
            Form::Lines { x_label, x, .. } => format!("{x_label}{}", x.unit()),
        };
        let y_unit = if let Form::Lines { y, .. } = self.form { y.unit() } else { "" };
        let mut rows =
            vec![vec!["series".into(), x_title, format!("{}{y_unit}", self.y_label), "ci95".into(), "note".into()]];
        for (series, mark) in self.series.iter().flat_map(|series| series.marks.iter().map(move |mark| (series, mark)))
        {
            let (x, y) = match &self.form {
                Form::Bars(groups) | Form::Stacks(groups) => (groups[mark.x as usize].clone(), mark.y.to_string()),
                Form::Strips { rows, columns, micros, .. } => {
                    ((mark.x / *columns as f64 * micros).to_string(), rows[mark.y as usize].clone())
                }
                Form::Lines { .. } => (mark.x.to_string(), mark.y.to_string()),
            };
            let remarks = self
                .remarks
                .iter()
                .filter(|(name, _)| [&series.name, &x].contains(&name))
                .map(|(_, text)| text.as_str());
            let note = remarks.chain(mark.is_saturated.then_some(SATURATED)).collect::<Vec<_>>().join(" | ");
            rows.push(vec![
                series.name.clone(),
                x,
                y,
                mark.margin.map(|margin| margin.to_string()).unwrap_or_default(),
                note,
            ]);
        }
        if rows[1..].iter().all(|row| row[4].is_empty()) {
            rows.iter_mut().for_each(|row| row.truncate(4));
        }
        rows
    }
}

/// For each series whose policy turns settings on that others lack, its name and its changes against the baseline
/// under those. A change is the geometric mean over the cells.
pub(super) fn like_for_like(cells: &[&Cell], metrics: &[Metric<'_>]) -> Vec<(String, String)> {
    let kinds = distinct(cells.iter().map(|cell| (&cell.policy, cell.on(POLICY), cell.turned_on())));
    let differ = kinds.iter().any(|kind| kind.2 != kinds[0].2);
    let remark = |(series, policy, settings): &(&String, &str, Option<String>)| {
        let own: Vec<_> = cells.iter().filter(|cell| (&&cell.policy, &cell.on(POLICY)) == (series, policy)).collect();
        let changes = joined(metrics.iter().filter_map(|&metric| {
            let ratio = geometric_mean(
                own.iter().filter_map(|cell| cell.ratio_like_for_like(metric)).filter(|&ratio| ratio > 0.0),
            )?;
            Some(format!("{} {:+.1}%", metric.quantity(), 100.0 * (ratio - 1.0)))
        }));
        let baseline = own.iter().find_map(|cell| Some(&cell.like_for_like.as_ref()?[0].policy));
        let change =
            baseline.filter(|_| !changes.is_empty()).map(|name| format!("; against {name} with that too, {changes}"));
        Some(((*series).clone(), format!("{policy} turns on {}{}", settings.as_ref()?, change.unwrap_or_default())))
    };
    kinds.iter().filter(|_| differ).filter_map(remark).collect()
}
