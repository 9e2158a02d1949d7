//! What a point of a grid replays, and how a study file says so.

use std::path::Path;

use super::axes::{Axes, TRACE};
use super::names::TENANTS;
use crate::base::{Error, Result};
use crate::config::toml_file::{Entry, grouped};
use crate::trace::Trace;

#[derive(Clone)]
pub(crate) struct Workload {
    pub name: String,
    /// Several are tenants.
    pub traces: Vec<Trace>,
    /// Its name before any renaming, and the reading options that vary.
    pub axes: Axes,
    /// The reading options that a trace has for itself.
    own_options: Vec<String>,
}

impl From<Trace> for Workload {
    fn from(trace: Trace) -> Self {
        Self::of(vec![trace], None)
    }
}

/// The values that an entry gives to a reading option, for each point on its axis.
pub(super) fn readings(entry: &Entry, option: &str) -> Vec<Vec<String>> {
    match option.replace('_', "-").as_str() {
        "volume" | "member" => vec![entry.values.clone()],
        "columns" | "write-code" | "read-code" | "trim-code" => vec![vec![entry.values.join(",")]],
        _ => entry.values.iter().map(|value| vec![value.clone()]).collect(),
    }
}

fn read_with(trace: Trace, option: &str, values: &[String]) -> Result<Trace> {
    values.iter().try_fold(trace, |trace, value| trace.with(option, value))
}

impl Workload {
    fn of(traces: Vec<Trace>, name: Option<&str>) -> Self {
        let name = name.map_or_else(|| traces.iter().map(Trace::name).collect::<Vec<_>>().join(TENANTS), String::from);
        Self { axes: vec![(TRACE.into(), name.clone())], name, traces, own_options: Vec::new() }
    }

    /// An item of `traces` whose own keys begin at `depth`: a path, a table with one, or a list of those.
    pub(super) fn parse(entries: &[&Entry], depth: usize, folder: &Path) -> Result<Self> {
        if entries[0].path.get(depth).is_some_and(|part| part.parse::<usize>().is_ok()) {
            let tenants = grouped(entries, depth).into_iter().map(|own| Self::parse(&own, depth + 1, folder));
            let tenants = tenants.collect::<Result<Vec<_>>>()?;
            let own_options = tenants.iter().flat_map(|tenant| tenant.own_options.clone()).collect();
            return Ok(Self { own_options, ..Self::of(tenants.into_iter().flat_map(|of| of.traces).collect(), None) });
        }
        let find = |keys: &[&str]| entries.iter().find(|entry| keys.contains(&entry.key_after(depth).as_str()));
        let lacking = || Error::settings(format!("line {}: a trace's table needs path = \"FILE\"", entries[0].line));
        let paths = find(&["", "path"]).filter(|paths| !paths.values.is_empty()).ok_or_else(lacking)?;
        let mut traces: Vec<Trace> =
            paths.placing(|| paths.values.iter().map(|path| Trace::within(folder, path.trim())).collect())?;
        let name = find(&["name"]).map(|entry| entry.placing(|| entry.single())).transpose()?;
        let mut own_options = Vec::new();
        for entry in entries.iter().filter(|entry| !["", "path", "name"].contains(&entry.key_after(depth).as_str())) {
            let option = entry.key_after(depth).replace('-', "_");
            traces = entry.placing(|| match &readings(entry, &option)[..] {
                [values] => traces.into_iter().map(|trace| read_with(trace, &option, values)).collect(),
                _ => Err(Error::settings(format!("{option} takes one value here; an axis goes under [reading]"))),
            })?;
            own_options.push(option);
        }
        if let (Some(name), [only]) = (name, &mut traces[..]) {
            *only = only.clone().renamed(name);
        }
        Ok(Self { own_options, ..Self::of(traces, name) })
    }

    /// With an option of `[reading]`, unless it has its own.
    pub(super) fn reading(&self, option: &str, values: &[String], is_axis: bool) -> Result<Self> {
        let (mut read, option) = (self.clone(), option.replace('-', "_"));
        match self.own_options.contains(&option) {
            true if is_axis => {
                return Err(Error::settings(format!("{option} is an axis, but {} has its own; keep one", self.name)));
            }
            true => return Ok(read),
            false => {
                read.traces = read.traces.into_iter().map(|of| read_with(of, &option, values)).collect::<Result<_>>()?
            }
        }
        read.axes.extend(is_axis.then(|| (option, values.concat())));
        Ok(read)
    }

    /// Each of an archive's traces by itself. A tenant is one trace, as in a run.
    pub(super) fn apart(&self) -> Vec<Self> {
        let [only] = &self.traces[..] else { return vec![self.clone()] };
        let of_member = |member: Trace| {
            let mut own = Self::from(member);
            own.axes.extend_from_slice(&self.axes[1..]);
            own
        };
        only.apart().into_iter().map(of_member).collect()
    }

    pub(super) fn rename(&mut self, name: &str) {
        self.name = name.into();
        if let [only] = &mut self.traces[..] {
            *only = only.clone().renamed(name);
        }
    }

    pub(super) fn map(&self, change: impl FnMut(&Trace) -> Result<Trace>) -> Result<Self> {
        Ok(Self { traces: self.traces.iter().map(change).collect::<Result<_>>()?, ..self.clone() })
    }
}
