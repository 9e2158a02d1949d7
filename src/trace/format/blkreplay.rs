//! The `.load` files of blkreplay, and its results, which have the same rows among lines of text.

use super::kernel::Flags;
use super::table::fields;
use super::{Format, Input, Kind, LineFormat, Opened, Sink, most_lines};
use crate::base::{Result, SECTOR_BYTES};
use crate::trace::appended::Appended;
use crate::trace::lines::Lines;
use crate::trace::number::{Scale, digits, looks_numeric};

pub(super) const FORMAT: Format = Format {
    name: "blkreplay",
    aliases: &["load"],
    summary: "blkreplay's loads: seconds ; sector ; sectors ; R or W, and two times of the replay",
    kind: Kind::Text {
        recognises: |lines| lines.iter().any(|line| is_header(line)) || most_lines(lines, is_entry),
        open,
    },
};

fn is_header(line: &[u8]) -> bool {
    let line = line.trim_ascii_start();
    let is = |field: &[u8], name: &str| field.eq_ignore_ascii_case(name.as_bytes());
    !line.first().is_some_and(u8::is_ascii_digit)
        && matches!(fields(line, b';')[..], [start, sector, length, op, ..]
            if (is(start, "start") || is(start, "orig_start")) && is(sector, "sector") && is(length, "length") && is(op, "op"))
}

/// Without the header, only blkreplay's own spacing and its nine decimals show the format.
fn is_entry(line: &[u8]) -> bool {
    line.windows(3).any(|marks| marks == b" ; ")
        && matches!(fields(line, b';')[..], [[.., b'.', _, _, _, _, _, _, _, _, _], sector, sectors, op, _, _]
            if digits(sector).and(digits(sectors)).and(Flags::recognise(op)).is_some())
}

/// Loads are made longer by joining them, each with its licence and header.
#[derive(Default)]
struct Load(Appended);

fn open(input: Input<'_>) -> Result<Opened> {
    Ok(Opened::new(FORMAT.name, Lines::boxed(input.content.into_stream(), Load::default())))
}

impl LineFormat for Load {
    fn line(&mut self, line: &[u8], sink: &mut Sink) -> Result<(), String> {
        let fields = fields(line, b';');
        if is_header(line) {
            self.0.begin_run();
            return Ok(());
        }
        if fields.iter().take(3).all(|field| !looks_numeric(field)) && !line[0].is_ascii_digit() {
            return Ok(());
        }
        let [time, sector, sectors, op, ..] = fields[..] else {
            return Err("it is not `seconds ; sector ; sectors ; R or W`".into());
        };
        let (time, scale) = (Scale::time(1_000_000_000, true).read("time", time)?, Scale::whole(SECTOR_BYTES));
        let (flags, offset, length) = (Flags::read(op)?, scale.read("sector", sector)?, scale.read("size", sectors)?);
        flags.push(b"0", self.0.place(time, sink), offset, length, sink)
    }
}
