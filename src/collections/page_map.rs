//! Entries by page number, each under a small index that stays the same while it lives.

use crate::base::Lpn;

const END: u32 = u32::MAX >> 1;
/// Marks the link of a removed entry, which leads to the one that was removed before it.
const VACANT: u32 = !END;

/// The map's own part of an entry.
#[derive(Debug, Clone, Copy, Default)]
pub(crate) struct Chain(u32);

/// An entry holds its own key and link, which packs it tighter than a wrapper could.
pub(crate) trait Entry: Default {
    fn page(&self) -> Lpn;
    fn chain(&self) -> Chain;
    fn relink(&mut self, page: Lpn, chain: Chain);
}

/// Implements [`Entry`] for a struct with the fields `page` and `chain`.
macro_rules! page_map_entry {
    ($type:ty) => {
        impl $crate::collections::Entry for $type {
            fn page(&self) -> $crate::base::Lpn {
                self.page
            }

            fn chain(&self) -> $crate::collections::Chain {
                self.chain
            }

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
    entries: Vec<T>,
    last_removed: u32,
    len: usize,
}

impl<T> Default for PageMap<T> {
    fn default() -> Self {
        Self { buckets: vec![END; 64], entries: Vec::new(), last_removed: END, len: 0 }
    }
}

impl<T: Entry> PageMap<T> {
    pub fn len(&self) -> usize {
        self.len
    }

    fn bucket(&self, Lpn(page): Lpn) -> usize {
        let product = u128::from(page >> 4) * 0x9e37_79b9_7f4a_7c15;
        (((product >> 64) as u64 ^ (product as u64 >> 32)).wrapping_add(page)) as usize & (self.buckets.len() - 1)
    }

    #[inline(always)]
    pub fn find(&self, page: Lpn) -> Option<u32> {
        let mut index = self.buckets[self.bucket(page)];
        while let Some(entry) = self.entries.get(index as usize) {
            if entry.page() == page {
                return Some(index);
            }
            index = entry.chain().0;
        }
        None
    }

    /// The entry at any index, even one that has been removed.
    pub fn get(&self, index: u32) -> Option<&T> {
        self.entries.get(index as usize)
    }

    /// Adds an entry for a page that has none.
    #[inline(always)]
    pub fn insert(&mut self, mut entry: T) -> (u32, &mut T) {
        if self.last_removed == END {
            self.add_vacant_entry();
        }
        let (index, bucket) = (self.last_removed, self.bucket(entry.page()));
        let place = &mut self.entries[index as usize];
        (self.last_removed, self.len) = (place.chain().0 & END, self.len + 1);
        entry.relink(entry.page(), Chain(std::mem::replace(&mut self.buckets[bucket], index)));
        *place = entry;
        (index, place)
    }

    /// The entry stays readable until its index is given out again.
    pub fn remove(&mut self, index: u32) {
        self.remove_with(index, |_| {});
    }

    /// The same, with a last change to the entry.
    #[inline(always)]
    pub fn remove_with(&mut self, index: u32, change: impl FnOnce(&mut T)) {
        let entry = &mut self.entries[index as usize];
        let (page, next) = (entry.page(), entry.chain().0);
        entry.relink(page, Chain(VACANT | std::mem::replace(&mut self.last_removed, index)));
        change(entry);
        self.len -= 1;
        self.unlink(index, page, next);
    }

    /// Moves an entry to a page that has none.
    pub fn rename(&mut self, index: u32, page: Lpn) {
        self.unlink(index, self[index].page(), self[index].chain().0);
        self.link(index, page);
    }

    /// Keeps the entries for which `keep`, which may change them, says so.
    pub fn retain(&mut self, mut keep: impl FnMut(&mut T) -> bool) {
        for index in 0..self.entries.len() as u32 {
            if self[index].chain().0 < VACANT && !keep(&mut self[index]) {
                self.remove(index);
            }
        }
    }

    /// Every entry with its index.
    pub fn iter(&self) -> impl Iterator<Item = (u32, &T)> {
        (0..).zip(&self.entries).filter(|(_, entry)| entry.chain().0 < VACANT)
    }

    /// The entries of `pages` in address order, in time that follows the smaller of the range and the map.
    pub fn find_all(&self, pages: std::ops::Range<u64>) -> Vec<u32> {
        if pages.end - pages.start <= self.entries.len() as u64 {
            return pages.filter_map(|page| self.find(Lpn(page))).collect();
        }
        let mut inside: Vec<u32> =
            self.iter().filter(|(_, entry)| pages.contains(&entry.page().0)).map(|(index, _)| index).collect();
        inside.sort_unstable_by_key(|&index| self[index].page());
        inside
    }

    #[cold]
    fn add_vacant_entry(&mut self) {
        let count = self.entries.len() as u32;
        assert!(count < END, "memory runs out long before the indices");
        if self.entries.len() * 8 > self.buckets.len() {
            self.buckets = vec![END; self.buckets.len() * 2];
            (0..count).for_each(|index| self.link(index, self[index].page()));
        }
        self.entries.push(T::default());
        self.set_next(count, VACANT | END);
        self.last_removed = count;
    }

    fn link(&mut self, index: u32, page: Lpn) {
        let bucket = self.bucket(page);
        self.entries[index as usize].relink(page, Chain(std::mem::replace(&mut self.buckets[bucket], index)));
    }

    fn set_next(&mut self, index: u32, next: u32) {
        let entry = &mut self.entries[index as usize];
        entry.relink(entry.page(), Chain(next));
    }

    #[inline(always)]
    fn unlink(&mut self, index: u32, page: Lpn, next: u32) {
        let bucket = self.bucket(page);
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
    fn index(&self, index: u32) -> &T {
        &self.entries[index as usize]
    }
}

impl<T> std::ops::IndexMut<u32> for PageMap<T> {
    fn index_mut(&mut self, index: u32) -> &mut T {
        &mut self.entries[index as usize]
    }
}
