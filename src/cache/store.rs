//! Which pages are cached, and in what state.

use std::ops::Range;

use foldhash::HashMap;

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
}

#[derive(Default)]
pub(super) struct Store {
    slots: HashMap<Lpn, Slot>,
    entries: Slab<Entry>,
}

impl Store {
    #[inline]
    pub fn len(&self) -> usize {
        self.entries.len()
    }

    #[inline]
    pub fn find(&self, page: Lpn) -> Option<Slot> {
        self.slots.get(&page).copied()
    }

    #[inline]
    pub fn insert(&mut self, entry: Entry) -> Slot {
        let slot = Slot(self.entries.insert(entry));
        self.slots.insert(entry.page, slot);
        slot
    }

    #[inline]
    pub fn remove(&mut self, slot: Slot) {
        self.slots.remove(&self.entries[slot.0].page);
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
