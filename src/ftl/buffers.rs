//! What the dies' write buffers hold. `write_buffer` has the rules.

use std::collections::VecDeque;

use super::space::Space;
use super::stream::{STREAMS, Stream};
use crate::collections::grown;
use crate::flash::{Address, Cause, Geometry, Orders, Ticket};

/// The units of a stream that have a place and no program yet.
#[derive(Clone, Copy)]
pub(super) struct Gathered {
    pub first: Address,
    pub units: u32,
    /// The cause of the last, and of the last that is no copy.
    pub cause: Cause,
    pub written: Option<Cause>,
    pub copies: u32,
    /// When the last write entered the buffer.
    pub last_entered: Ticket,
    /// When all of them are in the buffer.
    pub all_there: Ticket,
    /// What the last unit waited for. Neighbours mostly wait for the same.
    pub last_data: Ticket,
}

impl Gathered {
    pub fn empty(first: Address) -> Self {
        Self {
            first,
            units: 0,
            cause: Cause::Host,
            written: None,
            copies: 0,
            last_entered: Ticket::DONE,
            all_there: Ticket::DONE,
            last_data: Ticket::DONE,
        }
    }
}

/// Those of one stream of one pool.
#[derive(Clone, Default)]
pub(super) struct Buffers {
    pub gathered: Option<Gathered>,
    /// By place in the row, the end of the last program that held only writes.
    pub last_programs: Vec<Ticket>,
    pub mixed: MixedPrograms,
}

/// The programs that hold both writes and copies. Only their writes take room in the buffers.
#[derive(Clone, Default)]
pub(super) struct MixedPrograms {
    /// How many writes each has, and its end.
    programs: VecDeque<(u32, Ticket)>,
    writes: u32,
    /// When the buffers have room for another die page of writes.
    vacated: Ticket,
}

impl MixedPrograms {
    /// The buffers can hold `room` writes beside those that are being gathered.
    pub fn add(&mut self, writes: u32, end: Ticket, room: u32, orders: &mut Orders) {
        self.programs.push_back((writes, end));
        self.writes += writes;
        while self.writes > room
            && let Some((writes, end)) = self.programs.pop_front()
        {
            self.writes -= writes;
            self.vacated = orders.join(self.vacated, end);
        }
    }
}

pub(super) struct WriteBuffers {
    /// Units in a die page.
    pub die_page: u32,
    /// Die pages until the same planes come again.
    pub row: u32,
    /// By real pool and stream. A plane needs none if a unit is a whole flash page.
    pub streams: Vec<Buffers>,
    /// By pool and superblock, its last erase.
    erased: Vec<Vec<Ticket>>,
    has_superblocks: bool,
    /// By real pool, when its latest writes go to their die. The copies that they have paid for queue behind them, and no
    /// sooner.
    pub paces: Vec<Ticket>,
    /// The end of all programs that hold writes, and that no write waits for.
    pub unawaited: Ticket,
}

impl WriteBuffers {
    /// `geometry` is the flash's own, and so are all addresses here.
    pub fn new(geometry: &Geometry, space: &Space, planes_at_once: u32) -> Self {
        let has_superblocks = space.has_superblocks;
        let is_buffered = has_superblocks || geometry.units_per_page > 1;
        let pools = if is_buffered { geometry.planes / space.planes_per_pool } else { 1 };
        Self {
            die_page: planes_at_once * geometry.units_per_page,
            row: space.planes_per_pool / planes_at_once,
            streams: vec![Buffers::default(); pools as usize * STREAMS],
            erased: vec![Vec::new(); pools as usize],
            has_superblocks,
            paces: vec![Ticket::DONE; pools as usize],
            unawaited: Ticket::DONE,
        }
    }

    pub fn note_erase(&mut self, pool: u32, block: u32, erased: Ticket) {
        *grown(&mut self.erased[pool as usize], block, Ticket::DONE) = erased;
    }

    pub fn of(&mut self, pool: u32, stream: Stream) -> &mut Buffers {
        &mut self.streams[pool as usize * STREAMS + stream.index()]
    }

    pub fn gathered(&self, pool: u32, stream: Stream) -> Option<&Gathered> {
        self.streams.get(pool as usize * STREAMS + stream.index())?.gathered.as_ref()
    }

    pub fn place_in_row(&self, at: Address) -> u32 {
        at.unit / self.die_page % self.row
    }

    /// The erase that the die page `at` must wait for. Those after the first row follow one that has waited.
    pub fn erase_before(&self, at: Address) -> Ticket {
        if at.unit >= self.die_page * self.row {
            return Ticket::DONE;
        }
        self.erased[at.pool as usize].get(at.block as usize).copied().unwrap_or_default()
    }

    /// Call when units go to `at`. A plane's buffer belongs to its open block.
    #[inline(always)]
    pub fn forget_last_block(&mut self, at: Address, stream: Stream) {
        if at.unit == 0 && !self.has_superblocks {
            self.of(at.pool, stream).last_programs.clear();
        }
    }

    /// When the buffer for `at` can take writes.
    #[inline(always)]
    pub fn vacated(&mut self, at: Address, stream: Stream, orders: &mut Orders) -> Ticket {
        self.forget_last_block(at, stream);
        let place = self.place_in_row(at);
        let buffers = self.of(at.pool, stream);
        orders.join(buffers.last_programs.get(place as usize).copied().unwrap_or_default(), buffers.mixed.vacated)
    }
}
