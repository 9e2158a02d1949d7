//! The block with the greatest age times space gained, over the pages to copy.

use super::{Collector, Standing};
use std::collections::BTreeSet;

pub(super) struct CostBenefit {
    pub blocks: BTreeSet<Standing>,
    pub pages_per_block: u32,
}

impl Collector for CostBenefit {
    fn add(&mut self, block: Standing) {
        self.blocks.insert(block);
    }

    fn lose_page(&mut self, block: Standing) {
        self.remove(Standing { valid: block.valid + 1, ..block });
        self.add(block);
    }

    fn remove(&mut self, block: Standing) {
        self.blocks.remove(&block);
    }

    fn choose(&mut self, seals: u64) -> Option<u32> {
        // Among blocks with as many valid pages the oldest is best, so one of each count is compared, without dividing.
        let any = *self.blocks.first()?;
        let oldest_from = |valid: u32| self.blocks.range(Standing { valid, sealed: 0, block: 0, ..any }..).next();
        let weigh = |one: &Standing, other: &Standing| {
            u128::from(seals - one.sealed) * u128::from(self.pages_per_block - one.valid) * u128::from(other.valid)
        };
        let candidates = std::iter::successors(oldest_from(0), |block| oldest_from(block.valid + 1));
        Some(candidates.reduce(|best, other| if weigh(other, best) > weigh(best, other) { other } else { best })?.block)
    }
}
