//! The tasks that have not ended, and what waits for what.

use std::collections::VecDeque;

use super::order::Ticket;
use super::work::{Flag, Kind, Work};
use crate::collections::Slab;

/// The low 31 bits of a task's number.
pub(super) type TaskId = u32;
pub(super) const NO_TASK: TaskId = TaskId::MAX;

fn id_of(number: u64) -> TaskId {
    number as TaskId & (TaskId::MAX >> 1)
}

/// The task that was made next.
pub(super) fn after(id: TaskId) -> TaskId {
    id_of(u64::from(id) + 1)
}

/// An order that the timeline has taken.
#[derive(Debug, Clone, Copy)]
#[repr(C)]
pub(super) struct Task {
    pub work: Work,
    /// The tag of the request that it came with.
    pub tag: u32,
    /// The task behind this one in its queue, or in the operation that they share.
    pub next: TaskId,
    /// How many things it still waits for.
    pub unmet: u32,
    /// Most tasks have one waiter at most.
    first_waiter: TaskId,
    /// Any others are in a circular list, and this is its last edge.
    later_waiters: u32,
}

const ENDED: Task = Task {
    work: Work::bare(Kind::Ended),
    tag: 0,
    next: NO_TASK,
    unmet: 0,
    first_waiter: NO_TASK,
    later_waiters: NO_TASK,
};

#[derive(Debug, Clone, Copy)]
struct Edge {
    task: TaskId,
    next: u32,
}

pub(super) struct Tasks {
    /// Task `n` is at `n % len`; the length is a power of two.
    ring: Vec<Task>,
    /// Beside each task that frees a slot before its grant, the low bits of that claim.
    ungranted_claims: Vec<u32>,
    /// The length less one.
    mask: u32,
    /// Every task before this has ended.
    oldest: u64,
    next: u64,
    edges: Slab<Edge>,
    next_grant: Ticket,
    /// In order, each grant with a task that waits for it. `NO_TASK` stands for a page that has left the cache
    /// already, whose slot goes straight on to the next claim.
    grant_waiters: VecDeque<(Ticket, TaskId)>,
    first_awaited_grant: Ticket,
    /// The pages that were evicted before their claims were granted.
    pub withdrawn_claims: u64,
    /// Tasks that have just become able to start.
    pub ready: Vec<TaskId>,
}

impl Tasks {
    pub fn new(slots: u64) -> Self {
        Self {
            ring: vec![ENDED; 256],
            ungranted_claims: vec![0; 256],
            mask: 255,
            oldest: 1,
            next: 1,
            edges: Slab::default(),
            next_grant: Ticket::grant(slots),
            grant_waiters: VecDeque::new(),
            first_awaited_grant: Ticket(u64::MAX),
            withdrawn_claims: 0,
            ready: Vec::new(),
        }
    }

    /// Whether more than `count` tasks lie between the oldest unfinished one and the newest.
    pub fn spans_over(&mut self, count: u64) -> bool {
        self.next - self.oldest > count && {
            self.skip_ended();
            self.next - self.oldest > count
        }
    }

    fn skip_ended(&mut self) {
        let (start, count) = ((id_of(self.oldest) & self.mask) as usize, (self.next - self.oldest) as usize);
        let (wrapped, first) = self.ring.split_at(start);
        let ended = |tasks: &[Task], most: usize| {
            let tasks = &tasks[..most.min(tasks.len())];
            let has_ended = |task: &&Task| task.work.kind == Kind::Ended;
            // Looking at several at once saves most of the loop's own work.
            let whole =
                tasks.as_chunks::<16>().0.iter().take_while(|some| some.iter().all(|task| has_ended(&task))).count()
                    * 16;
            whole + tasks[whole..].iter().take_while(has_ended).count()
        };
        let skipped = ended(first, count);
        self.oldest += (skipped + if skipped == first.len() { ended(wrapped, count - skipped) } else { 0 }) as u64;
    }

    /// Makes room for `count` more tasks.
    pub fn reserve(&mut self, count: u64) {
        if self.next - self.oldest + count > self.ring.len() as u64 {
            self.make_room(count);
        }
    }

