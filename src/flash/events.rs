//! Plays the agenda's events in time order, and lets the work go on that they wake.

use super::Timeline;
use super::agenda::{Event, REGISTER};
use super::die::{Die, Group, Queued, State};
use super::operation::{Kind, Role};
use super::order::Join;
use super::waiting::{Then, Trail, Waiter, Waiting};
use crate::base::Nanos;

impl Waiting {
    #[inline(always)]
    fn end_operation(&mut self, ended: &Queued) {
        match ended.operation.role {
            Role::ForHost => {
                self.waiters.wake(ended.burst);
                self.end(ended.operation.ticket);
            }
            Role::FreesSlot => {
                self.end(ended.operation.ticket);
                self.grants.free_granted(1, &mut self.waiters);
            }
            _ => self.end(ended.operation.ticket),
        }
    }
}

impl Timeline {
    /// Runs until `until`, or until a request finishes if that is sooner. The time stays at the last event.
    pub fn advance(&mut self, until: Nanos) {
        let until = until.min(Nanos(Nanos::NEVER.0 - 1));
        while self.finished.is_empty() {
            let time = self.common.agenda.first_time();
            if time > until {
                return;
            }
            self.common.now = time;
            let agenda = &mut self.common.agenda;
            if let Some(die) = agenda.take(Event::Sensed, time) {
                self.dies[die as usize].finish_sensing(&mut self.common);
                continue;
            }
            let freed = agenda.take(Event::ReadOut, time).or_else(|| agenda.take(Event::Programmed, time));
            if let Some(die) = freed.or_else(|| agenda.take(Event::Erased, time)) {
                self.finish(die as usize);
            } else {
                match agenda.take_first(Event::Stepped) {
                    burst @ ..REGISTER => self.finish_step(burst),
                    register => self.leave_cache_register((register - REGISTER) as usize),
                }
            }
            self.start_woken_dies();
        }
    }

    /// A die's operation has ended, or has stopped for reads. What that wakes joins the queues before the die chooses, so
    /// a woken read can win.
    #[inline(always)]
    fn finish(&mut self, index: usize) {
        let mut die = &mut self.dies[index];
        self.common.watch_release(die);
        let is_simple = die.state != State::Stopping && matches!(die.current.kind(), Kind::Read | Kind::Program);
        if !is_simple && !die.finish_other(&mut self.common) {
            return;
        }
        self.waiting.end_operation(&die.current.leader);
        self.common.watch_operation_end(&die.current.leader, &self.waiting.waiters);
        if !self.waiting.waiters.ready.is_empty() || !die.current.followers.is_empty() {
            die.state = State::Choosing;
            self.start_ready();
            self.end_followers(index, |die| &mut die.current);
            die = &mut self.dies[index];
        }
        die.begin_next(&mut self.common);
    }

    #[inline(always)]
    fn end_followers(&mut self, index: usize, group: impl Fn(&mut Die) -> &mut Group) {
        let mut ended = 0;
        while let Some(follower) = group(&mut self.dies[index]).followers.get(ended) {
            ended += 1;
            self.waiting.end_operation(follower);
            self.common.watch_operation_end(follower, &self.waiting.waiters);
            self.start_ready();
        }
        group(&mut self.dies[index]).followers.clear();
    }

    #[inline(never)]
    fn leave_cache_register(&mut self, index: usize) {
        let die = &mut self.dies[index];
        die.is_register_busy = false;
        self.waiting.end_operation(&die.in_register.leader);
        self.common.watch_operation_end(&die.in_register.leader, &self.waiting.waiters);
        self.start_ready();
        self.end_followers(index, |die| &mut die.in_register);
        if self.dies[index].state == State::AwaitingRegister {
            self.dies[index].enter_cache_register(&mut self.common);
        }
    }

    #[inline(always)]
    pub(super) fn end_join(&mut self, join: &Join, trail: Trail) {
        let already_ready = self.waiting.waiters.ready.len();
        self.waiting.end(join.ticket);
        self.waiting.free(join.frees);
        self.common.watch_join_end(trail, join.purpose, &self.waiting.waiters, already_ready);
    }

    /// Lets those go on that have all they need, and then those that they wake.
    #[inline(always)]
    pub(super) fn start_ready(&mut self) {
        if !self.waiting.waiters.ready.is_empty() {
            self.start_each_ready();
        }
    }

    #[inline(never)]
    fn start_each_ready(&mut self) {
        let mut started = 0;
        while let Some(&ready) = self.waiting.waiters.ready.get(started) {
            started += 1;
            let &Waiter { ref then, trail, .. } = self.waiting.waiters.take(ready.waiter);
            match *then {
                Then::Enqueue { operation, burst } => {
                    let line = self.common.rules.line_for(&operation);
                    let die = &mut self.dies[usize::from(operation.site.die)];
                    if self.common.keeps_backlogs {
                        die.backlog.remove(&operation, &self.common.durations);
                    }
                    die.enqueue(&operation, burst, trail, line, &mut self.common);
                }
                Then::Join(join) => self.end_join(&join, trail),
                Then::ReturnShare => self.return_share(trail),
                Then::SendOn(burst) => self.send_on(burst),
                Then::Finish { tag } => self.finish_request(tag, trail),
            }
        }
        self.waiting.waiters.ready.clear();
    }

    #[inline(always)]
    pub(super) fn finish_request(&mut self, tag: u32, trail: Trail) {
        self.finished.push(tag);
        self.common.watch_finish(trail);
    }

    #[inline(always)]
    pub(super) fn start_woken_dies(&mut self) {
        if !self.common.woken_dies.is_empty() {
            self.start_each_woken_die();
        }
    }

    #[inline(never)]
    fn start_each_woken_die(&mut self) {
        let mut started = 0;
        while let Some(&index) = self.common.woken_dies.get(started) {
            started += 1;
            self.dies[index as usize].begin_next(&mut self.common);
        }
        self.common.woken_dies.clear();
    }
}
