//! The blocks that are opened and collected together, which are a plane's blocks or some superblocks: which are free,
//! open or sealed, who owns their units, and how worn they are.

mod ranking;
mod slc_blocks;

use std::cell::RefCell;
use std::cmp::Reverse;
use std::collections::BinaryHeap;

use crate::collections::IndexedHeap;
use crate::config::Handle;
use crate::ftl::collector::{Collector, Standing};
use crate::ftl::settings::{FtlSettings, WearLeveling};
use crate::ftl::shape::FlashShape;
use crate::ftl::space::Space;
use crate::ftl::stream::{STREAMS, Stream};
use crate::ftl::table::EntryId;
use slc_blocks::SlcBlocks;

const NO_OWNERS: u32 = u32::MAX;
/// That of a unit that has never been written. It is beyond the map's entries.
const NO_OWNER: EntryId = 3 << 30;

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
enum State {
    Free,
    /// Being written, being emptied, or in the hands of a block mapping or the SLC region.
    Busy,
    /// Full, and the collector's to take.
    Sealed,
}

#[derive(Debug, Clone, Copy)]
struct Block {
    state: State,
    /// Holds preconditioned data, whose owners are computed and not stored.
    is_preconditioned: bool,
    /// What it was last opened for.
    stream: Option<Stream>,
    /// That stream's number in a placement.
    placed_stream: Option<u8>,
    valid: u32,
    /// Units that preconditioning left empty, and that stand for data. Collectors take them for valid.
    stand_ins: u32,
    /// Units that a huge trim is presumed to have killed. They are not in `valid`.
    presumed_dead: u32,
    /// Which row of `Pool::owners` is this block's. A sealed block with no valid unit gives its row back.
    owners: u32,
    erases: u32,
    reads: u32,
    /// Position in the order of sealing.
    sealed: u64,
}

impl Block {
    const UNUSED: Self = Self {
        state: State::Free,
        is_preconditioned: false,
        stream: None,
        placed_stream: None,
        valid: 0,
        stand_ins: 0,
        presumed_dead: 0,
        owners: NO_OWNERS,
        erases: 0,
        reads: 0,
        sealed: 0,
    };

    #[inline(always)]
    fn standing(&self, pool: u32, block: u32) -> Standing {
        let Self { valid, stand_ins, sealed, erases, reads, placed_stream: stream, .. } = *self;
        Standing { valid: valid + stand_ins, sealed, block, erases, reads, stream, pool }
    }
}

/// A free block that has been used. They are taken by wear if that is levelled, and then in the order of their erases.
#[derive(PartialEq, Eq, PartialOrd, Ord)]
struct Erased {
    wear: u32,
    sequence: u64,
    block: u32,
}

/// An open block.
#[derive(Debug, Clone, Copy)]
pub(in crate::ftl) struct Frontier {
    pub block: u32,
    pub next_unit: u32,
    end: u32,
    /// Where its row begins in `Pool::owners`.
    row: usize,
}

/// Consecutive units of an open block.
#[derive(Debug, Clone, Copy)]
pub(in crate::ftl) struct Taken {
    pub block: u32,
    pub first: u32,
    /// Where their owners begin in `Pool::owners`.
    owners: usize,
    /// Whether they fill the block.
    is_last: bool,
}

pub(in crate::ftl) struct Pool {
    /// Its place among the pools.
    index: u32,
    pub valid_units: u64,
    units_per_block: u32,
    /// Blocks that have ever been used; the rest of `total_blocks` are free and take no memory.
    blocks: Vec<Block>,
    total_blocks: u32,
    erased: BinaryHeap<Reverse<Erased>>,
    levels_wear: bool,
    pub frontiers: [Option<Frontier>; STREAMS],
    /// A bit for each stream that is still in the block that preconditioning opened.
    in_first_block: u32,
    owners: Vec<EntryId>,
    vacant_owner_rows: Vec<u32>,
    pub seals: u64,
    erases: u64,
    /// The units of sealed blocks that are not valid, which is what collection can gain.
    pub reclaimable: u64,
    /// In a cell, so that it can decide while it sees the drive.
    pub collector: RefCell<Box<dyn Collector>>,
    /// For telling that the collector has broken a rule.
    pub run: Handle,
    /// Until the first victim is needed, `collector` is left empty.
    is_ranked: bool,
    /// For static wear levelling, the ranked blocks by their erases.
    by_wear: Option<IndexedHeap<(u32, u64)>>,
    /// The victims in a row that had no invalid unit.
    gainless_victims: u64,
    wear_gap: u32,
    pub slc: SlcBlocks,
}

