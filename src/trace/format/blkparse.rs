use super::kernel::{OncePerRequest, Step, from_rwbs};
use super::{Format, Input, Kind, LineFormat, Opened, Sink, words};
use crate::base::{Nanos, Result, SECTOR_BYTES};
use crate::trace::lines::{Lines, sample_lines};
use crate::trace::number::{Scale, digits, looks_numeric};

pub(super) const FORMAT: Format = Format {
    name: "blkparse",
    aliases: &[],
    summary: "blkparse's default text; each request counts once, at its issue (D) event",
    kind: Kind::Text { recognises: |lines| lines.iter().take(200).any(|line| Event::parse(line).is_some()), open },
};

/// How the lines around the events begin.
const SUMMARY_STARTS: [&str; 12] = [
    "CPU",
    "Total",
    "Read",
    "Write",
    "PC ",
    "IO unplugs",
    "Throughput",
    "Events",
    "Skips",
    "Input file",
    "Allocation",
    "Dispatch",
];

/// A line up to its flags: device, CPU, sequence, time, pid, action.
struct Event<'a, I> {
    device: &'a [u8],
    time: &'a [u8],
    step: Option<Step>,
    rest: I,
}

impl<'a> Event<'a, ()> {
    fn parse(line: &'a [u8]) -> Option<Event<'a, impl Iterator<Item = &'a [u8]>>> {
        let mut rest = words(line);
        let [device, cpu, sequence, time, pid, action] = std::array::from_fn(|_| rest.next().unwrap_or_default());
        let comma = device.iter().position(|&byte| byte == b',')?;
        let are_numbers =
            [&device[..comma], &device[comma + 1..], cpu, sequence].into_iter().all(|word| digits(word).is_some());
        let is_action = (1..=2).contains(&action.len()) && action.iter().all(u8::is_ascii_alphabetic);
        let step = match action {
            b"D" | b"d" => Some(Step::Issue),
            b"Q" | b"q" => Some(Step::Queue),
            b"I" | b"i" => Some(Step::Insert),
            b"C" | b"c" => Some(Step::Complete),
            b"R" | b"r" => Some(Step::Requeue),
            _ => None,
        };
        (are_numbers && is_action && looks_numeric(pid)).then_some(Event { device, time, step, rest })
    }
}

struct Blkparse {
    once: OncePerRequest,
    has_begun: bool,
}

fn open(input: Input<'_>) -> Result<Opened> {
    let lines = sample_lines(input.content.whole_lines());
    let steps: Vec<Step> = lines.iter().filter_map(|line| Event::parse(line)?.step).collect();
    // With no event in sight there is no title to pass over, and the first line is the fault.
    let format = Blkparse { once: OncePerRequest::new(&steps), has_begun: steps.is_empty() };
    Ok(Opened::new(FORMAT.name, Lines::boxed(input.content.into_stream(), format)))
}

impl LineFormat for Blkparse {
    fn line(&mut self, line: &[u8], sink: &mut Sink) -> Result<(), String> {
        let Some(Event { device, time, step, mut rest }) = Event::parse(line) else {
            let line = line.trim_ascii_start();
            let starts =
                |start: &&str| line.get(..start.len()).is_some_and(|text| text.eq_ignore_ascii_case(start.as_bytes()));
            let is_title = !self.has_begun && !line.first().is_some_and(u8::is_ascii_digit);
            if is_title || SUMMARY_STARTS.iter().any(starts) {
                return Ok(());
            }
            return Err(
                "it is not a blkparse event: device, CPU, sequence, time, pid, action, flags, sector + sectors".into(),
            );
        };
        self.has_begun = true;
        let Some(step) = step else { return Ok(()) };
        let time = Nanos(Scale::time(1_000_000_000, true).read("time", time)?);
        let mut request = from_rwbs(rest.next().unwrap_or_default(), time)?;
        match (std::array::from_fn(|_| rest.next().unwrap_or_default()), &mut request) {
            ([sector, b"+", sectors], Some(request)) => {
                let scale = Scale::whole(SECTOR_BYTES);
                (request.offset, request.length) = (scale.read("sector", sector)?, scale.read("size", sectors)?);
            }
            // A SCSI command passed through shows its bytes in brackets.
            ([[b'(', ..], _, _] | [_, [b'(', ..], _], _) => request = None,
            ([[b'[', ..], _, _] | [_, [b'[', ..], _], _) | (_, None) => {}
            _ => return Err("the event has no `sector + sectors`".into()),
        }
        self.once.push(step, device, request, sink)
    }

    fn finish(&mut self, sink: &mut Sink) {
        self.once.finish(sink);
    }
}
