//! The die scheduler: which queue an operation joins, which one a die takes next, and what shares it.
//!
//! A read holds its die from the start of sensing to the end of its transfer. A program holds it from the moment it
//! asks for the bus to the end of programming. A channel serves transfers in the order in which they ask.

use super::agenda::Event;
use super::die::Line;
use super::durations::Durations;
use super::settings::{Scheduler, Suspend};
use super::tasks::{NO_TASK, Task, TaskId, Tasks, after};
use super::work::{Flag, Kind, Work};
use super::{FlashSettings, Geometry, Timeline};
use crate::base::Nanos;

/// How far down its queue a die looks for operations to combine.
const SEARCH_DEPTH: usize = 64;

#[derive(Debug, Clone, Copy)]
pub(super) struct Rules {
    reads_overtake: bool,
    read_burst: u32,
    multi_plane: bool,
    shared_sensing: bool,
    cache_read: bool,
    suspend: Suspend,
    suspend_time: Nanos,
    suspend_reads: Option<u32>,
    suspend_gap: Nanos,
    /// With preemptible collection, how many collections a die may owe before it must do them.
    most_deferred: Option<u32>,
    /// Real dies. A plane's number divided by this is its number within its die.
    dies: u32,
    planes_per_die: u32,
}

impl Rules {
    pub fn new(settings: &FlashSettings, geometry: &Geometry, most_deferred: Option<u32>) -> Self {
        Self {
            reads_overtake: settings.scheduler == Scheduler::ReadFirst,
            read_burst: settings.read_burst,
            multi_plane: settings.multi_plane,
            shared_sensing: settings.shared_sensing,
            cache_read: settings.cache_read,
            suspend: settings.suspend,
            suspend_time: settings.suspend_time,
            suspend_reads: Some(settings.suspend_reads).filter(|&reads| reads > 0),
            suspend_gap: settings.suspend_gap,
            most_deferred,
            dies: geometry.dies,
            planes_per_die: settings.planes_per_die,
        }
    }

    pub fn are_plain(&self) -> bool {
        let has_commands = self.multi_plane || self.shared_sensing || self.cache_read || self.suspend != Suspend::None;
        !has_commands && self.most_deferred.is_none()
    }

    fn line_for<const PLAIN: bool>(&self, work: &Work) -> Line {
        match work.kind {
            Kind::Read if self.reads_overtake && !work.has(Flag::Collects) => Line::Urgent,
            Kind::Read | Kind::Program => Line::Normal,
            _ if !PLAIN && self.most_deferred.is_some() => Line::Background,
            _ => Line::Normal,
        }
    }

    fn combines(&self, work: &Work) -> bool {
        match work.kind {
            Kind::Read => self.multi_plane || self.shared_sensing,
            Kind::Program => self.multi_plane,
            _ => self.multi_plane && work.has(Flag::Collects),
        }
    }
}

/// The next operations of `first` and of the tasks that are linked behind it, as if each had the die to itself.
fn time_of(first: TaskId, tasks: &Tasks, durations: &Durations) -> Nanos {
    tasks.linked_from(first).fold(Nanos::ZERO, |sum, id| sum + durations.of_next(&tasks[id].work))
}

impl Timeline {
    /// Counts an erase, and all of a run of copies but its first operation, as work that their die owes.
    pub(super) fn note_collection(&mut self, work: &Work) {
        let die = &mut self.dies[usize::from(self.die_of_plane[usize::from(work.plane())])];
        die.collecting += u32::from(work.kind == Kind::Erase);
        die.waiting += self.durations.of_all(work) - self.durations.of_next(work);
    }

