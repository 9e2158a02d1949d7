//! Turns rows into requests, once their columns are settled.

use foldhash::HashMap;

use super::codes::Codes;
use super::dialect::{self, MOST_FIELDS};
use super::layout::{Layout, Ops, Role, word};
use crate::base::{Nanos, Op, excerpt};
use crate::trace::format::kernel::Flags;
use crate::trace::number::{Scale, digits, looks_numeric};
use crate::trace::sink::Sink;

/// The most lines of titles and headers before the first row.
const PREAMBLE_LIMIT: u32 = 100;
/// The most assumed codes that a note lists.
const ASSUMED_LIMIT: usize = 32;

/// By [`Role`].
type Fields<'a> = [&'a [u8]; Role::Ignored as usize + 1];

/// A field of up to 15 bytes, padded with zeros.
pub(super) type Token = u128;

/// What short fields have been found to mean, for the fast way through rows.
#[derive(Clone, Default)]
pub(super) struct Memo {
    pub ops: Vec<(Token, Op)>,
    pub volumes: HashMap<(Token, Token), Option<u16>>,
    pub last_volume: Option<((Token, Token), Option<u16>)>,
}

#[derive(Clone)]
pub(super) struct RowReader {
    pub delimiter: u8,
    pub columns: Vec<Role>,
    /// How many of the columns a row may lack, since they only follow the format's own.
    pub optional: usize,
    /// Fields past the columns are ignored, not refused.
    pub open_ended: bool,
    pub time: Scale,
    pub offset: Scale,
    pub size: Scale,
    pub ops: Ops,
    pub codes: Codes,
    /// Left out wherever it comes again, as in files joined together.
    pub header: Vec<u8>,
    pub preamble_left: u32,
    pub volume: Vec<u8>,
    pub memo: Memo,
}

/// Whether a line is meant as a row, sound or not, rather than a title or a header.
pub(super) fn is_row(fields: &[&[u8]]) -> bool {
    let [first, _, ..] = fields else { return false };
    let numbers = fields.iter().filter(|field| looks_numeric(field)).count();
    looks_numeric(first)
        || numbers >= 2 && (numbers * 3 >= fields.len() * 2 || fields.iter().any(|field| word(field).is_some()))
}

/// An empty field is the first stream.
pub(super) fn stream(field: &[u8]) -> Result<u8, String> {
    let number = if dialect::unwrap(field).is_empty() { Some(0) } else { Scale::whole(1).value(field).ok() };
    let stream = number.and_then(|number| number.try_into().ok());
    stream.ok_or_else(|| format!("the stream `{}` is no number from 0 to 255", excerpt(field)))
}

impl RowReader {
    pub fn new(layout: &Layout, delimiter: u8) -> Self {
        Self {
            delimiter,
            columns: layout.columns.to_vec(),
            optional: 0,
            open_ended: layout.open_ended,
            time: Scale::time(layout.time_unit, layout.fractional_times),
            offset: Scale::whole(layout.offset_unit),
            size: Scale::whole(layout.size_unit),
            ops: layout.ops,
            codes: Codes::default(),
            header: Vec::new(),
            preamble_left: PREAMBLE_LIMIT,
            volume: Vec::new(),
            memo: Memo::default(),
        }
    }

    pub fn position(&self, role: Role) -> Option<usize> {
        self.columns.iter().position(|&column| column == role)
    }

