//! A pool's sealed blocks in the hands of its collector, which chooses the victims among them.

use super::{Block, Pool, State};
use crate::ftl::collector::{Room, Standing};

impl Pool {
    pub fn standing(&self, block: u32) -> Standing {
        self.blocks[block as usize].standing(self.index, block)
    }

    pub(super) fn rank(&mut self, block: u32) {
        let Block { erases, sealed, .. } = self.blocks[block as usize];
        let standing = self.standing(block);
        self.collector.get_mut().add(standing);
        if let Some(by_wear) = &mut self.by_wear {
            by_wear.set(block, (erases, sealed));
        }
    }

    fn sealed_blocks(&self) -> impl Iterator<Item = u32> {
        (0..).zip(&self.blocks).filter(|(_, block)| block.state == State::Sealed).map(|(number, _)| number)
    }

    /// Takes from each sealed block of preconditioned data its own share of its units, or else `even_share` of those
    /// that are valid.
    pub fn presume_dead(&mut self, own_share: impl Fn(u32) -> Option<f64>, even_share: f64) {
        let mut carried = 0.5;
        for block in self.sealed_blocks().filter(|&block| self.is_preconditioned(block)).collect::<Vec<_>>() {
            let (before, Block { valid, presumed_dead, .. }) = (self.standing(block), self.blocks[block as usize]);
            let own = own_share(block).map(|share| share * f64::from(valid + presumed_dead));
            carried += own.unwrap_or(even_share * f64::from(valid));
            let dead = (carried as u32).min(valid);
            carried = carried.fract();
            let record = &mut self.blocks[block as usize];
            record.valid -= dead;
            record.presumed_dead += dead;
            self.valid_units -= u64::from(dead);
            self.reclaimable += u64::from(dead);
            if self.is_ranked && dead > 0 {
                self.collector.get_mut().remove(before);
                self.rank(block);
            }
        }
    }

    /// The block is not sealed.
    pub fn stop_presuming(&mut self, block: u32) {
        let record = &mut self.blocks[block as usize];
        self.valid_units += u64::from(record.presumed_dead);
        record.valid += std::mem::take(&mut record.presumed_dead);
    }

    /// Of the blocks of preconditioned data.
    pub fn being_emptied(&self) -> Vec<u32> {
        let is_emptied = |block: &Block| block.is_preconditioned && block.state == State::Busy;
        (0..).zip(&self.blocks).filter(|(_, block)| is_emptied(block)).map(|(number, _)| number).collect()
    }

    /// Gives the collector the sealed blocks, if it does not have them yet.
    pub fn start_ranking(&mut self) {
        if !std::mem::replace(&mut self.is_ranked, true) {
            self.sealed_blocks().collect::<Vec<_>>().into_iter().for_each(|block| self.rank(block));
        }
    }

    fn is_held(&self, block: u32) -> bool {
        self.blocks.get(block as usize).is_some_and(|block| block.state == State::Sealed)
    }

    pub fn note_read(&mut self, block: u32) {
        self.blocks[block as usize].reads = self.blocks[block as usize].reads.saturating_add(1);
        if self.is_held(block) {
            let standing = self.standing(block);
            self.collector.get_mut().read(standing);
        }
    }

    pub fn room(&self, reserve_blocks: u32, is_idle: bool) -> Room {
        Room { seals: self.seals, free_blocks: self.free_blocks(), reserve_blocks, is_idle }
    }

    /// Takes the `block` that the collector wants collected early.
    pub fn take_early_victim(&mut self, block: u32) -> Option<u32> {
        if !self.is_held(block) {
            self.run.fail("collect_early must name a block that the collector holds, or none");
            return None;
        }
        self.unseal(block);
        Some(block)
    }

    /// Takes the collector's `choice`. If that breaks a rule, another block lets the request end.
    pub fn take_victim(&mut self, choice: Option<u32>) -> u32 {
        // Even a random choice finds an invalid unit long before this.
        let (blocks, gain) = (u64::from(self.total_blocks), self.reclaimable.div_ceil(self.units_per_block.into()));
        let chosen = match choice.filter(|&block| self.is_held(block)) {
            None => Err("choose must name a block that the collector holds"),
            Some(_) if self.gainless_victims > blocks + 32 * blocks / gain.max(1) => {
                Err("choose must sooner or later name a block with an invalid page")
            }
            Some(block) => Ok(block),
        };
        let emptiest = || self.sealed_blocks().min_by_key(|&block| self.valid_in(block)).expect("a full pool has one");
        let block = chosen.inspect_err(|&rule| self.run.fail(rule)).unwrap_or_else(|_| emptiest());
        let is_gainless = self.valid_in(block) == self.units_per_block;
        self.gainless_victims = if is_gainless || chosen.is_err() { self.gainless_victims + 1 } else { 0 };
        self.unseal(block);
        block
    }

    /// With static wear levelling, takes the least worn sealed block if `worn` has had over `ftl.wear_gap` more erases.
    pub fn take_cold_block(&mut self, worn: u32) -> Option<u32> {
        let ((erases, _), block) = self.by_wear.as_ref()?.least()?;
        (self.blocks[worn as usize].erases.saturating_sub(erases) > self.wear_gap).then(|| {
            self.unseal(block);
            block
        })
    }

    fn unseal(&mut self, block: u32) {
        let standing = self.standing(block);
        self.collector.get_mut().remove(standing);
        if let Some(by_wear) = &mut self.by_wear {
            by_wear.remove(block);
        }
        self.reclaimable -= u64::from(self.units_per_block - self.blocks[block as usize].valid);
        self.blocks[block as usize].state = State::Busy;
    }
}
