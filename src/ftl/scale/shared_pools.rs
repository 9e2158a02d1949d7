//! A scale model whose planes share pools of blocks, since each would have too few of its own.
//!
//! A write goes to the plane that the allocation chose, and its page is read from there even after copies, as on the real
//! drive. Each real block's worth that a pool collects becomes one *collection*. A plane carries that out when its own
//! writes have used up what its last one won, so the dies stall as often, for as long and as unevenly as the real ones.
//!
//! With `ftl.gc_unit = die` the planes here are dies. Their collection is paced, so only the pages' places are kept.

use std::collections::VecDeque;

use crate::base::Random;
use crate::collections::grown;
use crate::flash::{Address, Cause, Flash, Geometry, Moves, Ticket};
use crate::ftl::settings::{FtlSettings, GcUnit};
use crate::ftl::space::Space;
use crate::ftl::stream::{STREAMS, Stream};
use crate::ftl::table::EntryId;

/// What a pool has done since its last whole collection.
#[derive(Clone, Default)]
struct Unfinished {
    moves: Moves,
    erased_units: u32,
}

#[derive(Clone, Default)]
struct SharedPool {
    /// Outside the SLC region, and inside it.
    unfinished: [Unfinished; 2],
    /// The copies within the SLC region that go with the second.
    kept: Moves,
    /// The collections that wait for a plane to need room.
    waiting: VecDeque<(Moves, Cause)>,
    /// Its planes take turns at the others.
    turns: u32,
    /// The copies that fill no whole flash page yet, outside the SLC region and inside it.
    unprogrammed: [u32; 2],
}

impl SharedPool {
    /// Writes fill flash pages by plane, so the pool's addresses do not show which ones the copies fill.
    fn count(&mut self, moves: Moves, cause: Cause, flash: &mut Flash) -> Moves {
        let unprogrammed = &mut self.unprogrammed[usize::from(moves.to_slc)];
        let (copies, units_per_page) = (*unprogrammed + moves.units, flash.geometry.units_per_page);
        *unprogrammed = copies % units_per_page;
        let moves = Moves { programs: copies / units_per_page, ..moves };
        flash.count_moves(moves, cause);
        moves
    }
}

pub(in crate::ftl) struct SharedPools {
    flash: Geometry,
    model_block_units: u32,
    pools: Vec<SharedPool>,
    /// By plane and stream, the units written so far.
    written: Vec<u64>,
    /// By entry, where on the flash its page was written. The `pool` of such an address is a plane.
    places: Vec<Option<Address>>,
    /// By plane, the units that it can take before it must collect.
    room: Vec<i64>,
    /// Whether copies have blocks of their own, so that a plane must win a whole block for its writes.
    keeps_copies_apart: bool,
    random: Random,
    /// Whether the pools are collecting because a write needs room.
    pub is_making_room: bool,
}

impl SharedPools {
    /// `None` unless the drive is such a model.
    pub fn of(settings: &FtlSettings, space: &Space, flash: &Geometry, seed: u64) -> Option<Box<Self>> {
        let (own, flash) = (&space.geometry, &flash.in_superblocks_of(space.planes_per_pool));
        let is_shared = own.planes != flash.planes || own.units_per_block != flash.units_per_block;
        (is_shared && settings.gc_unit != GcUnit::Superblock).then(|| {
            Box::new(Self {
                flash: *flash,
                model_block_units: own.units_per_block,
                pools: vec![SharedPool::default(); own.planes as usize],
                written: vec![0; flash.planes as usize * STREAMS],
                places: Vec::new(),
                room: vec![0; flash.planes as usize],
                keeps_copies_apart: Stream::in_steady_use(settings, space).contains(&Stream::MOVED),
                random: Random::new(seed, "shared pools"),
                is_making_room: false,
            })
        })
    }

    /// Where in its block on the flash a stream's next unit will be.
    pub fn next_unit(&self, plane: u32, stream: Stream) -> u32 {
        (self.written[plane as usize * STREAMS + stream.index()] % u64::from(self.flash.units_per_block)) as u32
    }

    /// Counts so many `units` of a stream as written, and returns where the first is.
    pub fn advance(&mut self, plane: u32, stream: Stream, units: u32) -> Address {
        let (written, units_per_block) =
            (&mut self.written[plane as usize * STREAMS + stream.index()], u64::from(self.flash.units_per_block));
        let block = *written / units_per_block * STREAMS as u64 + stream.index() as u64;
        let place = Address { pool: plane, block: block as u32, unit: (*written % units_per_block) as u32 };
        *written += u64::from(units);
        self.room[plane as usize] -= if stream == Stream::SLC { 0 } else { i64::from(units) };
        place
    }

    /// Returns where on the flash the page of an entry goes. If its plane needs room, that collects first.
    #[inline(never)]
    pub fn take_place(&mut self, plane: u32, stream: Stream, id: EntryId, flash: &mut Flash) -> Address {
        let place = self.advance(plane, stream, 1);
        *grown(&mut self.places, id, None) = Some(place);
        let (pool, block_units) = (plane as usize % self.pools.len(), self.flash.units_per_block);
        let mut wanted = 0;
        while self.room[plane as usize] < wanted {
            let Some((moves, cause)) = self.pools[pool].waiting.pop_front() else {
                // The pool still has free blocks. A random part of one puts the planes out of step, as ageing does.
                self.room[plane as usize] = self.random.below(block_units.into()) as i64;
                break;
            };
            wanted = if self.keeps_copies_apart { moves.units.into() } else { 0 };
            self.carry_out(plane, moves, cause, flash);
        }
        place
    }

    /// Where on the flash an entry's page was written; `None` for preconditioned data.
    pub fn place_of(&self, id: EntryId) -> Option<Address> {
        *self.places.get(id as usize)?
    }

    /// Counts the `moves` of a fold that stay in the SLC region. They are made with the rest of it.
    pub fn keep(&mut self, index: u32, moves: Moves, flash: &mut Flash) {
        let pool = &mut self.pools[index as usize];
        let moves = pool.count(moves, Cause::Fold, flash);
        pool.kept.add(moves);
    }

    /// Counts the `moves` that have emptied a block of the pool at `index`, and finds a plane to make them.
    pub fn erase(&mut self, index: u32, moves: Moves, cause: Cause, flash: &mut Flash) {
        let pools = self.pools.len() as u32;
        let pool = &mut self.pools[index as usize];
        let moves = pool.count(moves, cause, flash);
        let unfinished = &mut pool.unfinished[usize::from(moves.from_slc)];
        unfinished.moves.add(moves);
        unfinished.erased_units += self.model_block_units;
        if unfinished.erased_units < self.flash.units_per_block {
            return;
        }
        let moves = std::mem::take(unfinished).moves;
        if self.is_making_room && !moves.from_slc {
            return pool.waiting.push_back((moves, cause));
        }
        pool.turns = (pool.turns + 1) % (self.flash.planes / pools);
        let plane = index + pool.turns * pools;
        if moves.from_slc {
            flash.order_moves(plane, std::mem::take(&mut pool.kept), cause);
        }
        self.carry_out(plane, moves, cause, flash);
    }

    fn carry_out(&mut self, plane: u32, moves: Moves, cause: Cause, flash: &mut Flash) {
        let erased_units = if moves.from_slc { 0 } else { self.flash.units_per_block };
        self.room[plane as usize] += i64::from(erased_units) - i64::from(moves.units);
        flash.order_moves(plane, moves, cause);
        flash.order_erase(plane, 1, cause, Ticket::DONE);
    }
}
