//! Charges the wait for a place in a queue to whatever kept the requests that held its places.

use std::collections::{BTreeMap, VecDeque};

use super::observer::Completion;
use crate::base::Nanos;
use crate::flash::{Breakdown, Component};

/// Nanoseconds for each component.
pub(super) type Sums = [f64; Component::NAMES.len()];

/// A wait is told apart into about this many moments, which bounds the memory under any backlog.
const MOMENTS: usize = 128;

/// The requests of one queue.
#[derive(Default)]
pub(super) struct Holders {
    /// The time in the drive of those that may complete after a wait that is still to be charged.
    pending: BTreeMap<(Nanos, u64), Breakdown>,
    /// The same of all others, summed until each of some moments.
    history: VecDeque<(Nanos, Sums)>,
}

impl Holders {
    /// Adds the request's parts to `sums`. Its wait is split as the time in the drive of those that left it meanwhile.
    pub fn charge(&mut self, request: &Completion, mut parts: Breakdown, sums: &mut Sums) {
        let wait = std::mem::take(&mut parts[Component::HostQueue]);
        self.sum_until(request.issued, wait);
        self.pending.insert((request.time, request.index), parts);
        sums.iter_mut().zip(parts.0).for_each(|(sum, part)| *sum += part.0 as f64);
        while self.history.get(MOMENTS).is_some_and(|&(time, _)| time < request.arrival) {
            self.history.pop_front();
        }
        let first = self.history.partition_point(|&(time, _)| time <= request.arrival).checked_sub(1);
        let last = self.history.partition_point(|&(time, _)| time < request.issued);
        let before = first.map(|at| self.history[at].1).unwrap_or_default();
        let after = self.history.get(last).or(self.history.back()).map_or(before, |&(_, sums)| sums);
        let held: Sums = std::array::from_fn(|part| after[part] - before[part]);
        let total: f64 = held.iter().sum();
        if total > 0.0 {
            sums.iter_mut().zip(held).for_each(|(sum, part)| *sum += wait.0 as f64 * part / total);
        } else {
            // The holders were not measured.
            sums[Component::HostQueue as usize] += wait.0 as f64;
        }
    }

    fn sum_until(&mut self, end: Nanos, wait: Nanos) {
        while let Some(first) = self.pending.first_entry().filter(|first| first.key().0 <= end) {
            let ((time, _), parts) = first.remove_entry();
            let mut sums = self.history.back().map(|&(_, sums)| sums).unwrap_or_default();
            sums.iter_mut().zip(parts.0).for_each(|(sum, part)| *sum += part.0 as f64);
            let earlier = self.history.iter().rev().nth(1);
            let is_close =
                earlier.is_some_and(|&(earlier, _)| time.0.saturating_sub(earlier.0) < wait.0 / MOMENTS as u64);
            if is_close || self.history.back().is_some_and(|&(last, _)| last == time) {
                self.history.pop_back();
            }
            self.history.push_back((time, sums));
        }
    }
}
