//! What is due to happen, in time order.

use std::cmp::Reverse;
use std::collections::BinaryHeap;

use super::tasks::TaskId;
use crate::base::Nanos;

/// Events of one kind take about equally long, so they come due nearly in the order in which they
/// are added. Keeping each kind apart makes sorting almost free, where a heap would dominate a run.
/// At equal times the kinds come in this order, and events of one kind in the order of adding.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(super) enum Event {
    Sensed,
    ReadOut,
    Programmed,
    /// The end of an erase, or of suspending.
    Erased,
}

const KINDS: [Event; 4] = [Event::Sensed, Event::ReadOut, Event::Programmed, Event::Erased];

/// When something happens to a die.
#[derive(Debug, Clone, Copy)]
struct Entry {
    time: Nanos,
    die: u16,
}

const NOTHING: Entry = Entry { time: Nanos::NEVER, die: 0 };

/// One kind's events, in order from `head` to `tail`. At `tail` is `NOTHING`, so that no step asks whether it is empty.
struct Lane {
    entries: Box<[Entry]>,
    head: u32,
    tail: u32,
}

impl Lane {
    /// Adds an event that comes before the last, or that finds the lane at the end of its memory.
    #[inline(never)]
    fn insert(&mut self, time: Nanos, die: u16) {
        if self.tail as usize + 1 == self.entries.len() {
            self.entries.copy_within(self.head as usize.., 1);
            (self.head, self.tail) = (1, self.tail - self.head + 1);
        }
        let mut at = self.tail as usize;
        self.tail += 1;
        self.entries[at + 1] = NOTHING;
        while at > self.head as usize && self.entries[at - 1].time > time {
            self.entries[at] = self.entries[at - 1];
            at -= 1;
        }
        self.entries[at] = Entry { time, die };
    }
}

/// The next event of each busy die.
pub(super) struct Agenda {
    /// By kind.
    lanes: [Lane; KINDS.len()],
    first_times: [Nanos; KINDS.len()],
}

impl Agenda {
    pub fn new(dies: u32) -> Self {
        let lane = |_| Lane { entries: vec![NOTHING; 2 * dies as usize + 128].into(), head: 1, tail: 1 };
        Self { lanes: KINDS.map(lane), first_times: [Nanos::NEVER; KINDS.len()] }
    }

    /// The earliest event's time and kind; the time is `NEVER` if there is none.
    pub fn first(&self) -> (Nanos, Event) {
        let earlier = |one: (Nanos, Event), other: (Nanos, Event)| if other.0 < one.0 { other } else { one };
        let [a, b, c, d] = KINDS.map(|kind| (self.first_times[kind as usize], kind));
        earlier(earlier(a, b), earlier(c, d))
    }

    /// Removes the first event of a kind, and returns its die.
    pub fn take(&mut self, kind: Event) -> u16 {
        let lane = &mut self.lanes[kind as usize];
        let taken = &lane.entries[lane.head as usize..lane.head as usize + 2];
        lane.head += 1;
        self.first_times[kind as usize] = taken[1].time;
        taken[0].die
    }

    /// Removes a die's event.
    pub fn cancel(&mut self, kind: Event, die: u16) {
        let lane = &mut self.lanes[kind as usize];
        let entries = &mut lane.entries[lane.head as usize..=lane.tail as usize];
        if let Some(at) = entries.iter().position(|entry| entry.die == die && entry.time != Nanos::NEVER) {
            entries.copy_within(at + 1.., at);
            lane.tail -= 1;
        }
        self.first_times[kind as usize] = entries[0].time;
    }

    #[inline(always)]
    pub fn add(&mut self, kind: Event, time: Nanos, die: u16) {
        let (lane, first) = (&mut self.lanes[kind as usize], &mut self.first_times[kind as usize]);
        *first = time.min(*first);
        let last = (lane.tail - 1) as usize;
        match lane.entries.get_mut(last..last + 3) {
            Some([last, own, next]) if last.time <= time => {
                (*own, next.time) = (Entry { time, die }, Nanos::NEVER);
                lane.tail += 1;
            }
            _ => lane.insert(time, die),
        }
    }
}

/// When each step and each transfer from a cache register ends, in the order of their beginnings at equal times.
pub(super) struct Ends {
    /// Each is the time, the beginning's number and the task in one integer, which compares without a branch. Mostly
    /// there is only the first.
    first: u128,
    others: BinaryHeap<Reverse<u128>>,
    begun: u32,
}

const NO_END: u128 = u128::MAX;

impl Default for Ends {
    fn default() -> Self {
        Self { first: NO_END, others: BinaryHeap::new(), begun: 0 }
    }
}

impl Ends {
    #[inline(always)]
    pub fn add(&mut self, time: Nanos, id: TaskId) {
        let end = |begun: u32| u128::from(time.0) << 64 | u128::from(begun) << 32 | u128::from(id);
        if self.first() == Nanos::NEVER {
            (self.first, self.begun) = (end(0), 0);
        } else {
            self.begun = self.begun.wrapping_add(1);
            self.add_other(end(self.begun));
        }
    }

    #[inline(never)]
    fn add_other(&mut self, end: u128) {
        self.others.push(Reverse(end.max(self.first)));
        self.first = end.min(self.first);
    }

    pub fn first(&self) -> Nanos {
        Nanos((self.first >> 64) as u64)
    }

    /// Removes the first.
    pub fn take(&mut self) -> TaskId {
        let next = if self.others.is_empty() { None } else { self.others.pop() };
        std::mem::replace(&mut self.first, next.map_or(NO_END, |Reverse(end)| end)) as TaskId
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::base::Random;

    #[test]
    fn agrees_with_a_stable_sort() {
        let (mut random, mut agenda, mut events) = (Random::new(1, "agenda"), Agenda::new(12), Vec::new());
        for _ in 0..20_000 {
            let die = random.below(12) as u16;
            match events.iter().position(|&(_, _, busy)| busy == die) {
                None => {
                    let (time, kind) = (Nanos(random.below(6)), KINDS[random.below(4) as usize]);
                    agenda.add(kind, time, die);
                    events.push((time, kind, die));
                    events.sort_by_key(|&(time, kind, _)| (time, kind as u8));
                }
                Some(at) if random.below(2) == 0 => agenda.cancel(events.remove(at).1, die),
                Some(_) => {
                    let (time, kind) = agenda.first();
                    assert_eq!((time, kind, agenda.take(kind)), events.remove(0));
                }
            }
        }
    }
}
