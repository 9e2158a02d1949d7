//! LRU stack distances in one pass, by Mattson's method.
//!
//! Each access has a stamp, and a page's latest stamp is marked. Its distance is the count of marks from there on. Pages
//! that were last used one after another, and are so again, all have the same distance. So they are counted as one run.

use std::ops::Range;

use foldhash::HashMap;

use crate::collections::grown;

/// Neighbouring pages share a place in the hash table.
const LEAF_PAGES: u64 = 4;
/// That of a page that has not been used. Real stamps begin at 1.
const NEVER: u32 = 0;
const LEAST_STAMPS: u64 = 1 << 16;

/// A set of stamps that can count its members below any stamp.
#[derive(Default)]
struct Marks {
    bits: Vec<u64>,
    /// A Fenwick tree over the words of `bits`: node `n` sums the `n & -n` words before word `n`.
    tree: Vec<u32>,
}

impl Marks {
    fn with_room(stamps: u64) -> Self {
        let words = stamps.div_ceil(64) as usize;
        Self { bits: vec![0; words], tree: vec![0; words] }
    }

    fn room(&self) -> u64 {
        self.bits.len() as u64 * 64
    }

    fn count_below(&self, stamp: u32) -> u32 {
        let mut node = stamp as usize / 64;
        let mut count = (self.bits[node] & !(u64::MAX << (stamp % 64))).count_ones();
        while node > 0 {
            count += self.tree[node];
            node &= node - 1;
        }
        count
    }

    /// Marks `stamps`, none of which is marked, or unmarks them if all are.
    fn set(&mut self, mut stamps: Range<u32>, is_marked: bool) {
        while !stamps.is_empty() {
            let count = (stamps.end - stamps.start).min(64 - stamps.start % 64);
            let word = stamps.start as usize / 64;
            self.bits[word] ^= u64::MAX >> (64 - count) << (stamps.start % 64);
            let change = if is_marked { count } else { count.wrapping_neg() };
            let mut node = word + 1;
            while let Some(sum) = self.tree.get_mut(node) {
                *sum = sum.wrapping_add(change);
                node += node & node.wrapping_neg();
            }
            stamps.start += count;
        }
    }
}

/// Counts, for every power-of-two cache size, the accesses that an LRU cache would hit.
#[derive(Default)]
pub(super) struct Reuse {
    /// Each page's latest stamp.
    stamps: HashMap<u64, [u32; LEAF_PAGES as usize]>,
    /// It is wound back when it outgrows the marks.
    next_stamp: u32,
    marks: Marks,
    distinct: u32,
    /// The stamps that the current request's pages had.
    earlier: Vec<u32>,
    /// Entry `k` counts the accesses that need more than `2^(k-1)` and at most `2^k` pages.
    by_size_needed: Vec<u64>,
    accesses: u64,
}

impl Reuse {
    pub fn touch(&mut self, pages: Range<u64>) {
        let count = pages.end - pages.start;
        if u64::from(self.next_stamp) + count >= self.marks.room() {
            self.wind_back(count);
        }
        let first_stamp = self.next_stamp;
        self.restamp(pages);
        let is_run = |&one: &u32, &next: &u32| next == if one == NEVER { NEVER } else { one + 1 };
        for run in self.earlier.chunk_by(is_run) {
            let (first, length) = (run[0], run.len() as u32);
            if first == NEVER {
                self.distinct += length;
                continue;
            }
            let needed = u64::from(self.distinct - self.marks.count_below(first));
            *grown(&mut self.by_size_needed, needed.next_power_of_two().ilog2(), 0) += u64::from(length);
            self.marks.set(first..first + length, false);
        }
        self.marks.set(first_stamp..self.next_stamp, true);
        self.accesses += count;
    }

    /// Gives the pages the next stamps, and keeps those that they had in `earlier`.
    fn restamp(&mut self, mut pages: Range<u64>) {
        self.earlier.clear();
        while !pages.is_empty() {
            let offset = pages.start % LEAF_PAGES;
            let count = (LEAF_PAGES - offset).min(pages.end - pages.start);
            let leaf = self.stamps.entry(pages.start / LEAF_PAGES).or_default();
            for stamp in &mut leaf[offset as usize..][..count as usize] {
                self.earlier.push(std::mem::replace(stamp, self.next_stamp));
                self.next_stamp += 1;
            }
            pages.start += count;
        }
    }

    /// The miss ratio of a cache of `2^size_log` pages.
    pub fn miss_ratio(&self, size_log: u32) -> Option<f64> {
        let hits: u64 = self.by_size_needed.iter().take(size_log as usize + 1).sum();
        crate::base::ratio(self.accesses - hits, self.accesses)
    }

    /// Renumbers the latest stamps from 1, so that memory follows the pages and not the accesses. It leaves room for at
    /// least so many `coming` pages.
    #[cold]
    fn wind_back(&mut self, coming: u64) {
        for stamp in self.stamps.values_mut().flatten().filter(|stamp| **stamp != NEVER) {
            *stamp = self.marks.count_below(*stamp) + 1;
        }
        self.next_stamp = self.distinct + 1;
        self.marks =
            Marks::with_room((16 * (u64::from(self.next_stamp) + coming)).clamp(LEAST_STAMPS, u32::MAX.into()));
        self.marks.set(1..self.next_stamp, true);
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::base::Random;

    #[test]
    fn agrees_with_a_stack_through_several_windings() {
        let (mut random, mut reuse) = (Random::new(1, "reuse"), Reuse::default());
        let (mut stack, mut distances) = (Vec::new(), Vec::new());
        while distances.len() < 3 * LEAST_STAMPS as usize {
            let start = random.below(200);
            let pages = start..start + 1 + random.below(90);
            reuse.touch(pages.clone());
            for page in pages {
                let depth = stack.iter().position(|&known| known == page);
                distances.push(depth.inspect(|&depth| _ = stack.remove(depth)));
                stack.insert(0, page);
            }
        }
        for size_log in 0..10 {
            let misses = distances.iter().filter(|depth| depth.is_none_or(|depth| depth >= 1 << size_log)).count();
            assert_eq!(reuse.miss_ratio(size_log), Some(misses as f64 / distances.len() as f64));
        }
    }
}
