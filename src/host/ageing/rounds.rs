//! When a drive has aged for long enough.
//!
//! The rule follows SNIA's Performance Test Specification: results are taken in rounds, and are steady when the last five
//! neither scatter nor drift. Here the result is the write amplification, and far less drift is allowed.

use crate::base::Nanos;
use crate::drive::Usage;

pub(crate) const MOST_ROUNDS: usize = 100;
pub(crate) const MOST_PASSES: u64 = 100_000;
/// The pages that the requests touch, and those that the flash programs.
pub(crate) const MOST_WORK: u64 = 2_000_000_000;
/// The window is the later half of all rounds, so that a slow drift shows too, and at least this long.
const LEAST_WINDOW: usize = 5;
/// As shares of the window's mean: the range of its last five, and the rise or fall of the line that fits it best.
const MOST_RANGE: f64 = 0.2;
const MOST_DRIFT: f64 = 0.02;
/// From fewer pages, the pace at which random requests pass the cache cannot be told.
const LEAST_SAMPLE: u64 = 1 << 16;
/// With fewer of the host's pages in a round, chance would hide whether it drifts.
const LEAST_ROUND: u64 = 8192;
/// A round with a larger share of copies shows that collection moves data.
const FEW_COPIES: f64 = 0.01;

#[derive(Debug, Clone, Copy, PartialEq)]
pub(crate) enum Ending {
    Settled {
        amplification: f64,
        /// The host's pages that went to the flash in one round.
        round_pages: u64,
    },
    /// The cache kept all writes, or there were none.
    NothingWritten,
    /// At the workload's pace, collection would not begin within the bound.
    TooSlow,
    /// It reached the bound.
    Drifting,
}

/// A round ends with the first pass that has rewritten as many pages as the workload has. The first begins when
/// collection does.
pub(super) struct Rounds {
    flash_pages: u64,
    repeats: bool,
    /// At the start of this round.
    start: Option<Usage>,
    amplifications: Vec<f64>,
    /// So many rounds do not count, since only an SLC region was erased while the dense blocks were still filling.
    early_rounds: usize,
    /// Once collection moves data, it may go round all blocks in a cycle. Each round must then program the whole flash.
    moves_data: bool,
    /// When the pace was last looked at, with the passes until then.
    sample: (Usage, u64),
    share_done: f64,
    /// What the rounds and the pace so far say.
    verdict: Option<Ending>,
}

impl Rounds {
    pub fn new(flash_pages: u64, repeats: bool) -> Self {
        Self {
            flash_pages,
            repeats,
            start: None,
            amplifications: Vec::new(),
            early_rounds: 0,
            moves_data: false,
            sample: Default::default(),
            share_done: 0.0,
            verdict: None,
        }
    }

    /// `None` while ageing should go on. The requests so far have lasted for `time`.
    pub fn judge(&mut self, usage: &Usage, is_whole: bool, passes: u64, time: Nanos) -> Option<Ending> {
        let is_at_bound =
            usage.touched + usage.programmed >= MOST_WORK || passes >= MOST_PASSES || time.0 > Nanos::HORIZON.0 / 2;
        if is_whole {
            self.verdict = match self.end_round(usage) {
                Some(round_pages) => steady_mean(&self.amplifications[self.early_rounds..])
                    .map(|amplification| Ending::Settled { amplification, round_pages }),
                None => self.verdict.or_else(|| self.check_pace(usage, passes)),
            };
        }
        self.verdict.or((is_at_bound || self.amplifications.len() >= MOST_ROUNDS).then_some(Ending::Drifting))
    }

    /// Returns the host's pages in the round, if it has ended.
    fn end_round(&mut self, usage: &Usage) -> Option<u64> {
        let start = self.start.or(usage.has_collected.then_some(*usage))?;
        self.start = Some(start);
        let (host, programmed) = (usage.written - start.written, usage.programmed - start.programmed);
        if host < usage.data.max(LEAST_ROUND) {
            return None;
        }
        let amplification = programmed as f64 / host as f64;
        self.moves_data |= amplification > 1.0 + FEW_COPIES;
        if self.moves_data && programmed < self.flash_pages {
            return None;
        }
        self.start = Some(*usage);
        self.amplifications.push(amplification);
        if start.uncollected_programs.is_some() && usage.uncollected_programs != start.uncollected_programs {
            self.early_rounds = self.amplifications.len();
        }
        Some(host)
    }

