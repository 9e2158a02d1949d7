//! WiscSee's `blkparse-events-for-ftlsim.txt`. Like WiscSee, this replays the issue (D) events.

use super::{Format, Input, Kind, LineFormat, Opened, Sink, cells, most_lines};
use crate::base::{Nanos, Op, Request, Result};
use crate::trace::lines::Lines;
use crate::trace::number::{Scale, digits, looks_numeric};

pub(super) const FORMAT: Format = Format {
    name: "wiscsee",
    aliases: &[],
    summary: "WiscSee's events: pid, D or C, read, write or discard, offset B, size B, seconds, wait, sync",
    kind: Kind::Text { recognises: |lines| most_lines(lines, |line| event(line).is_some()), open },
};

/// Whether it is an issue, the operation, and the offset, size and time. Early files have no action.
fn event(line: &[u8]) -> Option<(bool, Op, [&[u8]; 3])> {
    let (pid, action, op, offset, size, time, sync) = match cells(line)[..] {
        [pid, &[action], op, offset, size, time, _, sync] => (pid, action, op, offset, size, time, sync),
        [pid, op, offset, size, time, _, sync] => (pid, b'D', op, offset, size, time, sync),
        _ => return None,
    };
    let is = |word: &[u8], name: &str| word.eq_ignore_ascii_case(name.as_bytes());
    let (_, op) =
        [("read", Op::Read), ("write", Op::Write), ("discard", Op::Trim)].into_iter().find(|(name, _)| is(op, name))?;
    (digits(pid).is_some() && ["True", "False", "NA"].iter().any(|name| is(sync, name))).then_some((
        action.eq_ignore_ascii_case(&b'D'),
        op,
        [offset, size, time],
    ))
}

struct Events {
    has_begun: bool,
}

fn open(input: Input<'_>) -> Result<Opened> {
    Ok(Opened::new(FORMAT.name, Lines::boxed(input.content.into_stream(), Events { has_begun: false })))
}

impl LineFormat for Events {
    fn line(&mut self, line: &[u8], sink: &mut Sink) -> Result<(), String> {
        let Some((is_issue, op, [offset, size, time])) = event(line) else {
            let is_title = cells(line).first().is_none_or(|first| !self.has_begun && !looks_numeric(first));
            let shape = "it is not a WiscSee event: pid, action, operation, offset, size, time, wait, sync";
            return if is_title { Ok(()) } else { Err(shape.into()) };
        };
        self.has_begun = true;
        if !is_issue {
            return Ok(());
        }
        // WiscSee takes the partition's start off each offset.
        if offset.strip_prefix(b"-").and_then(digits).is_some() {
            sink.note_once("requests with negative offsets lie before WiscSee's partition, and were left out");
            return Ok(());
        }
        let (time, bytes) = (Nanos(Scale::time(1_000_000_000, true).read("time", time)?), Scale::whole(1));
        sink.push(b"0", Request::new(time, op, bytes.read("offset", offset)?, bytes.read("size", size)?))
    }
}
