//! NBD's transmission phase on the wire, as `doc/proto.md` of the NBD project defines it.

use std::io;

/// The most data in one read or write: what clients assume of a server that says nothing.
pub(super) const PAYLOAD_LIMIT: u32 = 32 << 20;
pub(super) const REQUEST_BYTES: usize = 28;
pub(super) const REPLY_BYTES: usize = 16;

const REQUEST_MAGIC: u32 = 0x2560_9513;
const SIMPLE_REPLY_MAGIC: u32 = 0x6744_6698;
const FLAG_FUA: u16 = 1;
const FLAG_NO_HOLE: u16 = 2;

/// The front of a message. Numbers are big-endian.
pub(super) struct Fields<'a>(pub &'a [u8]);

impl<'a> Fields<'a> {
    pub fn bytes(&mut self, count: usize) -> Option<&'a [u8]> {
        self.0.split_off(..count)
    }

    fn array<const N: usize>(&mut self) -> Option<[u8; N]> {
        self.bytes(N)?.try_into().ok()
    }

    pub fn u16(&mut self) -> Option<u16> {
        self.array().map(u16::from_be_bytes)
    }

    pub fn u32(&mut self) -> Option<u32> {
        self.array().map(u32::from_be_bytes)
    }

    pub fn u64(&mut self) -> Option<u64> {
        self.array().map(u64::from_be_bytes)
    }
}

/// Why a client is cut off: what it sent leaves no way to find its next message.
pub(super) type Violation = &'static str;

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(super) enum Kind {
    Read,
    Write,
    Disconnect,
    Flush,
    Trim,
    WriteZeroes,
    Unknown,
}

/// The error in a reply.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(super) enum Fault {
    Io = 5,
    Invalid = 22,
    NoSpace = 28,
}

impl From<&io::Error> for Fault {
    fn from(cause: &io::Error) -> Self {
        use io::ErrorKind::{FileTooLarge, QuotaExceeded, StorageFull};
        if matches!(cause.kind(), StorageFull | QuotaExceeded | FileTooLarge) { Self::NoSpace } else { Self::Io }
    }
}

#[derive(Debug, Clone, Copy)]
pub(super) struct Command {
    pub kind: Kind,
    flags: u16,
    pub cookie: u64,
    pub offset: u64,
    pub length: u32,
}

impl Command {
    /// `None` until the whole header is there.
    pub fn parse(input: &[u8]) -> Option<Result<Self, Violation>> {
        let mut fields = Fields(input);
        if fields.u32()? != REQUEST_MAGIC {
            return Some(Err("a request has the wrong magic number"));
        }
        let (flags, code) = (fields.u16()?, fields.u16()?);
        let kind = match code {
            0 => Kind::Read,
            1 => Kind::Write,
            2 => Kind::Disconnect,
            3 => Kind::Flush,
            4 => Kind::Trim,
            6 => Kind::WriteZeroes,
            _ => Kind::Unknown,
        };
        let command = Self { kind, flags, cookie: fields.u64()?, offset: fields.u64()?, length: fields.u32()? };
        let fits = command.payload_bytes() <= PAYLOAD_LIMIT as usize;
        Some(if fits { Ok(command) } else { Err("a write is over the limit of 32 MiB") })
    }

    pub fn payload_bytes(&self) -> usize {
        if self.kind == Kind::Write { self.length as usize } else { 0 }
    }

    pub fn is_fua(&self) -> bool {
        self.flags & FLAG_FUA != 0
    }

    /// Whether zeroes must take up space.
    pub fn forbids_holes(&self) -> bool {
        self.flags & FLAG_NO_HOLE != 0
    }

    /// Whether its reply promises that data is on stable storage.
    pub fn needs_sync(&self) -> bool {
        self.kind == Kind::Flush || self.is_fua() && self.kind != Kind::Read
    }

    pub fn check(&self, export_bytes: u64) -> Result<(), Fault> {
        let allowed_flags = if self.kind == Kind::WriteZeroes { FLAG_FUA | FLAG_NO_HOLE } else { FLAG_FUA };
        let is_inside = self.offset.checked_add(self.length.into()).is_some_and(|end| end <= export_bytes);
        match self.kind {
            _ if self.flags & !allowed_flags != 0 => Err(Fault::Invalid),
            Kind::Unknown => Err(Fault::Invalid),
            Kind::Flush if self.offset != 0 || self.length != 0 => Err(Fault::Invalid),
            Kind::Read if self.length > PAYLOAD_LIMIT => Err(Fault::Invalid),
            Kind::Write | Kind::WriteZeroes if !is_inside => Err(Fault::NoSpace),
            _ if !is_inside => Err(Fault::Invalid),
            _ => Ok(()),
        }
    }
}

/// A simple reply that reports success, with zeroes in the place of its data.
pub(super) fn reply(cookie: u64, data_bytes: usize) -> Vec<u8> {
    let mut message = vec![0; REPLY_BYTES + data_bytes];
    message[..4].copy_from_slice(&SIMPLE_REPLY_MAGIC.to_be_bytes());
    message[8..REPLY_BYTES].copy_from_slice(&cookie.to_be_bytes());
    message
}

/// Turns a reply into one that reports `fault`, and so carries no data.
pub(super) fn fail(message: &mut Vec<u8>, fault: Fault) {
    message.truncate(REPLY_BYTES);
    message.shrink_to_fit();
    message[4..8].copy_from_slice(&(fault as u32).to_be_bytes());
}
