//! How long after the model's time the replies leave.

use crate::base::{Fact, Nanos, Note, note};
use crate::collections::Histogram;
use crate::run::Live;
use crate::trace::LatencySummary;

/// A reply is late beyond this and a tenth of its latency. Waking a thread takes about half as long.
const GRACE: Nanos = Nanos::micros(100);
/// The machine is not keeping up if over a twentieth of this many replies in a row are late.
const WINDOW: u64 = 1000;

#[derive(Default)]
pub(super) struct Lateness {
    histogram: Histogram,
    pub replies: u64,
    pub late: u64,
    late_in_window: u64,
    /// Whether the machine has at some time not kept up.
    pub fell_behind: bool,
}

impl Lateness {
    pub fn record(&mut self, arrived: Nanos, due: Nanos, left: Nanos) {
        let lateness = Nanos(left.0.saturating_sub(due.0));
        let is_late = lateness > GRACE + Nanos(due.0.saturating_sub(arrived.0) / 10);
        self.histogram.record(lateness);
        self.replies += 1;
        self.late += u64::from(is_late);
        self.late_in_window += u64::from(is_late);
        self.fell_behind |= self.late_in_window * 20 > WINDOW;
        if self.replies.is_multiple_of(WINDOW) {
            self.late_in_window = 0;
        }
    }

    pub fn note(&self) -> Option<Note> {
        (self.fell_behind || self.late >= 10 && self.late * 20 > self.replies).then(|| {
            note!(
                "late-replies",
                "the machine did not keep up: {late} of {replies} replies left late, so clients saw a slower drive \
                 than the model",
                late = Fact::count(self.late),
                replies = Fact::count(self.replies)
            )
            .advice("--slow gives it more time")
        })
    }

    pub fn figures(&self, slowdown: Option<f64>) -> Live {
        let lateness_us = LatencySummary::of(&self.histogram);
        Live { slowdown, replies: self.replies, late_replies: self.late, lateness_us }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_run_of_late_replies_warns_and_scattered_ones_do_not() {
        // A latency of 2 ms allows 300 us.
        let replay = |is_late: fn(u64) -> bool| {
            let mut lateness = Lateness::default();
            let left = |index| Nanos::micros(if is_late(index) { 2301 } else { 2300 });
            (0..10_000).for_each(|index| lateness.record(Nanos::ZERO, Nanos::micros(2000), left(index)));
            (lateness.late, lateness.note().is_some(), lateness.figures(None).lateness_us.max)
        };
        assert_eq!(replay(|index| index % 100 == 0), (100, false, Some(301.0)));
        assert_eq!(replay(|index| index < 100), (100, true, Some(301.0)));
    }
}
