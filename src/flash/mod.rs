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
    /// By plane. A table is faster than a division.
    dies: Vec<u16>,
    timeline: Option<Timeline>,
}

impl Flash {
    /// `slots` is the size of the cache in pages.
    pub fn new(settings: &FlashSettings, geometry: Geometry, slots: u64, timed: bool) -> Self {
        let timeline = timed.then(|| Timeline::new(settings, &geometry, slots));
        let dies = (0..geometry.planes).map(|plane| (plane % geometry.dies) as u16).collect();
        Self { geometry, counts: FlashCounts::default(), dies, timeline }
    }

    pub fn die_of(&self, plane: u32) -> u16 {
        self.dies[plane as usize]
    }

    #[inline(always)]
    pub fn read(&mut self, plane: u32, after: [Ticket; 2]) -> Ticket {
        self.counts.reads += 1;
        let Some(timeline) = &mut self.timeline else { return Ticket::DONE };
        timeline.submit(Task::new(Work::Read, self.dies[plane as usize], 0, false), &after)
    }

    #[inline(always)]
    pub fn program(&mut self, program: Program, after: [Ticket; 2]) -> Ticket {
        self.counts.programs += 1;
        self.counts.programs_by_cause.add(program.cause, 1);
        let Some(timeline) = &mut self.timeline else { return Ticket::DONE };
        timeline.submit(
            Task::new(Work::Program, self.dies[program.plane as usize], program.label, program.frees_slot),
            &after,
        )
    }

    /// Copies `moves` pages within a plane, each out over the bus and back, and erases their block.
    /// This goes behind the die's other writes.
    pub fn collect(&mut self, plane: u32, moves: u32, cause: Cause) {
        self.counts.reads += u64::from(moves);
        self.counts.programs += u64::from(moves);
        self.counts.programs_by_cause.add(cause, moves.into());
        self.counts.erases += 1;
        if let Some(timeline) = &mut self.timeline {
            timeline.submit_collection(self.dies[plane as usize], moves);
        }
    }

    /// The ticket for the end of all of `after`.
    pub fn join(&mut self, after: &[Ticket]) -> Ticket {
        let timeline =
            self.timeline.as_mut().filter(|timeline| after.iter().any(|&ticket| timeline.tasks.is_pending(ticket)));
        timeline.map_or(Ticket::DONE, |timeline| timeline.submit_join(false, after))
    }

    /// Begins a request, which [`Self::take_reports`] gives as `label` once it waits for nothing.
    #[inline]
    pub fn open_request(&mut self, label: u32) {
        if let Some(timeline) = &mut self.timeline {
            timeline.tasks.open_report(label);
        }
    }

    /// Makes the open request wait for `ticket`.
    #[inline(always)]
    pub fn wait_for(&mut self, ticket: Ticket) {
        if let Some(timeline) = &mut self.timeline {
            timeline.tasks.report_after(ticket);
        }
    }

    #[inline]
    pub fn close_request(&mut self) {
        if let Some(timeline) = &mut self.timeline {
            timeline.tasks.close_report();
            timeline.start_ready_tasks();
        }
    }

    /// The ticket for a cache slot to be physically free for one more page.
    #[inline]
    pub fn claim_slot(&mut self) -> Ticket {
        self.timeline.as_mut().map_or(Ticket::DONE, |timeline| timeline.tasks.claim_slot())
    }

    /// Frees a cache slot that needs no program, once its data has arrived.
    pub fn free_slot(&mut self, after: &[Ticket]) {
        if let Some(timeline) = &mut self.timeline {
            timeline.submit_join(true, after);
        }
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
            timeline.reports.drain(..).for_each(|label| each(label, timeline.now));
        }
    }

    pub fn is_idle(&mut self) -> bool {
        self.timeline.as_mut().is_none_or(|timeline| !timeline.tasks.spans_over(0))
    }

    /// Whether so much is in flight that the host should wait. This bounds memory, and keeps
    /// ticket stubs unambiguous.
    #[inline]
    pub fn is_congested(&mut self) -> bool {
        self.timeline.as_mut().is_some_and(|timeline| timeline.tasks.spans_over(1 << (STUB_BITS - 3)))
    }

    pub fn backlog(&self, die: u32) -> Nanos {
        self.timeline.as_ref().map_or(Nanos::ZERO, |timeline| timeline.backlog(die as u16))
    }

    pub fn is_collecting(&self, die: u32) -> bool {
        self.timeline.as_ref().is_some_and(|timeline| timeline.is_collecting(die as u16))
    }
}
