//! What a user can say about how to read a trace, and which part of it.

use crate::base::{Bytes, Error, Nanos, Op, Result, SECTOR_BYTES, excerpt, unknown};
use crate::config::settings::{choice, parse_within};

/// Only a table of columns can obey these.
const FOR_TABLES: &str =
    "columns time-unit offset-unit size-unit write-code read-code trim-code accept-rounded op size";
const FOR_ALL: &str = "format member skip-bad-lines volume skip limit from until time-scale streams-from";

choice! {
    StreamSource {
        Tenant = "tenant",
        Volume = "volume",
    }
}

#[derive(Debug, Clone, Default)]
pub(super) struct Options {
    pub format: Option<String>,
    pub members: Vec<String>,
    pub columns: Option<String>,
    /// In nanoseconds.
    pub time_unit: Option<u64>,
    /// In bytes.
    pub offset_unit: Option<u64>,
    pub size_unit: Option<u64>,
    /// What the user says that operation codes mean.
    pub codes: Vec<(String, Op)>,
    /// For a table without such a column.
    pub op: Option<Op>,
    pub size: Option<u64>,
    pub accept_rounded: bool,
    pub skip_bad_lines: bool,
    pub volumes: Vec<String>,
    pub skip: u64,
    pub limit: Option<u64>,
    pub from: Nanos,
    pub until: Option<Nanos>,
    pub time_scale: Option<f64>,
    pub streams_from: Option<StreamSource>,
    /// Each option as it was given, for the result.
    pub given: Vec<(String, String)>,
}

/// `ms` is one of that unit; `100ns` is taken as it is.
fn with_count(text: &str) -> String {
    if text.starts_with(|c: char| c.is_ascii_digit()) { text.into() } else { format!("1{text}") }
}

fn time_unit(text: &str) -> Result<u64, String> {
    let unit = Nanos::parse(&with_count(text)).ok().filter(|unit| unit.0 > 0);
    unit.map(|unit| unit.0).ok_or_else(|| "expected ns, us, ms, s, or a time such as 100ns".into())
}

fn space_unit(text: &str) -> Result<u64, String> {
    match text.to_lowercase().trim_end_matches('s') {
        "byte" => Ok(1),
        "sector" => Ok(SECTOR_BYTES),
        _ => Bytes::parse(&with_count(text))
            .ok()
            .map(|unit| unit.0)
            .filter(|&unit| unit > 0)
            .ok_or_else(|| "expected bytes, sectors, or a size such as 4KiB".into()),
    }
}

pub(super) fn refused(name: &str, value: &str, cause: String) -> Error {
    Error::settings(format!("--{name} {}: {cause}", excerpt(value.as_bytes())))
}

impl Options {
    pub fn set(&mut self, name: &str, value: &str) -> Result<()> {
        let (name, known) = (name.replace('_', "-"), Vec::from_iter(FOR_ALL.split(' ').chain(FOR_TABLES.split(' '))));
        if !known.contains(&name.as_str()) {
            return Err(Error::settings(unknown("trace option", &name, known)));
        }
        self.assign(&name, value.trim()).map_err(|cause| refused(&name, value, cause))?;
        self.given.push((name, value.into()));
        Ok(())
    }

    fn assign(&mut self, name: &str, value: &str) -> Result<(), String> {
        match name {
            "format" => self.format = Some(value.into()),
            "member" if value.is_empty() || value.len() > 1024 => return Err("expected a name or a pattern".into()),
            "member" => self.members.push(value.into()),
            "columns" => self.columns = Some(value.into()),
            "time-unit" => self.time_unit = Some(time_unit(value)?),
            "offset-unit" => self.offset_unit = Some(space_unit(value)?),
            "size-unit" => self.size_unit = Some(space_unit(value)?),
            "write-code" => self.add_codes(value, Op::Write)?,
            "read-code" => self.add_codes(value, Op::Read)?,
            "trim-code" => self.add_codes(value, Op::Trim)?,
            "op" => {
                let op = [Op::Read, Op::Write].into_iter().find(|op| value.eq_ignore_ascii_case(op.name()));
                self.op = Some(op.ok_or("expected read or write")?);
            }
            "size" => {
                let size = Some(Bytes::parse(value)?.0).filter(|size| (1..=1 << 30).contains(size));
                self.size = Some(size.ok_or("expected a size from 1B to 1GiB")?);
            }
            "accept-rounded" => self.accept_rounded = parse_within(value, None)?,
            "skip-bad-lines" => self.skip_bad_lines = parse_within(value, None)?,
            "volume" => self.volumes.push(value.into()),
            "skip" => self.skip = parse_within(value, None)?,
            "limit" => self.limit = Some(parse_within(value, Some(1..=u64::MAX))?),
            "from" => self.from = Nanos::parse(value)?,
            "until" => self.until = Some(Nanos::parse(value)?),
            "streams-from" => self.streams_from = Some(parse_within(value, None)?),
            _ => self.time_scale = Some(parse_within(value, Some(0.0..=1e9))?),
        }
        Ok(())
    }

    fn add_codes(&mut self, list: &str, op: Op) -> Result<(), String> {
        for code in list.split(',').map(str::trim) {
            match self.codes.iter().find(|(known, other)| known.eq_ignore_ascii_case(code) && *other != op) {
                _ if code.is_empty() => return Err("expected codes with commas between them, such as 1,5".into()),
                Some((_, other)) => {
                    return Err(format!("`{}` is the code of a {} too", excerpt(code.as_bytes()), other.name()));
                }
                None => self.codes.push((code.into(), op)),
            }
        }
        Ok(())
    }

    /// Those that were given of the options for a table of columns.
    pub fn for_tables(&self) -> impl Iterator<Item = &str> {
        self.given.iter().map(|(name, _)| name.as_str()).filter(|name| FOR_TABLES.split(' ').any(|own| own == *name))
    }
}
