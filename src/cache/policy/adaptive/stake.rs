//! Follows what LRU would hold, and so bounds what the policy can lose to it.
//!
//! The *stake* is the pages that the policy has given up and LRU would still hold. Each can cost one miss, and nothing
//! else can. So the misses over LRU's, plus the stake, grow only when such a page is given up, which is allowed
//! only while the sum is within a share of LRU's misses.

use super::{Command, Links, List, Lpn, Op, Slot, WORD_BITS, grown};
use crate::collections::{Chain, PageMap, page_map_entry};

const MILLION: u64 = 1_000_000;

#[derive(Default)]
struct Staked {
    page: Lpn,
    chain: Chain,
}
page_map_entry!(Staked);

/// Slots have the even nodes of the lists, and staked pages the odd ones.
fn node(slot: Slot) -> u32 {
    slot.0 * 2
}

fn staked_node(index: u32) -> u32 {
    index * 2 + 1
}

#[derive(Default)]
pub(super) struct Stake {
    slots: usize,
    /// What LRU would hold, in its order.
    lru: List,
    /// The held pages that LRU would have evicted, and by slot whether it is one.
    outlived: List,
    has_outlived: Vec<bool>,
    links: Links,
    staked: PageMap<Staked>,
    misses: u64,
    lru_misses: u64,
    /// The misses that may be lost for each million of LRU's.
    risk: u64,
    most_pages: usize,
}

impl Stake {
    pub fn new(slots: usize, risk: f64) -> Self {
        Self { slots, risk: (risk * MILLION as f64) as u64, ..Self::default() }
    }

    /// Two, each as narrow as the number of nodes allows.
    fn link_bits(&self) -> u64 {
        2 * u64::from((2 * self.slots).ilog2() + 2)
    }

    /// Lets it stake as many pages as these bytes can follow.
    pub fn make_room(&mut self, bytes: u64) {
        self.most_pages = self.slots.min((bytes * 8 / (WORD_BITS + self.link_bits())) as usize);
    }

    /// With so many cached `pages`.
    pub fn bits(&self, pages: usize) -> u64 {
        pages as u64 * (self.link_bits() + 1) + self.most_pages as u64 * (WORD_BITS + self.link_bits())
    }

    /// LRU would see a read or a trim of a staked page.
    pub fn begin(&mut self, command: &Command) {
        if self.staked.len() == 0 || command.op == Op::Write {
            return;
        }
        for index in command.ranges().flat_map(|pages| self.staked.find_all(pages)).collect::<Vec<_>>() {
            match command.op {
                Op::Trim => self.release(index),
                _ => self.links.renew(&mut self.lru, staked_node(index)),
            }
        }
    }

    pub fn insert(&mut self, slot: Slot, page: Lpn) {
        self.misses += 1;
        match self.staked.find(page) {
            Some(index) => self.release(index),
            None => self.miss_in_lru(),
        }
        *grown(&mut self.has_outlived, slot.0, false) = false;
        self.links.push(&mut self.lru, node(slot));
    }

    /// With `allocates`, LRU would take the page in if it lacked it.
    pub fn hit(&mut self, slot: Slot, allocates: bool) {
        if self.lru_holds(slot) {
            self.links.renew(&mut self.lru, node(slot));
        } else if allocates {
            self.remove(slot);
            self.miss_in_lru();
            self.has_outlived[slot.index()] = false;
            self.links.push(&mut self.lru, node(slot));
        }
    }

    fn miss_in_lru(&mut self) {
        self.lru_misses += 1;
        match self.lru.oldest().filter(|_| self.lru.len() >= self.slots) {
            Some(oldest) if oldest % 2 == 1 => self.release(oldest / 2),
            Some(oldest) => {
                self.links.remove(&mut self.lru, oldest);
                self.links.push(&mut self.outlived, oldest);
                self.has_outlived[oldest as usize / 2] = true;
            }
            None => {}
        }
    }

    fn release(&mut self, index: u32) {
        self.links.remove(&mut self.lru, staked_node(index));
        self.staked.remove(index);
    }

    pub fn evict(&mut self, slot: Slot, page: Lpn) {
        if self.lru_holds(slot) {
            let (index, _) = self.staked.insert(Staked { page, ..Staked::default() });
            self.links.insert_after(&mut self.lru, Some(node(slot)), staked_node(index));
        }
        self.remove(slot);
    }

    pub fn remove(&mut self, slot: Slot) {
        let list = if self.lru_holds(slot) { &mut self.lru } else { &mut self.outlived };
        self.links.remove(list, node(slot));
    }

    pub fn rename(&mut self, old: Lpn, new: Lpn) {
        if let Some(index) = self.staked.find(new) {
            self.release(index);
        }
        if let Some(index) = self.staked.find(old) {
            self.staked.rename(index, new);
        }
    }

    pub fn lru_holds(&self, slot: Slot) -> bool {
        !self.has_outlived[slot.index()]
    }

    /// How many more pages may be staked.
    pub fn allowance(&self) -> usize {
        let won = (self.lru_misses + self.lru_misses * self.risk / MILLION).saturating_sub(self.misses);
        (won.min(self.most_pages as u64) as usize).saturating_sub(self.staked.len())
    }

    /// The page that LRU evicts next, if it is held. It is staked only until then.
    pub fn next_for_lru(&self) -> Option<Slot> {
        self.lru.oldest().filter(|oldest| oldest % 2 == 0 && self.lru.len() >= self.slots).map(|node| Slot(node / 2))
    }

    /// A held page that LRU would have evicted. A full cache has one of the two.
    pub fn oldest_outlived(&self) -> Option<Slot> {
        self.outlived.oldest().map(|node| Slot(node / 2))
    }
}
