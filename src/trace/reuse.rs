//! LRU stack distances in one pass (Mattson's method, with a Fenwick tree).

use foldhash::HashMap;

/// Counts, for every power-of-two cache size, the accesses that an LRU cache would hit.
#[derive(Default)]
pub(super) struct Reuse {
    /// Each page's latest access, on a clock that is wound back when it outgrows the tree.
    stamps: HashMap<u64, usize>,
    clock: usize,
    /// Marks the stamps that are some page's latest. Node `n` sums the `n & -n` stamps up to `n`.
    tree: Vec<u32>,
    /// Entry `k` counts the accesses that need more than `2^(k-1)` and at most `2^k` pages.
    by_size_needed: Vec<u64>,
    accesses: u64,
}

impl Reuse {
    pub fn touch(&mut self, page: u64) {
        if self.clock + 1 >= self.tree.len() {
            self.wind_back();
        }
        self.clock += 1;
        self.accesses += 1;
        if let Some(last) = self.stamps.insert(page, self.clock) {
            let needed = self.stamps.len() - self.marked_up_to(last) + 1;
            *crate::collections::grown(&mut self.by_size_needed, needed.next_power_of_two().ilog2(), 0) += 1;
            self.add(last, -1);
        }
        self.add(self.clock, 1);
    }

    /// The miss ratio of a cache of `2^size_log` pages.
    pub fn miss_ratio(&self, size_log: u32) -> Option<f64> {
        let hits: u64 = self.by_size_needed.iter().take(size_log as usize + 1).sum();
        crate::base::ratio(self.accesses - hits, self.accesses)
    }

    fn marked_up_to(&self, stamp: usize) -> usize {
        let nodes = std::iter::successors(Some(stamp), |&node| Some(node & (node - 1)).filter(|&node| node > 0));
        nodes.map(|node| self.tree[node] as usize).sum()
    }

    fn add(&mut self, mut node: usize, change: i32) {
        while let Some(sum) = self.tree.get_mut(node) {
            *sum = sum.wrapping_add_signed(change);
            node += node & node.wrapping_neg();
        }
    }

    /// Renumbers the latest stamps from 1, so that memory follows the pages and not the accesses.
    fn wind_back(&mut self) {
        let mut stamps = std::mem::take(&mut self.stamps);
        stamps.values_mut().for_each(|stamp| *stamp = self.marked_up_to(*stamp));
        (self.clock, self.stamps) = (stamps.len(), stamps);
        let marked_under = |node: usize| node.min(self.clock).saturating_sub(node & node.wrapping_sub(1)) as u32;
        self.tree = (0..(3 * self.clock).max(1024)).map(marked_under).collect();
    }
}
