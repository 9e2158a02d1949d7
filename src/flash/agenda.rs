//! The next event of each busy die, in time order.

use crate::units::Nanos;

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

/// A sorted ring with room for every die. The place after its last event says `NEVER`.
struct Lane {
    ring: Vec<(Nanos, u16)>,
    first: usize,
    end: usize,
}

pub(super) struct Agenda {
    lanes: [Lane; KINDS.len()],
    /// The time of each lane's first event.
    due: [Nanos; KINDS.len()],
}

impl Agenda {
    pub fn new(dies: u32) -> Self {
        let lane =
            |_| Lane { ring: vec![(Nanos::NEVER, 0); (dies as usize + 1).next_power_of_two()], first: 0, end: 0 };
        Self { lanes: KINDS.map(lane), due: [Nanos::NEVER; KINDS.len()] }
    }

    /// The earliest event's time and kind; the time is `NEVER` if there is none.
    #[inline(always)]
    pub fn first(&self) -> (Nanos, Event) {
        let earlier = |one: (Nanos, Event), other: (Nanos, Event)| if other.0 < one.0 { other } else { one };
        let [a, b, c, d] = KINDS.map(|kind| (self.due[kind as usize], kind));
        earlier(earlier(a, b), earlier(c, d))
    }

    /// Removes the first event of a kind, and returns its die.
    #[inline(always)]
    pub fn take(&mut self, kind: Event) -> u16 {
        let lane = &mut self.lanes[kind as usize];
        let die = lane.ring[lane.first].1;
        lane.first = (lane.first + 1) & (lane.ring.len() - 1);
        self.due[kind as usize] = lane.ring[lane.first].0;
        die
    }

    /// Removes a die's event.
    pub fn cancel(&mut self, kind: Event, die: u16) {
        let Lane { ring, first, end } = &mut self.lanes[kind as usize];
        let mask = ring.len() - 1;
        let mut at =
            (0..ring.len()).map(|offset| (*first + offset) & mask).find(|&at| ring[at].1 == die).unwrap_or(*end);
        while at != *end {
            ring[at] = ring[(at + 1) & mask];
            at = (at + 1) & mask;
        }
        *end = end.wrapping_sub(1) & mask;
        self.due[kind as usize] = ring[*first].0;
    }

    #[inline(always)]
    pub fn add(&mut self, kind: Event, time: Nanos, die: u16) {
        let Lane { ring, first, end } = &mut self.lanes[kind as usize];
        let (mask, mut at) = (ring.len() - 1, *end);
        *end = (at + 1) & mask;
        ring[*end].0 = Nanos::NEVER;
        while at != *first && ring[at.wrapping_sub(1) & mask].0 > time {
            ring[at] = ring[at.wrapping_sub(1) & mask];
            at = at.wrapping_sub(1) & mask;
        }
        ring[at] = (time, die);
        self.due[kind as usize] = self.due[kind as usize].min(time);
    }
}
