//! The sealed blocks of a plane, arranged so that choosing one to collect scans none of them.

use std::collections::BTreeSet;

use super::settings::{Collector, FtlSettings};
use crate::base::random::Random;
use crate::collections::heap::IndexedHeap;
use crate::collections::list::grown;

/// What a collector knows of a block.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub(super) struct Standing {
    pub valid: u32,
    /// Its position in the order of sealing.
    pub sealed: u64,
    pub block: u32,
}

pub(super) enum Victims {
    Greedy(IndexedHeap<u64>),
    Fifo(IndexedHeap<u64>),
    /// Among blocks with as many valid pages the oldest is best, so one of each count is compared.
    CostBenefit(BTreeSet<Standing>),
    DChoices {
        blocks: Vec<Standing>,
        positions: Vec<u32>,
        choices: u32,
        random: Random,
    },
}

impl Victims {
    pub fn new(settings: &FtlSettings, seed: u64) -> Self {
        match settings.gc {
            Collector::Greedy => Self::Greedy(IndexedHeap::default()),
            Collector::Fifo => Self::Fifo(IndexedHeap::default()),
            Collector::CostBenefit => Self::CostBenefit(BTreeSet::new()),
            Collector::DChoices => Self::DChoices {
                blocks: Vec::new(),
                positions: Vec::new(),
                choices: settings.gc_choices,
                random: Random::new(seed, "collection"),
            },
        }
    }

    pub fn add(&mut self, block: Standing) {
        match self {
            // Greedy breaks ties by age.
            Self::Greedy(heap) => heap.set(block.block, (u64::from(block.valid) << 43) | block.sealed),
            Self::Fifo(heap) => heap.set(block.block, block.sealed),
            Self::CostBenefit(blocks) => drop(blocks.insert(block)),
            Self::DChoices { blocks, positions, .. } => {
                *grown(positions, block.block, 0) = blocks.len() as u32;
                blocks.push(block);
            }
        }
    }

    /// A block has one valid page fewer, and now stands as `block`.
    #[inline]
    pub fn lose_page(&mut self, block: Standing) {
        match self {
            Self::Greedy(_) => self.add(block),
            Self::Fifo(_) => {}
            Self::CostBenefit(blocks) => {
                blocks.remove(&Standing { valid: block.valid + 1, ..block });
                blocks.insert(block);
            }
            Self::DChoices { blocks, positions, .. } => blocks[positions[block.block as usize] as usize] = block,
        }
    }

    pub fn remove(&mut self, block: Standing) {
        match self {
            Self::Greedy(heap) | Self::Fifo(heap) => heap.remove(block.block),
            Self::CostBenefit(blocks) => drop(blocks.remove(&block)),
            Self::DChoices { blocks, positions, .. } => {
                let position = positions[block.block as usize];
                blocks.swap_remove(position as usize);
                blocks.get(position as usize).into_iter().for_each(|moved| positions[moved.block as usize] = position);
            }
        }
    }

    /// `seals` is how many blocks have been sealed so far, which is the clock for ages.
    pub fn best(&mut self, seals: u64, pages_per_block: u32) -> Option<u32> {
        match self {
            Self::Greedy(heap) | Self::Fifo(heap) => heap.least().map(|(_, block)| block),
            Self::CostBenefit(blocks) => {
                let oldest_from = |valid: u32| blocks.range(Standing { valid, sealed: 0, block: 0 }..).next();
                // Age times space gained over the pages to copy, compared without dividing.
                let weigh = |one: &Standing, other: &Standing| {
                    u128::from(seals - one.sealed) * u128::from(pages_per_block - one.valid) * u128::from(other.valid)
                };
                let candidates = std::iter::successors(oldest_from(0), |block| oldest_from(block.valid + 1));
                candidates
                    .reduce(|best, other| if weigh(other, best) > weigh(best, other) { other } else { best })
                    .map(|best| best.block)
            }
            Self::DChoices { blocks, choices, random, .. } => (0..*choices)
                .filter_map(|_| blocks.get(random.below(blocks.len() as u64) as usize))
                .min()
                .map(|best| best.block),
        }
    }
}