impl Pool {
    pub fn new(index: u32, settings: &FtlSettings, space: &Space, shape: FlashShape, run: &Handle) -> Self {
        let geometry = &space.geometry;
        Self {
            index,
            valid_units: 0,
            units_per_block: geometry.units_per_block,
            blocks: Vec::new(),
            total_blocks: geometry.blocks_per_plane,
            erased: BinaryHeap::new(),
            levels_wear: settings.wear_leveling != WearLeveling::None,
            frontiers: [None; STREAMS],
            in_first_block: 0,
            owners: Vec::new(),
            vacant_owner_rows: Vec::new(),
            seals: 0,
            erases: 0,
            reclaimable: 0,
            collector: RefCell::new(settings.gc.build(shape, run).expect("every collector builds")),
            run: settings.gc.handle(run),
            is_ranked: false,
            by_wear: (settings.wear_leveling == WearLeveling::Static).then(IndexedHeap::default),
            gainless_victims: 0,
            wear_gap: settings.wear_gap,
            slc: SlcBlocks::new(space.slc_blocks_at(space.filled_per_pool), geometry.slc_units_per_block),
        }
    }

    /// Adds a sealed block of preconditioned data.
    pub fn add_preconditioned_block(&mut self, valid: u32) {
        let sealed = self.seals;
        self.blocks.push(Block { state: State::Sealed, is_preconditioned: true, valid, sealed, ..Block::UNUSED });
        self.seals += 1;
        self.valid_units += u64::from(valid);
        self.reclaimable += u64::from(self.units_per_block - valid);
    }

    /// Opens a block as if it had been written up to `units`.
    pub fn open_partly_written(&mut self, stream: Stream, units: u32) {
        let frontier = self.open(stream);
        frontier.next_unit = units;
        let block = frontier.block;
        // Translation pages are rewritten long before their block is full.
        self.blocks[block as usize].stand_ins = if stream == Stream::MAP { 0 } else { units };
        self.in_first_block |= 1 << stream.index();
    }

    /// Call when a stream needs a block. Says whether it has just filled the one that preconditioning opened.
    pub fn leave_first_block(&mut self, stream: Stream) -> bool {
        let before = self.in_first_block;
        self.in_first_block &= !(1 << stream.index());
        self.in_first_block != before
    }

    /// Free blocks, less those that the SLC region may claim.
    pub fn free_blocks(&self) -> u32 {
        self.total_blocks - self.blocks.len() as u32 + self.erased.len() as u32 - self.slc.unused
    }

    pub fn has_used(&self, block: u32) -> bool {
        (block as usize) < self.blocks.len()
    }

    pub fn is_open(&self, stream: Stream) -> bool {
        self.frontiers[stream.index()].is_some()
    }

    /// `stream` if it is open or may open one of `free_blocks`, and otherwise the nearest that is open.
    pub fn usable(&self, stream: Stream, free_blocks: u32, space: &Space) -> Option<Stream> {
        let nearest = || stream.nearest_open(space, |other| self.is_open(other));
        if self.is_open(stream) || free_blocks > 0 { Some(stream) } else { nearest() }
    }

    /// The units left in a stream's open block.
    pub fn room_in(&self, stream: Stream) -> u32 {
        self.frontiers[stream.index()].map_or(0, |frontier| frontier.end - frontier.next_unit)
    }

    /// The same in all open blocks outside the SLC region, without the rests of their flash pages.
    #[inline(always)]
    pub fn room_in_whole_pages(&self, space: &Space, units_per_page: u32) -> u32 {
        let room = |stream| self.room_in(stream) & !(units_per_page - 1);
        let fixed = [Stream::MAIN, Stream::BATCH, Stream::MOVED, Stream::MAP, Stream::WEAR];
        fixed.into_iter().map(room).sum::<u32>() + Stream::added_by_placement(space).map(room).sum::<u32>()
    }

    pub fn valid_in(&self, block: u32) -> u32 {
        self.blocks.get(block as usize).map_or(0, |block| block.valid)
    }

