//! Puts a file's times on one rising clock, in bounded memory.

use std::collections::VecDeque;

use crate::base::{Error, Fact, Nanos, Note, Request, Result, clause, note};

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

    fn note(self, what: Note) -> Option<Note> {
        let (count, first_request) = (Fact::count(self.count), Fact::count(self.first));
        let tally = clause!(" ({count} in all, first at request {first_request})", count, first_request);
        (self.count > 0).then(|| what.followed_by(tally))
    }
}

#[derive(Default)]
pub(super) struct Order {
    /// The file's latest time so far, and what that is on the new clock.
    level: Option<(u64, u64)>,
    /// The last request read, which is judged when its successor is known.
    held: Option<Request>,
    /// The batches as they were read, so that requests which are in order are never copied.
    window: VecDeque<Vec<Request>>,
    in_window: usize,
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
    /// Takes a batch, and adds to `released` the requests whose place is certain.
    pub fn pass(&mut self, mut fresh: Vec<Request>, at_end: bool, released: &mut VecDeque<Vec<Request>>) -> Result<()> {
        if (at_end || !fresh.is_empty())
            && let Some(mut held) = self.held.take()
        {
            held.time = self.place(held.time.0, fresh.first().map(|next| next.time.0));
            self.admit(vec![held]);
        }
        for index in 0..fresh.len() {
            match fresh.get(index + 1).map(|next| next.time.0) {
                None if !at_end => self.held = fresh.pop(),
                next => fresh[index].time = self.place(fresh[index].time.0, next),
            }
        }
        self.admit(fresh);
        if self.level.is_some_and(|(_, clock)| clock > Nanos::HORIZON.0) {
            return Err(Error::input("its times span over 146 years; give their unit with --time-unit"));
        }
        if at_end || self.in_window >= 2 * WINDOW {
            self.release(if at_end { 0 } else { WINDOW }, released);
        }
        Ok(())
    }

    fn admit(&mut self, batch: Vec<Request>) {
        self.in_window += batch.len();
        self.window.push_back(batch);
    }

    fn release(&mut self, kept: usize, released: &mut VecDeque<Vec<Request>>) {
        if std::mem::take(&mut self.unsorted) {
            let mut all: Vec<Request> = self.window.drain(..).flatten().collect();
            all.sort_by_key(|request| request.time);
            self.window.push_back(all);
        }
        while self.in_window > kept
            && let Some(mut batch) = self.window.pop_front()
        {
            if self.in_window - batch.len() < kept {
                self.window.push_front(batch.split_off(self.in_window - kept));
            }
            self.in_window -= batch.len();
            // All that was released before is in order, and so is the window.
            for late in batch.iter_mut().take_while(|request| request.time < self.last_released) {
                (late.time, self.too_late) = (self.last_released, self.too_late + 1);
            }
            self.last_released = batch.last().map_or(self.last_released, |last| last.time);
            released.push_back(batch);
        }
    }

    #[inline(always)]
    fn place(&mut self, time: u64, next: Option<u64>) -> Nanos {
        self.seen += 1;
        // The clock starts late enough that earlier requests can still come.
        let (level, clock) = *self.level.get_or_insert((time, TOLERANCE));
        Nanos(if time.abs_diff(level) > TOLERANCE {
            self.leap(time, next, level, clock)
        } else if time >= level {
            self.level = Some((time, clock + (time - level)));
            clock + (time - level)
        } else {
            self.reordered += 1;
            self.unsorted = true;
            clock - (level - time)
        })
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

    pub fn notes(&self) -> impl Iterator<Item = Note> {
        [
            (self.reordered > 0).then(|| {
                let requests = Fact::count(self.reordered);
                note!("reordered", "{requests} requests were out of time order, and were sorted", requests)
            }),
            (self.too_late > 0).then(|| {
                note!(
                    "too-late-to-sort",
                    "{requests} of them were too far out of place to sort, and arrive with the request before them",
                    requests = Fact::count(self.too_late)
                )
            }),
            self.wild.note(note!("wild-time", "a wild time stamp was replaced by the time before it")),
            self.restarts.note(note!(
                "clock-restarted",
                "the time stamps jump back and stay there; what follows was put after what came before"
            )),
            self.closed_pauses
                .note(note!("pause-closed", "a wild time stamp makes a pause of over a year, which was closed")),
            self.long_pauses.note(note!("long-pause", "a time stamp makes a pause of over a day, which was kept")),
        ]
        .into_iter()
        .flatten()
    }
}
