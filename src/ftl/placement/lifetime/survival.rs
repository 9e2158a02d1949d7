//! Learns how long the pages of each class live, by Kaplan and Meier's estimate. A page that was copied, or is still
//! alive, counts as having lasted so far.

use super::ages::{Ages, BANDS, Band};
use super::class::{CLASSES, Class};

/// The mean of the logarithm of the life ahead, in quarters of a band.
pub(super) type Score = usize;
/// Shorter lives are all alike, and pages that outlive the last band count as two bands more.
const SHORTEST: Band = 4;
pub(super) const SCORES: usize = 4 * (BANDS + 1 - SHORTEST) + 1;

/// 1 in fixed point.
const ONE: u64 = 1 << 16;
/// Before any evidence, so many pages are taken to have reached each band, and a share of them to have died there.
const GUESS_PAGES: u64 = 8;
const FIRST_LATE_BAND: Band = 7;
const EARLY_DEATHS: u64 = ONE / 50;
const LATE_DEATHS: u64 = ONE * 15 / 100;
/// A class is appraised after at most so many events.
const MOST_EVENTS: u64 = 32;
const SHORTEST_EPOCH: u64 = 32;
/// A class's counts are halved when so many drives' worth of pages have left it.
const MEMORY: u64 = 16;

#[derive(Clone, Copy, Default)]
struct Record {
    died: [u32; BANDS],
    copied: [u32; BANDS],
    entered: u64,
    left: u64,
    events_to_appraisal: u64,
    score: Score,
}

/// The live pages that were placed from `start` on, by class. A page's time is known only roughly when it leaves, so
/// a count may be a little below zero.
struct Epoch {
    start: u64,
    /// It spans two to this power of the shortest.
    rank: u32,
    alive: [i32; CLASSES],
}

pub(super) struct Survival {
    ages: Ages,
    most_left: u64,
    records: Vec<Record>,
    /// From the oldest, and at most two of each rank.
    epochs: Vec<Epoch>,
}

impl Survival {
    pub fn new(ages: Ages, flash_pages: u64) -> Self {
        let most_left = (MEMORY * flash_pages).min(1 << 31);
        Self { ages, most_left, records: vec![Record::default(); CLASSES], epochs: Vec::new() }
    }

    #[inline(always)]
    pub fn enter(&mut self, class: Class, now: u64) -> Score {
        if self.epochs.last().is_none_or(|epoch| now >= epoch.start + self.ages.unit.max(SHORTEST_EPOCH)) {
            self.begin_epoch(now);
        }
        if let Some(epoch) = self.epochs.last_mut() {
            epoch.alive[class.index()] += 1;
        }
        let mut record = &mut self.records[class.index()];
        record.entered += 1;
        if record.events_to_appraisal == 0 {
            let score = self.appraise(class, now);
            record = &mut self.records[class.index()];
            record.score = score;
            record.events_to_appraisal = (record.entered / 4).min(MOST_EVENTS) + 1;
        }
        record.events_to_appraisal -= 1;
        record.score
    }

    pub fn leave(&mut self, class: Class, since: u64, now: u64, has_died: bool) {
        let epoch = self.epochs.partition_point(|epoch| epoch.start <= since).saturating_sub(1);
        self.epochs[epoch].alive[class.index()] -= 1;
        let record = &mut self.records[class.index()];
        (if has_died { &mut record.died } else { &mut record.copied })[self.ages.band(now - since)] += 1;
        record.left += 1;
        record.events_to_appraisal = record.events_to_appraisal.saturating_sub(1);
        if record.left > self.most_left {
            record.died.iter_mut().chain(&mut record.copied).for_each(|count| *count /= 2);
            record.left /= 2;
        }
    }

    #[cold]
    fn begin_epoch(&mut self, start: u64) {
        self.epochs.push(Epoch { start, rank: 0, alive: [0; CLASSES] });
        let mut newest = self.epochs.len() - 1;
        while newest >= 2 && self.epochs[newest].rank == self.epochs[newest - 2].rank {
            let (later, earlier) = (self.epochs.remove(newest - 1), &mut self.epochs[newest - 2]);
            earlier.alive.iter_mut().zip(later.alive).for_each(|(sum, more)| *sum += more);
            earlier.rank += 1;
            newest -= 2;
        }
    }

    #[inline(never)]
    fn appraise(&self, class: Class, now: u64) -> Score {
        let record = &self.records[class.index()];
        let mut lasted = record.copied.map(i64::from);
        let ends = self.epochs.iter().skip(1).map(|epoch| epoch.start).chain([now]);
        for (epoch, end) in self.epochs.iter().zip(ends) {
            lasted[self.ages.band(now - (epoch.start + end) / 2)] += i64::from(epoch.alive[class.index()]);
        }
        let lasted = lasted.map(|pages| pages.max(0) as u64);
        let mut reached: u64 = record.died.iter().map(|&pages| u64::from(pages)).chain(lasted).sum();
        let (mut alive, mut sum) = (ONE, 0);
        for (band, (died, lasted)) in record.died.map(u64::from).into_iter().zip(lasted).enumerate().take(BANDS - 1) {
            let guess = if band < FIRST_LATE_BAND { EARLY_DEATHS } else { LATE_DEATHS };
            // Those last seen in this band were at risk for half of it.
            let dying = alive * ((died * ONE + GUESS_PAGES * guess) / (reached - lasted / 2 + GUESS_PAGES)) / ONE;
            sum += dying * 4 * band.saturating_sub(SHORTEST) as u64;
            alive -= dying;
            reached = reached - died - lasted;
        }
        ((sum + alive * (SCORES as u64 - 1)) / ONE) as Score
    }
}
