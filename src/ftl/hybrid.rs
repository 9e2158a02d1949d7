//! Mappings that keep each logical block in one physical block, each page at its own offset:
//! `block`, and `bast` and `fast`, which take updates in a few log blocks and merge them later.
//!
//! A first write goes straight to its free place in the data block, in any order, as old NAND allowed.

use std::collections::VecDeque;

use foldhash::HashMap;

use super::Ftl;
use super::settings::Mapping;
use super::table::{Entry, EntryId};
use crate::base::journal::Event;
use crate::base::units::Lpn;
use crate::flash::{Address, Cause, Moves};

struct DataBlock {
    plane: u32,
    block: u32,
    /// By offset: programmed since the erase.
    used: Vec<bool>,
}

/// A log block of one logical block.
#[derive(Debug, Clone, Copy)]
struct Log {
    owner: u64,
    block: u32,
    next: u32,
    /// Each page so far is at its own offset.
    is_in_order: bool,
    /// For `block`: some of them are copies, which makes its merge a full one.
    has_copies: bool,
}

#[derive(Default)]
struct Logs {
    data_blocks: u64,
    /// From the least recently written. `fast` has one at most, its sequential log, and so has `block`, while it copies.
    owned: VecDeque<Log>,
    /// `fast`'s random logs from the oldest, and the next page of the newest.
    shared: VecDeque<u32>,
    shared_next: u32,
}

pub(super) struct Hybrid {
    blocks: HashMap<u64, DataBlock>,
    planes: Vec<Logs>,
    /// For `block`: planes that are in the middle of a copy.
    copying: Vec<u32>,
}

impl Hybrid {
    /// Each plane begins with `old_blocks` data blocks.
    pub fn new(planes: u32, old_blocks: u64) -> Self {
        let planes = (0..planes).map(|_| Logs { data_blocks: old_blocks, ..Logs::default() }).collect();
        Self { blocks: HashMap::default(), planes, copying: Vec::new() }
    }

    pub fn plane_of(&self, logical: u64) -> Option<u32> {
        self.blocks.get(&logical).map(|data| data.plane)
    }
}

/// The FTL at work on one plane of a block mapping.
pub(super) struct Merger<'a> {
    ftl: &'a mut Ftl,
    hybrid: &'a mut Hybrid,
    plane: u32,
    block_pages: u32,
}

impl Ftl {
    fn with_merger<T>(&mut self, plane: u32, work: impl FnOnce(&mut Merger<'_>) -> T) -> Option<T> {
        let mut hybrid = self.hybrid.take()?;
        let block_pages = self.flash.geometry.pages_per_block;
        let outcome = work(&mut Merger { ftl: self, hybrid: &mut hybrid, plane, block_pages });
        self.hybrid = Some(hybrid);
        Some(outcome)
    }

    /// Makes sure that a page's logical block has a data block, and returns its plane; `None` if the drive is full.
    #[inline(never)]
    pub(super) fn claim_data_block(&mut self, page: Lpn) -> Option<u32> {
        self.with_merger(self.home_plane(page), |merger| merger.claim(page.0 / u64::from(merger.block_pages)))?
    }

    /// Finds the place for a page that is in transit, after any merge that this takes.
    #[inline(never)]
    pub(super) fn place_in_block(&mut self, plane: u32, page: Lpn, id: EntryId) -> Option<Address> {
        self.with_merger(plane, |merger| {
            let (block, page) =
                merger.place(page.0 / u64::from(merger.block_pages), (page.0 % u64::from(merger.block_pages)) as u32);
            merger.ftl.planes[plane as usize].fill(block, page, id);
            Address { plane, block, page }
        })
    }

    /// Merges the log that a program has just filled.
    #[inline(never)]
    pub(super) fn merge_if_full(&mut self, plane: u32) {
        self.with_merger(plane, |merger| {
            if merger.logs().owned.back().map(|log| log.next) == Some(merger.block_pages) {
                merger.logs().owned.pop_back().into_iter().for_each(|log| merger.merge(log));
            }
        });
    }

    /// The `block` mapping has no log to leave an update in, so a request ends with its copies done.
    pub(super) fn finish_copies(&mut self) {
        while let Some(plane) = self.hybrid.as_mut().and_then(|hybrid| hybrid.copying.pop()) {
            self.with_merger(plane, |merger| merger.merge_oldest());
        }
    }
}

impl Merger<'_> {
    fn logs(&mut self) -> &mut Logs {
        &mut self.hybrid.planes[self.plane as usize]
    }

