//! Which plane takes a write. With `ftl.gc_unit = die`, a die's first plane stands for the die.

use super::media::Media;
use super::settings::{Allocation, FtlSettings, GcUnit};
use super::stream::{STREAMS, Stream};
use super::striping::Striping;
use super::write::InTransit;
use crate::base::Lpn;
use crate::flash::{Address, Cause, Geometry};

#[derive(Clone, Copy, Default)]
struct Turn {
    /// The place in the planes' order whose turn is next.
    next: usize,
    last_plane: u32,
}

/// Where a page should go, and in which stream's turns another plane is sought if that one is crowded.
#[derive(Clone, Copy)]
pub(super) struct Choice {
    pub plane: u32,
    pub stream: Stream,
    pub turns: Stream,
}

pub(super) struct Allocator {
    pub is_static: bool,
    /// The planes that take turns, in their order. There is none to choose if superblocks span the drive.
    order: Vec<u32>,
    /// For dynamic allocation, in each stream of a placement.
    turns: [Turn; STREAMS],
}

impl Allocator {
    pub fn new(settings: &FtlSettings, striping: &Striping, flash: &Geometry) -> Self {
        let planes = match settings.gc_unit {
            GcUnit::Block => flash.planes,
            GcUnit::Die => flash.dies,
            GcUnit::Superblock => 0,
        };
        Self {
            is_static: settings.allocation == Allocation::Static,
            order: striping.order.iter().copied().filter(|&plane| plane < planes).collect(),
            turns: [Turn::default(); STREAMS],
        }
    }

    #[inline(always)]
    pub fn take_turn(&mut self, stream: Stream) -> u32 {
        let Turn { next, last_plane } = &mut self.turns[stream.index()];
        *last_plane = self.order[*next];
        *next = if *next + 1 == self.order.len() { 0 } else { *next + 1 };
        *last_plane
    }
}

impl Media {
    /// A plane's turn lasts until its buffer is full, unless each write `fills_buffer`.
    #[inline(always)]
    pub(super) fn choose_plane(&mut self, moving: InTransit, cause: Cause, fills_buffer: bool) -> Choice {
        let stream = moving.stream.unwrap_or(self.host_stream);
        let turns = moving.stream.unwrap_or(Stream::MAIN);
        let last_plane = self.allocator.turns[turns.index()].last_plane;
        let (plane, stream) = match () {
            _ if cause == Cause::Map => (self.striping.plane_of(moving.page), Stream::MAP),
            _ if self.allocator.is_static => (self.striping.plane_of(moving.page), stream),
            _ if !fills_buffer && self.is_buffering(last_plane, stream) => (last_plane, stream),
            _ => (self.allocator.take_turn(turns), stream),
        };
        Choice { plane, stream, turns }
    }

    pub(super) fn is_crowded(&self, plane: u32) -> bool {
        self.pools[self.pool_of(plane) as usize].valid_units >= self.space.crowded_at
    }

    /// The next plane in a stream's `turns` that is not crowded.
    #[cold]
    pub(super) fn divert(&mut self, turns: Stream) -> u32 {
        self.counts.diverted += 1;
        // The drive holds less than its capacity, so some plane is below its even share.
        loop {
            let plane = self.allocator.take_turn(turns);
            if !self.is_crowded(plane) {
                return plane;
            }
        }
    }

    /// The plane to which a page map would send `page` if it were written now.
    pub(super) fn plane_for(&self, page: Lpn) -> u32 {
        if self.allocator.is_static {
            return self.striping.plane_of(page);
        }
        let in_turn = self.allocator.order.get(self.allocator.turns[Stream::MAIN.index()].next).copied();
        let in_superblock = || {
            let next = self.pools[0].frontiers[self.host_stream.index()]?;
            Some(self.target(Address { pool: 0, block: next.block, unit: next.next_unit }).plane)
        };
        in_turn.or_else(in_superblock).unwrap_or(self.striping.order[0])
    }
}
