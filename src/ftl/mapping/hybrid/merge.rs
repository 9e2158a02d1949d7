//! Data blocks, log blocks, and the merges that make one of the other.

use foldhash::HashMap;

use crate::base::{Event, Lpn};
use crate::flash::{Address, Cause, Moves};
use crate::ftl::entry::Entry;
use crate::ftl::evacuate::Valid;
use crate::ftl::media::Media;

struct DataBlock {
    plane: u32,
    block: u32,
    /// By offset: programmed since the erase.
    used: Vec<bool>,
}

pub(super) struct DataBlocks {
    blocks: HashMap<u64, DataBlock>,
    /// How many each plane has.
    counts: Vec<u64>,
    /// Planes that have a merge to finish when the request ends.
    pub unfinished: Vec<u32>,
}

impl DataBlocks {
    pub fn new(media: &Media) -> Self {
        let preconditioned =
            media.preconditioned_end / u64::from(media.geometry.units_per_block) / media.pools.len() as u64;
        Self { blocks: HashMap::default(), counts: vec![preconditioned; media.pools.len()], unfinished: Vec::new() }
    }

    pub fn plane_of(&self, logical: u64) -> Option<u32> {
        self.blocks.get(&logical).map(|data| data.plane)
    }
}

/// A log block of one logical block.
#[derive(Debug, Clone, Copy)]
pub(super) struct Log {
    pub owner: u64,
    pub block: u32,
    pub next: u32,
    /// Each page so far is at its own offset.
    pub is_in_order: bool,
    /// For `block`: some of them are copies, which makes its merge a full one.
    pub has_copies: bool,
}

impl Log {
    /// Gives its next page to the page at `offset`.
    pub fn append(&mut self, offset: u32) -> (u32, u32) {
        self.is_in_order = self.is_in_order && self.next == offset;
        self.next += 1;
        (self.block, self.next - 1)
    }
}

/// The FTL at work on one plane.
pub(super) struct Merger<'a> {
    pub media: &'a mut Media,
    pub data: &'a mut DataBlocks,
    pub plane: u32,
    pub block_pages: u32,
}

impl<'a> Merger<'a> {
    pub fn new(media: &'a mut Media, data: &'a mut DataBlocks, plane: u32) -> Self {
        Self { block_pages: media.geometry.units_per_block, media, data, plane }
    }

    /// Takes a page's own place in its data block, unless that has been programmed.
    pub fn first_place(&mut self, logical: u64, offset: u32) -> Option<(u32, u32)> {
        let data = self.data.blocks.get_mut(&logical)?;
        (!std::mem::replace(&mut data.used[offset as usize], true)).then_some((data.block, offset))
    }

    pub fn open_log(&mut self, owner: u64) -> Log {
        Log { owner, block: self.take_free_block(), next: 0, is_in_order: true, has_copies: false }
    }

    fn pages_of(&self, logical: u64) -> impl Iterator<Item = (u32, Lpn)> + use<> {
        (0..self.block_pages).zip((logical * u64::from(self.block_pages)..).map(Lpn))
    }

    /// Makes sure that a logical block has a data block, and returns its plane; `None` if the drive is full.
    pub fn claim(&mut self, logical: u64) -> Option<u32> {
        if let Some(plane) = self.data.plane_of(logical) {
            return Some(plane);
        }
        let first = Lpn(logical * u64::from(self.block_pages));
        let data = if first.0 < self.media.preconditioned_end {
            self.adopt(logical, self.media.layout.address_of(first))
        } else {
            let share = self.media.space.logical_per_pool / u64::from(self.block_pages);
            if self.data.counts[self.plane as usize] >= share {
                let roomy = self.data.counts.iter().position(|&count| count < share);
                self.plane = roomy.map(|plane| plane as u32).or_else(|| self.displace())?;
                self.media.counts.diverted += 1;
            }
            self.data.counts[self.plane as usize] += 1;
            DataBlock { plane: self.plane, block: self.take_free_block(), used: vec![false; self.block_pages as usize] }
        };
        Some(self.data.blocks.entry(logical).or_insert(data).plane)
    }

