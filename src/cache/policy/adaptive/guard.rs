//! Keeps score against LRU, so that the policy can follow it where learning loses.

use super::age::{Clock, Stamp};

/// The policy may lose one hit for so many misses, and beside that one for so many slots. Keeping pages long costs
/// before it pays, and giving up in between would make the loss final.
const MISSES_PER_LOSS: i64 = 256;
const SLOTS_PER_LOSS: u32 = 4;
/// Until the policy has seen so many misses, it is wary of its own estimates. A hit that it has won counts for several.
const EXPERIENCE: i64 = 4000;
const MISSES_PER_WIN: i64 = 8;
const CELLS: usize = 128;
const CELL_TICKS: Stamp = 4;

/// LRU holds the pages used since some moment. Counting pages by the time of their last use finds that moment.
pub(super) struct Guard {
    slots: u32,
    /// A ring by time. The cells from `oldest` to now hold `counted` pages, which is just enough to fill the cache.
    pages: [u32; CELLS],
    oldest: Stamp,
    counted: u32,
    /// Hits that LRU would have had and we had not, less the opposite.
    lost: i64,
    misses: i64,
}

fn cell(stamp: Stamp) -> usize {
    usize::from(stamp / CELL_TICKS) % CELLS
}

impl Guard {
    pub fn new(slots: usize) -> Self {
        Self { slots: slots as u32, pages: [0; CELLS], oldest: 0, counted: 0, lost: 0, misses: 0 }
    }

    /// A cell counts little more than the pages used in its time.
    pub fn bits(clock: &Clock) -> u64 {
        CELLS as u64 * u64::from((clock.pages_per_tick * u64::from(CELL_TICKS)).ilog2() + 1)
    }

    pub fn add(&mut self, clock: &Clock, is_hit: bool) {
        self.pages[cell(clock.now())] += 1;
        self.counted += 1;
        self.misses += i64::from(!is_hit);
    }

    /// A page that was last used at `stamp` is used again. The oldest cell could go either way, and is not scored.
    pub fn reuse(&mut self, stamp: Stamp, clock: &Clock, is_hit: bool) {
        if !self.lru_holds(stamp, clock) {
            self.lost -= i64::from(is_hit && self.counted >= self.slots);
            return;
        }
        let pages = &mut self.pages[cell(stamp)];
        (self.counted, *pages) = (self.counted - u32::from(*pages > 0), pages.saturating_sub(1));
        self.lost += i64::from(!is_hit && (cell(stamp) != cell(self.oldest) || self.counted < self.slots));
    }

    pub fn tick(&mut self, clock: &Clock) {
        while clock.age(self.oldest) >= CELL_TICKS * CELLS as Stamp
            || clock.age(self.oldest) >= CELL_TICKS && self.counted - self.pages[cell(self.oldest)] >= self.slots
        {
            self.counted -= std::mem::take(&mut self.pages[cell(self.oldest)]);
            self.oldest = self.oldest.wrapping_add(CELL_TICKS);
        }
    }

    pub fn fade(&mut self) {
        (self.lost, self.misses) = (self.lost - self.lost / 4, self.misses - self.misses / 4);
    }

    pub fn lru_holds(&self, stamp: Stamp, clock: &Clock) -> bool {
        clock.age(stamp) <= clock.age(self.oldest)
    }

    /// From `most` with no experience down to 0.
    pub fn caution(&self, most: u64) -> u64 {
        let lacking = EXPERIENCE - self.misses - MISSES_PER_WIN * (-self.lost).max(0);
        most * lacking.max(0) as u64 / EXPERIENCE as u64
    }

    pub fn is_losing(&self) -> bool {
        self.lost > self.misses / MISSES_PER_LOSS + i64::from(self.slots / SLOTS_PER_LOSS)
    }
}
