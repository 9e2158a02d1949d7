//! A settings file as a flat list of keys, values and their lines.

use toml::de::{DeTable, DeValue};

use crate::base::{Error, Result, excerpt};

pub(crate) struct Entry {
    /// Dotted, in lower case.
    pub key: String,
    /// Spelt as on the command line. A list has any number.
    pub values: Vec<String>,
    pub is_list: bool,
    pub line: usize,
}

impl Entry {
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
    flatten(text, "", table.get_ref(), &mut entries)?;
    entries.sort_by_key(|entry| entry.line);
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

fn flatten(text: &str, prefix: &str, table: &DeTable<'_>, entries: &mut Vec<Entry>) -> Result<()> {
    const ENTRY_LIMIT: usize = 10_000;
    for (name, value) in table {
        let (key, line) =
            (format!("{prefix}{}", name.get_ref().trim().to_lowercase()), line_of(text, name.span().start));
        let fault = |cause: &str| Error::settings(format!("line {line}: {} {cause}", excerpt(key.as_bytes())));
        let spell =
            |value: &DeValue<'_>| spelling(value).ok_or_else(|| fault("must be a word, a number, true or false"));
        let (values, is_list) = match value.get_ref() {
            DeValue::Table(inner) => {
                flatten(text, &format!("{key}."), inner, entries)?;
                continue;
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
        entries.push(Entry { key, values, is_list, line });
    }
    Ok(())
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
