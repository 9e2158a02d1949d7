//! A scale model whose planes share pools of blocks, since each would have too few of its own.
//!
//! A write goes to the plane that the allocation chose, and its page is read from there even after copies, as on the real
//! drive. Each real block's worth that a pool collects becomes one *collection*. A plane carries that out when its own
//! writes have used up what its last one won, so the dies stall as often, for as long and as unevenly as the real ones.

use std::collections::VecDeque;

use crate::base::{Lpn, Random};
use crate::collections::grown;
use crate::flash::{Address, Cause, Geometry, Moves, Ticket};
use crate::ftl::media::Media;
use crate::ftl::settings::FtlSettings;
use crate::ftl::space::Space;
use crate::ftl::stream::{STREAMS, Stream};
use crate::ftl::table::EntryId;

#[derive(Clone, Default)]
struct SharedPool {
    /// What it has copied and erased since its last whole collection, outside the SLC region and inside it.
    unfinished: [(Moves, u32); 2],
    /// The collections that wait for a plane to need room.
    waiting: VecDeque<(Moves, Cause)>,
    /// Its planes take turns at the others.
    turns: u32,
}

pub(in crate::ftl) struct SharedPools {
    flash: Geometry,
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
        let own = &space.geometry;
        let is_shared = own.planes < flash.planes || own.units_per_block < flash.units_per_block;
        (is_shared && space.planes_per_pool == 1).then(|| {
            Box::new(Self {
                flash: *flash,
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

    fn gain_of(&self, moves: Moves) -> i64 {
        i64::from(self.flash.units_per_block) - i64::from(moves.units)
    }
}

impl Media {
    /// The pool that a plane takes its blocks from.
    #[inline(always)]
    pub(in crate::ftl) fn pool_of(&self, plane: u32) -> u32 {
        if plane < self.geometry.planes { plane } else { plane % self.geometry.planes }
    }

    /// Where on the flash the page of an entry goes, if planes share pools.
    #[inline(always)]
    pub(in crate::ftl) fn take_shared_place(&mut self, plane: u32, stream: Stream, id: EntryId) -> Option<Address> {
        if self.shared.is_some() { self.find_shared_place(plane, stream, id) } else { None }
    }

    #[inline(never)]
    fn find_shared_place(&mut self, plane: u32, stream: Stream, id: EntryId) -> Option<Address> {
        let pool = self.pool_of(plane) as usize;
        let shared = self.shared.as_mut()?;
        let place = shared.advance(plane, stream, 1);
        *grown(&mut shared.places, id, None) = Some(place);
        let (block_units, mut wanted) = (shared.flash.units_per_block, 0);
        while shared.room[plane as usize] < wanted {
            let Some((moves, cause)) = shared.pools[pool].waiting.pop_front() else {
                // The pool still has free blocks. A random part of one puts the planes out of step, as ageing does.
                shared.room[plane as usize] = shared.random.below(block_units.into()) as i64;
                break;
            };
            let gain = shared.gain_of(moves);
            shared.room[plane as usize] += gain;
            wanted = if shared.keeps_copies_apart { i64::from(block_units) - gain } else { 0 };
            self.flash.order_moves(plane, moves, cause);
            self.flash.order_erase(plane, 1, cause, Ticket::DONE);
        }
        Some(place)
    }

    /// Where on the flash a page was written; `None` for preconditioned data.
    pub(in crate::ftl) fn shared_place_of(&self, page: Lpn) -> Option<Address> {
        *self.shared.as_ref()?.places.get(self.table.find(page)? as usize)?
    }

    /// Books the `moves` that have emptied one of a pool's blocks, and its erase.
    pub(in crate::ftl) fn erase_shared(&mut self, index: u32, moves: Moves, cause: Cause) {
        self.flash.count_moves(moves, cause);
        self.count_scaled_erase();
        let Some(shared) = &mut self.shared else { return };
        let pool = &mut shared.pools[index as usize];
        let unfinished = &mut pool.unfinished[usize::from(moves.from_slc)];
        unfinished.0.add(moves);
        unfinished.1 += self.geometry.units_per_block;
        if unfinished.1 < shared.flash.units_per_block {
            return;
        }
        let (moves, _) = std::mem::take(unfinished);
        if shared.is_making_room && !moves.from_slc {
            return pool.waiting.push_back((moves, cause));
        }
        pool.turns = (pool.turns + 1) % (shared.flash.planes / self.geometry.planes);
        let plane = index + pool.turns * self.geometry.planes;
        shared.room[plane as usize] += if moves.from_slc { -i64::from(moves.units) } else { shared.gain_of(moves) };
        self.flash.order_moves(plane, moves, cause);
        self.flash.order_erase(plane, 1, cause, Ticket::DONE);
    }
}
