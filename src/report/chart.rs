//! What a figure shows, apart from how it is drawn.

use super::axis::Scale;
use super::remarks::{Remark, like_for_like, merged};
use super::text::some_of;
use crate::collections::distinct;
use crate::study::presentation::Size;
use crate::study::{CACHE, Cell, TRACE, joined};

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
    /// Chooses its look. Without one its name does, so that a policy looks the same in every figure.
    pub number: Option<usize>,
    pub marks: Vec<Mark>,
}

impl Series {
    pub fn new(name: &str, marks: Vec<Mark>) -> Self {
        Self { name: name.into(), number: None, marks }
    }

    pub fn numbered(self, number: usize) -> Self {
        Self { number: Some(number), ..self }
    }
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
    /// Each under its subtitle. The chart's own series have no marks, and are the legend of all.
    Panels(Vec<Chart>),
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
    /// The name of its mean, if it has nothing but means. The subtitle begins with it.
    pub mean: Option<String>,
    /// The user's, in place of the title and the subtitle.
    pub caption: Option<String>,
    pub y_label: String,
    /// The axis that has a group of bars for each value, where those are bare numbers.
    pub groups_label: Option<String>,
    pub form: Form,
    pub series: Vec<Series>,
    /// Its values are multiples of a baseline's, which a line at 1 marks.
    pub is_relative: bool,
    /// It is relative, or else its values are ratios that are at best 1.
    pub is_ratio: bool,
    /// Its last group of bars is the mean of the others.
    pub ends_with_mean: bool,
    /// Sentences on how its values were made, where its labels do not say all.
    pub rules: Vec<String>,
    pub limit: Option<Limit>,
    pub size: Size,
    /// The one size of cache that it is about, as its subtitle would have that.
    cache: Option<String>,
    /// The labels of those of its traces.
    pub synthetic: Vec<String>,
    pub remarks: Vec<Remark>,
}

/// As it was typed. A configuration can have a size of its own.
fn one_cache(cells: &[&Cell]) -> Option<String> {
    let [size] = distinct(cells.iter().map(|cell| cell.on(CACHE)))[..] else { return None };
    let cached = cells.iter().filter(|cell| cell.results[0].cache.size_bytes > 0);
    let by_trace = distinct(cached.map(|cell| (cell.on(TRACE), cell.results[0].cache.size_bytes)));
    let is_one = distinct(by_trace.iter().map(|(trace, _)| trace)).len() == by_trace.len();
    (is_one && !size.is_empty()).then(|| size.into())
}

impl Chart {
    /// Of the first cell's case, in absolute values.
    pub fn about(cells: &[&Cell], title: &str, y_label: &str, form: Form, series: Vec<Series>) -> Self {
        Self {
            title: title.into(),
            subtitle: cells.first().map(|cell| cell.case.to_string()).unwrap_or_default(),
            mean: None,
            caption: None,
            y_label: y_label.into(),
            groups_label: None,
            form,
            series,
            is_relative: false,
            is_ratio: false,
            ends_with_mean: false,
            rules: Vec::new(),
            limit: None,
            size: Size::default(),
            cache: one_cache(cells),
            synthetic: distinct(cells.iter().filter(|cell| cell.is_synthetic()).map(|cell| cell.label(TRACE).into())),
            remarks: like_for_like(cells, &[]),
        }
    }

    /// There is at least one panel, and each comes with its heading.
    pub fn of_panels(title: &str, panels: Vec<(String, Self)>) -> Self {
        let legend = distinct(panels.iter().flat_map(|(_, of)| &of.series).map(|of| (of.name.clone(), of.number)));
        let unmarked =
            || legend.iter().map(|(name, number)| Series { number: *number, ..Series::new(name, Vec::new()) });
        let (first, mut whole) =
            (&panels[0].1, Self::about(&[], title, "", Form::Panels(Vec::new()), unmarked().collect()));
        whole.subtitle = first.subtitle.clone();
        whole.cache = first.cache.clone().filter(|_| panels.iter().all(|(_, panel)| panel.cache == first.cache));
        let mut charts = Vec::new();
        for (heading, mut chart) in panels {
            // A series has the same place in each panel.
            let mut own = std::mem::replace(&mut chart.series, unmarked().collect());
            for series in &mut chart.series {
                series
                    .marks
                    .extend(own.iter_mut().filter(|of| of.name == series.name).flat_map(|of| of.marks.drain(..)));
            }
            chart.subtitle = heading;
            chart.subtitle = chart.spelt_out();
            charts.push(chart);
        }
        whole.synthetic = distinct(charts.iter().flat_map(|chart| chart.synthetic.clone()));
        whole.rules = distinct(charts.iter().flat_map(|chart| chart.rules.clone()));
        whole.remarks = merged(charts.iter().flat_map(|chart| &chart.remarks));
        Self { form: Form::Panels(charts), ..whole }
    }

