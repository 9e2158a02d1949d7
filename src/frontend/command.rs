//! A request in the drive's terms: pages and their sectors.

use std::ops::Range;
use std::sync::Arc;

use crate::base::{ADDRESS_LIMIT, BLOCK_SECTORS, Lpn, Nanos, Op, Request, SECTOR_BYTES, Sectors};

/// Each volume has this many page numbers, and as many sector numbers.
const VOLUME_SPAN: u64 = ADDRESS_LIMIT / SECTOR_BYTES;

/// Turns byte addresses into pages.
#[derive(Debug, Clone, Copy)]
pub(crate) struct Paging {
    page_bits: u32,
    /// The capacity in pages if addresses wrap around it, and otherwise beyond all pages.
    wrap: u64,
    all_sectors: Sectors,
}

const NO_WRAP: u64 = u64::MAX;

impl Paging {
    pub fn new(page_bytes: u64, wrap: Option<u64>) -> Self {
        let all_sectors = Sectors::MAX >> (u64::from(Sectors::BITS) - page_bytes / SECTOR_BYTES);
        Self { page_bits: page_bytes.ilog2(), wrap: wrap.unwrap_or(NO_WRAP), all_sectors }
    }

    pub fn all_sectors(&self) -> Sectors {
        self.all_sectors
    }

    #[inline]
    pub fn page_at(&self, volume: u16, offset: u64) -> Lpn {
        self.page_numbered(volume, offset >> self.page_bits)
    }

    #[inline(always)]
    fn page_numbered(&self, volume: u16, in_volume: u64) -> Lpn {
        Lpn(if self.wrap == NO_WRAP { in_volume + u64::from(volume) * VOLUME_SPAN } else { in_volume % self.wrap })
    }

    /// A request to write `pages` of one volume, whose addresses do not wrap.
    pub fn write_of(&self, pages: Range<u64>) -> Request {
        let (offset, length) =
            ((pages.start % VOLUME_SPAN) << self.page_bits, (pages.end - pages.start) << self.page_bits);
        Request { volume: (pages.start / VOLUME_SPAN) as u16, ..Request::new(Nanos::ZERO, Op::Write, offset, length) }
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
        Command {
            time: request.time,
            op: request.op,
            sequence,
            first_page: self.page_numbered(request.volume, first),
            pages: past.saturating_sub(first),
            bytes: request.length,
            fua: request.fua,
            preflush: request.preflush,
            tenant: 0,
            stream: request.stream,
            volume: request.volume,
            offset: start,
            old_offsets: request.old_offsets.clone(),
            wrap: self.wrap,
            all_sectors: self.all_sectors,
            page_mask,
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
    /// Force unit access: the write completes only when it is durable.
    pub fua: bool,
    /// A flush goes before it.
    pub preflush: bool,
    /// Whose it is: the place of its trace, or of its job, from 0.
    pub tenant: u8,
    /// The stream that the host has given it.
    pub stream: u8,
    volume: u16,
    /// Its first byte in its volume.
    pub offset: u64,
    old_offsets: Option<Arc<[Option<u64>]>>,
    wrap: u64,
    pub(crate) all_sectors: Sectors,
    /// The bits of an offset that lie within a page.
    page_mask: u64,
}

impl Command {
    /// The page at `index`, counted from the request's first.
    #[inline]
    pub fn page(&self, index: u64) -> Lpn {
        let page = self.first_page.0 + index;
        Lpn(if page < self.wrap { page } else { page % self.wrap })
    }

    #[inline(always)]
    pub(crate) fn later_by(mut self, time: Nanos) -> Self {
        self.time += time;
        self
    }

    /// The index of one of the request's pages.
    #[inline]
    pub fn index_of(&self, page: Lpn) -> u64 {
        page.0.checked_sub(self.first_page.0).unwrap_or_else(|| self.wrap - self.first_page.0 + page.0)
    }

    fn sector_at(&self, offset: u64) -> u64 {
        u64::from(self.volume) * VOLUME_SPAN + offset / SECTOR_BYTES
    }

    /// The sectors that it touches, numbered so that no two volumes share one.
    pub fn sectors(&self) -> Range<u64> {
        self.sector_at(self.offset)..self.sector_at(self.offset + self.bytes + SECTOR_BYTES - 1)
    }

    /// A sector's page and its place in that page, if addresses do not wrap.
    pub(crate) fn locate(&self, sector: u64) -> (Lpn, u32) {
        let (per_page, in_volume) = (u64::from(self.all_sectors.count_ones()), sector % VOLUME_SPAN);
        (Lpn(sector - in_volume + in_volume / per_page), (in_volume % per_page) as u32)
    }

    /// The first sectors, old and new, of each 4 KiB block that replaces one outside this write.
    pub(crate) fn moved_blocks(&self) -> impl Iterator<Item = (u64, u64)> {
        let own = self.sectors();
        let blocks =
            self.old_offsets.iter().flat_map(|offsets| offsets.iter()).zip(own.clone().step_by(BLOCK_SECTORS as usize));
        let pairs = blocks.filter_map(|(old, new)| Some((self.sector_at((*old)?), new)));
        pairs.filter(move |&(old, _)| old + BLOCK_SECTORS <= own.start || old >= own.end)
    }

    /// The pages from the one at `index` on, and before that at `end`, that are neighbours and have the same sectors.
    #[inline(always)]
    pub(crate) fn run(&self, index: u64, end: u64) -> (Range<u64>, Sectors) {
        let first = self.page(index).0;
        let is_aligned = (self.offset | self.bytes) & self.page_mask == 0;
        let (pages, sectors) =
            if is_aligned { (end - index, self.all_sectors) } else { self.unaligned_run(index, end) };
        (first..(first + pages).min(self.wrap), sectors)
    }

    fn unaligned_run(&self, index: u64, end: u64) -> (u64, Sectors) {
        let mut sectors = self.all_sectors;
        if index == 0 {
            sectors &= Sectors::MAX << ((self.offset & self.page_mask) / SECTOR_BYTES);
        }
        if index + 1 == self.pages {
            sectors &= self.up_to_last_sector();
        }
        let whole_pages_end = self.pages - u64::from(self.up_to_last_sector() != self.all_sectors);
        (if sectors == self.all_sectors { end.min(whole_pages_end) - index } else { 1 }, sectors)
    }

    /// The sectors of its last page up to the one in which it ends.
    fn up_to_last_sector(&self) -> Sectors {
        let last_sector = ((self.offset + self.bytes).wrapping_sub(1) & self.page_mask) / SECTOR_BYTES;
        Sectors::MAX >> (u64::from(Sectors::BITS) - 1 - last_sector)
    }

    /// Each page with its sectors.
    pub(crate) fn parts(&self) -> impl Iterator<Item = (Lpn, Sectors)> {
        (0..self.pages).map(|index| (self.page(index), self.run(index, index + 1).1))
    }

    /// The last page, if the request ends before that does.
    #[inline]
    pub fn unfinished_page(&self) -> Option<Lpn> {
        (self.up_to_last_sector() != self.all_sectors).then(|| self.page(self.pages.saturating_sub(1)))
    }

    /// The pages as ranges: one, or two if they wrap.
    pub fn ranges(&self) -> impl Iterator<Item = Range<u64>> {
        let end = self.first_page.0 + self.pages.min(self.wrap);
        [self.first_page.0..end.min(self.wrap), 0..end.saturating_sub(self.wrap)].into_iter().filter(|r| !r.is_empty())
    }
}
