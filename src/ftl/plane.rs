//! One plane's blocks: which are free, open or sealed, who owns their pages, and which to collect.

use std::collections::VecDeque;

use super::settings::Collector;
use super::table::EntryId;
use crate::heap::IndexedHeap;

const NO_OWNERS: u32 = u32::MAX;

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
enum State {
    Free,
    Open,
    Sealed,
}

#[derive(Debug, Clone, Copy)]
struct Block {
    state: State,
    /// Holds preconditioned data, whose owners are computed and not stored.
    old: bool,
    valid: u32,
    /// Which row of `Plane::owners` is this block's. A block with no valid page gives its row back.
    owners: u32,
    /// Position in the order of sealing.
    sealed: u64,
}

/// The next page to program in an open block.
#[derive(Debug, Clone, Copy)]
struct Frontier {
    block: u32,
    next_page: u32,
}

/// Writes of different streams never share a block.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(super) enum Stream {
    Main,
    /// A batch that a policy wants in a block of its own.
    Batch,
}

pub(super) struct Plane {
    pub valid_pages: u64,
    pages_per_block: u32,
    /// Blocks that have ever been used; the rest of `total_blocks` are free and take no memory.
    blocks: Vec<Block>,
    total_blocks: u32,
    erased: VecDeque<u32>,
    frontiers: [Option<Frontier>; 2],
    owners: Vec<EntryId>,
    vacant_owner_rows: Vec<u32>,
    seals: u64,
    collector: Collector,
    /// Sealed blocks by how good a victim they are. Built when the first one is needed.
    candidates: Option<IndexedHeap<u64>>,
}

impl Plane {
    pub fn new(total_blocks: u32, pages_per_block: u32, collector: Collector) -> Self {
        Self {
            valid_pages: 0,
            pages_per_block,
            blocks: Vec::new(),
            total_blocks,
            erased: VecDeque::new(),
            frontiers: [None; 2],
            owners: Vec::new(),
            vacant_owner_rows: Vec::new(),
            seals: 0,
            collector,
            candidates: None,
        }
    }

    /// Adds a sealed block of old data.
    pub fn add_old_block(&mut self, valid: u32) {
        self.blocks.push(Block { state: State::Sealed, old: true, valid, owners: NO_OWNERS, sealed: self.seals });
        self.seals += 1;
        self.valid_pages += u64::from(valid);
    }

    /// Opens a block whose first `dead_pages` pages are already used up.
    pub fn open_partly_used(&mut self, dead_pages: u32) {
        let block = self.open(Stream::Main).block;
        self.frontiers[Stream::Main as usize] = Some(Frontier { block, next_page: dead_pages });
    }

    #[inline]
    pub fn free_blocks(&self) -> u32 {
        self.total_blocks - self.blocks.len() as u32 + self.erased.len() as u32
    }

    #[inline]
    pub fn is_open(&self, stream: Stream) -> bool {
        self.frontiers[stream as usize].is_some()
    }

    pub fn valid_in(&self, block: u32) -> u32 {
        self.blocks.get(block as usize).map_or(0, |block| block.valid)
    }

    pub fn holds_old_data(&self, block: u32) -> bool {
        self.blocks[block as usize].old
    }

    /// Valid pages, counted block by block.
    pub fn recount(&self) -> u64 {
        self.blocks.iter().map(|block| u64::from(block.valid)).sum()
    }

    /// The entry that a page was written for. The page is valid if that entry still points to it.
    #[inline]
    pub fn owner(&self, block: u32, page: u32) -> Option<EntryId> {
        let row = self.blocks[block as usize].owners;
        (row != NO_OWNERS).then(|| self.owners[row as usize * self.pages_per_block as usize + page as usize])
    }

