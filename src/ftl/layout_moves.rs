//! Follows preconditioned pages through collection without giving them entries in the map.
//!
//! On a steady drive nearly every copy is of such a page, and they are scattered over all addresses. Here they are known
//! by their *position* in the preconditioned layout, so that those of one victim are neighbours in memory. Until
//! collection reaches a position, it takes memory only if its page dies.

use std::ops::Range;

use super::table::EntryId;
use crate::base::Ppn;

/// Positions are listed by region, and followed by chunk.
const REGION: usize = 1 << 16;
const CHUNK: usize = 1 << 10;
/// A region keeps up to so many dead positions as a list.
const FEW_DEAD: usize = 1 << 10;
const UNFOLLOWED: u32 = u32::MAX;

#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub(super) struct Position(pub u64);

impl Position {
    fn region(self) -> usize {
        self.0 as usize / REGION
    }

    fn offset(self) -> usize {
        self.0 as usize % REGION
    }
}

/// A followed position's place in [`Places`]. As the owner of a unit it has all its bits inverted, so that owners that
/// are positions count down from the top, while the map's entries count up.
type Followed = usize;

fn followed_by(owner: EntryId) -> Followed {
    !owner as usize
}

fn as_owner(followed: Followed) -> EntryId {
    !(followed as EntryId)
}

/// A dead position's page has been overwritten, trimmed or displaced.
#[derive(Clone)]
enum Region {
    /// The offsets of its dead positions.
    Listed(Vec<u16>),
    Mapped(Box<RegionMap>),
}

#[derive(Clone)]
struct RegionMap {
    /// A bit for each position.
    dead: [u64; REGION / 64],
    /// Where each chunk begins in [`Places`].
    chunks: [u32; REGION / CHUNK],
}

impl RegionMap {
    fn kill(&mut self, offset: usize) {
        self.dead[offset / 64] |= 1 << (offset % 64);
    }
}

impl Region {
    #[inline(always)]
    fn mapped(&mut self) -> &mut RegionMap {
        match self {
            Self::Mapped(map) => map,
            Self::Listed(_) => self.begin_map(),
        }
    }

    #[cold]
    fn begin_map(&mut self) -> &mut RegionMap {
        let mut map = Box::new(RegionMap { dead: [0; REGION / 64], chunks: [UNFOLLOWED; REGION / CHUNK] });
        if let Self::Listed(dead) = self {
            dead.iter().for_each(|&offset| map.kill(offset.into()));
        }
        *self = Self::Mapped(map);
        self.mapped()
    }
}

/// Where each followed position has been moved to, if it has and is alive.
struct Places {
    /// Of the address plus one, or of 0 for nowhere.
    low_bits: Vec<u32>,
    /// Kept only for a drive whose addresses need them.
    high_bits: Option<Vec<u8>>,
}

impl Places {
    #[inline(always)]
    fn get(&self, followed: Followed) -> Option<Ppn> {
        let high = self.high_bits.as_ref().map_or(0, |high_bits| high_bits[followed]);
        (u64::from(high) << u32::BITS | u64::from(self.low_bits[followed])).checked_sub(1).map(Ppn)
    }

    fn clear(&mut self, followed: Followed) {
        self.low_bits[followed] = 0;
        if let Some(high_bits) = &mut self.high_bits {
            high_bits[followed] = 0;
        }
    }

    fn len(&self) -> usize {
        self.low_bits.len()
    }

    fn add_chunk(&mut self) {
        self.low_bits.extend([0; CHUNK]);
        self.high_bits.iter_mut().for_each(|high_bits| high_bits.extend([0; CHUNK]));
    }
}

/// Which of up to 64 positions are alive.
#[derive(Clone, Copy)]
pub(super) struct Alive {
    pub first: Position,
    bits: u64,
    first_followed: Followed,
}

impl Alive {
    /// How far each lies beyond the first.
    #[inline(always)]
    pub fn steps(self) -> impl Iterator<Item = u32> {
        let mut bits = self.bits;
        (0..bits.count_ones()).map(move |_| {
            let step = bits.trailing_zeros();
            bits &= bits - 1;
            step
        })
    }

    #[inline(always)]
    pub fn owner_at(self, step: u32) -> EntryId {
        as_owner(self.first_followed + step as usize)
    }
}

pub(super) struct LayoutMoves {
    regions: Vec<Region>,
    places: Places,
    /// The first position of each chunk in `places`.
    chunk_starts: Vec<Position>,
}

