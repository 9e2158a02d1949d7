//! Learns how soon the pages of a class are used again, and from that what one is worth at each age.

use super::age::{BANDS, Band, TICKS_PER_FILL, width};

/// 1 in fixed point.
const ONE: u64 = 1 << 16;
/// The worth of a page that gets one hit in each fill.
pub(super) const HIT_PER_FILL: u64 = 1 << 12;
/// One page's stay through a whole band.
const STAY: u64 = 16;

/// Before any evidence a page gets this many hits in a band. That counts as much as so many pages towards its
/// class's mean, and this mean as so many towards each band's rate.
const FIRST_GUESS: u64 = ONE * 33 / 100;
const GUESS_PAGES: u64 = 40;
const MEAN_PAGES: u64 = 64;
/// Pages come in bursts that are alike, so in a large cache the mean counts for one more page in so many slots.
const SLOTS_PER_MEAN_PAGE: u64 = 32;
/// The largest count, for each slot.
const LIMIT_PER_SLOT: u64 = 512;
/// Quick rewrites say little about later ones, so the mean begins here.
const FIRST_BAND_OF_MEAN: Band = 3;
/// From this band on, which begins after eight fills, thin evidence is taken for at least so many hits. Only pages
/// that are kept can show a long loop.
const FIRST_LATE_BAND: Band = 7;
const LATE_HOPE: u64 = ONE / 8;
/// Each band is favoured over the one before by this many per cent. A page that goes early never shows what it
/// would have brought, so ranking by the evidence alone is too hasty.
const PATIENCE: u64 = 142;

/// The record of one class, by band.
#[derive(Clone, Copy)]
pub(super) struct Record {
    hits: [u32; BANDS],
    /// The time that pages have spent there, cached or remembered.
    stays: [u32; BANDS],
    limit: u32,
    pub worth: [u16; BANDS],
}

impl Record {
    pub fn new(slots: usize) -> Self {
        let limit = (slots as u64 * LIMIT_PER_SLOT).min(1 << 30) as u32 - 1;
        let mut record = Self { hits: [0; BANDS], stays: [0; BANDS], limit, worth: [0; BANDS] };
        record.appraise();
        record
    }

    pub fn bits(&self) -> u64 {
        BANDS as u64 * u64::from(2 * (self.limit.ilog2() + 1) + u16::BITS)
    }

    pub fn add_hit(&mut self, band: Band) {
        self.hits[band] += 1;
        self.keep_within_limit(band);
    }

    /// So many `pages` stayed for one of a tick's `parts`. That can be less than one count, so `dither` rounds it.
    pub fn add_stay(&mut self, band: Band, pages: u64, parts: u64, dither: u64) {
        let stay = (pages * STAY / parts + dither % width(band)) / width(band);
        self.stays[band] += stay.min(self.limit.into()) as u32;
        self.keep_within_limit(band);
    }

    fn keep_within_limit(&mut self, band: Band) {
        if self.hits[band].max(self.stays[band]) > self.limit {
            self.hits[band] /= 2;
            self.stays[band] /= 2;
        }
    }

    pub fn fade(&mut self) {
        self.hits.iter_mut().chain(&mut self.stays).for_each(|count| *count -= (*count + 2) / 4);
    }

    /// The hits for each stay through a band.
    fn rates(&self) -> [u64; BANDS] {
        let rate = |hits: u64, stays: u64, prior: u64, pages: u64| (hits * ONE + pages * prior) * STAY / (stays + pages * STAY);
        let total = |counts: &[u32]| counts[FIRST_BAND_OF_MEAN..].iter().map(|&count| u64::from(count)).sum();
        let mean = rate(total(&self.hits), total(&self.stays), FIRST_GUESS, GUESS_PAGES);
        let pages = MEAN_PAGES + u64::from(self.limit) / LIMIT_PER_SLOT / SLOTS_PER_MEAN_PAGE;
        let prior = |band| if band < FIRST_LATE_BAND { mean } else { mean.max(LATE_HOPE) };
        std::array::from_fn(|band| rate(self.hits[band].into(), self.stays[band].into(), prior(band), pages).min(8 * ONE))
    }

    /// A page's worth is the most hits for its time in the cache that keeping it to some later age would give.
    pub fn appraise(&mut self) {
        let unhit = self.rates().map(|rate| ONE * ONE / (ONE + rate));
        let mut favour = ONE;
        for band in 0..BANDS {
            let (mut left, mut ticks, mut best) = (ONE, 0, (0, 1));
            for (later, unhit) in unhit.iter().enumerate().skip(band) {
                left = left * unhit / ONE;
                ticks += left * width(later);
                if (ONE - left) * best.1 > best.0 * ticks {
                    best = (ONE - left, ticks);
                }
            }
            let worth = best.0 * TICKS_PER_FILL * HIT_PER_FILL / best.1 * favour / ONE;
            self.worth[band] = worth.min(u16::MAX.into()) as u16;
            favour = favour * PATIENCE / 100;
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// A record in which pages get `rates` hits for each stay, on overwhelming evidence.
    fn worth_with(rates: [f64; BANDS]) -> [f64; BANDS] {
        let mut record = Record::new(1024);
        record.stays = [(STAY << 24) as u32; BANDS];
        record.hits = rates.map(|rate| (rate * f64::from(1 << 24)) as u32);
        record.appraise();
        std::array::from_fn(|band| f64::from(record.worth[band]) / HIT_PER_FILL as f64 / 1.42f64.powi(band as i32))
    }

    #[test]
    fn a_page_is_worth_the_hits_that_lie_ahead_over_the_wait_for_them() {
        // Half of the pages are hit in band 4, which lasts one fill and begins after one. They stay half of it.
        let worth = worth_with(std::array::from_fn(|band| f64::from(band == 4)));
        for (band, expected) in [(0, 0.5 / 1.5), (3, 0.5 / 1.0), (4, 0.5 / 0.5), (5, 0.0)] {
            assert!((worth[band] - expected).abs() < 0.001, "{worth:?}");
        }
    }
}
