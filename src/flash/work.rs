//! One piece of work: an operation on a die, a step at a station, or a mere point in the order of events.

use super::counters::Cause;
use crate::base::Nanos;

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(super) enum Kind {
    Read,
    Program,
    /// A run of copies within a plane, whose next operation is a read.
    CopyRead,
    /// The same, when its next operation is a program.
    CopyProgram,
    Erase,
    /// Takes its time at a [`Station`] outside the flash.
    Step,
    /// Takes no time. It ends when all that it waits for has ended.
    Join,
    /// No task of its own: the next order waits for this one's ticket too.
    Also,
    /// A host's request, which completes when all that it waits for has ended.
    Request,
    Ended,
}

/// The shared hardware that a request passes on its way to the flash and back.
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

/// Why an operation is ordered. It labels measurements, and changes no time.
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

    pub fn is_collection(self) -> bool {
        matches!(self, Self::Gc | Self::Wear | Self::Fold)
    }

    pub fn name(self) -> &'static str {
        ["host", "gc", "wear", "padding", "map", "fold", "flush", "read-ahead"][self as usize]
    }
}

impl From<Cause> for Purpose {
    fn from(cause: Cause) -> Self {
        Self::ALL[cause as usize]
    }
}

/// Which of the array's times applies: a page type from 0 to 3, or one of these.
pub(super) type Speed = u8;
pub(super) const SLC: Speed = 4;
/// The mean over the page types, for copies, which cover all of them.
pub(super) const MEAN: Speed = 5;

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

#[derive(Debug, Clone, Copy)]
pub(super) enum Flag {
    /// Its end frees a cache slot.
    FreesSlot = 1,
    /// Its request waits for it.
    Awaited = 2,
    /// It frees a slot that had not been granted yet when it was submitted.
    FreesUngranted = 4,
    /// A read, program or erase that belongs to a superblock's collection.
    Collects = 8,
    /// A step that is one of several that its request takes at that station.
    TakesTurns = 16,
    /// The next order is the same operation on another plane of its die, and waits for nothing but this one's start.
    Leads = 32,
}

/// The purpose is stored above the speed.
const PURPOSE_SHIFT: u8 = 3;
/// A run of copies stores two counts of this many bits.
const COUNT_BITS: u32 = 24;

/// Packed into 12 bytes, because each one passes from core to core. Each constructor has its own accessors.
#[derive(Debug, Clone, Copy)]
#[repr(C)]
pub(super) struct Work {
    low: u32,
    high: u16,
    place: u16,
    speed_and_purpose: u8,
    /// Mapping units to transfer.
    pub units: u8,
    pub kind: Kind,
    flags: u8,
}

impl Work {
    /// Work that has no place and takes no time.
    pub const fn bare(kind: Kind) -> Self {
        Self { low: 0, high: 0, place: 0, speed_and_purpose: 0, units: 0, kind, flags: 0 }
    }

    /// A read, a program or an erase.
    pub fn operation(kind: Kind, target: Target, speed: Speed, units: u32) -> Self {
        let (low, high, place) = (target.block, target.page as u16, target.plane as u16);
        Self { low, high, place, speed_and_purpose: speed, units: units as u8, kind, flags: 0 }
    }

    /// The same operation on another plane.
    pub fn on_plane(self, plane: u32, units: u32) -> Self {
        Self { place: plane as u16, units: units as u8, ..self }
    }

    pub fn speed(&self) -> Speed {
        self.speed_and_purpose & ((1 << PURPOSE_SHIFT) - 1)
    }

    pub fn plane(&self) -> u16 {
        self.place
    }

    pub fn block(&self) -> u32 {
        self.low
    }

    pub fn page(&self) -> u16 {
        self.high
    }

    /// A run of copies, each of whose operations transfers `units`.
    pub fn copies(plane: u32, (reads, programs): (u32, u32), speed: Speed, units: u32) -> Self {
        let mut work = Self::operation(Kind::CopyRead, Target::anywhere_in(plane), speed, units);
        work.set_copies_left(reads, programs);
        work
    }

    /// The reads and the programs.
    pub fn copies_left(&self) -> (u32, u32) {
        (self.low & ((1 << COUNT_BITS) - 1), (self.wide() >> COUNT_BITS) as u32)
    }

    /// A page is programmed as soon as enough has been read for one.
    pub fn set_copies_left(&mut self, reads: u32, programs: u32) {
        self.set_wide(u64::from(programs) << COUNT_BITS | u64::from(reads));
        self.kind = if programs > reads { Kind::CopyProgram } else { Kind::CopyRead };
    }

    pub fn step(station: Station, time: Nanos) -> Self {
        let mut work = Self { place: station as u16, ..Self::bare(Kind::Step) };
        work.set_wide(time.0);
        work
    }

    pub fn station(&self) -> Station {
        STATIONS[usize::from(self.place)]
    }

    pub fn time(&self) -> Nanos {
        Nanos(self.wide())
    }

    /// A join may free the slots of this many more claims, which follow its own.
    pub fn extra_slots(&self) -> u16 {
        if self.kind == Kind::Join { self.high } else { 0 }
    }

    /// Says whether the join had room for it.
    pub fn add_extra_slot(&mut self) -> bool {
        let has_room = self.high < u16::MAX - 1;
        self.high += u16::from(has_room);
        has_room
    }

    /// A join that is there only to find out whether it has to wait.
    pub const PROBE: Self = Self { units: 1, ..Self::bare(Kind::Join) };

    pub fn is_probe(&self) -> bool {
        self.kind == Kind::Join && self.units == 1
    }

    pub fn has(&self, flag: Flag) -> bool {
        self.flags & flag as u8 != 0
    }

    pub fn with(self, flag: Flag) -> Self {
        Self { flags: self.flags | flag as u8, ..self }
    }

    pub fn without(self, flag: Flag) -> Self {
        Self { flags: self.flags & !(flag as u8), ..self }
    }

    pub fn purpose(&self) -> Purpose {
        Purpose::ALL[usize::from(self.speed_and_purpose >> PURPOSE_SHIFT) % 8]
    }

    /// Work keeps the first purpose that it is given other than the host's.
    pub fn serving(self, purpose: impl Into<Purpose>) -> Self {
        let bits =
            if self.speed_and_purpose >> PURPOSE_SHIFT == 0 { (purpose.into() as u8) << PURPOSE_SHIFT } else { 0 };
        Self { speed_and_purpose: self.speed_and_purpose | bits, ..self }
    }

    fn wide(&self) -> u64 {
        u64::from(self.high) << 32 | u64::from(self.low)
    }

    fn set_wide(&mut self, value: u64) {
        (self.low, self.high) = (value as u32, (value >> 32) as u16);
    }
}
