//! What a format's columns mean.

use std::ops::Range;

use super::rows::Rows;
use crate::base::{Op, SECTOR_BYTES};
use crate::trace::format::kernel::Flags;
use crate::trace::format::vscsi::scsi_op;
use crate::trace::number::{Scale, hexadecimal};

pub(in crate::trace::format) const SECOND: u64 = 1_000_000_000;
/// From 2001 to 2096.
pub(in crate::trace::format) const UNIX_SECONDS: Range<u64> = 1_000_000_000..4_000_000_000;

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(in crate::trace::format) enum Role {
    Time,
    Op,
    Offset,
    Size,
    Volume,
    /// Goes before the volume in its name, as in `hm_1`.
    Host,
    /// Goes before the volume in its name, as in `8,16`.
    Major,
    Stream,
    /// Ignored text that may have spaces in it, though spaces separate the fields.
    Name,
    Ignored,
}

/// How the operation is spelt.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(in crate::trace::format) enum Ops {
    Words,
    /// A blank is a command of some other kind.
    WordsOrBlank,
    ZeroWrites,
    OneWrites,
    /// Hexadecimal flags whose lowest bit means a read.
    ReadFlag,
    Scsi,
}

impl Ops {
    pub fn read(self, text: &[u8]) -> Option<Flags> {
        let by_bit = |is_write: bool| Some(Some(if is_write { Op::Write } else { Op::Read }));
        let op = match (self, text) {
            (Self::WordsOrBlank, b"") => Some(None),
            (Self::Words | Self::WordsOrBlank, _) => return word(text),
            (Self::ZeroWrites | Self::OneWrites, _) => by_bit(bit(text)? == (self == Self::OneWrites)),
            (Self::ReadFlag, _) => by_bit(!bit(text).or_else(|| hexadecimal(text).map(|flags| flags & 1 == 1))?),
            (Self::Scsi, _) => u16::try_from(hexadecimal(text)?).ok().filter(|&code| code < 256).map(scsi_op),
        };
        op.map(Flags::of)
    }

    pub fn expected(self) -> &'static str {
        match self {
            Self::Words | Self::WordsOrBlank => "Read, Write, Trim or Flush, or the kernel's flags, such as R, WS or D",
            Self::ZeroWrites => "0 for a write or 1 for a read",
            Self::OneWrites => "1 for a write or 0 for a read",
            Self::ReadFlag => "flags in hexadecimal",
            Self::Scsi => "a SCSI operation code in hexadecimal",
        }
    }
}

fn bit(text: &[u8]) -> Option<bool> {
    match text {
        b"0" => Some(false),
        b"1" => Some(true),
        _ if text.eq_ignore_ascii_case(b"false") => Some(false),
        _ if text.eq_ignore_ascii_case(b"true") => Some(true),
        _ => Scale::time(1, false).value(text).ok().filter(|&value| value <= 1).map(|value| value == 1),
    }
}

pub(super) fn word(text: &[u8]) -> Option<Flags> {
    const WORDS: [(Op, &[&str]); 4] = [
        (Op::Write, &["write", "w", "wr", "diskwrite"]),
        (Op::Read, &["read", "r", "rd", "diskread"]),
        (Op::Trim, &["trim", "discard", "unmap", "d", "t"]),
        (Op::Flush, &["flush", "sync", "fsync", "f"]),
    ];
    let op = match text {
        b"Write" | b"W" => Some(Op::Write),
        b"Read" | b"R" => Some(Op::Read),
        _ => WORDS.iter().find(|(_, words)| words.iter().any(|w| text.eq_ignore_ascii_case(w.as_bytes()))).map(|w| w.0),
    };
    op.map(|op| Flags::of(Some(op))).or_else(|| Flags::recognise(text))
}

/// The columns of a format, in order.
#[derive(Clone, Copy)]
pub(in crate::trace::format) struct Layout {
    pub columns: &'static [Role],
    /// The usual names of the first columns, in letters and digits. A header with all of them
    /// shows the format, in whatever order they come.
    pub header: &'static [&'static str],
    /// Whether any number of columns may follow. Without that, only as many as the first rows have.
    pub open_ended: bool,
    pub time_unit: u64,
    /// The unit of copies whose times are too large for seconds.
    pub finer_time_unit: Option<u64>,
    pub fractional_times: bool,
    pub offset_unit: u64,
    pub size_unit: u64,
    pub ops: Ops,
    /// What must hold, beyond rows that parse, for detection to choose this layout.
    pub is_plausible: fn(&Rows<'_>) -> bool,
}

impl Layout {
    pub const BYTES: Self = Self {
        columns: &[],
        header: &[],
        open_ended: false,
        time_unit: 1,
        finer_time_unit: None,
        fractional_times: false,
        offset_unit: 1,
        size_unit: 1,
        ops: Ops::Words,
        is_plausible: |_| true,
    };
    pub const SECTORS: Self = Self { offset_unit: SECTOR_BYTES, size_unit: SECTOR_BYTES, ..Self::BYTES };
}