    /// Enters a preconditioned block's pages in the table.
    fn adopt(&mut self, logical: u64, Address { pool: plane, block, .. }: Address) -> DataBlock {
        self.media.pools[plane as usize].occupy(block);
        for (page, lpn) in self.pages_of(logical) {
            let id = self.media.table.find_or_add(lpn);
            if self.media.is_preconditioned(lpn) && self.media.table[id] != Entry::SUPERSEDED {
                self.media.table[id] =
                    Entry::preconditioned(self.media.geometry.pack(Address { pool: plane, block, unit: page }));
            }
            self.media.pools[plane as usize].set_owner(block, page, id);
        }
        DataBlock { plane, block, used: vec![true; self.block_pages as usize] }
    }

    /// Erases the highest preconditioned block that the trace has not written, and returns its plane.
    fn displace(&mut self) -> Option<u32> {
        loop {
            let first = Lpn(self.media.preconditioned_end.checked_sub(self.block_pages.into())?);
            let logical = first.0 / u64::from(self.block_pages);
            let is_untouched = !self.data.blocks.contains_key(&logical);
            for (_, page) in self.pages_of(logical).filter(|_| is_untouched) {
                if let Some(ppn) = self.media.locate(page) {
                    self.media.unmap(ppn);
                    self.media.journal.note(Event::Displace(page));
                    self.media.counts.displaced += 1;
                }
            }
            self.media.preconditioned_end = first.0;
            if is_untouched {
                let Address { pool: plane, block, .. } = self.media.layout.address_of(first);
                self.plane = plane;
                self.retire(block, 0);
                self.data.counts[self.plane as usize] -= 1;
                return Some(plane);
            }
        }
    }

    pub fn take_free_block(&mut self) -> u32 {
        self.media.pools[self.plane as usize].take_free_block()
    }

    /// Orders some copies and then a block's erase.
    pub fn retire(&mut self, block: u32, copies: u32) {
        self.media.erase(self.plane, block, Moves::whole_pages(copies), Cause::Gc);
        self.media.pools[self.plane as usize].free(block);
    }

    /// Copies the valid pages at some offsets of a logical block, from wherever they are, and returns how many.
    pub fn copy(&mut self, logical: u64, block: u32, offsets: std::ops::Range<u32>) -> u32 {
        let mut copies = 0;
        for (page, lpn) in self.pages_of(logical).take(offsets.end as usize).skip(offsets.start as usize) {
            let Some((id, from)) = self.media.table.find(lpn).and_then(|id| Some((id, self.media.table[id].ppn()?)))
            else {
                continue;
            };
            self.media.pools[self.plane as usize].fill(block, page, id);
            self.media.invalidate_unrecorded(from);
            let from = self.media.geometry.unpack(from);
            let to = Address { pool: self.plane, block, unit: page };
            self.media.moved(&[Valid { unit: from.unit, owner: id }], from, to);
            copies += 1;
        }
        copies
    }

    pub fn merge(&mut self, log: Log) {
        if !log.is_in_order {
            self.merge_fully(log.owner);
            return self.retire(log.block, 0);
        }
        let merges = &mut self.media.counts.merges;
        *match (log.has_copies, log.next == self.block_pages) {
            (true, _) => &mut merges.full,
            (false, true) => &mut merges.switch,
            (false, false) => &mut merges.partial,
        } += 1;
        self.replace_data_block(log.owner, log.block, log.next);
    }

    pub fn merge_fully(&mut self, logical: u64) {
        self.media.counts.merges.full += 1;
        let block = self.take_free_block();
        self.replace_data_block(logical, block, 0);
    }

    /// Completes `block`, which has the first `present` pages, and makes it the data block.
    fn replace_data_block(&mut self, logical: u64, block: u32, present: u32) {
        let copies = self.copy(logical, block, present..self.block_pages);
        let used = self
            .pages_of(logical)
            .map(|(page, lpn)| page < present || self.media.table.get(lpn).ppn().is_some())
            .collect();
        let old = self.data.blocks.insert(logical, DataBlock { plane: self.plane, block, used });
        if let Some(old) = old {
            self.retire(old.block, copies);
        }
    }
}
