//! The timeline's advanced commands: multi-plane operations, shared sensing, cache reads, suspension and
//! preemptible collection.

use super::agenda::Event;
use super::order::{Order, Work};
use super::settings::Suspend;
use super::tasks::{NO_TASK, TaskId};
use super::{FlashSettings, Geometry, Surroundings, Timeline};
use crate::base::Nanos;

/// How far down its queue a die looks for operations to combine.
const SEARCH_DEPTH: usize = 64;

#[derive(Debug, Clone, Copy)]
pub(super) struct Commands {
    multi_plane: bool,
    shared_sensing: bool,
    cache_read: bool,
    suspend: Suspend,
    suspend_time: Nanos,
    /// With preemptible collection, how many collections a die may owe before it must do them.
    pub most_deferred: Option<u32>,
    /// Real dies. A plane's number divided by this is its number within its die.
    dies: u32,
    planes_per_die: u32,
}

impl Commands {
    /// `None` if the plain timeline can do all that is asked.
    pub fn new(settings: &FlashSettings, geometry: &Geometry, surroundings: Surroundings) -> Option<Self> {
        let FlashSettings { multi_plane, shared_sensing, cache_read, suspend, suspend_time, planes_per_die, .. } =
            *settings;
        let (Surroundings { most_deferred, has_superblocks, cores, .. }, dies) = (surroundings, geometry.dies);
        let has_commands = multi_plane || shared_sensing || cache_read || suspend != Suspend::None;
        (has_commands || most_deferred.is_some() || has_superblocks || cores.is_some()).then_some(Self {
            multi_plane,
            shared_sensing,
            cache_read,
            suspend,
            suspend_time,
            most_deferred,
            dies,
            planes_per_die,
        })
    }
}

impl Timeline {
    /// Nothing begins at once, so that operations which come together can go together.
    #[inline(never)]
    pub(super) fn enqueue_advanced(&mut self, commands: Commands, index: u16, id: TaskId, work: Work) {
        let die = &mut self.dies[usize::from(index)];
        let is_urgent = work == Work::Read && self.reads_overtake && self.tasks[id].flags & Order::COLLECTS == 0;
        let is_deferrable = commands.most_deferred.is_some() && !matches!(work, Work::Read | Work::Program);
        if is_urgent {
            &mut die.urgent
        } else if is_deferrable {
            &mut die.background
        } else {
            &mut die.queue
        }
        .push(id, &mut self.tasks);
        if die.current == NO_TASK {
            self.woken_dies.push(index);
        } else if is_urgent {
            self.try_suspend(commands, index);
        }
    }

    #[inline(always)]
    pub(super) fn start_woken_dies(&mut self, commands: Commands) {
        for at in 0..self.woken_dies.len() {
            if self.dies[usize::from(self.woken_dies[at])].current == NO_TASK {
                self.begin_next_advanced(commands, self.woken_dies[at]);
            }
        }
        self.woken_dies.clear();
    }

    /// The array stops once it has begun, which takes `suspend_time`, unless it would end as soon.
    fn try_suspend(&mut self, commands: Commands, index: u16) {
        let die = &mut self.dies[usize::from(index)];
        let event = match (self.tasks[die.current].work, commands.suspend) {
            (Work::Program | Work::MoveIn, Suspend::Program | Suspend::Both) => Event::Programmed,
            (Work::Erase, Suspend::Erase | Suspend::Both) => Event::Erased,
            _ => return,
        };
        let stops = self.now.max(die.array_from);
        if die.suspended.is_some()
            || die.overtaken >= self.read_burst
            || stops + commands.suspend_time >= die.busy_until
        {
            return;
        }
        let left = die.busy_until - stops;
        (die.suspended, die.waiting) = (Some((die.current, left)), die.waiting + left);
        self.agenda.cancel(event, index);
        self.expect(Event::Erased, stops + commands.suspend_time, index);
    }

    #[inline(never)]
    pub(super) fn finish_advanced(&mut self, commands: Commands, index: u16) {
        let die = &self.dies[usize::from(index)];
        let leader = if die.suspended.is_some_and(|(id, _)| id == die.current) { NO_TASK } else { die.current };
        // Until the next operation begins there is nothing to suspend.
        self.dies[usize::from(index)].busy_until = self.now;
        self.watch_release(index);
        self.end_together(index, leader);
        self.begin_next_advanced(commands, index);
    }

    fn end_together(&mut self, index: u16, mut member: TaskId) {
        while member != NO_TASK {
            let next = self.tasks[member].next;
            self.end_operation::<false>(index, member);
            member = next;
        }
    }

