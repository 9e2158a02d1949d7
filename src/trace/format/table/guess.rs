//! What to tell the user of a file in no known format: how it splits, and a command only if nothing is in doubt.

use std::cmp::Reverse;

use super::dialect::DELIMITERS;
use super::header::{SPACE_UNITS, TIME_UNITS};
use super::layout::Role;
use super::rows::{Rows, SECOND};
use super::{NAMES, NEEDED, Sample};
use crate::base::{Error, SECTOR_BYTES, excerpt};
use crate::files::shell_word;
use crate::trace::lines::is_comment;
use crate::trace::number::looks_numeric;

const SEE_FORMATS: &str = "To see why it does not fit a format, name that with --format (`nandlab list formats`)";
/// Fewer numbers show nothing of what they are.
const LEAST_ROWS: usize = 8;

pub(super) fn unrecognised(name: &str, lines: &[&[u8]], samples: &[Sample<'_>]) -> Error {
    let numbers =
        |sample: &&Sample<'_>| sample.rows.fields.iter().flatten().filter(|field| looks_numeric(field)).count();
    let Some(sample) =
        samples.iter().min_by_key(|sample| Reverse(numbers(sample))).filter(|best| !best.lines.is_empty())
    else {
        let has_header = samples.iter().any(|sample| !sample.header.is_empty());
        return Error::input(match lines.iter().find(|line| !is_comment(line)).filter(|_| !has_header) {
            None => "it has no requests, only blank lines, comments or a header".into(),
            Some(line) => format!(
                "its content is in no known trace format, and does not split into rows of numbers. It begins\n  {}\n  {SEE_FORMATS}",
                excerpt(line)
            ),
        });
    };
    let separators = DELIMITERS.into_iter().zip(["commas", "semicolons", "tabs", "bars", "spaces"]);
    let separator: String = separators.filter(|one| one.0 == sample.rows.delimiter).map(|one| one.1).collect();
    let roles: Vec<Option<Role>> = (0..sample.rows.width()).map(|at| role_of(sample, at)).collect();
    let show = |(at, role): (usize, &Option<Role>)| {
        let values: Vec<String> =
            sample.rows.column(at).take(3).map(|field| excerpt(&field[..field.len().min(24)])).collect();
        let name = sample.header.get(at).map(|column| format!("{}: ", excerpt(column.key.as_bytes())));
        let (role, name) = (role.map_or("?", spelt), name.unwrap_or_default());
        format!("\n    {:>2}  {role:<6}  {name}{}", at + 1, values.join(" | "))
    };
    let name = shell_word(name);
    let advice = match flags(sample, &roles) {
        Ok(flags) => format!("This reads it so:\n    nandlab trace stats {name} {flags}"),
        Err(doubt) => format!(
            "Nothing shows {doubt}. Name the columns in order with --columns, and give their units with --time-unit, \
             --offset-unit and --size-unit. --write-code explains operations that are numbers, and --op or --size \
             supplies a column that it lacks"
        ),
    };
    Error::input(format!(
        "its content is in no known trace format. Split at {separator}, its columns seem to be:{}\n  {advice}\n  {SEE_FORMATS}",
        roles.iter().enumerate().map(show).collect::<String>()
    ))
}

fn spelt(role: Role) -> &'static str {
    NAMES.iter().find(|(_, known)| *known == role).map_or("?", |(name, _)| name)
}

/// Whether it has only an operation and two multiples of 4 KiB in each row, which even a few rows seldom do by chance.
fn is_in_whole_pages(rows: &Rows<'_>) -> bool {
    let is_in_pages = |&at: &usize| rows.share(at, looks_numeric) == 1.0 && rows.is_aligned(at, 4096);
    rows.width() == NEEDED.len() && (0..rows.width()).filter(is_in_pages).count() == 2
}

