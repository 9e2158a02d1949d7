//! A settings file as a flat list of keys, values and their lines.

use std::collections::HashSet;

use toml::de::{DeTable, DeValue};

use super::value::{Value, parse_within};
use crate::base::{Error, Result, excerpt};
use crate::collections::sort_by_key;

pub(crate) struct Entry {
    /// Dotted, in lower case.
    pub key: String,
    /// Its parts as they were typed. An item of a list that holds tables or lists has its place there, from 0.
    pub path: Vec<String>,
    /// Spelt as on the command line. A list has any number.
    pub values: Vec<String>,
    pub is_list: bool,
    pub line: usize,
}

impl Entry {
    /// Its key without the first `parts`.
    pub fn key_after(&self, parts: usize) -> String {
        self.path.get(parts..).unwrap_or_default().join(".").to_lowercase()
    }

    /// Gives the errors of `read` this entry's line.
    pub fn placing<T>(&self, read: impl FnOnce() -> Result<T>) -> Result<T> {
        read().map_err(|error| error.at(format!("line {}", self.line)))
    }

    /// Its values, each read by `read`. They must be distinct, and at least one.
    pub fn list<'a, T>(&'a self, read: impl Fn(&'a str) -> Result<T>) -> Result<Vec<T>> {
        let mut seen = HashSet::new();
        if let Some(value) = self.values.iter().find(|value| !seen.insert(value.trim())) {
            return Err(Error::settings(format!("{} has {} twice; keep one", self.key, excerpt(value.as_bytes()))));
        }
        if self.values.is_empty() {
            return Err(Error::settings(format!("{} is empty; give at least one value", self.key)));
        }
        self.values.iter().map(|value| read(value.trim())).collect()
    }

    pub fn parsed<T: Value>(&self) -> Result<T> {
        self.parse(self.single()?)
    }

    /// `text` is one of its values.
    pub fn parse<T: Value>(&self, text: &str) -> Result<T> {
        let name = self.path.last().unwrap_or(&self.key);
        parse_within(text, None)
            .map_err(|cause| Error::settings(format!("{name} = {}: {cause}", excerpt(text.as_bytes()))))
    }

    pub fn single(&self) -> Result<&str> {
        match self.values.as_slice() {
            [value] if !self.is_list => Ok(value),
            _ => Err(Error::settings(format!("{} takes one value, not a list", self.key))),
        }
    }
}

/// Every entry but `version`, which must be absent or at most `newest_version`.
pub(crate) fn entries(text: &str, newest_version: u32) -> Result<Vec<Entry>> {
    let table = DeTable::parse(text).map_err(|fault| {
        let line = line_of(text, fault.span().map_or(0, |span| span.start));
        let shown = excerpt(text.lines().nth(line - 1).unwrap_or_default().as_bytes());
        Error::settings(format!(
            "line {line}: {}\n  {shown}\n  (this is TOML: words, sizes and times go in straight quotes, as in read = \"75us\", \
             and fractions have a point)",
            fault.message()
        ))
    })?;
    let mut entries = Vec::new();
    flatten_table(text, &[], table.get_ref(), &mut entries)?;
    sort_by_key(&mut entries, |entry| entry.line);
    if let Some(at) = entries.iter().position(|entry| entry.key == "version") {
        let version = entries.remove(at);
        if !version.single()?.parse().is_ok_and(|version: u32| (1..=newest_version).contains(&version)) {
            let (line, version) = (version.line, excerpt(version.single()?.as_bytes()));
            return Err(Error::settings(format!(
                "line {line}: this nandlab reads version {newest_version}, not {version}; upgrade nandlab"
            )));
        }
    }
    Ok(entries)
}

fn line_of(text: &str, position: usize) -> usize {
    1 + memchr::memchr_iter(b'\n', &text.as_bytes()[..position.min(text.len())]).count()
}

fn flatten_table(text: &str, path: &[String], table: &DeTable<'_>, entries: &mut Vec<Entry>) -> Result<()> {
    table.iter().try_for_each(|(name, value)| {
        let path = [path, &[name.get_ref().trim().into()]].concat();
        flatten(text, path, line_of(text, name.span().start), value.get_ref(), entries)
    })
}

fn flatten(text: &str, path: Vec<String>, line: usize, value: &DeValue<'_>, entries: &mut Vec<Entry>) -> Result<()> {
    const ENTRY_LIMIT: usize = 10_000;
    let key = path.join(".").to_lowercase();
    let fault = |cause: &str| Error::settings(format!("line {line}: {} {cause}", excerpt(key.as_bytes())));
    let spell = |value: &DeValue<'_>| spelling(value).ok_or_else(|| fault("must be a word, a number, true or false"));
    let is_nested = |value: &DeValue<'_>| matches!(value, DeValue::Table(_) | DeValue::Array(_));
    let (values, is_list) = match value {
        DeValue::Table(inner) => return flatten_table(text, &path, inner, entries),
        DeValue::Array(items) if items.iter().any(|item| is_nested(item.get_ref())) => {
            return items.iter().enumerate().try_for_each(|(place, item)| {
                let path = [&path[..], &[place.to_string()]].concat();
                flatten(text, path, line_of(text, item.span().start), item.get_ref(), entries)
            });
        }
        DeValue::Array(items) => (items.iter().map(|item| spell(item.get_ref())).collect::<Result<_>>()?, true),
        single => (vec![spell(single)?], false),
    };
    if entries.iter().any(|entry| entry.key == key) {
        return Err(fault("is given twice; keep one"));
    }
    if entries.len() == ENTRY_LIMIT {
        return Err(fault("is past the limit of 10,000 keys"));
    }
    entries.push(Entry { key, path, values, is_list, line });
    Ok(())
}

/// The entries by the part of their paths at `depth`, in the order of the file.
pub(crate) fn grouped<'a>(entries: &[&'a Entry], depth: usize) -> Vec<Vec<&'a Entry>> {
    let with = |part| entries.iter().copied().filter(|entry| entry.path.get(depth) == part).collect();
    crate::collections::distinct(entries.iter().map(|entry| entry.path.get(depth))).into_iter().map(with).collect()
}

fn spelling(value: &DeValue<'_>) -> Option<String> {
    match value {
        DeValue::String(text) => Some(text.to_string()),
        DeValue::Integer(number) => i128::from_str_radix(number.as_str(), number.radix()).ok().map(|n| n.to_string()),
        DeValue::Float(number) => number.as_str().parse::<f64>().ok().map(|number| number.to_string()),
        DeValue::Boolean(flag) => Some(flag.to_string()),
        _ => None,
    }
}
