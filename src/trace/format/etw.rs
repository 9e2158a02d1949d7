//! Event Tracing for Windows as `xperf` dumps it, which is the form of Microsoft's production server traces.
//!
//! A disk event is logged at its completion. The columns before `IrpPtr` differ between versions,
//! and those after it do not.

use super::table::{fields, unwrap};
use super::{Format, Kind, LineFormat, Sink, is_among, issued};
use crate::base::{Nanos, Op, Request, Result};
use crate::trace::appended::Appended;
use crate::trace::number::{Scale, digits};

pub(super) const FORMAT: Format = Format {
    name: "etw",
    aliases: &["xperf", "msps"],
    summary: "Microsoft's production server traces and other xperf dumps: DiskRead, DiskWrite and DiskFlush events",
    kind: Kind::Text { recognises, open: |input| Ok(input.by_lines(&FORMAT, Dump::default()).with_latencies()) },
};

const MICROSECONDS: Scale = Scale::time(1_000, false);
const EVENTS: [(&str, Op); 3] = [("DiskRead", Op::Read), ("DiskWrite", Op::Write), ("DiskFlush", Op::Flush)];
const COLUMNS: [&str; 5] = ["IrpPtr", "ByteOffset", "IOSize", "ElapsedTime", "DiskNum"];

/// A line's first word, and the mark that follows it.
fn event_name(line: &[u8]) -> (&[u8], u8) {
    let end = line.iter().position(|byte| b",;\t".contains(byte)).unwrap_or(line.len());
    (unwrap(&line[..end]), line.get(end).copied().unwrap_or(b','))
}

fn disk_event(line: &[u8]) -> Option<(Op, Vec<&[u8]>)> {
    let (name, delimiter) = event_name(line);
    EVENTS.iter().find(|(event, _)| is_among(name, event)).map(|&(_, op)| (op, fields(line, delimiter)))
}

/// The fields after the request's pointer.
fn after_pointer<'a, 'b>(fields: &'b [&'a [u8]]) -> Option<&'b [&'a [u8]]> {
    let at = fields.iter().skip(4).position(|field| matches!(field, [b'0', b'x' | b'X', ..]))?;
    Some(&fields[4 + at + 1..])
}

fn recognises(lines: &[&[u8]]) -> bool {
    lines.iter().take(100).any(|line| is_among(event_name(line).0, "BeginHeader"))
        || lines.iter().filter(|line| !line[0].is_ascii_digit()).any(|line| {
            disk_event(line).is_some_and(|(_, fields)| after_pointer(&fields).is_some_and(|rest| rest.len() > 4))
        })
}

#[derive(Default)]
struct Dump(Appended);

impl LineFormat for Dump {
    fn line(&mut self, line: &[u8], sink: &mut Sink) -> Result<(), String> {
        let Some((op, fields)) = disk_event(line) else { return Ok(()) };
        let stamp = fields.get(1).copied().unwrap_or_default();
        if is_among(stamp, "TimeStamp") {
            self.0.begin_run();
            let is_usual =
                fields.windows(5).any(|five| five.iter().zip(COLUMNS).all(|(field, name)| is_among(field, name)));
            let unusual = || format!("its columns are not {}; name them with --columns", COLUMNS.join(", "));
            return if is_usual || op == Op::Flush { Ok(()) } else { Err(unusual()) };
        }
        // What follows the disk shows that the line was not cut inside it.
        let (offset, length, elapsed, disk) = match (op, after_pointer(&fields)) {
            (Op::Flush, Some(&[elapsed, disk, _, ..])) => (0, 0, elapsed, disk),
            (_, Some(&[offset, size, elapsed, disk, _, ..])) => {
                (Scale::whole(1).read("offset", offset)?, Scale::whole(1).read("size", size)?, elapsed, disk)
            }
            _ => return Err(format!("it lacks some of {}", COLUMNS.join(", "))),
        };
        digits(disk).ok_or("its DiskNum is not a number")?;
        let (time, elapsed) = (MICROSECONDS.read("time", stamp)?, MICROSECONDS.read("elapsed time", elapsed)?);
        let time = issued(self.0.place(time, sink), elapsed);
        sink.push(disk, Request::new(time, op, offset, length).with_recorded_latency(Nanos(elapsed)))
    }
}
