//! Entries by page number, each under a small index that stays the same while it lives.

use crate::base::Lpn;

const END: u32 = u32::MAX >> 1;
/// Marks the link of a removed entry, which leads to the one that was removed before it.
const VACANT: u32 = !END;

/// The map's own part of an entry.
#[derive(Debug, Clone, Copy, Default)]
pub(crate) struct Chain {
    next: u32,
    hash: PageHash,
}

/// Neighbouring pages have neighbouring ones.
#[derive(Debug, Clone, Copy, Default)]
pub(crate) struct PageHash(u32);

impl PageHash {
    #[inline(always)]
    pub fn of(Lpn(page): Lpn) -> Self {
        let product = u128::from(page >> 4) * 0x9e37_79b9_7f4a_7c15;
        Self(((product >> 64) as u64 ^ (product as u64 >> 32)).wrapping_add(page) as u32)
    }
}

/// An entry holds its own key and link, which packs it tighter than a wrapper could.
pub(crate) trait Entry: Default {
    fn page(&self) -> Lpn;
    fn set_page(&mut self, page: Lpn);
    fn chain(&self) -> Chain;
    fn chain_mut(&mut self) -> &mut Chain;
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

            fn set_page(&mut self, page: $crate::base::Lpn) {
                self.page = page;
            }

            fn chain_mut(&mut self) -> &mut $crate::collections::Chain {
                &mut self.chain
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
    /// Their number less one.
    mask: u32,
    entries: Vec<T>,
    last_removed: u32,
    len: usize,
}

impl<T> Default for PageMap<T> {
    fn default() -> Self {
        Self { buckets: vec![END; 64], mask: 63, entries: Vec::new(), last_removed: END, len: 0 }
    }
}

impl<T: Entry> PageMap<T> {
    pub fn len(&self) -> usize {
        self.len
    }

    #[inline(always)]
    fn bucket(&mut self, hash: PageHash) -> &mut u32 {
        &mut self.buckets[(hash.0 & self.mask) as usize]
    }

    #[inline(always)]
    pub fn find(&self, page: Lpn) -> Option<u32> {
        self.find_hashed(page, PageHash::of(page))
    }

    #[inline(always)]
    pub fn find_hashed(&self, page: Lpn, hash: PageHash) -> Option<u32> {
        let mut index = self.buckets[(hash.0 & self.mask) as usize];
        while let Some(entry) = self.entries.get(index as usize) {
            if entry.page() == page {
                return Some(index);
            }
            index = entry.chain().next;
        }
        None
    }

    /// The entry at any index, even one that has been removed.
    pub fn get(&self, index: u32) -> Option<&T> {
        self.entries.get(index as usize)
    }

    /// Adds an entry for a page that has none.
    #[inline(always)]
    pub fn insert(&mut self, entry: T) -> (u32, &mut T) {
        let hash = PageHash::of(entry.page());
        self.insert_hashed(entry, hash)
    }

    #[inline(always)]
    pub fn insert_hashed(&mut self, mut entry: T, hash: PageHash) -> (u32, &mut T) {
        if self.last_removed == END {
            self.add_vacant_entry();
        }
        let index = self.last_removed;
        *entry.chain_mut() = Chain { next: std::mem::replace(self.bucket(hash), index), hash };
        let place = &mut self.entries[index as usize];
        self.last_removed = place.chain().next & END;
        self.len += 1;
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
        let chain = entry.chain();
        entry.chain_mut().next = VACANT | std::mem::replace(&mut self.last_removed, index);
        change(entry);
        self.len -= 1;
        self.unlink(index, chain);
    }

    /// Moves an entry to a page that has none.
    pub fn rename(&mut self, index: u32, page: Lpn) {
        self.unlink(index, self[index].chain());
        self[index].set_page(page);
        self.link(index, PageHash::of(page));
    }

    /// Keeps the entries for which `keep`, which may change them, says so.
    pub fn retain(&mut self, mut keep: impl FnMut(&mut T) -> bool) {
        for index in 0..self.entries.len() as u32 {
            if self[index].chain().next < VACANT && !keep(&mut self[index]) {
                self.remove(index);
            }
        }
    }

    /// Every entry with its index.
    pub fn iter(&self) -> impl Iterator<Item = (u32, &T)> {
        (0..).zip(&self.entries).filter(|(_, entry)| entry.chain().next < VACANT)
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
            self.mask = (self.buckets.len() - 1) as u32;
            (0..count).for_each(|index| self.link(index, self[index].chain().hash));
        }
        self.entries.push(T::default());
        self[count].chain_mut().next = VACANT | END;
        self.last_removed = count;
    }

    fn link(&mut self, index: u32, hash: PageHash) {
        let next = std::mem::replace(self.bucket(hash), index);
        *self[index].chain_mut() = Chain { next, hash };
    }

    /// `chain` is what the entry had while it was linked.
    #[inline(always)]
    fn unlink(&mut self, index: u32, chain: Chain) {
        let first = self.bucket(chain.hash);
        if *first == index {
            *first = chain.next;
            return;
        }
        let mut before = *first;
        while self[before].chain().next != index {
            before = self[before].chain().next;
        }
        self[before].chain_mut().next = chain.next;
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
