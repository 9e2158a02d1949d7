//! The flash: its geometry, the count of its operations, and the time that they take.
//!
//! [`Flash`] is the controller's side, which counts and writes orders. [`Timeline`] plays them out.

mod agenda;
mod busy;
mod commands;
mod counters;
mod die;
mod durations;
mod energy;
mod geometry;
mod order;
mod settings;
mod stations;
mod tasks;
mod timeline;
mod watch;

pub(crate) use busy::BusyTimes;
pub use busy::Utilisation;
pub(crate) use counters::Cause;
pub use counters::{FlashCounts, ProgramsByCause};
pub use energy::Energy;
pub(crate) use geometry::{Address, Geometry, PPN_BITS};
pub(crate) use order::{DieStatus, Order, Purpose, STUB_BITS, Station, Ticket};
pub(crate) use settings::{FlashSettings, Scheduler, Suspend};
pub(crate) use timeline::{Surroundings, Timeline};
pub(crate) use watch::{Action, Activity, Part, Parts, Track, Waits};

use crate::base::Nanos;
use durations::Durations;
use order::{MEAN, SLC, Work};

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
    #[inline(always)]
    pub fn plain(plane: u32) -> Self {
        Self { plane, block: 0, page: 0, is_slc: false }
    }
}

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

/// The flags of a superblock's copy or erase.
fn collecting(cause: Cause) -> u8 {
    Order::COLLECTS | Purpose::from(cause).flags()
}

/// Without timing it only counts, and every task's ticket is done.
pub(crate) struct Flash {
    pub geometry: Geometry,
    pub counts: FlashCounts,
    /// Orders that the timeline has not had yet.
    pub orders: Vec<Order>,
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
    /// The purpose of orders that have no cause of their own.
    pub purpose: Purpose,
    timed: bool,
    last_task: u64,
    next_claim: Ticket,
    /// The last grant that the current request waits for.
    awaited_grant: Ticket,
    /// The last task of [`Self::free_after`], what it waits for, and the claim that would continue it.
    last_freeing: (Ticket, Ticket, Ticket),
}

impl Flash {
    pub fn new(settings: &FlashSettings, geometry: Geometry, timed: bool) -> Self {
        Self {
            geometry,
            counts: FlashCounts::default(),
            orders: Vec::new(),
            status: Vec::new(),
            seen_orders: 0,
            durations: Durations::new(settings, &geometry),
            dies: geometry.worker_of_each_plane(),
            page_types: settings.read_by_type.0.len().max(settings.program_by_type.0.len()) as u32,
            copies_back: settings.copyback,
            minds_offsets: settings.multi_plane || settings.shared_sensing || !settings.read_by_type.0.is_empty(),
            planes_together: if settings.multi_plane { settings.planes_per_die } else { 1 },
            purpose: Purpose::Host,
            timed,
            last_task: 0,
            next_claim: Ticket::FIRST_GRANT,
            awaited_grant: Ticket::DONE,
            last_freeing: Default::default(),
        }
    }

    /// Whether each page holds one unit, and takes the same time wherever it is in its block.
    pub fn is_plain(&self) -> bool {
        self.geometry.units_per_page == 1 && self.page_types == 0 && !self.minds_offsets
    }

    pub fn die_of(&self, plane: u32) -> u16 {
        self.dies[plane as usize]
    }

    /// `task` is never a grant.
    #[inline(always)]
    fn order(&mut self, work: Work, target: Target, units: u32, flags: u8, after: Ticket, task: Ticket) -> Ticket {
        if !self.timed {
            return Ticket::DONE;
        }
        self.last_task += 1;
        // A task four billion back has ended.
        let count = if task == Ticket::DONE { 0 } else { u32::try_from(self.last_task - task.0).unwrap_or(0) };
        let speed = match target {
            Target { is_slc: true, .. } => SLC,
            Target { page: 0, .. } => 0,
            Target { page, .. } => page.checked_rem(self.page_types).unwrap_or(0) as u8,
        };
        let (plane, page, units) = (target.plane as u16, target.page as u16, units as u8);
        let flags = if Purpose::of(flags) == Purpose::Host { flags | self.purpose.flags() } else { flags };
        self.orders.push(Order { after, count, block: target.block, plane, page, speed, units, work, flags });
        Ticket(self.last_task)
    }

    #[inline(never)]
    fn order_join(&mut self, flags: u8, after: Ticket, task: Ticket) -> Ticket {
        self.order(Work::Join, Target::plain(0), 0, flags, after, task)
    }

    /// Reads one unit of a page once there is room for it and it has been `written`.
    #[inline(always)]
    pub fn read(&mut self, target: Target, room: Ticket, written: Ticket) -> Ticket {
        self.counts.reads += 1;
        self.counts.slc_reads += u64::from(target.is_slc);
        self.order(Work::Read, target, 1, 0, room, written)
    }

