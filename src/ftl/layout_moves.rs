//! Follows preconditioned pages through collection without giving them entries in the map.
//!
//! On a steady drive nearly every copy is of such a page, and they are scattered over all addresses. Here they are known
//! by their *position* in the preconditioned layout, so that those of one victim are neighbours in memory.

use std::ops::Range;

use super::table::EntryId;
use crate::base::Ppn;

/// A block's owner from here on is a position. The map's entries never get this far.
const FIRST_OWNER: EntryId = 0xd000_0000;
const CHUNK: usize = 1 << 10;
const UNMOVED: u32 = u32::MAX;

#[derive(Clone, Copy)]
pub(super) struct Position(pub u64);

impl Position {
    pub fn of_owner(owner: EntryId) -> Option<Self> {
        owner.checked_sub(FIRST_OWNER).map(|position| Self(position.into()))
    }

    pub fn as_owner(self) -> EntryId {
        FIRST_OWNER + self.0 as u32
    }
}

pub(super) struct LayoutMoves {
    /// A bit for each position that has been overwritten, trimmed or displaced. Untouched memory costs nothing.
    dead: Vec<u64>,
    places: Vec<Option<Box<[u32; CHUNK]>>>,
    /// The positions in the chunks of `places` that exist.
    pub followed: u64,
}

impl LayoutMoves {
    /// `None` if the positions or the `last` address are too large for its tables.
    pub fn new(positions: u64, last: Ppn) -> Option<Self> {
        (positions <= u64::from(EntryId::MAX - FIRST_OWNER) && last.0 < UNMOVED.into()).then(|| Self {
            dead: vec![0; positions.div_ceil(64) as usize],
            places: vec![None; (positions as usize).div_ceil(CHUNK)],
            followed: 0,
        })
    }

    pub fn kill(&mut self, Position(position): Position) {
        self.dead[(position / 64) as usize] |= 1 << (position % 64);
    }

    pub fn is_alive(&self, Position(position): Position) -> bool {
        self.dead[(position / 64) as usize] & (1 << (position % 64)) == 0
    }

    /// Shows `visit` the live ones of some positions, in order.
    pub fn visit_alive(&self, mut positions: Range<u64>, mut visit: impl FnMut(Position)) {
        while let Some(start) = positions.next() {
            positions.start = positions.end.min((start / 64 + 1) * 64);
            let mut alive =
                !self.dead[(start / 64) as usize] >> (start % 64) & u64::MAX >> (64 - (positions.start - start));
            while alive != 0 {
                visit(Position(start + u64::from(alive.trailing_zeros())));
                alive &= alive - 1;
            }
        }
    }

    /// `None` until it has moved.
    pub fn place_of(&self, Position(position): Position) -> Option<Ppn> {
        let place = self.places[position as usize / CHUNK].as_ref()?[position as usize % CHUNK];
        (place != UNMOVED).then_some(Ppn(place.into()))
    }

    /// The live positions that have moved.
    pub fn moved(&self) -> impl Iterator<Item = Position> {
        let chunks = (0..).zip(&self.places).filter(|(_, chunk)| chunk.is_some());
        let positions = chunks.flat_map(|(at, _)| at * CHUNK as u64..(at + 1) * CHUNK as u64).map(Position);
        positions.filter(|&position| self.place_of(position).is_some() && self.is_alive(position))
    }

    pub fn move_to(&mut self, Position(position): Position, to: Ppn) {
        let chunk = self.places[position as usize / CHUNK].get_or_insert_with(|| {
            self.followed += CHUNK as u64;
            Box::new([UNMOVED; CHUNK])
        });
        chunk[position as usize % CHUNK] = to.0 as u32;
    }
}
