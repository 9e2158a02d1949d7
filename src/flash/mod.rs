//! The flash: its geometry, the count of its operations, and the time that they take.
//!
//! The cache and the FTL decide everything about a request the moment that they see it. They call [`Flash`], which
//! counts each operation of a die and adds one [`Order`] for it to its [`Orders`]. For work that later orders can wait
//! for they get back a [`Ticket`], and never a time. The [`Timeline`] plays the orders out on dies, channels and stations.
//!
//! **Claims and grants.** A page that enters the cache takes the place of one whose write-back may not have ended. So
//! it makes a *claim* on a slot, and waits for the *grant*, which is the other kind of ticket. Slots are a pool: the
//! `n`th claim is granted when the `n`th slot comes free. An order that names a page's claim frees its slot as it ends.

mod agenda;
mod backlog;
mod bookings;
mod bursts;
mod busy;
mod common;
mod counters;
mod die;
mod durations;
mod energy;
mod events;
mod geometry;
mod hooks;
mod operation;
mod order;
mod rules;
mod scheduler;
mod settings;
mod shares;
mod sharing;
mod station;
mod status;
mod ticket;
mod timeline;
mod waiting;
mod watch;

pub(crate) use busy::BusyTimes;
pub use busy::Utilisation;
pub(crate) use counters::Cause;
pub use counters::{FlashCounts, ProgramsByCause};
pub use energy::Energy;
pub(crate) use geometry::{Address, Geometry, PPN_BITS};
pub(crate) use operation::{Purpose, Target};
pub(crate) use order::{Charges, Gates, Inbound, Order, Ordered, Orders, Outbound};
pub(crate) use settings::{FlashSettings, Scheduler, Suspend};
pub(crate) use status::DieStatus;
pub(crate) use ticket::{Claims, SHORT_TICKET_BITS, Ticket};
pub(crate) use timeline::{Surroundings, Timeline, Untimely};
pub(crate) use watch::{Action, Activity, Breakdown, Component, Track, Waits};

use crate::base::Nanos;
use durations::Durations;
use operation::{Kind, MEAN, MovesLeft, Operation, Role, SLC, Site, Speed, WITHIN_SLC};

/// Copies within a plane: the mapping units, and the flash pages read and programmed for them.
#[derive(Debug, Clone, Copy, Default)]
pub(crate) struct Moves {
    pub units: u32,
    pub reads: u32,
    pub programs: u32,
    pub from_slc: bool,
    pub to_slc: bool,
}

impl Moves {
    pub fn whole_pages(pages: u32) -> Self {
        Self { units: pages, reads: pages, programs: pages, ..Self::default() }
    }

    pub fn add(&mut self, more: Self) {
        self.units += more.units;
        self.reads += more.reads;
        self.programs += more.programs;
        self.from_slc = more.from_slc;
        self.to_slc = more.to_slc;
    }
}

/// Whom a read is for.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) enum Reader {
    /// The data goes straight to the host.
    Host,
    /// It goes to the cache or the FTL, for other work to wait for.
    Drive,
}

/// The controller's side of the flash. Each operation is counted and ordered.
pub(crate) struct Flash {
    pub geometry: Geometry,
    pub counts: FlashCounts,
    pub orders: Orders,
    /// Empty unless the controller looks. It holds as of the request's issue, plus the orders before `seen_orders`.
    status: Vec<DieStatus>,
    seen_orders: usize,
    durations: Durations,
    /// By plane.
    sites: Vec<Site>,
    /// How many types of page have times of their own; 1 if all are alike.
    page_types: u32,
    bits_per_cell: u32,
    copies_back: bool,
    /// Whether a page's offset in its block changes any time.
    pub minds_offsets: bool,
    /// How many planes of a die can share an operation.
    pub planes_together: u32,
}

impl Flash {
    pub fn new(settings: &FlashSettings, geometry: Geometry, timed: bool) -> Self {
        Self {
            geometry,
            counts: FlashCounts::default(),
            orders: Orders::new(timed),
            status: Vec::new(),
            seen_orders: 0,
            durations: Durations::new(settings, &geometry),
            sites: (0..geometry.planes).map(|plane| geometry.site_of(plane)).collect(),
            page_types: settings.read_by_type.0.len().max(settings.program_by_type.0.len()).max(1) as u32,
            bits_per_cell: settings.cell.bits(),
            copies_back: settings.copyback,
            minds_offsets: settings.multi_plane || settings.shared_sensing || !settings.read_by_type.0.is_empty(),
            planes_together: settings.planes_together(),
        }
    }

    pub fn die_of(&self, plane: u32) -> u16 {
        self.sites[plane as usize].die
    }

    #[inline(always)]
    fn speed_at(&self, target: Target) -> Speed {
        match self.page_types {
            _ if target.is_slc => SLC,
            0 | 1 => 0,
            types => (target.page % types) as Speed,
        }
    }

    /// Which bit of its cells a flash page is, from the lowest; `None` in the SLC region.
    pub fn type_of(&self, target: Target) -> Option<u32> {
        (!target.is_slc).then_some(target.page % self.bits_per_cell)
    }

    /// The array's time.
    pub fn read_time(&self, target: Target) -> Nanos {
        self.durations.array(Kind::Read, self.speed_at(target))
    }

    /// An operation on one plane.
    #[inline(always)]
    fn operation(&self, kind: Kind, target: Target, units: u32, cause: Cause) -> Operation {
        Operation {
            site: self.sites[target.plane as usize],
            planes: 1,
            block: target.block,
            page: target.page as u16,
            units,
            ticket: None,
            kind,
            speed: self.speed_at(target),
            role: Role::Own,
            purpose: if cause == Cause::Host { self.orders.purpose } else { cause.into() },
        }
    }