    /// Makes the read that is the order at `index` transfer one more unit.
    pub fn widen_read(&mut self, index: usize) {
        let most = self.geometry.units_per_page as u8;
        self.orders.get_mut(index).into_iter().for_each(|order| order.units = most.min(order.units + 1));
    }

    #[inline(always)]
    pub fn count_unit(&mut self, cause: Cause) {
        *self.counts.units_by_cause.of(cause) += 1;
    }

    pub fn count_blanks(&mut self, cause: Cause, units: u32) {
        *self.counts.blank_units_by_cause.of(cause) += u64::from(units);
    }

    /// Work that begins when its data is `ready`, and then frees the cache slot that was granted for `claim`, if any.
    #[inline(always)]
    fn order_freeing(
        &mut self,
        (work, cause): (Work, Cause),
        target: Target,
        units: u32,
        claim: Ticket,
        ready: Ticket,
    ) -> Ticket {
        let flags = Purpose::from(cause).flags();
        if claim == Ticket::DONE {
            return self.order(work, target, units, flags, ready, Ticket::DONE);
        }
        let ready = if ready.is_grant() { self.order_join(0, ready, Ticket::DONE) } else { ready };
        self.order(work, target, units, flags | Order::FREES_SLOT, claim, ready)
    }

    #[inline(always)]
    pub fn count_program(&mut self, cause: Cause, is_slc: bool) {
        self.counts.add_programs(cause, 1, self.geometry.units_per_page);
        self.counts.slc_programs += u64::from(is_slc);
    }

    #[inline(always)]
    pub fn program(&mut self, target: Target, cause: Cause, claim: Ticket, ready: Ticket) -> Ticket {
        self.count_program(cause, target.is_slc);
        self.order_freeing((Work::Program, cause), target, self.geometry.units_per_page, claim, ready)
    }

    /// The same for a page that is a single unit.
    #[inline(always)]
    pub fn program_whole(&mut self, target: Target, cause: Cause, claim: Ticket, ready: Ticket) -> Ticket {
        self.count_unit(cause);
        self.counts.add_programs(cause, 1, 1);
        self.counts.slc_programs += u64::from(target.is_slc);
        self.order_freeing((Work::Program, cause), target, 1, claim, ready)
    }

    /// Makes copies behind the die's other writes, each out over the bus and back unless by copyback.
    pub fn relocate(&mut self, plane: u32, moves: Moves, cause: Cause) {
        let Moves { units, reads, programs, from_slc } = moves;
        self.counts.reads += u64::from(reads);
        self.counts.slc_reads += if from_slc { reads.into() } else { 0 };
        self.counts.copybacks += if self.copies_back { programs.into() } else { 0 };
        *self.counts.units_by_cause.of(cause) += u64::from(units);
        self.counts.add_programs(cause, programs, self.geometry.units_per_page);
        if reads > 0 && self.timed {
            let (speed, units) = (
                if from_slc { SLC } else { MEAN },
                if self.copies_back { 0 } else { self.geometry.units_per_page as u8 },
            );
            self.last_task += 1;
            self.orders.push(Order {
                after: Ticket(programs.into()),
                count: reads,
                block: 0,
                plane: plane as u16,
                page: 0,
                speed,
                units,
                work: Work::MoveOut,
                flags: Purpose::from(cause).flags(),
            });
        }
    }

    /// The same, and then erases the block that they came from.
    pub fn collect(&mut self, plane: u32, moves: Moves, cause: Cause) {
        self.relocate(plane, moves, cause);
        self.counts.erases += 1;
        self.order(Work::Erase, Target::plain(plane), 0, Purpose::from(cause).flags(), Ticket::DONE, Ticket::DONE);
    }

    /// Reads the valid `units` of a superblock's page for collection. It waits in line like a program.
    pub fn read_to_copy(&mut self, target: Target, units: u32, cause: Cause, after: Ticket) -> Ticket {
        self.counts.reads += 1;
        self.counts.slc_reads += u64::from(target.is_slc);
        self.order(Work::Read, target, units, collecting(cause), after, Ticket::DONE)
    }

    /// Programs a superblock's page that has been counted.
    pub fn program_counted(&mut self, target: Target, cause: Cause, claim: Ticket, ready: Ticket) -> Ticket {
        let units = self.geometry.units_per_page;
        if Purpose::from(cause).is_collection() {
            self.order(Work::Program, target, units, collecting(cause), ready, Ticket::DONE)
        } else {
            self.order_freeing((Work::Program, cause), target, units, claim, ready)
        }
    }

    /// Erases one block of every plane.
    pub fn erase_superblock(&mut self, cause: Cause, after: Ticket) -> Ticket {
        self.counts.erases += u64::from(self.geometry.planes);
        (0..self.geometry.planes).fold(Ticket::DONE, |all, plane| {
            let erase = self.order(Work::Erase, Target::plain(plane), 0, collecting(cause), after, Ticket::DONE);
            self.join(all, erase)
        })
    }

