//! The blocks that are opened and collected together, which are a plane's blocks or some superblocks: which are free,
//! open or sealed, who owns their units, and how worn they are.

use std::cmp::Reverse;
use std::collections::{BinaryHeap, VecDeque};

use super::collector::{Collector, Room, Standing};
use super::settings::{FtlSettings, WearLeveling};
use super::shape::FlashShape;
use super::space::Space;
use super::stream::{STREAMS, Stream};
use super::table::EntryId;
use crate::collections::IndexedHeap;
use crate::config::Handle;
use crate::flash::Geometry;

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
    fn standing(&self, block: u32) -> Standing {
        let Self { valid, stand_ins, sealed, erases, reads, placed_stream: stream, .. } = *self;
        Standing { valid: valid + stand_ins, sealed, block, erases, reads, stream }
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
pub(super) struct Frontier {
    pub block: u32,
    pub next_unit: u32,
    end: u32,
    /// Where its row begins in `Pool::owners`.
    row: usize,
}

/// Consecutive units of an open block.
#[derive(Debug, Clone, Copy)]
pub(super) struct Taken {
    pub block: u32,
    pub first: u32,
    /// Where their owners begin in `Pool::owners`.
    owners: usize,
    /// Whether they fill the block.
    is_last: bool,
}

pub(super) struct Pool {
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
    seals: u64,
    erases: u64,
    /// The units of sealed blocks that are not valid, which is what collection can gain.
    pub reclaimable: u64,
    pub collector: Box<dyn Collector>,
    /// For telling that the collector has broken a rule.
    run: Handle,
    /// Until the first victim is needed, `collector` is left empty.
    is_ranked: bool,
    /// For static wear levelling, the ranked blocks by their erases.
    by_wear: Option<IndexedHeap<(u32, u64)>>,
    /// The victims in a row that had no invalid unit.
    gainless_victims: u64,
    wear_gap: u32,
    slc_units: u32,
    /// The SLC region's blocks that are not in use, and its full ones from the oldest.
    pub slc_unused: u32,
    pub slc_full: VecDeque<u32>,
    /// All of its blocks.
    slc_blocks: u32,
}

impl Pool {
    pub fn new(settings: &FtlSettings, geometry: &Geometry, space: &Space, shape: FlashShape, run: &Handle) -> Self {
        Self {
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
            collector: settings.gc.build(shape, run).expect("every collector builds"),
            run: settings.gc.handle(run),
            is_ranked: false,
            by_wear: (settings.wear_leveling == WearLeveling::Static).then(IndexedHeap::default),
            gainless_victims: 0,
            wear_gap: settings.wear_gap,
            slc_units: geometry.slc_units_per_block,
            slc_unused: space.slc_blocks_at(space.filled_per_pool),
            slc_blocks: space.slc_blocks_at(space.filled_per_pool),
            slc_full: VecDeque::new(),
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
        self.total_blocks - self.blocks.len() as u32 + self.erased.len() as u32 - self.slc_unused
    }

    /// Moves the SLC region towards the size that the pool's data leaves it. Says whether it is still too large.
    pub fn resize_slc(&mut self, space: &Space) -> bool {
        let wanted = space.slc_blocks_at(self.valid_units);
        let spare = self.free_blocks().saturating_sub(space.reserve_blocks.max(2) - 1);
        let taken = wanted.saturating_sub(self.slc_blocks).min(spare).min(1);
        let returned = self.slc_blocks.saturating_sub(wanted).min(self.slc_unused);
        self.slc_unused = self.slc_unused + taken - returned;
        self.slc_blocks = self.slc_blocks + taken - returned;
        self.slc_blocks > wanted
    }

    /// Whether the SLC region is too large, even without its unused blocks, and has a full one.
    pub fn must_fold(&mut self, space: &Space) -> bool {
        space.slc_growth > 0 && self.resize_slc(space) && !self.slc_full.is_empty()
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

    pub fn is_slc(&self, block: u32) -> bool {
        self.stream_of(block) == Some(Stream::SLC)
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
        let is_slc = stream == Stream::SLC;
        self.blocks[block as usize].stream = Some(stream);
        self.blocks[block as usize].placed_stream = stream.number().map(|number| number as u8);
        self.slc_unused -= u32::from(is_slc);
        let end = if is_slc { self.slc_units } else { self.units_per_block };
        let row = self.blocks[block as usize].owners as usize * self.units_per_block as usize;
        self.frontiers[stream.index()].insert(Frontier { block, next_unit: 0, end, row })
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
        if stream == Stream::SLC {
            return self.slc_full.push_back(block);
        }
        let record = &mut self.blocks[block as usize];
        record.state = State::Sealed;
        record.sealed = self.seals;
        self.seals += 1;
        self.reclaimable += u64::from(self.units_per_block - record.valid);
        if self.is_ranked {
            self.rank(block);
        }
    }

    fn standing(&self, block: u32) -> Standing {
        self.blocks[block as usize].standing(block)
    }

    fn rank(&mut self, block: u32) {
        let Block { erases, sealed, .. } = self.blocks[block as usize];
        self.collector.add(self.standing(block));
        if let Some(by_wear) = &mut self.by_wear {
            by_wear.set(block, (erases, sealed));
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
                self.collector.lose_page(record.standing(block));
            }
        }
    }

    /// A sealed block has lost its last valid unit.
    #[inline(never)]
    fn review_empty(&mut self, block: u32) {
        if self.is_ranked {
            self.collector.lose_page(self.standing(block));
        }
        self.release_owners(block);
    }

    fn release_owners(&mut self, block: u32) {
        let row = std::mem::replace(&mut self.blocks[block as usize].owners, NO_OWNERS);
        self.vacant_owner_rows.extend((row != NO_OWNERS).then_some(row));
    }

    fn sealed_blocks(&self) -> impl Iterator<Item = u32> {
        (0..).zip(&self.blocks).filter(|(_, block)| block.state == State::Sealed).map(|(number, _)| number)
    }

    /// Takes from each sealed block of preconditioned data its own share of its units, or else `even_share` of those
    /// that are valid.
    pub fn presume_dead(&mut self, own_share: impl Fn(u32) -> Option<f64>, even_share: f64) {
        let mut carried = 0.5;
        for block in self.sealed_blocks().filter(|&block| self.is_preconditioned(block)).collect::<Vec<_>>() {
            let (before, Block { valid, presumed_dead, .. }) = (self.standing(block), self.blocks[block as usize]);
            let own = own_share(block).map(|share| share * f64::from(valid + presumed_dead));
            carried += own.unwrap_or(even_share * f64::from(valid));
            let dead = (carried as u32).min(valid);
            carried = carried.fract();
            let record = &mut self.blocks[block as usize];
            record.valid -= dead;
            record.presumed_dead += dead;
            self.valid_units -= u64::from(dead);
            self.reclaimable += u64::from(dead);
            if self.is_ranked && dead > 0 {
                self.collector.remove(before);
                self.rank(block);
            }
        }
    }

    /// The block is not sealed.
    pub fn stop_presuming(&mut self, block: u32) {
        let record = &mut self.blocks[block as usize];
        self.valid_units += u64::from(record.presumed_dead);
        record.valid += std::mem::take(&mut record.presumed_dead);
    }

    /// Of the blocks of preconditioned data.
    pub fn being_emptied(&self) -> Vec<u32> {
        let is_emptied = |block: &Block| block.is_preconditioned && block.state == State::Busy;
        (0..).zip(&self.blocks).filter(|(_, block)| is_emptied(block)).map(|(number, _)| number).collect()
    }

    /// Gives the collector the sealed blocks, if it does not have them yet.
    pub fn start_ranking(&mut self) {
        if !std::mem::replace(&mut self.is_ranked, true) {
            self.sealed_blocks().collect::<Vec<_>>().into_iter().for_each(|block| self.rank(block));
        }
    }

    fn is_held(&self, block: u32) -> bool {
        self.blocks.get(block as usize).is_some_and(|block| block.state == State::Sealed)
    }

    pub fn note_read(&mut self, block: u32) {
        self.blocks[block as usize].reads = self.blocks[block as usize].reads.saturating_add(1);
        if self.is_held(block) {
            self.collector.read(self.standing(block));
        }
    }

    pub fn take_early_victim(&mut self, reserve_blocks: u32, is_idle: bool) -> Option<u32> {
        let room = Room { seals: self.seals, free_blocks: self.free_blocks(), reserve_blocks, is_idle };
        let block = self.collector.collect_early(&room)?;
        if !self.is_held(block) {
            self.run.fail("collect_early must name a block that the collector holds, or none");
            return None;
        }
        self.unseal(block);
        Some(block)
    }

    /// Chooses the block to collect. It stays readable until it is erased. If the collector breaks a rule, another block
    /// lets the request end.
    pub fn take_victim(&mut self) -> u32 {
        self.start_ranking();
        // Even a random choice finds an invalid unit long before this.
        let (blocks, gain) = (u64::from(self.total_blocks), self.reclaimable.div_ceil(self.units_per_block.into()));
        let chosen = match self.collector.choose(self.seals).filter(|&block| self.is_held(block)) {
            None => Err("choose must name a block that the collector holds"),
            Some(_) if self.gainless_victims > blocks + 32 * blocks / gain.max(1) => {
                Err("choose must sooner or later name a block with an invalid page")
            }
            Some(block) => Ok(block),
        };
        let emptiest = || self.sealed_blocks().min_by_key(|&block| self.valid_in(block)).expect("a full pool has one");
        let block = chosen.inspect_err(|&rule| self.run.fail(rule)).unwrap_or_else(|_| emptiest());
        let is_gainless = self.valid_in(block) == self.units_per_block;
        self.gainless_victims = if is_gainless || chosen.is_err() { self.gainless_victims + 1 } else { 0 };
        self.unseal(block);
        block
    }

    /// With static wear levelling, takes the least worn sealed block if `worn` has had over `ftl.wear_gap` more erases.
    pub fn take_cold_block(&mut self, worn: u32) -> Option<u32> {
        let ((erases, _), block) = self.by_wear.as_ref()?.least()?;
        (self.blocks[worn as usize].erases.saturating_sub(erases) > self.wear_gap).then(|| {
            self.unseal(block);
            block
        })
    }

    fn unseal(&mut self, block: u32) {
        self.collector.remove(self.standing(block));
        if let Some(by_wear) = &mut self.by_wear {
            by_wear.remove(block);
        }
        self.reclaimable -= u64::from(self.units_per_block - self.blocks[block as usize].valid);
        self.blocks[block as usize].state = State::Busy;
    }

    /// The block is then the caller's, to [`occupy`](Self::occupy) or [`free`](Self::free).
    pub fn erase(&mut self, block: u32) {
        self.release_owners(block);
        let record = &mut self.blocks[block as usize];
        self.slc_unused += u32::from(record.stream == Some(Stream::SLC));
        *record = Block { erases: record.erases + 1, ..Block::UNUSED };
    }

    pub fn free(&mut self, block: u32) {
        self.erases += 1;
        let wear = if self.levels_wear { self.blocks[block as usize].erases } else { 0 };
        self.erased.push(Reverse(Erased { wear, sequence: self.erases, block }));
    }
}
