//! Settles a table's units: from the user, else the header, else the format, else the data.

use super::header::Column;
use super::layout::{Ops, Role};
use super::row::RowReader;
use super::{FORMAT, Sample};
use crate::base::{Error, Fact, Nanos, Note, Remedy, Result, SECTOR_BYTES, excerpt, note};
use crate::trace::format::{Clock, Format};
use crate::trace::number::Mark;
use crate::trace::options::Options;

const OTHER_UNIT: &str = "--time-unit sets another unit";

/// Returns what is known of the times, and what the user should hear.
pub(super) fn settle(
    reader: &mut RowReader,
    sample: &Sample<'_>,
    format: &Format,
    is_chosen: bool,
    options: &Options,
) -> Result<(Clock, Vec<Note>)> {
    refuse_repeated_roles(reader, sample)?;
    refuse_idle_options(reader, options)?;
    let is_generic = format.name == FORMAT.name;
    let at = |role| reader.position(role);
    let (time, offset, size, op) = (at(Role::Time), at(Role::Offset), at(Role::Size), at(Role::Op));
    let named = |at: Option<usize>| sample.header.get(at?).filter(|column| reader.position(column.role) == at);
    let [time_name, offset_name, size_name, op_name] = [time, offset, size, op].map(named);
    let stated = |given: Option<u64>, name: Option<&Column>| given.or_else(|| name?.unit);
    let whole_sectors = |column: Option<usize>| column.is_some_and(|column| sample.rows.all_whole_sectors(column));
    let (offset_unit, size_unit) =
        (stated(options.offset_unit, offset_name), options.size.map(|_| 1).or(stated(options.size_unit, size_name)));
    let mut notes = Vec::new();
    if reader.optional > 0 && !reader.open_ended {
        let own = reader.columns.len() - reader.optional;
        notes.push(note!(
            "leading-columns",
            "it was read by its first {columns} columns, which are those of the {format} format",
            columns = own,
            format = format.name
        ));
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
        let doubt = note!(
            "bytes-or-sectors",
            "it has the columns of the {format} format, but its offsets and sizes are all multiples of 512, as bytes \
             would be",
            format = format.name
        );
        let both_in = |lead: &str, unit: &str, end: &str| {
            Remedy::option(format!("{lead}--offset-unit {unit} --size-unit {unit}{end}"), "offset_unit", unit)
                .and("size_unit", unit)
        };
        let doubt = doubt.remedy(both_in("say which they are with ", "bytes", ""));
        // Files that imitate DiskSim's layout in bytes are common; among the others it is chance.
        if reader.ops == Ops::ReadFlag && !is_chosen {
            return Err(Error::input(doubt.remedy(both_in("", "sectors", "")).to_string()));
        }
        notes.push(doubt.remedy(both_in("", "sectors", " (they were read as sectors)")));
    }
    let has_other_sizes = size_unit == Some(1) && reader.layout.units[2] > 1;
    if has_other_sizes && whole_sectors(offset) && assumes_sectors(offset_unit, reader.offset.unit) {
        return Err(Error::input(
            "its sizes are bytes, and its offsets may be too; give --offset-unit bytes or --offset-unit sectors",
        ));
    }

    let is_coded = matches!(reader.ops, Ops::ZeroWrites | Ops::OneWrites | Ops::ReadFlag) && !reader.codes.decide();
    match op_name.and_then(|column| column.ops) {
        Some(ops) if is_coded => reader.ops = ops,
        _ if is_coded && is_generic => {
            return Err(Error::input(
                "nothing says which of its operation codes is a write; give it with --write-code",
            ));
        }
        _ if is_coded && !is_chosen && op_name.is_some() => notes.push(
            note!(
                "assumed-write-code",
                "its header does not say which operation code is a write, so the {format} format's rule was taken",
                format = format.name
            )
            .advice("--write-code sets another"),
        ),
        _ => {}
    }

    reader.time.accept_rounded = options.accept_rounded;
    let is_in_ns = time.is_some_and(|time| sample.rows.share(time, |field| field.ends_with(b"ns")) >= 0.5);
    if is_in_ns && options.time_unit.is_some_and(|unit| unit > 1) {
        return Err(Error::settings("its times have their own unit; leave out --time-unit"));
    }
    let time_unit = if is_in_ns { Some(1) } else { stated(options.time_unit, time_name) };
    reader.time.fractions |= time_unit.is_some();
    if let Some(time) = time.filter(|_| reader.time.mark == Mark::Unknown)
        && sample.rows.share(time, |field| Mark::shown_by(field) == Some((b',', Mark::Unknown))) > 0.0
    {
        // Where the comma is the decimal mark, spreadsheets separate fields with semicolons.
        let is_decimal =
            reader.delimiter == b';' || reader.delimiter != b',' && time_unit.unwrap_or(reader.time.unit) > 1_000;
        reader.time.mark = if is_decimal { Mark::Decimal(b',') } else { Mark::Thousands(b',') };
        let what = if is_decimal { "decimal marks" } else { "thousands separators" };
        notes.push(
            note!("commas-in-times", "the commas in its times were read as {meaning}", meaning = what)
                .advice("if they are not, save it with plain numbers"),
        );
    }
    if reader.ops == Ops::ReadFlag && time_unit.is_none() && !is_chosen {
        notes.push(
            note!("read-as-disksim", "its times have fractions, so it was read as DiskSim, in milliseconds")
                .advice(OTHER_UNIT),
        );
    }
    let rises = |at| sample.rows.values(at).len() > 2 && sample.rows.falls(at) < 0.2 && !sample.rows.counts_rows(at);
    for (at, column) in sample.header.iter().enumerate().filter(|_| time.is_none() && options.columns.is_none()) {
        if column.role == Role::Ignored && (column.key.contains("time") || sample.rows.distinct(at) > 2 && rises(at)) {
            let name = excerpt(column.key.as_bytes());
            notes.push(
                note!("times-left-out", "it was read without times")
                    .advice(format!("if `{name}` holds the times of issue, say so with --columns")),
            );
        }
    }
    let clock =
        match time_unit.or_else(|| if is_generic { sample.rows.date_unit(time?) } else { Some(reader.time.unit) }) {
            _ if time.is_none() && options.time_unit.is_some() => {
                return Err(Error::settings("--time-unit is given, but no column is the time; name it with --columns"));
            }
            _ if time.is_none() => Clock::Absent,
            Some(unit) => {
                if time_unit.is_none() && is_generic {
                    notes.push(
                        note!(
                            "assumed-time-unit",
                            "its times were read as counts of {unit_ns} since {year}",
                            unit_ns = Fact::new(unit, Nanos(unit)),
                            year = if unit == 100 { 1601_u64 } else { 1970 }
                        )
                        .advice(OTHER_UNIT),
                    );
                }
                reader.time.unit = unit;
                Clock::Known
            }
            None => Clock::UnknownUnit,
        };
    if options.accept_rounded {
        notes.push(note!(
            "rounded-numbers",
            "numbers that have lost digits were taken as they are, so distinct addresses may have become one"
        ));
    }
    Ok((clock, notes))
}

/// `--op` and `--size` stand in for a column, and then no other option describes it.
fn refuse_idle_options(reader: &RowReader, options: &Options) -> Result<()> {
    for (name, role, is_given, others) in [
        ("op", Role::Op, options.op.is_some(), (!options.codes.is_empty()).then_some("the operation codes")),
        ("size", Role::Size, options.size.is_some(), options.size_unit.map(|_| "--size-unit")),
    ] {
        let column = reader.position(role).map(|at| format!("--{name}, or name column {} `_` with --columns", at + 1));
        if let Some(remedy) = column.or(others.map(Into::into)).filter(|_| is_given) {
            return Err(Error::settings(format!("--{name} is for a table without that column; leave out {remedy}")));
        }
    }
    Ok(())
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
