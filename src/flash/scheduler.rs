//! The way of an operation through its die: the queue, the array, the bus, and suspension.
//!
//! A read holds its die from the start of sensing to the end of its transfer. A program holds it from the moment it
//! asks for the bus to the end of programming. A channel serves transfers in the order in which they ask.

use super::Timeline;
use super::agenda::Event;
use super::die::{Choice, Die, Group, Queued, State};
use super::operation::{Kind, Role};
use super::rules::Line;
use super::sharing::gather;
use crate::base::Nanos;

fn end_of(kind: Kind) -> Event {
    if kind == Kind::Erase { Event::Erased } else { Event::Programmed }
}

impl Timeline {
    /// Even an idle die begins nothing yet. It chooses when all that comes at this instant has joined its queues.
    #[inline(always)]
    pub(super) fn enqueue(&mut self, queued: Queued) {
        let index = u32::from(queued.operation.site.die);
        let die = &mut self.dies[index as usize];
        if self.keeps_backlogs {
            die.backlog += self.durations.of(&queued.operation);
        }
        let line = self.rules.line_for(&queued.operation);
        die.queue(line).push_back(queued);
        match die.state {
            State::Idle => {
                die.state = State::Choosing;
                self.woken_dies.push(index);
            }
            State::Suspendable if line == Line::Urgent => self.try_suspend(index),
            _ => {}
        }
    }

    #[inline(always)]
    pub(super) fn start_woken_dies(&mut self) {
        if !self.woken_dies.is_empty() {
            self.start_each_woken_die();
        }
    }

    #[inline(never)]
    fn start_each_woken_die(&mut self) {
        for place in 0..self.woken_dies.len() {
            self.begin_next(self.woken_dies[place]);
        }
        self.woken_dies.clear();
    }

    #[inline(always)]
    fn begin_next(&mut self, index: u32) {
        let die = &mut self.dies[index as usize];
        match die.choose(&self.rules) {
            Choice::Take(Line::Urgent) => self.begin(index, Line::Urgent),
            Choice::Take(line) => self.begin(index, line),
            Choice::Resume => self.resume(index),
            Choice::Rest => die.state = State::Idle,
        }
    }

    /// Begins the first operation of a line, and those that can share it.
    #[inline(always)]
    fn begin(&mut self, index: u32, line: Line) {
        let die = &mut self.dies[index as usize];
        let Some(leader) = die.queue(line).pop_front() else { return };
        die.current.leader = leader;
        die.units = leader.operation.units;
        if self.combines && line != Line::Background && !die.queue(line).is_empty() {
            let (queue, group) = die.queue_and_current(line);
            die.units += gather(queue, group, &self.rules);
        }
        if self.keeps_backlogs {
            die.current.members().for_each(|member| die.backlog = die.backlog - self.durations.of(&member.operation));
        }
        die.idle += self.now - die.busy_until;
        let array = self.durations.array(leader.operation.kind, leader.operation.speed);
        let transfer = self.durations.transfer * die.units.into();
        if line == Line::Urgent || leader.operation.kind.is_read() {
            die.state = State::Working;
            die.busy_until = self.now + array + transfer;
            self.agenda.add(Event::Sensed, self.now + array, index);
            self.watch_read(index, self.now + array);
        } else {
            let array_from = self.book_channel(index);
            self.watch_write(index, array_from);
            self.run_array(index, array_from, array);
        }
    }

    /// Books a die's channel for what it has to transfer, if anything, and returns when that ends.
    #[inline(always)]
    fn book_channel(&mut self, index: u32) -> Nanos {
        let Die { units, channel, .. } = self.dies[index as usize];
        if units == 0 {
            return self.now;
        }
        self.channels[channel as usize].add(self.now, self.durations.transfer * units.into())
    }

    /// The die's program or erase has begun or resumed, and works in the array for `time` from `from` on.
    #[inline(always)]
    fn run_array(&mut self, index: u32, from: Nanos, time: Nanos) {
        let die = &mut self.dies[index as usize];
        die.busy_until = from + time;
        let is_suspendable = if die.current.kind() == Kind::Erase {
            self.agenda.add(Event::Erased, die.busy_until, index);
            self.rules.suspends_erases
        } else {
            self.agenda.add(Event::Programmed, die.busy_until, index);
            self.rules.suspends_programs
        };
        if !is_suspendable {
            die.state = State::Working;
            return;
        }
        die.state = State::Suspendable;
        die.may_stop = from.max(self.now + self.rules.suspend_gap);
        // Reads that a ration has left waiting need not wait for another read to come.
        if self.rules.suspend_reads.is_some() && die.has_urgent_reads() {
            self.try_suspend(index);
        }
    }

