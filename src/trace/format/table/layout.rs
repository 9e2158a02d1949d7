//! What a format's columns mean.

use super::rows::{Rows, word};
use crate::base::Op;
use crate::trace::format::kernel::Flags;
use crate::trace::format::vscsi::scsi_op;
use crate::trace::number::{Scale, hexadecimal};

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
    /// The step of a request's life that the row is about.
    Event,
    Latency,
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

    pub fn are_words(self) -> bool {
        matches!(self, Self::Words | Self::WordsOrBlank)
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

/// The columns of a format, in order.
#[derive(Clone, Copy)]
pub(in crate::trace::format) struct Layout {
    pub columns: &'static [Role],
    /// Of the time in nanoseconds, and of the offset and the size in bytes.
    pub units: [u64; 3],
    pub ops: Ops,
    /// The column that has the latency, and its unit. It is `Ignored` above, since it plays no part in detection.
    pub latency: Option<(usize, u64)>,
    /// The latency must be taken off the time.
    pub has_completion_times: bool,
    /// The usual names of the first columns, in letters and digits, with `|` between a name's spellings. A header with
    /// all of them shows the format, in whatever order they come.
    pub header: &'static str,
    /// Whether any number of columns may follow. Without that, only as many as the first rows have.
    pub open_ended: bool,
    /// The unit of copies whose times are too large for seconds.
    pub finer_time_unit: Option<u64>,
    /// A program's messages come among the rows, and its header begins another run.
    pub is_log: bool,
    /// Offsets count from a partition's start, and requests before that are left out.
    pub has_negative_offsets: bool,
    /// What must hold, beyond rows that parse, for detection to choose this layout without its header.
    pub is_plausible: fn(&Rows<'_>) -> bool,
}

impl Layout {
    pub const PLAIN: Self = Self {
        columns: &[],
        units: [1, 1, 1],
        ops: Ops::Words,
        latency: None,
        has_completion_times: false,
        header: "",
        open_ended: false,
        finer_time_unit: None,
        is_log: false,
        has_negative_offsets: false,
        is_plausible: |_| true,
    };
}