    /// Even an idle die begins nothing yet. It chooses when all that comes at this instant has joined its queues.
    #[inline(always)]
    pub(super) fn enqueue<const PLAIN: bool>(&mut self, id: TaskId, work: &Work) {
        let (index, line) = (self.die_of_plane[usize::from(work.plane())], self.rules.line_for::<PLAIN>(work));
        let die = &mut self.dies[usize::from(index)];
        let last = if !PLAIN && work.has(Flag::Leads) { self.tasks.linked_from(id).last().unwrap_or(id) } else { id };
        if !PLAIN && self.keeps_backlogs {
            die.waiting += time_of(id, &self.tasks, &self.durations);
        }
        die.queue(line).push(id, last, &mut self.tasks);
        if die.current == NO_TASK {
            if !std::mem::replace(&mut die.is_woken, true) {
                self.woken_dies.push(index);
            }
        } else if !PLAIN && line == Line::Urgent {
            self.try_suspend(index);
        }
    }

    #[inline(always)]
    pub(super) fn start_woken_dies<const PLAIN: bool>(&mut self) {
        for at in 0..self.woken_dies.len() {
            let index = self.woken_dies[at];
            let die = &mut self.dies[usize::from(index)];
            die.is_woken = false;
            if die.current == NO_TASK {
                self.begin_next::<PLAIN>(index);
            }
        }
        self.woken_dies.clear();
    }

    /// Chooses and begins a die's next operation.
    #[inline(always)]
    fn begin_next<const PLAIN: bool>(&mut self, index: u16) {
        let (die, rules) = (&mut self.dies[usize::from(index)], &self.rules);
        let is_suspended = !PLAIN && die.suspended.is_some();
        let (has_normal, has_background) = (!die.normal.is_empty(), !PLAIN && !die.background.is_empty());
        let is_other_work = has_normal || has_background || is_suspended;
        // Urgent reads go first, but never more than `read_burst` in a row past other work.
        let is_rationed = is_suspended && Some(die.served_suspended) == rules.suspend_reads;
        let line = if !die.urgent.is_empty() && !is_rationed && (die.overtaken < rules.read_burst || !is_other_work) {
            die.served_suspended += u32::from(is_suspended);
            die.overtaken += u32::from(is_other_work);
            Line::Urgent
        } else if is_suspended {
            return self.resume(index);
        } else {
            die.overtaken = 0;
            if has_background && (!has_normal || Some(die.collecting) > rules.most_deferred) {
                Line::Background
            } else if has_normal {
                Line::Normal
            } else {
                die.current = NO_TASK;
                return;
            }
        };
        let (id, work) = die.queue(line).pop(&mut self.tasks);
        let array = self.durations.array(work.kind, work.speed());
        let shared_units = if !PLAIN && rules.combines(&work) { self.gather(index, id, line) } else { 0 };
        let (die, units) = (&mut self.dies[usize::from(index)], u32::from(work.units) + shared_units);
        if !PLAIN && self.keeps_backlogs {
            die.waiting = die.waiting - time_of(id, &self.tasks, &self.durations);
        }
        let sensed = die.begin((index, id), (work.kind, array, units), self.now, &mut self.channels, &mut self.agenda);
        if !PLAIN && sensed.is_none() {
            (die.running_since, die.array_from) = (self.now, die.busy_until - array);
        }
        if !PLAIN && self.watcher.is_some() {
            self.watch_beginning(index, sensed);
        }
        if !PLAIN && sensed.is_none() {
            self.suspend_for_waiting_reads(index);
        }
    }

    /// Reads that a ration has left waiting need not wait for another read to come.
    fn suspend_for_waiting_reads(&mut self, index: u16) {
        if self.rules.suspend_reads.is_some() && !self.dies[usize::from(index)].urgent.is_empty() {
            self.try_suspend(index);
        }
    }

