//! Reads the device files of other simulators as they do, and tells what did not carry over.

mod mqsim;
mod ssdsim;

use serde::{Deserialize, Serialize};

use crate::base::{Error, Fact, Note, Result, excerpt, note};
use crate::trace::format::other_simulators;

/// What became of another simulator's device file. Each entry reads `key = value`.
#[derive(Debug, Clone, Default, PartialEq, Serialize, Deserialize)]
#[serde(default)]
#[non_exhaustive]
pub struct DeviceFile {
    /// The file's keys that have no effect here.
    pub not_carried_over: Vec<String>,
    /// The keys that it omits, with the other simulator's defaults that were taken.
    pub defaults: Vec<String>,
}

/// One of the file's settings.
struct Field {
    name: String,
    value: String,
    line: usize,
    /// The simulator does not see it, where or how it stands.
    is_hidden: bool,
    is_used: bool,
}

/// One of our settings, and where in the file it comes from.
pub(super) struct Change {
    pub key: &'static str,
    pub value: String,
    pub origin: String,
}

#[derive(Default)]
pub(super) struct Translation {
    simulator: &'static str,
    /// What the simulator takes for a key that is not there.
    defaults: &'static [(&'static str, &'static str)],
    fields: Vec<Field>,
    defaults_taken: Vec<String>,
    pub changes: Vec<Change>,
    /// The field that was read last.
    origin: String,
    remarks: Vec<Note>,
}

/// `None` if the text is neither simulator's.
pub(super) fn translate(text: &str) -> Option<Result<Translation>> {
    if text.trim_start().starts_with('<') {
        return Some(mqsim::translate(text));
    }
    ssdsim::recognises(text).then(|| ssdsim::translate(text))
}

/// The error for a file of a simulator whose files are not read.
pub(super) fn unsupported(text: &str) -> Option<Error> {
    other_simulators(text)
        .map(|(what, remedy)| Error::settings(format!("it is {what}, which is not supported as a device; {remedy}")))
}

impl Translation {
    fn add(&mut self, name: &str, value: &str, line: usize, is_hidden: bool) {
        self.fields.push(Field { name: name.into(), value: value.into(), line, is_hidden, is_used: false });
    }

    fn remark(&mut self, remark: Note) {
        if !self.remarks.contains(&remark) {
            self.remarks.push(remark);
        }
    }

    /// A key's value as it stands. In both simulators the last of several counts.
    fn verbatim(&mut self, name: &str) -> Option<String> {
        let named = || self.fields.iter().enumerate().filter(|(_, field)| field.name == name);
        let last = named().rfind(|(_, field)| !field.is_hidden);
        let overruled = named().find(|(_, field)| last.is_none_or(|(_, last)| last.value.trim() != field.value.trim()));
        let (last, overruled) =
            (last.map(|(index, _)| index), overruled.map(|(_, field)| (field.line, field.is_hidden)));
        if let Some((line, is_hidden)) = overruled {
            let why = if is_hidden { "does not see a key that stands as this does" } else { "takes the last" };
            self.remark(note!(
                "key-overruled",
                "line {line}: {key} has no effect, since {simulator} {why}",
                line,
                key = name,
                simulator = self.simulator,
                why
            ));
        }
        let Some(index) = last else {
            let &(_, value) = self.defaults.iter().find(|(key, _)| *key == name)?;
            let entry = format!("{name} = {value}");
            self.origin = format!("{}'s default {entry}", self.simulator);
            self.defaults_taken.extend((!self.defaults_taken.contains(&entry)).then_some(entry));
            return Some(value.into());
        };
        let field = &mut self.fields[index];
        field.is_used = true;
        self.origin = format!("line {}: {name}", field.line);
        Some(field.value.clone())
    }

    fn text(&mut self, name: &str) -> Option<String> {
        self.verbatim(name).map(|value| value.trim().to_lowercase())
    }

    /// As C reads a number: as far as it is one, so that `16*1024` is 16.
    fn leading(&mut self, name: &str, is_part: fn(char) -> bool) -> Result<Option<f64>> {
        let Some(text) = self.text(name) else { return Ok(None) };
        let (shown, most) = (excerpt(text.as_bytes()), text.find(|c| !is_part(c)).unwrap_or(text.len()).min(64));
        let parse =
            |end: usize| Some((text[..end].parse().ok().filter(|n: &f64| n.is_finite() && *n >= 0.0)?, &text[end..]));
        let Some((number, rest)) = (1..=most).rev().find_map(parse) else {
            return Err(Error::settings(format!("{shown} is not a number from 0 up")).at(&self.origin));
        };
        let goes_on = rest.trim_start().starts_with(|c: char| c.is_ascii_alphanumeric() || "*+-.,<".contains(c));
        if goes_on && text.parse() != Ok(number) {
            self.remark(note!(
                "number-cut-short",
                "{key} = {value} was read as {number}, as {simulator} reads it",
                key = name,
                value = shown,
                number,
                simulator = self.simulator
            ));
        }
        Ok(Some(number))
    }

    fn whole(&mut self, name: &str) -> Result<Option<f64>> {
        self.leading(name, |c| c.is_ascii_digit() || c == '+')
    }

    fn fraction(&mut self, name: &str) -> Result<Option<f64>> {
        self.leading(name, |c| c.is_ascii_digit() || "+-.e".contains(c))
    }