    #[cold]
    fn make_room(&mut self, count: u64) {
        while self.spans_over((self.ring.len() as u64 / 2).saturating_sub(count)) || count > self.ring.len() as u64 {
            // Doubled, the ring holds each task both at its old index and at its new one.
            self.ring.extend_from_within(..);
            self.ungranted_claims.extend_from_within(..);
            self.mask = self.mask * 2 + 1;
        }
    }

    /// `first_waiter` has been told that it waits for this task.
    #[inline(always)]
    pub fn add(&mut self, work: &Work, tag: u32, first_waiter: TaskId, unmet: u32) -> TaskId {
        let id = id_of(self.next);
        self.next += 1;
        let task = &mut self[id];
        task.work = *work;
        (task.tag, task.next, task.unmet, task.first_waiter, task.later_waiters) =
            (tag, NO_TASK, unmet, first_waiter, NO_TASK);
        id
    }

    /// The ids that the next tasks will have.
    pub fn coming(&self) -> impl Iterator<Item = TaskId> + use<> {
        (self.next..).map(id_of)
    }

    /// A power of two. No two unfinished tasks' ids are the same modulo this.
    pub fn capacity(&self) -> usize {
        self.ring.len()
    }

    /// `first` and the tasks behind it.
    pub fn linked_from(&self, first: TaskId) -> impl Iterator<Item = TaskId> {
        std::iter::successors(Some(first), |&id| Some(self[id].next).filter(|&id| id != NO_TASK))
    }

    /// Makes `waiter` wait for `earlier` unless that is past, and says whether it now does.
    #[inline(always)]
    pub fn wait(&mut self, waiter: TaskId, earlier: Ticket) -> bool {
        if !earlier.is_grant() {
            return self.wait_for_task(waiter, earlier.0);
        }
        !self.is_granted(earlier) && {
            self.await_grant(earlier, waiter);
            self[waiter].unmet += 1;
            true
        }
    }

    /// The same for the newest task, and the one that is `count` before it.
    pub fn wait_back(&mut self, waiter: TaskId, count: u32) -> bool {
        self.wait_for_task(waiter, self.next - 1 - u64::from(count))
    }

    #[inline(always)]
    fn wait_for_task(&mut self, waiter: TaskId, number: u64) -> bool {
        let waits = self.add_waiter(waiter, number);
        if waits {
            self[waiter].unmet += 1;
        }
        waits
    }

    /// The same for the task that will be added next, which must then count it as unmet.
    pub fn hold_next(&mut self, task: Ticket) -> bool {
        self.add_waiter(id_of(self.next), task.0)
    }

    #[inline(always)]
    fn add_waiter(&mut self, waiter: TaskId, number: u64) -> bool {
        if number < self.oldest {
            return false;
        }
        match &mut self[number as TaskId] {
            Task { work: Work { kind: Kind::Ended, .. }, .. } => return false,
            Task { first_waiter: first @ NO_TASK, .. } => *first = waiter,
            _ => self.add_later_waiter(id_of(number), waiter),
        }
        true
    }

    #[inline(never)]
    fn add_later_waiter(&mut self, id: TaskId, waiter: TaskId) {
        let edge = self.edges.insert(Edge { task: waiter, next: 0 });
        let last = std::mem::replace(&mut self[id].later_waiters, edge);
        self.edges[edge].next =
            if last == NO_TASK { edge } else { std::mem::replace(&mut self.edges[last].next, edge) };
    }

    fn await_grant(&mut self, grant: Ticket, waiter: TaskId) {
        self.first_awaited_grant = self.first_awaited_grant.min(grant);
        if self.grant_waiters.back().is_none_or(|&(last, _)| last <= grant) {
            self.grant_waiters.push_back((grant, waiter));
        } else {
            let at = self.grant_waiters.partition_point(|&(other, _)| other <= grant);
            self.grant_waiters.insert(at, (grant, waiter));
        }
    }

