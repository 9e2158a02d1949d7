//! The block with the fewest valid pages, of a few drawn at random.

use super::{Collector, Standing};
use crate::base::Random;
use crate::collections::grown;

pub(super) struct DChoices {
    blocks: Vec<Standing>,
    positions: Vec<u32>,
    choices: u32,
    random: Random,
}

impl DChoices {
    pub fn new(choices: u32, seed: u64) -> Self {
        Self { blocks: Vec::new(), positions: Vec::new(), choices, random: Random::new(seed, "collection") }
    }
}

impl Collector for DChoices {
    fn add(&mut self, block: Standing) {
        *grown(&mut self.positions, block.block, 0) = self.blocks.len() as u32;
        self.blocks.push(block);
    }

    fn lose_page(&mut self, block: Standing) {
        self.blocks[self.positions[block.block as usize] as usize] = block;
    }

    fn remove(&mut self, block: Standing) {
        let position = self.positions[block.block as usize];
        self.blocks.swap_remove(position as usize);
        if let Some(moved) = self.blocks.get(position as usize) {
            self.positions[moved.block as usize] = position;
        }
    }

    fn choose(&mut self, _: u64) -> Option<u32> {
        let drawn =
            (0..self.choices).filter_map(|_| self.blocks.get(self.random.below(self.blocks.len() as u64) as usize));
        drawn.min().map(|best| best.block)
    }
}
