//! Puts a file's times on one rising clock, in bounded memory.

use crate::error::{Error, Result};
use crate::request::Request;
use crate::units::{Nanos, grouped};

/// A request that is this many places or fewer from where it belongs is put there.
const WINDOW: usize = 1 << 16;
/// A time further behind than this is not disorder but a wild stamp, or a clock that began again.
const TOLERANCE: u64 = Nanos::seconds(60).0;
/// A pause longer than this is a wild stamp too.
const LONGEST_PAUSE: u64 = Nanos::seconds(365 * 86_400).0;
/// A pause longer than this is kept, but worth a word.
const LONG_PAUSE: u64 = Nanos::seconds(86_400).0;

/// How often something happened, and at which request first.
#[derive(Default, Clone, Copy)]
struct Tally {
    count: u64,
    first: u64,
}

impl Tally {
    fn add(&mut self, request: u64) {
        self.first = if self.count == 0 { request } else { self.first };
        self.count += 1;
    }

    fn note(self, what: &str) -> Option<String> {
        (self.count > 0)
            .then(|| format!("{what} ({} in all, first at request {})", grouped(self.count), grouped(self.first)))
    }
}

#[derive(Default)]
pub(super) struct Order {
    /// The file's latest time so far, and what that is on the new clock.
    level: Option<(u64, u64)>,
    /// The last request read, which is judged when its successor is known.
    held: Option<Request>,
    window: Vec<Request>,
    unsorted: bool,
    last_released: Nanos,
    seen: u64,
    pub reordered: u64,
    too_late: u64,
    wild: Tally,
    restarts: Tally,
    closed_pauses: Tally,
    long_pauses: Tally,
}

impl Order {
    /// Takes all of `fresh`, and adds to `released` the requests whose place is certain.
    pub fn pass(&mut self, fresh: &mut Vec<Request>, at_end: bool, released: &mut Vec<Request>) -> Result<()> {
        for next in fresh.drain(..) {
            let next_time = next.time.0;
            if let Some(request) = self.held.replace(next) {
                self.place(request, Some(next_time));
            }
        }
        if at_end && let Some(last) = self.held.take() {
            self.place(last, None);
        }
        if self.level.is_some_and(|(_, clock)| clock > Nanos::HORIZON.0) {
            return Err(Error::input("its times span over 146 years; give their unit with --time-unit"));
        }
        if at_end || self.window.len() >= 2 * WINDOW {
            if std::mem::take(&mut self.unsorted) {
                self.window.sort_by_key(|request| request.time);
            }
            let certain = self.window.len() - if at_end { 0 } else { WINDOW };
            released.extend(self.window.drain(..certain).map(|mut request| {
                self.too_late += u64::from(request.time < self.last_released);
                self.last_released = self.last_released.max(request.time);
                request.time = self.last_released;
                request
            }));
        }
        Ok(())
    }

    #[inline(always)]
    fn place(&mut self, mut request: Request, next: Option<u64>) {
        self.seen += 1;
        let time = request.time.0;
        // The clock starts late enough that earlier requests can still come.
        let (level, clock) = *self.level.get_or_insert((time, TOLERANCE));
        request.time = Nanos(if time.abs_diff(level) > TOLERANCE {
            self.leap(time, next, level, clock)
        } else if time >= level {
            self.level = Some((time, clock + (time - level)));
            clock + (time - level)
        } else {
            self.reordered += 1;
            self.unsorted = true;
            clock - (level - time)
        });
        self.window.push(request);
    }

    #[cold]
    fn leap(&mut self, time: u64, next: Option<u64>, level: u64, mut clock: u64) -> u64 {
        let far_behind = |one: u64, other: u64| other.saturating_sub(one) > TOLERANCE;
        let is_lone = match next {
            Some(next) => !far_behind(next, level) && (time < level || far_behind(next, time)),
            None => time < level,
        };
        if is_lone {
            self.wild.add(self.seen);
            return clock;
        }
        match time.checked_sub(level) {
            None => self.restarts.add(self.seen),
            Some(pause) if pause > LONGEST_PAUSE => self.closed_pauses.add(self.seen),
            Some(pause) => {
                if pause > LONG_PAUSE {
                    self.long_pauses.add(self.seen);
                }
                clock = (clock + pause).min(Nanos::HORIZON.0 + 1);
            }
        }
        self.level = Some((time, clock));
        clock
    }

    pub fn notes(&self) -> impl Iterator<Item = String> {
        let counted = |count: u64, what: &str| (count > 0).then(|| format!("{} {what}", grouped(count)));
        [
            counted(self.reordered, "requests were out of time order, and were sorted"),
            counted(
                self.too_late,
                "of them were too far out of place to sort, and arrive with the request before them",
            ),
            self.wild.note("a wild time stamp was replaced by the time before it"),
            self.restarts.note("the time stamps jump back and stay there; what follows was put after what came before"),
            self.closed_pauses.note("a wild time stamp makes a pause of over a year, which was closed"),
            self.long_pauses.note("a time stamp makes a pause of over a day, which was kept"),
        ]
        .into_iter()
        .flatten()
    }
}