    fn pages_of(&self, logical: u64) -> impl Iterator<Item = (u32, Lpn)> + use<> {
        (0..self.block_pages).zip((logical * u64::from(self.block_pages)..).map(Lpn))
    }

    fn claim(&mut self, logical: u64) -> Option<u32> {
        if let Some(plane) = self.hybrid.plane_of(logical) {
            return Some(plane);
        }
        let first = Lpn(logical * u64::from(self.block_pages));
        let data = if first.0 < self.ftl.old_end {
            self.adopt(logical, self.ftl.old_data.address_of(first))
        } else {
            let share = self.ftl.space.logical_per_plane / u64::from(self.block_pages);
            if self.logs().data_blocks >= share {
                let roomy = self.hybrid.planes.iter().position(|logs| logs.data_blocks < share);
                self.plane = roomy.map(|plane| plane as u32).or_else(|| self.displace())?;
                self.ftl.counts.diverted += 1;
            }
            self.logs().data_blocks += 1;
            DataBlock { plane: self.plane, block: self.take_free_block(), used: vec![false; self.block_pages as usize] }
        };
        Some(self.hybrid.blocks.entry(logical).or_insert(data).plane)
    }

    /// Enters a preconditioned block's pages in the table.
    fn adopt(&mut self, logical: u64, Address { plane, block, .. }: Address) -> DataBlock {
        self.ftl.planes[plane as usize].occupy(block);
        for (page, lpn) in self.pages_of(logical) {
            let id = self.ftl.table.find_or_add(lpn);
            if self.ftl.is_old(lpn) {
                self.ftl.table[id] = Entry::old(self.ftl.flash.geometry.pack(Address { plane, block, page }));
            }
            self.ftl.planes[plane as usize].set_owner(block, page, id);
        }
        DataBlock { plane, block, used: vec![true; self.block_pages as usize] }
    }

    /// Erases the highest preconditioned block that the trace has not written, and returns its plane.
    fn displace(&mut self) -> Option<u32> {
        loop {
            let first = Lpn(self.ftl.old_end.checked_sub(self.block_pages.into())?);
            let logical = first.0 / u64::from(self.block_pages);
            let is_untouched = !self.hybrid.blocks.contains_key(&logical);
            for (_, page) in self.pages_of(logical).filter(|_| is_untouched) {
                if let Some(ppn) = self.ftl.locate(page) {
                    self.ftl.unmap(ppn);
                    self.ftl.journal.note(Event::Displace(page));
                    self.ftl.counts.displaced += 1;
                }
            }
            self.ftl.old_end = first.0;
            if is_untouched {
                let Address { plane, block, .. } = self.ftl.old_data.address_of(first);
                self.plane = plane;
                self.retire(block, 0);
                self.logs().data_blocks -= 1;
                return Some(plane);
            }
        }
    }

    fn take_free_block(&mut self) -> u32 {
        self.ftl.planes[self.plane as usize].take_free_block()
    }

    /// Orders some copies and then a block's erase.
    fn retire(&mut self, block: u32, copies: u32) {
        self.ftl.erase(self.plane, block, Moves::whole_pages(copies), Cause::Gc);
        self.ftl.planes[self.plane as usize].free(block);
    }

    fn place(&mut self, logical: u64, offset: u32) -> (u32, u32) {
        loop {
            let own_log = self.logs().owned.iter().rposition(|log| log.owner == logical);
            let next = own_log.map(|at| self.logs().owned[at].next);
            // A place that a log in order has passed is no longer the data block's to fill.
            let data = self.hybrid.blocks.get_mut(&logical).expect("the block has been claimed");
            if !data.used[offset as usize] && (own_log.is_none() || self.ftl.settings.mapping == Mapping::Bast) {
                data.used[offset as usize] = true;
                return (data.block, offset);
            }
            let is_full = self.logs().owned.len() as u32
                >= if self.ftl.settings.mapping == Mapping::Bast { self.ftl.space.log_blocks } else { 1 };
            match (self.ftl.settings.mapping, own_log) {
                (Mapping::Bast, Some(at)) => return self.append(at, offset),
                (Mapping::Fast, Some(at)) if next == Some(offset) => return self.append(at, offset),
                (Mapping::Block, Some(at)) if next <= Some(offset) => {
                    self.catch_up(offset);
                    return self.append(at, offset);
                }
                (Mapping::Fast, Some(_)) if offset > 0 && next > Some(offset) => {
                    self.logs().owned[0].is_in_order = false;
                    self.merge_oldest();
                }
                (Mapping::Fast, None) if offset > 0 => match self.shared_place() {
                    Some(place) => return place,
                    None => self.reclaim_shared(),
                },
                _ if is_full => self.merge_oldest(),
                (mapping, _) => {
                    let block = self.take_free_block();
                    self.logs().owned.push_back(Log {
                        owner: logical,
                        block,
                        next: 0,
                        is_in_order: true,
                        has_copies: false,
                    });
                    self.hybrid.copying.extend((mapping == Mapping::Block).then_some(self.plane));
                }
            }
        }
    }

