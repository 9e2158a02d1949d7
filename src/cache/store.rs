//! Which pages are cached, and in what state.

use std::ops::Range;

use crate::flash::Ticket;
use crate::journal::Sectors;
use crate::list::Slab;
use crate::units::Lpn;

/// The place of one cached page. Slots are numbered from 0, stay below the capacity, and are reused.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Slot(pub(crate) u32);

impl Slot {
    /// The slot's number, for a policy's own tables.
    #[inline]
    pub fn index(self) -> usize {
        self.0 as usize
    }
}

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(super) enum State {
    Vacant,
    /// In the policy's hands, and the same as on flash.
    Clean,
    /// In the policy's hands, and newer than flash.
    Dirty,
    /// Given up by the policy and written back, but readable until the slot is needed.
    Retired,
}

#[derive(Debug, Clone, Copy)]
pub(super) struct Entry {
    pub page: Lpn,
    pub sectors: Sectors,
    /// When the data is physically in the cache.
    pub ready: Ticket,
    pub state: State,
    /// The next slot in this one's bucket.
    next: u32,
}

const NO_SLOT: u32 = u32::MAX;

/// A hash table chained through its entries. Neighbouring pages fall in neighbouring buckets, and
/// removal leaves no tombstones, which makes it faster than a general table at a cache's churn.
pub(super) struct Store {
    /// A power of two, and at least four for each entry.
    buckets: Vec<u32>,
    entries: Slab<Entry>,
}

impl Default for Store {
    fn default() -> Self {
        Self { buckets: vec![NO_SLOT; 64], entries: Slab::default() }
    }
}

impl Store {
    #[inline]
    pub fn len(&self) -> usize {
        self.entries.len()
    }

    #[inline]
    fn bucket(&self, Lpn(page): Lpn) -> usize {
        let product = u128::from(page >> 4) * 0x9e37_79b9_7f4a_7c15;
        (((product >> 64) as u64 ^ (product as u64 >> 32)).wrapping_add(page)) as usize & (self.buckets.len() - 1)
    }

    #[inline]
    pub fn find(&self, page: Lpn) -> Option<Slot> {
        let mut slot = self.buckets[self.bucket(page)];
        while let Some(entry) = self.entries.all().get(slot as usize) {
            if entry.page == page {
                return Some(Slot(slot));
            }
            slot = entry.next;
        }
        None
    }

    /// Adds a clean page with no sectors yet.
    #[inline(always)]
    pub fn insert(&mut self, page: Lpn, ready: Ticket) -> Slot {
        if self.entries.all().len() * 4 > self.buckets.len() {
            self.grow();
        }
        let bucket = self.bucket(page);
        let slot =
            self.entries.insert(Entry { page, sectors: 0, ready, state: State::Clean, next: self.buckets[bucket] });
        self.buckets[bucket] = slot;
        Slot(slot)
    }

    #[cold]
    fn grow(&mut self) {
        self.buckets = vec![NO_SLOT; self.buckets.len() * 2];
        for slot in 0..self.entries.all().len() as u32 {
            if self.entries[slot].state != State::Vacant {
                self.link(slot);
            }
        }
    }

    fn link(&mut self, slot: u32) {
        let bucket = self.bucket(self.entries[slot].page);
        self.entries[slot].next = std::mem::replace(&mut self.buckets[bucket], slot);
    }

    #[inline(always)]
    fn unlink(&mut self, slot: u32) {
        let Entry { page, next, .. } = self.entries[slot];
        let bucket = self.bucket(page);
        let mut before = self.buckets[bucket];
        if before == slot {
            self.buckets[bucket] = next;
            return;
        }
        while self.entries[before].next != slot {
            before = self.entries[before].next;
        }
        self.entries[before].next = next;
    }

    #[inline(always)]
    pub fn remove(&mut self, slot: Slot) {
        self.unlink(slot.0);
        self.entries[slot.0].state = State::Vacant;
        self.entries.release(slot.0);
    }

    /// Whether the slot is one that the policy holds.
    #[inline]
    pub fn is_held(&self, slot: Slot) -> bool {
        self.entries.all().get(slot.index()).is_some_and(|entry| matches!(entry.state, State::Clean | State::Dirty))
    }

    pub fn dirty_pages(&self) -> impl Iterator<Item = Lpn> {
        self.entries.all().iter().filter(|entry| entry.state == State::Dirty).map(|entry| entry.page)
    }

    /// The slots of `pages`, in time that follows the smaller of the range and the cache.
    pub fn slots_in(&self, pages: Range<u64>) -> Vec<Slot> {
        if pages.end - pages.start <= self.entries.all().len() as u64 {
            return pages.filter_map(|page| self.find(Lpn(page))).collect();
        }
        let entries = (0..).map(Slot).zip(self.entries.all());
        let inside = entries.filter(|(_, entry)| entry.state != State::Vacant && pages.contains(&entry.page.0));
        let mut slots: Vec<Slot> = inside.map(|(slot, _)| slot).collect();
        slots.sort_unstable_by_key(|&slot| self[slot].page);
        slots
    }
}

impl std::ops::Index<Slot> for Store {
    type Output = Entry;
    #[inline]
    fn index(&self, slot: Slot) -> &Entry {
        &self.entries[slot.0]
    }
}

impl std::ops::IndexMut<Slot> for Store {
    #[inline]
    fn index_mut(&mut self, slot: Slot) -> &mut Entry {
        &mut self.entries[slot.0]
    }
}