    /// Task `id` will free the slots of the claims from `first` to `last`, though that has not been granted. Flash work for
    /// their pages then goes ahead without a slot, which avoids a deadlock. Requests still wait their turn.
    pub fn withdraw_claims(&mut self, id: TaskId, first: Ticket, last: Ticket) {
        self.ungranted_claims[(id & self.mask) as usize] = first.0 as u32;
        self[id].work = self[id].work.with(Flag::FreesUngranted);
        (first.max(self.next_grant).0..=last.0).for_each(|claim| self.wake_without_grant(Ticket(claim)));
    }

    pub fn is_granted(&self, claim: Ticket) -> bool {
        claim < self.next_grant
    }

    fn wake_without_grant(&mut self, claim: Ticket) {
        self.withdrawn_claims += 1;
        let mut at = self.grant_waiters.partition_point(|&(other, _)| other < claim);
        while let Some(&(_, waiter)) = self.grant_waiters.get(at).filter(|&&(grant, _)| grant == claim) {
            if waiter == NO_TASK || self[waiter].work.kind == Kind::Request {
                at += 1;
            } else {
                self.grant_waiters.remove(at);
                self.wake(waiter);
            }
        }
    }

    /// One thing that `waiter` waited for has come.
    pub fn wake(&mut self, waiter: TaskId) {
        let task = &mut self[waiter];
        task.unmet -= 1;
        if task.unmet == 0 {
            self.ready.push(waiter);
        }
    }

    #[inline(never)]
    fn wake_list(&mut self, last: u32) {
        let mut edge = last;
        loop {
            edge = self.edges[edge].next;
            self.edges.release(edge);
            self.wake(self.edges[edge].task);
            if edge == last {
                return;
            }
        }
    }

    /// Returns how many of the `ready` tasks come before those that a grant has woken.
    #[inline(always)]
    pub fn end(&mut self, id: TaskId) -> usize {
        let task = &mut self[id];
        let Task { work, first_waiter, later_waiters, .. } = *task;
        task.work.kind = Kind::Ended;
        if first_waiter != NO_TASK {
            self.wake(first_waiter);
            if later_waiters != NO_TASK {
                self.wake_list(later_waiters);
            }
        }
        let before_grants = self.ready.len();
        if work.has(Flag::FreesSlot) {
            if work.has(Flag::FreesUngranted) {
                self.free_once_granted(id, work.extra_slots());
            } else {
                self.next_grant.0 += 1 + u64::from(work.extra_slots());
            }
            if self.first_awaited_grant < self.next_grant {
                self.wake_granted();
            }
        }
        before_grants
    }

    /// A slot cannot come free before it has been granted.
    #[cold]
    fn free_once_granted(&mut self, id: TaskId, extra_slots: u16) {
        let first = self.ungranted_claims[(id & self.mask) as usize];
        for claim in (0..=extra_slots).map(|slot| first.wrapping_add(slot.into())) {
            match u64::try_from(claim.wrapping_sub(self.next_grant.0 as u32) as i32) {
                Ok(ahead) => self.await_grant(Ticket(self.next_grant.0 + ahead), NO_TASK),
                Err(_) => self.next_grant.0 += 1,
            }
        }
    }

    fn wake_granted(&mut self) {
        while let Some(&(_, waiter)) = self.grant_waiters.front().filter(|&&(grant, _)| grant < self.next_grant) {
            self.grant_waiters.pop_front();
            if waiter == NO_TASK { self.next_grant.0 += 1 } else { self.wake(waiter) }
        }
        self.first_awaited_grant = self.grant_waiters.front().map_or(Ticket(u64::MAX), |&(grant, _)| grant);
    }
}

impl std::ops::Index<TaskId> for Tasks {
    type Output = Task;
    fn index(&self, id: TaskId) -> &Task {
        &self.ring[(id & self.mask) as usize]
    }
}

impl std::ops::IndexMut<TaskId> for Tasks {
    fn index_mut(&mut self, id: TaskId) -> &mut Task {
        &mut self.ring[(id & self.mask) as usize]
    }
}