/// `None` if the column could be several things.
fn role_of(sample: &Sample<'_>, at: usize) -> Option<Role> {
    let rows = &sample.rows;
    let (count, distinct, is_rising) = (rows.fields.len(), rows.distinct(at), rows.falls(at) < 0.2);
    let (is_whole, is_varied) = (!rows.mostly_fractional(at) && rows.is_aligned(at, 8), distinct * 2 > count);
    let most_size = if rows.is_aligned(at, SECTOR_BYTES) { 1 << 24 } else { 1 << 12 };
    let has_zero = |at| rows.values(at).contains(&0.0);
    Some(match sample.header.get(at) {
        Some(column) if column.role != Role::Ignored || column.is_other => column.role,
        _ if rows.holds_reads_or_writes(at) => Role::Op,
        _ if rows.holds_events(at) => Role::Event,
        // Of the two, only an offset can be 0.
        _ if count < LEAST_ROWS && is_in_whole_pages(rows) && has_zero(at) => Role::Offset,
        _ if count < LEAST_ROWS && is_in_whole_pages(rows) && (0..rows.width()).any(has_zero) => Role::Size,
        _ if count < LEAST_ROWS => return None,
        _ if rows.share(at, looks_numeric) < 0.9 => return (distinct == 1).then_some(Role::Ignored),
        _ if rows.counts_rows(at) || distinct == 1 && rows.mostly(at, |value| value == 0) => Role::Ignored,
        _ if is_rising && distinct > 1 && (rows.mostly_fractional(at) || rows.date_unit(at).is_some()) => Role::Time,
        // Fractions that do not rise are latencies.
        _ if rows.mostly_fractional(at) && !is_rising => Role::Ignored,
        _ if is_whole && !is_varied && rows.mostly(at, |size| (1..=most_size).contains(&size)) => Role::Size,
        _ if is_whole && is_varied && !is_rising && rows.mostly(at, |offset| offset >= 1 << 16) => Role::Offset,
        _ => return None,
    })
}

/// The flags that read it, or what is in doubt.
fn flags(sample: &Sample<'_>, roles: &[Option<Role>]) -> Result<String, String> {
    let (rows, named) = (&sample.rows, |at: usize| sample.header.get(at));
    let places = |role: Role| Vec::from_iter((0..roles.len()).filter(|&at| roles[at] == Some(role)));
    let only = |role: Role| match places(role)[..] {
        [at] => Ok(at),
        _ => Err(format!("which column is the {}", spelt(role).replace("op", "operation"))),
    };
    let [op, offset, size] = NEEDED.map(only);
    let (op, offset, size) = (op?, offset?, size?);
    let is_doubtful = |role: &Option<Role>| {
        role.is_none_or(|role| role != Role::Ignored && only(role).is_err() || spelt(role) == "?")
    };
    if let Some(at) = roles.iter().position(is_doubtful) {
        return Err(format!("what column {} is", at + 1));
    }
    if !rows.holds_reads_or_writes(op) && named(op).is_none_or(|column| column.ops.is_none()) {
        return Err("which operation code is a write".into());
    }
    let name_of =
        |units: &[(&'static str, u64)], unit| units.iter().find(|known| Some(known.1) == unit)?.0.split(' ').next();
    let mut flags = format!("--columns {}", Vec::from_iter(roles.iter().flatten().copied().map(spelt)).join(","));
    // Any column that is passed over may hold the times, if no other does.
    if !places(Role::Time).is_empty() || !places(Role::Ignored).is_empty() {
        let time = only(Role::Time)?;
        let times = rows.values(time);
        let gap = times.last().zip(times.first()).map(|(last, first)| (last - first) / times.len() as f64);
        // As milliseconds, these would be over 100,000 requests a second.
        let seconds = (rows.mostly_fractional(time) && gap < Some(0.01)).then_some(SECOND);
        match name_of(&TIME_UNITS, named(time).and_then(|column| column.unit).or(seconds)) {
            Some(unit) => flags += &format!(" --time-unit {unit}"),
            None if rows.date_unit(time).is_some() => {}
            None => return Err("the unit of its times".into()),
        }
    }
    for (at, what) in [(offset, "offset"), (size, "size")] {
        let shown = [(SECTOR_BYTES, 1), (8, SECTOR_BYTES)].into_iter().find(|&(step, _)| rows.is_aligned(at, step));
        let shown = shown.map(|(_, unit)| unit).filter(|_| rows.fields.len() >= LEAST_ROWS || is_in_whole_pages(rows));
        // Sectors in large requests are multiples of 512 too.
        let shown = shown.filter(|&unit| unit > 1 || rows.is_aligned(at, 4096) && rows.is_aligned(size, 4096));
        let unit = name_of(&SPACE_UNITS, named(at).and_then(|column| column.unit).or(shown));
        flags += &format!(" --{what}-unit {}", unit.ok_or_else(|| format!("the unit of its {what}s"))?);
    }
    Ok(flags)
}
