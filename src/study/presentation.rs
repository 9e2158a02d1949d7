//! What a study file says of its report: what is compared, the names, the metrics and the figures.

use std::collections::HashMap;

use super::axes::{CACHE, POLICY, Ranges, TRACE, axis_name, check_axis, is_numeric, numeric_axis, values_of};
use super::keys::check_key;
use super::metric::Metric;
use super::names::short_names;
use crate::base::{Error, Result, unknown};
use crate::collections::sort;
use crate::config::settings::{choice, parse_within};
use crate::config::toml_file::{self, Entry, grouped};

/// Of study files.
pub(super) const FILE_VERSION: u32 = 1;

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
        parse_within(key, None).map_err(|cause| Error::settings(format!("y of a figure over time: {cause}")))
    }
}

/// One `[[figure]]`.
#[derive(Clone)]
pub(crate) struct FigureRequest {
    pub kind: FigureKind,
    pub x: Option<String>,
    pub y: Vec<String>,
    pub series: Option<String>,
    pub baseline: Option<String>,
    pub title: Option<String>,
    line: usize,
}

#[derive(Clone)]
struct Name {
    /// In lower case.
    key: String,
    label: String,
    line: usize,
}

#[derive(Clone, Default)]
pub(crate) struct Presentation {
    /// The file that it is from.
    pub text: String,
    pub title: Option<String>,
    /// With its line.
    compared: Option<(String, usize)>,
    names: Vec<Name>,
    pub metrics: Vec<String>,
    pub figures: Vec<FigureRequest>,
    has_configs: bool,
}

impl FigureRequest {
    fn parse(entries: &[&Entry]) -> Result<Self> {
        let (x, y, series, baseline, title) = Default::default();
        let mut figure = Self { kind: FigureKind::Bars, x, y, series, baseline, title, line: entries[0].line };
        for entry in entries {
            entry.placing(|| {
                match entry.key_after(2).as_str() {
                    _ if entry.path.len() < 3 => return Err(Error::settings("a figure begins with [[figure]]")),
                    "kind" => {
                        figure.kind = parse_within(entry.single()?, None)
                            .map_err(|cause| Error::settings(format!("kind: {cause}")))?
                    }
                    "x" => figure.x = Some(axis_name(entry.single()?)),
                    "y" => figure.y = entry.list(|key| Ok(key.into()))?,
                    "series" => figure.series = Some(axis_name(entry.single()?)),
                    "baseline" => figure.baseline = Some(entry.single()?.trim().into()),
                    "title" => figure.title = Some(entry.single()?.into()),
                    key => {
                        return Err(Error::settings(unknown(
                            "key of a figure",
                            key,
                            ["kind", "x", "y", "series", "baseline", "title"],
                        )));
                    }
                }
                Ok(())
            })?;
        }
        Ok(figure)
    }

    /// The axes for its x and its series.
    pub fn axes(&self, compared: &str, axes: &Ranges) -> (String, String) {
        let series = self.series.as_deref().unwrap_or(compared);
        let x = self.x.as_deref().unwrap_or_else(|| match self.kind {
            FigureKind::Lines => numeric_axis(series, axes).unwrap_or(series),
            FigureKind::Stack => series,
            FigureKind::Bars | FigureKind::Distribution | FigureKind::Time => TRACE,
        });
        let other = if x == TRACE { POLICY } else { TRACE };
        (x.into(), if x == series && self.kind != FigureKind::Stack { other } else { series }.into())
    }

