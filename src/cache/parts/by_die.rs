//! Slots in order of use, both all together and by the die that would program them.

use crate::cache::Slot;
use crate::cache::SlotQueue;
use crate::collections::{Links, List, grown};

pub(crate) struct ByDie {
    pub all: SlotQueue,
    links: Links,
    lists: Vec<List>,
    /// By slot: its die, and when it was added.
    places: Vec<(u32, u64)>,
    clock: u64,
}

impl ByDie {
    pub fn new(dies: u32) -> Self {
        let (all, links, places) = Default::default();
        Self { all, links, lists: vec![List::default(); dies as usize], places, clock: 0 }
    }

    pub fn push(&mut self, slot: Slot, die: u32) {
        self.clock += 1;
        *grown(&mut self.places, slot.0, (0, 0)) = (die, self.clock);
        self.links.push(&mut self.lists[die as usize], slot.0);
        self.all.push(slot);
    }

    pub fn remove(&mut self, slot: Slot) {
        self.links.remove(&mut self.lists[self.places[slot.index()].0 as usize], slot.0);
        self.all.remove(slot);
    }

    /// Each die that has a slot, with its oldest.
    pub fn oldest_of_each(&self) -> impl Iterator<Item = (u32, Slot)> {
        (0..).zip(&self.lists).filter_map(|(die, list)| Some((die, Slot(list.oldest()?))))
    }

    /// Takes out the oldest slot of the die that costs least; among equal dies, the oldest slot.
    pub fn take_cheapest(&mut self, cost: impl Fn(u32) -> u64) -> Option<Slot> {
        let mut best = self.all.iter().next()?;
        let mut least = cost(self.places[best.index()].0);
        if least > 0 {
            for (die, slot) in self.oldest_of_each() {
                let cost = cost(die);
                if cost < least || cost == least && self.places[slot.index()].1 < self.places[best.index()].1 {
                    least = cost;
                    best = slot;
                }
            }
        }
        self.remove(best);
        Some(best)
    }
}
