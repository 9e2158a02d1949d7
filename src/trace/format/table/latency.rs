//! Finds a table's column of latencies. A table is read the same with it and without, so no doubt here is an error.

use super::Sample;
use super::header::Column;
use super::layout::Role;
use super::row::RowReader;
use crate::base::{Fact, Nanos, Note, note};
use crate::trace::format::Clock;
use crate::trace::number::{Mark, Scale};
use crate::trace::options::Options;

/// What most latencies of any drive lie between, in nanoseconds.
const BELIEVABLE: std::ops::Range<f64> = 1e3..1e9;

/// What `--columns` or a header calls a latency: the best column, and any unit in its name.
fn named(names: &[Column], reader: &RowReader) -> Option<(usize, Option<u64>)> {
    let free = names.iter().enumerate().filter(|&(at, _)| reader.columns.get(at) == Some(&Role::Ignored));
    let ranked = free.filter_map(|(at, column)| column.as_latency().map(|(rank, unit)| (rank, at, unit)));
    ranked.min().map(|(_, at, unit)| (at, unit))
}

/// Call once the unit of the times is settled.
pub(super) fn settle(reader: &mut RowReader, sample: &Sample<'_>, clock: Clock, options: &Options) -> Option<Note> {
    // A format's latencies may have been converted along with its times.
    let layout = reader.layout;
    let usual_unit = layout.latency.map(|(_, unit)| unit).filter(|_| reader.time.unit == layout.units[0]);
    let (at, unit) = match &options.columns {
        Some(list) => named(&Vec::from_iter(list.split(',').map(|name| Column::new(name.as_bytes()))), reader)?,
        None if sample.header.is_empty() => (layout.latency?.0, None),
        None => named(&sample.header, reader)?,
    };
    let (unit, note) = match unit.or(usual_unit) {
        Some(unit) => (unit, None),
        None => {
            let remedy = "--columns gives their unit, with a name such as latency_us";
            let (unit, values) = (reader.time.unit, sample.rows.values(at));
            let believable = values.iter().filter(|&value| BELIEVABLE.contains(&(value * unit as f64))).count();
            if values.iter().all(|&value| value == 0.0) {
                return None;
            }
            if clock != Clock::Known || 2 * believable <= values.len() {
                let note =
                    note!("latencies-left-out", "nothing says what unit its latencies are in, so they were left out");
                // A known format that was given another unit of time is no longer the one that has them.
                return layout.latency.is_none().then(|| note.advice(remedy));
            }
            let unit_ns = Fact::new(unit, Nanos(unit));
            let note =
                note!("assumed-latency-unit", "its latencies were read in the unit of its times, {unit_ns}", unit_ns);
            (unit, Some(note.advice(remedy)))
        }
    };
    let whole: Vec<usize> = [Role::Offset, Role::Size].into_iter().filter_map(|role| reader.position(role)).collect();
    let mark = match sample.rows.mark(at, &whole) {
        Mark::Unknown => reader.time.mark,
        shown => shown,
    };
    reader.latency = Scale { mark, accept_rounded: true, ..Scale::time(unit, true) };
    *reader.columns.get_mut(at)? = Role::Latency;
    note
}