    fn check(&self, compared: &str, axes: &Ranges) -> Result<()> {
        self.x.iter().chain(&self.series).try_for_each(|axis| check_axis(axis, axes))?;
        let ((x, series), is_stack) = (self.axes(compared, axes), self.kind == FigureKind::Stack);
        let (is_distribution, is_over_time) = (self.kind == FigureKind::Distribution, self.kind == FigureKind::Time);
        let faults = [
            (self.y.is_empty(), "a figure needs y, such as y = \"write_amplification\""),
            (
                self.kind == FigureKind::Lines && !is_numeric(&x, axes),
                "lines need an x that has several numbers as its values; use bars",
            ),
            (is_distribution && self.x.is_some(), "a distribution has the latency as its x; leave out x"),
            (is_over_time && self.x.is_some(), "this kind has the time as its x; leave out x"),
            (is_stack && self.series.is_some(), "a stack has its parts as its series; leave out series"),
            (self.x.is_some() && self.x == self.series, "x and series are the same axis; change one"),
            (
                (is_stack || is_distribution || is_over_time) && self.baseline.is_some(),
                "only bars and lines have a baseline; leave it out",
            ),
        ];
        if let Some((_, fault)) = faults.into_iter().find(|(applies, _)| *applies) {
            return Err(Error::settings(fault));
        }
        let values = values_of(&series, axes).iter().map(String::as_str);
        if let Some(baseline) = self.baseline.as_ref().filter(|name| !values.clone().any(|value| value == *name)) {
            return Err(Error::settings(unknown(&format!("value of {series}"), baseline, values)));
        }
        self.y.iter().try_for_each(|key| match self.kind {
            FigureKind::Distribution if DISTRIBUTIONS.contains(&key.as_str()) => Ok(()),
            FigureKind::Distribution => Err(Error::settings(unknown("distribution", key, DISTRIBUTIONS))),
            FigureKind::Time => OverTime::named(key).map(drop),
            _ => check_key(key, is_stack),
        })
    }
}

pub(crate) const DISTRIBUTIONS: [&str; 3] = ["latency_us.all", "latency_us.read", "latency_us.write"];

impl Presentation {
    /// From the text of a study file, whose other keys do not matter.
    pub fn parse(text: &str) -> Result<Self> {
        Self::take_from(&mut toml_file::entries(text, FILE_VERSION)?, text)
    }

    pub(super) fn take_from(entries: &mut Vec<Entry>, text: &str) -> Result<Self> {
        let table = |entry: &Entry| entry.key.split('.').next().unwrap_or_default().to_owned();
        let mut found =
            Self { text: text.into(), has_configs: entries.iter().any(|of| table(of) == "configs"), ..Self::default() };
        for entry in entries.iter() {
            entry.placing(|| {
                match (entry.key.as_str(), entry.key.strip_prefix("names.")) {
                    ("title", _) => found.title = Some(entry.single()?.into()),
                    ("compare", _) => found.compared = Some((axis_name(entry.single()?), entry.line)),
                    ("metrics", _) => found.metrics = entry.list(|key| check_key(key, false).map(|()| key.into()))?,
                    (_, Some(key)) => found.add_name(key, entry)?,
                    // It is printed as typed.
                    (key, _) if table(entry) == "traces" && entry.path.len() == 3 && key.ends_with(".name") => {
                        found.add_name(&entry.single()?.to_lowercase(), entry)?
                    }
                    _ => {}
                }
                Ok(())
            })?;
        }
        let figures: Vec<&Entry> = entries.iter().filter(|entry| table(entry) == "figure").collect();
        found.figures = grouped(&figures, 1).iter().map(|own| FigureRequest::parse(own)).collect::<Result<_>>()?;
        entries.retain(|of| {
            !["title", "compare", "metrics"].contains(&of.key.as_str())
                && table(of) != "figure"
                && !of.key.starts_with("names.")
        });
        Ok(found)
    }

    fn add_name(&mut self, key: &str, entry: &Entry) -> Result<()> {
        let label = entry.single()?.trim();
        if label.is_empty() {
            return Err(Error::settings(format!("the name of {key} is empty; give one, or remove the line")));
        }
        if label.contains(char::REPLACEMENT_CHARACTER) {
            return Err(Error::settings(format!("the name of {key} is not UTF-8; save the file as UTF-8")));
        }
        self.names.push(Name { key: key.into(), label: label.into(), line: entry.line });
        Ok(())
    }

