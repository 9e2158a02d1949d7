//! The next event of each busy die, in time order.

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

/// A die's neighbours in its kind's list. The first of a list has nothing valid before it.
#[derive(Debug, Clone, Copy)]
struct Link {
    earlier: Entry,
    later: Entry,
}

pub(super) struct Agenda {
    /// By die.
    links: Box<[Link]>,
    /// By kind. A list that is empty has `NOTHING` first.
    first: [Entry; KINDS.len()],
    last: [Entry; KINDS.len()],
}

impl Agenda {
    pub fn new(dies: u32) -> Self {
        let links = vec![Link { earlier: NOTHING, later: NOTHING }; dies as usize].into();
        Self { links, first: [NOTHING; KINDS.len()], last: [NOTHING; KINDS.len()] }
    }

    /// The earliest event's time and kind; the time is `NEVER` if there is none.
    #[inline(always)]
    pub fn first(&self) -> (Nanos, Event) {
        let earlier = |one: (Nanos, Event), other: (Nanos, Event)| if other.0 < one.0 { other } else { one };
        let [a, b, c, d] = KINDS.map(|kind| (self.first[kind as usize].time, kind));
        earlier(earlier(a, b), earlier(c, d))
    }

    /// Removes the first event of a kind, and returns its die.
    #[inline(always)]
    pub fn take(&mut self, kind: Event) -> u16 {
        let die = self.first[kind as usize].die;
        self.first[kind as usize] = self.links[usize::from(die)].later;
        die
    }

    /// Removes a die's event.
    pub fn cancel(&mut self, kind: Event, die: u16) {
        let Link { earlier, later } = self.links[usize::from(die)];
        if self.first[kind as usize].die == die {
            self.first[kind as usize] = later;
        } else {
            self.links[usize::from(earlier.die)].later = later;
            *self.before(kind, later) = earlier;
        }
    }

    #[inline(always)]
    pub fn add(&mut self, kind: Event, time: Nanos, die: u16) {
        let (entry, last, links) = (Entry { time, die }, self.last[kind as usize], &mut *self.links);
        if self.first[kind as usize].time == Nanos::NEVER {
            self.first[kind as usize] = entry;
        } else if time >= last.time {
            links[usize::from(last.die)].later = entry;
        } else {
            return self.insert(kind, entry);
        }
        links[usize::from(die)] = Link { earlier: last, later: NOTHING };
        self.last[kind as usize] = entry;
    }

    /// Adds an event that comes before the last of its kind.
    #[inline(never)]
    fn insert(&mut self, kind: Event, entry: Entry) {
        let (mut later, first) = (self.last[kind as usize], self.first[kind as usize].die);
        let mut earlier = *self.before(kind, later);
        while later.die != first && earlier.time > entry.time {
            (later, earlier) = (earlier, *self.before(kind, earlier));
        }
        *if later.die == first {
            &mut self.first[kind as usize]
        } else {
            &mut self.links[usize::from(earlier.die)].later
        } = entry;
        *self.before(kind, later) = entry;
        self.links[usize::from(entry.die)] = Link { earlier, later };
    }

    /// What comes before an entry; before the end, the last.
    #[inline]
    fn before(&mut self, kind: Event, entry: Entry) -> &mut Entry {
        if entry.time == Nanos::NEVER {
            &mut self.last[kind as usize]
        } else {
            &mut self.links[usize::from(entry.die)].earlier
        }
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
