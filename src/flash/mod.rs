//! The flash: its geometry, the count of its operations, and the time that they take.
//!
//! The cache and the FTL decide everything about a request the moment that they see it. They call [`Flash`], which
//! counts each operation and adds an [`Order`] for it to its [`Orders`]. They get back a [`Ticket`], which later orders
//! can wait for, and never a time. The [`Timeline`] turns each order into a task and plays the tasks out on dies,
//! channels and stations. Both sides number tasks from 1, so a ticket is a task's number.
//!
//! **Claims and grants.** A page that enters the cache takes the place of one whose write-back may not have ended. So
//! it makes a *claim* on a slot, and waits for the *grant*, which is the other kind of ticket. Slots are a pool: the
//! `n`th claim is granted when the `n`th slot comes free. An order that names a page's claim frees its slot as it ends.

mod agenda;
mod busy;
mod counters;
mod die;
mod durations;
mod energy;
mod geometry;
mod order;
mod scheduler;
mod settings;
mod stations;
mod status;
mod tasks;
mod timeline;
mod watch;
mod work;

pub(crate) use busy::BusyTimes;
pub use busy::Utilisation;
pub(crate) use counters::Cause;
pub use counters::{FlashCounts, ProgramsByCause};
pub use energy::Energy;
pub(crate) use geometry::{Address, Geometry, PPN_BITS};
pub(crate) use order::{Order, Orders, SHORT_TICKET_BITS, Ticket};
pub(crate) use settings::{FlashSettings, Scheduler, Suspend};
pub(crate) use timeline::{Surroundings, Timeline};
pub(crate) use watch::{Action, Activity, Breakdown, Component, Track, Waits};
pub(crate) use work::{Purpose, Station, Target};

use durations::Durations;
use status::DieStatus;
use work::{Flag, Kind, MEAN, SLC, Work};

/// Copies within a plane: the mapping units, and the flash pages read and programmed for them.
#[derive(Debug, Clone, Copy, Default)]
pub(crate) struct Moves {
    pub units: u32,
    pub reads: u32,
    pub programs: u32,
    pub from_slc: bool,
}

