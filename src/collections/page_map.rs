//! Entries by page number, each under a small index that stays the same while it lives.

use crate::base::Lpn;
use crate::collections::Slab;

const END: u32 = u32::MAX;
const VACANT: u32 = u32::MAX - 1;

/// The map's own part of an entry.
#[derive(Debug, Clone, Copy)]
pub(crate) struct Chain(u32);

impl Chain {
    pub const UNLINKED: Self = Self(END);
}

/// An entry holds its own key and link, which packs it tighter than a wrapper could.
pub(crate) trait Entry {
    fn page(&self) -> Lpn;
    fn chain(&self) -> Chain;
    fn relink(&mut self, page: Lpn, chain: Chain);
}

/// Implements [`Entry`] for a struct with the fields `page` and `chain`.
macro_rules! page_map_entry {
    ($type:ty) => {
        impl $crate::collections::Entry for $type {
            #[inline(always)]
            fn page(&self) -> $crate::base::Lpn {
                self.page
            }

            #[inline(always)]
            fn chain(&self) -> $crate::collections::Chain {
                self.chain
            }

            #[inline(always)]
            fn relink(&mut self, page: $crate::base::Lpn, chain: $crate::collections::Chain) {
                (self.page, self.chain) = (page, chain);
            }
        }
    };
}
pub(crate) use page_map_entry;

/// A hash table chained through its entries. Neighbouring pages fall in neighbouring buckets, and
/// removal leaves no tombstones, which makes it faster than a general table at a cache's churn.
pub(crate) struct PageMap<T> {
    /// A power of two, and at least eight for each entry.
    buckets: Vec<u32>,
    entries: Slab<T>,
}

impl<T> Default for PageMap<T> {
    fn default() -> Self {
        Self { buckets: vec![END; 64], entries: Slab::default() }
    }
}

impl<T: Entry> PageMap<T> {
    #[inline]
    pub fn len(&self) -> usize {
        self.entries.len()
    }

    #[inline(always)]
    fn bucket(&self, Lpn(page): Lpn) -> usize {
        let product = u128::from(page >> 4) * 0x9e37_79b9_7f4a_7c15;
        (((product >> 64) as u64 ^ (product as u64 >> 32)).wrapping_add(page)) as usize & (self.buckets.len() - 1)
    }

    #[inline(always)]
    pub fn find(&self, page: Lpn) -> Option<u32> {
        let mut index = self.buckets[self.bucket(page)];
        while let Some(entry) = self.entries.all().get(index as usize) {
            if entry.page() == page {
                return Some(index);
            }
            index = entry.chain().0;
        }
        None
    }

    /// The entry at any index, even one that has been removed.
    #[inline]
    pub fn get(&self, index: u32) -> Option<&T> {
        self.entries.all().get(index as usize)
    }

    /// Adds an entry for a page that has none.
    #[inline(always)]
    pub fn insert(&mut self, mut entry: T) -> u32 {
        if self.entries.all().len() * 8 > self.buckets.len() {
            self.grow();
        }
        let bucket = self.bucket(entry.page());
        entry.relink(entry.page(), Chain(self.buckets[bucket]));
        let index = self.entries.insert(entry);
        self.buckets[bucket] = index;
        index
    }

    #[inline(always)]
    pub fn remove(&mut self, index: u32) {
        self.unlink(index);
        self.set_next(index, VACANT);
        self.entries.release(index);
    }

    /// Moves an entry to a page that has none.
    pub fn rename(&mut self, index: u32, page: Lpn) {
        self.unlink(index);
        self.link(index, page);
    }

    /// Keeps the entries for which `keep`, which may change them, says so.
    pub fn retain(&mut self, mut keep: impl FnMut(&mut T) -> bool) {
        for index in 0..self.entries.all().len() as u32 {
            if self[index].chain().0 != VACANT && !keep(&mut self[index]) {
                self.remove(index);
            }
        }
    }

    /// Every entry with its index.
    pub fn iter(&self) -> impl Iterator<Item = (u32, &T)> {
        (0..).zip(self.entries.all()).filter(|(_, entry)| entry.chain().0 != VACANT)
    }

    /// The entries of `pages` in address order, in time that follows the smaller of the range and the map.
    pub fn find_all(&self, pages: std::ops::Range<u64>) -> Vec<u32> {
        if pages.end - pages.start <= self.entries.all().len() as u64 {
            return pages.filter_map(|page| self.find(Lpn(page))).collect();
        }
        let mut inside: Vec<u32> =
            self.iter().filter(|(_, entry)| pages.contains(&entry.page().0)).map(|(index, _)| index).collect();
        inside.sort_unstable_by_key(|&index| self[index].page());
        inside
    }

    #[cold]
    fn grow(&mut self) {
        self.buckets = vec![END; self.buckets.len() * 2];
        for index in 0..self.entries.all().len() as u32 {
            if self[index].chain().0 != VACANT {
                self.link(index, self[index].page());
            }
        }
    }

    fn link(&mut self, index: u32, page: Lpn) {
        let bucket = self.bucket(page);
        self.entries[index].relink(page, Chain(std::mem::replace(&mut self.buckets[bucket], index)));
    }

    #[inline(always)]
    fn set_next(&mut self, index: u32, next: u32) {
        let entry = &mut self.entries[index];
        entry.relink(entry.page(), Chain(next));
    }

    #[inline(always)]
    fn unlink(&mut self, index: u32) {
        let (bucket, next) = (self.bucket(self[index].page()), self[index].chain().0);
        let mut before = self.buckets[bucket];
        if before == index {
            self.buckets[bucket] = next;
            return;
        }
        while self[before].chain().0 != index {
            before = self[before].chain().0;
        }
        self.set_next(before, next);
    }
}

impl<T> std::ops::Index<u32> for PageMap<T> {
    type Output = T;
    #[inline(always)]
    fn index(&self, index: u32) -> &T {
        &self.entries[index]
    }
}

impl<T> std::ops::IndexMut<u32> for PageMap<T> {
    #[inline(always)]
    fn index_mut(&mut self, index: u32) -> &mut T {
        &mut self.entries[index]
    }
}