    /// Has the current request take `time` at a station, once `after` has come and the task `also` has ended.
    #[inline(always)]
    pub fn step(&mut self, station: Station, time: Nanos, takes_turns: bool, after: Ticket, also: Ticket) -> Ticket {
        if time == Nanos::ZERO {
            return self.join(after, also);
        }
        let target = Target { plane: station as u32, block: time.0 as u32, page: (time.0 >> 32) as u32, is_slc: false };
        self.order(Work::Step, target, 0, if takes_turns { Order::TAKES_TURNS } else { 0 }, after, also)
    }

    /// A new task that ends with `ticket`, and frees the slot of `claim`, if any.
    #[inline(never)]
    pub fn after(&mut self, ticket: Ticket, claim: Ticket) -> Ticket {
        self.order_freeing((Work::Join, Cause::Host), Target::plain(0), 0, claim, ticket)
    }

    /// The same for a unit that enters a write buffer. A run of claims that wait for the same shares one task.
    #[inline(always)]
    pub fn free_after(&mut self, ticket: Ticket, claim: Ticket) -> Ticket {
        let newest = Ticket(self.last_task);
        if self.last_freeing == (newest, ticket, claim)
            && let Some(order) = self.orders.last_mut().filter(|order| order.page < u16::MAX - 1)
        {
            order.page += 1;
            self.last_freeing.2.0 += 1;
            return newest;
        }
        let task = self.after(ticket, claim);
        if claim != Ticket::DONE {
            self.last_freeing = (task, ticket, Ticket(claim.0 + 1));
        }
        task
    }

    /// The ticket for the later of two moments.
    #[inline(always)]
    pub fn join(&mut self, one: Ticket, other: Ticket) -> Ticket {
        let (low, high) = (one.min(other), one.max(other));
        if low == Ticket::DONE || low == high || low.is_grant() { high } else { self.order_join(0, high, low) }
    }

    /// The ticket for a cache slot to be physically free for one more page, beside `withheld` that it may not use.
    #[inline]
    pub fn claim_slot(&mut self, withheld: usize) -> Ticket {
        self.next_claim.0 += 1;
        Ticket(self.next_claim.0 - 1 + withheld as u64)
    }

    /// Begins a request, which is a task of its own.
    #[inline]
    pub fn open_request(&mut self) {
        self.last_task += u64::from(self.timed);
        self.awaited_grant = Ticket::DONE;
    }

    /// Makes the current request wait for `ticket`.
    #[inline(always)]
    pub fn wait_for(&mut self, ticket: Ticket) {
        if ticket.0 != self.last_task {
            if ticket.is_grant() || ticket == Ticket::DONE {
                self.awaited_grant = self.awaited_grant.max(ticket);
                return;
            }
            self.after(ticket, Ticket::DONE);
        }
        if let [.., order] = &mut self.orders[..] {
            order.flags |= Order::AWAITED;
        }
    }

    /// What the request waits for beside its orders.
    pub fn close_request(&self) -> Ticket {
        self.awaited_grant
    }

    /// How many tasks have been made.
    pub fn tasks(&self) -> u64 {
        self.last_task
    }

    /// The latest task with this stub.
    #[inline]
    pub fn recall(&self, stub: u32) -> Ticket {
        Ticket(self.last_task - u64::from(self.age_of(stub)))
    }

    /// How many tasks have been made since the latest with this stub.
    #[inline]
    pub fn age_of(&self, stub: u32) -> u32 {
        Ticket(self.last_task.wrapping_sub(stub.into())).stub()
    }

    /// Takes a look at the dies, which must have had every order so far.
    pub fn observe(&mut self, timeline: &Timeline) {
        self.status.clear();
        self.status.extend(timeline.status());
        self.seen_orders = self.orders.len();
    }

    /// Adds the orders since the last look to what it showed.
    #[inline(always)]
    pub fn refresh_status(&mut self) {
        if !self.status.is_empty() {
            self.add_orders_to_status();
        }
    }

    #[inline(never)]
    fn add_orders_to_status(&mut self) {
        let unseen = &self.orders[self.seen_orders.min(self.orders.len())..];
        for order in unseen.iter().filter(|order| order.work != Work::Step) {
            let status = &mut self.status[usize::from(self.dies[usize::from(order.plane)])];
            status.backlog += match (order.work, order.moves()) {
                (Work::MoveOut, (reads, programs)) => {
                    self.durations.of_moves(reads, programs, order.speed, order.units)
                }
                (work, _) => self.durations.whole(work, order.speed, order.units),
            };
            status.is_collecting |= order.work == Work::Erase;
        }
        self.seen_orders = self.orders.len();
    }

    pub fn status(&self, die: u32) -> DieStatus {
        self.status.get(die as usize).copied().unwrap_or_default()
    }
}
