//! SepBIT: separates pages by their inferred invalidation time.
//!
//! Writes whose last version was short-lived go to stream 0, and others to 1. Copies out of stream 0 go to 2, and other
//! copies to the later streams by age, in steps of four times the threshold.

use super::{Origin, Page, Placer, Victim};
use crate::collections::grown;
use crate::ftl::shape::FlashShape;

/// The threshold is the mean lifespan of so many of stream 0's blocks.
const BLOCKS_PER_ESTIMATE: u64 = 16;
/// An address in the queue of recent writes, and its place there.
const QUEUE_ENTRY_BYTES: u64 = 8;

pub(super) struct SepBit {
    /// By page, when it was last written, plus one; 0 if never.
    written: Vec<u64>,
    threshold: u64,
    queue_length: u64,
    lifespans: u64,
    collected: u64,
    streams: usize,
}

impl SepBit {
    pub fn new(setup: &FlashShape) -> Self {
        Self {
            written: Vec::new(),
            threshold: u64::MAX,
            queue_length: 0,
            lifespans: 0,
            collected: 0,
            streams: setup.streams,
        }
    }

    /// Preconditioned data is older than anything.
    fn age(&self, page: &Page) -> u64 {
        let written = self.written.get(page.index as usize).filter(|&&time| time > 0 && page.stored.is_some());
        written.map_or(u64::MAX, |time| page.now + 1 - time)
    }
}

impl Placer for SepBit {
    fn write(&mut self, page: &Page, _: &Origin) -> usize {
        // The paper's queue of recent writes is never longer than the data.
        let reach = self.threshold.min(page.valid_pages);
        let is_short_lived = self.age(page) < reach;
        self.queue_length = reach.min(page.now + 1);
        *grown(&mut self.written, page.index, 0) = page.now + 1;
        usize::from(!is_short_lived)
    }

    fn indexes_preconditioned(&self) -> bool {
        false
    }

    fn metadata_bytes(&self) -> u64 {
        self.queue_length * QUEUE_ENTRY_BYTES
    }

    fn copy(&mut self, page: &Page) -> usize {
        if page.stored.is_some_and(|stored| stored.stream == Some(0)) {
            return 2;
        }
        let limits = std::iter::successors(Some(self.threshold), |limit| Some(limit.saturating_mul(4))).skip(1);
        3 + limits.take(self.streams - 4).filter(|&limit| self.age(page) >= limit).count()
    }

    fn collect(&mut self, victim: &Victim) {
        if victim.stream == Some(0) {
            self.lifespans += victim.age;
            self.collected += 1;
            if self.collected == BLOCKS_PER_ESTIMATE {
                self.threshold = self.lifespans / BLOCKS_PER_ESTIMATE;
                self.lifespans = 0;
                self.collected = 0;
            }
        }
    }
}