    pub fn is_preconditioned(&self, block: u32) -> bool {
        self.blocks[block as usize].is_preconditioned
    }

    pub fn stream_of(&self, block: u32) -> Option<Stream> {
        self.blocks[block as usize].stream
    }

    /// The erases of each block that has been used.
    pub fn wear(&self) -> impl Iterator<Item = u32> {
        self.blocks.iter().map(|block| block.erases)
    }

    /// Valid units, counted block by block.
    pub fn recount(&self) -> u64 {
        self.blocks.iter().map(|block| u64::from(block.valid + block.presumed_dead)).sum()
    }

    /// The entries that its units were written for, unless none is valid. A unit is valid if its entry still points to it.
    pub fn owners_of(&self, block: u32) -> &[EntryId] {
        match (self.blocks[block as usize].owners, self.units_per_block as usize) {
            (NO_OWNERS, _) => &[],
            (row, units) => &self.owners[row as usize * units..][..units],
        }
    }

    pub fn take_free_block(&mut self) -> u32 {
        let block = if self.blocks.len() < self.total_blocks as usize {
            self.blocks.push(Block::UNUSED);
            self.blocks.len() as u32 - 1
        } else {
            let Reverse(erased) = self.erased.pop().expect("a block is always kept free");
            erased.block
        };
        self.occupy(block);
        block
    }

    /// Takes a free block, or a preconditioned one whose owners the caller will set, out of the collector's reach.
    pub fn occupy(&mut self, block: u32) {
        let owners = self.vacant_owner_rows.pop().unwrap_or_else(|| {
            let row = self.owners.len() / self.units_per_block as usize;
            self.owners.resize(self.owners.len() + self.units_per_block as usize, NO_OWNER);
            row as u32
        });
        let record = &mut self.blocks[block as usize];
        record.state = State::Busy;
        record.is_preconditioned = false;
        record.owners = owners;
    }

    #[cold]
    pub fn open(&mut self, stream: Stream) -> &mut Frontier {
        let block = self.take_free_block();
        self.open_block(stream, block)
    }

    /// `block` has been occupied.
    pub fn open_block(&mut self, stream: Stream, block: u32) -> &mut Frontier {
        self.blocks[block as usize].stream = Some(stream);
        self.blocks[block as usize].placed_stream = stream.number().map(|number| number as u8);
        if stream == Stream::SLC {
            self.slc.unused -= 1;
            self.slc.refused = 0;
        }
        let end = self.units_in_block_of(stream);
        let row = self.blocks[block as usize].owners as usize * self.units_per_block as usize;
        self.frontiers[stream.index()].insert(Frontier { block, next_unit: 0, end, row })
    }

    pub fn units_in_block_of(&self, stream: Stream) -> u32 {
        if stream == Stream::SLC { self.slc.units_per_block } else { self.units_per_block }
    }

    pub fn set_owner(&mut self, block: u32, unit: u32, owner: EntryId) {
        self.owners[self.blocks[block as usize].owners as usize * self.units_per_block as usize + unit as usize] =
            owner;
    }

    /// Gives a unit of a busy block to `owner`.
    pub fn fill(&mut self, block: u32, unit: u32, owner: EntryId) {
        self.gain_units(block, 1);
        self.set_owner(block, unit, owner);
    }

    fn gain_units(&mut self, block: u32, units: u32) {
        self.blocks[block as usize].valid += units;
        self.valid_units += u64::from(units);
    }

    /// Takes valid units from a block that is being emptied.
    pub fn lose_units(&mut self, block: u32, units: u32) {
        self.blocks[block as usize].valid -= units;
        self.valid_units -= u64::from(units);
    }

    /// Where the stream's next unit is in its block.
    pub fn next_unit(&self, stream: Stream) -> u32 {
        self.frontiers[stream.index()].map_or(0, |frontier| frontier.next_unit)
    }

    /// Takes the stream's next `units`, for which its block has room. They count as valid. The caller names their owners,
    /// and then calls [`Self::seal_if_last`].
    #[inline(always)]
    pub fn take_units(&mut self, stream: Stream, units: u32) -> Taken {
        let frontier = match &mut self.frontiers[stream.index()] {
            Some(frontier) => frontier,
            None => self.open(stream),
        };
        let first = frontier.next_unit;
        let taken = Taken {
            block: frontier.block,
            first,
            owners: frontier.row + first as usize,
            is_last: first + units == frontier.end,
        };
        frontier.next_unit += units;
        self.gain_units(taken.block, units);
        taken
    }

