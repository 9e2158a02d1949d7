//! What a figure shows, apart from how it is drawn.

use super::axis::Scale;

pub(super) struct Mark {
    /// For a bar, the index of its group.
    pub x: f64,
    pub y: f64,
    /// Half a confidence interval.
    pub margin: Option<f64>,
}

impl Mark {
    pub fn at(x: f64, y: f64) -> Self {
        Self { x, y, margin: None }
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
        x_label: &'static str,
        x: Scale,
        y: Scale,
    },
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
    pub is_synthetic: bool,
}

impl Chart {
    pub fn is_empty(&self) -> bool {
        self.series.iter().all(|series| series.marks.is_empty())
    }
}