impl Moves {
    pub fn whole_pages(pages: u32) -> Self {
        Self { units: pages, reads: pages, programs: pages, from_slc: false }
    }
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
    dies: Vec<u16>,
    /// How many types of page have times of their own.
    page_types: u32,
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
            dies: geometry.worker_of_each_plane(),
            page_types: settings.read_by_type.0.len().max(settings.program_by_type.0.len()) as u32,
            copies_back: settings.copyback,
            minds_offsets: settings.multi_plane || settings.shared_sensing || !settings.read_by_type.0.is_empty(),
            planes_together: if settings.multi_plane { settings.planes_per_die } else { 1 },
        }
    }

    /// Whether each page holds one unit, and takes the same time wherever it is in its block.
    pub fn is_plain(&self) -> bool {
        self.geometry.units_per_page == 1 && self.page_types == 0 && !self.minds_offsets
    }

    pub fn die_of(&self, plane: u32) -> u16 {
        self.dies[plane as usize]
    }

    fn operation(&self, kind: Kind, target: Target, units: u32) -> Work {
        let speed = match target {
            Target { is_slc: true, .. } => SLC,
            Target { page: 0, .. } => 0,
            Target { page, .. } => page.checked_rem(self.page_types).unwrap_or(0) as u8,
        };
        Work::operation(kind, target, speed, units)
    }

    fn count_reads(&mut self, pages: u32, is_slc: bool) {
        self.counts.reads += u64::from(pages);
        self.counts.slc_reads += if is_slc { pages.into() } else { 0 };
    }

    /// Reads one unit of a page once there is room for it and it has been `written`.
    pub fn read(&mut self, target: Target, room: Ticket, written: Ticket) -> Ticket {
        self.count_reads(1, target.is_slc);
        self.orders.add(self.operation(Kind::Read, target, 1), room, written)
    }

    /// Makes the read that is the pending order at `index` transfer one more unit.
    pub fn widen_read(&mut self, index: usize) {
        if let Some(order) = self.orders.pending.get_mut(index) {
            order.work.units = (order.work.units + 1).min(self.geometry.units_per_page as u8);
        }
    }

    pub fn count_unit(&mut self, cause: Cause) {
        *self.counts.units_by_cause.of(cause) += 1;
    }

    /// Counts `units` that go to a block from `page` on, and a program for each flash page that they fill.
    #[inline(always)]
    pub fn count_run(&mut self, cause: Cause, page: u32, units: u32, is_slc: bool) {
        let programs = self.counts.programs;
        self.counts.add_run(cause, page, units, self.geometry.units_per_page);
        self.counts.slc_programs += if is_slc { self.counts.programs - programs } else { 0 };
    }

    pub fn count_blanks(&mut self, cause: Cause, units: u32) {
        *self.counts.blank_units_by_cause.of(cause) += u64::from(units);
    }

    pub fn count_program(&mut self, cause: Cause, is_slc: bool) {
        self.counts.add_programs(cause, 1, self.geometry.units_per_page);
        self.counts.slc_programs += u64::from(is_slc);
    }

    /// Programs pages that have been counted, at `target`'s place in some `planes` of a die, once their data is `ready`.
    /// That frees the slot of `claim`, if any.
    #[inline(always)]
    pub fn program_counted(
        &mut self,
        target: Target,
        planes: &[u32],
        cause: Cause,
        claim: Ticket,
        ready: Ticket,
    ) -> Ticket {
        let units = self.geometry.units_per_page;
        let work = self.operation(Kind::Program, target, units).serving(cause);
        let work = if Purpose::from(cause).is_collection() { work.with(Flag::Collects) } else { work };
        self.orders.add_together(work, planes.iter().map(move |&plane| (plane, units)), claim, ready).0
    }

    /// Counts and programs a page that is a single unit.
    #[inline(always)]
    pub fn program_whole(&mut self, target: Target, cause: Cause, claim: Ticket, ready: Ticket) -> Ticket {
        self.count_unit(cause);
        self.counts.add_programs(cause, 1, 1);
        self.counts.slc_programs += u64::from(target.is_slc);
        self.orders.add_freeing(self.operation(Kind::Program, target, 1).serving(cause), claim, ready)
    }

    /// Makes copies behind the die's other writes, each out over the bus and back unless by copyback.
    pub fn relocate(&mut self, plane: u32, moves: Moves, cause: Cause) {
        let Moves { units, reads, programs, from_slc } = moves;
        self.count_reads(reads, from_slc);
        self.counts.copybacks += if self.copies_back { programs.into() } else { 0 };
        *self.counts.units_by_cause.of(cause) += u64::from(units);
        self.counts.add_programs(cause, programs, self.geometry.units_per_page);
        if reads > 0 {
            let transferred = if self.copies_back { 0 } else { self.geometry.units_per_page };
            let work = Work::copies(plane, (reads, programs), if from_slc { SLC } else { MEAN }, transferred);
            self.orders.add(work.serving(cause), Ticket::DONE, Ticket::DONE);
        }
    }

    /// The same, and then erases the block that they came from.
    pub fn collect(&mut self, plane: u32, moves: Moves, cause: Cause) {
        self.relocate(plane, moves, cause);
        self.counts.erases += 1;
        let work = self.operation(Kind::Erase, Target::anywhere_in(plane), 0);
        self.orders.add(work.serving(cause), Ticket::DONE, Ticket::DONE);
    }

    /// An operation of a superblock's collection. Even a read then waits in line like a program.
    fn collecting(&self, kind: Kind, target: Target, cause: Cause) -> Work {
        self.operation(kind, target, 0).serving(cause).with(Flag::Collects)
    }

    /// Reads a die page for collection, which is at `target`'s place in some planes, each with its valid units.
    #[inline(always)]
    pub fn read_to_copy(
        &mut self,
        target: Target,
        planes: impl Iterator<Item = (u32, u32)>,
        cause: Cause,
        after: Ticket,
    ) -> Ticket {
        let (read, pages) =
            self.orders.add_together(self.collecting(Kind::Read, target, cause), planes, Ticket::DONE, after);
        self.count_reads(pages, target.is_slc);
        read
    }

    /// Erases one block of every plane.
    pub fn erase_superblock(&mut self, cause: Cause, after: Ticket) -> Ticket {
        self.counts.erases += u64::from(self.geometry.planes);
        (0..self.geometry.planes).fold(Ticket::DONE, |all, plane| {
            let erase =
                self.orders.add(self.collecting(Kind::Erase, Target::anywhere_in(plane), cause), after, Ticket::DONE);
            self.orders.join(all, erase)
        })
    }
}
