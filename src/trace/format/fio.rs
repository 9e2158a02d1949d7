use super::{Clock, Format, Input, Kind, LineFormat, Opened, SYNTHETIC_VOLUME, Sink, words};
use crate::base::{Error, Nanos, Op, Request, Result, excerpt};
use crate::trace::lines::{Lines, sample_lines};
use crate::trace::number::Scale;

pub(super) const FORMAT: Format = Format {
    name: "fio",
    aliases: &["iolog", "fio-iolog"],
    summary: "fio iolog, version 2 (no times but its waits) and version 3 (microseconds); each file is a volume",
    kind: Kind::Text { recognises: |lines| lines.iter().take(100).any(|line| version_of(line).is_some()), open },
};

const MICROSECONDS: Scale = Scale::time(1_000, false);

fn version_of(line: &[u8]) -> Option<u8> {
    let mut words = words(line);
    let [fio, version, number, iolog] = std::array::from_fn(|_| words.next().unwrap_or_default());
    let is_banner = [(fio, "fio"), (version, "version"), (iolog, "iolog")]
        .iter()
        .all(|(a, b)| a.eq_ignore_ascii_case(b.as_bytes()));
    match number {
        [digit @ (b'2' | b'3')] if is_banner => Some(digit - b'0'),
        _ => None,
    }
}

/// The last word of a line, and what comes before it. Reading from the end lets a file's name hold spaces.
fn split_last(line: &[u8]) -> (&[u8], &[u8]) {
    let start = line.iter().rposition(u8::is_ascii_whitespace).map_or(0, |space| space + 1);
    (line[..start].trim_ascii_end(), &line[start..])
}

struct Iolog {
    /// Unknown until the banner.
    version: Option<u8>,
    waited: u64,
}

fn open(input: Input<'_>) -> Result<Opened> {
    let lines = sample_lines(input.content.whole_lines());
    let Some(version) = lines.iter().find_map(|line| version_of(line)) else {
        let first = excerpt(lines.first().copied().unwrap_or_default());
        return Err(Error::input(format!(
            "line 1: a fio log begins with `fio version 2 iolog` or `fio version 3 iolog`\n  {first}"
        )));
    };
    let has_word =
        |wanted: &str| lines.iter().any(|line| words(line).any(|word| word.eq_ignore_ascii_case(wanted.as_bytes())));
    let clock = if version == 3 || has_word("wait") { Clock::Known } else { Clock::Absent };
    let synthetic = has_word(SYNTHETIC_VOLUME).then(|| SYNTHETIC_VOLUME.to_owned());
    let records = Lines::boxed(input.content.into_stream(), Iolog { version: None, waited: 0 });
    Ok(Opened { clock, synthetic, ..Opened::new(FORMAT.name, records) })
}

impl LineFormat for Iolog {
    fn line(&mut self, line: &[u8], sink: &mut Sink) -> Result<(), String> {
        let (rest, length) = split_last(line);
        let is = |word: &[u8], names: &[&str]| names.iter().any(|name| word.eq_ignore_ascii_case(name.as_bytes()));
        if self.version.is_none() || is(length, &["iolog"]) {
            self.version = version_of(line).or(self.version);
            return Ok(());
        }
        if is(length, &["add", "open", "close", "unlink"]) {
            return Ok(());
        }
        let (rest, offset) = split_last(rest);
        let (rest, action) = split_last(rest);
        let (mut file, mut time) = (rest.trim_ascii_start(), self.waited);
        if self.version == Some(3) {
            let stamp = words(file).next().unwrap_or_default();
            (time, file) = (MICROSECONDS.read("time", stamp)?, file[stamp.len()..].trim_ascii_start());
        }
        let op = match action {
            _ if file.is_empty() => return Err("it is not `file action offset length`".into()),
            _ if is(action, &["write"]) => Op::Write,
            _ if is(action, &["read"]) => Op::Read,
            _ if is(action, &["trim"]) => Op::Trim,
            _ if is(action, &["sync", "datasync", "sync_file_range"]) => Op::Flush,
            _ if is(action, &["wait"]) => {
                self.waited = self.waited.saturating_add(MICROSECONDS.read("wait", offset)?);
                return Ok(());
            }
            _ => {
                return Err(format!(
                    "the action `{}` is not read, write, trim, sync, datasync or wait",
                    excerpt(action)
                ));
            }
        };
        let bytes = Scale::whole(1);
        let (offset, length) =
            if op == Op::Flush { (0, 0) } else { (bytes.read("offset", offset)?, bytes.read("length", length)?) };
        sink.push(file, Request::new(Nanos(time), op, offset, length))
    }
}
