//! A block request as a trace gives it.

use serde::{Deserialize, Serialize};

use crate::units::{Bytes, Nanos};

/// Addresses end here (64 PiB), which leaves room for the volume in a page number.
pub(crate) const ADDRESS_LIMIT: u64 = 1 << 56;
/// The longest read or write. A trim may cover any range.
pub(crate) const TRANSFER_LIMIT: u64 = 1 << 30;
/// The most volumes in one trace.
pub(crate) const VOLUME_LIMIT: usize = 1 << 16;

/// What a request asks of the drive.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum Op {
    /// Read a range.
    Read,
    /// Write a range.
    Write,
    /// Discard a range.
    Trim,
    /// Make all completed writes durable.
    Flush,
}

impl Op {
    pub(crate) fn name(self) -> &'static str {
        match self {
            Op::Read => "read",
            Op::Write => "write",
            Op::Trim => "trim",
            Op::Flush => "flush",
        }
    }
}

/// One block request.
#[derive(Debug, Clone, PartialEq, Eq)]
#[non_exhaustive]
pub struct Request {
    /// Arrival time.
    pub time: Nanos,
    /// What is asked.
    pub op: Op,
    /// The address space. Volumes are numbered from 0.
    pub volume: u16,
    /// First byte.
    pub offset: u64,
    /// Length in bytes; 0 for a flush.
    pub length: u64,
    /// Force unit access: the write completes only when it is durable.
    pub fua: bool,
    /// Flush before this request.
    pub preflush: bool,
}

impl Request {
    /// A request on volume 0 with no flags.
    pub fn new(time: Nanos, op: Op, offset: u64, length: u64) -> Self {
        Self { time, op, volume: 0, offset, length, fua: false, preflush: false }
    }

    /// Why no drive could serve this request, if that is so.
    #[inline]
    pub(crate) fn check_limits(&self) -> Result<(), String> {
        if self.length > TRANSFER_LIMIT && self.op != Op::Trim {
            return Err(too_long(self.op, self.length));
        }
        if self.offset.saturating_add(self.length) > ADDRESS_LIMIT {
            return Err("the address is past the limit of 64 PiB; check the unit of the offset".into());
        }
        Ok(())
    }
}

#[cold]
fn too_long(op: Op, length: u64) -> String {
    let (op, length, limit) = (op.name(), Bytes(length).rounded(), Bytes(TRANSFER_LIMIT).rounded());
    format!("a {op} of {length} is over the limit of {limit}; check the unit of the size")
}

/// Requests by kind.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct RequestCounts {
    /// The sum of the rest.
    pub total: u64,
    /// Reads.
    pub reads: u64,
    /// Writes.
    pub writes: u64,
    /// Trims.
    pub trims: u64,
    /// Flushes that are requests of their own; a pre-flush is part of its write.
    pub flushes: u64,
}

impl RequestCounts {
    pub(crate) fn add(&mut self, op: Op) {
        self.total += 1;
        *match op {
            Op::Read => &mut self.reads,
            Op::Write => &mut self.writes,
            Op::Trim => &mut self.trims,
            Op::Flush => &mut self.flushes,
        } += 1;
    }
}

/// An amount read and an amount written.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Traffic {
    /// The amount read.
    pub read: u64,
    /// The amount written.
    pub written: u64,
}