impl LayoutMoves {
    /// `last` is the drive's highest address.
    pub fn new(positions: u64, last: Ppn) -> Self {
        Self {
            regions: vec![Region::Listed(Vec::new()); (positions as usize).div_ceil(REGION)],
            places: Places { low_bits: Vec::new(), high_bits: (last.0 >= u32::MAX.into()).then(Vec::new) },
            chunk_starts: Vec::new(),
        }
    }

    /// How many positions are followed.
    pub fn followed(&self) -> u64 {
        self.places.len() as u64
    }

    #[inline(always)]
    fn find(&self, position: Position) -> Option<Followed> {
        let Region::Mapped(map) = &self.regions[position.region()] else { return None };
        let first = map.chunks[position.offset() / CHUNK];
        (first != UNFOLLOWED).then(|| first as usize + position.offset() % CHUNK)
    }

    /// Returns where it had been moved to, if it had.
    #[inline(always)]
    pub fn kill(&mut self, position: Position) -> Option<Ppn> {
        match &mut self.regions[position.region()] {
            Region::Listed(dead) if dead.len() < FEW_DEAD => dead.push(position.offset() as u16),
            region => region.mapped().kill(position.offset()),
        }
        let followed = self.find(position)?;
        let place = self.places.get(followed);
        self.places.clear(followed);
        place
    }

    pub fn is_alive(&mut self, position: Position) -> bool {
        let offset = position.offset();
        self.regions[position.region()].mapped().dead[offset / 64] & (1 << (offset % 64)) == 0
    }

    /// Follows the live ones of some positions from now on. Shows them to `visit` in order.
    #[inline(always)]
    pub fn follow_alive(&mut self, positions: Range<u64>, mut visit: impl FnMut(Alive)) {
        let mut start = Position(positions.start);
        while start.0 < positions.end {
            let skipped = start.0 % 64;
            let count = (64 - skipped).min(positions.end - start.0);
            let map = self.regions[start.region()].mapped();
            let alive = (!map.dead[start.offset() / 64] >> skipped) & (u64::MAX >> (64 - count));
            let chunk = &mut map.chunks[start.offset() / CHUNK];
            if alive != 0 && *chunk == UNFOLLOWED {
                *chunk = self.places.len() as u32;
                self.places.add_chunk();
                self.chunk_starts.push(Position(start.0 - start.0 % CHUNK as u64));
            }
            visit(Alive { first: start, bits: alive, first_followed: *chunk as usize + start.offset() % CHUNK });
            start.0 += count;
        }
    }

    /// `None` unless it is alive and has moved.
    #[inline(always)]
    pub fn place_of(&self, position: Position) -> Option<Ppn> {
        self.places.get(self.find(position)?)
    }

    /// The same for its name as an owner.
    pub fn owner_of_moved(&self, position: Position) -> Option<EntryId> {
        self.find(position).filter(|&followed| self.places.get(followed).is_some()).map(as_owner)
    }

    /// The live positions that have moved, in order.
    pub fn moved(&self) -> Vec<Position> {
        let followed = (0..self.places.len()).filter(|&followed| self.places.get(followed).is_some());
        let mut moved: Vec<Position> = followed.map(|followed| self.position_of(as_owner(followed))).collect();
        moved.sort_unstable();
        moved
    }

    /// Whether an owner is a position, and so can be given to the methods below.
    #[inline(always)]
    pub fn has(&self, owner: EntryId) -> bool {
        followed_by(owner) < self.places.len()
    }

    pub fn position_of(&self, owner: EntryId) -> Position {
        let followed = followed_by(owner);
        Position(self.chunk_starts[followed / CHUNK].0 + (followed % CHUNK) as u64)
    }

    #[inline(always)]
    pub fn place_of_owner(&self, owner: EntryId) -> Option<Ppn> {
        self.places.get(followed_by(owner))
    }

    /// Gives consecutive places from `first` on to those of `owners` at the start that are positions. Returns how many.
    #[inline(always)]
    pub fn move_leading(&mut self, owners: impl Iterator<Item = EntryId>, first: Ppn) -> usize {
        let Places { low_bits, high_bits } = &mut self.places;
        let mut bits = first.0 + 1;
        for followed in owners.map(followed_by) {
            let Some(low) = low_bits.get_mut(followed) else { break };
            *low = bits as u32;
            if let Some(high_bits) = high_bits {
                high_bits[followed] = (bits >> u32::BITS) as u8;
            }
            bits += 1;
        }
        (bits - 1 - first.0) as usize
    }
}
