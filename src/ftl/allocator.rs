//! Whose turn it is to take a write. With `ftl.gc_unit = die`, a die's first plane stands for the die.

use super::settings::{Allocation, FtlSettings, GcUnit};
use super::stream::{STREAMS, Stream};
use super::striping::Striping;
use crate::flash::Geometry;

#[derive(Clone, Copy, Default)]
struct Turn {
    /// The place in the planes' order whose turn is next.
    next: usize,
    last_plane: u32,
}

pub(super) struct Allocator {
    pub is_static: bool,
    /// The planes that take turns, in their order. There is none to choose if superblocks span the drive.
    order: Vec<u32>,
    /// For dynamic allocation, in each stream.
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

    /// `None` if there is no plane to choose.
    pub fn next_plane(&self, stream: Stream) -> Option<u32> {
        self.order.get(self.turns[stream.index()].next).copied()
    }

    pub fn last_plane(&self, stream: Stream) -> u32 {
        self.turns[stream.index()].last_plane
    }

    #[inline(always)]
    pub fn take_turn(&mut self, stream: Stream) -> u32 {
        let Turn { next, last_plane } = &mut self.turns[stream.index()];
        *last_plane = self.order[*next];
        *next = if *next + 1 == self.order.len() { 0 } else { *next + 1 };
        *last_plane
    }
}
