//! A request in the drive's terms: pages and their sectors.

use std::ops::Range;

use crate::journal::Sectors;
use crate::request::{ADDRESS_LIMIT, Op, Request};
use crate::units::{Lpn, Nanos, SECTOR_BYTES};

/// Turns byte addresses into pages.
#[derive(Debug, Clone, Copy)]
pub(crate) struct Paging {
    page_bits: u32,
    /// The capacity in pages, if addresses wrap around it.
    wrap: Option<u64>,
}

impl Paging {
    pub fn new(page_bytes: u64, wrap: Option<u64>) -> Self {
        Self { page_bits: page_bytes.ilog2(), wrap }
    }

    pub fn all_sectors(&self) -> Sectors {
        Sectors::MAX >> (u64::from(Sectors::BITS) - (1 << self.page_bits) / SECTOR_BYTES)
    }

    /// A read or write covers every sector that it touches; a trim only the pages wholly inside it.
    #[inline]
    pub fn command(&self, request: &Request, sequence: u64) -> Command {
        let (start, end) = (request.offset, request.offset + request.length);
        let page_mask = (1 << self.page_bits) - 1;
        let (first, past) = match request.op {
            Op::Trim => ((start + page_mask) >> self.page_bits, end >> self.page_bits),
            _ if request.length == 0 => (0, 0),
            _ => (start >> self.page_bits, (end + page_mask) >> self.page_bits),
        };
        let first_page = match self.wrap {
            Some(capacity) => first % capacity,
            None => first + u64::from(request.volume) * (ADDRESS_LIMIT / SECTOR_BYTES),
        };
        let last_sector = (end.wrapping_sub(1) & page_mask) / SECTOR_BYTES;
        Command {
            time: request.time,
            op: request.op,
            sequence,
            first_page: Lpn(first_page),
            pages: past.saturating_sub(first),
            bytes: request.length,
            fua: request.fua,
            preflush: request.preflush,
            wrap: self.wrap.unwrap_or(u64::MAX),
            all_sectors: self.all_sectors(),
            head: Sectors::MAX << ((start & page_mask) / SECTOR_BYTES),
            tail: Sectors::MAX >> (u64::from(Sectors::BITS) - 1 - last_sector),
        }
    }
}

/// The request that the drive is serving.
#[derive(Debug, Clone)]
#[non_exhaustive]
pub struct Command {
    /// Arrival time in the trace. It does not depend on how fast the drive is.
    pub time: Nanos,
    /// What is asked.
    pub op: Op,
    /// Position in the run, from 0; no two requests share one.
    pub sequence: u64,
    /// The first page.
    pub first_page: Lpn,
    /// How many pages it touches.
    pub pages: u64,
    /// Its length in bytes.
    pub bytes: u64,
    pub(crate) fua: bool,
    pub(crate) preflush: bool,
    wrap: u64,
    all_sectors: Sectors,
    head: Sectors,
    tail: Sectors,
}

impl Command {
    /// The page at `index`, counted from the request's first.
    #[inline]
    pub fn page(&self, index: u64) -> Lpn {
        let page = self.first_page.0 + index;
        Lpn(if page < self.wrap { page } else { page % self.wrap })
    }

    /// Each page with the sectors of it that the request covers.
    #[inline]
    pub(crate) fn parts(&self) -> impl Iterator<Item = (Lpn, Sectors)> {
        (0..self.pages).map(|index| {
            let head = if index == 0 { self.head } else { Sectors::MAX };
            let tail = if index + 1 == self.pages { self.tail } else { Sectors::MAX };
            (self.page(index), self.all_sectors & head & tail)
        })
    }

    /// The pages as ranges: one, or two if they wrap.
    pub(crate) fn ranges(&self) -> impl Iterator<Item = Range<u64>> {
        let end = self.first_page.0 + self.pages.min(self.wrap);
        [self.first_page.0..end.min(self.wrap), 0..end.saturating_sub(self.wrap)].into_iter().filter(|r| !r.is_empty())
    }
}