    /// Links behind `leader` the operations that it can share, and returns the units that they add. They are the same
    /// operation at the same page offset on the die's other planes, if it is the next that its plane has waiting; and
    /// reads of any flash page that is being sensed.
    fn gather(&mut self, index: u16, leader: TaskId, line: Line) -> u32 {
        let (die, lead, rules) = (&mut self.dies[usize::from(index)], self.tasks[leader].work, &self.rules);
        let line = if line == Line::Urgent { line } else { Line::Normal };
        let bit = |work: &Work| 1u64 << (u32::from(work.plane()) / rules.dies % 64);
        let (mut seen_planes, mut unseen_planes) = (bit(&lead), rules.planes_per_die - 1);
        let (queue, mut last, mut units, mut depth) = (die.queue(line), leader, 0, SEARCH_DEPTH);
        // Those that were ordered with it are next in line, unless another leader has taken them.
        let (mut leads, mut id) = (lead.has(Flag::Leads), queue.first);
        while leads && id == after(last) && depth > 0 {
            let Task { work, next, .. } = &self.tasks[id];
            (seen_planes, unseen_planes, depth) = (seen_planes | bit(work), unseen_planes - 1, depth - 1);
            (last, id, leads, units) = (id, *next, work.has(Flag::Leads), units + u32::from(work.units));
        }
        if last != leader {
            (self.tasks[leader].next, self.tasks[last].next, queue.first) = (queue.first, NO_TASK, id);
        }
        // Collection reads no page twice, so only the host's reads can share one with it.
        let shares = rules.shared_sensing && lead.kind == Kind::Read && (line == Line::Urgent || !rules.reads_overtake);
        let mut before = NO_TASK;
        for _ in 0..depth {
            if id == NO_TASK || !shares && unseen_planes == 0 {
                break;
            }
            let (work, next) = (self.tasks[id].work, self.tasks[id].next);
            if unseen_planes == 0 && work.page() != lead.page() {
                (before, id) = (id, next);
                continue;
            }
            let is_same_die = u32::from(work.plane()) % rules.dies == u32::from(lead.plane()) % rules.dies;
            let is_alike =
                is_same_die && (work.kind, work.page(), work.speed()) == (lead.kind, lead.page(), lead.speed());
            let is_new_plane = is_same_die && seen_planes & bit(&work) == 0;
            let is_sensed = || {
                let mut members = self.tasks.linked_from(leader).map(|id| &self.tasks[id].work);
                members.any(|member| (member.plane(), member.block()) == (work.plane(), work.block()))
            };
            if is_alike && (rules.multi_plane && is_new_plane || shares && is_sensed()) {
                queue.remove(before, id, &mut self.tasks);
                (self.tasks[last].next, self.tasks[id].next) = (id, NO_TASK);
                (last, units) = (id, units + u32::from(work.units));
            } else {
                before = id;
            }
            if is_new_plane {
                (seen_planes, unseen_planes) = (seen_planes | bit(&work), unseen_planes - 1);
            }
            id = next;
        }
        units
    }

    /// Stopping the array takes `suspend_time`, so an operation that would end as soon is left to end.
    fn try_suspend(&mut self, index: u16) {
        let (die, rules) = (&mut self.dies[usize::from(index)], &self.rules);
        let event = match (self.tasks[die.current].work.kind, rules.suspend) {
            (Kind::Program | Kind::CopyProgram, Suspend::Program | Suspend::Both) => Event::Programmed,
            (Kind::Erase, Suspend::Erase | Suspend::Both) => Event::Erased,
            _ => return,
        };
        let stops = self.now.max(die.array_from).max(die.running_since + rules.suspend_gap);
        let stopped = stops + rules.suspend_time;
        if die.suspended.is_some() || die.overtaken >= rules.read_burst || stopped >= die.busy_until {
            return;
        }
        let left = die.busy_until - stops;
        (die.suspended, die.waiting) = (Some((die.current, left)), die.waiting + left);
        die.served_suspended = 0;
        self.agenda.cancel(event, index);
        self.expect(Event::Erased, stopped, index);
    }

