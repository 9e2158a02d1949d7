//! One `[[figure]]` or `[[table]]` of a study file.

use super::style::Size;
use crate::base::{Error, Result, unknown};
use crate::config::settings::choice;
use crate::config::toml_file::Entry;
use crate::study::axes::{POLICY, Ranges, TRACE, axis_name, check_axis, is_numeric, numeric_axis, values_of};
use crate::study::keys::check_key;
use crate::study::metric::Best;

choice! {
    FigureKind {
        Bars = "bars",
        Lines = "lines",
        Stack = "stack",
        Distribution = "distribution",
        Time = "time",
    }
}

choice! {
    OverTime {
        Throughput = "throughput",
        Latency = "latency",
        Hits = "hit_ratio",
        Copies = "gc_programs",
        SlcSize = "slc_bytes",
    }
}

impl OverTime {
    pub fn named(key: &str) -> Result<Self> {
        let read = crate::config::settings::parse_within(key, None);
        read.map_err(|cause| Error::settings(format!("y of a figure over time: {cause}")))
    }
}

pub(crate) const DISTRIBUTIONS: [&str; 3] = ["latency_us.all", "latency_us.read", "latency_us.write"];
/// As the axis of the panels, it gives one to each `y`.
pub(crate) const METRIC: &str = "metric";

const OF_BOTH: [&str; 7] = ["x", "y", "series", "baseline", "title", "caption", "mean"];
const OF_FIGURES: [&str; 5] = ["kind", "along", "panels", "width", "height"];
const OF_TABLES: [&str; 1] = ["best"];

/// A table has the numbers of the bars that the same keys would give.
#[derive(Clone)]
pub(crate) struct Request {
    pub kind: FigureKind,
    /// As it was typed: an axis, or a metric.
    x: Option<String>,
    pub y: Vec<String>,
    series: Option<String>,
    /// The axis that a line follows, where x is a metric.
    along: Option<String>,
    pub panels: Option<String>,
    baseline: Option<String>,
    /// Whether it shows the mean over the traces, if the user has said.
    pub mean: Option<bool>,
    pub title: Option<String>,
    pub caption: Option<String>,
    pub size: Size,
    pub best: Option<Best>,
    pub(super) line: usize,
}

/// What each axis of a grid does in a figure.
pub(crate) struct Roles<'a> {
    /// The axis that has a group of bars, or a point of a line, for each value.
    pub x: String,
    /// The key of the metric that is drawn in its place.
    pub x_metric: Option<&'a str>,
    pub series: String,
    /// An axis, and the value on it that all else is a multiple of.
    pub baseline: Option<(String, String)>,
}

impl Request {
    /// `noun` is `figure` or `table`.
    pub(super) fn parse(entries: &[&Entry], noun: &str) -> Result<Self> {
        let (x, y, series, along, panels, baseline, mean, title, caption, size, best) = Default::default();
        let (kind, line) = (FigureKind::Bars, entries[0].line);
        let mut request = Self { kind, x, y, series, along, panels, baseline, mean, title, caption, size, best, line };
        let keys = [&OF_BOTH[..], if noun == "table" { &OF_TABLES } else { &OF_FIGURES }].concat();
        for entry in entries {
            entry.placing(|| match entry.key_after(2).as_str() {
                _ if entry.path.len() < 3 => Err(Error::settings(format!("a {noun} begins with [[{noun}]]"))),
                key if keys.contains(&key) => request.take(key, entry),
                key => Err(Error::settings(unknown(&format!("key of a {noun}"), key, keys.iter().copied()))),
            })?;
        }
        Ok(request)
    }

    fn take(&mut self, key: &str, entry: &Entry) -> Result<()> {
        match key {
            "kind" => self.kind = entry.parsed()?,
            "x" => self.x = Some(entry.single()?.trim().into()),
            "y" => self.y = entry.list(|key| Ok(key.into()))?,
            "series" => self.series = Some(axis_name(entry.single()?)),
            "along" => self.along = Some(axis_name(entry.single()?)),
            "panels" => self.panels = Some(axis_name(entry.single()?)),
            "baseline" => self.baseline = Some(entry.single()?.trim().into()),
            "mean" => self.mean = Some(entry.parsed()?),
            "title" => self.title = Some(entry.single()?.into()),
            "caption" => self.caption = Some(entry.single()?.trim().into()),
            "best" => self.best = Some(entry.parsed()?),
            _ => self.size.take(key, entry)?,
        }
        Ok(())
    }

    fn x_metric(&self, axes: &Ranges) -> Option<&str> {
        self.x.as_deref().filter(|x| values_of(&axis_name(x), axes).is_empty() && check_key(x, false).is_ok())
    }

    fn x_axis(&self, axes: &Ranges) -> Option<String> {
        if self.x_metric(axes).is_some() { self.along.clone() } else { self.x.as_deref().map(axis_name) }
    }

