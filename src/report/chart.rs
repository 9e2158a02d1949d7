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
        self.marks().next().is_none()
    }

    pub fn marks(&self) -> impl Iterator<Item = &Mark> {
        self.series.iter().flat_map(|series| &series.marks)
    }

    /// The values that its axis must reach.
    pub fn tops(&self) -> impl Iterator<Item = f64> {
        self.marks().map(|mark| mark.y + mark.margin.unwrap_or(0.0))
    }

    /// A header that begins with `series`, and a row for each mark.
    pub fn table(&self) -> Vec<Vec<String>> {
        let x_title = match self.form {
            Form::Bars(_) | Form::Stacks(_) => "group".into(),
            Form::Strips { .. } => "time (us)".into(),
            Form::Lines { x_label, x, .. } => format!("{x_label}{}", x.unit()),
        };
        let y_unit = if let Form::Lines { y, .. } = self.form { y.unit() } else { "" };
        let mut rows = vec![vec!["series".into(), x_title, format!("{}{y_unit}", self.y_label), "ci95".into()]];
        for (series, mark) in self.series.iter().flat_map(|series| series.marks.iter().map(move |mark| (series, mark)))
        {
            let (x, y) = match &self.form {
                Form::Bars(groups) | Form::Stacks(groups) => (groups[mark.x as usize].clone(), mark.y.to_string()),
                Form::Strips { rows, columns, micros, .. } => {
                    ((mark.x / *columns as f64 * micros).to_string(), rows[mark.y as usize].clone())
                }
                Form::Lines { .. } => (mark.x.to_string(), mark.y.to_string()),
            };
            rows.push(vec![
                series.name.clone(),
                x,
                y,
                mark.margin.map(|margin| margin.to_string()).unwrap_or_default(),
            ]);
        }
        rows
    }
}
