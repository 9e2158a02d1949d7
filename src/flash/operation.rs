//! One operation of a die, on one or more of its planes.

use serde::{Deserialize, Serialize};

use super::counters::Cause;
use super::ticket::TicketId;

#[derive(Debug, Clone, Copy, Default, PartialEq, Eq, Serialize, Deserialize)]
pub(crate) enum Kind {
    #[default]
    Read,
    Program,
    Erase,
    /// The next operation of a run of [`Moves`](super::Moves).
    MoveRead,
    MoveProgram,
}

impl Kind {
    pub fn is_read(self) -> bool {
        matches!(self, Self::Read | Self::MoveRead)
    }

    pub fn is_move(self) -> bool {
        matches!(self, Self::MoveRead | Self::MoveProgram)
    }
}

/// What an operation is to the rest of the drive.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq, Serialize, Deserialize)]
pub(crate) enum Role {
    /// Only its ticket tells of its end.
    #[default]
    Own,
    /// A read that its burst waits for.
    ForHost,
    /// A read for a superblock's collection. It waits in line like a program, and takes all planes of its die.
    ForCopies,
    /// A program whose end frees a cache slot.
    FreesSlot,
    /// The same for a page that had not been granted its slot yet. A join frees that in its stead.
    FreesUngranted,
}

/// Why an operation is ordered. It labels measurements, and changes no time.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq, Serialize, Deserialize)]
pub(crate) enum Purpose {
    #[default]
    Host,
    Gc,
    Wear,
    Padding,
    Map,
    Fold,
    Flush,
    ReadAhead,
}

impl Purpose {
    pub fn is_collection(self) -> bool {
        matches!(self, Self::Gc | Self::Wear | Self::Fold)
    }

    pub fn name(self) -> &'static str {
        ["host", "gc", "wear", "padding", "map", "fold", "flush", "read-ahead"][self as usize]
    }
}

impl From<Cause> for Purpose {
    fn from(cause: Cause) -> Self {
        match cause {
            Cause::Host => Self::Host,
            Cause::Gc => Self::Gc,
            Cause::Wear => Self::Wear,
            Cause::Padding => Self::Padding,
            Cause::Map => Self::Map,
            Cause::Fold => Self::Fold,
        }
    }
}

/// Which of the array's times applies: a page type from 0 to 3, or one of these.
pub(super) type Speed = u8;
pub(super) const SLC: Speed = 4;
/// The mean over the page types, for moves, which cover all of them.
pub(super) const MEAN: Speed = 5;
/// For moves that end in the SLC region too. With [`SLC`] they end outside it.
pub(super) const WITHIN_SLC: Speed = 6;

/// A flash page to read or program.
#[derive(Debug, Clone, Copy)]
pub(crate) struct Target {
    pub plane: u32,
    pub block: u32,
    /// Its offset in its block.
    pub page: u32,
    pub is_slc: bool,
}

impl Target {
    /// For work whose place in the plane changes no time.
    pub fn anywhere_in(plane: u32) -> Self {
        Self { plane, block: 0, page: 0, is_slc: false }
    }
}

/// A plane as the timeline knows it. A chip whose dies cannot interleave counts as one die here.
#[derive(Debug, Clone, Copy, Default, Serialize, Deserialize)]
#[repr(align(4))]
pub(crate) struct Site {
    pub die: u16,
    /// Its number among that die's planes. Those of one real die are consecutive.
    pub plane: u16,
}

#[derive(Debug, Clone, Copy, Default, Serialize, Deserialize)]
#[repr(Rust, align(8))]
pub(crate) struct Operation {
    /// The first of its planes, and how many they are.
    pub site: Site,
    pub planes: u16,
    pub block: u32,
    /// The offset of its flash pages in their blocks.
    pub page: u16,
    /// Mapping units to transfer.
    pub units: u32,
    /// A read for the host has none, unless other work shares it.
    pub ticket: Option<TicketId>,
    pub kind: Kind,
    pub speed: Speed,
    pub role: Role,
    pub purpose: Purpose,
}

/// What is left of a run of moves within a plane.
#[derive(Debug, Clone, Copy, Serialize, Deserialize)]
pub(crate) struct MovesLeft {
    pub reads: u32,
    pub programs: u32,
}

impl MovesLeft {
    /// A page is programmed as soon as enough has been read for one.
    pub fn next(self) -> Option<Kind> {
        if self.programs > self.reads { Some(Kind::MoveProgram) } else { (self.reads > 0).then_some(Kind::MoveRead) }
    }

    /// Counts an operation that has `ended`, and returns the next.
    pub fn after(&mut self, ended: Kind) -> Option<Kind> {
        if ended == Kind::MoveRead {
            self.reads -= 1;
        } else {
            self.programs -= 1;
        }
        self.next()
    }
}
