//! The half of a drive that keeps time.

use super::stalls::Stalls;
use super::{DriveSettings, Job, Layout};
use crate::base::{Nanos, Op};
use crate::collections::grown;
use crate::flash::{Component, Order, Surroundings, Timeline, Waits};
use crate::frontend::Medium;

const BACKGROUND: u32 = u32::MAX;

pub(crate) struct Clock {
    pub timeline: Timeline,
    medium: Medium,
    /// By tag, what each request in flight has left to do in the cache's medium.
    medium_work: Vec<(Op, u32)>,
    stalls: Option<Box<Stalls>>,
}

impl Clock {
    /// The last argument is [`Controller::room_in_cache`](super::Controller::room_in_cache).
    pub fn new(settings: &DriveSettings, layout: &Layout, (slots, shares): (u64, u64)) -> Self {
        // Each collection that is put off has spent one of the free blocks, and the last must stay.
        let most_deferred = settings.ftl.gc_preemptible.then(|| layout.space.reserve_of_a_plane(&layout.geometry) - 1);
        let surroundings = Surroundings { slots, shares, most_deferred, cores: settings.controller.cores };
        let timeline = Timeline::new(&settings.flash, &layout.geometry, surroundings);
        Self {
            timeline,
            medium: settings.cache.medium(),
            medium_work: Vec::new(),
            stalls: Stalls::new(&settings.controller),
        }
    }

    pub fn now(&self) -> Nanos {
        self.timeline.now()
    }

    /// Begins a request of so many `bytes` now. Tags are small numbers that no two requests in flight share.
    pub fn submit(&mut self, tag: u32, job: &Job, bytes: u64, orders: &[Order]) {
        if let Some(stalls) = &mut self.stalls {
            self.timeline.stall_cores(stalls.caused_by(job.op, bytes, self.timeline.now()));
        }
        let work = (job.op, job.medium_pages);
        *grown(&mut self.medium_work, tag, work) = work;
        self.timeline.submit(tag, job.op, &job.ordered, orders);
    }

    /// Begins work that is no request of the host's.
    pub fn submit_background(&mut self, job: &Job, orders: &[Order]) {
        self.timeline.submit(BACKGROUND, job.op, &job.ordered, orders);
        if let Some(stalls) = self.stalls.as_mut().filter(|_| self.timeline.next_event() < Nanos::NEVER) {
            stalls.quiet_since = None;
        }
    }

    /// Moves on to a time before which nothing is left to happen.
    pub fn skip_to(&mut self, time: Nanos) {
        if let Some(stalls) = self.stalls.as_mut().filter(|_| self.timeline.next_event() == Nanos::NEVER) {
            stalls.quiet_since.get_or_insert(self.timeline.now());
        }
        self.timeline.skip_to(time);
    }

    /// Runs until `until`, or only until some request's completion time becomes known, which may
    /// lie a little ahead. Returns whether it stopped for that. `completes` hears the tag, the time now, and that one.
    #[inline(always)]
    pub fn advance(&mut self, until: Nanos, mut completes: impl FnMut(u32, Nanos, Nanos, Option<Waits>)) -> bool {
        self.timeline.advance(until);
        let stopped = !self.timeline.finished.is_empty();
        for at in 0..self.timeline.finished.len() {
            let tag = self.timeline.finished[at];
            let mut waits = self.timeline.take_waits();
            if tag != BACKGROUND {
                let (op, pages) = self.medium_work[tag as usize];
                let time = self.medium.serve(self.timeline.now(), op, pages.into());
                if let Some(waits) = &mut waits {
                    waits.parts[Component::Cache] += time - self.now();
                }
                completes(tag, self.timeline.now(), time, waits);
            }
        }
        self.timeline.finished.clear();
        stopped
    }
}
