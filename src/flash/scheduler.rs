//! The way of an operation through its die: the queue, the array, the bus, and suspension.
//!
//! A read holds its die from the start of sensing to the end of its transfer. A program holds it from the moment it
//! asks for the bus to the end of programming. A channel serves transfers in the order in which they ask.

use super::agenda::{Event, REGISTER};
use super::common::Common;
use super::die::{Choice, Die, State};
use super::operation::{Kind, Operation};
use super::rules::Line;
use super::sharing::gather;
use super::waiting::{Trail, WaiterId};
use crate::base::Nanos;

impl Die {
    /// Even an idle die begins nothing yet. It chooses when all that comes at this instant has joined its queues.
    #[inline(always)]
    pub(super) fn enqueue(
        &mut self,
        operation: &Operation,
        burst: WaiterId,
        trail: Trail,
        line: Line,
        common: &mut Common,
    ) {
        let queued = self.queue(line).push_back();
        queued.operation = *operation;
        queued.burst = burst;
        queued.trail = trail;
        if common.keeps_backlogs {
            self.backlog.add(operation, &common.durations);
        }
        match self.state {
            State::Idle => {
                self.state = State::Choosing;
                common.woken_dies.push(self.index);
            }
            State::Suspendable if line == Line::Urgent => self.try_suspend(common),
            _ => {}
        }
    }

    #[inline(always)]
    pub(super) fn begin_next(&mut self, common: &mut Common) {
        match self.choose(&common.rules) {
            Choice::Take(Line::Urgent) => {
                self.take(Line::Urgent, common);
                self.begin_read(common);
            }
            Choice::Take(line) => {
                self.take(line, common);
                self.begin_current(common);
            }
            Choice::Resume => self.resume(common),
            Choice::Rest => self.state = State::Idle,
        }
    }

    /// Makes the first operation of a line the current one, with those that can share it.
    #[inline(always)]
    fn take(&mut self, line: Line, common: &Common) {
        let (queue, current) = self.queue_and_current(line);
        current.leader = *queue.take_first();
        current.units = current.leader.operation.units;
        if common.rules.combines && !queue.is_empty() {
            gather(queue, current, &common.rules);
        }
        self.leave_backlog(common);
        self.idle += common.now - self.busy_until;
    }

    /// The current operation waits no longer.
    #[inline(always)]
    fn leave_backlog(&mut self, common: &Common) {
        if common.keeps_backlogs {
            self.current.members().for_each(|member| self.backlog.remove(&member.operation, &common.durations));
        }
    }

    #[inline(always)]
    fn begin_current(&mut self, common: &mut Common) {
        if self.current.kind().is_read() { self.begin_read(common) } else { self.begin_write(common) }
    }

    #[inline(always)]
    fn array_time(&self, common: &Common) -> Nanos {
        common.durations.array(self.current.kind(), self.current.leader.operation.speed)
    }

    #[inline(always)]
    fn begin_read(&mut self, common: &mut Common) {
        self.state = State::Working;
        let sensed = common.now + self.array_time(common);
        self.busy_until = sensed + common.durations.transfer * self.current.units.into();
        common.agenda.add(Event::Sensed, sensed, self.index);
        common.watch_read(self, sensed);
    }

    /// A program or an erase.
    #[inline(always)]
    fn begin_write(&mut self, common: &mut Common) {
        let array_from = self.book_channel(common);
        common.watch_write(self, array_from);
        self.run_array(array_from, self.array_time(common), common);
    }

    /// Books its channel for what it has to transfer, if anything, and returns when that ends.
    #[inline(always)]
    fn book_channel(&self, common: &mut Common) -> Nanos {
        match self.current.units {
            0 => common.now,
            units => common.channels[self.channel as usize].add(common.now, common.durations.transfer * units.into()),
        }
    }