    /// Gives up on a workload that sends too little to the flash. It looks each time that the requests have doubled.
    fn check_pace(&mut self, usage: &Usage, passes: u64) -> Option<Ending> {
        if usage.touched < (2 * self.sample.0.touched).max(if self.repeats { 0 } else { LEAST_SAMPLE }) {
            return None;
        }
        let (before, passes_before) = std::mem::replace(&mut self.sample, (*usage, passes));
        let stored = (usage.written + usage.dirty).saturating_sub(before.written + before.dirty);
        let wanted = if usage.has_collected { usage.data.max(LEAST_ROUND) } else { usage.free };
        let most_samples =
            (MOST_WORK / (usage.touched - before.touched).max(1)).min(MOST_PASSES / (passes - passes_before).max(1));
        match stored {
            // The first sample has the filling of the cache in it.
            _ if before.touched == 0 && usage.touched > 0 => None,
            0 => Some(Ending::NothingWritten),
            _ => (wanted / stored > most_samples).then_some(Ending::TooSlow),
        }
    }

    /// A guess, which never falls.
    pub fn share_done(&mut self, usage: &Usage) -> f64 {
        let rounds_left = (LEAST_WINDOW + 1).saturating_sub(self.amplifications.len()).max(2) as u64;
        let left = rounds_left * usage.data + if usage.has_collected { 0 } else { usage.free };
        let by_bound = (usage.touched + usage.programmed) as f64 / MOST_WORK as f64;
        let guess = usage.written as f64 / (usage.written + left).max(1) as f64;
        self.share_done = self.share_done.max(guess).max(by_bound).min(1.0);
        self.share_done
    }
}

/// The mean of the window, if the results in it are steady.
fn steady_mean(results: &[f64]) -> Option<f64> {
    let window = &results[results.len().checked_sub(LEAST_WINDOW.max(results.len() / 2))?..];
    let count = window.len() as f64;
    let mean = window.iter().sum::<f64>() / count;
    let from_middle = |place: usize| place as f64 - (count - 1.0) / 2.0;
    let moment: f64 = window.iter().enumerate().map(|(place, result)| from_middle(place) * result).sum();
    let slope = moment / (0..window.len()).map(|place| from_middle(place) * from_middle(place)).sum::<f64>();
    let last = window.iter().rev().take(LEAST_WINDOW).copied();
    let range = last.clone().fold(f64::MIN, f64::max) - last.fold(f64::MAX, f64::min);
    (range <= MOST_RANGE * mean && slope.abs() * (count - 1.0) <= MOST_DRIFT * mean).then_some(mean)
}

#[cfg(test)]
mod tests {
    use super::*;

    /// The round in which a steady amplification settles, given the dense blocks' programs after each.
    fn settles_in(uncollected_programs: impl Fn(u64) -> Option<u64>) -> Option<u64> {
        let mut rounds = Rounds::new(LEAST_ROUND, true);
        (0..50).find(|&round| {
            let (written, uncollected_programs) = (round * LEAST_ROUND, uncollected_programs(round));
            let usage =
                Usage { written, programmed: written, has_collected: true, uncollected_programs, ..Usage::default() };
            rounds.judge(&Usage { touched: written + 1, ..usage }, true, round, Nanos::ZERO).is_some()
        })
    }

    #[test]
    fn rounds_do_not_count_while_the_blocks_behind_an_slc_region_are_filling() {
        assert_eq!([settles_in(|_| None), settles_in(|_| Some(7))], [Some(5), Some(5)]);
        assert_eq!(settles_in(|round| (round < 20).then_some(round)), Some(25));
    }

    #[test]
    fn results_are_steady_when_five_neither_drift_nor_scatter() {
        assert_eq!(steady_mean(&[4.0; 4]), None);
        assert_eq!(steady_mean(&[1.0, 3.0, 4.0, 4.25, 3.5, 4.25, 4.0]), Some(4.0));
        assert_eq!(steady_mean(&[4.0, 4.03, 4.06, 4.09, 4.12]), None);
        assert_eq!(steady_mean(&[4.0, 4.5, 5.0, 4.5, 4.0]), None);
        // This rises by under 2% in any five rounds, and by more in ten.
        assert_eq!(steady_mean(&Vec::from_iter((0..20).map(|round| 4.0 + 0.015 * f64::from(round)))), None);
    }
}
