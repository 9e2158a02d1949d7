//! The kinds of writes that do not share a block, unless a pool is too full to keep them apart.

use super::settings::{FtlSettings, GcStream, MOST_STREAMS};
use super::space::Space;

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(super) struct Stream(u8);

/// Where the parts want a page.
#[derive(Clone, Copy)]
pub(super) struct Route {
    pub stream: Stream,
    /// The same outside the SLC region.
    pub dense: Stream,
}

/// Those that a drive has without a placement.
const FIXED: usize = 6;
pub(super) const STREAMS: usize = FIXED - 2 + MOST_STREAMS as usize;

impl Stream {
    pub const MAIN: Self = Self(0);
    /// A batch that a policy wants in a block of its own.
    pub const BATCH: Self = Self(1);
    pub const MOVED: Self = Self(2);
    pub const MAP: Self = Self(3);
    pub const WEAR: Self = Self(4);
    pub const SLC: Self = Self(5);

    pub fn index(self) -> usize {
        self.0.into()
    }

    /// A placement's streams take the place of `MAIN` and `MOVED`, whose blocks a steady drive has open.
    pub fn placed(number: usize) -> Self {
        [Self::MAIN, Self::MOVED].get(number).copied().unwrap_or(Self((FIXED - 2 + number) as u8))
    }

    /// Its number in a placement.
    pub fn number(self) -> Option<usize> {
        match self {
            Self::MAIN => Some(0),
            Self::MOVED => Some(1),
            _ => (self.index() >= FIXED).then(|| self.index() + 2 - FIXED),
        }
    }

    pub fn all(space: &Space) -> impl Iterator<Item = Self> + use<> {
        (0..FIXED as u8).map(Self).chain(Self::added_by_placement(space))
    }

    /// Those beyond the fixed ones.
    pub fn added_by_placement(space: &Space) -> impl Iterator<Item = Self> + use<> {
        (FIXED as u8..FIXED as u8 + space.placed_streams.saturating_sub(2) as u8).map(Self)
    }

    /// Those that have an open block on a drive that has long been written.
    pub fn in_steady_use(settings: &FtlSettings, space: &Space) -> Vec<Self> {
        let unplaced = if settings.gc_stream == GcStream::Separate { 2 } else { 1 };
        let count = if space.placed_streams > 0 { space.placed_streams } else { unplaced };
        (0..count as usize).map(Self::placed).chain((space.map_pages > 0).then_some(Self::MAP)).collect()
    }

    /// Of those outside the SLC region that are open, the one to use in its place.
    pub fn nearest_open(self, space: &Space, is_open: impl Fn(Self) -> bool) -> Option<Self> {
        let distance = |other: &Self| match (self.number(), other.number()) {
            _ if space.placed_streams == 0 => 0,
            (Some(own), Some(other)) => own.abs_diff(other),
            _ => STREAMS,
        };
        Self::all(space).filter(|&other| other != Self::SLC && is_open(other)).min_by_key(distance)
    }
}

/// The blocks that a pool has open in the long run.
pub(crate) fn open_blocks(settings: &FtlSettings, space: &Space) -> usize {
    Stream::in_steady_use(settings, space).len()
}