    /// The count of reads that have overtaken goes on, so that they cannot put the operation off for ever.
    fn resume(&mut self, index: u16) {
        let die = &mut self.dies[usize::from(index)];
        let Some((id, left)) = die.suspended.take() else { return };
        (die.current, die.waiting) = (id, die.waiting - left);
        (die.running_since, die.array_from) = (self.now, self.now);
        let event = if self.tasks[id].work.kind == Kind::Erase { Event::Erased } else { Event::Programmed };
        self.watch_resumption(index);
        self.expect(event, self.now + left, index);
        self.suspend_for_waiting_reads(index);
    }

    fn expect(&mut self, event: Event, time: Nanos, die: u16) {
        self.dies[usize::from(die)].busy_until = time;
        self.agenda.add(event, time, die);
    }

    /// The data goes out over the bus. A cache read first moves it to the cache register, which frees the array.
    pub(super) fn sensed<const PLAIN: bool>(&mut self, index: u16) {
        let die = &mut self.dies[usize::from(index)];
        if !PLAIN && self.rules.cache_read && self.tasks[die.current].work.kind == Kind::Read {
            return self.enter_cache_register(index);
        }
        let end = self.channels.book(die, self.now);
        self.expect(Event::ReadOut, end, index);
        if !PLAIN {
            self.watch_transfer(index, end);
        }
    }

    fn enter_cache_register(&mut self, index: u16) {
        let die = &mut self.dies[usize::from(index)];
        die.awaits_register = die.reading_out != NO_TASK;
        if !die.awaits_register {
            let (id, end) = (die.current, self.channels.book(die, self.now));
            (die.reading_out, die.busy_until) = (id, self.now);
            self.watch_transfer(index, end);
            self.watch_release(index);
            self.ends.add(end, id);
            self.begin_next::<false>(index);
        }
    }

    pub(super) fn finish_read_out(&mut self, id: TaskId) {
        let index = self.die_of_plane[usize::from(self.tasks[id].work.plane())];
        self.dies[usize::from(index)].reading_out = NO_TASK;
        self.end_operation::<false>(index, id);
        if self.dies[usize::from(index)].awaits_register {
            self.enter_cache_register(index);
        }
    }

    /// The die's operation has ended, or has stopped for reads.
    #[inline(always)]
    pub(super) fn finish<const PLAIN: bool>(&mut self, index: u16) {
        let die = &self.dies[usize::from(index)];
        let (id, has_stopped) = (die.current, !PLAIN && die.suspended.is_some_and(|(id, _)| id == die.current));
        if !PLAIN {
            self.watch_release(index);
        }
        if !has_stopped {
            self.end_operation::<PLAIN>(index, id);
        }
        self.begin_next::<PLAIN>(index);
    }

    /// Ends each task that shares it. What they wake joins the queues before the die chooses, so a woken read can win.
    #[inline(always)]
    fn end_operation<const PLAIN: bool>(&mut self, index: u16, mut member: TaskId) {
        loop {
            let (kind, next) = (self.tasks[member].work.kind, self.tasks[member].next);
            match kind {
                Kind::Read | Kind::Program => self.end::<PLAIN>(member),
                _ => self.advance_collection(index, member),
            }
            self.start_ready_tasks::<PLAIN>();
            if PLAIN || next == NO_TASK {
                return;
            }
            member = next;
        }
    }

    /// A run of copies with more to do returns to the head of its queue, so that reads can get in between.
    fn advance_collection(&mut self, index: u16, id: TaskId) {
        let (die, work) = (&mut self.dies[usize::from(index)], &mut self.tasks[id].work);
        let left = match (work.kind, work.copies_left()) {
            (Kind::CopyRead, (reads, programs)) => (reads - 1, programs),
            (Kind::CopyProgram, (reads, programs)) => (reads, programs - 1),
            _ => (0, 0),
        };
        die.collecting -= u32::from(work.kind == Kind::Erase);
        if left == (0, 0) {
            return self.end::<false>(id);
        }
        work.set_copies_left(left.0, left.1);
        die.queue(self.rules.line_for::<false>(work)).push_front(id, &mut self.tasks);
    }
}