    /// Stopping the array takes `suspend_time`, so an operation that would end as soon is left to end.
    #[inline(never)]
    fn try_suspend(&mut self, index: u32) {
        let die = &mut self.dies[index as usize];
        let stops = self.now.max(die.may_stop);
        let stopped = stops + self.rules.suspend_time;
        if die.overtaken >= self.rules.read_burst || stopped >= die.busy_until {
            return;
        }
        die.state = State::Stopping;
        die.time_left = Some(die.busy_until - stops);
        die.served_suspended = 0;
        die.busy_until = stopped;
        self.agenda.cancel(end_of(die.current.kind()), index);
        self.agenda.add(Event::Erased, stopped, index);
    }

    #[inline(never)]
    fn resume(&mut self, index: u32) {
        let die = &mut self.dies[index as usize];
        let time_left = die.time_left.take().unwrap_or_default();
        std::mem::swap(&mut die.current, &mut die.suspended);
        self.watch_resumption(index);
        self.run_array(index, self.now, time_left);
    }

    /// The data goes out over the bus. A cache read first moves it to the cache register, which frees the array.
    #[inline(always)]
    pub(super) fn finish_sensing(&mut self, index: u32) {
        if self.rules.cache_read && self.dies[index as usize].current.kind() == Kind::Read {
            return self.enter_cache_register(index);
        }
        let end = self.book_channel(index);
        self.dies[index as usize].busy_until = end;
        self.agenda.add(Event::ReadOut, end, index);
        self.watch_transfer(index, end);
    }

    #[inline(never)]
    fn enter_cache_register(&mut self, index: u32) {
        if self.dies[index as usize].is_register_busy {
            self.dies[index as usize].state = State::AwaitingRegister;
            return;
        }
        let end = self.book_channel(index);
        self.watch_transfer(index, end);
        self.watch_release(index);
        self.agenda.add(Event::LeftRegister, end, index);
        let die = &mut self.dies[index as usize];
        die.is_register_busy = true;
        die.busy_until = self.now;
        std::mem::swap(&mut die.current, &mut die.in_register);
        self.begin_next(index);
    }

    #[inline(never)]
    pub(super) fn leave_cache_register(&mut self, index: u32) {
        self.dies[index as usize].is_register_busy = false;
        self.end_group(index, |die| &mut die.in_register);
        if self.dies[index as usize].state == State::AwaitingRegister {
            self.enter_cache_register(index);
        }
    }

    /// The die's operation has ended, or has stopped for reads.
    #[inline(always)]
    pub(super) fn finish(&mut self, index: u32) {
        self.watch_release(index);
        let die = &mut self.dies[index as usize];
        if std::mem::replace(&mut die.state, State::Choosing) == State::Stopping {
            std::mem::swap(&mut die.current, &mut die.suspended);
        } else {
            self.end_group(index, |die| &mut die.current);
        }
        self.begin_next(index);
    }

    /// What the operations wake joins the queues before the die chooses, so a woken read can win.
    #[inline(always)]
    fn end_group(&mut self, index: u32, group: impl Fn(&mut Die) -> &mut Group) {
        let Group { leader, followers } = group(&mut self.dies[index as usize]);
        let (leader, followers) = (*leader, followers.len());
        if matches!(leader.operation.kind, Kind::Read | Kind::Program) || self.ends_collection(index) {
            self.end_operation(&leader);
        }
        if followers > 0 {
            for place in 0..followers {
                let follower = group(&mut self.dies[index as usize]).followers[place];
                self.end_operation(&follower);
            }
            group(&mut self.dies[index as usize]).followers.clear();
        }
    }

    /// Books the end of an erase or of one operation of a run of moves, and says whether its order is done. A run with
    /// more to do returns to the head of its queue, so that reads can get in between.
    #[inline(never)]
    fn ends_collection(&mut self, index: u32) -> bool {
        let die = &mut self.dies[index as usize];
        let mut run = die.current.leader;
        let Some(left) = die.moves.front_mut().filter(|_| run.operation.kind.is_move()) else {
            die.collecting -= u32::from(run.operation.planes);
            return true;
        };
        if run.operation.kind == Kind::MoveRead {
            left.reads -= 1;
        } else {
            left.programs -= 1;
        }
        let Some(next) = left.next() else {
            die.moves.pop_front();
            return true;
        };
        run.operation.kind = next;
        die.queue(self.rules.line_for(&run.operation)).push_front(run);
        false
    }

    #[inline(always)]
    fn end_operation(&mut self, ended: &Queued) {
        let waiting = &mut self.waiting;
        if ended.operation.role == Role::ForHost {
            waiting.waiters.wake(ended.burst);
        }
        waiting.end(ended.operation.ticket);
        if ended.operation.role == Role::FreesSlot {
            waiting.grants.free_granted(1, &mut waiting.waiters);
        }
        self.watch_operation_end(ended);
        self.start_ready();
    }
}