    pub fn roles(&self, compared: &str, axes: &Ranges) -> Roles<'_> {
        let is_in_panels = |axis: &str| self.panels.as_deref() == Some(axis);
        let series = self.series.as_deref().unwrap_or(compared);
        let x = self.x_axis(axes).unwrap_or_else(|| {
            let others: Vec<_> = axes.iter().filter(|(axis, _)| !is_in_panels(axis)).cloned().collect();
            match self.kind {
                FigureKind::Lines => numeric_axis(series, &others).unwrap_or(series).into(),
                FigureKind::Stack => series.into(),
                FigureKind::Bars if is_in_panels(TRACE) => {
                    let varying = others.iter().find(|(axis, values)| values.len() > 1 && axis != series);
                    varying.map_or(series, |(axis, _)| axis).into()
                }
                FigureKind::Bars | FigureKind::Distribution | FigureKind::Time => TRACE.into(),
            }
        });
        // Bars can be named by their series. A line needs another axis to tell it from the next.
        let has_no_traces = self.mean == Some(true) || is_in_panels(TRACE);
        let series = match self.kind {
            FigureKind::Stack => series,
            _ if x != series && !is_in_panels(series) => series,
            FigureKind::Bars if has_no_traces && x != TRACE && x == series => series,
            _ if x == TRACE || has_no_traces => POLICY,
            _ => TRACE,
        };
        let baseline = self.baseline.as_ref().and_then(|name| baseline_among(name, [series, &x, compared], axes));
        Roles { x_metric: self.x_metric(axes), series: series.into(), x, baseline }
    }

    pub(super) fn check(&self, compared: &str, axes: &Ranges) -> Result<()> {
        let (given_x, panels) = (self.x_axis(axes), self.panels.as_ref().filter(|axis| *axis != METRIC));
        let given: Vec<&String> = given_x.iter().chain(&self.series).chain(panels).collect();
        given.iter().try_for_each(|axis| check_axis(axis, axes))?;
        let Roles { x, x_metric, series, baseline } = self.roles(compared, axes);
        let [is_lines, is_stack] = [FigureKind::Lines, FigureKind::Stack].map(|kind| self.kind == kind);
        let compares_metrics = is_lines || self.kind == FigureKind::Bars;
        let is_twice = |at: usize| given[..at].contains(&given[at]);
        let faults = [
            (self.y.is_empty(), "it needs y, such as y = \"write_amplification\""),
            (
                self.kind == FigureKind::Distribution && self.x.is_some(),
                "a distribution has the latency as its x; leave out x",
            ),
            (self.kind == FigureKind::Time && self.x.is_some(), "this kind has the time as its x; leave out x"),
            (
                x_metric.is_some() && !is_lines,
                "only lines can have a metric as their x; use kind = \"lines\", or an axis",
            ),
            (self.along.is_some() && x_metric.is_none(), "along is for lines whose x is a metric; leave it out"),
            (
                x_metric.is_some() && !is_numeric(&x, axes),
                "a line follows an axis that has several numbers; add one, such as time_scale = [1, 0.5] under [reading]",
            ),
            (is_lines && !is_numeric(&x, axes), "lines need an x that has several numbers as its values; use bars"),
            (is_stack && self.series.is_some(), "a stack has its parts as its series; leave out series"),
            (given_x.is_some() && given_x == self.series, "x and series are the same axis; change one"),
            (
                (0..given.len()).any(is_twice) || panels == Some(&series) || is_lines && panels == Some(&x),
                "the axis of the panels is x or series too; change one",
            ),
            (!compares_metrics && self.baseline.is_some(), "only bars and lines have a baseline; leave it out"),
            (!compares_metrics && self.mean.is_some(), "only bars and lines have a mean; leave it out"),
            (self.mean == Some(true) && series == TRACE, "the mean is over the traces, so they cannot be the series"),
            (
                is_stack && self.panels.as_deref() == Some(METRIC),
                "a stack has all its metrics in one bar; leave out panels",
            ),
        ];
        if let Some((_, fault)) = faults.into_iter().find(|(applies, _)| *applies) {
            return Err(Error::settings(fault));
        }
        if let Some(name) = self.baseline.as_ref().filter(|_| baseline.is_none()) {
            let values = values_of(&series, axes).iter().map(String::as_str);
            return Err(Error::settings(unknown(&format!("value of {series}"), name, values)));
        }
        self.y.iter().try_for_each(|key| match self.kind {
            FigureKind::Distribution if DISTRIBUTIONS.contains(&key.as_str()) => Ok(()),
            FigureKind::Distribution => Err(Error::settings(unknown("distribution", key, DISTRIBUTIONS))),
            FigureKind::Time => OverTime::named(key).map(drop),
            _ => check_key(key, is_stack),
        })
    }
}

/// The axis and the value that `VALUE` or `AXIS=VALUE` means. The `likely` axes are tried first, from the series.
fn baseline_among(name: &str, likely: [&str; 3], axes: &Ranges) -> Option<(String, String)> {
    let on = |axis: &str, value: &str| {
        // The only value of any other axis would leave nothing to draw.
        let values = Some(values_of(axis, axes)).filter(|values| values.len() > 1 || axis == likely[0])?;
        values.iter().find(|known| *known == value).map(|value| (axis.to_owned(), value.clone()))
    };
    let mut all = likely.into_iter().chain(axes.iter().map(|(axis, _)| axis.as_str()));
    all.find_map(|axis| on(axis, name)).or_else(|| {
        let (axis, value) = name.split_once('=')?;
        on(&axis_name(axis), value.trim())
    })
}