    /// A whole number that the file or the simulator's defaults must have.
    fn required(&mut self, name: &str) -> Result<f64> {
        self.whole(name)?.ok_or_else(|| {
            Error::settings(match self.fields.iter().find(|field| field.name == name) {
                Some(Field { line, .. }) => format!(
                    "line {line}: {} does not see `{name}` here; begin the line with it, and put no tab before `=`",
                    self.simulator
                ),
                None => format!("it does not set `{name}`; add it"),
            })
        })
    }

    fn set(&mut self, key: &'static str, value: impl ToString) {
        self.changes.push(Change { key, value: value.to_string(), origin: self.origin.clone() });
    }

    /// Takes their name, our key and the unit, for whole numbers.
    fn carry(&mut self, numbers: &[(&str, &'static str, &str)]) -> Result<()> {
        for &(name, key, unit) in numbers {
            let number = self.required(name)?;
            self.set(key, format!("{number}{unit}"));
        }
        Ok(())
    }

    /// Takes their values with ours. Any other leaves our setting as it is, with a note.
    fn choose(&mut self, name: &str, key: &'static str, pairs: &[(&str, &'static str)]) -> Option<&'static str> {
        let value = self.text(name)?;
        let number = value.split(|c: char| !c.is_ascii_digit()).next();
        let ours = pairs.iter().find(|(theirs, _)| *theirs == value || Some(*theirs) == number).map(|&(_, ours)| ours);
        match ours {
            Some(ours) => self.set(key, ours),
            None => {
                self.leave(name);
                let value = excerpt(value.as_bytes());
                let note = note!("no-counterpart", "{key} = {value} has no counterpart here", key = name, value);
                self.remark(note.advice(format!("choose with --set {key}")));
            }
        }
        ours
    }

    fn leave(&mut self, name: &str) {
        self.fields.iter_mut().filter(|field| field.name == name).for_each(|field| field.is_used = false);
    }

    /// A key that the simulator reads and never uses, if the file asks for other than what it does anyway.
    fn ignore(&mut self, name: &str, harmless: &str, outcome: &str) {
        let field = self.fields.iter().rfind(|field| field.name == name);
        if let Some(value) = field.map(|field| field.value.trim()).filter(|value| !value.eq_ignore_ascii_case(harmless))
        {
            self.remark(note!(
                "key-ignored",
                "{simulator} ignores {key} = {value} and {outcome}",
                simulator = self.simulator,
                key = name,
                value = excerpt(value.as_bytes()),
                outcome
            ));
        }
    }

    /// Both simulators accept a threshold that a full drive can never reach.
    fn carry_spare(&mut self, spare_name: &str, threshold_name: &str) -> Result<()> {
        let spare = self.fraction(spare_name)?.unwrap_or_default();
        self.set("ftl.spare", spare);
        let threshold = self.fraction(threshold_name)?.unwrap_or_default();
        if threshold < spare || threshold == 0.0 {
            self.set("ftl.gc_threshold", threshold);
        } else {
            self.set("ftl.gc_threshold", spare / 2.0);
            self.remark(note!(
                "threshold-lowered",
                "{key} = {value} is more than a full drive with {spare} over-provisioning can keep free, so \
                 ftl.gc_threshold is {threshold}",
                key = threshold_name,
                value = threshold,
                spare,
                threshold = spare / 2.0
            ));
        }
        Ok(())
    }

    /// Returns whether there is a cache. Both simulators keep its size in 32 bits.
    fn carry_cache(&mut self, name: &str, page_bytes: f64) -> Result<bool> {
        let written = self.required(name)?;
        let bytes = written % 2f64.powi(32);
        if bytes != written {
            let note = note!(
                "size-overflows",
                "{key} = {value} overflows {simulator}'s 32 bits and is {bytes} there, and so here",
                key = name,
                value = written,
                simulator = self.simulator,
                bytes
            );
            self.remark(note.advice("--cache sets another size"));
        }
        let pages = (bytes / page_bytes).floor();
        self.set("cache.size", format!("{}B", pages * page_bytes));
        Ok(pages > 0.0)
    }

    /// A time of nothing for each byte becomes the fastest bus that we have.
    fn set_bus(&mut self, bytes: f64, nanos: f64) {
        self.set("flash.bus_rate", format!("{}B/s", (bytes * 1e9 / nanos).round().min(1e12)));
    }

    pub fn account(&self) -> DeviceFile {
        let unused = self.fields.iter().filter(|field| !field.is_used);
        let left = unused.map(|field| format!("{} = {}", field.name, field.value.trim()));
        DeviceFile { not_carried_over: left.collect(), defaults: self.defaults_taken.clone() }
    }

    pub fn notes(&self, file: &str) -> Vec<Note> {
        const KIND: &str = "keys-not-carried-over";
        let keys = |count: usize| {
            (count > 0).then(|| Fact::new(count, format!("{count} key{}", if count == 1 { "" } else { "s" })))
        };
        let simulator = self.simulator;
        let counts = match (keys(self.account().not_carried_over.len()), keys(self.defaults_taken.len())) {
            (Some(left), Some(defaults)) => Some(note!(
                KIND,
                "{left} not carried over, {simulator}'s defaults for {defaults} omitted",
                left,
                simulator,
                defaults
            )),
            (Some(left), None) => Some(note!(KIND, "{left} not carried over", left)),
            (None, Some(defaults)) => {
                Some(note!(KIND, "{simulator}'s defaults for {defaults} omitted", simulator, defaults))
            }
            (None, None) => None,
        };
        let counts = counts.map(|note| note.advice("the JSON lists them in `device_file`"));
        self.remarks.iter().cloned().chain(counts).map(|note| note.about(file)).collect()
    }
}