    /// Free blocks are taken in the order in which they came free, which spreads wear among them.
    #[inline(never)]
    fn open(&mut self, stream: Stream) -> Frontier {
        let owners = self.vacant_owner_rows.pop().unwrap_or_else(|| {
            let row = self.owners.len() / self.pages_per_block as usize;
            self.owners.resize(self.owners.len() + self.pages_per_block as usize, 0);
            row as u32
        });
        let opened = Block { state: State::Open, old: false, valid: 0, owners, sealed: 0 };
        let block = if self.blocks.len() < self.total_blocks as usize {
            self.blocks.push(opened);
            self.blocks.len() as u32 - 1
        } else {
            let block = self.erased.pop_front().expect("collection keeps a block free");
            self.blocks[block as usize] = opened;
            block
        };
        *self.frontiers[stream as usize].insert(Frontier { block, next_page: 0 })
    }

    /// Gives the stream's next page to `owner`, and returns its block and page.
    #[inline(always)]
    pub fn append(&mut self, stream: Stream, owner: EntryId) -> (u32, u32) {
        let Frontier { block, next_page } = self.frontiers[stream as usize].unwrap_or_else(|| self.open(stream));
        let record = &mut self.blocks[block as usize];
        record.valid += 1;
        self.valid_pages += 1;
        self.owners[record.owners as usize * self.pages_per_block as usize + next_page as usize] = owner;
        self.frontiers[stream as usize] = Some(Frontier { block, next_page: next_page + 1 });
        if next_page + 1 == self.pages_per_block {
            self.seal(stream);
        }
        (block, next_page)
    }

    /// Closes the stream's block. Pages left unwritten are lost until it is erased.
    #[inline(never)]
    pub fn seal(&mut self, stream: Stream) {
        if let Some(Frontier { block, .. }) = self.frontiers[stream as usize].take() {
            let record = &mut self.blocks[block as usize];
            (record.state, record.sealed) = (State::Sealed, self.seals);
            self.seals += 1;
            self.review(block);
        }
    }

    #[inline(always)]
    pub fn invalidate(&mut self, block: u32) {
        let record = &mut self.blocks[block as usize];
        record.valid -= 1;
        self.valid_pages -= 1;
        if (record.valid == 0 || self.candidates.is_some()) && record.state == State::Sealed {
            self.review(block);
        }
    }

    /// Brings a sealed block's rank and owner row up to date with its valid pages.
    #[inline(never)]
    fn review(&mut self, block: u32) {
        let record = &mut self.blocks[block as usize];
        if let Some(candidates) = &mut self.candidates {
            candidates.set(block, rank(self.collector, record));
        }
        if record.valid == 0 && record.owners != NO_OWNERS {
            self.vacant_owner_rows.push(std::mem::replace(&mut record.owners, NO_OWNERS));
        }
    }

    /// Chooses the block to collect. It stays readable until [`Self::erase`].
    pub fn take_victim(&mut self) -> u32 {
        let candidates = self.candidates.get_or_insert_with(|| {
            let mut candidates = IndexedHeap::default();
            for (index, block) in self.blocks.iter().enumerate().filter(|(_, block)| block.state == State::Sealed) {
                candidates.set(index as u32, rank(self.collector, block));
            }
            candidates
        });
        let (_, block) = candidates.least().expect("a plane short of free blocks has sealed ones");
        candidates.remove(block);
        self.blocks[block as usize].state = State::Free;
        block
    }

    pub fn erase(&mut self, block: u32) {
        let record = &mut self.blocks[block as usize];
        if record.owners != NO_OWNERS {
            self.vacant_owner_rows.push(std::mem::replace(&mut record.owners, NO_OWNERS));
        }
        record.old = false;
        self.erased.push_back(block);
    }
}

/// Lower is collected sooner. Greedy breaks ties by age.
#[inline]
fn rank(collector: Collector, block: &Block) -> u64 {
    match collector {
        Collector::Greedy => (u64::from(block.valid) << 47) | block.sealed,
        Collector::Fifo => block.sealed,
    }
}
