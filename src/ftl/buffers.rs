//! What the dies' write buffers hold. `write_buffer` has the rules.

use super::space::Space;
use super::stream::{STREAMS, Stream};
use crate::collections::grown;
use crate::flash::{Address, Cause, Geometry, Ticket};

/// The units of a stream that have a place and no program yet.
#[derive(Clone, Copy)]
pub(super) struct Gathered {
    pub first: Address,
    pub units: u32,
    /// The cause of the last, and of the last that is no copy.
    pub cause: Cause,
    pub written: Option<Cause>,
    pub all_there: Ticket,
    pub holds_copies: bool,
    /// What the last unit waited for, and when it entered. Neighbours mostly wait for the same.
    pub last_data: Ticket,
    pub last_entered: Ticket,
}

impl Gathered {
    pub fn empty(first: Address) -> Self {
        Self {
            first,
            units: 0,
            cause: Cause::Host,
            written: None,
            all_there: Ticket::DONE,
            holds_copies: false,
            last_data: Ticket::DONE,
            last_entered: Ticket::DONE,
        }
    }
}

/// Those of one stream of one pool.
#[derive(Clone, Default)]
pub(super) struct Buffers {
    pub gathered: Option<Gathered>,
    /// By place in the row, the last program that held writes, and when that had all its data.
    pub last_programs: Vec<(Ticket, Ticket)>,
}

pub(super) struct WriteBuffers {
    /// Units in a die page.
    pub die_page: u32,
    /// Die pages until the same planes come again.
    pub row: u32,
    /// By pool and stream. A plane needs none if a unit is a whole flash page.
    pub streams: Vec<Buffers>,
    /// By superblock, its last erase.
    pub erased: Vec<Ticket>,
    /// When the latest writes go to their die. The copies that they have paid for queue behind them, and no sooner.
    pub pace: Ticket,
    /// The end of all programs that hold writes, and that no write waits for.
    pub unawaited: Ticket,
}

impl WriteBuffers {
    pub fn new(geometry: &Geometry, space: &Space, planes_at_once: u32) -> Self {
        let (erased, pace, unawaited) = Default::default();
        let (die_page, row) = (planes_at_once * geometry.units_per_page, space.planes_per_pool / planes_at_once);
        let pools = if geometry.units_per_page > 1 { geometry.planes } else { 1 };
        Self { die_page, row, streams: vec![Buffers::default(); pools as usize * STREAMS], erased, pace, unawaited }
    }

    pub fn note_erase(&mut self, block: u32, erased: Ticket) {
        *grown(&mut self.erased, block, Ticket::DONE) = erased;
    }

    pub fn of(&mut self, pool: u32, stream: Stream) -> &mut Buffers {
        &mut self.streams[pool as usize * STREAMS + stream.index()]
    }

    pub fn gathered(&self, pool: u32, stream: Stream) -> Option<&Gathered> {
        self.streams.get(pool as usize * STREAMS + stream.index())?.gathered.as_ref()
    }

    pub fn place_in_row(&self, at: Address) -> u32 {
        at.page / self.die_page % self.row
    }
}
