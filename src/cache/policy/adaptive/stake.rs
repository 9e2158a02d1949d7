//! Follows what LRU would hold, and so bounds what the policy can lose to it.
//!
//! The *stake* is the pages that the policy has given up and LRU would still hold. Each can cost one miss, and nothing
//! else can. So the misses over LRU's, plus the stake, grow only when such a page is given up. That is allowed only while
//! the sum is within a share of LRU's misses. Otherwise the victim is a page that has *outlived* LRU, and a full cache
//! always has one, since LRU makes room for a missed page first.

use super::queues::link_bits;
use super::{Command, Links, List, Lpn, Op, Slot, WORD_BITS, grown};
use crate::collections::{Chain, PageMap, page_map_entry};

const MILLION: u64 = 1_000_000;
/// The guard stops all bets while the net loss is over one for so many misses, plus one for so many slots. Keeping pages
/// long costs before it pays, and giving up in between would make the loss final.
const MISSES_PER_LOSS: u64 = 256;
const SLOTS_PER_LOSS: u64 = 4;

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
    is_guarded: bool,
    most_pages: usize,
}

impl Stake {
    pub fn new(slots: usize, risk: f64, is_guarded: bool) -> Self {
        Self { slots, risk: (risk * MILLION as f64) as u64, is_guarded, ..Self::default() }
    }

    fn staked_bits(&self) -> u64 {
        WORD_BITS + link_bits(2 * self.slots)
    }

    /// Lets it stake as many pages as these bytes can follow.
    pub fn make_room(&mut self, bytes: u64) {
        self.most_pages = self.slots.min((bytes * 8 / self.staked_bits()) as usize);
    }

    /// With so many cached `pages`.
    pub fn bits(&self, pages: usize) -> u64 {
        pages as u64 * (link_bits(2 * self.slots) + 1) + self.most_pages as u64 * self.staked_bits()
    }

    /// LRU would see a read or a trim of a staked page.
    pub fn begin(&mut self, command: &Command) {
        if self.staked.len() == 0 || command.op == Op::Write {
            return;
        }
        for pages in command.ranges() {
            if command.op == Op::Trim {
                self.staked.find_all(pages).into_iter().for_each(|index| self.release(index));
            } else {
                let read = pages.filter_map(|page| self.staked.find(Lpn(page)));
                read.for_each(|index| self.links.renew(&mut self.lru, staked_node(index)));
            }
        }
    }

    pub fn miss(&mut self, page: Lpn) {
        self.misses += 1;
        match self.staked.find(page) {
            Some(index) => self.release(index),
            None => self.miss_in_lru(),
        }
    }

    pub fn insert(&mut self, slot: Slot) {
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
            self.insert(slot);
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

    /// Only the final drain gives up more than can be followed.
    pub fn evict(&mut self, slot: Slot, page: Lpn) {
        if self.lru_holds(slot) && self.staked.len() < self.most_pages {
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
        self.limit().saturating_sub(self.staked.len())
    }

    /// The largest stake for now.
    pub fn limit(&self) -> usize {
        let tolerated = self.lru_misses / MISSES_PER_LOSS + self.slots as u64 / SLOTS_PER_LOSS;
        if self.is_guarded && self.misses > self.lru_misses + tolerated {
            return 0;
        }
        let won = (self.lru_misses + self.lru_misses * self.risk / MILLION).saturating_sub(self.misses);
        won.min(self.most_pages as u64) as usize
    }

    /// Whether so many pages can be given up within the bound.
    pub fn can_spare(&self, pages: usize) -> bool {
        self.outlived.len() >= pages || self.outlived.len() + self.allowance() >= pages
    }

    /// The first and the last held page that LRU would have evicted.
    pub fn outlived_ends(&self) -> Option<[Slot; 2]> {
        Some([self.outlived.oldest()?, self.outlived.newest()?].map(|node| Slot(node / 2)))
    }
}