    /// Its subtitle without the name of its mean.
    pub fn case(&self) -> &str {
        self.subtitle[self.mean.as_ref().map_or(0, String::len)..].trim_start_matches(", ")
    }

    /// Takes the name of its mean out of its subtitle, for the heading of a panel.
    pub fn take_mean(&mut self) -> String {
        self.subtitle = self.case().into();
        self.mean.take().unwrap_or_default()
    }

    /// Its panels, or else itself.
    pub fn plots(&self) -> &[Self] {
        if let Form::Panels(panels) = &self.form { panels } else { std::slice::from_ref(self) }
    }

    /// The subtitle for a reader, who cannot know what a bare size is of. A share has that word already.
    fn spelt_out(&self) -> String {
        let word = |word: &str| match word.trim_end_matches([',', ' ']) {
            size if self.cache.as_deref() == Some(size) && !size.contains('%') => {
                format!("{size} cache{}", &word[size.len()..])
            }
            _ => word.into(),
        };
        self.subtitle.split_inclusive(' ').map(word).collect()
    }

    /// The same, and the size of the cache if that lacks it.
    pub fn heading(&self) -> String {
        let (case, cache) = (self.spelt_out(), self.cache.as_ref().map(|size| format!("{size} cache")));
        joined([case.clone(), cache.filter(|cache| !case.contains(cache)).unwrap_or_default()])
    }

    pub fn is_empty(&self) -> bool {
        self.marks().next().is_none()
    }

    pub fn marks(&self) -> impl Iterator<Item = &Mark> + Clone {
        self.plots().iter().flat_map(|plot| &plot.series).flat_map(|series| &series.marks)
    }

    /// Differences of a percent count among ratios that are all near 1.
    pub fn decimals_of_ratios(&self) -> usize {
        if self.marks().all(|mark| (mark.y - 1.0).abs() < 0.25) { 3 } else { 2 }
    }

    /// For a caption.
    pub fn synthetic_note(&self) -> Option<String> {
        match &self.synthetic[..] {
            [] => None,
            [only] => Some(format!("The workload {only} is synthetic.")),
            several => Some(format!("The workloads {} are synthetic.", some_of(several))),
        }
    }

    /// Whether each group of bars is one series' own, and has its name.
    pub fn has_named_bars(&self) -> bool {
        let is_alone =
            |(series, groups): (&Series, &[String])| series.marks.iter().all(|of| groups[of.x as usize] == series.name);
        matches!(&self.form, Form::Bars(groups) if self.series.iter().all(|series| is_alone((series, groups))))
    }

    /// Whether it, or one of its panels, has just the marks of the `other`.
    pub fn shows(&self, other: &Self) -> bool {
        let rows = other.table();
        self.plots().iter().any(|plot| plot.y_label == other.y_label && plot.table() == rows)
    }

    /// The values that its axis must reach.
    pub fn tops(&self) -> impl Iterator<Item = f64> {
        self.marks().map(|mark| mark.y + mark.margin.unwrap_or(0.0)).chain(self.limit.as_ref().map(|limit| limit.value))
    }

    /// A header that begins with `series`, and a row for each mark. If any mark needs a note, there is a column of them.
    pub fn table(&self) -> Vec<Vec<String>> {
        let mut rows = if let Form::Panels(panels) = &self.form { rows_of_panels(panels) } else { self.rows() };
        if rows[1..].iter().all(|row| row.last().is_some_and(String::is_empty)) {
            rows.iter_mut().for_each(|row| drop(row.pop()));
        }
        rows
    }

    fn rows(&self) -> Vec<Vec<String>> {
        let x_title = match &self.form {
            Form::Bars(_) | Form::Stacks(_) | Form::Panels(_) => "group".into(),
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
                Form::Lines { .. } | Form::Panels(_) => (mark.x.to_string(), mark.y.to_string()),
            };
            let remarks =
                self.remarks.iter().filter(|of| [&series.name, &x].contains(&&of.series)).map(Remark::to_string);
            let note = remarks.chain(mark.is_saturated.then(|| SATURATED.into())).collect::<Vec<_>>().join(" | ");
            rows.push(vec![
                series.name.clone(),
                x,
                y,
                mark.margin.map(|margin| margin.to_string()).unwrap_or_default(),
                note,
            ]);
        }
        rows
    }
}

/// The second column names the panel.
fn rows_of_panels(panels: &[Chart]) -> Vec<Vec<String>> {
    let (mut header, has_one_metric) =
        (panels[0].rows().swap_remove(0), panels.iter().all(|of| of.y_label == panels[0].y_label));
    header.insert(1, "panel".into());
    if !has_one_metric {
        header[3] = "value".into();
    }
    let mut rows = vec![header];
    for panel in panels {
        for mut row in panel.rows().split_off(1) {
            row.insert(1, if has_one_metric { &panel.subtitle } else { &panel.y_label }.clone());
            rows.push(row);
        }
    }
    rows
}