    #[inline(always)]
    fn count_reads(&mut self, pages: u32, is_slc: bool) {
        self.counts.reads += u64::from(pages);
        if is_slc {
            self.counts.slc_reads += u64::from(pages);
        }
    }

    /// Reads some `units` of a flash page once both tickets have come. Returns the end of that. A read for the host has
    /// no ticket: it begins no sooner than the open burst, which waits for it, and this returns `DONE`.
    #[inline(always)]
    pub fn read(&mut self, target: Target, units: u32, after: [Ticket; 2], reader: Reader) -> Ticket {
        self.count_reads(1, target.is_slc);
        let read = self.operation(Kind::Read, target, units, Cause::Host);
        match reader {
            Reader::Drive => self.orders.add(read, after),
            Reader::Host => {
                self.orders.add_for_host(read, after);
                Ticket::DONE
            }
        }
    }

    /// The same for more `units` of the flash page that the order at `place` reads.
    #[inline(always)]
    pub fn share_read(&mut self, place: usize, units: u32, reader: Reader) -> Ticket {
        self.orders.share_read(place, units, self.geometry.units_per_page, reader == Reader::Host)
    }

    pub fn count_units(&mut self, cause: Cause, units: u32) {
        *self.counts.units_by_cause.of(cause) += u64::from(units);
    }

    /// Counts `units` that go to a block from its `first` unit on, and a program for each flash page that they fill.
    #[inline(always)]
    pub fn count_run(&mut self, cause: Cause, first: u32, units: u32, is_slc: bool) {
        let before = self.counts.programs;
        self.counts.add_run(cause, first, units, self.geometry.units_per_page);
        if is_slc {
            self.counts.slc_programs += self.counts.programs - before;
        }
    }

    /// Counts the program of a flash page that ends with so many `blanks`.
    pub fn count_unfilled_page(&mut self, cause: Cause, blanks: u32, is_slc: bool) {
        *self.counts.blank_units_by_cause.of(cause) += u64::from(blanks);
        self.counts.add_programs(cause, 1, self.geometry.units_per_page);
        self.counts.slc_programs += u64::from(is_slc);
    }

    /// Programs flash pages, which the caller counts, at `target`'s place in so many `planes` of its die, once their data
    /// is `ready`. That frees the slot of `claim`, if any.
    #[inline(always)]
    pub fn program(&mut self, target: Target, planes: u32, cause: Cause, ready: Ticket, claim: Ticket) -> Ticket {
        let program = self.operation(Kind::Program, target, planes * self.geometry.units_per_page, cause);
        self.orders.add_program(Operation { planes: planes as u16, ..program }, ready, claim)
    }

    /// Counts the programs of flash pages that are single units.
    pub fn count_whole_pages(&mut self, cause: Cause, pages: u32, in_slc: u32) {
        self.count_units(cause, pages);
        self.counts.add_programs(cause, pages, 1);
        self.counts.slc_programs += u64::from(in_slc);
    }

    /// Makes copies behind the die's other writes, each out over the bus and back unless by copyback.
    pub fn relocate(&mut self, plane: u32, moves: Moves, cause: Cause) {
        self.count_moves(moves, cause);
        self.order_moves(plane, moves, cause);
    }

    pub fn count_moves(&mut self, Moves { units, reads, programs, from_slc, to_slc }: Moves, cause: Cause) {
        self.count_reads(reads, from_slc);
        self.counts.slc_programs += if to_slc { programs.into() } else { 0 };
        self.counts.copybacks += if self.copies_back { programs.into() } else { 0 };
        self.count_units(cause, units);
        self.counts.add_programs(cause, programs, self.geometry.units_per_page);
    }

    pub fn order_moves(&mut self, plane: u32, Moves { reads, programs, from_slc, to_slc, .. }: Moves, cause: Cause) {
        let left = MovesLeft { reads, programs };
        if let Some(kind) = left.next() {
            let transferred = if self.copies_back { 0 } else { self.geometry.units_per_page };
            let first = self.operation(kind, Target::anywhere_in(plane), transferred, cause);
            let speed = match (from_slc, to_slc) {
                (_, true) => WITHIN_SLC,
                (true, false) => SLC,
                (false, false) => MEAN,
            };
            self.orders.add_moves(Operation { speed, ..first }, left);
        }
    }

    /// Reads the valid `units` of a die page for collection. They lie in so many flash `pages`, of which `target` is one.
    #[inline(always)]
    pub fn read_to_copy(&mut self, target: Target, pages: u32, units: u32, cause: Cause, after: Ticket) -> Ticket {
        self.count_reads(pages, target.is_slc);
        let read = self.operation(Kind::Read, target, units, cause);
        self.orders.add(Operation { planes: pages as u16, role: Role::ForCopies, ..read }, [after, Ticket::DONE])
    }

    /// Erases one block, behind the die's other writes.
    pub fn erase(&mut self, plane: u32, cause: Cause) {
        self.counts.erases += 1;
        self.order_erase(plane, 1, cause, Ticket::DONE);
    }

    /// Erases a block in each of so many `planes` of a die, from `plane` on. The caller counts them.
    pub fn order_erase(&mut self, plane: u32, planes: u32, cause: Cause, after: Ticket) -> Ticket {
        let erase = self.operation(Kind::Erase, Target::anywhere_in(plane), 0, cause);
        self.orders.add(Operation { planes: planes as u16, ..erase }, [after, Ticket::DONE])
    }
}
