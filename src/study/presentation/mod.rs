//! What a study file says of its report: what is compared, the names, the metrics, the figures and the tables.

mod request;
mod style;

use std::collections::HashMap;

pub(crate) use request::{DISTRIBUTIONS, FigureKind, METRIC, OverTime, Request, Roles};
pub(crate) use style::{COLUMN, PAGE, Size, Style};

use super::axes::{CACHE, POLICY, Ranges, TRACE, axis_name, check_axis, is_numeric, values_of};
use super::keys::check_key;
use super::metric::Metric;
use super::names::short_names;
use crate::base::{Error, Result, unknown};
use crate::collections::sort;
use crate::config::Registry;
use crate::config::toml_file::{self, Entry, grouped};

/// Of study files.
pub(super) const FILE_VERSION: u32 = 1;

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
    pub figures: Vec<Request>,
    pub tables: Vec<Request>,
    pub style: Style,
    has_configs: bool,
}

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
                    _ if table(entry) == "style" => found.style.take(entry)?,
                    // It is printed as typed.
                    (key, _) if table(entry) == "traces" && entry.path.len() == 3 && key.ends_with(".name") => {
                        found.add_name(&entry.single()?.to_lowercase(), entry)?
                    }
                    _ => {}
                }
                Ok(())
            })?;
        }
        let requests = |noun: &str| -> Result<Vec<Request>> {
            let own: Vec<&Entry> = entries.iter().filter(|entry| table(entry) == noun).collect();
            grouped(&own, 1).iter().map(|entries| Request::parse(entries, noun)).collect()
        };
        (found.figures, found.tables) = (requests("figure")?, requests("table")?);
        entries.retain(|of| {
            !["title", "compare", "metrics"].contains(&of.key.as_str())
                && !["figure", "table", "style"].contains(&table(of).as_str())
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
        for request in self.figures.iter().chain(&self.tables) {
            request.check(&self.compared(axes), axes).map_err(at(request.line))?;
        }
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
        // One style can serve many studies, so it may keep a colour for a built-in part that this one lacks.
        let can_be_drawn =
            |key: &str| Registry::default().specs().any(|spec| spec.name() == key) || check_key(key, false).is_ok();
        let coloured = self.style.colours.iter().map(|(mention, _)| mention).filter(|of| !can_be_drawn(&of.key));
        if let Some(stray) = coloured.chain(&self.style.own).find(|of| self.values_called(&of.key, axes).is_empty()) {
            let values = axes.iter().flat_map(|(_, values)| values).filter(|value| !value.is_empty());
            return Err(at(stray.line)(Error::settings(unknown("series", &stray.key, values.map(String::as_str)))));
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

    /// The metric under any label that it has.
    pub fn labelled<'a>(&'a self, metric: Metric<'a>) -> Metric<'a> {
        metric.key.map_or(metric, |key| self.metric(key))
    }

    /// Each axis and value that has `key` as a spelling or as its label.
    pub fn values_called<'a>(&self, key: &str, axes: &'a Ranges) -> Vec<(&'a str, &'a str)> {
        let mut found = Vec::new();
        for (axis, values) in axes {
            let labels = self.labels(axis, axes);
            for (value, spellings) in values.iter().zip(spellings(axis, axes)) {
                if !key.is_empty() && (spellings.iter().any(|own| own == key) || labels[value].to_lowercase() == key) {
                    found.push((axis.as_str(), value.as_str()));
                }
            }
        }
        found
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
