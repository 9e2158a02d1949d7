//! The text of ftrace, `trace-cmd report` and `perf script`.
//!
//! An event reads `8,0 WS 4096 () 2048 + 8 [comm]`. Old kernels give 0 bytes or none, and new ones
//! add the I/O priority before the command's name. The events of a `bio` have no bytes and no `()`.

use memchr::memmem;

use super::f2fs::Joiner;
use super::kernel::{Event, Flags, LOST_EVENTS, OncePerRequest, Step};
use super::{Format, Input, Kind, LineFormat, Opened, Sink, words};
use crate::base::{Nanos, Op, Result, SECTOR_BYTES};
use crate::trace::lines::{Lines, sample_lines};
use crate::trace::number::{Scale, digits};

pub(super) const FORMAT: Format = Format {
    name: "ftrace",
    aliases: &["trace-cmd", "perf"],
    summary: "block_rq_issue events as ftrace, trace-cmd report or perf script prints them, with F2FS's old addresses",
    kind: Kind::Text { recognises, open },
};

fn is_ours(event: &[u8]) -> bool {
    event.starts_with(b"block_") || event.starts_with(b"f2fs_")
}

fn recognises(lines: &[&[u8]]) -> bool {
    lines
        .iter()
        .any(|line| line.starts_with(b"# tracer:") || split_event(line).is_some_and(|(_, name, _)| is_ours(name)))
}

/// The time, the event's name without its subsystem, and its fields. The task's name comes first
/// and can be anything, so this looks for `SECONDS: NAME:`.
fn split_event(line: &[u8]) -> Option<(&[u8], &[u8], &[u8])> {
    memchr::memchr_iter(b':', line).find_map(|colon| {
        let time = words(&line[..colon]).next_back()?;
        let rest = line[colon + 1..].trim_ascii_start();
        // perf may print a sample's period before the name.
        let period = words(rest).next().filter(|word| digits(word).is_some()).map_or(0, <[u8]>::len);
        let rest = rest[period..].trim_ascii_start();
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
    has_issues: bool,
}

fn open(input: Input<'_>) -> Result<Opened> {
    let lines = sample_lines(input.content.whole_lines());
    let has_begun = !lines.iter().any(|line| split_event(line).is_some());
    let has_issues = lines.iter().any(|line| split_event(line).is_some_and(|(_, name, _)| name == b"block_rq_issue"));
    let reader = |f2fs| Ftrace { once: OncePerRequest::default(), f2fs, has_begun, has_issues };
    // A trial over the start finds where the partitions are, so that their first writes get their pairs too.
    let (mut trial, mut sink) = (reader(Joiner::default()), Sink::default());
    lines.iter().for_each(|line| drop(trial.line(line, &mut sink)));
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
        let mut fields = words(fields);
        let (Some(device), Some(rwbs)) = (fields.next(), fields.next()) else { return Err(SHAPE.into()) };
        let mut sector: &[u8] = b"";
        fields.by_ref().take_while(|word| *word != b"+").for_each(|word| sector = word);
        // What follows the size shows that the line was not cut inside it.
        let (Some(sectors), Some(_)) = (fields.next(), fields.next()) else { return Err(SHAPE.into()) };
        let (flags, scale) = (Flags::read(rwbs)?, Scale::whole(SECTOR_BYTES));
        let mut request = match scale.read("size", sectors)? {
            0 => flags.request(time, 0, 0),
            // Some kernels give a command that is passed through the sector -1.
            _ if sector == b"18446744073709551615" => None,
            length => flags.request(time, scale.read("sector", sector)?, length),
        };
        if let Some(request) = request.as_mut().filter(|request| step == Step::Issue && request.op == Op::Write) {
            self.f2fs.join(device, request);
        }
        self.once.push(device, Event { step, request, zeroes: flags.zeroes }, sink)
    }
}

/// A frame of a call stack, as ftrace or `perf record -g` gives it after an event.
fn is_frame(line: &[u8]) -> bool {
    let has_address = words(line).next().is_some_and(|word| word.iter().all(u8::is_ascii_hexdigit));
    words(line).any(|word| word == b"=>") || has_address && (line.starts_with(b"\t") || line.ends_with(b")"))
}

impl LineFormat for Ftrace {
    fn line(&mut self, line: &[u8], sink: &mut Sink) -> Result<(), String> {
        let Some((time, name, fields)) = split_event(line) else {
            let has = |text: &str| memmem::find(line, text.as_bytes()).is_some();
            if has("[LOST ") || has("EVENTS DROPPED]") || has("PERF_RECORD_LOST") {
                sink.note_once(LOST_EVENTS);
            } else if has("block_rq_issue:") || self.has_begun && !is_frame(line) && !has("PERF_RECORD_") {
                return Err("it is not a trace event: task, CPU, time, name and fields".into());
            }
            return Ok(());
        };
        self.has_begun = true;
        let step = match name {
            b"block_rq_issue" => Step::Issue,
            b"block_rq_requeue" => Step::Requeue,
            b"block_rq_complete" => Step::Complete,
            b"block_rq_insert" => Step::Insert,
            b"block_io_start" => Step::Start,
            b"block_bio_queue" => Step::Queue,
            b"block_bio_complete" => Step::End,
            b"block_bio_remap" => return self.f2fs.bio_remap(fields),
            b"f2fs_submit_page_write" | b"f2fs_submit_folio_write" => return self.f2fs.page_write(fields),
            // Its name in old kernels, the earliest of which give no old address.
            b"f2fs_submit_page_mbio" if memmem::find(fields, b"oldaddr").is_some() => {
                return self.f2fs.page_write(fields);
            }
            _ => return Ok(()),
        };
        // Vendors' kernels change what these events print, and beside the issues they only help.
        let is_optional =
            self.has_issues && !matches!(step, Step::Issue | Step::Requeue) && memchr::memchr(b'+', fields).is_none();
        if is_optional { Ok(()) } else { self.block_event(step, time, fields, sink) }
    }

    fn claims(&self, line: &[u8]) -> bool {
        split_event(line).is_some_and(|(_, name, _)| is_ours(name))
    }

    fn finish(&mut self, sink: &mut Sink) -> Result<(), String> {
        self.f2fs.finish(sink);
        self.once.finish(sink)
    }

    fn comment(&mut self, line: &[u8], sink: &mut Sink) {
        let counts = words(line).skip_while(|word| *word != b"entries-in-buffer/entries-written:").nth(1);
        let mut counts = counts.unwrap_or_default().split(|&byte| byte == b'/');
        if counts.next() != counts.next().or(Some(b"")) {
            sink.note_once(LOST_EVENTS);
        }
    }
}