    /// With cache reads the data moves to the cache register as soon as that is free, and the array goes on.
    pub(super) fn sensed(&mut self, commands: Commands, index: u16) {
        let die = &mut self.dies[usize::from(index)];
        if !commands.cache_read || self.tasks[die.current].work != Work::Read {
            return self.read_out::<false>(index);
        }
        die.is_sensed = die.reading_out != NO_TASK;
        if !die.is_sensed {
            let (id, end) = (die.current, self.channels.book(die, self.now));
            (die.reading_out, die.busy_until) = (id, self.now);
            self.watch_transfer(index, end);
            self.watch_release(index);
            self.ends.add(end, id);
            self.begin_next_advanced(commands, index);
        }
    }

    pub(super) fn finish_read_out(&mut self, commands: Commands, id: TaskId) {
        let index = self.die_of_plane[usize::from(self.tasks[id].plane)];
        self.dies[usize::from(index)].reading_out = NO_TASK;
        self.end_together(index, id);
        if self.dies[usize::from(index)].is_sensed {
            self.sensed(commands, index);
        }
    }

    fn begin_next_advanced(&mut self, commands: Commands, index: u16) {
        let die = &mut self.dies[usize::from(index)];
        let is_other_work = !die.queue.is_empty() || !die.background.is_empty() || die.suspended.is_some();
        let overtaken = die.overtaken;
        let is_urgent = die.lets_read_overtake(self.read_burst, is_other_work);
        if !is_urgent && let Some((id, left)) = die.suspended.take() {
            // An operation that resumes does not begin, so the reads have not made way.
            die.overtaken = overtaken;
            (die.current, die.array_from, die.waiting) = (id, self.now, die.waiting - left);
            let event = if self.tasks[id].work == Work::Erase { Event::Erased } else { Event::Programmed };
            self.watch_resumption(index);
            return self.expect(event, self.now + left, index);
        }
        let must_collect =
            !die.background.is_empty() && (die.queue.is_empty() || Some(die.collecting) > commands.most_deferred);
        let queue = match (is_urgent, must_collect) {
            (true, _) => &mut die.urgent,
            (false, true) => &mut die.background,
            (false, false) => &mut die.queue,
        };
        if queue.is_empty() {
            die.current = NO_TASK;
            return;
        }
        let (id, task) = queue.pop(&self.tasks);
        self.tasks[id].next = NO_TASK;
        die.waiting = die.waiting - self.durations.whole(task.work, task.speed, task.units);
        let combines = match task.work {
            Work::Read => commands.multi_plane || commands.shared_sensing,
            Work::Program => commands.multi_plane,
            _ => commands.multi_plane && task.flags & Order::COLLECTS != 0,
        };
        let units = u32::from(task.units) + if combines { self.gather(commands, index, id, is_urgent) } else { 0 };
        self.begin::<false>(index, id, task.work, self.durations.array(task.work, task.speed), units);
    }

    /// Links behind `leader` the same operation at the same page offset on the die's other planes,
    /// if it is the next that its plane has waiting; and reads of any flash page that is being sensed. Returns the units that they add.
    fn gather(&mut self, commands: Commands, index: u16, leader: TaskId, is_urgent: bool) -> u32 {
        let (die, lead) = (&mut self.dies[usize::from(index)], self.tasks[leader]);
        let queue = if is_urgent { &mut die.urgent } else { &mut die.queue };
        let bit = |plane: u16| 1u64 << (u32::from(plane) / commands.dies % 64);
        let (mut seen, mut last, mut units) = (bit(lead.plane), leader, 0);
        let (mut before, mut id) = (NO_TASK, queue.first);
        let shares = commands.shared_sensing && lead.work == Work::Read;
        let mut unseen = commands.planes_per_die - 1;
        for _ in 0..SEARCH_DEPTH {
            if id == NO_TASK || !shares && unseen == 0 {
                break;
            }
            let task = self.tasks[id];
            if unseen == 0 && task.page != lead.page {
                (before, id) = (id, task.next);
                continue;
            }
            let is_same_die = u32::from(task.plane) % commands.dies == u32::from(lead.plane) % commands.dies;
            let is_alike = is_same_die && (task.work, task.page, task.speed) == (lead.work, lead.page, lead.speed);
            let is_sensed = || {
                let members =
                    std::iter::successors(Some(leader), |&id| Some(self.tasks[id].next).filter(|&id| id != NO_TASK));
                members.map(|id| &self.tasks[id]).any(|member| (member.plane, member.label) == (task.plane, task.label))
            };
            if is_alike && (commands.multi_plane && seen & bit(task.plane) == 0 || shares && is_sensed()) {
                queue.remove(before, id, &mut self.tasks);
                (self.tasks[last].next, self.tasks[id].next) = (id, NO_TASK);
                (last, units) = (id, units + u32::from(task.units));
                die.waiting = die.waiting - self.durations.whole(task.work, task.speed, task.units);
            } else {
                before = id;
            }
            if is_same_die && seen & bit(task.plane) == 0 {
                (seen, unseen) = (seen | bit(task.plane), unseen - 1);
            }
            id = task.next;
        }
        units
    }
}