    fn append(&mut self, at: usize, offset: u32) -> (u32, u32) {
        let log = self.logs().owned.remove(at).expect("the log has been found");
        self.logs().owned.push_back(Log {
            next: log.next + 1,
            is_in_order: log.is_in_order && log.next == offset,
            ..log
        });
        (log.block, log.next)
    }

    /// For `block`: copies the pages before `offset` into the new block.
    fn catch_up(&mut self, offset: u32) {
        let log = self.logs().owned[0];
        let copies = self.copy(log.owner, log.block, log.next..offset);
        self.ftl.flash.relocate(self.plane, Moves::whole_pages(copies), Cause::Gc);
        self.logs().owned[0] = Log { next: offset, has_copies: log.has_copies || offset > log.next, ..log };
    }

    /// Copies the valid pages at some offsets of a logical block, from wherever they are, and returns how many.
    fn copy(&mut self, logical: u64, block: u32, offsets: std::ops::Range<u32>) -> u32 {
        let mut copies = 0;
        for (page, lpn) in self.pages_of(logical).take(offsets.end as usize).skip(offsets.start as usize) {
            let Some((id, from)) = self.ftl.table.find(lpn).and_then(|id| Some((id, self.ftl.table[id].ppn()?))) else {
                continue;
            };
            self.ftl.planes[self.plane as usize].fill(block, page, id);
            self.ftl.moved(id, from, self.ftl.flash.geometry.pack(Address { plane: self.plane, block, page }));
            copies += 1;
        }
        copies
    }

    fn merge_oldest(&mut self) {
        self.logs().owned.pop_front().into_iter().for_each(|log| self.merge(log));
    }

    fn merge(&mut self, log: Log) {
        if !log.is_in_order {
            self.merge_fully(log.owner);
            return self.retire(log.block, 0);
        }
        let merges = &mut self.ftl.counts.merges;
        *match (log.has_copies, log.next == self.block_pages) {
            (true, _) => &mut merges.full,
            (false, true) => &mut merges.switch,
            (false, false) => &mut merges.partial,
        } += 1;
        self.replace_data_block(log.owner, log.block, log.next);
    }

    fn merge_fully(&mut self, logical: u64) {
        self.ftl.counts.merges.full += 1;
        let block = self.take_free_block();
        self.replace_data_block(logical, block, 0);
    }

    /// Completes `block`, which has the first `present` pages, and makes it the data block.
    fn replace_data_block(&mut self, logical: u64, block: u32, present: u32) {
        let copies = self.copy(logical, block, present..self.block_pages);
        let used = self
            .pages_of(logical)
            .map(|(page, lpn)| page < present || self.ftl.table.get(lpn).ppn().is_some())
            .collect();
        let old = self.hybrid.blocks.insert(logical, DataBlock { plane: self.plane, block, used });
        old.into_iter().for_each(|old| self.retire(old.block, copies));
    }

    /// The next page of the random logs, unless they are all full.
    fn shared_place(&mut self) -> Option<(u32, u32)> {
        if self.logs().shared.is_empty() || self.logs().shared_next == self.block_pages {
            if self.logs().shared.len() as u32 + 1 == self.ftl.space.log_blocks {
                return None;
            }
            let block = self.take_free_block();
            self.logs().shared.push_back(block);
            self.logs().shared_next = 0;
        }
        let logs = self.logs();
        logs.shared_next += 1;
        Some((*logs.shared.back()?, logs.shared_next - 1))
    }

    /// Fully merges each logical block that has a valid page in the oldest random log.
    fn reclaim_shared(&mut self) {
        let Some(block) = self.logs().shared.pop_front() else { return };
        for page in 0..self.block_pages {
            let Some(resident) = self.ftl.resident(Address { plane: self.plane, block, page }) else { continue };
            let logical = resident.0 / u64::from(self.block_pages);
            self.merge_fully(logical);
            if self.logs().owned.front().is_some_and(|log| log.owner == logical) {
                self.logs().owned.pop_front().into_iter().for_each(|emptied| self.retire(emptied.block, 0));
            }
        }
        self.retire(block, 0);
    }
}
