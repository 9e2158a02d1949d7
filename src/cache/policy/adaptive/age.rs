//! Time, counted in pages used and scaled to the cache's size. In one *fill* as many pages are used as the cache holds.

/// A moment, in ticks. It wraps around, so old ones must be [capped](Clock::cap) now and then.
pub(super) type Stamp = u16;

/// A range of ages. The first ends after an eighth of a fill, and each other twice as late.
pub(super) type Band = usize;
pub(super) const BANDS: usize = 10;

pub(super) const TICKS_PER_FILL: u64 = 64;
const FIRST_BAND_TICKS: Stamp = 8;
const OLDEST: Stamp = FIRST_BAND_TICKS << (BANDS - 1);

/// A band's length in ticks.
pub(super) fn width(band: Band) -> u64 {
    u64::from(FIRST_BAND_TICKS) << band.saturating_sub(1)
}

pub(super) struct Clock {
    pub ticks: u64,
    pub pages_per_tick: u64,
    pages: u64,
}

impl Clock {
    pub fn new(slots: usize) -> Self {
        Self { ticks: 0, pages_per_tick: (slots as u64).div_ceil(TICKS_PER_FILL), pages: 0 }
    }

    pub fn now(&self) -> Stamp {
        self.ticks as Stamp
    }

    /// Counts a page, and says whether that ends a tick.
    pub fn count_page(&mut self) -> bool {
        self.pages += 1;
        let is_tick = self.pages == self.pages_per_tick;
        if is_tick {
            self.pages = 0;
            self.ticks += 1;
        }
        is_tick
    }

    pub fn age(&self, stamp: Stamp) -> Stamp {
        self.now().wrapping_sub(stamp)
    }

    pub fn band(&self, stamp: Stamp) -> Band {
        (Stamp::BITS - (self.age(stamp).min(OLDEST - 1) / FIRST_BAND_TICKS).leading_zeros()) as Band
    }

    pub fn cap(&self, stamp: &mut Stamp) {
        *stamp = self.now().wrapping_sub(self.age(*stamp).min(OLDEST));
    }
}
