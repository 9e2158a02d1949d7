//! Which plane takes a write: the one that its address names or whose turn it is, unless that is crowded.

use super::media::Media;
use super::stream::Stream;
use super::write::InTransit;
use crate::base::Lpn;
use crate::flash::{Address, Cause};

/// Where a page should go, and in which stream's turns another plane is sought if that one is crowded.
#[derive(Clone, Copy)]
pub(super) struct Choice {
    pub plane: u32,
    pub stream: Stream,
    pub turns: Stream,
}

impl Media {
    /// A plane's turn lasts until its buffer is full, unless each write `fills_buffer`.
    #[inline(always)]
    pub(super) fn choose_plane(&mut self, moving: InTransit, cause: Cause, fills_buffer: bool) -> Choice {
        let (stream, turns) = (moving.route.stream, moving.route.stream);
        let last_plane = self.allocator.last_plane(turns);
        let (plane, stream) = match () {
            _ if cause == Cause::Map => (self.striping.plane_of(moving.page), Stream::MAP),
            _ if self.allocator.is_static => (self.striping.plane_of(moving.page), stream),
            _ if !fills_buffer && self.is_buffering(last_plane, stream) => (last_plane, stream),
            _ if !fills_buffer && stream == Stream::SLC && self.is_buffering_past_slc(last_plane, moving, cause) => {
                (last_plane, stream)
            }
            _ => (self.allocator.take_turn(turns), stream),
        };
        Choice { plane, stream, turns }
    }

    /// Whether a write would find a plane's SLC region full, and go on to a buffer that it should fill.
    #[cold]
    fn is_buffering_past_slc(&self, plane: u32, moving: InTransit, cause: Cause) -> bool {
        let is_full = self.pools[self.pool_of(plane) as usize].slc_room() == 0;
        is_full && !self.waits_for_slc(cause) && self.is_buffering(plane, moving.route.dense)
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
    pub fn plane_for(&self, page: Lpn) -> u32 {
        if self.allocator.is_static {
            return self.striping.plane_of(page);
        }
        let in_turn = self.allocator.next_plane(self.host_stream);
        let in_superblock = || {
            let next = self.pools[0].frontiers[self.host_stream.index()]?;
            Some(self.target(Address { pool: 0, block: next.block, unit: next.next_unit }).plane)
        };
        in_turn.or_else(in_superblock).unwrap_or(self.striping.order[0])
    }
}
