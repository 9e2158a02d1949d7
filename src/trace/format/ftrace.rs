//! The text of ftrace, `trace-cmd report` and `perf script`.
//!
//! An event reads `8,0 WS 4096 () 2048 + 8 [comm]`. Old kernels give 0 bytes or none, and new ones
//! add the I/O priority before the command's name.

use memchr::memmem;

use super::f2fs::Joiner;
use super::kernel::{OncePerRequest, Step, from_rwbs};
use super::{Format, Input, Kind, LineFormat, Opened, Sink, words};
use crate::base::{Nanos, Op, Result, SECTOR_BYTES};
use crate::trace::lines::{Lines, is_comment, sample_lines};
use crate::trace::number::{Scale, digits};

pub(super) const FORMAT: Format = Format {
    name: "ftrace",
    aliases: &["trace-cmd", "perf"],
    summary: "block_rq_issue events as ftrace, trace-cmd report or perf script prints them, with F2FS's old addresses",
    kind: Kind::Text { recognises, open },
};

const LOST_EVENTS: &str = "the tracer lost events, so requests are missing; capture again with a larger buffer";

fn recognises(lines: &[&[u8]]) -> bool {
    let is_ours = |(_, name, _): (_, &[u8], _)| name.starts_with(b"block_") || name.starts_with(b"f2fs_");
    lines.iter().any(|line| line.starts_with(b"# tracer:") || split_event(line).is_some_and(is_ours))
}

/// The time, the event's name without its subsystem, and its fields. The task's name comes first
/// and can be anything, so this looks for `SECONDS: NAME:`.
fn split_event(line: &[u8]) -> Option<(&[u8], &[u8], &[u8])> {
    memchr::memchr_iter(b':', line).find_map(|colon| {
        let time = words(&line[..colon]).next_back()?;
        let rest = line[colon + 1..].trim_ascii_start();
        let name = words(rest).next()?;
        let is_time =
            time.iter().all(|byte| matches!(byte, b'0'..=b'9' | b'.' | b',')) && line[colon + 1].is_ascii_whitespace();
        let short_name = name.strip_suffix(b":").filter(|_| is_time)?.rsplit(|&byte| byte == b':').next()?;
        Some((time, short_name, &rest[name.len()..]))
    })
}

struct Ftrace {
    once: OncePerRequest,
    f2fs: Joiner,
    has_begun: bool,
}

fn open(input: Input<'_>) -> Result<Opened> {
    let lines = sample_lines(input.content.whole_lines());
    let has_begun = !lines.iter().any(|line| split_event(line).is_some());
    let reader = |f2fs| Ftrace { once: OncePerRequest::new(&[Step::Issue]), f2fs, has_begun };
    // A trial over the start finds where the partitions are, so that their first writes get their pairs too.
    let (mut trial, mut sink) = (reader(Joiner::default()), Sink::default());
    lines.iter().filter(|line| !is_comment(line)).for_each(|line| drop(trial.line(line, &mut sink)));
    trial.f2fs.rewind();
    let format = reader(trial.f2fs);
    Ok(Opened::new(FORMAT.name, Lines::boxed(input.content.into_stream(), format)))
}

impl Ftrace {
    fn block_event(&mut self, step: Step, time: &[u8], fields: &[u8], sink: &mut Sink) -> Result<(), String> {
        const SHAPE: &str = "the event is not `device flags bytes () sector + sectors`";
        if digits(time).is_some() {
            return Err(
                "the time is a counter, not seconds; capture with trace_clock set to local, global or mono".into()
            );
        }
        let time = Nanos(Scale::time(1_000_000_000, true).read("time", time)?);
        let command_end = memchr::memchr(b')', fields).ok_or(SHAPE)?;
        let (mut before, mut after) = (words(&fields[..command_end]), words(&fields[command_end + 1..]));
        let (Some(device), Some(rwbs)) = (before.next(), before.next()) else { return Err(SHAPE.into()) };
        let [sector, b"+", sectors, [_, ..]] = std::array::from_fn(|_| after.next().unwrap_or_default()) else {
            return Err(SHAPE.into());
        };
        let mut request = from_rwbs(rwbs, time)?;
        if let Some(request) = &mut request {
            let scale = Scale::whole(SECTOR_BYTES);
            request.length = scale.read("size", sectors)?;
            // A flush has the sector -1 on some kernels.
            request.offset = if request.length == 0 { 0 } else { scale.read("sector", sector)? };
            if step == Step::Issue && request.op == Op::Write {
                self.f2fs.join(device, request);
            }
        }
        self.once.push(step, device, request, sink)
    }
}

impl LineFormat for Ftrace {
    fn line(&mut self, line: &[u8], sink: &mut Sink) -> Result<(), String> {
        let Some((time, name, fields)) = split_event(line) else {
            let has = |text: &str| memmem::find(line, text.as_bytes()).is_some();
            if has("[LOST ") || has("EVENTS DROPPED]") {
                sink.note_once(LOST_EVENTS);
            } else if has("block_rq_issue") || self.has_begun && !has(" => ") && !line.starts_with(b"=> ") {
                return Err("it is not a trace event: task, CPU, time, name and fields".into());
            }
            return Ok(());
        };
        self.has_begun = true;
        match name {
            b"block_rq_issue" => self.block_event(Step::Issue, time, fields, sink),
            b"block_rq_requeue" => self.block_event(Step::Requeue, time, fields, sink),
            b"block_bio_remap" => self.f2fs.bio_remap(fields),
            b"f2fs_submit_page_write" => self.f2fs.page_write(fields),
            _ => Ok(()),
        }
    }

    fn finish(&mut self, sink: &mut Sink) {
        self.f2fs.finish(sink);
    }

    fn comment(&mut self, line: &[u8], sink: &mut Sink) {
        let counts = words(line).skip_while(|word| *word != b"entries-in-buffer/entries-written:").nth(1);
        let mut counts = counts.unwrap_or_default().split(|&byte| byte == b'/');
        if counts.next() != counts.next().or(Some(b"")) {
            sink.note_once(LOST_EVENTS);
        }
    }
}
