//! Reads the device files of other simulators, and tells what did not carry over.

mod mqsim;
mod ssdsim;

use crate::base::{Error, Result, excerpt};

/// One of the file's settings.
struct Field {
    name: String,
    value: String,
    line: usize,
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
    fields: Vec<Field>,
    pub changes: Vec<Change>,
    /// The field that was read last.
    origin: String,
    remarks: Vec<String>,
}

/// `None` if the text is neither simulator's.
pub(super) fn translate(text: &str) -> Option<Result<Translation>> {
    if text.trim_start().starts_with('<') {
        return Some(mqsim::translate(text));
    }
    ssdsim::recognises(text).then(|| ssdsim::translate(text))
}

impl Translation {
    fn add(&mut self, name: &str, value: &str, line: usize) -> Result<()> {
        if let Some(first) = self.fields.iter().find(|field| field.name == name) {
            let name = excerpt(name.as_bytes());
            return Err(Error::settings(format!("line {line}: {name} is set on line {} too; keep one", first.line)));
        }
        self.fields.push(Field { name: name.into(), value: value.trim().into(), line, is_used: false });
        Ok(())
    }

    fn text(&mut self, name: &str) -> Option<String> {
        let field = self.fields.iter_mut().find(|field| field.name == name)?;
        field.is_used = true;
        self.origin = format!("line {}: {name}", field.line);
        Some(field.value.to_lowercase())
    }

    fn number(&mut self, name: &str) -> Result<Option<f64>> {
        let parse = |text: String| {
            let number = text.parse().ok().filter(|number: &f64| number.is_finite() && *number >= 0.0);
            number.ok_or_else(|| format!("{} is not a number from 0 up", excerpt(text.as_bytes())))
        };
        self.text(name).map(parse).transpose().map_err(|cause| Error::settings(cause).at(&self.origin))
    }

    fn required(&mut self, name: &str) -> Result<f64> {
        self.number(name)?.ok_or_else(|| Error::settings(format!("it does not set `{name}`; add it")))
    }

    fn set(&mut self, key: &'static str, value: impl ToString) {
        self.changes.push(Change { key, value: value.to_string(), origin: self.origin.clone() });
    }

    /// Takes their name, our key and the unit, for numbers that the file must have.
    fn carry(&mut self, numbers: &[(&str, &'static str, &str)]) -> Result<()> {
        for &(name, key, unit) in numbers {
            let number = self.required(name)?;
            self.set(key, format!("{number}{unit}"));
        }
        Ok(())
    }

    /// Takes their values with ours. Any other is left among the settings not carried over.
    fn choose(&mut self, name: &str, key: &'static str, pairs: &[(&str, &'static str)]) -> Option<&'static str> {
        let value = self.text(name)?;
        let ours = pairs.iter().find(|(theirs, _)| *theirs == value).map(|&(_, ours)| ours);
        match ours {
            Some(ours) => self.set(key, ours),
            None => self.leave(name),
        }
        ours
    }

    fn leave(&mut self, name: &str) {
        self.fields.iter_mut().filter(|field| field.name == name).for_each(|field| field.is_used = false);
    }

    /// Both simulators accept a threshold that a full drive can never reach.
    fn carry_threshold(&mut self, name: &str, spare: f64) -> Result<()> {
        let threshold = self.required(name)?;
        if threshold < spare {
            self.set("ftl.gc_threshold", threshold);
        } else {
            self.set("ftl.gc_threshold", spare / 2.0);
            self.remarks.push(format!(
                "{name} = {threshold} is more than a full drive with {spare} spare can keep free, so ftl.gc_threshold is {}",
                spare / 2.0
            ));
        }
        Ok(())
    }

    fn carry_cache(&mut self, name: &str, page_bytes: f64) -> Result<()> {
        match self.number(name)?.map(|bytes| (bytes / page_bytes).floor() * page_bytes) {
            Some(bytes) if bytes > 0.0 => self.set("cache.size", format!("{bytes}B")),
            Some(_) => {
                self.remarks.push(format!("{name} holds no page; give --policy none for a drive without a cache"))
            }
            None => {}
        }
        Ok(())
    }

    pub fn notes(&self, file: &str) -> Vec<String> {
        let unused = self.fields.iter().filter(|field| !field.is_used);
        let left: Vec<String> = unused.map(|field| format!("{} = {}", field.name, field.value)).collect();
        let left = (!left.is_empty()).then(|| format!("not carried over: {}", left.join("; ")));
        self.remarks.iter().cloned().chain(left).map(|note| format!("{file}: {note}")).collect()
    }
}