    #[inline(always)]
    pub fn own(&mut self, taken: Taken, index: u32, owner: EntryId) {
        self.owners[taken.owners + index as usize] = owner;
    }

    #[inline(always)]
    pub fn seal_if_last(&mut self, stream: Stream, taken: Taken) {
        if taken.is_last {
            self.seal(stream);
        }
    }

    /// All three steps at once.
    #[inline(always)]
    pub fn append(&mut self, stream: Stream, owners: impl ExactSizeIterator<Item = EntryId>) -> Taken {
        let taken = self.take_units(stream, owners.len() as u32);
        let places = &mut self.owners[taken.owners..][..owners.len()];
        places.iter_mut().zip(owners).for_each(|(place, owner)| *place = owner);
        self.seal_if_last(stream, taken);
        taken
    }

    /// The same for one unit, if the stream has an open block.
    #[inline(always)]
    pub fn append_if_open(&mut self, stream: Stream, owner: EntryId) -> Option<Taken> {
        self.is_open(stream).then(|| self.append(stream, std::iter::once(owner)))
    }

    /// Leaves the stream's next units unwritten.
    pub fn skip(&mut self, stream: Stream, units: u32) {
        if let Some(frontier) = &mut self.frontiers[stream.index()] {
            frontier.next_unit = frontier.end.min(frontier.next_unit + units);
        }
        if self.room_in(stream) == 0 {
            self.seal(stream);
        }
    }

    /// The same for one unit, for which a block is opened if need be.
    pub fn waste_unit(&mut self, stream: Stream) {
        if !self.is_open(stream) {
            self.open(stream);
        }
        self.skip(stream, 1);
    }

    /// Closes the stream's block. Units left unwritten are lost until it is erased.
    #[inline(never)]
    pub fn seal(&mut self, stream: Stream) {
        let Some(Frontier { block, .. }) = self.frontiers[stream.index()].take() else { return };
        let record = &mut self.blocks[block as usize];
        if stream == Stream::SLC {
            record.sealed = self.slc.seals;
            self.slc.seals += 1;
            return self.slc.full.push_back(block);
        }
        record.state = State::Sealed;
        record.sealed = self.seals;
        self.seals += 1;
        self.reclaimable += u64::from(self.units_per_block - record.valid);
        if self.is_ranked {
            self.rank(block);
        }
    }

    #[inline(always)]
    pub fn invalidate(&mut self, block: u32) {
        let record = &mut self.blocks[block as usize];
        if record.valid == 0 {
            record.presumed_dead -= 1;
            return;
        }
        record.valid -= 1;
        self.valid_units -= 1;
        if record.state == State::Sealed {
            self.reclaimable += 1;
            if record.valid == 0 {
                self.review_empty(block);
            } else if self.is_ranked {
                self.collector.get_mut().lose_page(record.standing(self.index, block));
            }
        } else if record.stream == Some(Stream::SLC) {
            self.slc.deaths += 1;
        }
    }

    /// A sealed block has lost its last valid unit.
    #[inline(never)]
    fn review_empty(&mut self, block: u32) {
        if self.is_ranked {
            let standing = self.standing(block);
            self.collector.get_mut().lose_page(standing);
        }
        self.release_owners(block);
    }

    fn release_owners(&mut self, block: u32) {
        let row = std::mem::replace(&mut self.blocks[block as usize].owners, NO_OWNERS);
        self.vacant_owner_rows.extend((row != NO_OWNERS).then_some(row));
    }

    /// The block is then the caller's, to [`occupy`](Self::occupy) or [`free`](Self::free).
    pub fn erase(&mut self, block: u32) {
        self.release_owners(block);
        if self.is_slc(block) {
            self.slc.note_erase(block);
        }
        let record = &mut self.blocks[block as usize];
        *record = Block { erases: record.erases + 1, ..Block::UNUSED };
    }

    pub fn free(&mut self, block: u32) {
        self.erases += 1;
        let wear = if self.levels_wear { self.blocks[block as usize].erases } else { 0 };
        self.erased.push(Reverse(Erased { wear, sequence: self.erases, block }));
    }
}
