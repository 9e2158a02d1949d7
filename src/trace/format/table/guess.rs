//! What to tell the user of a file in no known format: how it splits, and a command that may read it.

use std::cmp::Reverse;
use std::collections::BTreeSet;

use super::layout::{Role, SECOND, UNIX_SECONDS, word};
use super::rows::Rows;
use super::{NAMES, Sample};
use crate::base::{Error, SECTOR_BYTES, excerpt};
use crate::files::shell_word;
use crate::trace::lines::is_comment;
use crate::trace::number::{Scale, looks_numeric};

const SEE_FORMATS: &str = "To see why it does not fit a format, name that with --format (`nandlab list formats`)";

pub(super) fn unrecognised(name: &str, lines: &[&[u8]], samples: &[Sample<'_>]) -> Error {
    let numbers = |sample: &&Sample<'_>| sample.rows.0.iter().flatten().filter(|field| looks_numeric(field)).count();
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
    let separator = match sample.delimiter {
        b',' => "commas",
        b';' => "semicolons",
        b'\t' => "tabs",
        b'|' => "bars",
        _ => "spaces",
    };
    let show = |row: &Vec<&[u8]>| {
        let fields: Vec<String> = row.iter().take(16).map(|field| excerpt(&field[..field.len().min(40)])).collect();
        format!("\n    {}", fields.join(" | "))
    };
    let rows: String = sample.rows.0.iter().take(3).map(show).collect();
    let is_plain = name.chars().all(|c| c.is_alphanumeric() || "-_.,:/=+".contains(c));
    let advice = match flags(sample) {
        Ok(flags) => format!(
            "This is a guess from those values; check each column and unit before you use it:\n    nandlab trace stats {} {flags}",
            if is_plain { name.into() } else { shell_word(name) }
        ),
        Err(missing) => {
            format!("No column looks like the {missing}, which a trace needs. If one is, name them all with --columns")
        }
    };
    Error::input(format!(
        "its content is in no known trace format. Split at {separator}, its rows have {} fields:{rows}\n  {advice}\n  {SEE_FORMATS}",
        sample.rows.width()
    ))
}

/// One column's values.
struct Profile {
    at: usize,
    /// Empty unless nearly all are whole numbers.
    whole: Vec<u64>,
    distinct: usize,
    is_words: bool,
    is_numeric: bool,
}

impl Profile {
    fn new(rows: &Rows<'_>, at: usize) -> Self {
        let whole: Vec<u64> = rows.0.iter().filter_map(|row| Scale::whole(1).value(row.get(at)?).ok()).collect();
        Self {
            at,
            whole: if whole.len() * 10 >= rows.0.len() * 9 && !rows.mostly_fractional(at) { whole } else { Vec::new() },
            distinct: rows.distinct(at),
            is_words: rows.share(at, |field| word(field).is_some()) >= 0.9,
            is_numeric: rows.share(at, looks_numeric) >= 0.9,
        }
    }

    fn largest(&self) -> Option<u64> {
        self.whole.iter().copied().max()
    }

    /// The tenths of its values that are multiples of `unit`.
    fn aligned(&self, unit: u64) -> usize {
        self.whole.iter().filter(|value| value.is_multiple_of(unit)).count() * 10 / self.whole.len().max(1)
    }
}

/// Gives `role` to the column that the header names so, or else to the first of the free ones with the most merit.
fn choose<M: Ord>(
    free: &mut Vec<Profile>,
    sample: &Sample<'_>,
    role: Role,
    merit: impl Fn(&Profile) -> Option<M>,
) -> Option<Profile> {
    let named = |column: &Profile| sample.header.get(column.at).map_or(Role::Ignored, |name| name.role);
    let unnamed = free.iter().enumerate().filter(|(_, column)| named(column) == Role::Ignored);
    let best = unnamed.filter_map(|(index, column)| Some((merit(column)?, Reverse(index)))).max();
    let index = free.iter().position(|column| named(column) == role).or(best.map(|(_, index)| index.0))?;
    Some(free.remove(index))
}

/// The likely flags, or the column that cannot be found.
fn flags(sample: &Sample<'_>) -> Result<String, &'static str> {
    let rows = &sample.rows;
    let free = &mut (0..rows.width()).map(|at| Profile::new(rows, at)).collect();
    // Flags follow an action's letter, and a code comes early or last.
    let is_later = |column: &Profile| if column.is_words || column.at + 1 == rows.width() { column.at } else { 0 };
    let op = choose(free, sample, Role::Op, |column| {
        let is_code = column.largest().is_some_and(|code| code < 8);
        let has_both = column.whole.contains(&0) && column.whole.contains(&1);
        (column.is_words || is_code).then_some((column.is_words, has_both, column.distinct > 1, is_later(column)))
    });
    let op = op.ok_or("operation")?;
    let has_spare_column = free.iter().filter(|column| column.is_numeric).count() > 2;
    let time = choose(free, sample, Role::Time, |column| {
        let rises =
            column.is_numeric && rows.falls(column.at) < 0.2 && (column.distinct > 1 || column.whole.is_empty());
        (rises && has_spare_column).then_some((
            column.whole.is_empty(),
            column.aligned(8) < 9 || column.at == 0,
            column.distinct,
        ))
    });
    let offset = choose(free, sample, Role::Offset, |column| {
        let fits = |largest: &u64| *largest < 1 << 50;
        // No size is 0.
        let variety = column.distinct * 4 / rows.0.len();
        Some((variety, variety > 0 && column.whole.contains(&0), column.largest().filter(fits)?))
    });
    let size = choose(free, sample, Role::Size, |column| {
        let is_size = column.largest().is_some_and(|largest| (1..=1 << 30).contains(&largest));
        is_size.then(|| (rows.mostly(column.at, |size| size > 0), column.aligned(8), column.distinct > 1))
    });
    let (offset, size) = (offset.ok_or("offset")?, size.ok_or("size")?);
    let volume = choose(free, sample, Role::Volume, |_| None::<()>);
    let mut columns = vec![Role::Ignored; rows.width()];
    let found = [
        (Some(&op), Role::Op),
        (time.as_ref(), Role::Time),
        (Some(&offset), Role::Offset),
        (Some(&size), Role::Size),
        (volume.as_ref(), Role::Volume),
    ];
    found.into_iter().for_each(|(column, role)| column.into_iter().for_each(|column| columns[column.at] = role));
    while columns.pop_if(|role| *role == Role::Ignored).is_some() {}
    let names: Vec<&str> =
        columns.iter().filter_map(|role| Some(NAMES.iter().find(|(_, known)| known == role)?.0)).collect();
    let mut flags = format!("--columns {}", names.join(","));
    if let Some(time) = time {
        flags += &format!(" --time-unit {}", time_unit(rows, &time));
    }
    let in_bytes = size.aligned(SECTOR_BYTES) >= 9;
    let offset_unit = match in_bytes {
        true if offset.aligned(SECTOR_BYTES) >= 9 => "bytes",
        true if size.aligned(4096) == 10 && offset.aligned(8) < 8 => "4KiB",
        _ => "sectors",
    };
    flags += &format!(" --offset-unit {offset_unit} --size-unit {}", if in_bytes { "bytes" } else { "sectors" });
    if !op.is_words {
        // Larger codes are sets of flags, whose lowest bit most often means a write.
        let odd: BTreeSet<u64> =
            op.whole.iter().copied().filter(|code| code % 2 == 1 && op.largest() > Some(3)).collect();
        let odd: Vec<String> = odd.iter().map(u64::to_string).collect();
        flags += &format!(" --write-code {}", if odd.is_empty() { "1".into() } else { odd.join(",") });
    }
    Ok(flags)
}

fn time_unit(rows: &Rows<'_>, time: &Profile) -> &'static str {
    let values = rows.values(time.at);
    let (first, last) = (values.first().copied().unwrap_or(0.0), values.last().copied().unwrap_or(0.0));
    let units = [("s", SECOND), ("ms", 1_000_000), ("us", 1_000), ("ns", 1)];
    let since_1970 = units.iter().find(|(_, unit)| UNIX_SECONDS.contains(&(first as u64 / (SECOND / unit))));
    // Otherwise the coarsest that leaves under half a second between requests.
    let gap = (last - first) / values.len().saturating_sub(1).max(1) as f64;
    let by_gap = units.iter().skip(usize::from(!time.whole.is_empty())).find(|(_, unit)| gap * (*unit as f64) < 0.5e9);
    match since_1970.or(by_gap) {
        _ if (1.1e17..1.5e17).contains(&first) => "100ns",
        unit => unit.map_or("ns", |(name, _)| name),
    }
}