    /// Its program or erase has begun or resumed, and works in the array for `time` from `from` on.
    #[inline(always)]
    fn run_array(&mut self, from: Nanos, time: Nanos, common: &mut Common) {
        self.busy_until = from + time;
        let is_suspendable = if self.current.kind() == Kind::Erase {
            common.agenda.add(Event::Erased, self.busy_until, self.index);
            common.rules.suspends_erases
        } else {
            common.agenda.add(Event::Programmed, self.busy_until, self.index);
            common.rules.suspends_programs
        };
        if !is_suspendable {
            self.state = State::Working;
            return;
        }
        self.state = State::Suspendable;
        self.may_stop = from.max(common.now + common.rules.suspend_gap);
        // Reads that a ration has left waiting need not wait for another read to come.
        if common.rules.suspend_reads.is_some() && self.has_urgent_reads() {
            self.try_suspend(common);
        }
    }

    /// Stopping the array takes `suspend_time`, so an operation that would end as soon is left to end.
    #[inline(never)]
    fn try_suspend(&mut self, common: &mut Common) {
        let stops = common.now.max(self.may_stop);
        let stopped = stops + common.rules.suspend_time;
        if self.overtaken >= common.rules.read_burst || stopped >= self.busy_until {
            return;
        }
        self.state = State::Stopping;
        self.time_left = Some(self.busy_until - stops);
        self.served_suspended = 0;
        self.busy_until = stopped;
        let end = if self.current.kind() == Kind::Erase { Event::Erased } else { Event::Programmed };
        common.agenda.cancel(end, self.index);
        common.agenda.add(Event::Erased, stopped, self.index);
    }

    #[inline(never)]
    fn resume(&mut self, common: &mut Common) {
        let time_left = self.time_left.take().unwrap_or_default();
        std::mem::swap(&mut self.current, &mut self.suspended);
        common.watch_resumption(self);
        self.run_array(common.now, time_left, common);
    }

    /// The data goes out over the bus. A cache read first moves it to the cache register, which frees the array.
    #[inline(always)]
    pub(super) fn finish_sensing(&mut self, common: &mut Common) {
        if common.rules.cache_read && self.current.kind() == Kind::Read {
            return self.enter_cache_register(common);
        }
        self.busy_until = self.book_channel(common);
        common.agenda.add(Event::ReadOut, self.busy_until, self.index);
        common.watch_transfer(self, self.busy_until);
    }

    #[inline(never)]
    pub(super) fn enter_cache_register(&mut self, common: &mut Common) {
        if self.is_register_busy {
            self.state = State::AwaitingRegister;
            return;
        }
        let end = self.book_channel(common);
        common.watch_transfer(self, end);
        common.watch_release(self);
        common.agenda.add(Event::Stepped, end, REGISTER + self.index);
        self.is_register_busy = true;
        self.busy_until = common.now;
        std::mem::swap(&mut self.current, &mut self.in_register);
        self.begin_next(common);
    }

    /// Books the end of an erase, of one operation of a run of moves, or of suspending. Says whether an order is done.
    /// If none is, the die has gone on.
    #[inline(never)]
    pub(super) fn finish_other(&mut self, common: &mut Common) -> bool {
        let ended = &mut self.current.leader.operation;
        if self.state == State::Stopping {
            std::mem::swap(&mut self.current, &mut self.suspended);
        } else if let Some(left) = self.moves.front_mut().filter(|_| ended.kind.is_move()) {
            let Some(next) = left.after(ended.kind) else {
                self.moves.pop_front();
                return true;
            };
            ended.kind = next;
            if self.keeps_to_its_run(&common.rules) {
                self.leave_backlog(common);
                self.begin_current(common);
                return false;
            }
            // The run returns to the head of its queue, so that other work can get in between.
            let run = self.current.leader;
            self.queue(common.rules.line_for(&run.operation)).push_front(run);
        } else {
            self.collecting -= u32::from(ended.planes);
            return true;
        }
        self.begin_next(common);
        false
    }
}