    /// Each role's field.
    fn pick<'a>(&self, line: &'a [u8]) -> Result<Fields<'a>, String> {
        let mut picked = Fields::default();
        let (mut count, mut filled, mut in_name) = (0, 0, false);
        dialect::split(line, self.delimiter, |field| {
            if in_name && !looks_numeric(field) {
                return;
            }
            let role = self.columns.get(count).copied().unwrap_or(Role::Ignored);
            picked[role as usize] = field;
            in_name = role == Role::Name && self.delimiter == b' ';
            count += 1;
            filled = if field.is_empty() { filled } else { count };
        });
        let expected = self.columns.len();
        // A row cut short may end inside a number, so even an unused last column must be there.
        // Only a tab before an empty last field is lost with the line's trailing space.
        let is_short = count + usize::from(self.delimiter == b'\t') + self.optional < expected;
        if is_short || (filled > expected && !self.open_ended) {
            return Err(format!("it has {} fields, not {expected}", count.min(MOST_FIELDS)));
        }
        Ok(picked)
    }

    pub fn op(&self, text: &[u8]) -> Result<Flags, String> {
        let by_codes = self.codes.decide() && !text.is_empty();
        let unlisted = || match by_codes {
            true => word(text).or_else(|| self.codes.assumed(text).map(|op| Flags::of(Some(op)))),
            false => self.ops.read(text),
        };
        self.codes.listed(text).or_else(unlisted).ok_or_else(|| {
            let expected = if by_codes { "in --read-code, --write-code or --trim-code" } else { self.ops.expected() };
            format!("the operation `{}` is not {expected}", excerpt(text))
        })
    }

    /// Keeps a code that was read by assumption, for the user to hear of.
    pub fn own_up(&self, code: &[u8], sink: &mut Sink) {
        if let Some(op) = self.codes.assumed(code) {
            let (_, codes) = sink.assumed_codes.get_or_insert_with(|| (op, Default::default()));
            codes.extend((codes.len() < ASSUMED_LIMIT).then(|| excerpt(code)));
        }
    }

    pub fn row(&mut self, line: &[u8], sink: &mut Sink) -> Result<(), String> {
        let fields = self.pick(line)?;
        let field = |role: Role| fields[role as usize];
        let flags = self.op(field(Role::Op))?;
        if flags.op.is_none() && !flags.zeroes {
            sink.foreign += 1;
            return Ok(());
        }
        let time = match field(Role::Time) {
            b"" if self.position(Role::Time).is_none() => 0,
            time => self.time.read("time", time)?,
        };
        let (offset, length) = match flags.op {
            Some(Op::Flush) => (0, 0),
            _ => (self.offset.read("offset", field(Role::Offset))?, self.size.read("size", field(Role::Size))?),
        };
        let prefix = if field(Role::Major).is_empty() { field(Role::Host) } else { field(Role::Major) };
        self.name_volume(prefix, field(Role::Volume))?;
        self.own_up(field(Role::Op), sink);
        let (before, stream) = (sink.requests.len(), stream(field(Role::Stream))?);
        flags.push(&self.volume, Nanos(time), offset, length, sink)?;
        sink.requests[before..].iter_mut().for_each(|request| request.stream = stream);
        Ok(())
    }

    /// Leaves the name in `self.volume`.
    pub fn name_volume(&mut self, prefix: &[u8], volume: &[u8]) -> Result<(), String> {
        let own: &[u8] = match dialect::unwrap(volume) {
            b"" if self.position(Role::Volume).is_some() => return Err("the volume is missing".into()),
            b"" => b"0",
            // A spreadsheet writes device 1 as `1.0`.
            [name @ .., b'.', b'0'] | [name @ .., b'.', b'0', b'0'] if digits(name).is_some() => name,
            name => name,
        };
        let joint = (!prefix.is_empty()).then(|| if self.position(Role::Major).is_some() { b',' } else { b'_' });
        self.volume.clear();
        self.volume.extend(dialect::unwrap(prefix).iter().map(u8::to_ascii_lowercase).chain(joint));
        self.volume.extend(own);
        Ok(())
    }

    #[cold]
    pub fn excuses(&mut self, line: &[u8]) -> bool {
        let fields = dialect::fields(line, self.delimiter);
        let is_preamble = self.preamble_left > 0 && !is_row(&fields);
        self.preamble_left = if is_preamble { self.preamble_left - 1 } else { 0 };
        is_preamble || fields.is_empty() || line == self.header
    }
}
