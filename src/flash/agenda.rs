//! What is due to happen, in time order.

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
    /// A burst leaves a station, or a cache read its register. All other events happen to a die.
    Stepped,
}

const KINDS: [Event; 5] = [Event::Sensed, Event::ReadOut, Event::Programmed, Event::Erased, Event::Stepped];

/// As the subject of a step, a die's cache register has this number plus the die's. Bursts have those below.
pub(super) const REGISTER: u32 = 1 << 31;

#[derive(Debug, Clone, Copy)]
struct Entry {
    time: Nanos,
    /// The number of the die or the burst.
    subject: u32,
}

/// One kind's events in time order. Those before `head` have been taken.
#[derive(Default)]
struct Lane {
    entries: Vec<Entry>,
    head: usize,
    /// None of them is later.
    last_time: Nanos,
}

impl Lane {
    #[inline(always)]
    fn first_time(&self) -> Nanos {
        self.entries.get(self.head).map_or(Nanos::NEVER, |first| first.time)
    }

    #[inline(always)]
    fn add(&mut self, entry: Entry) {
        if self.entries.len() < self.entries.capacity() {
            self.entries.push(entry);
        } else {
            self.make_room_and_push(entry.time, entry.subject);
        }
        if entry.time >= self.last_time {
            self.last_time = entry.time;
        } else {
            move_last_into_order(&mut self.entries);
        }
    }

    #[cold]
    #[inline(never)]
    fn make_room_and_push(&mut self, time: Nanos, subject: u32) {
        self.entries.drain(..std::mem::take(&mut self.head));
        self.entries.reserve(LEAST_ROOM.max(4 * self.entries.len()));
        self.entries.push(Entry { time, subject });
    }
}

/// What has been taken lies in the past, and is never overtaken.
#[inline(never)]
fn move_last_into_order(entries: &mut [Entry]) {
    let Some((mut place, others)) = entries.split_last_mut() else { return };
    let entry = *place;
    for other in others.iter_mut().rev().take_while(|other| other.time > entry.time) {
        *place = *other;
        place = other;
    }
    *place = entry;
}

/// A lane takes at least so many events between two moves to the start of its memory.
const LEAST_ROOM: usize = 512;

pub(super) struct Agenda {
    /// By kind.
    lanes: [Lane; KINDS.len()],
    first_times: [Nanos; KINDS.len()],
}

impl Agenda {
    pub fn new() -> Self {
        Self { lanes: Default::default(), first_times: [Nanos::NEVER; KINDS.len()] }
    }

    /// The time of the earliest event, or `NEVER` if there is none.
    #[inline(always)]
    pub fn first_time(&self) -> Nanos {
        self.first_times.into_iter().fold(Nanos::NEVER, Nanos::min)
    }

    /// Removes the first event of a kind if it is due at `time`, and returns its subject.
    #[inline(always)]
    pub fn take(&mut self, kind: Event, time: Nanos) -> Option<u32> {
        (self.first_times[kind as usize] == time).then(|| self.take_first(kind))
    }

    #[inline(always)]
    pub fn take_first(&mut self, kind: Event) -> u32 {
        let lane = &mut self.lanes[kind as usize];
        let subject = lane.entries[lane.head].subject;
        lane.head += 1;
        self.first_times[kind as usize] = lane.first_time();
        subject
    }

    pub fn cancel(&mut self, kind: Event, subject: u32) {
        let lane = &mut self.lanes[kind as usize];
        if let Some(place) = lane.entries[lane.head..].iter().position(|entry| entry.subject == subject) {
            lane.entries.remove(lane.head + place);
        }
        self.first_times[kind as usize] = lane.first_time();
    }

    /// `time` is not before that of any event that has been taken.
    #[inline(always)]
    pub fn add(&mut self, kind: Event, time: Nanos, subject: u32) {
        let first_time = &mut self.first_times[kind as usize];
        *first_time = time.min(*first_time);
        self.lanes[kind as usize].add(Entry { time, subject });
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::base::Random;

    #[test]
    fn agrees_with_a_stable_sort() {
        for subjects in [12, 3000] {
            let (mut random, mut agenda, mut events) = (Random::new(1, "agenda"), Agenda::new(), Vec::new());
            let mut now = Nanos::ZERO;
            for _ in 0..10_000 {
                let subject = random.below(subjects) as u32;
                match events.iter().position(|&(_, _, busy)| busy == subject) {
                    None => {
                        let (time, kind) = (now + Nanos(random.below(6)), KINDS[random.below(5) as usize]);
                        agenda.add(kind, time, subject);
                        let place = events.partition_point(|&(due, of, _)| (due, of as u8) <= (time, kind as u8));
                        events.insert(place, (time, kind, subject));
                    }
                    Some(place) if random.below(2) == 0 => agenda.cancel(events.remove(place).1, subject),
                    Some(_) => {
                        let time = agenda.first_time();
                        now = time;
                        let first = KINDS.into_iter().find_map(|kind| Some((time, kind, agenda.take(kind, time)?)));
                        assert_eq!(first, Some(events.remove(0)));
                    }
                }
            }
        }
    }
}
