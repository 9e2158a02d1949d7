//! The timeline's advanced commands: multi-plane operations, suspension and preemptible collection.

use super::agenda::Event;
use super::order::Work;
use super::settings::Suspend;
use super::tasks::{NO_TASK, TaskId};
use super::{FlashSettings, Timeline};
use crate::base::Nanos;

/// How far down its queue a die looks for operations to combine.
const SEARCH_DEPTH: usize = 64;

#[derive(Debug, Clone, Copy)]
pub(super) struct Commands {
    pub multi_plane: bool,
    suspend: Suspend,
    suspend_time: Nanos,
    /// With preemptible collection, how many collections a die may owe before it must do them.
    pub most_deferred: Option<u32>,
    /// Real dies. A plane's number divided by this is its number within its die.
    dies: u32,
}

impl Commands {
    /// `None` if all are off.
    pub fn new(settings: &FlashSettings, dies: u32, most_deferred: Option<u32>) -> Option<Self> {
        let FlashSettings { multi_plane, suspend, suspend_time, .. } = *settings;
        (multi_plane || suspend != Suspend::None || most_deferred.is_some()).then_some(Self {
            multi_plane,
            suspend,
            suspend_time,
            most_deferred,
            dies,
        })
    }
}

impl Timeline {
    /// Nothing begins at once, so that operations which come together can go together.
    #[inline(never)]
    pub(super) fn enqueue_advanced(&mut self, commands: Commands, index: u16, id: TaskId, work: Work) {
        let die = &mut self.dies[usize::from(index)];
        let is_urgent = work == Work::Read && self.reads_overtake;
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

    #[inline(never)]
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
        let mut member = if die.suspended.is_some_and(|(id, _)| id == die.current) { NO_TASK } else { die.current };
        // Until the next operation begins there is nothing to suspend.
        self.dies[usize::from(index)].busy_until = self.now;
        while member != NO_TASK {
            let next = self.tasks[member].next;
            self.end_operation(index, member);
            member = next;
        }
        self.begin_next_advanced(commands, index);
        self.start_woken_dies(commands);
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
        let combines = commands.multi_plane && matches!(task.work, Work::Read | Work::Program);
        let units = u32::from(task.units) + if combines { self.gather(commands, index, id, is_urgent) } else { 0 };
        let (die, array) = (&mut self.dies[usize::from(index)], self.durations.array(task.work, task.speed));
        let (event, time) = die.begin(id, task.work, array, units, self.now, &mut self.channels);
        self.agenda.add(event, time, index);
    }

    /// Links behind `leader` the same operation at the same page offset on the die's other planes,
    /// if it is the next that its plane has waiting. Returns the units that they add.
    fn gather(&mut self, commands: Commands, index: u16, leader: TaskId, is_urgent: bool) -> u32 {
        let (die, lead) = (&mut self.dies[usize::from(index)], self.tasks[leader]);
        let queue = if is_urgent { &mut die.urgent } else { &mut die.queue };
        let bit = |plane: u16| 1u64 << (u32::from(plane) / commands.dies % 64);
        let (mut seen, mut last, mut units) = (bit(lead.plane), leader, 0);
        let (mut before, mut id) = (NO_TASK, queue.first);
        for _ in 0..SEARCH_DEPTH {
            if id == NO_TASK {
                break;
            }
            let task = self.tasks[id];
            let is_same_die = u32::from(task.plane) % commands.dies == u32::from(lead.plane) % commands.dies;
            if is_same_die
                && seen & bit(task.plane) == 0
                && (task.work, task.page, task.speed) == (lead.work, lead.page, lead.speed)
            {
                queue.remove(before, id, &mut self.tasks);
                (self.tasks[last].next, self.tasks[id].next) = (id, NO_TASK);
                (last, units) = (id, units + u32::from(task.units));
                die.waiting = die.waiting - self.durations.whole(task.work, task.speed, task.units);
            } else {
                before = id;
            }
            seen |= if is_same_die { bit(task.plane) } else { 0 };
            id = task.next;
        }
        units
    }
}