    /// Whether all that it names is in a grid with these axes.
    pub fn check(&self, axes: &Ranges) -> Result<()> {
        let at = |line: usize| move |error: Error| error.at(format!("line {line}"));
        self.compared.iter().try_for_each(|(axis, line)| check_axis(axis, axes).map_err(at(*line)))?;
        self.figures.iter().try_for_each(|figure| figure.check(&self.compared(axes), axes).map_err(at(figure.line)))?;
        let spellings =
            axes.iter().flat_map(|(axis, _)| spellings(axis, axes).concat().into_iter().chain([axis.clone()]));
        let known: Vec<String> = spellings.filter(|spelling| !spelling.is_empty()).collect();
        for Name { key, label, line } in &self.names {
            // Stored results may have the label already.
            if !known.contains(key) && !values_of(TRACE, axes).contains(label) && check_key(key, true).is_err() {
                let cause = unknown("trace", key, known.iter().map(String::as_str));
                return Err(at(*line)(Error::settings(
                    cause + " A policy, an axis, a value or a metric can be renamed too",
                )));
            }
        }
        for (axis, _) in axes {
            let mut labels: Vec<_> = self.labels(axis, axes).into_values().collect();
            sort(&mut labels);
            if let Some(pair) = labels.windows(2).find(|pair| pair[0] == pair[1]) {
                return Err(Error::settings(format!("two values of {axis} are called {}; rename one", pair[0])));
            }
        }
        Ok(())
    }

    /// Whether it leaves the choice of figures to the report, and compares what is usual.
    pub fn is_usual(&self, axes: &Ranges) -> bool {
        let is_chosen =
            self.compared.is_some() || self.has_configs || !self.metrics.is_empty() || !self.figures.is_empty();
        !is_chosen && [POLICY, CACHE].contains(&self.compared(axes).as_str())
    }

    /// Unless it says: the policy if that varies, or else a choice by name, or else a number.
    pub fn compared(&self, axes: &Ranges) -> String {
        let varying = axes.iter().filter(|(axis, values)| values.len() > 1 && axis != TRACE).map(|(axis, _)| axis);
        let usual = varying.min_by_key(|&axis| (axis != POLICY, axis == CACHE, is_numeric(axis, axes)));
        self.compared.as_ref().map(|(axis, _)| axis).or(usual).map_or(POLICY.into(), String::clone)
    }

    /// Of an axis or a metric's key.
    pub fn name_of(&self, key: &str) -> Option<&str> {
        self.names.iter().find(|name| name.key == key).map(|name| name.label.as_str())
    }

    pub fn metric<'a>(&'a self, key: &'a str) -> Metric<'a> {
        let metric = Metric::with_key(key);
        self.name_of(key).map_or(metric, |name| metric.labelled(name))
    }

    /// The values of an axis that it renames.
    pub(super) fn given_names(&self, axis: &str, axes: &Ranges) -> HashMap<String, String> {
        let name = |(value, spellings): (&String, Vec<String>)| {
            let is_label = || self.names.iter().any(|name| name.label == *value).then_some(value.as_str());
            Some((value.clone(), spellings.iter().find_map(|key| self.name_of(key)).or_else(is_label)?.into()))
        };
        values_of(axis, axes).iter().zip(spellings(axis, axes)).filter_map(name).collect()
    }

    /// What is printed for each value of an axis.
    pub fn labels(&self, axis: &str, axes: &Ranges) -> HashMap<String, String> {
        let values = values_of(axis, axes);
        let plain = match axis {
            TRACE => short_names(&values.iter().map(String::as_str).collect::<Vec<_>>()),
            CACHE => values.iter().map(|size| size.clone() + if size.contains('%') { " cache" } else { "" }).collect(),
            _ => values.to_vec(),
        };
        values.iter().cloned().zip(plain).chain(self.given_names(axis, axes)).collect()
    }
}

/// For each value of an axis, the keys of `[names]` that mean it.
fn spellings(axis: &str, axes: &Ranges) -> Vec<Vec<String>> {
    let values: Vec<&str> = values_of(axis, axes).iter().map(String::as_str).collect();
    let others = if axis == TRACE {
        short_names(&values)
    } else {
        values.iter().map(|value| format!("{axis}={value}")).collect()
    };
    values.iter().zip(others).map(|(value, other)| vec![other.to_lowercase(), value.to_lowercase()]).collect()
}
