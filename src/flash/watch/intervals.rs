//! Recent stretches of time, and how much of any span they cover.

use std::collections::VecDeque;

use crate::base::Nanos;

#[derive(Clone, Copy)]
struct Interval {
    from: Nanos,
    to: Nanos,
    /// The length of all earlier ones.
    before: Nanos,
}

#[derive(Clone, Default)]
pub(super) struct Intervals {
    recent: VecDeque<Interval>,
    total: Nanos,
}

impl Intervals {
    /// Adds one that follows all others, and forgets those that ended by `horizon`.
    pub fn push(&mut self, from: Nanos, to: Nanos, horizon: Nanos) {
        while self.recent.front().is_some_and(|oldest| oldest.to <= horizon) {
            self.recent.pop_front();
        }
        match self.recent.back_mut() {
            Some(last) if last.to == from => last.to = to,
            _ => self.recent.push_back(Interval { from, to, before: self.total }),
        }
        self.total += to - from;
    }

    fn first_after(&self, time: Nanos) -> usize {
        match self.recent.back() {
            Some(last) if last.to > time => self.recent.partition_point(|interval| interval.to <= time),
            _ => self.recent.len(),
        }
    }

    fn until(&self, time: Nanos) -> Nanos {
        self.recent
            .get(self.first_after(time))
            .map_or(self.total, |next| next.before + (time.max(next.from) - next.from))
    }

    pub fn within(&self, from: Nanos, to: Nanos) -> Nanos {
        if from < to { self.until(to) - self.until(from) } else { Nanos::ZERO }
    }

    /// The same as pieces.
    pub fn pieces(&self, from: Nanos, to: Nanos) -> impl Iterator<Item = (Nanos, Nanos)> {
        let clipped =
            self.recent.range(self.first_after(from)..).map(move |next| (next.from.max(from), next.to.min(to)));
        clipped.take_while(|(from, to)| from < to)
    }
}
