//! What the controller asks of the flash, for the timeline to play out later.
//!
//! The cache and the FTL decide everything about a request the moment that they see it, and never
//! learn how long anything took. Each order becomes a task, which starts when the earlier ones
//! that it names have ended. Both sides number tasks from 1 in the order in which they are made.

use super::counters::Cause;

/// Names a moment that work can wait for: the end of a task, or the grant of a cache slot.
///
/// Slots are a pool: the `n`th claim is granted when the `n`th slot comes free.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) struct Ticket(pub(super) u64);

/// The low bits of a task's number, which are enough to find a recent task again.
pub(crate) const STUB_BITS: u32 = 25;

impl Ticket {
    /// Nothing to wait for.
    pub const DONE: Self = Self(0);
    pub(super) const FIRST_GRANT: Self = Self(1 << 63);

    #[inline]
    pub fn stub(self) -> u32 {
        self.0 as u32 & ((1 << STUB_BITS) - 1)
    }

    #[inline]
    pub fn is_grant(self) -> bool {
        self >= Self::FIRST_GRANT
    }
}

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(super) enum Work {
    Read,
    Program,
    /// Copies pages within a die, and is now at the read of one.
    MoveOut,
    /// The same, at the program.
    MoveIn,
    Erase,
    /// Takes its time at a [`Station`] outside the flash.
    Step,
    /// Ends as soon as it can start.
    Join,
    /// A request, which completes as soon as it can start.
    Request,
    Ended,
}

/// The shared parts that a request passes on its way to the flash and back.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) enum Station {
    Core,
    /// Time that occupies nothing.
    Delay,
    /// The link from the host, and to it.
    Receive,
    Send,
    /// The cache's medium, and its time beyond what keeps others waiting.
    Cache,
    CacheDelay,
}

pub(super) const STATIONS: [Station; 6] =
    [Station::Core, Station::Delay, Station::Receive, Station::Send, Station::Cache, Station::CacheDelay];

/// Why an operation is ordered. It changes no time.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) enum Purpose {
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
    const ALL: [Self; 8] =
        [Self::Host, Self::Gc, Self::Wear, Self::Padding, Self::Map, Self::Fold, Self::Flush, Self::ReadAhead];
    /// It has an order's highest flags.
    const SHIFT: u8 = 5;

    #[inline(always)]
    pub(super) fn of(flags: u8) -> Self {
        Self::ALL[usize::from(flags >> Self::SHIFT)]
    }

    #[inline(always)]
    pub(super) fn flags(self) -> u8 {
        (self as u8) << Self::SHIFT
    }

    pub fn is_collection(self) -> bool {
        matches!(self, Self::Gc | Self::Wear | Self::Fold)
    }

    pub fn name(self) -> &'static str {
        ["host", "gc", "wear", "padding", "map", "fold", "flush", "read-ahead"][self as usize]
    }
}

impl From<Cause> for Purpose {
    #[inline(always)]
    fn from(cause: Cause) -> Self {
        Self::ALL[cause as usize]
    }
}

/// Which of the array's times applies: a page type from 0 to 3, or one of these.
pub(super) type Speed = u8;
pub(super) const SLC: Speed = 4;
/// The mean over the page types, for copies, which cover all of them.
pub(super) const MEAN: Speed = 5;

/// Packed, because every one of them passes from core to core.
#[derive(Debug, Clone, Copy)]
#[repr(C, packed(4))]
pub(crate) struct Order {
    pub(super) after: Ticket,
    /// A second task to wait for, by how far back it is; or 0.
    pub(super) count: u32,
    /// A step has its station in `plane`, and its time in `block` and `page`.
    pub(super) block: u32,
    pub(super) plane: u16,
    /// The flash page's offset in its block. A join frees the slots of this many further claims.
    pub(super) page: u16,
    pub(super) speed: Speed,
    /// Mapping units to transfer.
    pub(super) units: u8,
    pub(super) work: Work,
    pub(super) flags: u8,
}

impl Order {
    /// `after` is a claim, which it does not wait for. That claim's slot comes free when it ends.
    pub(super) const FREES_SLOT: u8 = 1;
    /// The current request waits for it.
    pub(super) const AWAITED: u8 = 2;
    /// The timeline's own mark: it frees a slot that had not been granted when it began.
    pub(super) const HAS_NO_SLOT: u8 = 4;
    /// A read, program or erase that belongs to a superblock's collection.
    pub(super) const COLLECTS: u8 = 8;
    /// A step that is one of several that its request takes at that station.
    pub(super) const TAKES_TURNS: u8 = 16;

    /// A move waits for nothing, and keeps its counts of reads and of programs in those fields.
    pub(super) fn moves(&self) -> (u32, u32) {
        (self.count, self.after.0 as u32)
    }
}

/// How one die stands, for a controller that looks.
#[derive(Debug, Clone, Copy, Default)]
pub(crate) struct DieStatus {
    /// How long it needs for the work that it has, if the bus is free when it asks.
    pub backlog: crate::base::Nanos,
    pub is_collecting: bool,
}
