//! The flash: its geometry, the count of its operations, and the time that they take.

mod agenda;
mod counters;
mod die;
mod geometry;
mod settings;
mod tasks;
mod timeline;

pub(crate) use counters::Cause;
pub use counters::{FlashCounts, ProgramsByCause};
pub(crate) use geometry::{Address, Geometry, PPN_BITS};
pub(crate) use settings::{FlashSettings, Scheduler};
pub(crate) use tasks::{STUB_BITS, Ticket};

use crate::units::Nanos;
use die::Command;
use tasks::{Task, Work};
use timeline::Timeline;

/// A program, and what hangs on it.
pub(crate) struct Program {
    pub plane: u32,
    pub cause: Cause,
    /// Lets [`Flash::pending_program`] find this program again.
    pub label: u32,
    /// Whether a cache slot comes free when it ends.
    pub frees_slot: bool,
}

/// Without timing it only counts, and every ticket is done.
pub(crate) struct Flash {
    pub geometry: Geometry,
    pub counts: FlashCounts,
    timeline: Option<Timeline>,
}

impl Flash {
    /// `slots` is the size of the cache in pages.
    pub fn new(settings: &FlashSettings, geometry: Geometry, slots: u64, timed: bool) -> Self {
        let timeline = timed.then(|| Timeline::new(settings, &geometry, slots));
        Self { geometry, counts: FlashCounts::default(), timeline }
    }

    #[inline]
    fn submit(&mut self, work: Work, plane: u32, label: u32, frees_slot: bool, after: &[Ticket]) -> Ticket {
        let Some(timeline) = &mut self.timeline else { return Ticket::DONE };
        timeline.submit(Task::new(work, self.geometry.die_of(plane), label, frees_slot), after)
    }

    #[inline]
    pub fn read(&mut self, plane: u32, after: &[Ticket]) -> Ticket {
        self.counts.reads += 1;
        self.submit(Work::Read, plane, 0, false, after)
    }

    #[inline]
    pub fn program(&mut self, program: Program, after: &[Ticket]) -> Ticket {
        self.count_program(program.cause);
        self.submit(Work::Program, program.plane, program.label, program.frees_slot, after)
    }

    #[inline]
    fn count_program(&mut self, cause: Cause) {
        self.counts.programs += 1;
        self.counts.programs_by_cause.add(cause);
    }

    /// Copies a page within a plane, out over the bus and back, behind the die's other writes.
    #[inline]
    pub fn relocate(&mut self, plane: u32, cause: Cause) {
        self.counts.reads += 1;
        self.count_program(cause);
        self.collect(plane, Command::Read);
        self.collect(plane, Command::Program);
    }

    pub fn erase(&mut self, plane: u32) {
        self.counts.erases += 1;
        self.collect(plane, Command::Erase);
    }

    #[inline]
    fn collect(&mut self, plane: u32, command: Command) {
        if let Some(timeline) = &mut self.timeline {
            timeline.submit_collection(self.geometry.die_of(plane), command);
        }
    }

    /// The ticket for the end of all of `after`.
    pub fn join(&mut self, after: &[Ticket]) -> Ticket {
        if !after.iter().any(|&ticket| self.is_pending(ticket)) {
            return Ticket::DONE;
        }
        self.submit(Work::Join, 0, 0, false, after)
    }

    /// Reports `label` through [`Self::take_reports`] when all of `after` have ended.
    #[inline]
    pub fn report(&mut self, label: u32, after: &[Ticket]) {
        self.submit(Work::Report, 0, label, false, after);
    }

    /// The ticket for a cache slot to be physically free for one more page.
    #[inline]
    pub fn claim_slot(&mut self) -> Ticket {
        self.timeline.as_mut().map_or(Ticket::DONE, |timeline| timeline.tasks.claim_slot())
    }

    /// Frees a cache slot that needs no program, once its data has arrived.
    pub fn free_slot(&mut self, after: &[Ticket]) {
        self.submit(Work::Join, 0, 0, true, after);
    }

    #[inline]
    pub fn is_pending(&self, ticket: Ticket) -> bool {
        self.timeline.as_ref().is_some_and(|timeline| timeline.tasks.is_pending(ticket))
    }

    /// The program with this ticket stub and label, if it has not ended.
    #[inline]
    pub fn pending_program(&self, stub: u32, label: u32) -> Ticket {
        self.timeline.as_ref().map_or(Ticket::DONE, |timeline| timeline.tasks.recall(stub, label))
    }

    pub fn now(&self) -> Nanos {
        self.timeline.as_ref().map_or(Nanos::ZERO, |timeline| timeline.now)
    }

    /// Runs until `until`, or until a report comes due if that is sooner.
    #[inline]
    pub fn advance(&mut self, until: Nanos) {
        if let Some(timeline) = &mut self.timeline {
            timeline.advance(until);
        }
    }

    #[inline]
    pub fn take_reports(&mut self, mut each: impl FnMut(u32, Nanos)) {
        if let Some(timeline) = &mut self.timeline {
            timeline.reports.drain(..).for_each(|(label, time)| each(label, time));
        }
    }

    pub fn is_idle(&self) -> bool {
        self.timeline.as_ref().is_none_or(Timeline::is_idle)
    }

    /// Whether so much is in flight that the host should wait. This bounds memory, and keeps
    /// ticket stubs unambiguous.
    #[inline]
    pub fn is_congested(&self) -> bool {
        self.timeline.as_ref().is_some_and(|timeline| timeline.tasks.span() > 1 << (STUB_BITS - 2))
    }

    pub fn backlog(&self, die: u32) -> Nanos {
        self.timeline.as_ref().map_or(Nanos::ZERO, |timeline| timeline.backlog(die))
    }

    pub fn is_collecting(&self, die: u32) -> bool {
        self.timeline.as_ref().is_some_and(|timeline| timeline.is_collecting(die))
    }
}
