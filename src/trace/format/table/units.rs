//! Settles a table's units: from the user, else the header, else the format, else the data.

use super::layout::{Ops, Role, SECOND, UNIX_SECONDS};
use super::row::RowReader;
use super::{FORMAT, Sample};
use crate::base::{Error, Result, SECTOR_BYTES};
use crate::trace::format::{Clock, Format};
use crate::trace::number::Mark;
use crate::trace::options::Options;

/// Returns what is known of the times, and what the user should hear.
pub(super) fn settle(
    reader: &mut RowReader,
    sample: &Sample<'_>,
    format: &Format,
    is_chosen: bool,
    options: &Options,
) -> Result<(Clock, Vec<String>)> {
    refuse_repeated_roles(reader, sample)?;
    let is_generic = format.name == FORMAT.name;
    let at = |role| reader.position(role);
    let (time, offset, size, op) = (at(Role::Time), at(Role::Offset), at(Role::Size), at(Role::Op));
    let named = |column: Option<usize>| sample.header.get(column?);
    let stated = |given: Option<u64>, column| given.or_else(|| named(column)?.unit);
    let whole_sectors = |column: Option<usize>| column.is_some_and(|column| sample.rows.all_whole_sectors(column));
    let (offset_unit, size_unit) = (stated(options.offset_unit, offset), stated(options.size_unit, size));
    let mut notes = Vec::new();
    if reader.optional > 0 && !reader.open_ended {
        let own = reader.columns.len() - reader.optional;
        notes.push(format!("it was read by its first {own} columns, which are those of the {} format", format.name));
    }

    for (scale, unit, column, what) in
        [(&mut reader.offset, offset_unit, offset, "offset"), (&mut reader.size, size_unit, size, "size")]
    {
        scale.accept_rounded = options.accept_rounded;
        scale.unit = unit.unwrap_or(scale.unit);
        if unit.is_none() && is_generic && !whole_sectors(column) {
            return Err(Error::input(format!(
                "nothing says whether its {what}s are bytes or sectors; give --{what}-unit bytes or --{what}-unit sectors"
            )));
        }
    }
    let assumes_sectors = |unit: Option<u64>, scale: u64| unit.is_none() && scale == SECTOR_BYTES;
    if whole_sectors(offset)
        && whole_sectors(size)
        && assumes_sectors(size_unit, reader.size.unit)
        && !sample.lines.is_empty()
    {
        let doubt = format!(
            "it has the columns of the {} format, but its offsets and sizes are all multiples of 512, as bytes would be; \
             say which they are with --offset-unit bytes --size-unit bytes, or --offset-unit sectors --size-unit sectors",
            format.name
        );
        // Files that imitate DiskSim's layout in bytes are common; among the others it is chance.
        if reader.ops == Ops::ReadFlag && !is_chosen {
            return Err(Error::input(doubt));
        }
        notes.push(format!("{doubt} (they were read as sectors)"));
    } else if whole_sectors(offset) && assumes_sectors(offset_unit, reader.offset.unit) && size_unit == Some(1) {
        return Err(Error::input(
            "its sizes are bytes, and its offsets may be too; give --offset-unit bytes or --offset-unit sectors",
        ));
    }

    let is_coded = matches!(reader.ops, Ops::ZeroWrites | Ops::OneWrites | Ops::ReadFlag) && !reader.codes.decide();
    match named(op).and_then(|column| column.ops) {
        Some(ops) if is_coded => reader.ops = ops,
        _ if is_coded && is_generic => {
            return Err(Error::input(
                "nothing says which of its operation codes is a write; give it with --write-code",
            ));
        }
        _ => {}
    }

    reader.time.accept_rounded = options.accept_rounded;
    let time_unit = stated(options.time_unit, time);
    reader.time.fractions |= time_unit.is_some();
    if let Some(time) = time.filter(|_| reader.time.mark == Mark::Unknown)
        && sample.rows.share(time, |field| Mark::shown_by(field) == Some((b',', Mark::Unknown))) > 0.0
    {
        // Where the comma is the decimal mark, spreadsheets separate fields with semicolons.
        let is_decimal =
            sample.delimiter == b';' || sample.delimiter != b',' && time_unit.unwrap_or(reader.time.unit) > 1_000;
        reader.time.mark = if is_decimal { Mark::Decimal(b',') } else { Mark::Thousands(b',') };
        let what = if is_decimal { "decimal marks" } else { "thousands separators" };
        notes.push(format!("the commas in its times were read as {what}; if they are not, save it with plain numbers"));
    }
    if reader.ops == Ops::ReadFlag && time_unit.is_none() && !is_chosen {
        notes.push(
            "its times have fractions, so it was read as DiskSim, in milliseconds; --time-unit sets another unit"
                .into(),
        );
    }
    let since_1970 = |&unit: &u64| {
        time.is_some_and(|time| sample.rows.mostly(time, |value| UNIX_SECONDS.contains(&(value / (SECOND / unit)))))
    };
    let clock = match time_unit.or_else(|| {
        if is_generic { [1, 1_000, 1_000_000].into_iter().find(since_1970) } else { Some(reader.time.unit) }
    }) {
        _ if time.is_none() && options.time_unit.is_some() => {
            return Err(Error::settings("--time-unit is given, but no column is the time; name it with --columns"));
        }
        _ if time.is_none() => Clock::Absent,
        Some(unit) => {
            if time_unit.is_none() && is_generic {
                notes.push(format!(
                    "its times were read as counts of {} since 1970; --time-unit sets another unit",
                    crate::base::Nanos(unit)
                ));
            }
            reader.time.unit = unit;
            Clock::Known
        }
        None => Clock::UnknownUnit,
    };
    if options.accept_rounded {
        notes.push(
            "numbers that have lost digits were taken as they are, so distinct addresses may have become one".into(),
        );
    }
    Ok((clock, notes))
}

fn refuse_repeated_roles(reader: &RowReader, sample: &Sample<'_>) -> Result<()> {
    for (index, &role) in reader.columns.iter().enumerate().filter(|(_, role)| **role != Role::Ignored) {
        if let Some(first) = reader.position(role).filter(|&first| first < index) {
            let name = |at: usize| {
                sample.header.get(at).map_or_else(|| (at + 1).to_string(), |column| format!("`{}`", column.key))
            };
            let role = format!("{role:?}").to_lowercase();
            return Err(Error::input(format!(
                "columns {} and {} could both be the {role}; choose with --columns, naming the other `_`",
                name(first),
                name(index)
            )));
        }
    }
    Ok(())
}
